"""Edits of projects, deployments and grants. Each can be applied to any history.

An edit holds only what its caller asked for, such as one variable. So when it is applied again to
a newer history, it keeps all that other writers have changed.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeAlias

from pydantic.alias_generators import to_snake

from stasho_wire.editing.authorizations import check_reachable
from stasho_wire.editing.dating import Floor, stamp_after
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.items import (
    CREATED_AT,
    DEPLOYMENT,
    DEPLOYMENT_SECRETS,
    OUTCOME,
    PIN,
    PROJECT,
    SEALED,
    SETTINGS,
    VARIABLES,
    Item,
    Items,
    Json,
    deployment_record,
    grant_item,
    in_part,
    tombstone_of,
)
from stasho_wire.editing.merge import ABSENT, Absent, set_items, status_of
from stasho_wire.editing.messages import sealed_body
from stasho_wire.editing.sites import Move, Sites
from stasho_wire.editing.versions import Base
from stasho_wire.editing.workspace import FORCE, OpenRecord, Workspace
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.history import Artifact, RecordKey
from stasho_wire.history.findings import EVERYTHING, records_in
from stasho_wire.models.deployment import DEPLOYMENT_TYPE
from stasho_wire.models.security import DERIVATION_SCHEME
from stasho_wire.primitives.timestamps import iso_time, unix_time

# One item of a unit, or with None, whether the unit exists.
Place: TypeAlias = tuple[str, Item | None]

UNPINNED = {"currentDeploymentId": None, "currentDeploymentSetAt": None}
_ENCRYPTION_KEY = ("record", "encryptionKey")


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
        for unit in record.versions.removed_since(self.seen, workspace.writer.hashes):
            if unit in units:
                removal = f"{self.key} was deleted" if unit == PROJECT else f"{unit} was revoked"
                raise WriteRefusedError(f"{removal} meanwhile", code="deleted")
        workspace.write(record, force=self.force)
        # If another writer has made the same change, there is nothing to send. But an edit that
        # changes nothing on the versions that it saw is a request to write the record again.
        if self.seen is record.versions.hashes or self.seen == record.versions.hashes:
            record.must_write = True
        return record


def _places(unit: str, items: Collection[Item]) -> set[Place]:
    places: set[Place] = {(unit, None), *((unit, item) for item in items)}
    if _has_secrets(items):
        places.add((unit, SEALED))
    return places


def _has_secrets(items: Collection[Item]) -> bool:
    return any(part in ("secret", "env") for part, _ in items)


# Projects.


def live_project(workspace: Workspace, key: RecordKey, *, force: bool) -> Items:
    """The items of a project that exists. Raises `WriteRefusedError` for any other."""
    record = workspace.record(key)
    if record.is_live_project:
        return record.content.get(PROJECT, {})
    workspace.check_whole(key, force=force)  # A loss may be why it seems not to exist.
    if record.content or record.versions.hashes:
        detail = f"{key} is deleted: restore it, or create it again under the same ID"
        raise WriteRefusedError(detail, code="deleted")
    raise WriteRefusedError(f"the history has no {key}", code="unknown")


@dataclass(eq=False, repr=False)
class CreateProject(RecordEdit):
    """Create a project from `items`, or bring a deleted one back."""

    items: Items
    is_restoring: bool = False

    def places(self) -> set[Place]:
        """Every item."""
        return _places(PROJECT, self.items)

    def replaces(self) -> Collection[str]:
        """The project."""
        return [PROJECT]

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if the project exists, unless another writer has restored the same version."""
        record = workspace.record(self.key)
        if record.is_live_project and not self.is_restoring:
            raise WriteRefusedError(f"{self.key} exists already: use update_project", code="exists")
        if record.content.get(PROJECT, self.items) != self.items:
            raise WriteRefusedError(f"{self.key} was written meanwhile", code="exists")
        workspace.check_whole(self.key, force=self.force, replacing=self.is_restoring)
        workspace.check_can_seal()
        self._start(workspace, [PROJECT]).content = {PROJECT: dict(self.items)}


