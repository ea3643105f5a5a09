"""The models of the recovery report. It has every field of the vendor's report, and a few more."""

import json
import math
from itertools import chain
from typing import Any, ClassVar, Literal

from pydantic import Field

from stasho_wire.history.artifacts import StoreStatus
from stasho_wire.history.findings import RecoveryWarning
from stasho_wire.models.base import CamelModel, Number, SecretModel
from stasho_wire.models.project import EnvVar
from stasho_wire.primitives.jsjson import escape_surrogates
from stasho_wire.rules.serving import Serving as Serving

# The default factories below are lambdas because pydantic is slow to inspect a built-in.


class RecoveredDeployment(SecretModel):
    """A deployment, decrypted. `store_status` says whether `cid` still leads to its files.

    `removing` is true if a node is about to remove them, because the owner's funds have run out.
    """

    _shown: ClassVar[tuple[str, ...]] = ("id", "status", "cid")

    id: str
    status: str
    store_ref: str | None
    cid: str | None
    bundle_hash: str | None
    artifact_kind: Literal["ipfs", "storage"] | None
    store_status: StoreStatus
    url: str | None
    commit: str | None
    commit_message: str | None
    branch: str | None
    actions_run_url: str | None
    error: str | None
    created_at: str | None
    finished_at: str | None
    run_id: Number | str | None
    run_attempt: Number | str | None
    # Beyond the vendor's keys, and optional so that its reports parse too.
    project_id: str | None = None
    token_hash: str | None = None
    removing: bool = False
    message_hash: str | None = None
    unknown_fields: dict[str, Any] = Field(default_factory=lambda: {})


class RecoveredProject(SecretModel):
    """A live project, decrypted, with its deployments newest first. Its repr holds no secret."""

    _shown: ClassVar[tuple[str, ...]] = ("id", "serving")

    id: str
    name: str | None
    source: str | None
    repo: str | None
    branch: str | None
    installation_id: Number | str | None
    framework: str | None
    build_command: str | None
    output_dir: str | None
    root_dir: str
    env_vars: list[EnvVar]
    workflow_filename: str | None
    deploy_target: str | None
    created_at: str | None
    updated_at: str | None
    pending_workflow_pr_url: str | None
    pending_workflow_pr_number: Number | str | None
    custom_domains: list[Any]
    default_subdomain: str | None
    current_deployment_id: str | None
    current_deployment_set_at: str | None
    serving: Serving
    deployments: list[RecoveredDeployment]
    message_hash: str | None = None
    unknown_fields: dict[str, Any] = Field(default_factory=lambda: {})


class DeletedProject(CamelModel):
    """A deleted project. Its settings are gone, but its deployments remain."""

    id: str
    deleted_at: str | None
    deployments: list[RecoveredDeployment]


class ReportedKey(CamelModel):
    """The wallet's registered encryption key."""

    pubkey: str
    scheme: str | None


class Stats(CamelModel):
    """A report's counts: of the messages that counted, of the results, and of the losses."""

    aggregate_messages_read: int
    post_messages_read: int
    amend_chains_resolved: int
    projects_recovered: int
    deployments_recovered: int
    decryption_failures: int
    malformed_records: int
    untrusted_messages: int
    truncated_queries: int
    export_lines_rejected: int
    store_fetch_failures: int
    deleted_projects: int
    warnings: int
    orphaned_deployments: int = 0
    channel_seen: bool = True


class Report(CamelModel):
    """A wallet's records, decrypted. Its JSON holds secrets; its repr holds none.

    If `complete` is false, something was lost or dropped, and `warnings` says what. `as_of` is set
    if it is a report of an earlier time. `domains` gives the deployment that each domain serves.
    """

    schema_version: int
    wallet: str
    recovered_at: str
    as_of: str | None = None
    aleph_api_url: str | None
    channel: str | None
    complete: bool
    encryption_key: ReportedKey | None
    stats: Stats
    projects: list[RecoveredProject]
    deleted_projects: list[DeletedProject]
    orphaned_deployments: list[RecoveredDeployment] = Field(default_factory=lambda: [])
    domains: dict[str, str | None] = Field(default_factory=lambda: {})
    warnings: list[RecoveryWarning]

    def find_deployment(self, deployment_id: str) -> RecoveredDeployment | None:
        """The deployment with this ID, or None. Its project may be live, deleted or missing."""
        groups = [project.deployments for project in self.projects]
        groups += [project.deployments for project in self.deleted_projects]
        groups.append(self.orphaned_deployments)
        for deployment in chain.from_iterable(groups):
            if deployment.id == deployment_id:
                return deployment
        return None

    def to_json(self) -> str:
        """The report as the command writes it, secrets included. `Report.parse` reads it."""
        text = json.dumps(_finite(self.to_wire()), ensure_ascii=False, indent=2)
        return escape_surrogates(text)


def _finite(value: Any) -> Any:
    """JSON has no infinity, which `1e999` parses to. JavaScript writes null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
