"""Choosing confidants: who sits in the owner's three seats.

A peer that holds a copy is preferred, since it has given us a place and nothing else would
free that place. Otherwise the first seat goes to the best score, and the rest by chance.
"""

from collections.abc import Callable, Iterator
from random import Random

from stasho_wire.nara.peers import Peer

_CANDIDATES_A_ROUND = 20


class Seats:
    """The chosen peers' IDs, in the order of choosing."""

    def __init__(self, target: int, random: Random) -> None:
        self.pinned: frozenset[str] = frozenset()  # the caller's own choice, if it made one
        self._target = target
        self._random = random
        self._taken: list[str] = []
        self._first: str | None = None
        self._tried: set[str] = set()

    def __iter__(self) -> Iterator[str]:
        return iter(self._taken.copy())

    def __contains__(self, peer_id: str) -> bool:
        return peer_id in self._taken

    @property
    def target(self) -> int:
        """How many seats there are."""
        return len(self.pinned) or self._target

    @property
    def has_vacancy(self) -> bool:
        """Whether a seat is free."""
        return len(self._taken) < self.target

    def allows(self, peer_id: str) -> bool:
        """Whether the caller's choice leaves this peer in."""
        return not self.pinned or peer_id in self.pinned

    def admits(self, peer_id: str) -> bool:
        """Whether this peer could take a free seat in this round."""
        if peer_id in self or not self.allows(peer_id):
            return False
        return bool(self.pinned) or peer_id in self._tried or len(self._tried) < _CANDIDATES_A_ROUND

    def new_round(self) -> None:
        """Allow twenty more candidates."""
        self._tried.clear()

    def fill(self, candidates: list[Peer], preference: Callable[[Peer], int]) -> None:
        """Give the free seats to candidates, first to those whose `preference` is above 0."""
        self._random.shuffle(candidates)
        while self.has_vacancy and (admitted := [c for c in candidates if self.admits(c.id)]):
            choice = max(admitted, key=preference)
            if self._first not in self._taken:
                if preference(choice) <= 0:
                    choice = max(admitted, key=lambda peer: (preference(peer), peer.score))
                self._first = choice.id
            self._taken.append(choice.id)
            self._tried.add(choice.id)

    def vacate(self, peer_id: str) -> bool:
        """Free a peer's seat. Returns whether it had one."""
        if seated := peer_id in self:
            self._taken.remove(peer_id)
        return seated
