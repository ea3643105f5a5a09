"""The owner's role: write, recover and delete, with one call at a time to each peer.

Once a recovery has begun, nothing is stored with a peer until it has said what it holds.
Once a deletion has begun, it is owed to every peer until that peer is known to hold nothing.
`Arbiter` picks the winning copy, and `Placement` keeps it with the confidants.
"""

from stasho_wire.errors import LimitError, StashoWireError, WriteRefusedError
from stasho_wire.nara.events import (
    Deleted,
    DeletionFinished,
    Failed,
    RecoveryFinished,
    Rejected,
    Retrieved,
)
from stasho_wire.nara.owner.arbiter import Arbiter
from stasho_wire.nara.owner.copies import Copy, Sealer
from stasho_wire.nara.owner.errands import Errands, Sweep, Tries
from stasho_wire.nara.owner.placement import Placement
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Context, Intent, Operation, Reason
from stasho_wire.nara.seats import Seats
from stasho_wire.nara.wire.stash import Stash


class Owner:
    """`Node` passes on the caller's wishes, and a link reports how each call ended."""

    def __init__(self, context: Context, seats: Seats, store_interval: int) -> None:
        self._context = context
        self._seats = seats
        self._sealer = Sealer(context)
        self._arbiter = Arbiter(context, self._sealer)
        self._open_calls: dict[str, Tries] = {}
        self._placement = Placement(context, self._arbiter, seats, self._open_calls, store_interval)
        self._recovery = Sweep(context, self._open_calls)
        self._deletion = Sweep(context, self._open_calls)
        self._requests = Errands(context, self._open_calls)
        self._deletions_to_check: list[str] = []
        self._deletion_unconfirmed = False

    @property
    def copy(self) -> Copy:
        """The newest copy, written here or recovered."""
        return self._arbiter.copy

    @property
    def recovering(self) -> bool:
        """Whether a `RecoveryFinished` is still to come."""
        return self._recovery.running

    def confidants(self) -> list[tuple[Peer, bool]]:
        """The chosen peers that hold a copy, and whether each has the newest."""
        return [
            (self._context.peers[peer_id], held == self.copy.version)
            for peer_id in self._seats
            if (held := self._placement.holds(peer_id))
        ]

    def update(self, data: bytes) -> None:
        """Replace the data. Raises as `Sealer.seal` does."""
        self._arbiter.write(data)
        self._placement.updated()

    def store_with(self, peer_id: str) -> None:
        """Send the data to this peer too, at once."""
        self._placement.requested.add(peer_id)
        self.revive(peer_id)

    def request_from(self, peer_id: str) -> None:
        """Ask this peer for its copy."""
        self._requests.add(peer_id)

    def recover(self) -> None:
        """Ask every peer for its copy."""
        self._arbiter.reopen()
        self._recovery.start()

    def delete(self) -> None:
        """Ask every peer to delete its copy. Raises `WriteRefusedError` if the dialect cannot."""
        if not self._context.generation.deletes:
            raise WriteRefusedError("the runtime dialect has no deletion: store empty data instead")
        self._arbiter.write(None)
        for peer_id in self._seats:
            self._seats.vacate(peer_id)
        for peer_id in sorted(self._placement.requested):
            self._placement.release(self._context.peers[peer_id], "deleted")
        self._deletion.start()

    def meet(self, peer_id: str) -> None:
        """A new peer has been observed."""
        self._recovery.meet(peer_id)
        self._deletion.meet(peer_id)

    def revive(self, peer_id: str) -> None:
        """A peer is worth trying again at once."""
        self._recovery.revive(peer_id)
        self._deletion.revive(peer_id)
        self._placement.revive(peer_id)

    def restarted(self, peer_id: str) -> None:
        """A peer has booted, and so has lost our copy and any call that was open."""
        self._open_calls.pop(peer_id, None)
        if self._arbiter.is_disputed(self._placement.holds(peer_id)):
            self._recovery.add(peer_id)  # It may have restored that copy, so look first.
        self._placement.note(peer_id, None)
        self.revive(peer_id)

    def needs(self, peer: Peer) -> bool:
        """Whether this peer must not be forgotten."""
        named = self._seats, self._seats.pinned, self._requests, self._placement.requested
        is_holder = peer.online and self._placement.holds(peer.id) is not None
        return is_holder or any(peer.id in ids for ids in named)

    def forget(self, peer: Peer) -> None:
        """Keep nothing about a peer."""
        self._open_calls.pop(peer.id, None)
        self._recovery.forget(peer)
        self._deletion.forget(peer)
        self._placement.forget(peer.id)

    def maintain(self) -> None:
        """Renew the stores, and try again the peers that never answered."""
        self._recovery.maintain()
        self._deletion.maintain()
        self._placement.maintain()

    def timers(self) -> list[int]:
        """When there may next be something to do."""
        parts = self._recovery, self._deletion, self._requests, self._placement
        return [timer for part in parts for timer in part.timers()]

    def advance(self) -> list[Intent]:
        """Report what has finished, and return the calls that are due."""
        checks = [id_ for id_ in self._deletions_to_check if id_ in self._open_calls]
        self._deletions_to_check.clear()
        intents = [Intent(self._context.peers[peer_id], "retrieve") for peer_id in checks]
        intents += [Intent(peer, "delete") for peer in self._deletion.start_due()]
        for errands in (self._requests, self._recovery):
            intents += [Intent(peer, "retrieve") for peer in errands.start_due()]
        self._report_sweeps()
        if stash := self.copy.stash:
            self._release_unanswering()
            # Recovery may yet find holders, and they are the best confidants.
            recruit = not (self.recovering and self._arbiter.is_recovered)
            due = self._placement.start_due(self._is_cleared, recruit=recruit)
            intents += [Intent(peer, "store", stash) for peer in due]
        return intents

    def stored(self, peer: Peer) -> None:
        """The open store was accepted."""
        del self._open_calls[peer.id]
        self._placement.accepted(peer)

    def refused(self, peer: Peer, reason: str) -> None:
        """The open store was refused."""
        if reason == Reason.STALE:  # Our clock is behind the last writer's, and will catch up.
            self.failed(peer, "store", reason)
        else:
            del self._open_calls[peer.id]
            self._placement.give_up(peer, reason)

    def retrieved(self, peer: Peer, stash: Stash | None, stored_at: int) -> None:
        """The open retrieval was answered, with the peer's stash or with none."""
        tries = self._open_calls.pop(peer.id)
        if stash is None:
            self._confirm_deletion(peer, was_held=self._placement.holds(peer.id) is not None)
        elif peer.id in self._deletion:
            tries.fail(self._context.clock.steady, "not deleted")
        self._placement.note(peer.id, None)
        found = self._consider(peer, stash, stored_at) if stash else None
        if isinstance(found, Reason) and found is not Reason.PROBE:
            self._recovery.write_off(peer)  # It may be real data that we cannot read.
        else:
            self._recovery.settle(peer.id)
        if not self._requests.settle(peer.id):
            return
        if isinstance(found, Reason):
            self._context.emit(Failed(peer, "retrieve", found.value))
        else:
            found = found or Copy()
            self._context.emit(Retrieved(peer, found.data, found.version.time // 1000))

    def deleted(self, peer: Peer, deleted: bool) -> None:
        """The open deletion was answered."""
        if deleted:
            del self._open_calls[peer.id]
            self._confirm_deletion(peer, was_held=True)
        else:
            # "Nothing held" and "refused" are the same answer. The call goes on, to look.
            self._deletions_to_check.append(peer.id)

    def failed(self, peer: Peer, operation: Operation, reason: str) -> None:
        """The open call got no good answer."""
        tries = self._open_calls.pop(peer.id)
        tries.fail(self._context.clock.steady, reason)
        if self._requests.failure(peer.id):
            self._requests.settle(peer.id)
            self._context.emit(Failed(peer, "retrieve", reason))
        if tries.spent and operation == "store":
            self._placement.give_up(peer, reason)

    def pushed(self, peer: Peer, stash: Stash, stored_at: int) -> Reason | None:
        """Take a stash that a peer sent unasked. Returns why it was refused, if it was."""
        found = self._consider(peer, stash, stored_at)
        if isinstance(found, Reason):
            return found
        if found.version == self.copy.version:
            return None
        self._context.emit(Rejected(peer.name, Reason.STALE.value))
        return Reason.STALE

    def _consider(self, peer: Peer, stash: Stash, stored_at: int) -> Copy | Reason:
        """Open a peer's stash, and adopt it if it wins."""
        found = self._open(stash, stored_at)
        if isinstance(found, Reason):
            self._context.emit(Rejected(peer.name, found.value))
            return found
        self._placement.note(peer.id, found.version)
        if peer.id in self._deletion:
            self._arbiter.outdate(found)
        elif self._arbiter.weigh(peer, found):
            if not self._recovery.started:  # Others may hold something newer still.
                self._recovery.start()
        elif self.copy.data is None:  # It has come back after the deletion.
            self._deletion.resume(peer.id)
        return found

    def _open(self, stash: Stash, stored_at: int) -> Copy | Reason:
        try:
            return self._sealer.open(stash, stored_at) or Reason.PROBE
        except LimitError:
            return Reason.TOO_LARGE
        except StashoWireError:
            return Reason.DECRYPT_FAILED

    def _confirm_deletion(self, peer: Peer, *, was_held: bool) -> None:
        self._placement.note(peer.id, None)
        if self._deletion.settle(peer.id) and was_held:
            self._context.emit(Deleted(peer))

    def _is_cleared(self, peer_id: str) -> bool:
        return peer_id not in self._recovery and peer_id not in self._deletion

    def _release_unanswering(self) -> None:
        """Stop waiting to store with peers that would not answer a recovery or a deletion."""
        for peer_id in [*self._seats, *sorted(self._placement.requested)]:
            if reason := self._recovery.failure(peer_id) or self._deletion.failure(peer_id):
                self._placement.release(self._context.peers[peer_id], reason)

    def _report_sweeps(self) -> None:
        recovery, deletion = self._recovery, self._deletion
        has_stash = self.copy.stash is not None
        # A booting node meets its peers one by one, and the first few may not be the holders.
        too_soon = not recovery.has_called or (recovery.expects_more_peers and not has_stash)
        if not too_soon and recovery.finish():
            self._context.emit(RecoveryFinished(has_stash, recovery.missing()))
        if not (deletion.running or self._deletion_unconfirmed):
            return
        missing = deletion.missing()
        ends_now = (deletion.has_called or missing) and deletion.finish()
        if ends_now or not (deletion.running or missing):
            self._deletion_unconfirmed = bool(missing)
            self._context.emit(DeletionFinished(missing))
