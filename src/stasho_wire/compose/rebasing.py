"""Put edits in force on a history that others have written to since they were drafted.

An edit that was not sent is drafted again on the newest version. For those that were, `merging`
says what a race has lost, and a mend puts that back.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from stasho_wire.compose.desk import Desk
from stasho_wire.compose.edits import (
    DELETED,
    PINNED,
    STORE_REF,
    UNSET,
    Action,
    Attempt,
    Edit,
    Fields,
    part_of,
    revoked_by,
    unmet,
)
from stasho_wire.compose.merging import Write, clash, owed_after
from stasho_wire.compose.sealing import recipients_of
from stasho_wire.errors import MalformedError, WriteRefusedError
from stasho_wire.history import Holdings, State, Subject, records_in
from stasho_wire.timestamps import unix_time
from stasho_wire.verified import oldest_first

_MENDS: dict[str, Action] = {"grants": "grants", "project": "update", "deployment": "finish"}


class Rebase:
    """A `desk` with the drafts that are still needed, and the `conflicts` that none can settle.

    `attempts` are all that were ever drafted, oldest first. A `stale` record is one that the node
    serves in an older version than its messages give, so it is written again.
    """

    def __init__(
        self,
        earlier: Desk,
        attempts: list[Attempt],
        state: State,
        stale: Iterable[Subject],
        given_up: Iterable[Edit],
    ) -> None:
        drafter = earlier.drafter
        if state.settings.wallet != drafter.owner or not state.settings.on_channel(drafter.channel):
            raise MalformedError(f"that is not the history of {drafter.owner} on this channel")
        self._earlier, self._state, self._stale = earlier, state, set(stale)
        self._latest = {a.edit: a for a in attempts if not a.edit.is_mend}
        self._given_up = set(given_up)
        self._landed: list[Attempt] = []
        held = Holdings(state)
        for attempt in dict.fromkeys(attempts):
            if attempt.drafts and all(held.has_taken(d.item_hash) for d in attempt.drafts):
                self._landed.append(attempt)
            elif attempt.edit.action != "store":  # The caller has a STORE's hash, so that stays.
                rejected = (d for d in attempt.drafts if held.has_rejected(d.item_hash))
                earlier.dater.spent.update(draft.content["time"] for draft in rejected)

        self.conflicts: dict[Edit, WriteRefusedError] = {}
        self._draft_all()
        # Files that nothing will point to would only cost money.
        refs = {edit.sets.get(STORE_REF): error for edit, error in self.conflicts.items()}
        stores: dict[object, Edit] = {
            d.item_hash: a.edit for a in self.desk.attempts for d in a.drafts
        }
        if idle := refs.keys() & stores.keys():
            self.conflicts |= {stores[ref]: refs[ref] for ref in idle}
            self._draft_all()

    @property
    def mends(self) -> list[Attempt]:
        """The attempts that put back what a race has lost."""
        return [attempt for attempt in self.desk.attempts if attempt.edit.is_mend]

    @property
    def written(self) -> set[Subject]:
        """The records that a draft has reached, whether or not its edit stands."""
        return {attempt.edit.subject for attempt in self._landed}

    def _draft_all(self) -> None:
        earlier = self._earlier
        recipients = recipients_of(self._state, earlier.secrets.key)
        drafter = replace(earlier.drafter, recipients=recipients)
        self.desk = Desk(self._state, drafter, earlier.secrets, earlier.dater)
        self.desk.guard.minted = earlier.guard.minted
        by_record: dict[Subject, list[Attempt]] = {}
        for attempt in self._landed:
            by_record.setdefault(attempt.edit.subject, []).append(attempt)
        for subject, own in by_record.items():
            if subject.kind in _MENDS:
                self._mend(subject, own)
        for attempt in self._landed:
            self._keep_last_writes(attempt)

        done = {attempt.edit for attempt in self._landed} | self.conflicts.keys() | self._given_up
        pending = [attempt for edit, attempt in self._latest.items() if edit not in done]
        for attempt, wanted in zip(pending, _lasting_effects(pending), strict=True):
            try:
                self._make_again(attempt, wanted)
            except WriteRefusedError as error:
                self.conflicts[attempt.edit] = error

    def _make_again(self, earlier: Attempt, wanted: Fields) -> None:
        desk, edit = self.desk, earlier.edit
        if edit.action == "forget":
            hashes, reason = edit.arguments
            left = [item_hash for item_hash in hashes if not desk.held.has_forgotten(item_hash)]
            edit = replace(edit, arguments=(left, reason))
        elif edit.subject.kind in _MENDS:
            newest, current = desk.held.newest(edit.subject), desk.current(edit.subject)
            has_changed = newest is not None and oldest_first(newest) != earlier.replaces
            # An edit that sets nothing asks for the record to be written again.
            if (has_changed or edit.sets) and self._is_in_force(edit, wanted, current):
                return
            if has_changed and (error := clash(earlier, current)):
                raise error
        attempt = replace(desk.draft(edit), edit=earlier.edit)
        # The same message can be sent twice with no harm, and others may name it by its hash.
        dates = (draft.content["time"] for draft in earlier.drafts)
        is_free = all(desk.dater.is_free(desk.state, edit.subject, date) for date in dates)
        desk.record(earlier if is_free and attempt.basis == earlier.basis else attempt)

    def _is_in_force(self, edit: Edit, wanted: Fields, current: Fields) -> bool:
        state, subject = self.desk.state, edit.subject
        if subject in self._stale or not current or unmet(wanted, current):
            return False
        newest = self.desk.held.newest(subject)
        if newest is None or newest not in state.counted(subject)[:1]:
            return False
        if isinstance(edit.sets.get(PINNED), str) and (head := state.head(subject).current):
            latest = self.desk.guard.index.last_created(subject.id, -1)
            return (unix_time(head.record.public.current_deployment_set_at) or -1) >= latest
        return True

    def _mend(self, subject: Subject, own: list[Attempt]) -> None:
        desk, by_hash = self.desk, {attempt.drafts[0].item_hash: attempt for attempt in own}
        since, writes = min(attempt.replaces for attempt in own), []
        forgets = (edit for edit in self._latest if edit.action == "forget")
        forgotten = {item_hash for edit in forgets for item_hash in edit.arguments[0]}
        for message, verdict, reason, _ in self._state.rulings(subject):
            if oldest_first(message) <= since:
                break
            attempt = by_hash.get(message.item_hash)
            if verdict == "counts" and (fields := desk.fields(subject, message)):
                writes.append(Write(message, fields, attempt))
            elif attempt and not attempt.edit.is_mend and message.item_hash not in forgotten:
                detail = f"the write of {subject.name} does not count: {reason}"
                self.conflicts[attempt.edit] = WriteRefusedError(detail, code="unauthorized")
        if not writes:
            return
        owed, conflicts = owed_after(writes[::-1])
        self.conflicts |= conflicts
        if edit := self._repair(subject, writes, owed, force=any(a.edit.force for a in own)):
            try:
                desk.record(desk.draft(edit))
            except WriteRefusedError as error:
                self.conflicts |= {a.edit: error for a in own if not a.edit.is_mend}

    def _repair(
        self, subject: Subject, writes: list[Write], owed: Fields, *, force: bool
    ) -> Edit | None:
        """The mend that gives the newest of `writes` what is owed, if it needs one."""
        lost, newest = unmet(owed, writes[0].fields), writes[0].fields
        meant = next((w for w in writes if not (w.attempt and w.attempt.edit.is_mend)), writes[0])
        if newest.get(DELETED) and not (owed.get(DELETED) or meant.fields.get(DELETED)):
            # The deletion that was put back had been undone since.
            return Edit("restore", subject, force, arguments=(meant.message,), is_mend=True)
        if not (lost or subject in self._stale):
            return None
        if (newest | lost).get(DELETED):
            return Edit("delete", subject, force, is_mend=True)
        return Edit(_MENDS[subject.kind], subject, force, lost or owed, is_mend=True)

    def _keep_last_writes(self, rotation: Attempt) -> None:
        """Readers drop what a fast clock wrote while its key's rotation was on the way.

        A key that is only revoked may be a thief's, so nothing of that one is signed again.
        """
        desk, sets = self.desk, rotation.edit.sets
        for address in revoked_by(sets) if part_of(sets, "grant") else ():
            date = rotation.drafts[0].content["time"]
            sent = desk.state.sent_by(address)
            for message in [m for m in sent if date < m.time < date + desk.dater.max_ahead]:
                for subject in records_in(message.content):
                    is_newest = subject.kind == "project" and desk.held.newest(subject) == message
                    if is_newest and any(desk.guard.obstacles(subject)):
                        edit = Edit("restore", subject, False, arguments=(message,), is_mend=True)
                        with suppress(WriteRefusedError):  # Then the history says it is dropped.
                            desk.record(desk.draft(edit))


def _lasting_effects(attempts: list[Attempt]) -> list[Fields]:
    """For each attempt, the fields that it sets, with the values that the last one leaves."""
    final = {attempt.edit.subject: attempt.after for attempt in attempts}
    return [{name: final[a.edit.subject].get(name, UNSET) for name in a.effect} for a in attempts]
