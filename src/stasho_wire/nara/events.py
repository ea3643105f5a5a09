"""What `Node.poll` gives back: bytes to send, and what has happened."""

from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

from stasho_wire.nara.gojson import GoModel
from stasho_wire.nara.mesh import Request
from stasho_wire.nara.peers import Peer

REFRESH_TOPIC = "nara/plaza/stash_refresh"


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
    """A confidant has accepted our stash."""

    peer: Peer


@dataclass(frozen=True, slots=True)
class Dropped:
    """A confidant or candidate has refused, failed or left. Another takes its place."""

    peer: Peer
    reason: str


@dataclass(frozen=True, slots=True)
class Recovered:
    """`Node.data` is now this peer's copy, which was written at `timestamp`."""

    peer: Peer
    timestamp: int


@dataclass(frozen=True, slots=True)
class RecoveryFinished:
    """Every online peer has answered, or has failed three times."""

    has_stash: bool


@dataclass(frozen=True, slots=True)
class Deleted:
    """A peer has deleted our stash."""

    peer: Peer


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
    | Deleted
    | Released
    | Rejected
    | SocialEvent
    | Metrics
)
