"""Put edits in force on a history that others have written to since they were drafted.

An edit that was not sent is drafted again on the newest version. For those that were, `merging`
says what a race has lost, and a mend puts that back.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from stasho_wire.editing.desk import Desk
from stasho_wire.editing.edits import (
    DELETED,
    PINNED,
    SEALED,
    STORE_REF,
    UNSET,
    Action,
    Attempt,
    Edit,
    Field,
    Fields,
    part_of,
    revoked_by,
    sets_of,
    unmet,
)
from stasho_wire.editing.merging import Write, clash, owed_after
from stasho_wire.editing.sealing import recipients_of
from stasho_wire.errors import MalformedError, WriteRefusedError
from stasho_wire.history import Holdings, State, Subject, records_in
from stasho_wire.primitives.timestamps import unix_time
from stasho_wire.signing.verified import oldest_first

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
        forgets = (edit for edit in self._latest if edit.action == "forget")
        self._to_forget = {item_hash for edit in forgets for item_hash in edit.arguments[0]}
        self._landed = list(_landed(attempts, Holdings(state)))
        # A rejected message stays so, and needs another date. But the caller has a STORE's hash.
        drafts = (d for attempt in attempts for d in attempt.drafts if d.type != "STORE")
        rejected = (d for d in drafts if Holdings(state).has_rejected(d.item_hash))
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

        for attempt in self._pending():
            try:
                self._make_again(attempt)
            except WriteRefusedError as error:
                if attempt.drafts or error.code != "exists":  # Else there was nothing to forget.
                    self.conflicts[attempt.edit] = error

    def _pending(self) -> list[Attempt]:
        """The edits that need a draft. One that landed has those before it to the same record."""
        landed = {attempt.edit for attempt in self._landed}
        failed = self.conflicts.keys() | self._given_up
        by_record: dict[object, list[Attempt]] = {}
        for edit, attempt in self._latest.items():
            record = edit.subject if edit.subject.kind in _MENDS else edit
            if edit in landed:
                by_record[record] = []
            elif edit not in failed:
                by_record.setdefault(record, []).append(attempt)
        needed = {a for own in by_record.values() for a in own[self._count_in_force(own) :]}
        return [attempt for attempt in self._latest.values() if attempt in needed]

    def _count_in_force(self, attempts: list[Attempt]) -> int:
        """How many of one record's edits, from the first, its newest version shows already."""
        desk, count, names = self.desk, 0, set[Field]()
        if not attempts or (subject := attempts[0].edit.subject) in self._stale:
            return 0
        newest = desk.held.newest(subject)
        if newest is None or newest not in desk.state.counted(subject)[:1]:
            return 0
        hashes = [newest.item_hash, *(attempt.drafts[0].item_hash for attempt in attempts)]
        if not self._to_forget.isdisjoint(hashes):
            return 0  # What shows them now is about to go.
        current = desk.current(subject)
        for number, attempt in enumerate(attempts, 1):
            if not attempt.edit.sets and oldest_first(newest) == attempts[0].replaces:
                break  # It asks for the record to be written again.
            names.update(attempt.effect)
            if not unmet({name: attempt.after.get(name, UNSET) for name in names}, current):
                is_pinned = PINNED in names and isinstance(current.get(PINNED), str)
                count = count if is_pinned and self._is_superseded(subject) else number
        return count

    def _is_superseded(self, project: Subject) -> bool:
        head = self.desk.state.head(project).current
        set_at = unix_time(head.record.public.current_deployment_set_at) if head else None
        return (set_at or -1) < self.desk.guard.index.last_created(project.id, -1)

    def _make_again(self, earlier: Attempt) -> None:
        desk, edit = self.desk, earlier.edit
        if edit.action == "forget":
            hashes, reason = edit.arguments
            left = [item_hash for item_hash in hashes if not desk.held.has_forgotten(item_hash)]
            edit = replace(edit, arguments=(left, reason))
            self._check_replaced(left)
        elif edit.subject.kind in _MENDS:
            current = desk.current(edit.subject)
            if current and current != earlier.before and (error := clash(earlier, current)):
                raise error
            if SEALED in current and (given := part_of(edit.sets, "secret")):
                # With no key it must seal every field anew, so it keeps those that it knew.
                known = part_of(earlier.after, "secret")
                edit = replace(edit, sets=edit.sets | sets_of({}, known | given))
        attempt = replace(desk.draft(edit), edit=earlier.edit)
        # The same message can be sent twice with no harm, and others may name it by its hash.
        dates = (draft.content["time"] for draft in earlier.drafts)
        is_free = all(desk.dater.is_free(desk.state, edit.subject, date) for date in dates)
        desk.record(earlier if is_free and attempt.basis == earlier.basis else attempt)

    def _check_replaced(self, hashes: list[str]) -> None:
        """A record's old versions must stay, if the edit that was to replace them has failed."""
        failed = {edit.subject for edit in self.conflicts.keys() | self._given_up}
        for message in filter(None, map(self._state.message, hashes if failed else ())):
            for subject in failed.intersection(records_in(message.content)):
                detail = f"an edit of {subject.name} has failed, so its versions are not forgotten"
                raise WriteRefusedError(detail, code="harmful")

    def _mend(self, subject: Subject, own: list[Attempt]) -> None:
        desk, by_hash = self.desk, {attempt.drafts[0].item_hash: attempt for attempt in own}
        since, writes = min(attempt.replaces for attempt in own), []
        reasons = dict.fromkeys(by_hash, "it has been forgotten")
        for message, verdict, reason, _ in self._state.rulings(subject):
            if oldest_first(message) <= since:
                break
            reasons[message.item_hash] = "" if verdict == "counts" else reason
            if verdict == "counts" and (fields := desk.fields(subject, message)):
                writes.append(Write(message, fields, by_hash.get(message.item_hash)))
        for item_hash, attempt in by_hash.items():
            if reasons[item_hash] and not (attempt.edit.is_mend or item_hash in self._to_forget):
                detail = f"the write of {subject.name} does not count: {reasons[item_hash]}"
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


def _landed(attempts: list[Attempt], held: Holdings) -> Iterator[Attempt]:
    """Those that a node has taken. One that was made on a draft that it has not stands for both."""
    unsent: dict[str, Attempt] = {}
    for attempt in dict.fromkeys(attempts):
        if base := unsent.get(attempt.replaces[1]):
            attempt = replace(attempt, replaces=base.replaces, before=base.before)
        if not all(held.has_taken(draft.item_hash) for draft in attempt.drafts):
            unsent[attempt.drafts[0].item_hash] = attempt
        elif attempt.drafts:
            yield attempt
