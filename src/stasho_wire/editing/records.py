"""One record while it is being edited: what it builds on, and what it holds so far."""

from dataclasses import dataclass, field

from stasho_wire.editing.dating import NO_FLOOR, Floor
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.items import PROJECT, Items, Json, Snapshot
from stasho_wire.editing.versions import Base, VersionGraph
from stasho_wire.errors import StashoWireError, WriteRefusedError
from stasho_wire.history import RecordKey
from stasho_wire.rules.permissions import Scope
from stasho_wire.signing.verified import VerifiedMessage

FORCE = "pass force=True to go ahead all the same"


@dataclass
class OpenRecord:
    """A project, a deployment or the grants, with the `content` that the edits have given it."""

    key: RecordKey
    versions: VersionGraph
    base: Base
    content: Snapshot = field(repr=False)
    scope: Scope  # what the grants' filters see of a write to it
    header: Json  # the fields of a write's content that say which record it is
    floor: Floor = NO_FLOOR
    date: float | None = None  # None until it is edited
    must_write: bool = False  # even if the newest version has this content
    draft: Draft | None = None
    outranked_by: VerifiedMessage | None = None  # a newer write that a node holds, and readers drop
    deleted: Items | None = field(default=None, repr=False)  # the project that an edit deleted
    unedited: Snapshot | None = field(
        default=None, repr=False
    )  # what an undo put in place of `base`

    @property
    def is_live_project(self) -> bool:
        """Whether it is a project that is not deleted. One that cannot be read exists."""
        return PROJECT in self.content or bool(self.date is None and self._fault)

    @property
    def is_known(self) -> bool:
        """Whether it exists, or once did."""
        return bool(self.content or self.versions.hashes or self.date)

    @property
    def needs_draft(self) -> bool:
        """Whether a node would otherwise serve something else, or leave the record forked."""
        return self.must_write or self.base.needs_repair or self.content != self.versions.served

    def is_still_served(self, unit: str) -> bool:
        """Whether a node serves the unit, which the merge may lack, and no edit is made yet."""
        return self.date is None and unit in (self.versions.served or ())

    def check_readable(self, unit: str | None, *, force: bool) -> None:
        """Refuse to replace a version that cannot be read. Force needs an earlier `unit` to use."""
        if self._fault and self.date is None and not force:
            advice = f"restore an earlier version, or {FORCE}"
        elif unit and unit not in self.content:
            advice = "no version of it can"
        else:
            return
        detail = f"the newest version of {self.key} cannot be read ({self._fault}); {advice}"
        raise WriteRefusedError(detail, code="unreadable")

    @property
    def _fault(self) -> StashoWireError | None:
        return self.versions.faults.get(self.versions.newest or "")


def purpose_of(key: RecordKey) -> str:
    """The `Draft.purpose` of a record's write."""
    return f"write {key.kind} {key.id}"
