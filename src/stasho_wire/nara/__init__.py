"""nara's Stash protocol: encrypted state kept in the memory of peers. See docs/nara/."""

from stasho_wire.nara.arguments import WrongTypeError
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
    SocialEvent,
    Stored,
)
from stasho_wire.nara.node import Node
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.presence import PRESENCE_TOPICS
from stasho_wire.nara.status import ConfidantStatus, Status
from stasho_wire.nara.wire.calls import (
    Acceptance,
    DeleteCall,
    Deletion,
    PushCall,
    Refresh,
    Retrieval,
    RetrieveCall,
    StoreCall,
)
from stasho_wire.nara.wire.identity import DecryptionError, Identity
from stasho_wire.nara.wire.mesh import MESH_PORT, Request, Response
from stasho_wire.nara.wire.message import (
    AckPayload,
    Message,
    RefreshPayload,
    RequestPayload,
    ResponsePayload,
    StorePayload,
)
from stasho_wire.nara.wire.stash import MAX_STASH_BYTES, Contents, Stash

__path__.append(f"{__path__[0]}/_moved")  # so that `stasho_wire.nara.identity` still imports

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
