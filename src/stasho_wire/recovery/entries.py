"""Flatten a decrypted record into its entry in the report."""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

from stasho_wire.history import Artifact
from stasho_wire.primitives.timestamps import by_time
from stasho_wire.recovery.opening import Opened
from stasho_wire.recovery.report import DeletedProject, RecoveredDeployment, RecoveredProject
from stasho_wire.rules.serving import serving


def deployment_entry(opened: Opened, artifact: Artifact) -> RecoveredDeployment:
    """A deployment's entry."""
    record = opened.version.record
    fields = vars(record.public) | vars(opened.secrets)
    fields.update(
        id=record.deployment_id,
        project_id=record.project_id,
        cid=artifact.cid,
        artifact_kind=artifact.kind,
        store_status=artifact.status,
        message_hash=opened.version.message.item_hash,
        unknown_fields=_unknown_fields(opened),
    )
    return RecoveredDeployment.model_validate(fields, by_alias=False, by_name=True)


def project_entry(
    project_id: str, opened: Opened, deployments: Iterable[RecoveredDeployment]
) -> RecoveredProject | DeletedProject:
    """A project's entry. As in the vendor's report, a few texts are empty where absent."""
    public, secrets, listed = (
        opened.version.record.public,
        opened.secrets,
        newest_first(deployments),
    )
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
        serving=serving(public, {deployment.id: deployment for deployment in listed}),
        deployments=listed,
        message_hash=opened.version.message.item_hash,
        unknown_fields=_unknown_fields(opened),
    )
    return RecoveredProject.model_validate(fields, by_alias=False, by_name=True)


def newest_first(deployments: Iterable[RecoveredDeployment]) -> list[RecoveredDeployment]:
    """By `createdAt`, and then by ID."""
    return sorted(deployments, key=lambda d: by_time(d.created_at, d.id), reverse=True)


def _unknown_fields(opened: Opened) -> dict[str, Any]:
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
