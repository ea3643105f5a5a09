"""An `Edit` is one call of an editor, kept so that it can be applied again to a newer history.

It holds only what its caller asked for, such as one variable. So applying it again keeps all that
other writers have changed. The kinds of edit are in projects.py, deployments.py, grants.py,
forgetting.py and undo.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TypeAlias

from stasho_wire.editing.items import PROJECT, SEALED, Item
from stasho_wire.editing.records import OpenRecord
from stasho_wire.editing.sites import Move, Sites
from stasho_wire.editing.workspace import Workspace
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import RecordKey

# One item of a unit, or with None, whether the unit exists.
Place: TypeAlias = tuple[str, Item | None]


@dataclass(eq=False, repr=False, kw_only=True)
class Edit(ABC):
    """What a caller asked for, at `time`. Rebased editors share it, and so know what was sent."""

    force: bool = False
    time: float = 0
    drafts: dict[str, str] = field(default_factory=dict)  # each that carried it: hash to purpose
    moves: set[Move] = field(default_factory=set)  # of domains, which followed it

    @abstractmethod
    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Make the change, or raise `WriteRefusedError`."""


@dataclass(eq=False, repr=False)
class RecordEdit(Edit):
    """An edit of one record. `seen` are the versions that it had when the edit was first made."""

    key: RecordKey
    seen: frozenset[str] | None = field(default=None, kw_only=True)

    @abstractmethod
    def places(self) -> set[Place]:
        """What it sets. It is in force while the record has the values that it gave them."""

    def replaces(self) -> Collection[str]:
        """The units that it creates or removes, so that no earlier edit of them matters."""
        return ()

    def _start(self, workspace: Workspace, units: Collection[str]) -> OpenRecord:
        """The record, to be changed. Refuses if another writer has removed one of the `units`."""
        record = workspace.record(self.key)
        if self.seen is None:
            self.seen = record.versions.hashes
        for unit in record.versions.removed_since(self.seen, workspace.context.hashes):
            if unit in units:
                removal = f"{self.key} was deleted" if unit == PROJECT else f"{unit} was revoked"
                raise WriteRefusedError(f"{removal} meanwhile", code="deleted")
        workspace.write(record, force=self.force)
        # If another writer has made the same change, there is nothing to send. But an edit that
        # changes nothing on the versions that it saw is a request to write the record again.
        if self.seen is record.versions.hashes or self.seen == record.versions.hashes:
            record.must_write = True
        return record


def places_of(unit: str, items: Collection[Item]) -> set[Place]:
    """The places of these items, with the unit's existence and any envelope that holds them."""
    places: set[Place] = {(unit, None), *((unit, item) for item in items)}
    if has_secrets(items):
        places.add((unit, SEALED))
    return places


def has_secrets(items: Collection[Item]) -> bool:
    """Whether any of these items is encrypted."""
    return any(part in ("secret", "env") for part, _ in items)
