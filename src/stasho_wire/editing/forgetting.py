"""Edits that forget messages. A FORGET cannot be undone, so these check the most."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from hashlib import sha256

from stasho_wire.editing.dating import NO_FLOOR
from stasho_wire.editing.edits import Edit
from stasho_wire.editing.items import Json
from stasho_wire.editing.refusals import harmful
from stasho_wire.editing.sites import Sites
from stasho_wire.editing.workspace import Workspace, records_written
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.history import History, RecordKey
from stasho_wire.history.findings import EVERYTHING, records_in
from stasho_wire.history.state import DOMAINS
from stasho_wire.rules.permissions import is_security, scope_of
from stasho_wire.rules.sending import MAX_FORGET_TARGETS
from stasho_wire.signing.verified import VerifiedMessage


@dataclass(eq=False, repr=False)
class Forget(Edit):
    """Forget these messages, unless another writer has done so already."""

    hashes: list[str]
    reason: str | None

    def stores_or_forgets(self, workspace: Workspace) -> Collection[str]:
        """Its targets."""
        return self.hashes

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses if a site would lose its files, or a record an edit or its grant."""
        workspace.check_complete(EVERYTHING, force=self.force)
        known = filter(None, map(workspace.history.message, self.hashes))
        hashes = [message.item_hash for message in known if not workspace.is_forgotten(message)]
        targets = [forgettable(workspace, item_hash) for item_hash in hashes]

        # Each of these looks at the workspace before the change, and checks it after.
        guard = nullcontext() if self.force else _losing_nothing(workspace, sites, targets)
        projects = sites.projects_of(records_written(targets))
        with guard, sites.changing(projects, force=self.force):
            sites.mark_forgotten(targets)
        name = sha256("".join(self.hashes).encode()).hexdigest()
        queue_forget(workspace, name, hashes, self.reason, force=self.force)


def forgettable(workspace: Workspace, item_hash: str) -> VerifiedMessage:
    """The message with this hash. Refuses one that would fail the whole FORGET on a node."""
    target = workspace.history.message(item_hash)
    refused = f"message {item_hash} cannot be forgotten"
    if target is None:
        raise WriteRefusedError(f"{refused}: the history does not have it", code="unknown")
    if target.type == "FORGET":
        raise WriteRefusedError(f"{refused}: it is a FORGET")
    if workspace.is_forgotten(target):
        raise WriteRefusedError(f"{refused}: it is forgotten already", code="deleted")
    if reason := workspace.why_not_admitted(target.address, scope_of(target)):
        raise WriteRefusedError(f"{refused}: {reason}", code="unauthorized")
    return target


@contextmanager
def _losing_nothing(
    workspace: Workspace, sites: Sites, targets: list[VerifiedMessage]
) -> Iterator[None]:
    """Refuse if forgetting `targets` costs served files, a domain, an edit or a record's grant."""
    for target in targets:
        if target.type == "STORE":
            _check_not_served(workspace, sites, target.item_hash)
    working = sites.working_domains()
    keys = sorted(records_written(targets))
    records = [workspace.record(key) for key in keys if key.kind != "aggregate"]
    yield

    if stopped := working - sites.working_domains():
        raise harmful(f"domain {quoted(min(stopped))} would serve nothing", "Point it elsewhere")
    for before in records:
        # While a record is forked, its older versions hold an edit that the newest lacks.
        after = workspace.record(before.key)
        has_same_newest = before.versions.newest == after.versions.newest
        if has_same_newest and before.base.merged != after.base.merged:
            harm = f"that would lose an edit of {before.key} which a later write has overwritten"
            raise harmful(harm, "Edit the record first, which brings it back")
    if any(map(is_security, map(scope_of, targets))):
        _check_grants_stay(workspace)


