"""Find the version of a project to restore, and the edit that writes it again."""

from stasho_wire.editing.edits import UNPINNED, ChangeProject, CreateProject, Edit
from stasho_wire.editing.items import PIN, PROJECT, Items
from stasho_wire.editing.merge import UnitChange
from stasho_wire.editing.sites import Sites
from stasho_wire.editing.versions import content_of
from stasho_wire.editing.workspace import OpenRecord, Workspace
from stasho_wire.errors import StashoWireError, WriteRefusedError, quoted
from stasho_wire.history import RecordKey
from stasho_wire.history.versions import body_of
from stasho_wire.rules.permissions import scope_of


def restoration(
    workspace: Workspace, sites: Sites, key: RecordKey, item_hash: str | None, *, force: bool
) -> Edit:
    """The edit that restores the version with this hash, or the last before a deletion."""
    if workspace.writer.sealer.key is None:
        raise WriteRefusedError("restoring a project needs the key, to seal it anew")
    record = workspace.record(key)
    current = record.content.get(PROJECT)
    is_sound = record.is_still_served(PROJECT) and not workspace.history.blockers(key)
    if item_hash is None and current is not None and (is_sound or record.date):
        detail = f"{key} is not deleted: give the item_hash of one of its versions"
        raise WriteRefusedError(detail, code="exists")

    found = None if item_hash else current or _before_deletion(record)
    items = dict(found or _version(workspace, key, item_hash, force))
    pinned = items.get(PIN, {}).get("currentDeploymentId")
    if isinstance(pinned, str):
        deployed = sites.deployments.by_id.get(pinned)
        store = sites.artifact(deployed.store or "") if deployed else None
        if store is None or store.status in ("forgotten", "removed"):
            workspace.check_whole(RecordKey("deployment", pinned), force=force)
            items[PIN] = UNPINNED
    if current is None:
        return CreateProject(key, items, is_restoring=True)
    return ChangeProject(key, UnitChange(current, items).items, list(items), is_restoring=True)


def _before_deletion(record: OpenRecord) -> Items | None:
    """The project as the writer who deleted it had seen it."""
    if record.deleted:
        return record.deleted
    for item_hash in reversed(record.versions.messages):
        change = record.versions.merger.change(item_hash).get(PROJECT)
        if change and change.after is None:
            return change.before
    return None


def _version(workspace: Workspace, key: RecordKey, item_hash: str | None, force: bool) -> Items:
    """The version with this hash, or else the newest that counts or was forgotten."""
    history = workspace.history
    for message, verdict, *_ in history.record(key).rulings:
        is_wanted = message.item_hash == item_hash if item_hash else verdict != "dropped"
        # A revoked key's write can be restored by its hash, but a stranger's never.
        scope = scope_of(message)
        if is_wanted and any(g.ever_admits(message.sender, scope) for g in history.grants.values()):
            try:
                content = content_of(key, body_of(key, message), workspace.writer.sealer)
            except StashoWireError as error:
                detail = f"that version of {key} cannot be read: {error}"
                raise WriteRefusedError(detail, code="unreadable") from None
            if PROJECT in content:
                return content[PROJECT]
    workspace.check_whole(key, force=force, replacing=True)
    which = f"in message {quoted(item_hash)}" if item_hash else "from before a deletion"
    raise WriteRefusedError(
        f"the history has no version of {key} to restore {which}", code="unknown"
    )
