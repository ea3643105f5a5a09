"""Work out what a writer owes a record, after a race for it.

A write replaces a whole record, and does not say which version it was made from. So each writer
answers for two things: its own edits, and whatever it replaced without having seen it. It owes
those values until another writer changes one on purpose.
"""

from collections.abc import Iterable
from typing import NamedTuple

from stasho_wire.editing.edits import (
    CREATED,
    DELETED,
    STATUS,
    UNSET,
    Attempt,
    Edit,
    Field,
    Fields,
    differences,
    unmet,
)
from stasho_wire.errors import WriteRefusedError
from stasho_wire.signing.verified import VerifiedMessage, oldest_first


class Write(NamedTuple):
    """A version of the record. `attempt` is None if it is another writer's."""

    message: VerifiedMessage
    fields: Fields
    attempt: Attempt | None


class _Change(NamedTuple):
    sets: Fields
    before: Fields
    edit: Edit | None  # None if it is another writer's


def clash(attempt: Attempt, theirs: Fields) -> WriteRefusedError | None:
    """Why an edit makes no sense on another writer's version, if it does not."""
    edit, before = attempt.edit, attempt.before
    was_live = before.get(DELETED) is False
    if edit.subject.kind == "grants":
        for name, value in edit.sets.items():
            if name[0] == "holder" and value is True and name in before and name not in theirs:
                return WriteRefusedError(f"{name[1]} was revoked meanwhile", code="deleted")
    elif theirs.get(DELETED):
        if was_live and edit.action != "delete":
            return WriteRefusedError(f"{edit.subject.name} was deleted meanwhile", code="deleted")
    elif edit.action == "delete" and before.get(CREATED) != theirs.get(CREATED):
        return WriteRefusedError(f"{edit.subject.name} was created anew meanwhile", code="exists")
    elif not was_live and edit.action in ("create", "restore") and unmet(attempt.effect, theirs):
        return WriteRefusedError(f"{edit.subject.name} was written meanwhile", code="exists")
    elif edit.sets.get(STATUS) == "failed" and theirs.get(STATUS) == "live" != before.get(STATUS):
        return WriteRefusedError(f"{edit.subject.name} went live meanwhile", code="exists")
    return None


def owed_after(writes: list[Write]) -> tuple[Fields, dict[Edit, WriteRefusedError]]:
    """The values that the record should have, and the edits that have given way to others'.

    `writes` are oldest first, from the first that is dated after the version that was edited.
    """
    attempts = [write.attempt for write in writes if write.attempt]
    debts = _Debts([attempt.before for attempt in attempts[:1]])
    theirs: Write | None = None
    for write in writes:
        if write.attempt:
            is_unseen = theirs and oldest_first(theirs.message) > write.attempt.replaces
            debts.take_own(
                write.attempt, write.fields, theirs.fields if theirs and is_unseen else None
            )
        else:
            debts.take_theirs(theirs := write)
        debts.past.append(write.fields)
    owed = {name: change.sets[name] for name, change in debts.owed.items()}
    # Whether an address holds a grant follows from its grants, so only a revocation owes that.
    owed = {name: value for name, value in owed.items() if (name[0], value) != ("holder", True)}
    # An edit that gave way may be back, by a later write of any writer.
    in_force = {a.edit for a in attempts if not unmet(a.effect, writes[-1].fields | owed)}
    return owed, {edit: error for edit, error in debts.conflicts.items() if edit not in in_force}


class _Debts:
    """What is owed, as one write follows another."""

    def __init__(self, past: list[Fields]) -> None:
        self.past = past
        self.owed: dict[Field, _Change] = {}
        self.conflicts: dict[Edit, WriteRefusedError] = {}
        self._gave_way: WriteRefusedError | None = None

    def take_own(self, attempt: Attempt, fields: Fields, unseen: Fields | None) -> None:
        """A write of our own, which replaced the version `unseen` if there is one."""
        edit = attempt.edit
        error = clash(attempt, unseen) if unseen else None
        if unseen and error and edit.subject.kind != "grants":  # Their whole version is put back.
            whole = unseen if unseen.get(DELETED) else differences(fields, unseen)
            self.conflicts |= {change.edit: error for change in self.owed.values() if change.edit}
            self.owed, self._gave_way = dict.fromkeys(whole, _Change(whole, fields, None)), error
        elif unseen and not fields.get(DELETED):
            ours = self.owed.keys() | (() if error or edit.is_mend else attempt.effect)
            lost = {name: v for name, v in differences(fields, unseen).items() if name not in ours}
            for sets in self._by_origin(lost):
                self.owed |= dict.fromkeys(sets, _Change(sets, fields, None))
        if edit.is_mend:
            return
        if error := error or self._gave_way:  # Then this one too was made on what gave way.
            self.conflicts[edit] = error
        else:
            kept = {} if fields.get(DELETED) else self.owed
            self.owed = kept | dict.fromkeys(
                attempt.effect, _Change(attempt.effect, attempt.before, edit)
            )

    def _by_origin(self, values: Fields) -> Iterable[Fields]:
        """The values that first came in one write belong together."""
        groups: dict[int, Fields] = {}
        for name, value in values.items():
            having = (n for n, fields in enumerate(self.past) if fields.get(name, UNSET) == value)
            groups.setdefault(next(having), {})[name] = value
        return groups.values()

    def take_theirs(self, write: Write) -> None:
        """Another writer's version."""
        for name, change in list(self.owed.items()):
            if _is_on_purpose(name, change, write.fields, self.past):
                del self.owed[name]
                if change.edit:
                    self.conflicts[change.edit] = _overtaken(change.edit, write)


def _is_on_purpose(name: Field, change: _Change, later: Fields, past: list[Fields]) -> bool:
    """Whether a later version means to differ in this field, or is just made from an old one."""
    value = later.get(name, UNSET)
    if value == change.sets[name]:
        return False
    if later.get(DELETED):
        return True
    if name[0] == "grant" and (holder := ("holder", name[1])) in past[0].keys() - later:
        return change.sets.get(holder) is True  # It has revoked the address that was given more.
    if name == DELETED:
        is_created_anew = all(later.get(CREATED) != version.get(CREATED) for version in past)
        return is_created_anew or later in past  # A stale edit would have changed something.
    is_new = all(version.get(name, UNSET) != value for version in past)
    changed = unmet(change.sets, change.before)
    has_seen_it = len(unmet(changed, later)) < len(changed)
    # An exact change back may be a stale write that changed nothing, so our own edits are made
    # again. But a grant must not undo a revocation.
    gives_way = value is UNSET if name[0] in ("grant", "holder") else change.edit is None
    is_undone = gives_way and later == change.before
    return is_new or has_seen_it or is_undone


def _overtaken(edit: Edit, write: Write) -> WriteRefusedError:
    sender, name = write.message.sender, edit.subject.name
    if write.fields.get(DELETED):
        return WriteRefusedError(f"{name} was deleted meanwhile, by {sender}", code="deleted")
    return WriteRefusedError(f"{sender} has since changed the same field of {name}", code="exists")
