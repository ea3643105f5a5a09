"""An `Edit` is one call of an editor, kept so that it can be applied again to a newer history.

It holds only what its caller asked for, such as one variable. So applying it again keeps all that
other writers have changed. The kinds of edit are in projects.py, deployments.py, grants.py,
forgetting.py and undo.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from stasho_wire.editing.items import PROJECT, SEALED, Item, is_secret
from stasho_wire.editing.merge import UnitChange
from stasho_wire.editing.records import OpenRecord
from stasho_wire.editing.sites import Move, Sites
from stasho_wire.editing.workspace import Workspace
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import RecordKey

# Something that an edit can set: one item of a unit, or with None, whether the unit exists.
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

    def involves(self, workspace: Workspace) -> Collection[str]:
        """The messages that no other edit may store or forget if this one fails."""
        return ()

    def stores_or_forgets(self, workspace: Workspace) -> Collection[str]:
        """The hashes of the STOREs that it has yet to send, and of the messages that it forgets."""
        return ()


@dataclass(eq=False, repr=False)
class KeyRetirement(Edit):
    """An edit that deals with what a key wrote, as it loses its grants. `sender` is lower case."""

    sender: str

    def announce(self, workspace: Workspace) -> None:
        """Tell a workspace before it merges any record, since that decides whose writes count."""
        workspace.revoked.add(self.sender)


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

    def involves(self, workspace: Workspace) -> Collection[str]:
        """The record's versions, which a caller may mean to forget once this has replaced them."""
        return [message.item_hash for message in workspace.history.record(self.key).counted]

    def _start(self, workspace: Workspace, units: Collection[str]) -> OpenRecord:
        """The record, to be changed. Refuses if another writer has removed one of the `units`."""
        record = workspace.record(self.key)
        for unit, change in self._unseen_changes(workspace):
            if unit in units and change.after is None:
                removal = f"{self.key} was deleted" if unit == PROJECT else f"{unit} was revoked"
                raise WriteRefusedError(f"{removal} meanwhile", code="deleted")
        workspace.write(record, force=self.force)
        # If another writer has made the same change, there is nothing to send. But an edit that
        # changes nothing on the versions that it saw is a request to write the record again.
        record.must_write |= self._has_seen_all(record)
        return record

    def _unseen_changes(self, workspace: Workspace) -> Iterator[tuple[str, UnitChange]]:
        """What other writers have done to each unit of the record since the edit was first made."""
        record = workspace.record(self.key)
        if self.seen is None:
            self.seen = record.versions.hashes
        if not self._has_seen_all(record):
            for version in sorted(record.versions.hashes - self.seen - workspace.context.hashes):
                yield from record.versions.merger.change(version).items()

    def _has_seen_all(self, record: OpenRecord) -> bool:
        # Comparing the sets would make each edit cost as much as the record has versions.
        return self.seen is record.versions.hashes or self.seen == record.versions.hashes


def places_of(unit: str, items: Collection[Item]) -> set[Place]:
    """The places of these items, with the unit's existence and any envelope that holds them."""
    places: set[Place] = {(unit, item) for item in items}
    places.add((unit, None))
    if any(map(is_secret, items)):
        places.add((unit, SEALED))
    return places
