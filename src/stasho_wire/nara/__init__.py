"""nara's Stash protocol: encrypted state, kept in the memory of peers. See docs/nara/.

A nara has no disk. As an owner, it seals its data and leaves copies with three peers. As a
confidant, it holds such copies for others. A `Node` is both, and does no I/O: you tell it what
arrived, and `poll` gives you what to send and what has happened.

A node keeps one record for each peer (`peers`) and one heap of timers (`timers`). Each input
changes a record and marks it as due. `poll` then asks the two roles, `owner` and `confidant`,
which call each due peer is owed. `calls` makes that call and retries it, in one of the
`dialects`. `presence` learns the peers from MQTT, and `wire` has the formats.

The owner has three helpers. `copies` seals each copy with what it descends from, `conflicts`
decides which copy is the data, and `placement` chooses the confidants.
"""

from stasho_wire.nara.confidant import Commitment, ConfidantState
from stasho_wire.nara.events import (
    REFRESH_TOPIC,
    Conflict,
    Deleted,
    DeletionFinished,
    Dropped,
    Event,
    Failed,
    Metrics,
    Publish,
    Recovered,
    RecoveryFinished,
    Rejected,
    Released,
    Retrieved,
    Send,
    Stored,
)
from stasho_wire.nara.node import Node
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.presence import PRESENCE_TOPICS
from stasho_wire.nara.status import ConfidantStatus, Status
from stasho_wire.nara.wire.go import WrongTypeError
from stasho_wire.nara.wire.http import (
    MAX_STASH_BYTES,
    Acceptance,
    Contents,
    DeleteCall,
    Deletion,
    PushCall,
    Refresh,
    Retrieval,
    RetrieveCall,
    Stash,
    StoreCall,
)
from stasho_wire.nara.wire.identity import DecryptionError, Identity
from stasho_wire.nara.wire.mesh import MESH_PORT, Request, Response
from stasho_wire.nara.wire.presence import SocialEvent
from stasho_wire.nara.wire.runtime import (
    AckPayload,
    Message,
    RefreshPayload,
    RequestPayload,
    ResponsePayload,
    StorePayload,
)

__all__ = [
    "MAX_STASH_BYTES",
    "MESH_PORT",
    "PRESENCE_TOPICS",
    "REFRESH_TOPIC",
    "Acceptance",
    "AckPayload",
    "Commitment",
    "ConfidantState",
    "ConfidantStatus",
    "Conflict",
    "Contents",
    "DecryptionError",
    "DeleteCall",
    "Deleted",
    "Deletion",
    "DeletionFinished",
    "Dropped",
    "Event",
    "Failed",
    "Identity",
    "Message",
    "Metrics",
    "Node",
    "Peer",
    "Publish",
    "PushCall",
    "Recovered",
    "RecoveryFinished",
    "Refresh",
    "RefreshPayload",
    "Rejected",
    "Released",
    "Request",
    "RequestPayload",
    "Response",
    "ResponsePayload",
    "Retrieval",
    "RetrieveCall",
    "Retrieved",
    "Send",
    "SocialEvent",
    "Stash",
    "Status",
    "StoreCall",
    "StorePayload",
    "Stored",
    "WrongTypeError",
]
