"""Decrypt the version of each record that stands. If it does not open, the next one stands."""

from typing import Generic, NamedTuple, TypeVar

from stasho_wire.envelope import Keyring
from stasho_wire.errors import StashoWireError, TamperedError, WrongKeyError
from stasho_wire.history.aggregates import Project
from stasho_wire.history.deployments import Deployment
from stasho_wire.history.records import OddParts, Version, odd_fields, passed_over, salvage
from stasho_wire.history.warnings import Code, Finding
from stasho_wire.jsjson import parse_json
from stasho_wire.limits import Limits
from stasho_wire.models.deployment import DeploymentRecord, DeploymentSecrets
from stasho_wire.models.project import ProjectRecord, ProjectSecrets

_Record = TypeVar("_Record", ProjectRecord, DeploymentRecord)
_Secrets = TypeVar("_Secrets", ProjectSecrets, DeploymentSecrets)


class Opened(NamedTuple, Generic[_Record, _Secrets]):
    """A version with its secrets. `odd` covers both."""

    version: Version[_Record]
    secrets: _Secrets
    odd: OddParts


class Opener:
    """Opens records with one wallet's keys. Whatever fails is added to `findings`."""

    def __init__(self, keyring: Keyring, limits: Limits) -> None:
        self._keyring = keyring
        self._limits = limits
        self._opened_any = self._met_other_key = False
        self.findings: list[Finding] = []

    @property
    def fits_nothing(self) -> bool:
        """Whether some record was sealed to another key, and none to this one."""
        return self._met_other_key and not self._opened_any

    def project(self, project: Project) -> Opened[ProjectRecord, ProjectSecrets] | None:
        """The newest version that opens. A tombstone has nothing to open."""
        for version in project.versions(self.findings):
            if version.record.public.deleted:
                return self._noted(project, Opened(version, ProjectSecrets(), version.odd))
            if opened := self._open(project, version, ProjectSecrets):
                return self._noted(project, _without_odd_domains(opened))
        return None

    def deployment(
        self, deployment: Deployment
    ) -> Opened[DeploymentRecord, DeploymentSecrets] | None:
        """The first version that opens."""
        for version in deployment.versions(self.findings):
            if opened := self._open(deployment, version, DeploymentSecrets):
                return self._noted(deployment, opened)
        return None

    def _open(
        self, owner: Project | Deployment, version: Version[_Record], model: type[_Secrets]
    ) -> Opened[_Record, _Secrets] | None:
        try:
            plaintext = self._keyring.unseal(version.record.encrypted, lenient=True)
            self._opened_any = True
            secrets, odd = salvage(model, parse_json(plaintext, "its plaintext", self._limits))
        except StashoWireError as error:
            self._met_other_key |= isinstance(error, WrongKeyError)
            undecrypted = isinstance(error, WrongKeyError | TamperedError)
            code = Code.DECRYPT_FAILED if undecrypted else Code.MALFORMED_RECORD
            self.findings.append(passed_over(code, owner.name, version.message, error))
            return None
        return Opened(version, secrets, version.odd | {"encrypted": odd} if odd else version.odd)

    def _noted(
        self, owner: Project | Deployment, opened: Opened[_Record, _Secrets]
    ) -> Opened[_Record, _Secrets]:
        if opened.odd:
            self.findings += odd_fields(owner.name, opened.version.message, opened.odd)
        return opened


def _without_odd_domains(
    opened: Opened[ProjectRecord, ProjectSecrets],
) -> Opened[ProjectRecord, ProjectSecrets]:
    """The model takes any item in `customDomains`, but a report lists only names."""
    items = opened.version.record.public.custom_domains or []
    if odd := [item for item in items if not isinstance(item, str)]:
        public = opened.odd.get("public", {}) | {"customDomains": odd}
        return opened._replace(odd=opened.odd | {"public": public})
    return opened
