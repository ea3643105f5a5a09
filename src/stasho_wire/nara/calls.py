"""Making the calls that a peer is owed, retrying them, and noticing that a peer is gone.

One call is open with a peer at a time. It ends with an answer, a transport failure, or 30 seconds
of silence. A Go node refuses every call in the first seconds after its boot, so the next try
starts 1, 2, 4, 8… seconds after the last, and 300 at most. After six failures in a row, or 90
seconds of them, the peer is missing: it counts as offline until it is heard from again.

Asking a peer for our stash changes nothing there, and the answer is signed. So the same call
also shows whether a silent peer is alive, and whether its key is at a new address.
"""

from collections.abc import Iterator
from dataclasses import replace

from stasho_wire.nara.confidant import Confidant
from stasho_wire.nara.events import Context, Failed
from stasho_wire.nara.owner import Owner
from stasho_wire.nara.peers import TRIES, Call, Peer, PeerRecord, Plan
from stasho_wire.nara.timers import MAINTENANCE_INTERVAL
from stasho_wire.nara.wire.http import Stash
from stasho_wire.nara.wire.mesh import SECOND

_TIMEOUT = 30 * SECOND
_LONGEST_SILENCE = 2 * MAINTENANCE_INTERVAL  # A live nara publishes a newspaper twice as often.
_PUSH_AFTER_HEY_THERE = 2 * SECOND


