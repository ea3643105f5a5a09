"""Store a deployment's files, create it, and finish it."""

from collections.abc import Collection
from dataclasses import dataclass

from pydantic.alias_generators import to_snake

from stasho_wire.editing.dating import Floor, stamp_after
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.edits import Edit, Place, RecordEdit, places_of
from stasho_wire.editing.items import (
    CREATED_AT,
    DEPLOYMENT,
    DEPLOYMENT_SECRETS,
    OUTCOME,
    PIN,
    PROJECT,
    SEALED,
    Items,
    Json,
    body_and_secrets,
    deployment_snapshot,
    in_part,
    is_secret,
)
from stasho_wire.editing.merge import ABSENT, set_items, status_of
from stasho_wire.editing.messages import sealed_body
from stasho_wire.editing.projects import live_project
from stasho_wire.editing.records import OpenRecord
from stasho_wire.editing.refusals import harmful
from stasho_wire.editing.sites import Sites
from stasho_wire.editing.versions import Base
from stasho_wire.editing.workspace import Workspace
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import Artifact, RecordKey
from stasho_wire.history.findings import EVERYTHING
from stasho_wire.models.deployment import DEPLOYMENT_TYPE
from stasho_wire.primitives.timestamps import iso_time, unix_time


@dataclass(eq=False, repr=False)
class Store(Edit):
    """Send a STORE. It is never made again, since the caller has its hash."""

    draft: Draft

    def stores_or_forgets(self, workspace: Workspace) -> Collection[str]:
        """Its STORE, unless that is pushed."""
        return [] if workspace.queue.is_pushed(self.draft.item_hash) else [self.draft.item_hash]

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if the sender may not store."""
        if workspace.queue.is_pushed(self.draft.item_hash):
            return
        workspace.check_complete(EVERYTHING, force=self.force)
        workspace.check_admitted(workspace.author.owner, workspace.author.scope("STORE"))
        content = self.draft.content
        artifact = Artifact("resolved", content["item_hash"], content["item_type"])
        sites.new_stores[self.draft.item_hash] = artifact
        workspace.queue.put(self.draft.purpose, self.draft)


@dataclass(eq=False, repr=False)
class CreateDeployment(Edit):
    """Post the first version of a deployment, from `items` that lack only `createdAt`."""

    key: RecordKey
    project_id: str
    items: Items

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if the project does not exist, or the deployment does."""
        if any(map(workspace.queue.is_pushed, self.drafts)):
            return
        workspace.check_complete(self.key, force=self.force)
        project = live_project(workspace, RecordKey("project", self.project_id), force=self.force)
        posts = workspace.history.record(self.key).counted
        if self.key.id in sites.deployments.by_id or any(map(workspace.is_on_node, posts)):
            raise WriteRefusedError(f"{self.key} exists already", code="exists")
        # The newest `createdAt` serves, unless a pin is newer still.
        pin = project.content.get(PROJECT, {}).get(PIN, {})
        pinned_at = unix_time(str(pin.get("currentDeploymentSetAt"))) or -1
        newest = sites.deployments.last_created(self.project_id, workspace.dates.horizon)
        created_at = iso_time(stamp_after(max(newest, pinned_at), self.time))
        post_creation(workspace, sites, self.key, self.items | {CREATED_AT: created_at}, self.force)


def post_creation(
    workspace: Workspace, sites: Sites, key: RecordKey, items: Items, force: bool
) -> None:
    """Queue a deployment's creation, and open its record for an amend."""
    author, purpose = workspace.author, f"create {key.kind} {key.id}"
    workspace.check_admitted(author.owner, author.scope("POST", DEPLOYMENT_TYPE))

    def build(date: float) -> Draft:
        content = {"type": DEPLOYMENT_TYPE, "content": sealed_body(items, workspace.seal)}
        return author.draft(purpose, "POST", content, date)

    inputs = items, workspace.recipients()
    creation = workspace.queue.make(purpose, inputs, workspace.new_date(force=force), build)
    workspace.queue.put(purpose, creation)
    record = workspace.records[key] = workspace.open(key)
    record.base = Base({DEPLOYMENT: items}, [creation.item_hash], {DEPLOYMENT: items})
    record.content = {DEPLOYMENT: dict(items)}
    record.header["ref"] = creation.item_hash
    record.floor = Floor(creation.content["time"], "its creation")
    sites.update(key)


