"""A report's projects for people to read. A variable's value is never shown."""

import json
from collections.abc import Iterator

from stasho_wire.cli.projects import BEFORE_DELETION, Project
from stasho_wire.cli.terminal import counted, escaped, wrapped
from stasho_wire.cli.views.artifacts import artifact_of, download_of
from stasho_wire.cli.views.summary import SERVES_NOTHING
from stasho_wire.cli.views.tables import table
from stasho_wire.cli.views.times import to_the_minute
from stasho_wire.history.report import RecoveredDeployment, RecoveredProject

_LABEL_WIDTH = 17


def overview_lines(projects: list[Project], width: int | None) -> list[str]:
    """A table with a row for each project."""
    rows = []
    for project in projects:
        name = project.name if project.settings else f"({project.state})"
        rows.append(
            (name, project.id, str(len(project.deployments)), project.serving_id or "nothing")
        )
    return table(("NAME", "ID", "DEPLOYMENTS", "SERVES"), rows, width, wrap="NAME")


def project_lines(project: Project, width: int | None) -> Iterator[str]:
    """A project's settings, domains and deployments."""
    if project.settings:
        yield f"{project.name} ({project.id})"
        for label, value in _settings(project.settings).items():
            if value:
                yield from _labelled(label, value, width)
    elif project.state == "deleted":
        yield f"{project.id}, deleted {to_the_minute(project.deleted_at)}"
        yield from wrapped(f"For its settings, {BEFORE_DELETION}.", width)
    else:
        yield f"{project.id}, whose settings were not recovered"
    for domain, deployment_id in project.domains.items():
        yield from _labelled("Domain", f"{domain} serves {deployment_id}", width)
    yield ""
    yield from _deployment_lines(project, width)


def _deployment_lines(project: Project, width: int | None) -> Iterator[str]:
    """A table of the deployments, and below it the IDs and hashes, which no terminal would fit."""
    count = counted(len(project.deployments), "deployment")
    yield f"{count}; * serves" if project.serving_id else count
    if not project.deployments:
        return
    rows = [_deployment_row(deployment, project) for deployment in project.deployments]
    headings = ("  TIME (UTC)", "STATUS", "COMMIT", "MESSAGE", "ARTIFACT")
    yield from table(headings, rows, width, wrap="MESSAGE")
    yield ""
    for deployment in project.deployments:
        yield f"{_marked_time(deployment, project)}  {deployment.id}"
        if download := download_of(deployment):
            yield f"    {download.kind} {download.hash}"
        if deployment.url:
            yield f"    URL: {deployment.url}"


def _settings(project: RecoveredProject) -> dict[str, str | None]:
    serving = project.serving
    urls = {deployment.id: deployment.url for deployment in project.deployments}
    domains = [d if isinstance(d, str) else json.dumps(d) for d in project.custom_domains]
    return {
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
        "URL": urls.get(serving.deployment_id or ""),
        "Subdomain": project.default_subdomain,
        "Domains": ", ".join(domains),
        "Variables": ", ".join(variable.key for variable in project.env_vars),
        "Created": to_the_minute(project.created_at),
        "Updated": to_the_minute(project.updated_at),
        "Serves": SERVES_NOTHING.get(serving.reason, f"{serving.deployment_id} ({serving.reason})"),
    }


def _labelled(label: str, value: str, width: int | None) -> list[str]:
    line = f"  {label}".ljust(_LABEL_WIDTH) + escaped(value)
    # A long URL would only move to the next line, and leave its label alone.
    return wrapped(line, width, hang=_LABEL_WIDTH - 2) if " " in value else [line]


def _deployment_row(deployment: RecoveredDeployment, project: Project) -> tuple[str, ...]:
    subject = (deployment.commit_message or "").strip().partition("\n")[0].strip()
    return (
        _marked_time(deployment, project),
        deployment.status,
        (deployment.commit or "-")[:7],
        subject or "-",
        artifact_of(deployment),
    )


def _marked_time(deployment: RecoveredDeployment, project: Project) -> str:
    mark = "*" if deployment.id == project.serving_id else " "
    return f"{mark} {to_the_minute(deployment.created_at)}"