@dataclass(eq=False, repr=False)
class ChangeProject(RecordEdit):
    """Give a project's items these `values`, and perhaps `pin` a deployment, or None.

    `order` lists the variables and domains, if the caller gave a whole list of them.
    """

    values: Items
    order: Collection[Item] = ()
    pin: str | Absent | None = ABSENT
    is_restoring: bool = False

    def places(self) -> set[Place]:
        """The items that it was given."""
        return _places(PROJECT, [*self.values] if self.pin is ABSENT else [*self.values, PIN])

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if the project does not exist, or if a pin would take it down."""
        workspace.check_whole(self.key, force=self.force, replacing=self.is_restoring)
        items = live_project(workspace, self.key, force=self.force)
        workspace.record(self.key).check_readable(PROJECT, force=self.force or self.is_restoring)
        if SEALED not in items:
            workspace.check_can_seal()
        elif _has_secrets(self.values):
            raise WriteRefusedError("changing an encrypted field needs the key, to keep the others")
        values = dict(self.values)
        if any(part == "env" for part, _ in values) and VARIABLES not in values:
            if not isinstance(items.get(VARIABLES), list | None):
                raise WriteRefusedError("the project's envVars is not a list: pass env_vars=")
            values[VARIABLES] = []
        if self.pin is not ABSENT:
            values[PIN] = UNPINNED if self.pin is None else self._pin(self.pin, workspace, sites)

        with sites.changing([str(self.key.id)] if PIN in values else [], force=self.force):
            self._start(workspace, [PROJECT])
            set_items(items, values)
            for item in self.order:
                if item in items:
                    items[item] = items.pop(item)

    def _pin(self, deployment_id: str, workspace: Workspace, sites: Sites) -> Json:
        key = RecordKey("deployment", deployment_id)
        workspace.check_whole(key, force=self.force)
        deployed = sites.deployments.by_id.get(deployment_id)
        if deployed is None:
            raise WriteRefusedError(f"the history has no {key}", code="unknown")
        if deployed.project_id != self.key.id:
            cause = f"it belongs to project {quoted(deployed.project_id)}"
            raise WriteRefusedError(f"{key} cannot serve: {cause}")
        if deployed.status != "live":
            raise WriteRefusedError(
                f"{key} cannot serve: it is {quoted(deployed.status)}, not live"
            )
        if not deployed.store_ref:
            raise WriteRefusedError(f"{key} cannot serve: it has no storeRef")
        sites.check_openable(deployed, force=self.force)
        # A deployment that was created after the pin's time would supersede it.
        created = sites.deployments.last_created(deployed.project_id, workspace.dates.horizon)
        workspace.dates.check(Floor(created, "its newest live deployment"), force=self.force)
        set_at = iso_time(stamp_after(created, self.time))
        return {"currentDeploymentId": deployment_id, "currentDeploymentSetAt": set_at}


@dataclass(eq=False, repr=False)
class DeleteProject(RecordEdit):
    """Replace a project by its tombstone."""

    def places(self) -> set[Place]:
        """Whether the project exists."""
        return {(PROJECT, None)}

    def replaces(self) -> Collection[str]:
        """The project."""
        return [PROJECT]

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if the project that the caller saw is gone, and another has its ID."""
        workspace.check_whole(self.key, force=self.force)
        record = workspace.record(self.key)
        if record.is_live_project:
            record.check_readable(None, force=self.force)
            self._start(workspace, [PROJECT])
            record.deleted = record.content.get(PROJECT)
            record.content = tombstone_of(record.deleted) if record.deleted else {}
        else:  # Another writer has deleted it, but an edit that crossed that may be what is served.
            workspace.repair(self.key, force=self.force)


# Deployments.


@dataclass(eq=False, repr=False)
class Store(Edit):
    """Send a STORE. It is never made again, since the caller has its hash."""

    draft: Draft

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if the sender may not store."""
        if workspace.has_landed(self.draft.item_hash):
            return
        workspace.check_whole(EVERYTHING, force=self.force)
        workspace.check_admitted(workspace.author.scope("STORE"))
        content = self.draft.content
        artifact = Artifact("resolved", content["item_hash"], content["item_type"])
        sites.new_stores[self.draft.item_hash] = artifact
        workspace.enqueue(self.draft.purpose, self.draft)


@dataclass(eq=False, repr=False)
class CreateDeployment(Edit):
    """Post the first version of a deployment, from `items` that lack only `createdAt`."""

    key: RecordKey
    project_id: str
    items: Items

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if the project does not exist, or the deployment does."""
        if any(map(workspace.has_landed, self.drafts)):
            return
        workspace.check_whole(self.key, force=self.force)
        project = live_project(workspace, RecordKey("project", self.project_id), force=self.force)
        posts = workspace.history.record(self.key).counted
        if self.key.id in sites.deployments.by_id or any(map(workspace.is_on_node, posts)):
            raise WriteRefusedError(f"{self.key} exists already", code="exists")
        # The newest `createdAt` serves, unless a pin is newer still.
        pinned_at = unix_time(str(project.get(PIN, {}).get("currentDeploymentSetAt"))) or -1
        newest = sites.deployments.last_created(self.project_id, workspace.dates.horizon)
        created_at = iso_time(stamp_after(max(newest, pinned_at), self.time))
        post_creation(workspace, sites, self.key, self.items | {CREATED_AT: created_at}, self.force)


