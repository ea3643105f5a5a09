"""Keeping the owner's copy with its confidants: what each peer holds, and when to store.

- A confidant is stored to when it lacks the copy, and again at each maintenance.
- A former confidant gets updates too. Left with an old copy, it could one day be the only
  holder, and recovery would go back in time.
- The rate limit holds back updates only. An update goes to all holders together, so that it
  never rests on one of them for long.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from stasho_wire.nara.events import Dropped, Failed, Stored
from stasho_wire.nara.owner.arbiter import Arbiter
from stasho_wire.nara.owner.copies import Version
from stasho_wire.nara.owner.errands import Tries
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Context
from stasho_wire.nara.seats import Seats
from stasho_wire.nara.wire.times import SECOND

_REST = 300 * SECOND
_PATIENCE = 30 * SECOND  # One timeout is enough: another peer can take the seat.


def _new_tries(start: int = 0) -> Tries:
    return Tries(start, _PATIENCE)


@dataclass(slots=True)
class _Bond:
    """What the owner knows of one peer."""

    holds: Version | None = None
    has_held: bool = False
    sent: Version | None = None
    renew: bool = False
    tries: Tries = field(default_factory=_new_tries)


class Placement:
    """Decides the owner's stores. `open_calls` is shared with its other errands."""

    def __init__(
        self,
        context: Context,
        arbiter: Arbiter,
        seats: Seats,
        open_calls: dict[str, Tries],
        store_interval: int,
    ) -> None:
        self.requested: set[str] = set()  # by `store_with`, and not yet answered
        self._context = context
        self._arbiter = arbiter
        self._seats = seats
        self._open_calls = open_calls
        self._store_interval = store_interval
        self._bonds: defaultdict[str, _Bond] = defaultdict(_Bond)
        self._update_waits = False
        self._last_update = Version()  # the last one that went out
        self._last_update_at = 0
        self._next_update_at = 0

    def holds(self, peer_id: str) -> Version | None:
        """The copy that a peer holds, as far as we know."""
        bond = self._bonds.get(peer_id)
        return bond.holds if bond else None

    def note(self, peer_id: str, version: Version | None) -> None:
        """Take a peer's word for what it holds."""
        if version or peer_id in self._bonds:
            bond = self._bonds[peer_id]
            bond.holds = version
            bond.has_held |= version is not None

    def updated(self) -> None:
        """The caller has written new data."""
        self._update_waits = True
        self._seats.new_round()

    def revive(self, peer_id: str) -> None:
        """End a peer's rest, and give it a full set of tries."""
        if peer_id in self._bonds:
            self._bonds[peer_id].tries = _new_tries()

    def forget(self, peer_id: str) -> None:
        """Keep nothing about a peer that has no seat."""
        self._bonds.pop(peer_id, None)

    def maintain(self) -> None:
        """Start a round. Storing again finds the confidants that forgot, or died, in silence."""
        self._seats.new_round()
        for bond in self._bonds.values():
            bond.renew = True

    def timers(self) -> list[int]:
        """When a store may next become possible."""
        retries = (bond.tries.next_at for bond in self._bonds.values())
        return [*retries, self._next_update_at if self._update_waits else 0]

    def start_due(self, is_cleared: Callable[[str], bool], *, recruit: bool) -> list[Peer]:
        """Start the stores that are due, with peers that are cleared to be written to.

        Without `recruit`, only peers that hold a copy are given seats.
        """
        now, version = self._context.clock.steady, self._arbiter.copy.version

        def is_ready(peer_id: str) -> bool:
            bond = self._bonds.get(peer_id)
            if bond and (self._arbiter.is_disputed(bond.holds) or not bond.tries.is_due(now)):
                return False
            return is_cleared(peer_id)

        self._release_unfit()
        self._fill_seats(is_ready, recruit)
        due = [id_ for id_ in self._lacking() if id_ not in self._open_calls and is_ready(id_)]
        if self._update_waits and due:
            if now < self._next_update_at and all(map(self._can_wait, due)):
                return []
            self._update_waits, self._last_update, self._last_update_at = False, version, now
        for peer_id in due:
            bond = self._bonds[peer_id]
            bond.sent = version
            bond.tries.begin(now)
            self._open_calls[peer_id] = bond.tries
        return [self._context.peers[peer_id] for peer_id in due]

    def accepted(self, peer: Peer) -> None:
        """A peer has taken the copy last sent to it."""
        bond = self._bonds[peer.id]
        self.note(peer.id, bond.sent)
        bond.renew, bond.tries = False, _new_tries()
        if bond.sent == self._last_update:
            self._next_update_at = self._last_update_at + self._store_interval
        # After a later write, `Stored` would be taken to mean that write.
        if bond.sent == self._arbiter.copy.version:
            self.requested.discard(peer.id)
            self._context.emit(Stored(peer, self._arbiter.copy.data))

    def give_up(self, peer: Peer, reason: str) -> None:
        """A peer has refused, or its tries are spent. It rests, and loses its seat."""
        self._bonds[peer.id].tries = _new_tries(self._context.clock.steady + _REST)
        self.release(peer, reason)

    def release(self, peer: Peer, reason: str) -> None:
        """Free a peer's seat and end its `store_with`, whichever of those it has."""
        if peer.id in self.requested:
            self.requested.remove(peer.id)
            self._context.emit(Failed(peer, "store", reason))
        self._unseat(peer, reason)

    def _unseat(self, peer: Peer, reason: str) -> None:
        if self._seats.vacate(peer.id):
            self._bonds[peer.id].renew = True  # By the time it returns, it may have forgotten.
            self._context.emit(Dropped(peer, reason))

    def _release_unfit(self) -> None:
        for peer_id in [*self._seats, *sorted(self.requested)]:
            peer = self._context.peers[peer_id]
            if not peer.online:
                self.release(peer, "offline")
            elif self._arbiter.is_disputed(self.holds(peer_id)):
                self.release(peer, "conflict")
            elif not self._seats.allows(peer_id):
                self._unseat(peer, "replaced")
        for peer_id in list(self._seats)[self._seats.target :]:
            self._unseat(self._context.peers[peer_id], "replaced")

    def _fill_seats(self, is_ready: Callable[[str], bool], recruit: bool) -> None:
        doubtful = [peer_id for peer_id in self._seats if self._is_doubtful(peer_id)]
        if not (doubtful or self._seats.has_vacancy):
            return
        candidates = [
            peer
            for peer in self._context.peers
            if peer.online and self._seats.admits(peer.id) and is_ready(peer.id)
            if recruit or self.holds(peer.id)
        ]
        spares = sum(not self._failure(peer.id) for peer in candidates)
        for peer_id in doubtful[:spares]:
            self._unseat(self._context.peers[peer_id], self._failure(peer_id))
        self._seats.fill(candidates, self._preference)

    def _is_doubtful(self, peer_id: str) -> bool:
        """Whether a seat should go to a spare peer, without waiting for the remaining tries.

        A proven confidant is worth the wait, unless no confidant has a copy meanwhile.
        """
        if not self._failure(peer_id) or peer_id in self._open_calls or peer_id in self.requested:
            return False
        return not (self._bonds[peer_id].has_held and any(map(self.holds, self._seats)))

    def _failure(self, peer_id: str) -> str:
        bond = self._bonds.get(peer_id)
        return bond.tries.failure if bond else ""

    def _preference(self, peer: Peer) -> int:
        """Highest first: asked for, up to date, holding an older copy, untried, failing."""
        if peer.id in self.requested:
            return 3
        if held := self.holds(peer.id):
            return 2 if held == self._arbiter.copy.version else 1
        return -1 if self._failure(peer.id) else 0

    def _lacking(self) -> list[str]:
        """The peers that should be stored to."""
        version, peers = self._arbiter.copy.version, self._context.peers
        seated = [
            id_ for id_ in self._seats if self._bonds[id_].renew or self.holds(id_) != version
        ]
        former = [
            id_
            for id_, bond in self._bonds.items()
            if bond.holds and bond.holds != version and peers[id_].online
            if self._seats.allows(id_)
        ]
        return list(dict.fromkeys([*seated, *sorted(self.requested), *former]))

    def _can_wait(self, peer_id: str) -> bool:
        """Whether a peer has the previous update, so that the rate limit applies."""
        held = self.holds(peer_id)
        return bool(held and held.date >= self._last_update.date) and peer_id not in self.requested
