"""Edits that forget messages. A FORGET cannot be undone, so these check the most."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha256

from stasho_wire.editing.edits import Edit
from stasho_wire.editing.items import DEPLOYMENT, Json
from stasho_wire.editing.records import FORCE, OpenRecord
from stasho_wire.editing.sites import DOMAINS, Sites
from stasho_wire.editing.workspace import Workspace
from stasho_wire.errors import RefusalCode, WriteRefusedError, quoted
from stasho_wire.history import History, RecordKey
from stasho_wire.history.findings import EVERYTHING, records_in
from stasho_wire.rules.permissions import is_security, scope_of
from stasho_wire.rules.sending import MAX_FORGET_TARGETS
from stasho_wire.signing.verified import VerifiedMessage


@dataclass(eq=False, repr=False)
class Forget(Edit):
    """Forget these messages, unless another writer has done so already."""

    hashes: list[str]
    reason: str | None

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if a site would lose its files, or a record an edit or its grant."""
        workspace.check_complete(EVERYTHING, force=self.force)
        targets = []
        for item_hash in self.hashes:
            message = workspace.history.message(item_hash)
            if message and not workspace.is_forgotten(message):
                targets.append(message)
        for target in targets:
            check_can_forget(workspace, target.item_hash)
            if target.type == "STORE" and not self.force:
                _check_not_served(workspace, sites, target.item_hash)
        keys = {key for target in targets for key in records_in(target.content)}
        working = sites.working_domains() if DOMAINS in keys and not self.force else set()
        records = [workspace.record(key) for key in sorted(keys) if key.kind != "aggregate"]
        with sites.changing(projects_of(keys, sites), force=self.force):
            discard(workspace, sites, targets)
        for before in [] if self.force else records:
            _check_no_edit_is_lost(before, workspace.record(before.key))
        if working and (stopped := working - sites.working_domains()):
            detail = f"domain {quoted(min(stopped))} would serve nothing: {FORCE}"
            raise WriteRefusedError(detail, code="harmful")
        if not self.force and any(is_security(scope_of(target)) for target in targets):
            _check_grants_stay(workspace)
        name = sha256("".join(self.hashes).encode()).hexdigest()
        hashes = [target.item_hash for target in targets]
        queue_forget(workspace, name, hashes, self.reason, force=self.force)


def check_can_forget(workspace: Workspace, item_hash: str) -> None:
    """Refuse a target that would fail the whole FORGET on a node."""
    target = workspace.history.message(item_hash)
    fault: tuple[RefusalCode, str]
    if target is None:
        fault = "unknown", "the history does not have it"
    elif target.type == "FORGET":
        fault = "invalid", "it is a FORGET"
    elif workspace.is_forgotten(target):
        fault = "deleted", "it is forgotten already"
    elif reason := workspace.why_not_admitted(target.address, scope_of(target)):
        fault = "unauthorized", reason
    else:
        return
    raise WriteRefusedError(f"message {item_hash} cannot be forgotten: {fault[1]}", code=fault[0])


def _check_not_served(workspace: Workspace, sites: Sites, store: str) -> None:
    # A lost message may be what serves it.
    for key in (RecordKey("project"), RecordKey("deployment"), DOMAINS):
        workspace.check_complete(key, force=False)
    project_id, domain = sites.project_serving(store), sites.domain_serving(store)
    if project_id or domain:
        user = f"project {quoted(project_id)}" if project_id else f"domain {quoted(domain)}"
        raise WriteRefusedError(
            f"{user} serves the STORE {store}, and would lose its files. To prune a project, use "
            f"forget_artifacts(project_id, keep=n); or {FORCE}",
            code="harmful",
        )


def _check_no_edit_is_lost(before: OpenRecord, after: OpenRecord) -> None:
    """While a record is forked, its older versions hold an edit that the newest lacks."""
    has_same_newest = before.versions.newest == after.versions.newest
    if has_same_newest and before.base.merged != after.base.merged:
        raise WriteRefusedError(
            f"that would lose an edit of {before.key} which a later write has overwritten. Edit "
            f"the record first, which brings it back, or {FORCE}",
            code="harmful",
        )


def _check_grants_stay(workspace: Workspace) -> None:
    """Read the history as a fresh fetch will find it, without the forgotten grants."""
    history = workspace.history
    kept = (m for m in history.inbox.messages if not workspace.is_forgotten(m))
    fresh = History(replace(history.inbox, messages=tuple(kept)), history.settings)
    counted = {entry.message for entry in history.log if entry.verdict != "dropped"}
    for entry in fresh.log:
        message = entry.message
        if entry.verdict == "dropped" and message in counted and records_in(message.content):
            raise WriteRefusedError(
                f"that would forget the grant that {message.sender} wrote message "
                f"{message.item_hash} under, and a fresh fetch would drop it. Write that record "
                f"again and forget that message too, or {FORCE}",
                code="harmful",
            )


