"""Open every record of a state, and put the results together as the report."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

from stasho_wire.arguments import require
from stasho_wire.derivation import KEY_MISMATCH_CAUSES, DerivationSignature, check_wallet
from stasho_wire.envelope import Keyring
from stasho_wire.history.artifacts import Artifacts
from stasho_wire.history.losses import common_findings, orphan_finding
from stasho_wire.history.records import outline_of
from stasho_wire.history.state import State
from stasho_wire.history.warnings import LOSSES, Code, Finding, tally
from stasho_wire.keys import WalletKey
from stasho_wire.models.security import RegisteredKey
from stasho_wire.recovery.entries import deployment_entry, newest_first, project_entry
from stasho_wire.recovery.opening import Opener
from stasho_wire.recovery.report import (
    DeletedProject,
    RecoveredDeployment,
    RecoveredProject,
    Report,
    ReportedKey,
    Stats,
)
from stasho_wire.recovery.serving import by_time
from stasho_wire.timestamps import iso_time

_REPORT_VERSION = 4


class _Placed(NamedTuple):
    by_project: defaultdict[str, list[RecoveredDeployment]]
    orphans: list[RecoveredDeployment]
    findings: list[Finding]


def assemble(
    state: State,
    key: WalletKey | DerivationSignature,
    node_url: str | None,
    clock: Callable[[], float],
) -> Report:
    """The report of `state`. Raises `WrongKeyError` if `key` is another wallet's."""
    wallet, channel, _, limits = state.settings
    require(node_url, str | None, "node_url")
    require(clock, Callable, "clock")
    check_wallet(key, wallet)
    keyring = Keyring(key)
    opener = Opener(keyring, limits)
    opened = {
        project_id: found
        for project_id, project in state.projects.by_id.items()
        if (found := opener.project(project))
    }
    placed = _place_deployments(state, opener, opened)
    entries = [project_entry(id_, found, placed.by_project[id_]) for id_, found in opened.items()]
    projects = [entry for entry in entries if isinstance(entry, RecoveredProject)]
    deleted = [entry for entry in entries if isinstance(entry, DeletedProject)]

    registered = state.security.current.encryption_key if state.security.current else None
    findings = [*common_findings(state), *opener.findings, *placed.findings]
    findings += _key_mismatch(registered, keyring, opener)
    warnings, counts = tally(findings, state.evidence.unlisted, limits.warnings)
    stats = Stats(
        aggregate_messages_read=state.security.writes_read + state.projects.writes_read,
        post_messages_read=sum(thread.posts_read for thread in state.threads.values()),
        amend_chains_resolved=sum(thread.chains_read for thread in state.threads.values()),
        projects_recovered=len(projects),
        deployments_recovered=sum(len(project.deployments) for project in projects),
        deleted_projects=len(deleted),
        orphaned_deployments=len(placed.orphans),
        warnings=len(warnings),
        channel_seen=state.evidence.any_on_channel,
        **{counter: counts[code] for code, counter in LOSSES.items()},
    )
    return Report(
        schema_version=_REPORT_VERSION,
        wallet=wallet,
        recovered_at=iso_time(clock()),
        aleph_api_url=node_url,
        channel=channel,
        complete=not any(finding.is_loss for finding in findings),
        encryption_key=(
            ReportedKey(pubkey=registered.pubkey, scheme=registered.scheme) if registered else None
        ),
        stats=stats,
        projects=sorted(projects, key=lambda p: by_time(p.created_at, p.id), reverse=True),
        deleted_projects=sorted(deleted, key=lambda p: by_time(p.deleted_at, p.id), reverse=True),
        orphaned_deployments=newest_first(placed.orphans),
        warnings=warnings,
    )


def _place_deployments(state: State, opener: Opener, projects: Container[str]) -> _Placed:
    placed = _Placed(defaultdict(list), [], [])
    artifacts = Artifacts(state.gate())
    for deployment in state.deployments():
        if not (opened := opener.deployment(deployment)):
            continue
        version = opened.version
        project_id = version.record.project_id
        if version.message is deployment.message:
            artifact, findings = deployment.artifact, deployment.artifact_findings
        else:
            artifact, findings = artifacts.of(outline_of(version.message))
        placed.findings.extend(findings)
        entry = deployment_entry(opened, artifact)
        if orphaned := orphan_finding(deployment, version.message, project_id, projects):
            placed.findings.append(orphaned)
            placed.orphans.append(entry)
        else:
            placed.by_project[project_id].append(entry)
    return placed


def _key_mismatch(
    registered: RegisteredKey | None, keyring: Keyring, opener: Opener
) -> Iterator[Finding]:
    derived = {key.public_key.hex() for key in keyring.encryption_keys}
    if registered and registered.pubkey.lower().removeprefix("0x") not in derived:
        failure = "derives the registered encryptionKey"
    elif not registered and opener.fits_nothing:
        failure = "gives a key that opens any record"
    else:
        return
    detail = f"neither spelling of the derivation signature {failure}. {KEY_MISMATCH_CAUSES}"
    yield Finding(Code.ENCRYPTION_KEY_MISMATCH, detail)
