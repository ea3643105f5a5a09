"""Apply an editor's edits to a history, which may be newer than the one that they were made on.

An edit that no node has taken is applied again, to the record's merge. One that a node has taken
is not: the merge rule has decided whether it stands. If it does not, it is a conflict. Either way
its record is written again if the node does not serve the merge.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from stasho_wire.editing.deployments import FinishDeployment, Store
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.edits import Edit, Place, RecordEdit
from stasho_wire.editing.forgetting import Forget
from stasho_wire.editing.grants import RepairForks
from stasho_wire.editing.items import PROJECT, Snapshot
from stasho_wire.editing.merge import ABSENT
from stasho_wire.editing.projects import CreateProject
from stasho_wire.editing.queue import EditorContext
from stasho_wire.editing.records import OpenRecord, purpose_of
from stasho_wire.editing.sites import MOVE_DOMAINS, Sites
from stasho_wire.editing.undo import Undo
from stasho_wire.editing.workspace import Workspace
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import History, RecordKey


class Rebase:
    """The `workspace` that `edits` give on `history`, and the `conflicts` among them."""

    def __init__(self, history: History, context: EditorContext, edits: Collection[Edit]) -> None:
        self.edits = list(edits)
        self.conflicts: dict[Edit, WriteRefusedError] = {}
        self.has_repairs = False
        # A refused edit may leave half its change, and others may rest on it. So start again
        # without it, until no more are refused.
        count = -1
        while count < len(self.conflicts):
            count = len(self.conflicts)
            self._apply_all(history, context)
            self._refuse_dependents()

    def add(self, edits: Collection[Edit]) -> None:
        """Apply new edits. If one is refused, the workspace is left as it was."""
        workspace = self.workspace
        is_revocation = any(isinstance(edit, RepairForks | Undo) for edit in edits)
        if is_revocation and workspace.has_merged:
            # An earlier edit may have merged in a write that the revoked key planted.
            self._apply_all(workspace.history, workspace.context, edits)
        forgotten = len(workspace.forgotten)
        for edit in edits:
            self._note_revocation(edit)
        try:
            for edit in edits:
                self._apply(edit)
        except Exception:
            # Undo it by applying the earlier edits afresh, unless it had changed nothing yet.
            is_changed = workspace.queue.touched or len(workspace.forgotten) > forgotten
            if is_changed or is_revocation or len(edits) > 1:
                self._apply_all(workspace.history, workspace.context)
            raise
        self.edits += edits

    def drafts(self) -> list[Draft]:
        """The drafts, in the order to send. From now on each edit knows which carry it."""
        drafts = list(self.workspace.drafts())
        by_purpose = {draft.purpose: draft.item_hash for draft in drafts}
        for edit, purposes in self._purposes.items():
            for purpose in purposes & by_purpose.keys():
                edit.drafts[by_purpose[purpose]] = purpose
        return drafts

    def _apply_all(
        self, history: History, context: EditorContext, coming: Collection[Edit] = ()
    ) -> None:
        self.workspace = Workspace(history, context)
        self.sites = Sites(self.workspace)
        self._purposes: dict[Edit, set[str]] = {}
        for edit in (*self.edits, *coming):
            self._note_revocation(edit)

        landed = self._landed()
        done = self._check_landed(landed)
        # Repairs go first, so that no later failure holds one up.
        for written in landed:
            with self._noting_conflict(written):
                self.has_repairs |= self.workspace.repair(written.key, force=written.force)
        for edit in self.edits:
            if edit not in done and edit not in self.conflicts:
                with self._noting_conflict(edit):
                    self._apply(edit)
        for edit in self.edits:
            with self._noting_conflict(edit):
                self._finish_moves(edit)

    @contextmanager
    def _noting_conflict(self, edit: Edit) -> Iterator[None]:
        try:
            yield
        except WriteRefusedError as error:
            self.conflicts.setdefault(edit, error)

    def _apply(self, edit: Edit) -> None:
        self.workspace.queue.touched = touched = set[str]()
        self.sites.moves = edit.moves
        edit.apply(self.workspace, self.sites)
        self._purposes[edit] = touched

    def _note_revocation(self, edit: Edit) -> None:
        if isinstance(edit, RepairForks) and edit.is_rotation:
            self.workspace.rotated.add(edit.sender)
        elif isinstance(edit, RepairForks | Undo):
            self.workspace.revoked.add(edit.sender)

    def _is_pushed(self, item_hash: str) -> bool:
        return self.workspace.queue.is_pushed(item_hash)

    def _landed(self) -> dict[RecordEdit, str]:
        """Each edit of a record that has reached a node, with the last write that carried it."""
        landed = {}
        for edit in self.edits:
            if isinstance(edit, RecordEdit):
                for item_hash, purpose in edit.drafts.items():
                    if purpose == purpose_of(edit.key) and self._is_pushed(item_hash):
                        landed[edit] = item_hash
        return landed

    def _check_landed(self, landed: dict[RecordEdit, str]) -> set[RecordEdit]:
        """Find which of the landed edits are conflicts. Returns those that need nothing more."""
        done = set(landed)
        # What this editor's own later edits have set again, or have replaced whole.
        later_places: set[tuple[RecordKey, Place]] = set()
        later_units: set[tuple[RecordKey, str]] = set()
        for edit in reversed(self.edits):
            if not isinstance(edit, RecordEdit) or edit in self.conflicts:
                continue
            key = edit.key
            places = {p for p in edit.places() if (key, p) not in later_places}
            places = {p for p in places if (key, p[0]) not in later_units}
            later_places.update((key, place) for place in places)
            later_units.update((key, unit) for unit in edit.replaces())
            if edit not in landed or not places:
                continue
            record = self.workspace.record(key)
            written = None
            if landed[edit] in record.versions.hashes:
                written = record.versions.read(landed[edit])
            if written and isinstance(edit, CreateProject):
                # It sets every item, and still stands when others go on to edit the project.
                edited = record.versions.changed_after(landed[edit])
                places = {place for place in places if place[1] not in edited}
            if written is None or not _agree(written, record.base.merged, places):
                self.conflicts[edit] = _overtaken(record, written)
            elif not _agree(written, record.base.content, places):
                done.remove(edit)  # It stands, but with no key it cannot be merged. Make it again.
        return done

    def _finish_moves(self, edit: Edit) -> None:
        """Domains end up at what their project serves, whichever of the drafts have landed."""
        landed = {purpose for sent, purpose in edit.drafts.items() if self._is_pushed(sent)}
        if not (landed and edit.moves):
            return
        self.workspace.queue.touched = self._purposes.setdefault(edit, set())
        self.sites.moves = edit.moves
        for project_id, old, new in sorted(edit.moves):
            self.sites.follow(project_id, new if MOVE_DOMAINS in landed else old, force=edit.force)

    def _refuse_dependents(self) -> None:
        """Store no files for a deployment that failed to finish, and keep a failed edit's past."""
        errors: dict[object, WriteRefusedError] = {}
        for edit, error in self.conflicts.items():
            if isinstance(edit, FinishDeployment):
                errors[edit.outcome.get("storeRef")] = error
            if isinstance(edit, RecordEdit):
                detail = f"an edit of {edit.key} has failed, so its versions are not forgotten"
                versions = self.workspace.counted(edit.key)
                errors |= dict.fromkeys(versions, WriteRefusedError(detail, code="harmful"))
        for edit in self.edits if errors else ():
            hashes = edit.hashes if isinstance(edit, Forget) else []
            if isinstance(edit, Store) and not self._is_pushed(edit.draft.item_hash):
                hashes = [edit.draft.item_hash]
            for item_hash in errors.keys() & hashes:
                self.conflicts.setdefault(edit, errors[item_hash])


def _agree(first: Snapshot, second: Snapshot, places: set[Place]) -> bool:
    for unit, item in places:
        if (unit in first) != (unit in second):
            return False
        if item and first.get(unit, {}).get(item, ABSENT) != second.get(unit, {}).get(item, ABSENT):
            return False
    return True


def _overtaken(record: OpenRecord, written: Snapshot | None) -> WriteRefusedError:
    if written is None:
        detail = f"the write of {record.key} has been forgotten, or no longer counts"
        return WriteRefusedError(detail, code="unauthorized")
    if PROJECT in written and PROJECT not in record.base.merged:
        return WriteRefusedError(f"{record.key} was deleted meanwhile", code="deleted")
    detail = f"another write of {record.key} has replaced this edit, and that one stands"
    return WriteRefusedError(detail, code="exists")
