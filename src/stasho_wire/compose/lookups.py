"""What an edit needs to know about the current state: what it replaces, and what it may touch."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from stasho_wire.envelope import Keyring
from stasho_wire.errors import MalformedError, StashoWireError, WriteRefusedError, quoted
from stasho_wire.history.aggregates import Project
from stasho_wire.history.artifacts import Artifacts
from stasho_wire.history.deployments import Deployment
from stasho_wire.history.state import State
from stasho_wire.jsjson import parse_json
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.rules.permissions import Scope, refusal, scope_of
from stasho_wire.timestamps import unix_time
from stasho_wire.verified import VerifiedMessage


class Base(NamedTuple):
    """The version that an edit builds on, exactly as it was written."""

    body: dict[str, Any]
    secrets: dict[str, Any] | None  # None if there is no key to open them


def live_project(state: State, project_id: str) -> Project:
    """Raises `WriteRefusedError` if the project is unknown or deleted."""
    project = state.projects.by_id.get(project_id)
    if project is None or project.entries[0][1] is None:
        raise WriteRefusedError(f"the history has no project {quoted(project_id)}")
    if is_deleted(project):
        raise WriteRefusedError(f"{project.name} is deleted: create it again under the same ID")
    return project


def is_deleted(project: Project) -> bool:
    """Whether its newest version is a tombstone, or null."""
    newest, entry = project.entries[0]
    current = project.current
    return entry is None or bool(
        current and current.message is newest and current.record.public.deleted
    )


def known_deployment(state: State, deployment_id: str) -> tuple[Deployment, VerifiedMessage]:
    """A deployment and its creation. Raises `WriteRefusedError` if either is unknown."""
    deployment = state.deployment(deployment_id)
    if deployment is None or deployment.creation is None:
        raise WriteRefusedError(f"the history has no deployment {quoted(deployment_id)}")
    return deployment, deployment.creation


def base_of(record: Project | Deployment, keyring: Keyring | None, *, force: bool) -> Base:
    """The record's newest version. With `force`, the newest that can be read and opened.

    Raises `WriteRefusedError` if there is none.
    """
    newest = record.entries[0][0] if isinstance(record, Project) else record.posts[0]
    cause = "it is malformed"
    for version in record.versions([]):
        if version.message is not newest and not force:
            break
        body = version.message.content["content"]
        if isinstance(record, Project):
            body = body[record.id] | {"id": record.id}
        try:
            return Base(body, _secrets(body, keyring) if keyring else None)
        except StashoWireError as error:
            cause = str(error)
    advice = "no version of it can" if force else "to build on an earlier version, pass force=True"
    raise WriteRefusedError(
        f"the newest version of {record.name} cannot be read ({cause}); {advice}"
    )


def _secrets(body: dict[str, Any], keyring: Keyring) -> dict[str, Any]:
    secrets = parse_json(keyring.unseal(body.get("encrypted"), lenient=True), "its plaintext")
    if not isinstance(secrets, dict):
        raise MalformedError("its plaintext is not an object")
    return secrets


def last_project_write(state: State, project_id: str) -> VerifiedMessage | None:
    """The write that a node holds as the project's newest."""
    writes = sorted(state.evidence.aggregates.get(PROJECTS_KEY, ()), key=_time, reverse=True)
    naming = (
        w for w in writes if isinstance(b := w.content.get("content"), dict) and project_id in b
    )
    return _first_on_node(state, naming)


def last_post(state: State, creation: VerifiedMessage) -> VerifiedMessage:
    """The post that a node holds as the deployment's newest."""
    posts = sorted(state.evidence.posts[creation.deployment_id], key=_time, reverse=True)
    return _first_on_node(state, posts) or creation


def _first_on_node(state: State, messages: Iterable[VerifiedMessage]) -> VerifiedMessage | None:
    """A revoked key's write counts here: a node that took it in time goes on serving it."""
    knows = state.security.grants.knows
    return next((m for m in messages if knows(m.sender) and not is_forgotten(state, m)), None)


