"""An owner keeps its newest copy with three confidants, and only ever adopts a newer one.

A copy that was recovered may not be the newest there is. So it goes to no peer that has
not said what it holds, and every online peer is asked until it has said.
"""

from collections import defaultdict
from dataclasses import dataclass
from random import Random

from stasho_wire.errors import LimitError, StashoWireError, WriteRefusedError
from stasho_wire.nara.copies import Copy, seal, unseal
from stasho_wire.nara.events import Deleted, Dropped, Recovered, RecoveryFinished, Rejected, Stored
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Context, Intent, Operation, Reason
from stasho_wire.nara.stash import Stash
from stasho_wire.nara.times import MILLISECOND, SECOND

_BACKOFF = 300 * SECOND
_CANDIDATES_A_ROUND = 20
_TRIES_A_ROUND = 3
_OLDEST = 1


@dataclass(slots=True)
class _Bond:
    """What the owner knows of one peer."""

    holds: int = 0  # the date of its copy
    pending: Operation | None = None
    sent: int = 0  # the date of the copy last sent
    rests_until: int = 0  # the rate limit, or the backoff
    renew: bool = False
    swept: bool = False
    tries: int = 0


class Owner:
    def __init__(self, context: Context, target: int, store_interval: int, random: Random):
        self.copy = Copy(0)
        self.target = target
        self.recovering = False
        self._context = context
        self._store_interval = store_interval
        self._random = random
        self._bonds: defaultdict[str, _Bond] = defaultdict(_Bond)
        self._chosen: list[str] = []
        self._first: str | None = None
        self._candidates_tried = 0
        self._advanced_at = 0
        self._written_here = False
        self._sweep: Operation | None = None  # the call that goes to every online peer

    def confidants(self) -> list[tuple[Peer, bool]]:
        """The peers that have accepted, and whether each has the newest copy."""
        dates = {peer_id: self._bonds[peer_id].holds for peer_id in self._chosen}
        peers = self._context.peers
        return [(peers[id_], date == self.copy.date) for id_, date in dates.items() if date]

    def update(self, data: bytes, now: int) -> None:
        self.copy = seal(self._context, data, self._next_date(now), self._random)
        self._written_here, self._sweep, self._candidates_tried = True, None, 0

    def delete(self, now: int) -> None:
        if not self._context.generation.deletes:
            raise WriteRefusedError("the runtime dialect has no deletion: store empty data instead")
        self.copy = Copy(self._next_date(now))
        self._chosen.clear()
        self._start_sweep("delete")

    def recover(self) -> None:
        self.recovering = True
        self._start_sweep("retrieve")

    def restarted(self, peer: Peer) -> None:
        bond = self._bonds[peer.id]
        bond.holds = bond.tries = 0

    def maintain(self) -> None:
        """Start a round. Storing again finds the confidants that forgot, or died, in silence."""
        self._candidates_tried = 0
        for bond in self._bonds.values():
            bond.renew, bond.tries = True, 0

    def timers(self) -> list[int]:
        rests = (bond.rests_until for bond in self._bonds.values())
        return [until for until in rests if until > self._advanced_at]

    def advance(self, now: int) -> list[Intent]:
        self._advanced_at = now
        for peer in [self._context.peers[peer_id] for peer_id in self._chosen]:
            if not peer.online:
                self._drop(peer, "offline", now)
        intents = self._sweep_calls()
        if self.recovering and all(bond.pending != "retrieve" for bond in self._bonds.values()):
            self.recovering = False
            self._context.emit(RecoveryFinished(self.copy.stash is not None))
        # While recovering, wait: the peers that hold a copy already are the best confidants.
        if self.copy.stash and not (self.recovering and self._sweep):
            self._fill_vacancies(now)
            intents += self._stores(now)
        return intents

    def stored(self, peer: Peer) -> None:
        bond = self._settle(peer)
        bond.holds, bond.renew = bond.sent, False
        self._context.emit(Stored(peer))

    def retrieved(self, peer: Peer, stash: Stash | None, stored_at: int, now: int) -> None:
        self._settle(peer).holds = 0
        reason = self._consider(peer, stash, stored_at, now) if stash else None
        if reason and reason is not Reason.STALE:
            self._context.emit(Rejected(peer.name, reason.value))

    def deleted(self, peer: Peer, deleted: bool) -> None:
        self._settle(peer).holds = 0
        if deleted:
            self._context.emit(Deleted(peer))

    def failed(self, peer: Peer, reason: str, now: int) -> None:
        """The pending call was refused, or got no good answer."""
        bond = self._bonds[peer.id]
        operation, bond.pending = bond.pending, None
        if operation == "store" or bond.tries >= _TRIES_A_ROUND:
            self._drop(peer, reason, now)

    def pushed(self, peer: Peer, stash: Stash, stored_at: int, now: int) -> Reason | None:
        if reason := self._consider(peer, stash, stored_at, now):
            self._context.emit(Rejected(peer.name, reason.value))
        return reason

    def _consider(self, peer: Peer, stash: Stash, stored_at: int, now: int) -> Reason | None:
        """Adopt a peer's copy if it is newer than ours."""
        try:
            data, date = unseal(self._context, stash)
            if date is None:
                # Only the confidant's word dates it, and that never outranks our own write.
                claimed = min(stored_at * 1000, now // MILLISECOND)
                date = _OLDEST if self._written_here else max(claimed, _OLDEST)
                copy = seal(self._context, data, date, self._random)
            else:
                owner = self._context.generation.address(self._context.identity)
                copy = Copy(date, data, stash.model_copy(update={"owner": owner}))
        except LimitError:
            return Reason.TOO_LARGE
        except StashoWireError:
            return Reason.DECRYPT_FAILED
        bond = self._bonds[peer.id]
        bond.holds = max(bond.holds, date)
        if date > self.copy.date:
            self.copy, self._written_here = copy, False
            self._context.emit(Recovered(peer, date // 1000))
            if self._sweep != "retrieve":
                self.recover()
        return Reason.STALE if date < self.copy.date else None

    def _next_date(self, now: int) -> int:
        return max(now // MILLISECOND, self.copy.date + 1)

    def _start_sweep(self, operation: Operation) -> None:
        self._sweep = operation
        for bond in self._bonds.values():
            bond.swept, bond.tries = False, 0

    def _sweep_calls(self) -> list[Intent]:
        if self._sweep is None:
            return []
        intents = []
        for peer in self._context.peers.online():
            bond = self._bonds[peer.id]
            if not (bond.swept or bond.pending) and bond.tries < _TRIES_A_ROUND:
                bond.pending = self._sweep
                bond.tries += 1
                intents.append(Intent(peer, self._sweep))
        return intents

    def _settle(self, peer: Peer) -> _Bond:
        bond = self._bonds[peer.id]
        bond.swept |= bond.pending == self._sweep
        bond.pending = None
        return bond

    def _may_store(self, bond: _Bond, now: int) -> bool:
        return now >= bond.rests_until and (bond.swept or self._sweep is None)

    def _fill_vacancies(self, now: int) -> None:
        while len(self._chosen) < self.target and self._candidates_tried < _CANDIDATES_A_ROUND:
            candidates = [
                peer
                for peer in self._context.peers.online()
                if peer.id not in self._chosen and self._may_store(self._bonds[peer.id], now)
            ]
            if not candidates:
                return
            self._random.shuffle(candidates)
            # A peer that holds a copy has given us a place, and nothing else would free it.
            choice = max(candidates, key=lambda peer: self._bonds[peer.id].holds)
            if self._first not in self._chosen:
                if not self._bonds[choice.id].holds:
                    choice = max(candidates, key=lambda peer: peer.score)
                self._first = choice.id
            self._chosen.append(choice.id)
            self._candidates_tried += 1

    def _stores(self, now: int) -> list[Intent]:
        intents = []
        for peer_id in self._chosen:
            bond = self._bonds[peer_id]
            due = bond.renew or bond.holds != self.copy.date
            if due and not bond.pending and self._may_store(bond, now):
                bond.pending, bond.sent = "store", self.copy.date
                bond.rests_until = now + self._store_interval
                intents.append(Intent(self._context.peers[peer_id], "store", self.copy.stash))
        return intents

    def _drop(self, peer: Peer, reason: str, now: int) -> None:
        if peer.id in self._chosen:
            self._chosen.remove(peer.id)
            bond = self._bonds[peer.id]
            bond.rests_until = max(bond.rests_until, now + _BACKOFF)
            self._context.emit(Dropped(peer, reason))
