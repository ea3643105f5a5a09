"""What `Node.poll` gives back: bytes to send, and what has happened."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeAlias

from stasho_wire.nara.peers import Peer
from stasho_wire.nara.wire.gojson import GoModel
from stasho_wire.nara.wire.mesh import Request

REFRESH_TOPIC = "nara/plaza/stash_refresh"

ConflictCause: TypeAlias = Literal["unseen", "too_close", "undated", "superseded"]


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
    """This peer has accepted `data`, which was `Node.data` when the acceptance arrived.

    It is not given while an earlier write of this node's could still arrive and replace that.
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
    """`Node.data` is now this peer's copy, written at `timestamp` in Unix seconds."""

    peer: Peer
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

    `peer` held it, or is `None` if it was written on this node. `timestamp` is when it was
    written, in Unix seconds; for a runtime copy that Go sealed, that is only the peer's word.

    `cause` is `unseen` if you wrote without having seen it, `too_close` if its date is within 60
    seconds of the winner's, `undated` if it has none, and `superseded` if you wrote it and
    `recover` then found a later one.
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

    That includes a peer at which an earlier store can still arrive.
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


class SocialEvent(GoModel):
    """The credit that a confidant earns by a store, for nara's ledger."""

    _layout: ClassVar[str] = "type actor target reason witness"

    type: str = "service"
    actor: str
    target: str
    reason: str = "stash-stored"
    witness: str


class Metrics(GoModel):
    """The stash fields of nara's newspaper."""

    _layout: ClassVar[str] = "stash_stored stash_bytes stash_confidants"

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
