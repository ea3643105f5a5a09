"""Open every record of a state, and put the results together as the report."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

from stasho_wire.arguments import require
from stasho_wire.derivation import KEY_MISMATCH_CAUSES, DerivationSignature, check_wallet
from stasho_wire.envelope import Keyring
from stasho_wire.history import (
    Code,
    Finding,
    History,
    State,
    Subject,
    common_findings,
    note,
    orphan_finding,
    state_of,
    tally,
)
from stasho_wire.models.security import RegisteredKey
from stasho_wire.primitives.keys import WalletKey
from stasho_wire.primitives.timestamps import by_time, iso_time
from stasho_wire.recovery.entries import deployment_entry, newest_first, project_entry
from stasho_wire.recovery.opening import open_record
from stasho_wire.recovery.report import (
    DeletedProject,
    RecoveredDeployment,
    RecoveredProject,
    Report,
    ReportedKey,
    Stats,
)

_REPORT_VERSION = 4
_COUNTERS = {
    "decryption_failures": Code.DECRYPT_FAILED,
    "malformed_records": Code.MALFORMED_RECORD,
    "untrusted_messages": Code.UNTRUSTED_MESSAGE,
    "truncated_queries": Code.ALEPH_MESSAGES_TRUNCATED,
    "store_fetch_failures": Code.STORE_FETCH_FAILED,
    "export_lines_rejected": Code.EXPORT_LINE_REJECTED,
}


class _Placed(NamedTuple):
    by_project: defaultdict[str, list[RecoveredDeployment]]
    orphans: list[RecoveredDeployment]
    key_fits: set[bool | None]
    findings: list[Finding]


def assemble(
    history: History,
    key: WalletKey | DerivationSignature,
    node_url: str | None,
    clock: Callable[[], float],
) -> Report:
    """The report of `history`. Raises `WrongKeyError` if `key` is another wallet's."""
    state = state_of(history)
    wallet, channel, _, limits = state.settings
    require(node_url, str | None, "node_url")
    require(clock, Callable, "clock")
    check_wallet(key, wallet)
    keyring = Keyring(key)
    tried = {}
    for id_, (current, _) in state.projects.items():
        if current:
            subject = Subject("project", id_)
            tried[id_] = open_record(subject, current, state.counted(subject), keyring, limits)
    opened = {id_: attempt.opened for id_, attempt in tried.items() if attempt.opened}
    placed = _place_deployments(state, keyring, opened)
    entries = [project_entry(id_, found, placed.by_project[id_]) for id_, found in opened.items()]
    projects = [entry for entry in entries if isinstance(entry, RecoveredProject)]
    deleted = [entry for entry in entries if isinstance(entry, DeletedProject)]

    registered = history.security.encryption_key if history.security else None
    key_fits = placed.key_fits.union(attempt.key_fits for attempt in tried.values())
    findings = [*common_findings(state), *placed.findings]
    findings += (finding for attempt in tried.values() for finding in attempt.findings)
    findings += _key_mismatch(registered, keyring, key_fits)
    warnings, counts = tally(findings, state.ledger.unlisted, limits.warnings)
    threads = state.threads.values()
    stats = Stats(
        aggregate_messages_read=state.writes_read,
        post_messages_read=sum(
            r.verdict != "dropped" for thread in threads for r in thread.rulings
        ),
        amend_chains_resolved=sum(thread.chains for thread in threads),
        projects_recovered=len(projects),
        deployments_recovered=sum(len(project.deployments) for project in projects),
        deleted_projects=len(deleted),
        orphaned_deployments=len(placed.orphans),
        warnings=len(warnings),
        channel_seen=state.ledger.is_channel_seen,
        **{counter: counts[code] for counter, code in _COUNTERS.items()},
    )
    return Report(
        schema_version=_REPORT_VERSION,
        wallet=wallet,
        recovered_at=iso_time(clock()),
        aleph_api_url=node_url,
        channel=channel,
        complete=not any(finding.kind.is_loss for finding in findings),
        encryption_key=(
            ReportedKey(pubkey=registered.pubkey, scheme=registered.scheme) if registered else None
        ),
        stats=stats,
        projects=sorted(projects, key=lambda p: by_time(p.created_at, p.id), reverse=True),
        deleted_projects=sorted(deleted, key=lambda p: by_time(p.deleted_at, p.id), reverse=True),
        orphaned_deployments=newest_first(placed.orphans),
        warnings=warnings,
    )


def _place_deployments(state: State, keyring: Keyring, projects: Container[str]) -> _Placed:
    placed, limits = _Placed(defaultdict(list), [], set(), []), state.settings.limits
    for deployment in state.deployments:
        current = deployment.current
        subject = Subject("deployment", current.record.deployment_id)
        opened, about, fits = open_record(subject, current, deployment.posts, keyring, limits)
        placed.findings.extend(about)
        placed.key_fits.add(fits)
        if not opened:
            continue
        version, project_id = opened.version, opened.version.record.project_id
        artifact, findings = deployment.artifact, deployment.artifact_findings
        if version is not current:
            artifact, findings, _ = state.artifacts.of(version)
        placed.findings.extend(findings)
        entry = deployment_entry(opened, artifact)
        if orphaned := orphan_finding(deployment, version, projects):
            placed.findings.append(orphaned)
            placed.orphans.append(entry)
        else:
            placed.by_project[project_id].append(entry)
    return placed


def _key_mismatch(
    registered: RegisteredKey | None, keyring: Keyring, key_fits: Container[bool | None]
) -> Iterator[Finding]:
    derived = {key.public_key.hex() for key in keyring.encryption_keys}
    if registered and registered.pubkey.lower().removeprefix("0x") not in derived:
        failure = "derives the registered encryptionKey"
    elif not registered and False in key_fits and True not in key_fits:
        failure = "gives a key that opens any record"
    else:
        return
    detail = f"neither spelling of the derivation signature {failure}. {KEY_MISMATCH_CAUSES}"
    yield note(Code.ENCRYPTION_KEY_MISMATCH, detail)
