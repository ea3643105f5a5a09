"""Run the steps after intake, and put their results together as the report."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from stasho_wire.derivation import KEY_MISMATCH_CAUSES, DerivationSignature
from stasho_wire.envelope import Keyring
from stasho_wire.errors import quoted
from stasho_wire.keys import WalletKey
from stasho_wire.limits import Limits
from stasho_wire.recovery.artifacts import Artifacts
from stasho_wire.recovery.authorized import Authorized
from stasho_wire.recovery.entries import deployment_entry, newest_first, project_entry
from stasho_wire.recovery.intake import Intake
from stasho_wire.recovery.report import (
    DeletedProject,
    RecoveredDeployment,
    Report,
    ReportedKey,
    Stats,
)
from stasho_wire.recovery.serving import by_time
from stasho_wire.recovery.state import Deployment, Opener, Project, Tombstone
from stasho_wire.recovery.warnings import LOSSES, Code
from stasho_wire.rules.grants import Trust
from stasho_wire.timestamps import iso_time

_REPORT_VERSION = 4


class History:
    """A wallet's projects and deployments, decrypted. Its STOREs may still be to come."""

    def __init__(
        self, intake: Intake, key: WalletKey | DerivationSignature, trust: Trust, limits: Limits
    ) -> None:
        self._intake = intake
        self._warnings = intake.warnings
        self._authorized = Authorized(intake, trust, self._warnings)
        self._keyring = Keyring(key)
        self._opener = Opener(self._keyring, limits, self._warnings)
        self._projects = self._opener.projects(self._authorized.project_writes)

    def deployments(self) -> Iterator[Deployment]:
        """Decrypted one at a time, so that only their entries in the report pile up."""
        return self._opener.deployments(self._authorized.take_chains())

    def artifacts(self) -> Artifacts:
        return Artifacts(self._intake, self._authorized.gate, self._warnings)

    def report(self, deployments: Iterable[Deployment], now: float, node_url: str | None) -> Report:
        by_project, orphans = self._place(deployments)
        self._check_key()
        projects = [
            project_entry(project_id, project, newest_first(by_project[project_id]))
            for project_id, project in self._projects.items()
            if isinstance(project, Project)
        ]
        deleted = [
            DeletedProject(
                id=project_id,
                deleted_at=project.deleted_at,
                deployments=newest_first(by_project[project_id]),
            )
            for project_id, project in self._projects.items()
            if isinstance(project, Tombstone)
        ]
        known = self._authorized.gate.grants.knows
        self._intake.unchecked.warn(self._warnings, self._intake.proven, known)
        if not (self._authorized.has_records or orphans):
            self._warn_of_no_records()
        warnings = self._warnings.listed()
        stats = Stats(
            aggregate_messages_read=self._authorized.aggregates_read,
            post_messages_read=self._authorized.posts_read,
            amend_chains_resolved=self._authorized.chains_resolved,
            projects_recovered=len(projects),
            deployments_recovered=sum(len(project.deployments) for project in projects),
            deleted_projects=len(deleted),
            orphaned_deployments=len(orphans),
            warnings=len(warnings),
            channel_seen=self._intake.channel_seen,
            **{counter: self._warnings.counts[code] for code, counter in LOSSES.items()},
        )
        key = self._authorized.encryption_key
        return Report(
            schema_version=_REPORT_VERSION,
            wallet=self._intake.wallet,
            recovered_at=iso_time(now),
            aleph_api_url=node_url,
            channel=self._intake.channel,
            complete=self._warnings.complete,
            encryption_key=ReportedKey(pubkey=key.pubkey, scheme=key.scheme) if key else None,
            stats=stats,
            projects=sorted(projects, key=lambda p: by_time(p.created_at, p.id), reverse=True),
            deleted_projects=sorted(
                deleted, key=lambda p: by_time(p.deleted_at, p.id), reverse=True
            ),
            orphaned_deployments=newest_first(orphans),
            warnings=warnings,
        )

    def _place(
        self, deployments: Iterable[Deployment]
    ) -> tuple[defaultdict[str, list[RecoveredDeployment]], list[RecoveredDeployment]]:
        artifacts = self.artifacts()
        by_project, orphans = defaultdict(list), []
        for deployment in deployments:
            record, has_creation = deployment.record, deployment.has_creation
            entry = deployment_entry(deployment, artifacts.of(record, deployment.item_hash))
            if has_creation and record.project_id in self._projects:
                by_project[record.project_id].append(entry)
                continue
            orphans.append(entry)
            missing = f"project {quoted(record.project_id)}" if has_creation else "creation"
            detail = f"deployment {quoted(entry.id)}: its {missing} was not recovered"
            self._warnings.add(Code.ORPHANED_DEPLOYMENT, detail, deployment.item_hash)
        return by_project, orphans

    def _check_key(self) -> None:
        registered = self._authorized.encryption_key
        derived = {key.public_key.hex() for key in self._keyring.encryption_keys}
        if registered and registered.pubkey.lower().removeprefix("0x") not in derived:
            finding = "derives the registered encryptionKey"
        elif not registered and self._opener.wrong_key and not self._opener.opened:
            finding = "gives a key that opens any record"
        else:
            return
        detail = f"neither spelling of the derivation signature {finding}. {KEY_MISMATCH_CAUSES}"
        self._warnings.add(Code.ENCRYPTION_KEY_MISMATCH, detail)

    def _warn_of_no_records(self) -> None:
        self._warnings.add(
            Code.NO_RECORDS,
            f"no project or deployment of {self._intake.wallet} was found. Likely causes: the key "
            "is another account's in the same wallet; the records are on a channel other than "
            f"{quoted(self._intake.channel)}; or the input predates them or is only a part",
        )
