"""Choosing the owner's confidants, and replacing those that fail.

A peer that holds a copy is chosen first, since it has given us a place that nothing else would
free. Otherwise the first confidant has the best score, and the rest are random.
"""

from random import Random

from stasho_wire.nara.conflicts import OwnData
from stasho_wire.nara.events import Context, Dropped, Failed
from stasho_wire.nara.peers import PeerRecord
from stasho_wire.nara.timers import RateLimit
from stasho_wire.nara.wire.mesh import SECOND

_PATIENCE = 30 * SECOND  # One timeout is enough, since another peer can take over.


class Placement:
    """The confidants, and the spare peers that could become one."""

    def __init__(self, context: Context, own: OwnData, target: int, random: Random) -> None:
        self._context = context
        self._own = own
        self._target = target
        self._random = random
        self.confidants: dict[str, PeerRecord] = {}  # in the order of choosing
        self.pinned: frozenset[str] = frozenset()  # by `set_confidants`
        self._spares: dict[str, PeerRecord] = {}
        self._spare_holders: dict[str, PeerRecord] = {}
        self._best_id = ""  # the confidant that was chosen for its score
        self._recruits = RateLimit(burst=20)  # An outage must not send the stash to every peer.

    @property
    def target(self) -> int:
        """How many confidants there should be."""
        return len(self.pinned) or self._target

    def allows(self, record: PeerRecord) -> bool:
        """Whether `set_confidants` lets this peer hold our stash."""
        return not self.pinned or record.id in self.pinned

    def review(self, record: PeerRecord) -> None:
        """Drop a peer that has become unfit, and note whether it could be chosen."""
        self.forget(record)
        if reason := self._unfitness(record):
            self.end_request(record, reason)
            self._drop(record, reason)
        elif not self.allows(record):
            self._drop(record, "replaced")
        elif record.id not in self.confidants and self._is_candidate(record):
            self._spares[record.id] = record
            if record.holds:
                self._spare_holders[record.id] = record

    def forget(self, record: PeerRecord) -> None:
        """Stop counting on a peer as a spare."""
        self._spares.pop(record.id, None)
        self._spare_holders.pop(record.id, None)

    def end_request(self, record: PeerRecord, reason: str) -> None:
        """Report that this peer's `store_with` has failed, if it has one."""
        if record.store_requested:
            record.store_requested = False
            self._context.emit(Failed(record.peer, "store", reason))

    def fill(self, *, only_holders: bool) -> None:
        """Choose confidants until there are enough, or no spare is left."""
        for record in list(self.confidants.values())[self.target :]:
            self._drop(record, "replaced")
        candidates = self._spare_holders if only_holders else self._spares
        while candidates:
            # A holder keeps its place through a short outage. Any other peer gives way at once.
            failing = [r for r in self.confidants.values() if r.failures and not r.is_holder]
            is_full = len(self.confidants) >= self.target
            if is_full and not failing:
                return
            if not (self._spare_holders or self.pinned or self._may_recruit()):
                return
            if is_full:
                self._drop(failing[0], failing[0].failure)
            self._choose(list(candidates.values()))

    def _may_recruit(self) -> bool:
        timers = self._context.timers
        if not timers.has_reached(self._recruits.ready_at):
            return False
        self._recruits.take(timers.now)
        return True

    def _choose(self, candidates: list[PeerRecord]) -> None:
        self._random.shuffle(candidates)  # `max` takes the first of equals.
        if self._best_id in self.confidants:
            choice = max(candidates, key=self._preference)
        else:
            choice = max(candidates, key=lambda each: (self._preference(each), each.peer.score))
            self._best_id = choice.id
        self.forget(choice)
        self.confidants[choice.id] = choice
        self._context.timers.wake(choice.id)

    def _preference(self, record: PeerRecord) -> tuple[bool, ...]:
        is_current = self._own.is_current(record.holds)
        return record.store_requested, is_current, record.holds is not None

    def _is_candidate(self, record: PeerRecord) -> bool:
        if self.pinned:
            return True
        return not record.failures and record.peer.memory_mode != "off"

    def _unfitness(self, record: PeerRecord) -> str:
        """Why a peer cannot hold our stash; empty if it can."""
        if not record.peer.online:
            return record.failure if record.is_missing and record.failure else "offline"
        if record.failing_for >= _PATIENCE:
            return record.failure
        if self._own.is_disputed(record.holds):
            return "conflict"
        return record.refusal

    def _drop(self, record: PeerRecord, reason: str) -> None:
        if self.confidants.pop(record.id, None):
            self._context.emit(Dropped(record.peer, reason))
            self._context.timers.wake(record.id)