def post_creation(
    workspace: Workspace, sites: Sites, key: RecordKey, items: Items, force: bool
) -> None:
    """Queue a deployment's creation, and open its record for an amend."""
    author, purpose = workspace.author, f"create {key.kind} {key.id}"
    scope = author.scope("POST", DEPLOYMENT_TYPE)
    workspace.check_admitted(scope)

    def build(date: float) -> Draft:
        content = {"type": DEPLOYMENT_TYPE, "content": sealed_body(items, workspace.seal)}
        return author.draft(purpose, "POST", content, date)

    basis = items, workspace.recipients
    creation = workspace.make(purpose, basis, workspace.new_date(force=force), build)
    workspace.enqueue(purpose, creation)
    record = workspace.records[key] = workspace.open(workspace.versions(key))
    record.base = Base({DEPLOYMENT: items}, [creation.item_hash], {DEPLOYMENT: items})
    record.content = {DEPLOYMENT: dict(items)}
    record.header["ref"] = creation.item_hash
    record.floor = Floor(creation.content["time"], "its creation")
    sites.update(str(key.id), items)


@dataclass(eq=False, repr=False)
class FinishDeployment(RecordEdit):
    """End a deployment. `outcome` has its status, and any `storeRef` and `bundleHash` given."""

    outcome: Json
    values: Items

    def places(self) -> set[Place]:
        """Its outcome, and the items that it was given."""
        return _places(DEPLOYMENT, [OUTCOME, *self.values])

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if it would go live on files that cannot be opened, or lose a field."""
        workspace.check_whole(self.key, force=self.force)
        deployment_id, record = str(self.key.id), workspace.record(self.key)
        if deployment_id not in sites.deployments.by_id:
            raise WriteRefusedError(f"the history has no {self.key}", code="unknown")
        project_id = sites.deployments.by_id[deployment_id].project_id
        live_project(workspace, RecordKey("project", project_id), force=self.force)
        record.check_readable(DEPLOYMENT, force=self.force)

        items = record.content[DEPLOYMENT]
        outcome = items[OUTCOME] | self._bundle_hash(items[OUTCOME], sites) | self.outcome
        if outcome["status"] == "failed" and self._went_live_unseen(record, workspace):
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
            sites.update(deployment_id, items)
            if outcome["status"] == "live":
                sites.check_openable(sites.deployments.by_id[deployment_id], force=self.force)

    def _bundle_hash(self, before: Json, sites: Sites) -> Json:
        """A bundle's hash belongs to its file, so a new STORE says what it must be."""
        if not self.outcome.get("storeRef") or self.outcome["storeRef"] == before["storeRef"]:
            return {}
        artifact = sites.artifact(self.outcome["storeRef"])
        if artifact.kind == "storage":
            return {"bundleHash": artifact.cid}
        return {"bundleHash": None} if before.get("bundleHash") else {}

    def _went_live_unseen(self, record: OpenRecord, workspace: Workspace) -> bool:
        versions = record.versions
        if self.seen is None or status_of(record.content[DEPLOYMENT]) != "live":
            return False
        unseen = versions.hashes - self.seen - workspace.writer.hashes
        changes = (versions.merger.change(version).get(DEPLOYMENT) for version in unseen)
        return any(change and OUTCOME in change.items for change in changes)

    def _other_secrets(self, items: Items, workspace: Workspace) -> Items:
        """With no key, one new secret takes a new envelope, and the others must go in it too."""
        if SEALED not in items or not _has_secrets(self.values):
            return {}
        known = workspace.writer.sealer.recall(items[SEALED])
        unnamed = [name for name in DEPLOYMENT_SECRETS if ("secret", name) not in self.values]
        if known is None and unnamed and not self.force:
            raise WriteRefusedError(
                f"with no key, finishing {self.key} would blank its encrypted fields "
                f"{', '.join(map(to_snake, unnamed))}. Give each again or as None, give no "
                f"encrypted field at all, or {FORCE}",
                code="harmful",
            )
        return in_part("secret", known or DEPLOYMENT_SECRETS) | {SEALED: ABSENT}


