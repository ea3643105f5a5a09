"""`stasho-wire show`: a report for people to read. It never shows a variable's value."""

import argparse
import json
import re
import sys
from collections.abc import Iterator, Sequence

from stasho_wire.cli.exits import Exit
from stasho_wire.cli.inputs.paths import one_file
from stasho_wire.cli.inputs.reports import BEFORE_DELETION, INCOMPLETE, find_project, read_report
from stasho_wire.cli.output import check_output, write_lines
from stasho_wire.cli.terminal import columns, counted, escaped, wrapped
from stasho_wire.cli.views.artifacts import (
    GATEWAY,
    artifact_of,
    cid_of,
    fetch_commands,
    is_stored,
    kind_of,
)
from stasho_wire.cli.views.summary import SERVES_NOTHING
from stasho_wire.cli.views.tables import table
from stasho_wire.cli.views.times import to_the_minute
from stasho_wire.history.report import RecoveredDeployment, RecoveredProject, Report

SUMMARY = "list a report's projects, or one project's deployments"

_EXAMPLES = """\
examples:
  stasho-wire show report.json
  stasho-wire show report.json "My site\""""
_LABEL_WIDTH = 17
_WHAT_IS_VERIFIED = {
    "site": "Either command gets a site. The curl line trusts the gateway: its tar file is NOT "
    "verified. `ipfs get` needs IPFS installed, and verifies every byte against the CID.",
    "bundle": "`stasho-wire bundle` verifies a bundle against its signed hash.",
    "file": "A stored file is NOT verified by curl: its SHA-256 should be its name.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.epilog = _EXAMPLES
    parser.add_argument("report", metavar="REPORT", help="what `recover` wrote, or - for stdin")
    parser.add_argument(
        "project", nargs="?", metavar="PROJECT", help="an ID or a name, or its beginning"
    )
    parser.add_argument(
        "--gateway",
        type=_gateway,
        default=GATEWAY,
        metavar="URL",
        help="the IPFS gateway to name in the commands (%(default)s)",
    )


def _gateway(text: str) -> str:
    if not re.fullmatch(r"https?://[A-Za-z0-9.:-]+/?", text):
        raise argparse.ArgumentTypeError(f"give a scheme and a host alone, such as {GATEWAY}")
    return text.rstrip("/")


def run(arguments: argparse.Namespace) -> Exit:
    """Write the projects, or one of them. Raises `CommandError` if it cannot be found."""
    path, width = one_file(arguments.report), columns(sys.stdout)
    check_output(None, [path])
    report = read_report(path)
    if arguments.project is None:
        lines = [*_overview(report, width)]
    else:
        lines = [*_project(report, arguments.project, path, arguments.gateway, width)]
    if not report.complete:
        lines += ["", *wrapped(INCOMPLETE, width)]
    write_lines(lines)
    return Exit.COMPLETE


def _overview(report: Report, width: int | None) -> Iterator[str]:
    yield f"Wallet {report.wallet}"
    yield f"Recovered {to_the_minute(report.recovered_at)} UTC"
    yield ""
    rows = [(p.name or "-", p.id, p.deployments, p.serving.deployment_id) for p in report.projects]
    rows += [("(deleted)", p.id, p.deployments, None) for p in report.deleted_projects]
    rows += [("(not recovered)", id_, found, None) for id_, found in _orphans(report).items()]
    if not rows:
        yield "The report has no project."
        return
    cells = [(name, id_, str(len(found)), serves or "nothing") for name, id_, found, serves in rows]
    yield from table([("NAME", "ID", "DEPLOYMENTS", "SERVES"), *cells], width, elastic=0)
    yield ""
    yield "For a project's settings, deployments and files, add its name or ID."


def _orphans(report: Report) -> dict[str, list[RecoveredDeployment]]:
    """The deployments of each project that the report lacks."""
    known = {p.id for p in report.projects} | {p.id for p in report.deleted_projects}
    by_project: dict[str, list[RecoveredDeployment]] = {}
    for deployment in report.orphaned_deployments:
        if deployment.project_id not in known:
            by_project.setdefault(deployment.project_id or "-", []).append(deployment)
    return by_project


def _project(
    report: Report, wanted: str, path: str, gateway: str, width: int | None
) -> Iterator[str]:
    serving = None
    if deployments := _orphans(report).get(wanted):
        yield f"{wanted}, whose settings were not recovered"
    else:
        project = find_project(report, wanted)
        # A deployment whose first message is missing is listed apart in the report.
        strays = [d for d in report.orphaned_deployments if d.project_id == project.id]
        deployments = [*project.deployments, *strays]
        if isinstance(project, RecoveredProject):
            serving = project.serving.deployment_id
            yield f"{project.name or '-'} ({project.id})"
            yield from _settings(project, width)
        else:
            yield f"{project.id}, deleted {to_the_minute(project.deleted_at)}"
            yield from wrapped(f"For its settings, {BEFORE_DELETION}.", width)
    yield ""
    yield from _history(deployments, serving, width)
    yield from _files(deployments, serving, path, gateway, width)


def _settings(project: RecoveredProject, width: int | None) -> Iterator[str]:
    serving = project.serving
    domains = [d if isinstance(d, str) else json.dumps(d) for d in project.custom_domains]
    settings = {
        "Target": project.deploy_target,
        "Framework": project.framework,
        "Source": project.source,
        "Repository": project.repo,
        "Branch": project.branch,
        "Root folder": project.root_dir,
        "Build command": project.build_command,
        "Output folder": project.output_dir,
        "Workflow": project.workflow_filename,
        "Pull request": project.pending_workflow_pr_url,
        "URL": next((d.url for d in project.deployments if d.id == serving.deployment_id), None),
        "Subdomain": project.default_subdomain,
        "Domains": ", ".join(domains),
        "Variables": ", ".join(variable.key for variable in project.env_vars),
        "Created": project.created_at and to_the_minute(project.created_at),
        "Updated": project.updated_at and to_the_minute(project.updated_at),
        "Serves": SERVES_NOTHING.get(serving.reason, f"{serving.deployment_id} ({serving.reason})"),
    }
    for label, value in settings.items():
        if value:
            line = f"  {label}".ljust(_LABEL_WIDTH) + escaped(value)
            yield from wrapped(line, width if " " in value else None, hang=_LABEL_WIDTH - 2)


def _history(
    deployments: Sequence[RecoveredDeployment], serving: str | None, width: int | None
) -> Iterator[str]:
    yield counted(len(deployments), "deployment") + ("; * serves" if serving else "")
    rows = [
        (
            _marked_time(deployment, serving),
            deployment.status,
            (deployment.commit or "-")[:7],
            (deployment.commit_message or "").strip().partition("\n")[0].strip() or "-",
            artifact_of(deployment),
        )
        for deployment in deployments
    ]
    if rows:
        heading = ("  TIME (UTC)", "STATUS", "COMMIT", "MESSAGE", "ARTIFACT")
        yield from table([heading, *rows], width, elastic=3)


def _files(
    deployments: Sequence[RecoveredDeployment],
    serving: str | None,
    path: str,
    gateway: str,
    width: int | None,
) -> Iterator[str]:
    if existing := [deployment for deployment in deployments if cid_of(deployment)]:
        yield ""
        for kind in dict.fromkeys(map(kind_of, existing)):
            yield from wrapped(_WHAT_IS_VERIFIED[kind], width, hang=0)
        yield from ("", "To get the files:")
    for deployment in existing:
        yield f"{_marked_time(deployment, serving)}  {deployment.id}"
        if deployment.url:
            yield f"    URL: {deployment.url}"
        if not is_stored(deployment):
            status = artifact_of(deployment) if deployment.store_ref else "not named"
            yield f"    Its STORE is {status}, so this CID is the URL's. It may still work."
        commands = fetch_commands(deployment, path, gateway)
        yield from (f"    {c}" for c in commands or ["(its ID or CID is not safe in a shell)"])


def _marked_time(deployment: RecoveredDeployment, serving: str | None) -> str:
    return f"{'*' if deployment.id == serving else ' '} {to_the_minute(deployment.created_at)}"
