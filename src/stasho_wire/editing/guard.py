"""Say what an edit may touch, and refuse it if something that bears on it is lost."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from stasho_wire.editing.index import Index
from stasho_wire.errors import RefusalCode, WriteRefusedError, quoted
from stasho_wire.history import (
    ANYTHING,
    GRANTS,
    Deployment,
    Finding,
    Holdings,
    State,
    Subject,
    Version,
    body_of,
    input_findings,
)
from stasho_wire.rules.grants import Standing
from stasho_wire.rules.permissions import Scope, refusal, scope_of
from stasho_wire.signing.verified import VerifiedMessage

FORCE = "pass force=True to go ahead all the same"


class Guard:
    """Watches a state that grows by one sender's drafts. Each check raises `WriteRefusedError`."""

    def __init__(self, state: State, sender: str) -> None:
        self._state, self._sender, self._held = state, sender, Holdings(state)
        self._losses: dict[Subject, Finding] = {}
        for finding in input_findings(state):
            for subject in finding.affects if finding.kind.refusal else ():
                self._losses.setdefault(subject, finding)
        self.minted: set[str] = set()  # random IDs, which no lost message can have

    def check_input(self, *subjects: Subject, force: bool) -> None:
        """The input must lack nothing of these records."""
        known = (subject for subject in subjects if subject.id not in self.minted)
        for subject in () if force else (ANYTHING, *(s for k in known for s in k.with_wider)):
            if finding := self._losses.get(subject):
                raise _refusal(finding, subject)

    def check_record(self, subject: Subject, *, force: bool) -> None:
        """Nor may the record have a newer version than the one that readers take."""
        self.check_input(GRANTS if subject.kind == "grants" else subject, force=force)
        for finding in () if force else self.obstacles(subject):
            raise _refusal(finding, subject)

    def obstacles(self, subject: Subject) -> Iterator[Finding]:
        """Those that stand. A write that was forgotten has been discarded."""
        findings = self._state.obstacles(subject)
        return (finding for finding in findings if not self._held.has_forgotten(finding.item_hash))

    def check_admitted(self, scope: Scope) -> None:
        """The sender's grant must admit a message of this scope."""
        if cause := self._why_not_admitted(self._state.settings.wallet, scope):
            self.check_input(GRANTS, force=False)  # Its grant may be what is lost.
            detail = f"{self._sender} may not write this {scope.type}: {cause}"
            raise WriteRefusedError(detail, code="unauthorized")

    def _why_not_admitted(self, owner: str, scope: Scope) -> str | None:
        sender = self._sender.lower()
        if sender == owner.lower():
            return None
        if owner.lower() != self._state.settings.wallet.lower():
            return f"it belongs to {owner}"
        security = self._state.grants_under(owner).current
        grants = (security.authorizations if security else None) or ()
        return refusal((grant for grant in grants if grant.address.lower() == sender), scope)

    def is_live(self, project: Subject) -> bool:
        """Whether the project exists, and is not deleted. One that cannot be read exists."""
        current, findings = self._state.head(project)
        is_unreadable = any(finding.kind.refusal == "unreadable" for finding in findings)
        return is_unreadable or bool(current and not current.record.public.deleted)

    def check_live(self, project: Subject, *, force: bool) -> None:
        """The project must exist."""
        if self.is_live(project):
            return
        self.check_record(project, force=force)  # A loss may be why it seems not to.
        if self._state.counted(project):
            detail = f"{project.name} is deleted: restore it, or create it again under the same ID"
            raise WriteRefusedError(detail, code="deleted")
        raise WriteRefusedError(f"the history has no {project.name}", code="unknown")

    def restorable(
        self, project: Subject, item_hash: str | None, *, force: bool
    ) -> VerifiedMessage:
        """The write of the version to restore. A stranger's never is one."""
        state = self._state
        if item_hash is None and self.is_live(project) and not any(self.obstacles(project)):
            detail = f"{project.name} is not deleted: give the item_hash of one of its versions"
            raise WriteRefusedError(detail, code="exists")
        rulings = [r for r in state.rulings(project) if item_hash in (None, r.message.item_hash)]
        for verdict in ("counts", "forgotten", "dropped") if item_hash else ("counts", "forgotten"):
            for message in (ruling.message for ruling in rulings if ruling.verdict == verdict):
                standing = state.judge.standing(message, scope_of(message)).standing
                if standing is not Standing.NEVER and _is_live_entry(body_of(project, message)):
                    return message
        self.check_input(project, force=force)
        which = f"in message {quoted(item_hash)}" if item_hash else "from before a deletion"
        detail = f"the history has no version of {project.name} to restore {which}"
        raise WriteRefusedError(detail, code="unknown")

    def deployment(self, deployment_id: str, *, force: bool) -> tuple[Deployment, VerifiedMessage]:
        """A deployment and its creation, which must both be known."""
        subject = Subject("deployment", deployment_id)
        self.check_record(subject, force=force)
        deployment = self._state.deployment(deployment_id)
        if deployment is None or deployment.creation is None:
            raise WriteRefusedError(f"the history has no {subject.name}", code="unknown")
        return deployment, deployment.creation

    def check_can_serve(self, project: Subject, deployment_id: str, *, force: bool) -> None:
        """A pin must make this deployment serve the project."""
        deployment, _ = self.deployment(deployment_id, force=force)
        record = deployment.current.record
        if record.project_id != project.id:
            cause = f"it belongs to project {quoted(record.project_id)}"
        elif record.public.status != "live":
            cause = f"it is {quoted(record.public.status)}, not live"
        elif not record.public.store_ref:
            cause = "it has no storeRef"
        elif deployment.artifact.status in ("forgotten", "removed"):
            cause = f"its artifact is {deployment.artifact.status}"
        else:
            return self._check_artifact(deployment.current, force)
        raise WriteRefusedError(f"deployment {quoted(deployment_id)} cannot serve: {cause}")

    def _check_artifact(self, version: Version[Any], force: bool) -> None:
        subject = Subject("artifact", version.record.public.store_ref or "")
        self.check_input(subject, force=force)
        for finding in () if force else self._state.artifacts.of(version)[1]:
            if finding.kind.refusal:
                raise _refusal(finding, subject)

    def check_store(self, store_ref: str, *, force: bool) -> None:
        """A deployment must not go live on a STORE that is known to be gone."""
        self.check_input(Subject("artifact", store_ref), force=force)
        status = self._state.artifacts.store(store_ref).status
        if status in ("forgotten", "removed") and not force:
            detail = f"the STORE {store_ref} is {status}: store the files again, or {FORCE}"
            raise WriteRefusedError(detail, code="harmful")

    def stores_to_forget(self, project: Subject, *, force: bool) -> list[str]:
        """The STOREs of any version of its deployments, if the sender may forget them.

        One stays if a project that is not deleted uses it too.
        """
        stores = {}
        for deployment_id in self.index.by_project[project.id]:
            subject = Subject("deployment", deployment_id)
            self.check_record(subject, force=force)
            for version in self._state.versions(subject):
                self._check_artifact(version, force)
                artifact = self._state.artifacts.of(version)[0]
                if artifact.status == "resolved" and artifact.store:
                    stores[artifact.store.item_hash] = artifact.store

        def is_in_use(item_hash: str) -> bool:
            others = (Subject("project", id_) for id_ in self.index.users[item_hash] - {project.id})
            return any(self.is_live(other) or not self._state.counted(other) for other in others)

        # A lost deployment could be one of its own, or another that uses the same STORE.
        self.check_input(Subject("deployment"), force=force)
        return sorted(
            item_hash
            for item_hash, store in stores.items()
            if not (self._why_not_admitted(store.address, scope_of(store)) or is_in_use(item_hash))
        )

    def check_can_forget(self, hashes: list[str], *, force: bool) -> None:
        """One bad target would fail the whole FORGET on a node."""
        self.check_input(force=force)
        for item_hash in hashes:
            if fault := self._why_not_forget(item_hash):
                detail = f"message {item_hash} cannot be forgotten: {fault[1]}"
                raise WriteRefusedError(detail, code=fault[0])
        for message in () if force else self._held.resting_on(set(hashes)):
            raise WriteRefusedError(
                f"that would forget the grant that {message.sender} wrote message "
                f"{message.item_hash} under, and a fresh fetch would drop it. Write that record "
                f"again and forget that message too, or {FORCE}",
                code="harmful",
            )

    def _why_not_forget(self, item_hash: str) -> tuple[RefusalCode, str] | None:
        target = self._state.message(item_hash)
        if target is None:
            return "unknown", "the history does not have it"
        if target.type == "FORGET":
            return "invalid", "it is a FORGET"
        if self._held.has_forgotten(item_hash):
            return "deleted", "it is forgotten already"
        cause = self._why_not_admitted(target.address, scope_of(target))
        return ("unauthorized", cause) if cause else None

    @cached_property
    def index(self) -> Index:
        """The deployments by project."""
        return Index(self._state.deployments)

    def notice(self, message: VerifiedMessage) -> None:
        """Take note of a draft that was added to the state."""
        if message.type == "FORGET" and not all(map(self._is_store, message.content["hashes"])):
            vars(self).pop("index", None)
        elif message.deployment_id and "index" in vars(self):
            self.index.add(self._state.thread(message.deployment_id).deployments)

    def _is_store(self, item_hash: str) -> bool:
        message = self._state.message(item_hash)
        return message is not None and message.type == "STORE"


def _is_live_entry(entry: object) -> bool:
    public = entry.get("public") if isinstance(entry, dict) else None
    return isinstance(public, dict) and public.get("deleted") is not True


def _refusal(finding: Finding, subject: Subject) -> WriteRefusedError:
    kind = finding.kind
    cause = f"{kind.code}: {finding.detail}" if kind.code else finding.detail
    cause += f"; message {finding.item_hash}" if finding.item_hash else ""
    if kind.refusal == "unreadable":
        problem = f"the newest version of {subject.name} cannot be read ({cause})"
    else:
        problem = f"the history is partial ({cause}), so the edit could undo what it leaves out"
    return WriteRefusedError(
        f"{problem}. To mend that, {kind.cure}; or {FORCE}", code=kind.refusal or "partial"
    )