def _check_not_served(workspace: Workspace, sites: Sites, store: str) -> None:
    # A lost message may be what serves it.
    for key in (RecordKey("project"), RecordKey("deployment"), DOMAINS):
        workspace.check_complete(key, force=False)
    remedy = "To prune a project, use forget_artifacts(project_id, keep=n)"
    if project_id := sites.project_serving(store):
        raise harmful(f"project {quoted(project_id)} serves the STORE {store}", remedy)
    if domains := sites.domains_serving(store):
        raise harmful(f"domain {quoted(domains[0])} serves the STORE {store}", remedy)


def _check_grants_stay(workspace: Workspace) -> None:
    """Read the history as a fresh fetch will find it, without the forgotten grants."""
    history = workspace.history
    kept = (m for m in history.inbox.messages if not workspace.is_forgotten(m))
    fresh = History(replace(history.inbox, messages=tuple(kept)), history.settings)
    for message in _dropped(fresh) - _dropped(history):
        if records_in(message.content):
            harm = (
                f"that would forget the grant that {message.sender} wrote message "
                f"{message.item_hash} under, and a fresh fetch would drop it"
            )
            raise harmful(harm, "Write that record again and forget that message too")


def _dropped(history: History) -> set[VerifiedMessage]:
    return {entry.message for entry in history.log if entry.verdict == "dropped"}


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
        if self.drafts and not _still_stored(self.targets, sites):
            return  # It is done, and must not go on to prune what was deployed since.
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

        older = self._stores(workspace, sites)[self.keep :]  # With None, that is all of them.
        self.targets = sorted(ref for ref in older if self._is_free(ref, workspace, sites))
        workspace.forgotten.update(self.targets)
        name = f"artifacts of {self.project_id} at {self.time} but {self.keep}"
        queue_forget(workspace, name, self.targets, None, force=self.force)

    def _stores(self, workspace: Workspace, sites: Sites) -> list[str]:
        """The STOREs of its deployments, newest first, and then those of their earlier versions."""
        current, earlier = [], []
        for deployment in sites.deployments.newest_first(self.project_id):
            key = RecordKey("deployment", deployment.id)
            workspace.check_complete(key, force=self.force)
            current.append(deployment.public.store_ref)
            versions = workspace.history.record(key).versions()
            earlier += [version.record.public.store_ref for version in versions]
        refs = list(dict.fromkeys(filter(None, current + earlier)))
        for ref in refs:
            workspace.check_complete(RecordKey("store", ref), force=self.force)
        return _still_stored(refs, sites)

    def _is_free(self, ref: str, workspace: Workspace, sites: Sites) -> bool:
        """Whether the sender may forget the STORE, and nothing else needs it."""
        store = sites.artifact(ref).store  # None for one that is only drafted
        if store and workspace.why_not_admitted(store.address, scope_of(store)):
            return False
        if sites.project_serving(ref) or (sites.domains_serving(ref) and not self.is_deletion):
            return False
        for project_id in sites.deployments.projects_using(ref) - {self.project_id}:
            other = workspace.record(RecordKey("project", project_id))
            if other.is_live_project or not other.is_known:
                return False
        return True


def _still_stored(refs: list[str], sites: Sites) -> list[str]:
    return [ref for ref in refs if sites.artifact(ref).status == "resolved"]


def is_cleanup_of(edit: Edit, project_id: str) -> bool:
    """Whether the edit forgets the files of this project because it is deleted."""
    return isinstance(edit, ForgetArtifacts) and (edit.project_id, edit.keep) == (project_id, None)


def queue_forget(
    workspace: Workspace, name: str, hashes: list[str], reason: str | None, *, force: bool
) -> None:
    """Queue as few FORGETs as nodes allow. `name` tells them from those of another edit."""
    for start in range(0, len(hashes), MAX_FORGET_TARGETS):
        content: Json = {"hashes": hashes[start : start + MAX_FORGET_TARGETS]}
        if reason is not None:
            content["reason"] = reason
        workspace.send(f"forget {name} from {start}", "FORGET", content, NO_FLOOR, force=force)
