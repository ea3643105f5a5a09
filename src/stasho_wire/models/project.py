"""An entry of the `projects` aggregate, and what its envelope decrypts to."""

from typing import Any

from pydantic import Field

from stasho_wire.models.base import CamelModel, Number, SecretModel
from stasho_wire.models.envelope import Sealed
from stasho_wire.models.link import BasedOn

PROJECTS_KEY = "projects"


class ProjectPublic(CamelModel):
    """The part of a project that anyone can read.

    If `deleted` is true, the record is a tombstone: all that is left of a deleted project.
    `current_deployment_id` pins the project to one deployment, as after a rollback.
    """

    framework: str | None = None
    deploy_target: str | None = None
    created_at: str | None = None
    updated_at: str | None = None
    deleted: bool | None = None
    custom_domains: list[Any] | None = Field(
        default=None,
        description="Domain names, as text. Any other item is kept, but a report leaves it out.",
    )
    default_subdomain: str | None = None
    current_deployment_id: str | None = None
    current_deployment_set_at: str | None = None


class ProjectRecord(CamelModel):
    """One version of a project. `encrypted` is the envelope of its `ProjectSecrets`."""

    id: str | None = None
    schema_version: Number | None = None
    based_on: BasedOn | None = None
    public: ProjectPublic
    encrypted: Sealed = None


class EnvVar(SecretModel):
    """One of a project's environment variables. Its repr shows neither name nor value."""

    key: str
    value: str


class ProjectSecrets(SecretModel):
    """What a project's envelope decrypts to. Its repr shows none of it."""

    name: str | None = None
    source: str | None = None
    repo: str | None = None
    branch: str | None = None
    installation_id: Number | str | None = None
    build_command: str | None = None
    output_dir: str | None = None
    root_dir: str | None = None
    env_vars: list[EnvVar] | None = None
    workflow_filename: str | None = None
    pending_workflow_pr_url: str | None = None
    pending_workflow_pr_number: Number | str | None = None
