"""Decrypt the version of each record that stands. If it is damaged, the one before it stands."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from stasho_wire.aggregates import entry_versions
from stasho_wire.amends import deployment_id
from stasho_wire.envelope import Keyring
from stasho_wire.errors import StashoWireError, TamperedError, WrongKeyError, quoted
from stasho_wire.limits import Limits
from stasho_wire.models.deployment import DeploymentRecord, DeploymentSecrets
from stasho_wire.models.project import ProjectRecord, ProjectSecrets
from stasho_wire.recovery.authorized import Chain
from stasho_wire.recovery.warnings import Code, Warnings
from stasho_wire.verify import VerifiedMessage, oldest_first

_T = TypeVar("_T")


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

    def projects(self, writes: Iterable[VerifiedMessage]) -> dict[str, Project | Tombstone]:
        projects = {}
        for project_id, versions in sorted(entry_versions(writes).items()):
            if project := self._first_intact("project", project_id, versions, self._project):
                projects[project_id] = project
        return projects

    def deployments(self, chains: Iterable[Chain]) -> Iterator[Deployment]:
        """One deployment for each ID: of two chains, the later stands."""
        seen = set()
        for chain in sorted(chains, key=lambda c: oldest_first(c.versions[0]), reverse=True):
            found_id = deployment_id(chain.versions[0])
            if (found_id, chain.has_creation) in seen:
                continue
            versions = [(post, post.content.get("content")) for post in chain.versions]
            if opened := self._first_intact("deployment", found_id, versions, self._deployment):
                seen.add((found_id, chain.has_creation))
                yield Deployment(*opened, chain.has_creation)

    def _first_intact(
        self,
        kind: str,
        record_id: str | None,
        versions: list[tuple[VerifiedMessage, Any]],
        open_version: Callable[[Any, str], _T],
    ) -> _T | None:
        for index, (message, body) in enumerate(versions, 1):
            try:
                return open_version(body, message.item_hash)
            except StashoWireError as error:
                self.wrong_key += isinstance(error, WrongKeyError)
                undecrypted = isinstance(error, WrongKeyError | TamperedError)
                outcome = "; falling back to an earlier version" if index < len(versions) else ""
                self._warnings.add(
                    Code.DECRYPT_FAILED if undecrypted else Code.MALFORMED_RECORD,
                    f"{kind} {quoted(record_id)}: {error}{outcome}",
                    message.item_hash,
                )
        return None

    def _project(self, entry: Any, item_hash: str) -> Project | Tombstone | None:
        if entry is None:  # An aggregate's entry cannot be deleted, only set to null.
            return None
        public = entry.get("public") if isinstance(entry, dict) else None
        if isinstance(public, dict) and public.get("deleted") is True:
            deleted_at = public.get("updatedAt")
            return Tombstone(deleted_at if isinstance(deleted_at, str) else None)
        record = ProjectRecord._from_value(entry)
        secrets = ProjectSecrets.parse(self._unseal(record.encrypted), limits=self._limits)
        return Project(record, secrets, item_hash)

    def _deployment(
        self, body: Any, item_hash: str
    ) -> tuple[DeploymentRecord, DeploymentSecrets, str]:
        record = DeploymentRecord._from_value(body)
        secrets = DeploymentSecrets.parse(self._unseal(record.encrypted), limits=self._limits)
        return record, secrets, item_hash

    def _unseal(self, envelope: object) -> bytes:
        plaintext = self._keyring.unseal(envelope)
        self.opened += 1
        return plaintext
