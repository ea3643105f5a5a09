"""What the caller, the peers and the link tell the owner, and the calls that it wants made."""

from random import Random

from stasho_wire.errors import LimitError, StashoWireError, WriteRefusedError
from stasho_wire.nara.events import Failed, Rejected, Retrieved
from stasho_wire.nara.owner import arbiter, errands, placement
from stasho_wire.nara.owner.copies import Copy
from stasho_wire.nara.owner.state import WRITE_LIFETIME, Arrivals, Call, Errand, State, store_tries
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Context, Intent, Reason
from stasho_wire.nara.wire.stash import Stash


class Owner:
    """`Node` passes on the caller's wishes, and a link reports how each call ended."""

    def __init__(self, context: Context, target: int, store_interval: int, random: Random) -> None:
        self.state = State(context, target, store_interval, random)
        self._can_delete = context.generation.deletes

    def update(self, data: bytes) -> None:
        """Replace the data. Raises as `Sealer.seal` does."""
        arbiter.write(self.state, data)
        self.state.update_waits = True
        self.state.tried.clear()

    def store_with(self, peer_id: str) -> None:
        """Send the data to this peer too, at once."""
        self.state.requested.add(peer_id)
        self.revive(peer_id)

    def request_from(self, peer_id: str) -> None:
        """Ask this peer for its copy."""
        self.state.owe(Errand.REQUEST, peer_id)

    def pin(self, peer_ids: list[str]) -> None:
        """Give seats to these peers alone; or, if there are none, to any."""
        self.state.pinned = frozenset(peer_ids)
        self.state.tried.clear()
        for peer_id in peer_ids:
            self.revive(peer_id)

    def recover(self) -> None:
        """Ask every peer for its copy, and let a later one replace what the caller wrote."""
        state = self.state
        if not state.sweeps[Errand.RECOVER].started:
            state.renew_at = state.now + WRITE_LIFETIME
        state.insists = False
        self._start_sweep(Errand.RECOVER)

    def delete(self) -> None:
        """Ask every peer to delete its copy. Raises `WriteRefusedError` if the dialect cannot."""
        if not self._can_delete:
            raise WriteRefusedError("the runtime dialect has no deletion: store empty data instead")
        state = self.state
        arbiter.write(state, None)
        state.deleted_before = state.copy.version.date
        state.seats.clear()
        for peer_id in sorted(state.requested):
            placement.release(state, peer_id, "deleted")
        self._start_sweep(Errand.DELETE)

    def announced(self) -> None:
        """We have said hey-there, so peers are about to appear."""
        state = self.state
        state.has_announced = state.expects_peers = True
        state.arrivals = Arrivals(state.now, state.now)

    def meet(self, peer_id: str) -> None:
        """A new peer has been observed."""
        self.state.arrivals.note(self.state.now)
        errands.meet(self.state, peer_id)

    def came_online(self, peer_id: str) -> None:
        """A peer that was offline is no longer."""
        if self.state.expects_peers:
            self.state.arrivals.note(self.state.now)
        self.revive(peer_id)

    def revive(self, peer_id: str) -> None:
        """End a peer's rest, and give each call that it is owed a full set of tries."""
        errands.revive(self.state, peer_id)
        if bond := self.state.bonds.get(peer_id):
            bond.tries = store_tries()

    def greeted(self, peer_id: str) -> None:
        """A peer has said hey-there. It may have restarted, or only have reconnected."""
        state = self.state
        if peer_id in state.calls:  # An answer from before a restart would prove nothing.
            state.close_call(peer_id, answered=False)
        if held := state.holds(peer_id):
            state.owe(Errand.CHECK, peer_id)
            if not arbiter.is_disputed(state, held):
                state.note(peer_id, None)
        self.revive(peer_id)

    def maintain(self) -> None:
        """Renew the stores, and try again the peers that never answered."""
        errands.maintain(self.state)
        placement.maintain(self.state)

    def timers(self) -> list[int]:
        """When there may next be something to do."""
        return [*errands.timers(self.state), *placement.timers(self.state)]

    def advance(self) -> list[Intent]:
        """Report what has finished, and return the calls that are due."""
        state = self.state
        errands.expire_writes(state)
        errands.open_due(state, Errand.DELETE, Errand.REQUEST, Errand.RECOVER)
        errands.report(state)
        placement.open_due(state)
        errands.open_due(state, Errand.CHECK)
        intents = []
        for peer_id, call in state.calls.items():
            if not call.is_sent:
                call.is_sent = True
                stash = state.copy.stash if call.writes else None
                intents.append(Intent(state.peers[peer_id], call.operation, stash))
        return intents

    def stored(self, peer: Peer) -> None:
        """The open store was accepted."""
        self.state.close_call(peer.id, answered=True)
        placement.accepted(self.state, peer)

    def refused(self, peer: Peer, reason: str) -> None:
        """The open store was refused."""
        # After `stale_stash` our clock is behind the last writer's, and will catch up.
        self.failed(peer, reason, answered=True, retry=reason == Reason.STALE)

    def retrieved(self, peer: Peer, stash: Stash | None, stored_at: int) -> None:
        """The open retrieval was answered, with the peer's stash or with none."""
        state = self.state
        call = state.close_call(peer.id, answered=True)
        if stash is None:
            errands.confirm_empty(state, peer, has_deleted=False)
        elif peer.id in state.owed[Errand.DELETE]:
            call.tries.fail(state.now, "not deleted", stale=True)
        state.note(peer.id, None)
        found = self._consider(peer, stash, stored_at) if stash else None
        state.settle(Errand.CHECK, peer.id)
        is_unreadable = isinstance(found, Reason) and found is not Reason.PROBE
        if state.settle(Errand.RECOVER, peer.id) and is_unreadable:  # It may be real data.
            state.sweeps[Errand.RECOVER].written_off.append(peer)
        if not state.settle(Errand.REQUEST, peer.id):
            return
        if isinstance(found, Reason):
            state.emit(Failed(peer, "retrieve", found.value))
        else:
            found = found or Copy()
            state.emit(Retrieved(peer, found.data, found.version.time // 1000))

    def deleted(self, peer: Peer, deleted: bool) -> None:
        """The open deletion was answered."""
        state = self.state
        call = state.close_call(peer.id, answered=True)
        if deleted:
            errands.confirm_empty(state, peer, has_deleted=True)
        else:
            # "Nothing held" and "refused" are the same answer. The try goes on, to look.
            state.calls[peer.id] = Call("retrieve", call.tries, state.now)

    def failed(self, peer: Peer, reason: str, *, answered: bool, retry: bool = True) -> None:
        """The open call has failed. Unless it was `answered`, it may yet take effect."""
        state = self.state
        call = state.close_call(peer.id, answered=answered)
        call.tries.fail(state.now, reason, stale=reason == Reason.STALE)
        if bond := state.bonds.get(peer.id):
            bond.has_failed |= call.tries.spent or not retry
        if state.failure(Errand.REQUEST, peer.id):
            state.settle(Errand.REQUEST, peer.id)
            state.emit(Failed(peer, "retrieve", reason))
        if call.operation == "store" and (call.tries.over or not retry):
            placement.give_up(state, peer, reason)

    def pushed(self, peer: Peer, stash: Stash, stored_at: int) -> Reason | None:
        """Take a stash that a peer sent unasked. Returns why it was refused, if it was."""
        found = self._consider(peer, stash, stored_at)
        if isinstance(found, Reason):
            return found
        if found.version == self.state.copy.version:
            return None
        self.state.emit(Rejected(peer.name, Reason.STALE.value))
        return Reason.STALE

    def _start_sweep(self, errand: Errand) -> None:
        state = self.state
        if not (state.has_announced or state.is_meeting):
            state.expects_peers = not any(peer.online for peer in state.peers)
            state.arrivals = Arrivals()
        errands.start_sweep(state, errand)

    def _consider(self, peer: Peer, stash: Stash, stored_at: int) -> Copy | Reason:
        """Open a peer's stash, and adopt it if it wins."""
        state, found = self.state, self._open(stash, stored_at)
        if isinstance(found, Reason):
            state.emit(Rejected(peer.name, found.value))
            return found
        state.note(peer.id, found.version)
        if peer.id in state.owed[Errand.DELETE]:
            arbiter.outdate(state, found)
        elif arbiter.weigh(state, peer, found):
            if not state.sweeps[Errand.RECOVER].started:  # Others may hold something newer still.
                self.recover()
        elif state.copy.data is None:
            errands.delete_again(state, peer.id)
        return found

    def _open(self, stash: Stash, stored_at: int) -> Copy | Reason:
        try:
            return self.state.sealer.open(stash, stored_at) or Reason.PROBE
        except LimitError:
            return Reason.TOO_LARGE
        except StashoWireError:
            return Reason.DECRYPT_FAILED
