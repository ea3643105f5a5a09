"""Work out what a writer owes a record, after a race for it.

A write replaces a whole record, and does not say which version it was made from. So each writer
answers for two things: its own edits, and whatever it replaced without having seen it. It owes
those values until another writer changes one on purpose.
"""

from typing import NamedTuple

from stasho_wire.compose.edits import (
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
from stasho_wire.verified import VerifiedMessage, oldest_first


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
    owed: dict[Field, _Change] = {}
    conflicts: dict[Edit, WriteRefusedError] = {}
    past = [write.attempt.before for write in writes if write.attempt][:1]
    theirs: Write | None = None
    for write in writes:
        if attempt := write.attempt:
            is_unseen = theirs is not None and oldest_first(theirs.message) > attempt.replaces
            error = clash(attempt, theirs.fields) if theirs and is_unseen else None
            is_put_back = (
                DELETED in owed and owed[DELETED].edit is None and not attempt.edit.is_mend
            )
            if is_put_back and attempt.edit.action != "delete":  # This was made on what gave way.
                error = error or next(iter(conflicts.values()), None)
            if theirs and is_unseen and (error or not write.fields.get(DELETED)):
                lost = differences(write.fields, theirs.fields)
                if error and attempt.edit.subject.kind != "grants":
                    lost = theirs.fields if theirs.fields.get(DELETED) else lost | {DELETED: False}
                    conflicts |= {change.edit: error for change in owed.values() if change.edit}
                    owed = {}
                owed = dict.fromkeys(lost, _Change(lost, write.fields, None)) | owed
            if error and not attempt.edit.is_mend:
                conflicts[attempt.edit] = error
            elif not attempt.edit.is_mend:
                owed = {} if write.fields.get(DELETED) else owed
                owed |= dict.fromkeys(
                    attempt.effect, _Change(attempt.effect, attempt.before, attempt.edit)
                )
        else:
            theirs = write
            for name, change in list(owed.items()):
                if _is_on_purpose(name, change, write.fields, past):
                    del owed[name]
                    if change.edit:
                        conflicts[change.edit] = _overtaken(change.edit, write)
        past.append(write.fields)
    # An edit that gave way may be back, by a later write of any writer.
    for attempt in (write.attempt for write in writes if write.attempt):
        if attempt.edit in conflicts and not unmet(
            attempt.effect, writes[-1].fields | _values(owed)
        ):
            del conflicts[attempt.edit]
    return _values(owed), conflicts


def _values(owed: dict[Field, _Change]) -> Fields:
    return {name: change.sets[name] for name, change in owed.items()}


def _is_on_purpose(name: Field, change: _Change, later: Fields, past: list[Fields]) -> bool:
    """Whether a later version means to differ in this field, or is just made from an old one."""
    value = later.get(name, UNSET)
    if value == change.sets[name]:
        return False
    if later.get(DELETED):
        return True
    if name == DELETED:
        return all(later.get(CREATED) != version.get(CREATED) for version in past)
    is_new = all(version.get(name, UNSET) != value for version in past)
    changed = unmet(change.sets, change.before)
    has_seen_it = len(unmet(changed, later)) < len(changed)
    return is_new or has_seen_it or later == change.before


def _overtaken(edit: Edit, write: Write) -> WriteRefusedError:
    sender, name = write.message.sender, edit.subject.name
    if write.fields.get(DELETED):
        return WriteRefusedError(f"{name} was deleted meanwhile, by {sender}", code="deleted")
    return WriteRefusedError(f"{sender} has since changed the same field of {name}", code="exists")