class Calls:
    """Opens and ends the calls, and tells the roles. A `Dialect` turns them into bytes."""

    def __init__(self, context: Context, owner: Owner, confidant: Confidant) -> None:
        self._context = context
        self._timers = context.timers
        self._owner = owner
        self._confidant = confidant

    # News of a peer

    def observe(self, peer: Peer, *, may_have_restarted: bool = False) -> PeerRecord:
        """Take a peer's latest status. Its key must have been checked."""
        known = self._context.peers.get(peer.id)
        comes_online = peer.online and not (known and known.peer.online)
        record = self._context.peers.put(peer)
        if peer.online:
            record.heard_at, record.is_missing = self._timers.now, False
        if comes_online:
            self._owner.discovery.note_arrival()
        if not known:
            self._owner.meet(record)
        elif comes_online or may_have_restarted:
            record.reset_failures()
            record.known_at = record.reported = None
            self._owner.ask_again(record)
        if may_have_restarted:
            self._abandon(record)  # An answer from before a restart would prove nothing.
            self._confidant.push(record, _PUSH_AFTER_HEY_THERE)
        return record

    def note_alive(self, record: PeerRecord) -> None:
        """A peer has proven that it is there, by a signed request or answer."""
        record.heard_at = self._timers.now
        if record.is_missing:
            self.observe(replace(record.peer, online=True, last_seen=None))

    def try_address(self, record: PeerRecord, address: str) -> None:
        """Move a peer to an address that a broadcast claims, once it has answered a call there."""
        if address in ("", record.peer.mesh_ip, record.new_address):
            return
        if not record.new_address or record.new_address_at <= self._timers.now:
            record.new_address_at = record.repeated_asks.take(self._timers.now)
        record.new_address, record.new_address_failures = address, 0
        self._timers.wake(record.id)

    # Opening a call

    def expire(self, record: PeerRecord) -> None:
        """Fail the peer's open call, if it has waited too long."""
        if record.call and self._timers.now >= record.call.opened_at + _TIMEOUT:
            self.failed(record, record.call, "timeout")

    def open_next(self, record: PeerRecord) -> Call | None:
        """Open the call that is due, if there is one, and set the peer's timer."""
        now = self._timers.now
        if record.call:
            return None
        # Of the plans that are due, `min` takes the first.
        plan = min(self._plans(record), key=lambda plan: max(plan.start, now), default=None)
        if plan is None:
            return None
        if plan.start > now:
            self._timers.set(record.id, plan.start)
            return None
        call = record.call = Call(plan.operation, now, plan.new_address)
        self._timers.set(record.id, now + _TIMEOUT)
        if call.operation in ("store", "delete"):
            self._owner.begin_write(record, call)
        return call

    def _plans(self, record: PeerRecord) -> Iterator[Plan]:
        if record.new_address:  # Failures at the old address must not hold this up.
            yield Plan("retrieve", record.new_address_at, record.new_address)
        for operation, start, _ in self._usual_plans(record):
            yield Plan(operation, max(start, record.retry_at))

    def _usual_plans(self, record: PeerRecord) -> Iterator[Plan]:
        if record.push_at is not None:
            yield Plan("push", record.push_at)
        if record.copy_requested:
            yield Plan("retrieve")
        if not record.may_be_called:
            return
        yield from self._owner.plans(record)
        if record.failures or record.is_missing:
            yield Plan("retrieve")
        yield Plan("retrieve", record.heard_at + _LONGEST_SILENCE)

    # Ending a call

    def retrieved(
        self, record: PeerRecord, call: Call, stash: Stash | None, stored_at: int
    ) -> None:
        """The peer has answered with the stash that it holds, or with none."""
        self._close(record)
        self.note_alive(record)
        if call.new_address:
            record.new_address = ""
            moved = replace(record.peer, mesh_ip=call.new_address, online=True, last_seen=None)
            self.observe(moved, may_have_restarted=True)
        self._owner.retrieved(record, call, stash, stored_at)

    def acknowledged(self, record: PeerRecord, call: Call, refusal: str, signed_at: int) -> None:
        """The peer has answered a store or a deletion. `refusal` is empty if it has complied."""
        self._close(record)
        self.note_alive(record)
        if signed_at <= record.acknowledged_at:
            # No signature ties an acknowledgement to its call, and this one may be a replay.
            self._owner.write_unanswered(record, call)
            self._owner.ask_again(record)
        elif not refusal:
            self._owner.write_accepted(record, call)
        elif call.operation == "store":
            self._owner.store_refused(record, refusal)
        else:  # "Nothing held" and "refused" are the same answer to a deletion, so we look.
            self._owner.ask_again(record)
        record.acknowledged_at = max(record.acknowledged_at, signed_at)

    def push_arrived(self, record: PeerRecord) -> None:
        """The peer has received its stash."""
        self._close(record)
        record.push_at = None

    def failed(self, record: PeerRecord, call: Call, reason: str, *, may_land: bool = True) -> None:
        """The call has failed. `may_land` is false if the peer is known to have turned it away."""
        now = self._timers.now
        record.call = None
        self._timers.wake(record.id)
        if may_land:
            self._owner.write_unanswered(record, call)
        if call.new_address:  # Anybody can claim an address, so this says nothing of the peer.
            record.new_address_failures += 1
            record.new_address_at = now + _pause(record.new_address_failures)
            if record.new_address_failures == TRIES:
                record.new_address = ""
            return
        if not record.failures:
            record.failing_since = call.opened_at
        record.failures += 1
        record.failure, record.failing_for = reason, now - record.failing_since
        record.retry_at = call.opened_at + _pause(record.failures)
        if record.is_out_of_tries:
            self._mark_missing(record)

    def _mark_missing(self, record: PeerRecord) -> None:
        if record.peer.online:
            record.is_missing = True
            self._context.peers.put(replace(record.peer, online=False, last_seen=None))
        if record.push_at is not None:
            record.push_at = None
            self._context.emit(Failed(record.peer, "push", record.failure))

    def _close(self, record: PeerRecord) -> None:
        record.call = None
        record.reset_failures()
        self._timers.wake(record.id)

    def _abandon(self, record: PeerRecord) -> None:
        if record.call:
            self._owner.write_unanswered(record, record.call)
            record.call = None


def _pause(failures: int) -> int:
    """The time between the start of a call that failed, and the next."""
    return min(SECOND << (failures - 1), MAINTENANCE_INTERVAL)
