"""What each project and custom domain serves, and the check that an edit leaves it up.

Short of deleting a project, no edit may take files from what is served, or put a deployment live
whose files cannot be opened. `Sites.changing` checks what an edit would do, whichever edit it is.
It also moves the domains that pointed at the files that a project no longer serves.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import NamedTuple

from stasho_wire.editing.dating import NO_FLOOR, Floor
from stasho_wire.editing.items import PIN, PROJECT, Items, Json, body_and_secrets
from stasho_wire.editing.records import FORCE
from stasho_wire.editing.workspace import Workspace
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.history import Artifact, RecordKey
from stasho_wire.models.domains import DOMAINS_KEY, served_store
from stasho_wire.models.project import ProjectPublic
from stasho_wire.primitives.timestamps import by_time
from stasho_wire.rules.aggregates import merge_aggregate
from stasho_wire.rules.serving import serving

DOMAINS = RecordKey("aggregate", DOMAINS_KEY)
MOVE_DOMAINS = "move domains"  # the purpose of that draft


class Move(NamedTuple):
    """A project's domains have followed it from one STORE to another."""

    project_id: str
    old: str
    new: str


class DeploymentSummary(NamedTuple):
    """What serving needs to know of a deployment.

    `store` is the STORE that holds its files. That is `store_ref`, unless that one is gone and
    another pins the same CID.
    """

    id: str
    project_id: str
    status: str
    created_at: str | None
    store_ref: str | None
    bundle_hash: str | None
    store: str | None

    @property
    def age(self) -> tuple[float, str]:
        """Sorts deployments as serving does, oldest first."""
        return by_time(self.created_at, self.id)