def last_honest_time(state: State, sender: str, horizon: float) -> float:
    """When `sender` last wrote, leaving out what it dated in the future.

    That is what lies past both `horizon` and the wallet's own last message.
    """
    own, wallet = state.evidence.own, state.settings.wallet.lower()
    present = max((m.time for m in own if m.sender.lower() == wallet), default=0)
    times = (m.time for m in own if m.sender.lower() == sender.lower())
    return max((time for time in times if time < horizon or time <= present), default=-1)


def last_created(state: State, project_id: str) -> float:
    """The latest `createdAt` among a project's deployments."""
    publics = (d.record().public for d in _deployments_of(state, project_id))
    return max((unix_time(public.created_at) or -1 for public in publics), default=-1)


def check_can_serve(state: State, project_id: str, deployment_id: str) -> None:
    """Raises `WriteRefusedError` unless a pin would make this deployment serve the project."""
    deployment, _ = known_deployment(state, deployment_id)
    record = deployment.record()
    if record.project_id != project_id:
        cause = f"it belongs to project {quoted(record.project_id)}"
    elif record.public.status != "live":
        cause = f"it is {quoted(record.public.status)}, not live"
    elif not record.public.store_ref:
        cause = "it has no storeRef"
    elif deployment.artifact.status in ("forgotten", "removed"):
        cause = f"its artifact is {deployment.artifact.status}"
    else:
        return
    raise WriteRefusedError(f"{deployment.name} cannot serve: {cause}")


def why_not_admitted(state: State, sender: str, owner: str, scope: Scope) -> str | None:
    """Why a node would not let `sender` write, or forget, a message of this owner and scope."""
    if sender.lower() == owner.lower():
        return None
    if owner.lower() != state.settings.wallet.lower():
        return f"it belongs to {owner}"
    security = state.security.current
    grants = (security.authorizations if security else None) or ()
    return refusal((grant for grant in grants if grant.address.lower() == sender.lower()), scope)


def stores_to_forget(state: State, project_id: str, sender: str) -> list[str]:
    """The project's STOREs that exist, that `sender` may forget, and that no other project uses."""
    in_use = set()
    for deployment in state.deployments():
        other = deployment.project_id
        project = state.projects.by_id.get(other)
        if (
            other != project_id
            and deployment.artifact.store
            and not (project and is_deleted(project))
        ):
            in_use.add(deployment.artifact.store.item_hash)
    artifacts = (deployment.artifact for deployment in _deployments_of(state, project_id))
    stores = (a.store for a in artifacts if a.status == "resolved" and a.store)
    return sorted(
        {s.item_hash for s in stores if not why_not_admitted(state, sender, s.address, scope_of(s))}
        - in_use
    )


def check_can_forget(state: State, hashes: Iterable[str], sender: str) -> None:
    """Raises `WriteRefusedError` for a target that would fail the whole FORGET on a node."""
    own = {message.item_hash: message for message in state.evidence.own}
    artifacts = Artifacts(state.gate())
    for item_hash in hashes:
        target = artifacts.store(item_hash).store or own.get(item_hash)
        if target is None:
            cause: str | None = "the history does not have it"
        elif target.type == "FORGET":
            cause = "it is a FORGET"
        elif any(is_forgotten(state, m) for m in (target, own.get(target.ref or "")) if m):
            cause = "it is forgotten already"
        else:
            cause = why_not_admitted(state, sender, target.address, scope_of(target))
        if cause:
            raise WriteRefusedError(f"message {item_hash} cannot be forgotten: {cause}")


def is_forgotten(state: State, message: VerifiedMessage) -> bool:
    """Whether a FORGET counts against it, or a node says that it is gone."""
    said = state.evidence.statuses.get(message.item_hash, ())
    gone = "forgotten" in said or "removed" in said
    return gone or state.gate().is_forgotten(message, scope_of(message))


def _deployments_of(state: State, project_id: str) -> Iterable[Deployment]:
    return (d for d in state.deployments() if d.project_id == project_id)


def _time(message: VerifiedMessage) -> float:
    return message.time