def queued_deployment(deployment_id: str, project_id: str, fields: Items) -> Items:
    """The items of a new deployment, with a caller's `fields`."""
    public: Json = {"status": "queued", "finishedAt": None}
    secrets: Json = {}
    for (part, name), value in fields.items():
        (public if part == "public" else secrets)[name] = value
    body = {"deploymentId": deployment_id, "projectId": project_id, "schemaVersion": 4}
    return deployment_record(body | {"public": public}, secrets)[DEPLOYMENT]


# Grants.


@dataclass(eq=False, repr=False)
class ChangeGrants(RecordEdit):
    """Add grants, and remove all those of one `revoked` address, which is in lower case."""

    added: list[Json]
    revoked: str | None = None

    def places(self) -> set[Place]:
        """Each new grant, and whether the revoked address holds any."""
        places: set[Place] = {(g["address"].lower(), grant_item(g)) for g in self.added}
        return places | {(address, None) for address in self.replaces()}

    def replaces(self) -> Collection[str]:
        """The revoked address."""
        return [self.revoked] if self.revoked else []

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses a grant to an address that another writer has revoked meanwhile."""
        record = workspace.record(self.key)
        # A revocation must always be possible, above all against a key that has written here.
        blockers = {finding.item_hash for finding in workspace.history.blockers(self.key)}
        overrules = bool(self.revoked) and blockers.isdisjoint(record.versions.hashes)
        workspace.check_whole(self.key, force=self.force, replacing=overrules)
        if self.revoked:
            record.floor = max(record.floor, _last_honest_write(workspace, self.revoked))
        self._start(workspace, {grant["address"].lower() for grant in self.added})
        record.content.pop(self.revoked or "", None)
        for grant in self.added:
            held = record.content.setdefault(grant["address"].lower(), {})
            check_reachable(held.values())
            held[grant_item(grant)] = grant
        settings = record.content.setdefault(SETTINGS, {})
        if workspace.can_seal and _ENCRYPTION_KEY not in settings:
            settings[_ENCRYPTION_KEY] = {
                "pubkey": "0x" + workspace.recipients.encryption.hex(),
                "scheme": DERIVATION_SCHEME,
                "registeredAt": iso_time(self.time),
            }


def _last_honest_write(workspace: Workspace, address: str) -> Floor:
    """Readers drop what a key dated after its revocation, so a revocation follows those writes.

    It does not follow one that lies past both the horizon and the wallet's own last message.
    """
    own = workspace.messages_of(workspace.author.owner)
    present = max(workspace.dates.horizon, own[-1].time if own else 0)
    for message in reversed(workspace.messages_of(address)):
        if message.time <= present and message.item_hash not in workspace.forgotten:
            return Floor(message.time, f"the last write of {address}, which it must not undo")
    return Floor(-1, "nothing")


@dataclass(eq=False, repr=False)
class Settle(Edit):
    """Repair each record that `sender` left forked, as it loses its grants.

    A rotated key's changes are merged in. A revoked key's are shut out for good, unless in force.
    """

    sender: str
    is_rotation: bool

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Never refuses, since nothing may hold up a revocation. A history shows what is left."""
        messages = workspace.messages_of(self.sender)
        for key in dict.fromkeys(key for m in messages for key in records_in(m.content)):
            if key.kind not in ("project", "deployment"):
                continue
            rulings = workspace.history.record(key).rulings
            is_saved_late = bool(rulings) and rulings[0].verdict == "dropped"
            is_saved_late = is_saved_late and workspace.is_late_save(rulings[0].message)
            if is_saved_late or len(workspace.versions(key).heads) > 1:
                with suppress(WriteRefusedError):
                    workspace.repair(key, must_write=is_saved_late)
