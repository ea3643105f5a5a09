"""The owner's role: asking each peer what it holds, and keeping the data with the confidants.

Three rules keep a stash safe.

- Nothing is stored with a peer until it has said what it holds, and any copy that it would
  replace has been handed to the caller.
- A write that got no answer is not over: TCP can deliver it for 62 seconds more, and Go keeps
  whichever arrives last. The same goes for any write from before this boot. So a peer counts as
  `Stored` only on the strength of a call that was made after all such writes had expired.
- Every peer that holds a copy gets the updates, confidant or not. Left with an old copy, it could
  one day be the only holder, and recovery would go back in time.
"""

from collections.abc import Iterator
from random import Random

from stasho_wire.errors import WriteRefusedError
from stasho_wire.nara.conflicts import OwnData
from stasho_wire.nara.copies import Copy, Version
from stasho_wire.nara.events import (
    Context,
    Deleted,
    DeletionFinished,
    Failed,
    Reason,
    RecoveryFinished,
    Rejected,
    Retrieved,
    Stored,
)
from stasho_wire.nara.peers import Call, PeerRecord, Plan
from stasho_wire.nara.placement import Placement
from stasho_wire.nara.surveys import Discovery, Survey
from stasho_wire.nara.timers import MAINTENANCE_INTERVAL, WRITE_LIFETIME
from stasho_wire.nara.wire.http import Stash


