"""One record while it is being edited: what it builds on, and what it holds so far."""

from dataclasses import dataclass, field

from stasho_wire.editing.dating import Floor
from stasho_wire.editing.items import PROJECT, Items, Json, Snapshot
from stasho_wire.editing.merge import UnitChange, set_items
from stasho_wire.editing.refusals import unreadable
from stasho_wire.editing.versions import Base, VersionGraph
from stasho_wire.errors import StashoWireError, WriteRefusedError
from stasho_wire.history import RecordKey
from stasho_wire.rules.permissions import Scope
from stasho_wire.signing.verified import VerifiedMessage


@dataclass
class OpenRecord:
    """A project, a deployment or the grants, with the `content` that the edits have given it."""

    key: RecordKey
    versions: VersionGraph
    base: Base
    content: Snapshot = field(repr=False)
    scope: Scope  # what the grants' filters see of a write to it
    header: Json  # the fields of a write's content that say which record it is
    floor: Floor
    date: float | None = None  # None until it is edited
    must_write: bool = False  # even if the newest version has this content
    outranked_by: VerifiedMessage | None = None  # a newer write that a node holds, and readers drop
    deleted: Items | None = field(default=None, repr=False)  # the project that an edit deleted

    @property
    def is_edited(self) -> bool:
        """Whether it is queued to be written."""
        return self.date is not None

    @property
    def is_live_project(self) -> bool:
        """Whether it is a project that is not deleted. One that cannot be read exists."""
        return PROJECT in self.content or self._fault is not None

    @property
    def is_known(self) -> bool:
        """Whether it exists, or once did."""
        return bool(self.content or self.versions.hashes or self.is_edited)

    @property
    def needs_repair(self) -> bool:
        """Whether it must be written even with no edit, for a node to serve its merge."""
        return self.must_write or self.base.needs_repair

    @property
    def needs_draft(self) -> bool:
        """Whether a node would otherwise serve something else, or leave the record forked."""
        return self.needs_repair or self.content != self.versions.served

    def as_known_to_caller(self, unit: str) -> Items:
        """A unit as the history shows it, with this editor's edits.

        While a record is forked, that lacks the overwritten edits which `content` has back.
        """
        if not self.base.needs_repair:
            return self.content.get(unit, {})
        items = dict((self.versions.served or {}).get(unit, {}))
        set_items(items, UnitChange(self.base.content.get(unit), self.content.get(unit)).items)
        return items

    def is_still_served(self, unit: str) -> bool:
        """Whether a node serves the unit, which the merge may lack, and no edit is made yet."""
        return not self.is_edited and unit in (self.versions.served or ())

    def check_readable(self, *, force: bool) -> None:
        """Refuse to replace a newest version that cannot be read."""
        if self._fault and not force:
            raise unreadable(self.key, self._fault)

    def items_to_edit(self, unit: str, *, force: bool) -> Items:
        """A unit's items. With `force` they may be an older version's, if the newest is damaged."""
        self.check_readable(force=force)
        if unit not in self.content:
            detail = f"no version of {self.key} can be read ({self._fault})"
            raise WriteRefusedError(detail, code="unreadable")
        return self.content[unit]

    @property
    def _fault(self) -> StashoWireError | None:
        """Why the newest version cannot be read, unless an edit has replaced it."""
        return None if self.is_edited else self.versions.faults.get(self.versions.newest)


def purpose_of(key: RecordKey) -> str:
    """The `Draft.purpose` of a record's write."""
    return f"write {key.kind} {key.id}"
