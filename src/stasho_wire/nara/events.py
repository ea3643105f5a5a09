"""What `Node.poll` gives back, and the context through which a node's parts report it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, TypeAlias

from stasho_wire.nara.copies import Generation
from stasho_wire.nara.peers import Directory, Peer
from stasho_wire.nara.timers import Timers
from stasho_wire.nara.wire.go import GoModel
from stasho_wire.nara.wire.identity import Identity
from stasho_wire.nara.wire.mesh import Request
from stasho_wire.nara.wire.presence import SocialEvent

REFRESH_TOPIC = "nara/plaza/stash_refresh"

ConflictCause: TypeAlias = Literal["unseen", "too_close", "undated", "superseded"]


class Reason(StrEnum):
    """Why a store or a push is refused, in the order of checking."""

    DISABLED = "stash_disabled"
    STASH_REQUIRED = "stash_required"
    OWNER_REQUIRED = "owner_id required"
    BAD_NONCE = "nonce must be 24 bytes for XChaCha20-Poly1305"
    CIPHERTEXT_REQUIRED = "ciphertext required"
    TOO_LARGE = "stash_too_large"
    NOT_OWNER = "not_owner"
    DECRYPT_FAILED = "decrypt_failed"
    PROBE = "selection_probe"
    STALE = "stale_stash"
    AT_CAPACITY = "at_capacity"


@dataclass(frozen=True, slots=True)
class Send:
    """Make this request of the peer, and pass the result to `Node.receive_response`."""

    peer: Peer
    request: Request = field(hash=False)


@dataclass(frozen=True, slots=True)
class Publish:
    """Broadcast this over MQTT."""

    topic: str
    payload: bytes = field(repr=False)
    qos: int


@dataclass(frozen=True, slots=True)
class Stored:
    """This peer holds `data`, which is `Node.data`, and no earlier write can still replace it.

    A write from before the node's boot can land for 62 seconds, so none is given sooner.
    """

    peer: Peer
    data: bytes | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, slots=True)
class Dropped:
    """A confidant or candidate has refused, failed or left. Another takes its place, if any can."""

    peer: Peer
    reason: str


@dataclass(frozen=True, slots=True)
class Recovered:
    """`Node.data` is now this peer's copy, written at `timestamp` in Unix seconds.

    `peer` is `None` if the copy was pushed by a sender that the node does not know.
    """

    peer: Peer | None
    timestamp: int


@dataclass(frozen=True, slots=True)
class RecoveryFinished:
    """The peers have been asked for our stash. `has_stash` says whether `Node.data` is set.

    `unanswered` has the peers that did not answer, are offline, or gave a copy that does not
    open. They may hold the stash, or a newer one. Only if there are none does `has_stash=False`
    mean that no observed peer has a stash.
    """

    has_stash: bool
    unanswered: tuple[Peer, ...] = ()


@dataclass(frozen=True, slots=True)
class Conflict:
    """A copy lost to `Node.data`, but may be the one that you want. To take it, `update` with it.

    `peer` held it. That is `None` if the copy was written on this node, or pushed by a sender
    that the node does not know. `timestamp` is when it was written, in Unix seconds; for a
    runtime copy that Go sealed, that is only the peer's word.

    `cause` is `unseen` if the winner was written without it in sight, `too_close` if their dates
    are also within 60 seconds, `undated` if Go's runtime sealed either, and `superseded` if you
    wrote it and `recover` then found a later one.
    """

    peer: Peer | None
    data: bytes = field(repr=False)
    timestamp: int
    cause: ConflictCause = field(default="unseen", compare=False)


@dataclass(frozen=True, slots=True)
class Retrieved:
    """The answer to `Node.request_from`. `data` is `None` if the peer holds nothing."""

    peer: Peer
    data: bytes | None = field(repr=False)
    timestamp: int


@dataclass(frozen=True, slots=True)
class Failed:
    """A call was given up: a `store_with`, a `request_from`, or the push of a peer's stash."""

    peer: Peer
    operation: Literal["store", "retrieve", "push"]
    reason: str


@dataclass(frozen=True, slots=True)
class Deleted:
    """A peer has deleted our stash."""

    peer: Peer


@dataclass(frozen=True, slots=True)
class DeletionFinished:
    """The peers have been asked to delete our stash. Those in `unconfirmed` may still hold it.

    The node goes on trying them, and gives this event again, with none, once they all confirm.
    """

    unconfirmed: tuple[Peer, ...] = ()


@dataclass(frozen=True, slots=True)
class Released:
    """We no longer hold an owner's stash: it was `deleted`, or the owner is a `ghost`."""

    owner_id: str
    reason: str


@dataclass(frozen=True, slots=True)
class Rejected:
    """Input was refused or ignored. `sender` is the name that it claimed, if any."""

    sender: str
    reason: str


class Metrics(GoModel):
    """The stash fields of nara's newspaper."""

    stash_stored: int
    stash_bytes: int
    stash_confidants: int


Event: TypeAlias = (
    Send
    | Publish
    | Stored
    | Dropped
    | Recovered
    | RecoveryFinished
    | Conflict
    | Retrieved
    | Failed
    | Deleted
    | DeletionFinished
    | Released
    | Rejected
    | SocialEvent
    | Metrics
)


@dataclass(frozen=True, slots=True)
class Context:
    """What every part of one node works with. `emit` adds an event to the next poll."""

    identity: Identity
    generation: Generation
    peers: Directory
    timers: Timers
    emit: Callable[[Event], None]
