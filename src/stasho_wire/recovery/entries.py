"""Flatten a decrypted record into its entry in the report."""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

from stasho_wire.history.artifacts import Artifact
from stasho_wire.models.deployment import DeploymentRecord, DeploymentSecrets
from stasho_wire.models.project import ProjectRecord, ProjectSecrets
from stasho_wire.recovery.opening import Opened
from stasho_wire.recovery.report import DeletedProject, RecoveredDeployment, RecoveredProject
from stasho_wire.recovery.serving import by_time, serving


def deployment_entry(
    opened: Opened[DeploymentRecord, DeploymentSecrets], artifact: Artifact
) -> RecoveredDeployment:
    """A deployment's entry."""
    (message, record, _), secrets, _ = opened
    return RecoveredDeployment._assemble(
        {
            **vars(record.public),
            **vars(secrets),
            "id": record.deployment_id,
            "project_id": record.project_id,
            "cid": artifact.cid,
            "artifact_kind": artifact.kind,
            "store_status": artifact.status,
            "message_hash": message.item_hash,
            "unknown_fields": _unknown_fields(opened),
        }
    )


def project_entry(
    project_id: str,
    opened: Opened[ProjectRecord, ProjectSecrets],
    deployments: Iterable[RecoveredDeployment],
) -> RecoveredProject | DeletedProject:
    """A project's entry. As in the vendor's report, a few texts are empty where absent."""
    (message, record, _), secrets, _ = opened
    public, listed = record.public, newest_first(deployments)
    if public.deleted:
        return DeletedProject(id=project_id, deleted_at=public.updated_at or "", deployments=listed)
    fields = vars(public) | vars(secrets)
    del fields["deleted"]
    fields.update(
        id=project_id,
        build_command=secrets.build_command or "",
        output_dir=secrets.output_dir or "",
        root_dir=secrets.root_dir or "",
        env_vars=secrets.env_vars or [],
        custom_domains=[name for name in public.custom_domains or [] if isinstance(name, str)],
        serving=serving(public, listed),
        deployments=listed,
        message_hash=message.item_hash,
        unknown_fields=_unknown_fields(opened),
    )
    return RecoveredProject.model_validate(fields, by_alias=False, by_name=True)


def newest_first(deployments: Iterable[RecoveredDeployment]) -> list[RecoveredDeployment]:
    """By `createdAt`, and then by ID."""
    return sorted(deployments, key=lambda d: by_time(d.created_at, d.id), reverse=True)


def _unknown_fields(opened: Opened[Any, Any]) -> dict[str, Any]:
    """What a newer writer added and what was of the wrong type, by where it stood."""
    record, odd = opened.version.record, opened.odd
    unknown = {}
    for name, part in (
        ("record", record),
        ("public", record.public),
        ("encrypted", opened.secrets),
    ):
        if part.__pydantic_extra__ or name in odd:
            # A copy, so that changing the report cannot change the history.
            unknown[name] = deepcopy(part.__pydantic_extra__ | odd.get(name, {}))
    return unknown
