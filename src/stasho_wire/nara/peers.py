"""Presence and keys come from the caller. A peer is its ID; mesh headers find it by name."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.nara.arguments import check_number, check_type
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
    """What the caller knows of another nara.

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

    def __post_init__(self) -> None:
        for name in ("name", "id", "memory_mode"):
            check_type(name, getattr(self, name), str)
        if self.online not in (True, False):
            check_type("online", self.online, bool)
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
    """The latest status of every peer, up to `MAX_PEERS` of them."""

    def __init__(self) -> None:
        # Forgotten for lack of room. They cannot be asked, so no recovery may claim they were.
        self.crowded_out: deque[Peer] = deque(maxlen=FORGOTTEN_PEERS_TO_REPORT)
        self._by_id: dict[str, Peer] = {}
        self._ids: dict[str, str] = {}

    def __iter__(self) -> Iterator[Peer]:
        return iter(self._by_id.values())

    def __getitem__(self, peer_id: str) -> Peer:
        return self._by_id[peer_id]

    def observe(self, peer: Peer, now: int) -> Peer | None:
        """Take a peer's status. Returns its previous one, if it was known."""
        before = self._by_id.get(peer.id)
        if peer.last_seen is None:
            still_away = before and not (before.online or peer.online)
            last_seen = before.last_seen if before and still_away else now / SECOND
            peer = replace(peer, last_seen=last_seen)
        if before is None:
            discard_peer(self.crowded_out, peer.id)
        elif before.name != peer.name:
            self.forget(before)
        self._by_id[peer.id] = peer
        # Two souls can have one name. It stays with the one that is online.
        holder = self.named(peer.name)
        if peer.online or not (holder and holder.online):
            self._ids[peer.name] = peer.id
        return before

    def get(self, peer_id: str) -> Peer | None:
        """The peer with this ID, if it is known."""
        return self._by_id.get(peer_id)

    def named(self, name: str) -> Peer | None:
        """The peer with this name, if it is known."""
        return self.get(self._ids.get(name, ""))

    def find(self, id_or_name: str) -> Peer:
        """The peer that the caller means. Raises `MalformedError` if it is not known."""
        if peer := self.get(id_or_name) or self.named(id_or_name):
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
        if self._ids.get(peer.name) == peer.id:
            del self._ids[peer.name]
