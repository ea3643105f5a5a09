"""The naras that a node knows, with one record for each.

A peer is its ID, which never has two keys; names can be shared. A peer that has been offline for
seven days is forgotten. Past 5,000 peers, the offline ones go first, and then those unseen for
longest. A peer that holds our stash, or whose stash we hold, is never forgotten for lack of room.
"""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from ipaddress import ip_address
from typing import Annotated, Literal, NamedTuple, TypeAlias

from pydantic import AfterValidator, ConfigDict, PlainValidator
from pydantic.dataclasses import dataclass as validated_dataclass

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.nara.copies import Place, Version
from stasho_wire.nara.timers import PATIENCE, RateLimit, Timers
from stasho_wire.nara.wire.identity import parse_public_key
from stasho_wire.nara.wire.mesh import SECOND, Request

MAX_PEERS = 5000
TRIES = 6  # the failed calls in a row after which a peer is missing
GHOST_AFTER = 7 * 24 * 3600  # the seconds offline after which a nara is taken for dead

Operation: TypeAlias = Literal["store", "retrieve", "delete", "push"]


# For each memory mode, how many stashes a nara holds for others, and its score as a confidant.
CAPACITIES = {"off": 0, "short": 5, "medium": 20, "hog": 50}
_SCORES = {"off": 0, "short": 100, "medium": 200, "hog": 300}


def check_address(text: str) -> str:
    """Return a mesh address. Raises `MalformedError` unless it is empty or an IP address."""
    if text:
        try:
            ip_address(text.replace("%", "/"))  # A zone, after a %, could be any text.
        except ValueError:
            raise MalformedError(f"mesh_ip {quoted(text)} is not an IP address") from None
    return text


# A peer is kept, so a field of the wrong type would fail only in some later poll.
@validated_dataclass(frozen=True, slots=True, config=ConfigDict(strict=True, allow_inf_nan=False))
class Peer:
    """What is known of another nara. It listens on `MESH_PORT` at `mesh_ip`, if that is known.

    `public_key` is 32 bytes, or their base64. `uptime` is in seconds, and `last_seen` in Unix
    seconds; without it, the node goes by when it last observed the peer online. Raises
    `InvalidKeyError` for a bad key, and `MalformedError` for a bad address or an empty name or ID.
    """

    name: str
    id: str
    public_key: Annotated[bytes, PlainValidator(parse_public_key)] = field(repr=False)
    _: KW_ONLY
    online: bool = True
    memory_mode: str = "medium"
    uptime: float = 0
    last_seen: float | None = None
    mesh_ip: Annotated[str, AfterValidator(check_address)] = ""

    def __post_init__(self) -> None:
        if not (self.name and self.id):
            raise MalformedError(f"peer {quoted(self.name or self.id)} needs a name and an ID")

    @property
    def score(self) -> float:
        """How good a first confidant it makes: more memory and more uptime score higher."""
        return _SCORES.get(self.memory_mode, _SCORES["medium"]) + self.uptime


class Plan(NamedTuple):
    """A call that a peer is owed, and the earliest time for it."""

    operation: Operation
    start: int = 0
    new_address: str = ""


@dataclass(slots=True)
class Call:
    """A request that awaits its answer."""

    operation: Operation
    opened_at: int
    new_address: str = ""  # set if the call tries out an address that is not yet proven
    writes: Version | None = None  # what a store or a deletion leaves there
    request: Request | None = None
    message_id: str = ""  # what a runtime reply names in `in_reply_to`
    request_id: str = ""  # what a runtime response echoes, under its signature


@dataclass(slots=True, eq=False)
class PeerRecord:
    """All that a node knows of one peer. Times are those of `Timers.now`, unless they say not."""

    peer: Peer

    # Reaching it. One call is open at a time, and all kinds share one count of failures.
    call: Call | None = None
    failures: int = 0  # in a row
    failure: str = ""  # why the last call failed
    failing_since: int = 0  # when the first of those calls was made
    failing_for: int = 0  # from then until the last of them failed
    retry_at: int = 0
    is_missing: bool = False  # It is offline because calls failed, not because it said so.
    heard_at: int = 0
    new_address: str = ""  # one that a broadcast claims, and no call has yet proven
    new_address_at: int = 0  # when to try it next
    new_address_failures: int = 0

    # Telling new messages from replays. These times are wall-clock times, as they were signed.
    signed_at: int = 0  # our last request or response to it
    acknowledged_at: int = 0  # its last acknowledgement of a write
    event_times: tuple[int, ...] = ()  # its last few hey-theres and chaus
    echoes_request_id: bool = False

    # Our stash with it.
    holds: Version | None = None
    known_at: int | None = None  # when the call that told us so was made; `None` if we cannot tell
    must_ask: bool = True  # Nothing is stored with it before it has said what it holds.
    ask_at: int = 0
    must_delete: bool = False
    had_copy: bool = False  # when the deletion began, so that the deletion is worth an event
    refusal: str = ""  # why it refused our last store
    late_writes: dict[Place, int] = field(default_factory=dict)  # unanswered, and until when
    reported: Place | None = None  # in the last `Stored`
    store_requested: bool = False  # by `store_with`
    copy_requested: bool = False  # by `request_from`
    repeated_asks: RateLimit = field(default_factory=RateLimit)

    # Its stash with us.
    push_at: int | None = None

    @property
    def id(self) -> str:
        """The peer's ID."""
        return self.peer.id

    @property
    def may_be_called(self) -> bool:
        """Whether calls go to it. A missing peer is still tried; one that has left is not."""
        return self.peer.online or self.is_missing

    @property
    def is_out_of_tries(self) -> bool:
        """Whether its calls have failed for so long that nobody waits for the retries."""
        return self.failures >= TRIES or self.failing_for >= PATIENCE

    @property
    def is_holder(self) -> bool:
        """Whether it is known to hold a copy of our stash, of any age."""
        return self.holds is not None and self.known_at is not None

    def reset_failures(self) -> None:
        """Give it a full set of tries, starting now."""
        self.failures = self.failing_for = self.retry_at = 0
        self.failure = ""


