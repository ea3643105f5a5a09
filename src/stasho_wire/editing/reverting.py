"""A record's merge with some of its changes left out, which is what an undo writes.

This follows merge.py, with one difference: a project's deletion is a change to one item, `deleted`.
Were it a removal, the owner's restoration would count as writing every item, and so would bring a
thief's values back with it.
"""

from stasho_wire.editing.items import (
    CREATED_AT,
    DELETED,
    DEPLOYMENT,
    PROJECT,
    SEALED,
    Item,
    Snapshot,
    body_and_secrets,
    project_snapshot,
)
from stasho_wire.editing.merge import ABSENT, Change, Merger, UnitChange, apply_changes, set_items
from stasho_wire.editing.versions import VersionGraph, content_of
from stasho_wire.errors import MalformedError


def merge_only(kept: set[str], versions: VersionGraph) -> Snapshot:
    """The merge of the changes that the `kept` versions of a project or a deployment made."""
    unit = PROJECT if versions.key.kind == "project" else DEPLOYMENT
    contents: dict[str, Snapshot] = {}
    merger = Merger(versions.parents, contents.get)
    changes: dict[str, Change] = {}
    left_out: dict[Item, list[object]] = {}  # the values that the other versions gave each item
    is_created = False

    for version, parents in versions.parents.items():
        contents[version] = _content(version, versions, unit, merger.merge(parents))
        changes[version] = {}
        change = merger.change(version).get(unit)
        if change is None or change.after is None:
            continue
        if version not in kept:
            for item, value in change.items.items():
                left_out.setdefault(item, []).append(value)
            continue

        before, after = change.before or {}, dict(change.after)
        is_restored = before.get(DELETED) is True and after.get(DELETED) is not True
        is_same_project = is_created and before.get(CREATED_AT) == after.get(CREATED_AT)
        if not before or (is_restored and not is_same_project):
            changes[version][unit], is_created = UnitChange(None, after), True
            continue
        # To restore a project, or to take one branch's value, is not to have chosen that value.
        branches = [contents[parent].get(unit, {}) for parent in parents]
        for item, value in change.items.items():
            is_copied = is_restored or any(b.get(item, ABSENT) == value for b in branches)
            if is_copied and item != DELETED and value in left_out.get(item, ()):
                set_items(after, {item: before.get(item, ABSENT)})
        changes[version][unit] = UnitChange(before, after)

    merged = apply_changes({}, changes, versions.parents)
    # Spelling a project out and reading it again makes a tombstone of one that is deleted.
    return project_snapshot(*body_and_secrets(merged[PROJECT])) if PROJECT in merged else merged


def _content(version: str, versions: VersionGraph, unit: str, before: Snapshot) -> Snapshot:
    """A version's content, in which what it does not show stays as it was `before`."""
    content, earlier = versions.read(version), before.get(unit)
    if content is None:  # Its envelope does not open, but its public part may still be read.
        try:
            content = content_of(versions.key, versions.body(version), None)
        except MalformedError:
            return before
        content[unit].pop(SEALED, None)
        secrets = {item: v for item, v in (earlier or {}).items() if item[0] in ("secret", "env")}
        content[unit] |= secrets
    if unit in content:
        return content
    return {unit: earlier | {DELETED: True}} if earlier else {}