@dataclass(eq=False, repr=False)
class FinishDeployment(RecordEdit):
    """End a deployment. `outcome` has its status, and any `storeRef` and `bundleHash` given."""

    outcome: Json
    values: Items

    def places(self) -> set[Place]:
        """Its outcome, and the items that it was given."""
        return places_of(DEPLOYMENT, [OUTCOME, *self.values])

    def involves(self, workspace: Workspace) -> Collection[str]:
        """The deployment's versions, and the STORE that it was to go live on."""
        return [*super().involves(workspace), self.outcome.get("storeRef", "")]

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if it would go live on files that cannot be opened, or lose a field."""
        project_id = sites.existing(self.key, force=self.force).project_id
        live_project(workspace, RecordKey("project", project_id), force=self.force)
        record = workspace.record(self.key)
        items = record.items_to_edit(DEPLOYMENT, force=self.force)
        if not self.force:
            _check_not_backdated(record, workspace)

        outcome = items[OUTCOME] | self._bundle_hash(items[OUTCOME], sites) | self.outcome
        ends_live = (status_of(items), outcome["status"]) == ("live", "failed")
        unseen = self._unseen_changes(workspace)
        if ends_live and any(OUTCOME in change.items for _, change in unseen):
            raise WriteRefusedError(f"{self.key} went live meanwhile", code="exists")
        ending = outcome["status"], outcome["storeRef"] is not None
        if ending not in (("live", True), ("failed", False)):
            raise WriteRefusedError("a deployment ends 'live' with a store_ref or 'failed' without")
        values = self._other_secrets(items, workspace) | self.values | {OUTCOME: outcome}
        values["public", "finishedAt"] = iso_time(stamp_after(record.floor.time, self.time))

        with sites.changing([project_id], force=self.force):
            self._start(workspace, ())
            set_items(items, values)
            if SEALED not in items:
                workspace.check_can_seal()
            sites.update(self.key)
            if outcome["status"] == "live":
                sites.check_openable(sites.existing(self.key, force=True), force=self.force)

    def _bundle_hash(self, before: Json, sites: Sites) -> Json:
        """A bundle's hash belongs to its file, so a new STORE says what it must be."""
        if self.outcome.get("storeRef") in (None, before["storeRef"]):
            return {}
        artifact = sites.artifact(self.outcome["storeRef"])
        if artifact.kind == "storage":
            return {"bundleHash": artifact.cid}
        return {"bundleHash": None} if before.get("bundleHash") else {}

    def _other_secrets(self, items: Items, workspace: Workspace) -> Items:
        """With no key, one new secret takes a new envelope, and the others must go in it too."""
        if SEALED not in items or not any(map(is_secret, self.values)):
            return {}
        known = workspace.context.sealer.recall(items[SEALED])
        unnamed = [name for name in DEPLOYMENT_SECRETS if ("secret", name) not in self.values]
        if known is None and unnamed and not self.force:
            names = ", ".join(map(to_snake, unnamed))
            harm = f"with no key, finishing {self.key} would blank its encrypted fields {names}"
            raise harmful(harm, "Give each again or as None, give no encrypted field at all")
        return in_part("secret", known or DEPLOYMENT_SECRETS) | {SEALED: ABSENT}


def _check_not_backdated(record: OpenRecord, workspace: Workspace) -> None:
    """Refuse to replace a revoked key's amend that is dated before the deployment's creation.

    A node serves one only if the key has forgotten the later amends, and no history can tell that.
    To build on it could put a thief's values in force, and to pass over it could lose fields.
    """
    current = workspace.history.record(record.key).current
    if current is None or record.is_edited or current.message.item_hash in record.versions.hashes:
        return
    if workspace.is_on_node(current.message) and workspace.is_revoked(current.message):
        harm = f"a node may be serving a backdated amend of {record.key}, by a revoked key"
        raise harmful(harm, f"Undo {current.message.sender} first")


def queued_deployment(deployment_id: str, project_id: str, fields: Items) -> Items:
    """The items of a new deployment, with a caller's `fields`."""
    body, secrets = body_and_secrets(fields)
    body["public"] |= {"status": "queued", "finishedAt": None}
    body |= {"deploymentId": deployment_id, "projectId": project_id, "schemaVersion": 4}
    return deployment_snapshot(body, secrets)[DEPLOYMENT]