class Directory:
    """The record of every peer, up to `MAX_PEERS` of them.

    `keys` binds IDs that have not been observed: our own, and those of restored stashes.
    """

    def __init__(self, keys: dict[str, bytes], timers: Timers) -> None:
        self._records: dict[str, PeerRecord] = {}
        self._ids_by_name: dict[str, list[str]] = {}  # the last observed first
        self._keys = keys
        self._timers = timers

    def __iter__(self) -> Iterator[PeerRecord]:
        return iter(self._records.values())

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, peer_id: str) -> PeerRecord:
        return self._records[peer_id]

    def get(self, peer_id: str) -> PeerRecord | None:
        """The record of the peer with this ID, if it is known."""
        return self._records.get(peer_id)

    def named(self, name: str) -> list[PeerRecord]:
        """The peers with this name, the likeliest first. Two souls can have one name."""
        records = [self._records[peer_id] for peer_id in self._ids_by_name.get(name, ())]
        return sorted(records, key=lambda record: not record.peer.online)

    def find(self, id_or_name: str) -> Peer:
        """The peer that the caller means. Raises `MalformedError` if it is not known."""
        if record := self.get(id_or_name):
            return record.peer
        if namesakes := self.named(id_or_name):
            return namesakes[0].peer
        raise MalformedError(f"peer {quoted(id_or_name)} has not been observed")

    def check_key(self, peer: Peer) -> None:
        """Raise `MalformedError` if the peer's ID is known under another key."""
        record = self.get(peer.id)
        key = record.peer.public_key if record else self._keys.get(peer.id, peer.public_key)
        if key != peer.public_key:
            raise MalformedError(f"the ID {quoted(peer.id)} has another key")

    def put(self, peer: Peer) -> PeerRecord:
        """Take a peer's latest status, and have the next poll look at it."""
        record = self.get(peer.id)
        last_seen = peer.last_seen
        if last_seen is None:
            # To be told again that a peer is offline is no sign of life.
            if record and not (record.peer.online or peer.online):
                last_seen = record.peer.last_seen
            else:
                last_seen = self._timers.wall / SECOND
        if record:
            self._remove_name(record.peer)
        else:
            record = self._records[peer.id] = PeerRecord(peer)
        mesh_ip = peer.mesh_ip or record.peer.mesh_ip
        record.peer = replace(peer, last_seen=last_seen, mesh_ip=mesh_ip)
        self._ids_by_name.setdefault(peer.name, []).insert(0, peer.id)
        self._timers.wake(peer.id)
        return record

    def ghosts(self) -> list[PeerRecord]:
        """The peers that have been offline for seven days."""
        since = self._timers.wall / SECOND - GHOST_AFTER
        offline = (record for record in self if not record.peer.online)
        return [record for record in offline if (record.peer.last_seen or 0) < since]

    def surplus(self, is_needed: Callable[[PeerRecord], bool]) -> list[PeerRecord]:
        """The peers to forget because there are too many: offline first, then longest unseen."""
        if len(self._records) <= MAX_PEERS:
            return []
        spare = [record for record in self if not is_needed(record)]
        spare.sort(key=lambda record: (record.peer.online, record.peer.last_seen))
        # Making room for many at once saves a sort for each newcomer.
        return spare[: len(self._records) - MAX_PEERS * 9 // 10]

    def forget(self, record: PeerRecord) -> None:
        """Keep nothing about a peer."""
        del self._records[record.id]
        self._remove_name(record.peer)
        self._timers.cancel(record.id)

    def _remove_name(self, peer: Peer) -> None:
        ids = self._ids_by_name[peer.name]
        ids.remove(peer.id)
        if not ids:
            del self._ids_by_name[peer.name]
