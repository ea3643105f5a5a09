"""Decrypt the version of each record that stands. If it is damaged, the one before it stands."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from stasho_wire.envelope import Keyring
from stasho_wire.errors import StashoWireError, TamperedError, WrongKeyError, quoted
from stasho_wire.jsjson import parse_json
from stasho_wire.limits import Limits
from stasho_wire.models.deployment import DeploymentRecord, DeploymentSecrets
from stasho_wire.models.project import ProjectRecord, ProjectSecrets
from stasho_wire.recovery.authorized import Chain
from stasho_wire.recovery.warnings import Code, Warnings
from stasho_wire.rules.aggregates import entry_versions
from stasho_wire.verify import VerifiedMessage

_Secrets = TypeVar("_Secrets", ProjectSecrets, DeploymentSecrets)


class Project(NamedTuple):
    record: ProjectRecord
    secrets: ProjectSecrets
    item_hash: str


class Tombstone(NamedTuple):
    deleted_at: str | None


class Deployment(NamedTuple):
    record: DeploymentRecord
    secrets: DeploymentSecrets
    item_hash: str
    has_creation: bool


class Opener:
    """Opens records with one wallet's keys."""

    def __init__(self, keyring: Keyring, limits: Limits, warnings: Warnings) -> None:
        self._keyring = keyring
        self._limits = limits
        self._warnings = warnings
        self.opened = 0
        self.wrong_key = 0

    def projects(self, writes: Sequence[VerifiedMessage]) -> dict[str, Project | Tombstone]:
        for write in writes:
            if not isinstance(write.content.get("content"), dict):
                detail = "projects aggregate: its content is not an object"
                self._warnings.add(Code.MALFORMED_RECORD, detail, write.item_hash)
        projects = {}
        for project_id, versions in sorted(entry_versions(writes).items()):
            for write, entry in versions:
                try:
                    if project := self._project(entry, write.item_hash):
                        projects[project_id] = project
                    break
                except StashoWireError as error:
                    self._damaged(f"project {quoted(project_id)}", write, error, versions[-1][0])
        return projects

    def deployments(self, chains: Iterable[Chain]) -> Iterator[Deployment]:
        """One deployment for each ID: the first of its chains that opens."""
        seen = set()
        for versions, has_creation in chains:
            identity = (versions[0].deployment_id, has_creation)
            for post in versions if identity not in seen else ():
                try:
                    record = DeploymentRecord._from_value(post.content.get("content"))
                    secrets = self._decrypt(record.encrypted, DeploymentSecrets)
                except StashoWireError as error:
                    name = f"deployment {quoted(post.deployment_id)}"
                    self._damaged(name, post, error, versions[-1])
                else:
                    seen.add(identity)
                    yield Deployment(record, secrets, post.item_hash, has_creation)
                    break

    def _project(self, entry: Any, item_hash: str) -> Project | Tombstone | None:
        if entry is None:  # An aggregate's entry cannot be deleted, only set to null.
            return None
        public = entry.get("public") if isinstance(entry, dict) else None
        if isinstance(public, dict) and public.get("deleted") is True:
            deleted_at = public.get("updatedAt")
            return Tombstone(deleted_at if isinstance(deleted_at, str) else None)
        record = ProjectRecord._from_value(entry)
        return Project(record, self._decrypt(record.encrypted, ProjectSecrets), item_hash)

    def _decrypt(self, envelope: object, model: type[_Secrets]) -> _Secrets:
        plaintext = self._keyring.unseal(envelope)
        self.opened += 1
        return model._from_value(parse_json(plaintext, "its plaintext", self._limits))

    def _damaged(
        self, name: str, message: VerifiedMessage, error: StashoWireError, oldest: VerifiedMessage
    ) -> None:
        self.wrong_key += isinstance(error, WrongKeyError)
        undecrypted = isinstance(error, WrongKeyError | TamperedError)
        code = Code.DECRYPT_FAILED if undecrypted else Code.MALFORMED_RECORD
        outcome = "" if message is oldest else "; falling back to an earlier version"
        self._warnings.add(code, f"{name}: {error}{outcome}", message.item_hash)
