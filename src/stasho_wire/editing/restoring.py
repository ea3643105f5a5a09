"""Find the version of a project that `Editor.restore` brings back, and the edit that does so."""

from stasho_wire.editing.edits import Edit
from stasho_wire.editing.items import PIN, PROJECT, Items
from stasho_wire.editing.merge import UnitChange, ancestry
from stasho_wire.editing.projects import UNPINNED, ChangeProject, CreateProject
from stasho_wire.editing.records import OpenRecord
from stasho_wire.editing.sites import GONE, Sites
from stasho_wire.editing.versions import snapshot_of
from stasho_wire.editing.workspace import Workspace
from stasho_wire.errors import StashoWireError, WriteRefusedError, quoted
from stasho_wire.history import History, RecordKey
from stasho_wire.history.versions import body_of
from stasho_wire.rules.permissions import scope_of
from stasho_wire.signing.verified import VerifiedMessage


def restoration(
    workspace: Workspace, sites: Sites, key: RecordKey, item_hash: str | None, *, force: bool
) -> Edit:
    """The edit that restores the version with this hash, or the last before a deletion."""
    if workspace.context.sealer.key is None:
        raise WriteRefusedError("restoring a project needs the key, to seal it anew")
    record = workspace.record(key)
    if item_hash:
        found = _first_project(_named(item_hash, key, workspace.history), key, workspace)
    else:
        found = _last_sound_version(record, workspace)
    if found is None:
        workspace.check_complete(key, force=force, replacing=True)
        which = f"in message {quoted(item_hash)}" if item_hash else "from before a deletion"
        detail = f"the history has no version of {key} to restore {which}"
        raise WriteRefusedError(detail, code="unknown")

    items = dict(found)
    pinned = items.get(PIN, {}).get("currentDeploymentId")
    if isinstance(pinned, str) and _has_no_files(pinned, sites):
        workspace.check_complete(RecordKey("deployment", pinned), force=force)
        items[PIN] = UNPINNED
    if PROJECT not in record.content:
        return CreateProject(key, items, is_restoring=True)
    values = UnitChange(record.content[PROJECT], items).items
    return ChangeProject(key, values, list(items), is_restoring=True)


def _named(item_hash: str, key: RecordKey, history: History) -> list[VerifiedMessage]:
    """The project's write with this hash, if any. It may be a revoked key's, but no stranger's."""
    for message, *_ in history.record(key).rulings:
        if message.item_hash == item_hash:
            scope = scope_of(message)
            if any(grants.ever_admits(message.sender, scope) for grants in history.grants.values()):
                return [message]
    return []


def _last_sound_version(record: OpenRecord, workspace: Workspace) -> Items | None:
    """The project as it was before it was deleted, forgotten or damaged."""
    key, history = record.key, workspace.history
    if PROJECT in record.content:
        is_sound = record.is_still_served(PROJECT) and not history.blockers(key)
        if is_sound or record.is_edited:
            detail = f"{key} is not deleted: give the item_hash of one of its versions"
            raise WriteRefusedError(detail, code="exists")
        return record.content[PROJECT]  # A damaged or dropped write is no part of this merge.
    if found := record.deleted or _before_deletion(record, workspace):
        return found
    # All that is left is a version that was forgotten, and that a backup has kept.
    rulings = history.record(key).rulings
    return _first_project([r.message for r in rulings if r.verdict != "dropped"], key, workspace)


def _before_deletion(record: OpenRecord, workspace: Workspace) -> Items | None:
    """The merge of all that the project's last deletion had seen."""
    versions = record.versions
    for item_hash in reversed(versions.messages):
        change = versions.merger.change(item_hash).get(PROJECT)
        if change and change.after is None:
            seen = ancestry(versions.parents, versions.parents[item_hash])
            return versions.merge_in_force(seen, workspace.is_revoked).get(PROJECT)
    return None


def _first_project(
    writes: list[VerifiedMessage], key: RecordKey, workspace: Workspace
) -> Items | None:
    """The project in the first of these writes that is no tombstone."""
    for write in writes:
        try:
            content = snapshot_of(key, body_of(key, write), workspace.context.sealer.open)
        except StashoWireError as error:
            detail = f"that version of {key} cannot be read: {error}"
            raise WriteRefusedError(detail, code="unreadable") from None
        if PROJECT in content:
            return content[PROJECT]
    return None


def _has_no_files(deployment_id: str, sites: Sites) -> bool:
    deployment = sites.deployments.by_id.get(deployment_id)
    return deployment is None or sites.artifact(deployment.store).status in GONE
