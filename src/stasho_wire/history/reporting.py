"""Decrypt every record of a history, and put the results together as the report.

If a record's current version does not open, the one before it is reported instead.
"""

from collections import defaultdict
from collections.abc import Iterable
from copy import deepcopy
from typing import Any, NamedTuple

from stasho_wire.derivation import KEY_MISMATCH_CAUSES, DerivationSignature, check_wallet
from stasho_wire.envelope import Keyring
from stasho_wire.errors import StashoWireError, TamperedError, WrongKeyError
from stasho_wire.history.artifacts import Artifact
from stasho_wire.history.deployments import orphan_finding
from stasho_wire.history.domains import domains_of
from stasho_wire.history.findings import (
    ALTERED,
    UNREADABLE,
    WRONG_KEY,
    Code,
    Finding,
    RecordKey,
    note,
    to_warnings,
)
from stasho_wire.history.records import Record
from stasho_wire.history.report import (
    DeletedProject,
    RecoveredDeployment,
    RecoveredProject,
    Report,
    ReportedKey,
    Stats,
)
from stasho_wire.history.state import State
from stasho_wire.history.versions import OddParts, Version, odd_fields, passed_over, version_of
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import RegisteredKey
from stasho_wire.primitives.keys import WalletKey
from stasho_wire.primitives.limits import Limits
from stasho_wire.primitives.timestamps import by_time, iso_time
from stasho_wire.rules.serving import serving

_REPORT_VERSION = 4
_COUNTERS = {
    "decryption_failures": Code.DECRYPT_FAILED,
    "malformed_records": Code.MALFORMED_RECORD,
    "untrusted_messages": Code.UNTRUSTED_MESSAGE,
    "truncated_queries": Code.ALEPH_MESSAGES_TRUNCATED,
    "store_fetch_failures": Code.STORE_FETCH_FAILED,
    "export_lines_rejected": Code.EXPORT_LINE_REJECTED,
}
_FAILURE_KINDS = {WrongKeyError: WRONG_KEY, TamperedError: ALTERED}


def build_report(
    state: State,
    input_findings: Iterable[Finding],
    key: WalletKey | DerivationSignature,
    node_url: str | None,
    now: float,
) -> Report:
    """The report of a history. Raises `WrongKeyError` if `key` is another wallet's."""
    inbox, settings = state.judge.inbox, state.judge.settings
    check_wallet(key, settings.wallet)
    opener = _Opener(Keyring(key), settings.limits)
    findings = [*state.findings, *input_findings]

    opened_projects = {}
    for record, current in state.current_versions("project"):
        if opened := opener.open(record, current):
            opened_projects[str(record.key.id)] = opened

    by_project = defaultdict(list)
    orphans, deployment_records = [], []
    for record, current in state.current_versions("deployment"):
        opened = opener.open(record, current)
        if opened is None:
            continue
        artifact, about = state.stores.artifact_of(opened.version)
        findings += about
        deployment_records.append(opened.version.record)
        entry = _deployment_entry(opened, artifact)
        if orphaned := orphan_finding(record, opened.version, opened_projects):
            findings.append(orphaned)
            orphans.append(entry)
        else:
            by_project[opened.version.record.project_id].append(entry)

    projects, deleted = [], []
    for project_id, opened in opened_projects.items():
        public = opened.version.record.public
        listed = _newest_first(by_project[project_id])
        if public.deleted:
            deleted_at = public.updated_at or ""
            deleted.append(DeletedProject(id=project_id, deleted_at=deleted_at, deployments=listed))
        else:
            projects.append(_project_entry(project_id, opened, listed))

    security = state.security[state.main_spelling]
    registered = security.encryption_key if security else None
    findings += opener.findings + opener.key_mismatch(registered)
    warnings, counts = to_warnings(findings, inbox.unlisted_damage, settings.limits.warnings)
    stats = Stats(
        **_messages_read(state),
        projects_recovered=len(projects),
        deployments_recovered=sum(len(project.deployments) for project in projects),
        deleted_projects=len(deleted),
        orphaned_deployments=len(orphans),
        warnings=len(warnings),
        channel_seen=any(map(settings.reads, inbox.channels)),
        **{counter: counts[code] for counter, code in _COUNTERS.items()},
    )
    served = {project.serving.deployment_id for project in projects}
    return Report(
        schema_version=_REPORT_VERSION,
        wallet=settings.wallet,
        recovered_at=iso_time(now),
        as_of=None if inbox.as_of is None else iso_time(inbox.as_of),
        aleph_api_url=node_url,
        channel=settings.channel,
        complete=not any(finding.kind.is_loss for finding in findings),
        encryption_key=(
            ReportedKey(pubkey=registered.pubkey, scheme=registered.scheme) if registered else None
        ),
        stats=stats,
        projects=sorted(projects, key=lambda p: by_time(p.created_at, p.id), reverse=True),
        deleted_projects=sorted(deleted, key=lambda p: by_time(p.deleted_at, p.id), reverse=True),
        orphaned_deployments=_newest_first(orphans),
        domains=domains_of(state, deployment_records, served),
        warnings=warnings,
    )


class _Opened(NamedTuple):
    """A version with its secrets. `odd` has the values of the wrong type in both."""

    version: Version[Any]
    secrets: Any
    odd: OddParts


