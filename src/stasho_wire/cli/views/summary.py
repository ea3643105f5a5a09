"""The report in a few lines: what came back, what was lost, and what to do about it."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from stasho_wire.cli.terminal import counted
from stasho_wire.cli.views.times import iso_to_the_second
from stasho_wire.history import RecoveryWarning
from stasho_wire.history.report import RecoveredProject, Report

_PROJECTS_SHOWN = 20
_DETAILS_SHOWN = 3
_LONGEST_NAME = 60

SERVES_NOTHING = {
    "none": "nothing: no deployment is live",
    "pin-missing": "nothing: the pinned deployment was not found",
}


def summary(report: Report, *, verbose: bool) -> Iterator[str]:
    """The counts, the projects and the warnings. `verbose` cuts no list short."""
    stats = report.stats
    counts = [
        counted(stats.projects_recovered, "project"),
        counted(stats.deployments_recovered, "deployment"),
    ]
    if stats.deleted_projects:
        counts.append(counted(stats.deleted_projects, "deleted project"))
    yield f"{'Recovered' if report.complete else 'INCOMPLETE: recovered'} {', '.join(counts)}"
    yield f"for {report.wallet}"

    projects = list(_project_lines(report.projects, verbose=verbose))
    warnings = warning_lines(report.warnings, verbose=verbose)
    if report.complete or not projects:
        yield from (*projects, *warnings)
    else:
        # A loss, such as a download that was cut short, comes first, since it explains the rest.
        yield from (*warnings, "What came back:", *projects)


def _project_lines(projects: list[RecoveredProject], *, verbose: bool) -> Iterator[str]:
    shown = projects if verbose else projects[:_PROJECTS_SHOWN]
    for project in shown:
        name = (project.name or "")[:_LONGEST_NAME]
        yield f"  {name} ({project.id}), {counted(len(project.deployments), 'deployment')}"
        yield f"    serves {_served(project)}"
    yield from _left_out(len(projects) - len(shown))


def warning_lines(warnings: Iterable[RecoveryWarning], *, verbose: bool) -> Iterator[str]:
    """The warnings under their codes, each with its advice. They must be in a report's order."""
    for code, group in groupby(warnings, lambda warning: warning.code):
        same_code = list(group)
        shown = same_code if verbose else same_code[:_DETAILS_SHOWN]
        yield f"{code} ({len(same_code)})"
        yield from dict.fromkeys(f"  {warning.detail}" for warning in shown)
        yield from _left_out(len(same_code) - len(shown))
        yield from dict.fromkeys(f"  -> {w.advice}" for w in same_code if w.advice)


def caveats(report: Report) -> list[str]:
    """A sentence for each reason why the report may not describe the wallet as it is today."""
    found = []
    if report.as_of:
        moment = iso_to_the_second(report.as_of)
        found.append(f"The report is as of {moment} UTC, and has nothing later.")
    if not report.complete:
        found.append("The report is INCOMPLETE, so something may be missing or out of date here.")
    return found


def _left_out(count: int) -> list[str]:
    return [f"  and {count:,} more, which --verbose lists"] if count else []


def _served(project: RecoveredProject) -> str:
    serving = project.serving
    for deployment in project.deployments:
        if deployment.id == serving.deployment_id:
            files = deployment.cid or f"{deployment.id}, whose STORE is {deployment.store_status}"
            return f"{files} ({serving.reason})"
    return SERVES_NOTHING[serving.reason]