class Sites:
    """The deployments, STOREs and domains of a workspace, as its drafts will leave them."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._history = workspace, workspace.history
        self.new_stores: dict[str, Artifact] = {}  # the drafts' own
        self.moves: set[Move] = set()  # where `follow` notes what it does
        self._moved_domains: Json = {}
        self._on_node: dict[str, str] = {}

    # Deployments.

    @cached_property
    def deployments(self) -> "DeploymentIndex":
        """Every deployment, by ID and by project."""
        index = DeploymentIndex()
        for deployment_id, artifact in self._history.artifacts.items():
            found = self._history.record(RecordKey("deployment", deployment_id))
            if found.current and found.creation:
                record, public = found.current.record, found.current.record.public
                store = artifact.store.item_hash if artifact.store else public.store_ref
                facts = public.status, public.created_at, public.store_ref, public.bundle_hash
                index.put(DeploymentSummary(deployment_id, record.project_id, *facts, store))
        return index

    def update(self, deployment_id: str, items: Items | None) -> None:
        """Take in a deployment's new content, or None if it is gone."""
        self.deployments.remove(deployment_id)
        if items is not None:
            body, _ = body_and_secrets(items)
            names = "status", "createdAt", "storeRef", "bundleHash"
            status, created_at, ref, bundle_hash = (_text(body["public"], name) for name in names)
            facts = status or "unknown", created_at, ref, bundle_hash, ref
            self.deployments.put(
                DeploymentSummary(deployment_id, str(body.get("projectId")), *facts)
            )

    def served(self, project_id: str) -> DeploymentSummary | None:
        """The deployment that a project serves, if any."""
        items = self._project(project_id)
        if items is None:
            return None
        pin = {name: _text(items[PIN], name) for name in items.get(PIN, ())}
        project = ProjectPublic._from_value(pin)
        own = self.deployments.by_project[project_id]
        # Only these two can serve, and looking at all of them would make each edit slower.
        ids = project.current_deployment_id, self.deployments.newest_live(project_id)
        candidates = {id_: own[id_] for id_ in ids if id_ in own}
        return own.get(serving(project, candidates).deployment_id or "")

    def _project(self, project_id: str) -> Items | None:
        return self._workspace.record(RecordKey("project", project_id)).content.get(PROJECT)

    # Files.

    def artifact(self, store: str) -> Artifact:
        """What a STORE pins, or why it pins nothing."""
        if store in self._workspace.forgotten:
            return Artifact("forgotten")
        return self.new_stores.get(store) or self._history.store(store)

    def why_unopenable(self, deployed: DeploymentSummary) -> str | None:
        """Why a deployment's files cannot be opened. None if they can, or it names no STORE."""
        if deployed.store is None:
            return None
        artifact = self.artifact(deployed.store)
        if artifact.status in ("forgotten", "removed"):
            return f"its STORE {deployed.store} is {artifact.status}"
        if artifact.status != "resolved":
            return (
                f"the history has no STORE {deployed.store}; a store_ref is what `store` returns, "
                "not the hash of the file"
            )
        if artifact.kind == "storage" and (deployed.bundle_hash or "").lower() != artifact.cid:
            return f"its bundle_hash is not {artifact.cid}, the SHA-256 of the stored, sealed file"
        return None

    def check_openable(self, deployed: DeploymentSummary, *, force: bool) -> None:
        """Refuse to put a deployment live if its files cannot be opened."""
        self._workspace.check_complete(RecordKey("store", deployed.store_ref or ""), force=force)
        fault = self.why_unopenable(deployed)
        if fault and not force:
            detail = f"deployment {quoted(deployed.id)} would be live, but {fault}"
            raise WriteRefusedError(f"{detail}. Mend that, or {FORCE}", code="harmful")

    def is_named(self, store: str) -> bool:
        """Whether any deployment or domain names this STORE."""
        return bool(self.deployments.projects_of(store) or self.domain_serving(store))

    def project_serving(self, store: str) -> str | None:
        """A project that serves this STORE, now or once the drafts are in force."""
        for project_id in self.deployments.projects_of(store):
            served = [self.served(project_id)]
            if self._workspace.record(RecordKey("project", project_id)).date is None:
                # Until its fork is repaired, a project can serve other files than its merge.
                served.append(self.deployments.by_id.get(self._served_on_node(project_id)))
            if any(deployed and deployed.store == store for deployed in served):
                return project_id
        return None

    def _served_on_node(self, project_id: str) -> str:
        """The ID of the deployment that a project serves, while no edit has changed one."""
        if project_id not in self._on_node:
            self._on_node[project_id] = self._history.serving(project_id).deployment_id or ""
        return "" if self.deployments.has_changed(project_id) else self._on_node[project_id]

    @contextmanager
    def changing(self, project_ids: Iterable[str], *, force: bool) -> Iterator[None]:
        """Refuse an edit that leaves one of these projects down, and have their domains follow."""
        served = {project_id: self.served(project_id) for project_id in project_ids}
        working = {id_ for id_, old in served.items() if old and not self.why_unopenable(old)}
        yield
        for project_id, before in served.items():
            after = self.served(project_id)
            if project_id in working and not force:
                if after is None:
                    advice = f"Put another deployment live first, use delete_project, or {FORCE}"
                    detail = f"project {quoted(project_id)} would serve nothing. {advice}"
                    raise WriteRefusedError(detail, code="harmful")
                self.check_openable(after, force=False)
            if before and before.store_ref:
                self.follow(project_id, before.store_ref, force=force)

    # Domains.

    @cached_property
    def domains(self) -> Json:
        """The entries of the `domains` aggregate."""
        writes = self._history.record(DOMAINS).counted
        kept = [write for write in writes if write.item_hash not in self._workspace.forgotten]
        return merge_aggregate(kept) | self._moved_domains

    def working_domains(self) -> set[str]:
        """The domains that point at a STORE which has its files."""
        stores = {name: served_store(entry) for name, entry in self.domains.items()}
        return {name for name, ref in stores.items() if ref and self.artifact(ref).cid}

    def reread_domains(self) -> None:
        """Take in that a write to `domains` is forgotten."""
        vars(self).pop("domains", None)

    def domain_serving(self, store: str) -> str | None:
        """A domain that serves this STORE."""
        return next((n for n, entry in self.domains.items() if served_store(entry) == store), None)

    def follow(self, project_id: str, old: str, *, force: bool) -> None:
        """Point the domains that name the `old` STORE at what the project serves."""
        workspace, author, served = self._workspace, self._workspace.author, self.served(project_id)
        scope = author.scope("AGGREGATE", DOMAINS_KEY)
        new = served.store_ref if served else None
        if not new or new == old or workspace.why_not_admitted(author.owner, scope):
            return
        moved = {
            name: entry | {"message_id": new}
            for name, entry in self.domains.items()
            if served_store(entry) == old
        }
        if not moved:
            return
        workspace.check_complete(DOMAINS, force=force)
        self.moves.add(Move(project_id, old, new))
        self.domains.update(moved)
        self._moved_domains.update(moved)

        floor = NO_FLOOR
        for message, *_ in self._history.record(DOMAINS).rulings:
            if workspace.is_on_node(message):
                floor = max(floor, Floor(message.time, f"message {message.item_hash} to domains"))
        content = {"key": DOMAINS_KEY, "content": self._moved_domains}
        build = partial(author.draft, MOVE_DOMAINS, "AGGREGATE", content)
        date = workspace.new_date(floor, force=force)
        workspace.queue.put(
            MOVE_DOMAINS, workspace.queue.make(MOVE_DOMAINS, (content, floor), date, build)
        )


