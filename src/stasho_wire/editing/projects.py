"""Create, change and delete a project."""

from collections.abc import Collection
from dataclasses import dataclass

from stasho_wire.editing.dating import Floor, stamp_after
from stasho_wire.editing.edits import Place, RecordEdit, places_of
from stasho_wire.editing.items import (
    PIN,
    PROJECT,
    SEALED,
    VARIABLES,
    Item,
    Items,
    Json,
    is_secret,
    tombstone_of,
)
from stasho_wire.editing.merge import ABSENT, Absent, set_items
from stasho_wire.editing.records import OpenRecord
from stasho_wire.editing.sites import Sites
from stasho_wire.editing.workspace import Workspace
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.history import RecordKey
from stasho_wire.primitives.timestamps import iso_time

UNPINNED = {"currentDeploymentId": None, "currentDeploymentSetAt": None}


def live_project(workspace: Workspace, key: RecordKey, *, force: bool) -> OpenRecord:
    """The record of a project that exists. Raises `WriteRefusedError` for any other."""
    record = workspace.record(key)
    if record.is_live_project:
        return record
    workspace.check_complete(key, force=force)  # A loss may be why it seems not to exist.
    if record.is_known:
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
        return places_of(PROJECT, self.items)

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
        workspace.check_complete(self.key, force=self.force, replacing=self.is_restoring)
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
        return places_of(PROJECT, [*self.values] if self.pin is ABSENT else [*self.values, PIN])

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if the project does not exist, or if a pin would take it down."""
        workspace.check_complete(self.key, force=self.force, replacing=self.is_restoring)
        record = live_project(workspace, self.key, force=self.force)
        items = record.items_to_edit(PROJECT, force=self.force or self.is_restoring)
        if SEALED not in items:
            workspace.check_can_seal()
        elif any(map(is_secret, self.values)):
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
        deployment = sites.existing(key, force=self.force)
        refused, public = f"{key} cannot serve", deployment.public
        if deployment.project_id != self.key.id:
            owner = quoted(deployment.project_id)
            raise WriteRefusedError(f"{refused}: it belongs to project {owner}")
        if public.status != "live":
            raise WriteRefusedError(f"{refused}: it is {quoted(public.status)}, not live")
        if not public.store_ref:
            raise WriteRefusedError(f"{refused}: it has no storeRef")
        sites.check_openable(deployment, force=self.force)
        # A deployment that was created after the pin's time would supersede it.
        created = sites.deployments.last_created(deployment.project_id, workspace.dates.horizon)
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
        workspace.check_complete(self.key, force=self.force)
        record = workspace.record(self.key)
        if record.is_live_project:
            record.check_readable(force=self.force)
            self._start(workspace, [PROJECT])
            record.deleted = record.content.get(PROJECT)
            record.content = tombstone_of(record.deleted) if record.deleted else {}
        else:  # Another writer has deleted it, but an edit that crossed that may be what is served.
            workspace.repair(self.key, force=self.force)
