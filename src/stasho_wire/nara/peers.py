"""Presence and keys come from the caller. A peer is its ID; mesh headers find it by name."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.nara.identity import parse_public_key
from stasho_wire.nara.times import SECOND


class MemoryMode(NamedTuple):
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
    """What the caller knows of another nara. `last_seen` is in Unix seconds."""

    name: str
    id: str
    public_key: bytes = field(repr=False)
    _: KW_ONLY
    online: bool = True
    memory_mode: str = "medium"
    uptime: float = 0
    last_seen: float | None = None

    def __post_init__(self) -> None:
        if not (self.name and self.id):
            raise MalformedError(f"peer {quoted(self.name or self.id)} needs a name and an ID")
        object.__setattr__(self, "public_key", parse_public_key(self.public_key))

    @property
    def score(self) -> float:
        return MEMORY_MODES.get(self.memory_mode, MEMORY_MODES["medium"]).score + self.uptime


class Directory:
    """The latest status of every peer."""

    def __init__(self) -> None:
        self._by_id: dict[str, Peer] = {}
        self._ids: dict[str, str] = {}

    def observe(self, peer: Peer, now: int) -> None:
        before = self._by_id.get(peer.id)
        if peer.last_seen is None:
            still_away = before and not (before.online or peer.online)
            last_seen = before.last_seen if before and still_away else now / SECOND
            peer = replace(peer, last_seen=last_seen)
        self._by_id[peer.id] = peer
        # A departed soul does not take its name back from a successor.
        holder = self.named(peer.name)
        if peer.online or not (holder and holder.online):
            self._ids[peer.name] = peer.id

    def get(self, peer_id: str) -> Peer | None:
        return self._by_id.get(peer_id)

    def named(self, name: str) -> Peer | None:
        return self.get(self._ids.get(name, ""))

    def online(self) -> Iterator[Peer]:
        return (peer for peer in self._by_id.values() if peer.online)

    def __getitem__(self, peer_id: str) -> Peer:
        return self._by_id[peer_id]
