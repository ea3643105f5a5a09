"""Apply an editor's edits to a history, which may be newer than the one that they were made on.

An edit that is not pushed, which means that no node has taken it, is applied again to the record's
merge. One that is pushed is not: the merge rule has decided whether it stands. If it does not, it
is a conflict. Either way its record is written again if the node does not serve the merge.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from stasho_wire.editing.draft import Draft
from stasho_wire.editing.edits import Edit, KeyRetirement, Place, RecordEdit
from stasho_wire.editing.items import PROJECT, Snapshot
from stasho_wire.editing.merge import ABSENT
from stasho_wire.editing.projects import CreateProject
from stasho_wire.editing.queue import EditorContext
from stasho_wire.editing.records import purpose_of
from stasho_wire.editing.sites import MOVE_DOMAINS, Sites
from stasho_wire.editing.workspace import Workspace
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import History, RecordKey


class Rebase:
    """The `workspace` that `edits` give on `history`, and the `conflicts` among them."""

    def __init__(self, history: History, context: EditorContext, edits: Collection[Edit]) -> None:
        self._history, self._context = history, context
        self.edits = list(edits)
        self.conflicts: dict[Edit, WriteRefusedError] = {}
        self.has_repairs = False
        # A refused edit may leave half its change, and others may rest on it. So start again
        # without it, until no more are refused.
        count = -1
        while count < len(self.conflicts):
            count = len(self.conflicts)
            self._apply_all()
            self._refuse_dependents()

    def add(self, edits: Collection[Edit]) -> None:
        """Apply new edits. If one is refused, the workspace is left as it was."""
        retirements = _retirements(edits)
        if retirements and self.workspace.has_merged:
            # An earlier edit may have merged in a write that the revoked key planted.
            self._apply_all(retirements)
        before = self._progress()
        for retirement in retirements:
            retirement.announce(self.workspace)
        try:
            for edit in edits:
                self._apply(edit)
        except Exception:
            # Roll back by applying the earlier edits afresh. Most refusals come before any change.
            if retirements or self._progress() != before:
                self._apply_all()
            raise
        self.edits += edits

    def drafts(self) -> list[Draft]:
        """The drafts, in the order to send. From now on each edit knows which carry it."""
        drafts = {draft.purpose: draft for draft in self.workspace.drafts()}
        hashes = {purpose: draft.item_hash for purpose, draft in drafts.items()}
        for edit, purposes in self._purposes.items():
            for purpose in purposes & hashes.keys():
                edit.drafts[hashes[purpose]] = purpose
        return list(drafts.values())

    def _apply_all(self, coming: Collection[KeyRetirement] = ()) -> None:
        """Start a new workspace, and apply the edits that are neither in force nor conflicts."""
        self.workspace = Workspace(self._history, self._context)
        self.sites = Sites(self.workspace)
        self._purposes: defaultdict[Edit, set[str]] = defaultdict(set)  # of each edit's drafts
        for retirement in (*_retirements(self.edits), *coming):
            retirement.announce(self.workspace)

        done = self._check_pushed()
        for edit in self.edits:
            if edit not in done and edit not in self.conflicts:
                with self._noting_conflict(edit):
                    self._apply(edit)
        for edit in self.edits:
            with self._noting_conflict(edit):
                self._finish_moves(edit)

    def _apply(self, edit: Edit) -> None:
        with self._on_behalf_of(edit):
            edit.apply(self.workspace, self.sites)

    @contextmanager
    def _on_behalf_of(self, edit: Edit) -> Iterator[None]:
        """Note the drafts that are queued meanwhile, and the domains that move, as the edit's."""
        log = self.workspace.queue.log
        start = len(log)
        self.sites.moves = edit.moves
        yield
        self._purposes[edit].update(log[start:])

    @contextmanager
    def _noting_conflict(self, edit: Edit) -> Iterator[None]:
        try:
            yield
        except WriteRefusedError as error:
            self.conflicts.setdefault(edit, error)

    def _progress(self) -> tuple[int, int]:
        """A value that changes whenever an edit changes the workspace."""
        return len(self.workspace.queue.log), len(self.workspace.forgotten)

    def _check_pushed(self) -> set[RecordEdit]:
        """Judge each pushed edit of a record, and repair that record. Returns those that stand."""
        stand = set()
        pushed = []
        # For each record, the places and the whole units that this editor's later edits set again.
        set_again: defaultdict[RecordKey, set[Place | str]] = defaultdict(set)
        for edit in reversed(self.edits):
            if not isinstance(edit, RecordEdit):
                continue
            write = self.workspace.queue.last_pushed(edit.drafts).get(purpose_of(edit.key))
            if write:
                pushed.append(edit)
            if edit in self.conflicts:
                continue
            later = set_again[edit.key]
            places = {(unit, item) for unit, item in edit.places() - later if unit not in later}
            later.update(places, edit.replaces())
            with self._noting_conflict(edit):
                if write and self._stands(edit, write, places):
                    stand.add(edit)

        # Repairs are queued before any edit, so that no later failure holds one up.
        for edit in reversed(pushed):
            with self._noting_conflict(edit):
                self.has_repairs |= self.workspace.repair(edit.key, force=edit.force)
        return stand

    def _stands(self, edit: RecordEdit, write: str, places: set[Place]) -> bool:
        """Whether the record's base has the values that the `write` gave these `places`.

        False means that the merge has them, but this editor has no key to write that merge. Raises
        `WriteRefusedError` if another write has replaced them.
        """
        if not places:
            return True
        record = self.workspace.record(edit.key)
        written = record.versions.read(write) if write in record.versions.hashes else None
        if written is None:
            detail = f"the write of {edit.key} has been forgotten, or no longer counts"
            raise WriteRefusedError(detail, code="unauthorized")
        if isinstance(edit, CreateProject):
            # It sets every item, and still stands when others go on to edit the project.
            edited = record.versions.changed_after(write)
            places = {(unit, item) for unit, item in places if item not in edited}

        wanted = _values_at(places, written)
        if wanted == _values_at(places, record.base.merged):
            return wanted == _values_at(places, record.base.content)
        if PROJECT in written.keys() - record.base.merged.keys():
            raise WriteRefusedError(f"{edit.key} was deleted meanwhile", code="deleted")
        detail = f"another write of {edit.key} has replaced this edit, and that one stands"
        raise WriteRefusedError(detail, code="exists")

    def _finish_moves(self, edit: Edit) -> None:
        """Point an edit's domains at what their project serves, whichever drafts were pushed."""
        pushed = self.workspace.queue.last_pushed(edit.drafts)
        if not pushed:
            return
        with self._on_behalf_of(edit):
            for project_id, old, new in sorted(edit.moves):
                pointed_at = new if MOVE_DOMAINS in pushed else old
                self.sites.follow(project_id, pointed_at, force=edit.force)

    def _refuse_dependents(self) -> None:
        """Store no files for a deployment that failed to finish, and keep a failed edit's past."""
        errors: dict[str, WriteRefusedError] = {}
        for edit, error in self.conflicts.items():
            errors |= dict.fromkeys(edit.involves(self.workspace), error)
        for edit in self.edits:
            for item_hash in errors.keys() & edit.stores_or_forgets(self.workspace):
                cause = errors[item_hash]
                detail = f"it depends on an edit that has failed: {cause}"
                self.conflicts.setdefault(edit, WriteRefusedError(detail, code=cause.code))


def _retirements(edits: Collection[Edit]) -> list[KeyRetirement]:
    return [edit for edit in edits if isinstance(edit, KeyRetirement)]


def _values_at(places: set[Place], snapshot: Snapshot) -> dict[Place, object]:
    """The value at each place. Those of a unit that does not exist are left out."""
    values = {}
    for unit, item in places:
        if unit in snapshot:
            values[unit, item] = snapshot[unit].get(item, ABSENT) if item else True
    return values
