"""Gather all that a report has of each project, and find one by what a person types."""

from dataclasses import dataclass, field

from stasho_wire.cli.inputs.names import project_named
from stasho_wire.history.report import RecoveredDeployment, RecoveredProject, Report

BEFORE_DELETION = "run `recover` again with --as-of and a time before its deletion"


@dataclass(repr=False)
class Project:
    """All that a report has of one project, be it live, deleted or known only by its deployments.

    `name` is the ID if there is no name. `domains` gives the deployment that each domain serves.
    """

    id: str
    name: str
    state: str
    deployments: list[RecoveredDeployment] = field(default_factory=list)
    settings: RecoveredProject | None = None
    serving_id: str | None = None
    deleted_at: str | None = None
    domains: dict[str, str] = field(default_factory=dict)


def projects_of(report: Report) -> list[Project]:
    """The live projects, then the deleted ones, then those whose settings were not recovered."""
    projects: dict[str, Project] = {}
    for live in report.projects:
        project = Project(live.id, live.name or live.id, "live", list(live.deployments), live)
        project.serving_id = live.serving.deployment_id
        projects[live.id] = project
    for gone in report.deleted_projects:
        projects[gone.id] = Project(
            gone.id, gone.id, "deleted", list(gone.deployments), deleted_at=gone.deleted_at
        )
    # The report lists a deployment apart if it lacks its project, or its own first message.
    for orphan in report.orphaned_deployments:
        id_ = orphan.project_id or "-"
        projects.setdefault(id_, Project(id_, id_, "not recovered")).deployments.append(orphan)

    owners = {d.id: project for project in projects.values() for d in project.deployments}
    for domain, deployment_id in report.domains.items():
        if deployment_id in owners:
            owners[deployment_id].domains[domain] = deployment_id
    return list(projects.values())


def find_project(report: Report, wanted: str) -> Project:
    """The project that `wanted` names. Raises `CommandError` unless there is exactly one."""
    projects = {project.id: project for project in projects_of(report)}
    names = {project.id: project.name for project in projects.values()}
    if_none = "the report has no project {}; `stasho-wire show REPORT` lists them"
    return projects[project_named(names, wanted, if_none)]