class DeploymentIndex:
    """Looks deployments up, so that no edit goes through them all."""

    def __init__(self) -> None:
        self.by_id: dict[str, DeploymentSummary] = {}
        self.by_project: defaultdict[str, dict[str, DeploymentSummary]] = defaultdict(dict)
        self._by_store: defaultdict[str | None, set[str]] = defaultdict(set)
        self._ages: defaultdict[str, list[tuple[float, str]]] = defaultdict(list)  # oldest first
        self._changed: set[str] = set()

    def put(self, deployed: DeploymentSummary) -> None:
        """Add a deployment that is not there."""
        self.by_id[deployed.id] = self.by_project[deployed.project_id][deployed.id] = deployed
        self._by_store[deployed.store].add(deployed.id)
        insort(self._ages[deployed.project_id], deployed.age)

    def remove(self, deployment_id: str) -> None:
        """Take a deployment out, if it is there."""
        if deployed := self.by_id.pop(deployment_id, None):
            del self.by_project[deployed.project_id][deployment_id]
            self._by_store[deployed.store].remove(deployment_id)
            ages = self._ages[deployed.project_id]
            del ages[bisect_left(ages, deployed.age)]
            self._changed.add(deployed.project_id)

    def has_changed(self, project_id: str) -> bool:
        """Whether an edit has changed one of the project's deployments."""
        return project_id in self._changed

    def newest_first(self, project_id: str) -> Iterator[DeploymentSummary]:
        """A project's deployments."""
        return (self.by_id[id_] for _, id_ in reversed(self._ages[project_id]))

    def newest_live(self, project_id: str) -> str | None:
        """The ID of the deployment that serves unless another is pinned."""
        return next((d.id for d in self.newest_first(project_id) if d.status == "live"), None)

    def last_created(self, project_id: str, horizon: float) -> float:
        """When its newest deployment was created. Past `horizon`, only a live one counts."""
        for deployed in self.newest_first(project_id):
            if deployed.status == "live" or deployed.age[0] < horizon:
                return max(deployed.age[0], -1)
        return -1

    def projects_of(self, store: str) -> set[str]:
        """The projects that have a deployment whose files this STORE holds."""
        return {self.by_id[deployment_id].project_id for deployment_id in self._by_store[store]}


def _text(fields: Json, name: str) -> str | None:
    """Readers pass over a field of the wrong type."""
    value = fields.get(name)
    return value if isinstance(value, str) else None
