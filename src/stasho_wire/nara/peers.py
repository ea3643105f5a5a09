"""The naras that a node knows. A peer is its ID, which never has two keys; names can be shared.

A peer that has been offline for seven days is forgotten. Past 5,000 peers the offline ones go
first, then those unseen for longest. Confidants stay, as do the owners whose stashes we hold.
Up to 100 that were pushed out for lack of room still count as unanswered or unconfirmed.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.nara.arguments import check_address, check_number, check_type
from stasho_wire.nara.wire.identity import parse_public_key
from stasho_wire.nara.wire.times import GHOST_AFTER, SECOND

MAX_PEERS = 5000
FORGOTTEN_PEERS_TO_REPORT = 100


class MemoryMode(NamedTuple):
    """How many stashes a nara holds for others, and its score as a confidant."""

    capacity: int
    score: int


MEMORY_MODES = {
    "off": MemoryMode(0, 0),
    "short": MemoryMode(5, 100),
    "medium": MemoryMode(20, 200),
    "hog": MemoryMode(50, 300),
}


@dataclass(frozen=True, slots=True)
class Peer:
    """What is known of another nara. It listens on `MESH_PORT` at `mesh_ip`, if that is known.

    `public_key` is 32 bytes, or their base64. `uptime` is in seconds, and `last_seen` in Unix
    seconds; without it, the node goes by when it last observed the peer online. Raises
    `InvalidKeyError` for a bad key, and `MalformedError` for any other bad field.
    """

    name: str
    id: str
    public_key: bytes = field(repr=False)
    _: KW_ONLY
    online: bool = True
    memory_mode: str = "medium"
    uptime: float = 0
    last_seen: float | None = None
    mesh_ip: str = ""

    def __post_init__(self) -> None:
        for name in ("name", "id", "memory_mode"):
            check_type(name, getattr(self, name), str)
        if self.online not in (True, False):
            check_type("online", self.online, bool)
        check_address("mesh_ip", self.mesh_ip)
        check_number("uptime", self.uptime)
        if self.last_seen is not None:
            check_number("last_seen", self.last_seen)
        if not (self.name and self.id):
            raise MalformedError(f"peer {quoted(self.name or self.id)} needs a name and an ID")
        object.__setattr__(self, "online", bool(self.online))
        object.__setattr__(self, "public_key", parse_public_key(self.public_key))

    @property
    def score(self) -> float:
        """How good a first confidant it makes: more memory and more uptime score higher."""
        return MEMORY_MODES.get(self.memory_mode, MEMORY_MODES["medium"]).score + self.uptime


def discard_peer(peers: deque[Peer], peer_id: str) -> None:
    """Remove the peer with this ID, if it is there."""
    for peer in [peer for peer in peers if peer.id == peer_id]:
        peers.remove(peer)


class Directory:
    """The latest status of every peer, up to `MAX_PEERS` of them.

    `keys` binds IDs that have not been observed: our own, and those of restored stashes.
    """

    def __init__(self, keys: dict[str, bytes]) -> None:
        # Forgotten for lack of room. They cannot be asked, so no recovery may claim they were.
        self.crowded_out: deque[Peer] = deque(maxlen=FORGOTTEN_PEERS_TO_REPORT)
        self._by_id: dict[str, Peer] = {}
        self._ids: dict[str, tuple[str, ...]] = {}  # by name, the last observed first
        self._keys = keys

    def __iter__(self) -> Iterator[Peer]:
        return iter(self._by_id.values())

    def __getitem__(self, peer_id: str) -> Peer:
        return self._by_id[peer_id]

    def objection(self, peer: Peer) -> str:
        """Why a status must not be observed; empty if it may be."""
        known = self.get(peer.id)
        key = known.public_key if known else self._keys.get(peer.id, peer.public_key)
        return "" if key == peer.public_key else f"the ID {quoted(peer.id)} has another key"

    def observe(self, peer: Peer, now: int) -> Peer | None:
        """Take a peer's status. Returns its previous one, if it was known."""
        before = self._by_id.get(peer.id)
        if before and before.mesh_ip and not peer.mesh_ip:
            peer = replace(peer, mesh_ip=before.mesh_ip)
        if peer.last_seen is None:
            still_away = before and not (before.online or peer.online)
            last_seen = before.last_seen if before and still_away else now / SECOND
            peer = replace(peer, last_seen=last_seen)
        if before is None:
            discard_peer(self.crowded_out, peer.id)
        elif before.name != peer.name:
            self.forget(before)
        self._by_id[peer.id] = peer
        self._ids[peer.name] = (peer.id, *self._namesakes(peer))
        return before

    def get(self, peer_id: str) -> Peer | None:
        """The peer with this ID, if it is known."""
        return self._by_id.get(peer_id)

    def named(self, name: str) -> list[Peer]:
        """The peers with this name, the likeliest first. Two souls can have one name."""
        return sorted((self[id_] for id_ in self._ids.get(name, ())), key=lambda p: not p.online)

    def find(self, id_or_name: str) -> Peer:
        """The peer that the caller means. Raises `MalformedError` if it is not known."""
        if peer := self.get(id_or_name) or next(iter(self.named(id_or_name)), None):
            return peer
        raise MalformedError(f"peer {quoted(id_or_name)} has not been observed")

    def ghosts(self, now: int, is_needed: Callable[[Peer], bool]) -> list[Peer]:
        """The peers to forget because they have been offline for seven days."""
        since = now / SECOND - GHOST_AFTER
        for peer in [peer for peer in self.crowded_out if (peer.last_seen or 0) < since]:
            self.crowded_out.remove(peer)
        return [p for p in self if not p.online and (p.last_seen or 0) < since and not is_needed(p)]

    def surplus(self, is_needed: Callable[[Peer], bool]) -> list[Peer]:
        """The peers to forget because there are too many: offline first, then longest unseen."""
        if len(self._by_id) <= MAX_PEERS:
            return []
        spare = [peer for peer in self if not is_needed(peer)]
        spare.sort(key=lambda peer: (peer.online, peer.last_seen))
        # Making room for many at once saves a sort for each newcomer.
        surplus = spare[: len(self._by_id) - MAX_PEERS * 9 // 10]
        self.crowded_out.extend(surplus)
        return surplus

    def forget(self, peer: Peer) -> None:
        """Keep nothing about a peer."""
        del self._by_id[peer.id]
        self._ids[peer.name] = self._namesakes(peer)
        if not self._ids[peer.name]:
            del self._ids[peer.name]

    def _namesakes(self, peer: Peer) -> tuple[str, ...]:
        return tuple(id_ for id_ in self._ids.get(peer.name, ()) if id_ != peer.id)