class _Opener:
    """Decrypts records with one key, and gathers what comes up on the way."""

    def __init__(self, keyring: Keyring, limits: Limits) -> None:
        self._keyring, self._limits = keyring, limits
        self._has_opened = self._has_failed = False
        self.findings: list[Finding] = []

    def open(self, record: Record, current: Version[Any]) -> _Opened | None:
        """The first version that opens, from `current` on."""
        counted = record.counted
        start = counted.index(current.message)
        for message in counted[start:]:
            try:
                version = current if message is current.message else version_of(record.key, message)
                if version is None:
                    return None  # The entry was set to null, so older versions must not come back.
                return self._open_version(record.key, version)
            except StashoWireError as error:
                self._has_failed |= isinstance(error, WrongKeyError)
                kind = _FAILURE_KINDS.get(type(error), UNREADABLE)
                self.findings.append(passed_over(kind, record.key, message, error))
        return None

    def _open_version(self, key: RecordKey, version: Version[Any]) -> _Opened:
        plaintext = version.plaintext(self._keyring)
        self._has_opened |= plaintext is not None
        secrets, odd_secrets = version.parse_secrets(plaintext, self._limits)
        odd = version.odd
        if odd_secrets:
            odd = odd | {"encrypted": odd_secrets}
        if key.kind == "project" and not version.record.public.deleted:
            # The model takes any item in `customDomains`, but a report lists only names.
            items = version.record.public.custom_domains or []
            if not_names := [item for item in items if not isinstance(item, str)]:
                odd_public = odd.get("public", {}) | {"customDomains": not_names}
                odd = odd | {"public": odd_public}
        if odd:
            self.findings += odd_fields(key, version.message, odd)
        return _Opened(version, secrets, odd)

    def key_mismatch(self, registered: RegisteredKey | None) -> list[Finding]:
        """The finding, if any, that the key is not the one that the records were sealed to."""
        derived = {key.public_key.hex() for key in self._keyring.encryption_keys}
        if registered and registered.pubkey.lower().removeprefix("0x") not in derived:
            failure = "derives the registered encryptionKey"
        elif not registered and self._has_failed and not self._has_opened:
            failure = "gives a key that opens any record"
        else:
            return []
        detail = f"neither spelling of the derivation signature {failure}. {KEY_MISMATCH_CAUSES}"
        return [note(Code.ENCRYPTION_KEY_MISMATCH, detail)]


def _messages_read(state: State) -> dict[str, Any]:
    """The counters of the messages that were authorized, whether or not they are forgotten."""
    writes = 0
    for key, rulings in state.aggregates.items():
        if key.kind == "security" or key.id == PROJECTS_KEY:
            writes += sum(ruling.verdict != "dropped" for ruling in rulings)
    posts = 0
    for record in state.deployments:
        posts += sum(ruling.verdict != "dropped" for ruling in record.rulings)
    return {
        "aggregate_messages_read": writes,
        "post_messages_read": posts,
        "amend_chains_resolved": state.amend_chain_count,
    }


def _deployment_entry(opened: _Opened, artifact: Artifact) -> RecoveredDeployment:
    record = opened.version.record
    fields = vars(record.public) | vars(opened.secrets)
    fields.update(
        id=record.deployment_id,
        project_id=record.project_id,
        cid=artifact.cid,
        artifact_kind=artifact.kind,
        store_status=artifact.status,
        removing=artifact.removing,
        message_hash=opened.version.message.item_hash,
        unknown_fields=_unknown_fields(opened),
    )
    return RecoveredDeployment.model_validate(fields, by_alias=False, by_name=True)


def _project_entry(
    project_id: str, opened: _Opened, deployments: list[RecoveredDeployment]
) -> RecoveredProject:
    """A project as it is reported. As in the vendor's report, three texts default to empty."""
    public, secrets = opened.version.record.public, opened.secrets
    fields = vars(public) | vars(secrets)
    del fields["deleted"]
    fields.update(
        id=project_id,
        build_command=secrets.build_command or "",
        output_dir=secrets.output_dir or "",
        root_dir=secrets.root_dir or "",
        env_vars=secrets.env_vars or [],
        custom_domains=[name for name in public.custom_domains or [] if isinstance(name, str)],
        serving=serving(public, {deployment.id: deployment for deployment in deployments}),
        deployments=deployments,
        message_hash=opened.version.message.item_hash,
        unknown_fields=_unknown_fields(opened),
    )
    return RecoveredProject.model_validate(fields, by_alias=False, by_name=True)


def _newest_first(deployments: Iterable[RecoveredDeployment]) -> list[RecoveredDeployment]:
    return sorted(deployments, key=lambda d: by_time(d.created_at, d.id), reverse=True)


def _unknown_fields(opened: _Opened) -> dict[str, Any]:
    """The fields that a newer writer added, and the odd values, by their part of the record."""
    record = opened.version.record
    parts = {"record": record, "public": record.public, "encrypted": opened.secrets}
    unknown = {}
    for name, part in parts.items():
        if part.__pydantic_extra__ or name in opened.odd:
            # A copy, so that changing the report cannot change the history.
            unknown[name] = deepcopy(part.__pydantic_extra__ | opened.odd.get(name, {}))
    return unknown