@dataclass(eq=False, repr=False)
class ForgetArtifacts(Edit):
    """Forget a project's STOREs, but for the newest to `keep` and those that are in use.

    Only the deletion of the project itself, `is_deletion`, takes files from a domain.
    """

    project_id: str
    keep: int | None
    is_deletion: bool = False
    targets: list[str] = field(default_factory=list)  # when it was last applied

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses to forget every artifact of a project that is not deleted."""
        if self.drafts and all(sites.artifact(ref).status != "resolved" for ref in self.targets):
            return
        key = RecordKey("project", self.project_id)
        workspace.check_complete(key, force=self.force)
        record = workspace.record(key)
        if record.is_live_project and self.keep is None:
            detail = f"{key} is not deleted: say how many to keep with keep=, or use delete_project"
            raise WriteRefusedError(detail, code="exists")
        if not record.is_known:
            raise WriteRefusedError(f"the history has no {key}", code="unknown")
        # A lost deployment could be one of its own, or another that uses the same STORE.
        workspace.check_complete(RecordKey("deployment"), force=self.force)
        if not self.is_deletion:
            workspace.check_complete(DOMAINS, force=self.force)

        older = self._stores(workspace, sites)[self.keep or 0 :]
        self.targets = sorted(ref for ref in older if self._is_free(ref, workspace, sites))
        if self.targets:
            workspace.forgotten.update(self.targets)
            name = f"artifacts of {self.project_id} at {self.time} but {self.keep}"
            queue_forget(workspace, name, self.targets, None, force=self.force)

    def _stores(self, workspace: Workspace, sites: Sites) -> list[str]:
        """The STOREs of its deployments, newest first, and then those of their earlier versions."""
        current, earlier = [], []
        for deployed in sites.deployments.newest_first(self.project_id):
            key = RecordKey("deployment", deployed.id)
            workspace.check_complete(key, force=self.force)
            current.append(deployed.store_ref)
            versions = workspace.history.record(key).versions()
            earlier += [version.record.public.store_ref for version in versions]
        refs = list(dict.fromkeys(filter(None, current + earlier)))
        for ref in refs:
            workspace.check_complete(RecordKey("store", ref), force=self.force)
        return [ref for ref in refs if sites.artifact(ref).status == "resolved"]

    def _is_free(self, ref: str, workspace: Workspace, sites: Sites) -> bool:
        """Whether the sender may forget the STORE, and nothing else needs it."""
        store = sites.artifact(ref).store  # None for one that is only drafted
        if store and workspace.why_not_admitted(store.address, scope_of(store)):
            return False
        if sites.project_serving(ref) or (sites.domain_serving(ref) and not self.is_deletion):
            return False
        for project_id in sites.deployments.projects_of(ref) - {self.project_id}:
            other = workspace.record(RecordKey("project", project_id))
            if other.is_live_project or not other.is_known:
                return False
        return True


def is_cleanup_of(edit: Edit, project_id: str) -> bool:
    """Whether the edit forgets the files of this project because it is deleted."""
    return isinstance(edit, ForgetArtifacts) and (edit.project_id, edit.keep) == (project_id, None)


def projects_of(keys: set[RecordKey], sites: Sites) -> list[str]:
    """The projects that these records are, or belong to."""
    found = set()
    for kind, record_id in keys:
        if kind == "project":
            found.add(str(record_id))
        elif kind == "deployment" and record_id in sites.deployments.by_id:
            found.add(sites.deployments.by_id[record_id].project_id)
    return sorted(found)


def discard(workspace: Workspace, sites: Sites, messages: Sequence[VerifiedMessage]) -> None:
    """Go on as if these messages were forgotten: the versions before them are back."""
    for message in messages:
        workspace.forgotten.add(message.item_hash)
        for key in records_in(message.content):
            if key in workspace.records and workspace.records[key].date is None:
                del workspace.records[key]  # It is opened again without the message.
    sites.reread_domains()
    for deployment_id in {message.deployment_id for message in messages} - {None}:
        record = workspace.record(RecordKey("deployment", deployment_id))
        has_creation = record.header.get("ref") not in workspace.forgotten
        sites.update(str(deployment_id), record.content.get(DEPLOYMENT) if has_creation else None)


def queue_forget(
    workspace: Workspace, name: str, hashes: list[str], reason: str | None, *, force: bool
) -> None:
    """Queue as few FORGETs as nodes allow. `name` tells them from those of another edit."""
    for start in range(0, len(hashes), MAX_FORGET_TARGETS):
        content: Json = {"hashes": hashes[start : start + MAX_FORGET_TARGETS]}
        if reason is not None:
            content["reason"] = reason
        purpose = f"forget {name} from {start}"
        build = partial(workspace.author.draft, purpose, "FORGET", content)
        date = workspace.new_date(force=force)
        workspace.queue.put(purpose, workspace.queue.make(purpose, content, date, build))