class Owner:
    """Works out which calls each peer is owed, and reports what has become of the data.

    `Node` passes on what the caller wants, and `Calls` how each call has ended.
    """

    def __init__(self, context: Context, target: int, store_interval: int, random: Random) -> None:
        self._context = context
        self._timers = context.timers
        self.own = OwnData(context)
        self.placement = Placement(context, self.own, target, random)
        self.discovery = Discovery(context.timers)
        self.recovery = Survey(context.timers)
        self.deletion = Survey(context.timers)
        # The peers that hold a copy, or are about to. Only these care when the data changes.
        self.involved: dict[str, PeerRecord] = {}
        self._old_writes_expire_at = context.timers.now + WRITE_LIFETIME
        self._deleted: Version | None = None  # Anything that ranks below this must not come back.
        self._has_unconfirmed_deletion = False  # as last reported
        self._store_interval = store_interval
        self._update_at = -store_interval  # when the latest update may go out

    # What the caller wants

    def update(self, data: bytes) -> None:
        """Replace the data. Raises as `OwnData.write` does."""
        self.own.write(data)
        if self._update_at <= self._timers.now:  # Otherwise it goes with the one that is waiting.
            self._update_at = max(self._update_at + self._store_interval, self._timers.now)
        self._wake_involved()

    def send_update_now(self) -> None:
        """Send an update that `store_interval` is holding back."""
        if self._update_at > self._timers.now:
            self._update_at = self._timers.now
            self._wake_involved()

    def recover(self) -> None:
        """Ask every peer for its copy, and let a later one replace what the caller wrote."""
        self.own.beats_any_date = False
        self._start_survey(self.recovery)
        for record in self._context.peers:
            record.must_ask = True

    def delete(self) -> None:
        """Ask every peer to delete its copy. Raises `WriteRefusedError` if the dialect cannot."""
        if self._context.generation.is_runtime:
            raise WriteRefusedError("the runtime dialect has no deletion: store empty data instead")
        self.own.write(None)
        self._deleted = self.own.version
        self.placement.confidants.clear()
        self._start_survey(self.deletion)
        for record in self._context.peers:
            record.must_delete = True
            self.placement.end_request(record, "deleted")

    def insist_on(self, record: PeerRecord) -> None:
        """The caller has named this peer, so try it afresh, whatever it has refused or failed."""
        record.reset_failures()
        record.refusal, record.ask_at = "", 0
        self._timers.wake(record.id)

    # What happens to a peer

    def meet(self, record: PeerRecord) -> None:
        """Include a new peer in the recovery and the deletion that began without it."""
        if self.recovery.has_started:
            self.recovery.include(record)
        if self.deletion.has_started:
            self.deletion.include(record)
            record.must_delete = True

    def ask_again(self, record: PeerRecord) -> None:
        """Ask a peer again what it holds. However it behaves, it can draw only a few such calls.

        A write that was answered is repeated only after such a call, so this limits those too.
        """
        record.must_ask = True
        # A question that is already waiting serves, unless it waits out the rest after a refusal.
        if record.ask_at <= self._timers.now or record.refusal:
            record.ask_at = record.repeated_asks.take(self._timers.now)
        self._timers.wake(record.id)

    def needs(self, record: PeerRecord) -> bool:
        """Whether a peer must not be forgotten."""
        if record.id in self.placement.confidants or record.id in self.placement.pinned:
            return True
        if record.store_requested or record.copy_requested:
            return True
        return record.peer.online and bool(record.holds or record.late_writes)

    def forget(self, record: PeerRecord, *, is_ghost: bool) -> None:
        """Let go of a peer. Unless it is long dead, one that never answered stays unanswered."""
        self.involved.pop(record.id, None)
        self.placement.forget(record)
        for survey in (self.recovery, self.deletion):
            if is_ghost:
                survey.forget(record)
            else:
                survey.write_off(record)

    def is_up_to_date(self, record: PeerRecord) -> bool:
        """Whether a peer is online and holds the data, and no earlier write can replace that."""
        return record.peer.online and self.own.is_current(record.holds) and self._is_settled(record)

    # Each poll

    def review(self, record: PeerRecord) -> None:
        """Report what has come of a peer's last answer, or of its silence."""
        if self.is_up_to_date(record) and record.holds and record.reported != record.holds.place:
            record.reported, record.store_requested = record.holds.place, False
            self._context.emit(Stored(record.peer, self.own.data))
        # A deletion is final by the same rule as a store.
        is_deleted = not record.must_delete and self._is_settled(record)
        if is_deleted and self.deletion.mark_answered(record) and record.had_copy:
            record.had_copy = False
            self._context.emit(Deleted(record.peer))
        if record.copy_requested and record.is_out_of_tries:
            record.copy_requested = False
            self._context.emit(Failed(record.peer, "retrieve", record.failure))
        self.recovery.review(record)
        self.deletion.review(record)
        self.placement.review(record)
        is_wanted = record.store_requested or record.id in self.placement.confidants
        if is_wanted or record.holds or record.late_writes:
            self.involved[record.id] = record
        else:
            self.involved.pop(record.id, None)

    def advance(self) -> None:
        """Report the recovery or deletion that has ended, and choose confidants."""
        has_stash = self.own.copy is not None
        # "Nobody has a stash" invites the caller to start afresh, so it waits for slow peers too.
        has_met_peers = self.discovery.is_quiet() if has_stash else self.discovery.is_over()
        if self.recovery.is_running and self.recovery.has_heard_enough() and has_met_peers:
            self.recovery.is_running = False
            self.own.hand_over_losers()
            self._context.emit(RecoveryFinished(has_stash, self.recovery.unanswered()))
        if not self.recovery.is_running:  # Until then, a loser may yet prove to be an ancestor.
            self.own.hand_over_losers()
        self._report_deletion()
        if has_stash:
            # Holders make the best confidants, so others wait while more of them may turn up.
            is_recovering = self.recovery.is_running and not self.own.beats_any_date
            is_meeting = not (self.placement.pinned or self.discovery.is_quiet())
            self.placement.fill(only_holders=is_recovering or is_meeting)

    def plans(self, record: PeerRecord) -> Iterator[Plan]:
        """The calls that a peer is owed, the most pressing first."""
        if record.must_ask:
            if self.recovery.has_started or self.own.version:  # Otherwise we are only a confidant.
                yield Plan("retrieve", record.ask_at)
        elif record.must_delete:
            yield Plan("delete")
        elif record.id in self.involved or self.deletion.has_started:
            if not self._is_settled(record):  # Look again once no late write can land.
                yield Plan("retrieve", self._settles_at(record))
            if self._lacks_data(record):
                is_held_back = record.holds and not record.store_requested
                yield Plan("store", self._update_at if is_held_back else 0)
            if record.holds and record.known_at is not None:  # It may forget, or die, in silence.
                yield Plan("retrieve", record.known_at + MAINTENANCE_INTERVAL)

    # The calls

    def begin_write(self, record: PeerRecord, call: Call) -> None:
        """Note a store or a deletion that is about to go out."""
        self.own.hand_over_losers()
        call.writes = self.own.version if call.operation == "store" else self._deleted
        if call.operation == "store" and record.holds is None:
            self.send_update_now()  # The newest data must not rest on this peer alone.

    def write_accepted(self, record: PeerRecord, call: Call) -> None:
        """A peer has stored our copy, or deleted it."""
        if call.operation == "store":
            self._learn(record, call, call.writes)
        else:
            self._learn(record, call, None)
            record.had_copy, record.must_delete = True, False

    def store_refused(self, record: PeerRecord, reason: str) -> None:
        """A peer has refused our copy."""
        # The last boot may have had a faster clock. Until ours has caught up, we only look stale.
        if reason == Reason.STALE and not self._is_settled(record):
            self.ask_again(record)
        else:
            record.must_ask, record.refusal = True, reason
            record.ask_at = self._timers.now + MAINTENANCE_INTERVAL

    def write_unanswered(self, record: PeerRecord, call: Call) -> None:
        """A call has ended with no answer. If it was a write, that may yet land."""
        if call.writes:
            record.late_writes[call.writes.place] = call.opened_at + WRITE_LIFETIME

    def retrieved(
        self, record: PeerRecord, call: Call, stash: Stash | None, stored_at: int
    ) -> None:
        """A peer has answered with the stash that it holds, or with none."""
        found = self._open(record, stash, stored_at) if stash else None
        copy = found if isinstance(found, Copy) else None
        self._learn(record, call, copy.version if copy else None)
        if stash is None:
            record.must_delete = False
        elif copy:
            self._consider(record, copy)
        if found in (Reason.DECRYPT_FAILED, Reason.TOO_LARGE):  # It may be real data.
            self.recovery.write_off(record)
        self.recovery.mark_answered(record)
        if record.copy_requested:
            record.copy_requested = False
            if isinstance(found, Reason):
                self._context.emit(Failed(record.peer, "retrieve", found.value))
            elif copy:
                self._context.emit(Retrieved(record.peer, copy.data, copy.version.timestamp))
            else:
                self._context.emit(Retrieved(record.peer, None, 0))

    def pushed(self, record: PeerRecord, stash: Stash, stored_at: int) -> Reason | None:
        """Take a stash that a peer sent unasked. Returns why it was refused, if it was."""
        found = self._open(record, stash, stored_at)
        if isinstance(found, Reason):
            return found
        self._consider(record, found)
        # A push may have been on its way for a while, so only an answer says what the peer holds.
        is_expected = record.holds is not None and record.holds.place == found.version.place
        if not (is_expected or record.must_ask):
            self.ask_again(record)
        if self.own.is_current(found.version):
            return None
        self._context.emit(Rejected(record.peer.name, Reason.STALE.value))
        return Reason.STALE

    def pushed_by_stranger(self, stash: Stash) -> bool:
        """Take a stash from a sender that is not proven. Returns whether it was ours."""
        found = self.own.open(stash, 0, None)
        if isinstance(found, Reason):
            return False
        self._consider(None, found)
        return True

    def _open(self, record: PeerRecord, stash: Stash, stored_at: int) -> Copy | Reason:
        found = self.own.open(stash, stored_at, record.peer)
        if isinstance(found, Reason):
            self._context.emit(Rejected(record.peer.name, found.value))
        return found

    def _consider(self, record: PeerRecord | None, found: Copy) -> None:
        before = self.own.version
        if self._was_deleted(record, found.version):
            self.own.redate_after(found.version)
            if self.own.copy is None:
                self._deleted = self.own.version
            if record:
                self._delete_from(record)
        else:
            has_won = self.own.consider(found, record.peer if record else None)
            if has_won and not self.recovery.has_started:  # Others may hold something newer still.
                self.recover()
        if self.own.version != before:
            self._wake_involved()

    def _delete_from(self, holder: PeerRecord) -> None:
        if not (holder.must_delete or self.deletion.is_running):
            self.deletion.start()  # The copy has come back, so the outcome is reported again.
        holder.must_delete = holder.had_copy = True
        self.deletion.include(holder)
        self._timers.wake(holder.id)

    def _was_deleted(self, record: PeerRecord | None, found: Version) -> bool:
        """Whether a copy is one that the caller has deleted."""
        if self._deleted is None:
            return False
        if self.own.copy is None and self.own.beats_any_date:
            return True
        return found.rank <= self._deleted.rank or bool(record and record.must_delete)

    def _learn(self, record: PeerRecord, call: Call, holds: Version | None) -> None:
        """Take a peer's answer to this call for what it holds."""
        if holds is None or holds.place != record.reported:
            record.reported = None
        record.holds, record.known_at = holds, call.opened_at
        if call.operation == "retrieve":
            record.must_ask, record.refusal = False, ""
        for place, expires_at in list(record.late_writes.items()):
            if expires_at <= call.opened_at:
                del record.late_writes[place]

    def _settles_at(self, record: PeerRecord) -> int:
        """The time from which no write can land at a peer, but one of the current data."""
        current = self.own.version.place if self.own.version else None
        expiries = [time for place, time in record.late_writes.items() if place != current]
        return max([self._old_writes_expire_at, *expiries])

    def _is_settled(self, record: PeerRecord) -> bool:
        """Whether what we know of a peer was learned after the last late write could land."""
        return record.known_at is not None and record.known_at >= self._settles_at(record)

    def _lacks_data(self, record: PeerRecord) -> bool:
        if self.own.copy is None or self.own.is_current(record.holds) or not record.peer.online:
            return False
        if self.own.is_disputed(record.holds):
            return False
        if record.store_requested or record.id in self.placement.confidants:
            return True
        return record.holds is not None and self.placement.allows(record)

    def _wake_involved(self) -> None:
        for peer_id in self.involved:
            self._timers.wake(peer_id)

    def _start_survey(self, survey: Survey) -> None:
        if not any(record.may_be_called for record in self._context.peers):
            self.discovery.start()  # With nobody to ask, the peers must be still to come.
        survey.start()
        for record in self._context.peers:
            survey.include(record)
            record.reset_failures()
            record.ask_at = 0
            self._timers.wake(record.id)

    def _report_deletion(self) -> None:
        if self.deletion.is_running:
            has_heard_enough = self.deletion.has_heard_enough() or self.deletion.has_nobody_to_ask
            has_ended = has_heard_enough and self.discovery.is_over()
        else:
            has_ended = self._has_unconfirmed_deletion and self.deletion.is_complete
        if has_ended:
            self.deletion.is_running = False
            self._has_unconfirmed_deletion = not self.deletion.is_complete
            self._context.emit(DeletionFinished(self.deletion.unanswered()))
