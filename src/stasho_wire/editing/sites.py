"""What each project and custom domain serves, and the check that an edit leaves it up.

Short of deleting a project, no edit may take files from what is served, or put a deployment live
whose files cannot be opened. `Sites.changing` checks what an edit would do, whichever edit it is.
It also moves the domains that pointed at the files that a project no longer serves.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

from stasho_wire.editing.dating import floor_after
from stasho_wire.editing.items import DEPLOYMENT, PIN, PROJECT, Json, body_and_secrets
from stasho_wire.editing.refusals import harmful
from stasho_wire.editing.summaries import DeploymentIndex, DeploymentSummary
from stasho_wire.editing.workspace import Workspace, records_written
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.history import Artifact, RecordKey
from stasho_wire.history.state import DOMAINS
from stasho_wire.history.versions import salvage
from stasho_wire.models.deployment import DeploymentPublic
from stasho_wire.models.domains import DOMAINS_KEY, served_store
from stasho_wire.models.project import ProjectPublic
from stasho_wire.rules.aggregates import merge_aggregate
from stasho_wire.rules.serving import serving
from stasho_wire.signing.verified import VerifiedMessage

GONE = ("forgotten", "removed")  # the statuses of an artifact whose STORE no node has
MOVE_DOMAINS = "move domains"  # the purpose of the draft that writes `domains`


class Move(NamedTuple):
    """A project has turned from a STORE that domains point at to another, so they follow it."""

    project_id: str
    old: str
    new: str


class Sites:
    """The deployments, STOREs and domains of a workspace, as its drafts will leave them."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._history = workspace, workspace.history
        self.new_stores: dict[str, Artifact] = {}  # the drafts' own
        self.moves: set[Move] = set()  # where `follow` notes what it does
        self._written_domains: Json = {}

    def mark_forgotten(self, messages: Iterable[VerifiedMessage]) -> None:
        """Go on as if these messages were forgotten: the versions before them are back."""
        workspace, messages = self._workspace, list(messages)
        workspace.forgotten.update(message.item_hash for message in messages)
        vars(self).pop("domains", None)  # Clears the cached property.
        for key in records_written(messages):
            if key in workspace.records and not workspace.records[key].is_edited:
                del workspace.records[key]  # It is opened again without the messages.
            if key.kind == "deployment":
                self.update(key)

    # Deployments.

    @cached_property
    def deployments(self) -> DeploymentIndex:
        """Every deployment that has a creation."""
        index = DeploymentIndex()
        for deployment_id, artifact in self._history.artifacts.items():
            found = self._history.record(RecordKey("deployment", deployment_id))
            if found.current and found.creation:
                record = found.current.record
                store = artifact.store.item_hash if artifact.store else record.public.store_ref
                index.add(DeploymentSummary(deployment_id, record.project_id, record.public, store))
        return index

    def existing(self, key: RecordKey, *, force: bool) -> DeploymentSummary:
        """A deployment that an edit names. Refuses if it is unknown, or may have a lost write."""
        self._workspace.check_complete(key, force=force)
        if key.id not in self.deployments.by_id:
            raise WriteRefusedError(f"the history has no {key}", code="unknown")
        return self.deployments.by_id[key.id]

    def update(self, key: RecordKey) -> None:
        """Take in that a deployment has changed in the workspace, or is gone from it."""
        record = self._workspace.record(key)
        self.deployments.remove(str(key.id))
        if DEPLOYMENT in record.content and record.header["ref"] not in self._workspace.forgotten:
            body, _ = body_and_secrets(record.content[DEPLOYMENT])
            # As readers do, pass over a field of the wrong type.
            public, _ = salvage(DeploymentPublic, body["public"], {"status": "unknown"})
            project_id = str(body.get("projectId"))
            summary = DeploymentSummary(str(key.id), project_id, public, public.store_ref)
            self.deployments.add(summary)

    def served(self, project_id: str) -> DeploymentSummary | None:
        """The deployment that a project serves, if any."""
        content = self._workspace.record(RecordKey("project", project_id)).content
        if PROJECT not in content:
            return None
        public, _ = salvage(ProjectPublic, content[PROJECT].get(PIN, {}))
        return self._served_with(project_id, public)

    def _served_with(self, project_id: str, public: ProjectPublic) -> DeploymentSummary | None:
        """The deployment that a project would serve with the pin in `public`."""
        candidates = self.deployments.candidates(project_id, public.current_deployment_id)
        deployment_id = serving(public, candidates).deployment_id
        return self.deployments.by_id[deployment_id] if deployment_id else None

    def projects_of(self, keys: Iterable[RecordKey]) -> list[str]:
        """The projects that these records are, or belong to."""
        found = set()
        for kind, record_id in keys:
            if kind == "project":
                found.add(str(record_id))
            elif kind == "deployment" and record_id in self.deployments.by_id:
                found.add(self.deployments.by_id[record_id].project_id)
        return sorted(found)

    # Files.

    def artifact(self, store: str | None) -> Artifact:
        """What a STORE pins, or why it pins nothing."""
        if store is None:
            return Artifact("no-artifact")
        if store in self._workspace.forgotten:
            return Artifact("forgotten")
        return self.new_stores.get(store) or self._history.store(store)

    def why_unopenable(self, deployment: DeploymentSummary) -> str | None:
        """Why a deployment's files cannot be opened. None if they can, or it names no STORE."""
        store, artifact = deployment.store, self.artifact(deployment.store)
        if artifact.status in GONE:
            return f"its STORE {store} is {artifact.status}"
        if artifact.status not in ("resolved", "no-artifact"):
            return (
                f"the history has no STORE {store}; a store_ref is what `store` returns, not the "
                "hash of the file"
            )
        bundle_hash = deployment.public.bundle_hash or ""
        if artifact.kind == "storage" and bundle_hash.lower() != artifact.cid:
            return f"its bundle_hash is not {artifact.cid}, the SHA-256 of the stored, sealed file"
        return None

    def check_openable(self, deployment: DeploymentSummary, *, force: bool) -> None:
        """Refuse to put a deployment live if its files cannot be opened."""
        if force:
            return
        store = RecordKey("store", deployment.public.store_ref)
        self._workspace.check_complete(store, force=False)
        if fault := self.why_unopenable(deployment):
            harm = f"deployment {quoted(deployment.id)} would be live, but {fault}"
            raise harmful(harm, "Mend that")

    def project_serving(self, store: str) -> str | None:
        """A project that serves this STORE, now or once the drafts are in force."""
        for project_id in self.deployments.projects_using(store):
            key = RecordKey("project", project_id)
            served = [self.served(project_id)]
            # Until its fork is repaired, a project can have another pin on a node than its merge.
            current = self._history.record(key).current
            if current and self._workspace.record(key).is_still_served(PROJECT):
                served.append(self._served_with(project_id, current.record.public))
            if any(deployment.store == store for deployment in filter(None, served)):
                return project_id
        return None

    @contextmanager
    def changing(self, project_ids: Iterable[str], *, force: bool) -> Iterator[None]:
        """Refuse an edit that leaves one of these projects down, and have their domains follow."""
        before = list(filter(None, map(self.served, project_ids)))
        guarded = [] if force else [old for old in before if not self.why_unopenable(old)]
        yield
        for old in guarded:
            new = self.served(old.project_id)
            if new is None:
                harm = f"project {quoted(old.project_id)} would serve nothing"
                raise harmful(harm, "Put another deployment live first, use delete_project")
            self.check_openable(new, force=False)
        for old in before:
            if old.public.store_ref:
                self.follow(old.project_id, old.public.store_ref, force=force)

    # Domains.

    @cached_property
    def domains(self) -> Json:
        """The entries of the `domains` aggregate."""
        return self.domains_with([])

    def domains_with(self, writes: Iterable[VerifiedMessage]) -> Json:
        """The entries that the `domains` aggregate would have if these `writes` counted too."""
        counted = self._history.record(DOMAINS).counted
        kept = [write for write in counted if not self._workspace.is_forgotten(write)]
        return merge_aggregate([*kept, *writes]) | self._written_domains

    def working_domains(self) -> set[str]:
        """The domains that point at a STORE which has its files."""
        entries = self.domains.items()
        return {name for name, entry in entries if self.artifact(served_store(entry)).cid}

    def domains_serving(self, store: str) -> list[str]:
        """The domains that point at this STORE."""
        return [name for name, entry in self.domains.items() if served_store(entry) == store]

    def follow(self, project_id: str, old: str, *, force: bool) -> None:
        """Point the domains that name the `old` STORE at what the project serves."""
        served = self.served(project_id)
        new = served.public.store_ref if served else None
        if not new or new == old or not self.domains_serving(old):
            return
        # It is noted even if the domains stay, since a newer history may show that they should not.
        self.moves.add(Move(project_id, old, new))
        if not self._is_served_by_another(old, project_id):
            self.move_domains(old, new, force=force)

    def _is_served_by_another(self, store: str, project_id: str) -> bool:
        """Whether a second project has been serving this STORE, so that a domain may be its own."""
        for other in self.deployments.projects_using(store) - {project_id}:
            served = self.served(other)
            was_served = self._history.serving(other).deployment_id
            if served and (served.id, served.store) == (was_served, store):
                return True
        return False

    def move_domains(self, old: str, new: str, *, force: bool) -> None:
        """Point the domains that name one STORE at another."""
        moved = {}
        for name in self.domains_serving(old):
            moved[name] = self.domains[name] | {"message_id": new}
        self.write_domains(moved, force=force)

    def write_domains(self, entries: Json, *, force: bool) -> None:
        """Set these entries of `domains`, if the sender may."""
        workspace, author = self._workspace, self._workspace.author
        scope = author.scope("AGGREGATE", DOMAINS_KEY)
        if not entries or workspace.why_not_admitted(author.owner, scope):
            return
        workspace.check_complete(DOMAINS, force=force)
        self._written_domains.update(entries)
        content = {"key": DOMAINS_KEY, "content": self._written_domains}
        floor = floor_after(workspace.on_node(DOMAINS))
        workspace.send(MOVE_DOMAINS, "AGGREGATE", content, floor, force=force)
        self.domains.update(entries)
