"""A record's merge with some of its changes left out, which is what an undo writes.

This follows merge.py, with two differences:

- A project's deletion is a change to one item, `deleted`. Were it a removal, the owner's
  restoration would count as writing every item, and so would bring a thief's values back with it.
- An undo's own write lists, in its link, the versions that it `reverts`. Its change is its
  difference from the merge without those. So the values that it uncovers stay their first writer's,
  and can be taken back if that key turns out to be stolen too.
"""

from collections import defaultdict
from collections.abc import Container

from stasho_wire.editing.items import (
    CREATED_AT,
    DELETED,
    DEPLOYMENT,
    PROJECT,
    Item,
    Items,
    Json,
    Snapshot,
    body_and_secrets,
    is_secret,
    project_snapshot,
)
from stasho_wire.editing.merge import (
    ABSENT,
    Change,
    Merger,
    UnitChange,
    ancestry,
    apply_changes,
    difference,
    set_items,
)
from stasho_wire.editing.messages import REVERTS
from stasho_wire.editing.versions import VersionGraph, snapshot_of
from stasho_wire.errors import MalformedError


def reverted_by(version: str, versions: VersionGraph) -> set[str]:
    """The versions that an undo's write has reverted. Only the wallet's own word counts."""
    message, link = versions.messages[version], versions.links[version]
    if link is None or message.sender.lower() != message.address.lower():
        return set()
    hashes = link.to_wire().get(REVERTS)
    return set(map(str, hashes)) if isinstance(hashes, list) else set()


class Reverter:
    """Works out the change of each version of a project or a deployment, and merges some."""

    def __init__(self, versions: VersionGraph) -> None:
        self._versions = versions
        self._unit = PROJECT if versions.key.kind == "project" else DEPLOYMENT
        self._snapshots: dict[str, Snapshot] = {}
        self._changes: dict[str, UnitChange] = {}
        merger = Merger(versions.parents, self._snapshots.get)
        for version, parents in versions.parents.items():
            if reverted := reverted_by(version, versions):
                before = self._merge(ancestry(versions.parents, parents) - reverted)
            else:
                before = merger.merge(parents)
            self._snapshots[version] = after = self._read(version, before)
            if change := difference(before, after).get(self._unit):
                self._changes[version] = change

    def merge(self, kept: Container[str]) -> Snapshot:
        """The merge of the changes that the `kept` versions made."""
        merged = self._merge(kept)
        if PROJECT in merged:
            # Spelling a project out and reading it again makes a tombstone of one that is deleted.
            return project_snapshot(*body_and_secrets(merged[PROJECT]))
        return merged

    def _merge(self, kept: Container[str]) -> Snapshot:
        changes: dict[str, Change] = {version: {} for version in self._versions.parents}
        left_out = defaultdict[Item, list[object]](list)  # the values that other versions gave
        is_created = False
        for version, change in self._changes.items():
            before, after = change.before or {}, change.after or {}
            if version not in kept:
                for item, value in change.items.items():
                    left_out[item].append(value)
                continue
            is_restored = _is_deleted(before) and not _is_deleted(after)
            is_same_project = is_created and before.get(CREATED_AT) == after.get(CREATED_AT)
            if not before or (is_restored and not is_same_project):
                changes[version][self._unit] = UnitChange(None, after)
                is_created = True
                continue
            # To restore a project, or to take one branch's value, is not to have chosen that value.
            copied = change.items if is_restored else self._from_branches(version, change.items)
            after = dict(after)
            for item, value in copied.items():
                if item != DELETED and value in left_out[item]:
                    set_items(after, {item: before.get(item, ABSENT)})
            changes[version][self._unit] = UnitChange(before, after)
        return apply_changes({}, changes, self._versions.parents)

    def _from_branches(self, version: str, values: Items) -> Items:
        """Those of a version's new `values` that one of its parents had already."""
        found: Items = {}
        for parent in self._versions.parents[version]:
            branch = self._snapshots[parent].get(self._unit, {})
            found |= {item: new for item, new in values.items() if branch.get(item, ABSENT) == new}
        return found

    def _read(self, version: str, before: Snapshot) -> Snapshot:
        """A version's content, in which what it does not show stays as it was `before`."""
        versions, earlier = self._versions, before.get(self._unit, {})
        content = versions.read(version)
        if content is None:  # Its envelope does not open, but its public part may still be read.
            try:
                content = snapshot_of(versions.key, versions.body(version), _as_empty)
            except MalformedError:
                return before
            secrets = {item: value for item, value in earlier.items() if is_secret(item)}
            content[self._unit] |= secrets
        if self._unit in content:
            return content
        return {self._unit: earlier | {DELETED: True}} if earlier else {}


def _as_empty(envelope: object) -> Json:
    return {}


def _is_deleted(project: Items) -> bool:
    return project.get(DELETED) is True
