"""The merge rule: what a record holds after writes that did not see each other.

Each write names the versions that it was made from, so a record's versions form a graph, as git's
commits do. Then:

- A write's *change* is its difference from the merge of all that its writer had seen.
- A record's *merge* is every change applied in signed order, item by item (see `items`). So of
  two changes to one item, the later stands.
- A change to something that was removed meanwhile, unseen, is void. So a deletion or a revocation
  beats an edit that crossed it, and a restoration or a grant that saw it stands.
- Of two creations of one project that crossed, the first stands whole.
- A deployment's `failed` is void if it had not seen the `live` that it would replace.

A merge takes effect when an editor writes it. Until then, nodes and readers show the later write
whole, and a history warns of the other (see `rules.links`).

Nothing here knows of messages or keys. A version is a hash, and its content is a `Snapshot`.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from typing import NamedTuple, TypeAlias

from stasho_wire.editing.items import OUTCOME, PROJECT, SEALED, TOMBSTONE, Items, Snapshot, copy_of

# Each version's parents. The versions are in signed order, so each comes after its parents.
Parents: TypeAlias = Mapping[str, Sequence[str]]


class Absent(Enum):
    """The value of an item that a record lacks. None is a value like any other."""

    ABSENT = "absent"


ABSENT = Absent.ABSENT


class Unknown:
    """The merge of two envelopes that were not opened. It is equal to nothing else."""


class UnitChange(NamedTuple):
    """A unit's items before and after a write. None means that the unit does not exist."""

    before: Items | None
    after: Items | None

    @property
    def items(self) -> Items:
        """The new value of each item that differs, or `ABSENT` for one that was removed."""
        before, after = self.before or {}, self.after or {}
        changed: Items = dict.fromkeys(before.keys() - after.keys(), ABSENT)
        for item, value in after.items():
            if before.get(item, ABSENT) != value:
                changed[item] = value
        return changed


Change: TypeAlias = dict[str, UnitChange]


def difference(before: Snapshot, after: Snapshot) -> Change:
    """The units in which two versions of a record differ."""
    return {
        unit: UnitChange(before.get(unit), after.get(unit))
        for unit in before | after
        if before.get(unit) != after.get(unit)
    }


def set_items(items: Items, values: Items) -> None:
    """Give `items` these values, and remove those that are `ABSENT`."""
    for item, value in values.items():
        if value is ABSENT:
            items.pop(item, None)
        else:
            items[item] = value


def ancestry(parents: Parents, versions: Iterable[str]) -> set[str]:
    """These versions, and all that their writers had seen."""
    found, waiting = set(), list(versions)
    while waiting:
        version = waiting.pop()
        if version not in found:
            found.add(version)
            waiting += parents.get(version, ())
    return found


def status_of(items: Items | None) -> object:
    """A deployment's status. None for any other unit."""
    return (items or {}).get(OUTCOME, {}).get("status")


def apply_changes(start: Snapshot, changes: Mapping[str, Change], parents: Parents) -> Snapshot:
    """`start` after each version's change. `changes` are in signed order, and all follow `start`.

    A unit's *generation* counts how often it was created or removed, so it is odd while the unit
    exists. A writer that knew an older generation than the record has reached had missed a removal.
    """
    record = copy_of(start)
    at_start = Counter(start.keys())
    generations = at_start.copy()
    known_to: dict[str, Counter[str]] = {}  # the generations that each version's writer knew
    outcome_from = None  # the version that last changed a deployment's outcome

    for version, change in changes.items():
        known = known_to[version] = at_start.copy()
        for parent in parents[version]:
            known |= known_to.get(parent, at_start)

        for unit, (before, after) in change.items():
            known[unit] = _next_generation(known[unit], before, after)
            if known[unit] < generations[unit]:
                continue
            if known[unit] > generations[unit]:
                generations[unit] = known[unit]
                record.pop(unit, None)
                if after is not None:
                    record[unit] = dict(after)
                continue
            if unit not in record or after is None:
                continue
            if before is None and unit in (PROJECT, TOMBSTONE):
                continue  # Another writer created it first.
            ends_live = (status_of(record[unit]), status_of(after)) == ("live", "failed")
            if ends_live and outcome_from and outcome_from not in ancestry(parents, [version]):
                continue

            values = change[unit].items
            if SEALED in values and record[unit].get(SEALED) != (before or {}).get(SEALED):
                values[SEALED] = Unknown()
            if OUTCOME in values:
                outcome_from = version
            set_items(record[unit], values)
    return record


def _next_generation(generation: int, before: Items | None, after: Items | None) -> int:
    """The next even number for a removal, and the next odd one for a creation."""
    if after is None:
        return generation + generation % 2
    if before is None:
        return generation + 1 + generation % 2
    return generation


class Merger:
    """Merges the versions of one record. It reads only those since they forked.

    `read` gives a version's content, or None if nobody can read it: such a write changes nothing.
    """

    def __init__(self, parents: Parents, read: Callable[[str], Snapshot | None]) -> None:
        self._parents, self._read = parents, read
        self._position = {version: number for number, version in enumerate(parents)}
        self._changes: dict[str, Change] = {}

    def merge(self, heads: Iterable[str]) -> Snapshot:
        """The merge of these versions and all that they had seen. The caller may change it."""
        start, since = self._fork(heads)
        changes = {version: self.change(version) for version in since}
        return apply_changes(start, changes, self._parents)

    def change(self, version: str) -> Change:
        """How a version differs from the merge of all that its writer had seen."""
        if version not in self._changes:
            content = self._read(version)
            if content is None:
                return {}
            self._changes[version] = difference(self.merge(self._parents[version]), content)
        return self._changes[version]

    def _fork(self, heads: Iterable[str]) -> tuple[Snapshot, list[str]]:
        """The content of the last version that all branches share, and the versions after it."""
        branches = set(heads)
        since: list[str] = []
        has_reached_a_root = False  # A branch that starts from nothing shares no version.
        while branches:
            version = max(branches, key=self._position.__getitem__)
            branches.remove(version)
            if not branches and not has_reached_a_root:
                content = self._read(version)
                if content is not None:
                    return content, since[::-1]
            since.append(version)
            branches.update(self._parents[version])
            has_reached_a_root = has_reached_a_root or not self._parents[version]
        return {}, since[::-1]
