"""The report in a few lines: what came back, what was lost, and what to do about it."""

from collections.abc import Iterable, Iterator

from stasho_wire.cli.terminal import counted
from stasho_wire.cli.views.advice import advice_for
from stasho_wire.history import RecoveryWarning
from stasho_wire.history.report import RecoveredProject, Report

_PROJECTS_SHOWN = 20
_DETAILS_SHOWN = 3
_LONGEST_NAME = 60

SERVES_NOTHING = {
    "none": "nothing: no deployment is live",
    "pin-missing": "nothing: the pinned deployment was not found",
}


def summary(report: Report, *, verbose: bool, by_signature: bool) -> Iterator[str]:
    """The lines to show. `verbose` cuts no list short, and `by_signature` fits the advice."""
    stats = report.stats
    counts = [
        counted(stats.projects_recovered, "project"),
        counted(stats.deployments_recovered, "deployment"),
    ]
    if stats.deleted_projects:
        counts.append(counted(stats.deleted_projects, "deleted project"))
    yield f"{'Recovered' if report.complete else 'INCOMPLETE: recovered'} {', '.join(counts)}"
    yield f"for {report.wallet}"

    projects = report.projects if verbose else report.projects[:_PROJECTS_SHOWN]
    for project in projects:
        name = (project.name or "")[:_LONGEST_NAME]
        yield f"  {name} ({project.id}), {counted(len(project.deployments), 'deployment')}"
        yield f"    serves {_served(project)}"
    yield from _left_out(len(report.projects) - len(projects))
    yield from warning_lines(report.warnings, verbose=verbose, by_signature=by_signature)


def warning_lines(
    every: Iterable[RecoveryWarning], *, verbose: bool, by_signature: bool
) -> Iterator[str]:
    """The warnings under their codes, with advice."""
    by_code: dict[str, list[RecoveryWarning]] = {}
    for warning in every:
        by_code.setdefault(warning.code, []).append(warning)
    for code, warnings in by_code.items():
        yield f"{code} ({len(warnings)})"
        shown = warnings if verbose else warnings[:_DETAILS_SHOWN]
        yield from dict.fromkeys(f"  {warning.detail}" for warning in shown)
        yield from _left_out(len(warnings) - len(shown))
        advice = dict.fromkeys(advice_for(w, by_signature=by_signature) for w in warnings)
        yield from (f"  -> {sentence}" for sentence in advice if sentence)


def _left_out(count: int) -> list[str]:
    return [f"  and {count:,} more, which --verbose lists"] if count else []


def _served(project: RecoveredProject) -> str:
    serving = project.serving
    if serving.deployment_id is None:
        return SERVES_NOTHING[serving.reason]
    served = next(d for d in project.deployments if d.id == serving.deployment_id)
    at = f", at {served.url}" if served.url else ""
    return f"{served.cid or f'an artifact that is {served.store_status}{at}'} ({serving.reason})"
