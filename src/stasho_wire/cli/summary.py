"""The report in a few lines: what came back, what was lost, and what to do about it."""

from collections.abc import Iterator
from itertools import groupby

from stasho_wire.history.warnings import Code
from stasho_wire.recovery.report import RecoveredProject, Report

_PROJECTS_SHOWN = 20
_DETAILS_SHOWN = 3
_LONGEST_NAME = 60

_ADVICE: dict[str, str] = {
    Code.DECRYPT_FAILED: "If you gave a signature, try the wallet's private key.",
    Code.MALFORMED_RECORD: "The record was signed in this state, so no other copy will differ.",
    Code.UNTRUSTED_MESSAGE: "If you know the sender, pass --trust-sender; otherwise it is forged.",
    Code.ALEPH_MESSAGES_TRUNCATED: "Save every page of the listing, and run again.",
    Code.EXPORT_LINE_REJECTED: "Fetch the export again, or add another copy of it as a PATH.",
    Code.EXPORT_LINE_SKIPPED: "Pass content that is stored apart with --content.",
    Code.ORPHANED_DEPLOYMENT: "These are under orphanedDeployments in the report.",
    Code.STORE_ABSENT: "Add the STORE messages to the input, or try the deployment's url.",
    Code.STORE_FORGOTTEN: "Build again from the commit in the report.",
    Code.STORE_REMOVED: "Build again from the commit in the report.",
    Code.OTHER_CHANNEL: "Pass --channel to read them.",
    Code.OUTSIDE_AUTHORIZATION: "Look these over; --strict drops them.",
}

_SERVES_NOTHING = {
    "none": "nothing: no deployment is live",
    "pin-missing": "nothing: the pinned deployment was not found",
}


def summary(report: Report) -> Iterator[str]:
    stats = report.stats
    counts = [
        _count(stats.projects_recovered, "project"),
        _count(stats.deployments_recovered, "deployment"),
    ]
    if stats.deleted_projects:
        counts.append(_count(stats.deleted_projects, "deleted project"))
    yield f"{'Recovered' if report.complete else 'INCOMPLETE: recovered'} {', '.join(counts)}"
    yield f"for {report.wallet}"
    for project in report.projects[:_PROJECTS_SHOWN]:
        name = (project.name or "")[:_LONGEST_NAME]
        yield f"  {name} ({project.id}), {_count(len(project.deployments), 'deployment')}"
        yield f"    serves {_served(project)}"
    if len(report.projects) > _PROJECTS_SHOWN:
        yield f"  and {len(report.projects) - _PROJECTS_SHOWN} more"
    for code, group in groupby(report.warnings, lambda warning: warning.code):
        warnings = list(group)
        yield f"{code} ({len(warnings)})"
        yield from (f"  {warning.detail}" for warning in warnings[:_DETAILS_SHOWN])
        if len(warnings) > _DETAILS_SHOWN:
            yield f"  and {len(warnings) - _DETAILS_SHOWN} more in the report"
        if code in _ADVICE:
            yield f"  -> {_ADVICE[code]}"


def _served(project: RecoveredProject) -> str:
    serving = project.serving
    if serving.deployment_id is None:
        return _SERVES_NOTHING[serving.reason]
    served = next(d for d in project.deployments if d.id == serving.deployment_id)
    return f"{served.cid or f'an artifact that is {served.store_status}'} ({serving.reason})"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
