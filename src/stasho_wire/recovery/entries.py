"""Flatten a decrypted record into its entry in the report."""

from collections.abc import Iterable

from stasho_wire.recovery.artifacts import Artifact
from stasho_wire.recovery.report import RecoveredDeployment, RecoveredProject, unknown_fields
from stasho_wire.recovery.serving import by_time, serving
from stasho_wire.recovery.state import Deployment, Project


def deployment_entry(deployment: Deployment, artifact: Artifact) -> RecoveredDeployment:
    record, secrets, item_hash, _ = deployment
    public = record.public
    return RecoveredDeployment._assemble(
        {
            **vars(public),
            **vars(secrets),
            "id": record.deployment_id,
            "project_id": record.project_id,
            "cid": artifact.cid,
            "artifact_kind": artifact.kind,
            "store_status": artifact.status,
            "message_hash": item_hash,
            "unknown_fields": unknown_fields(record, public, secrets),
        }
    )


def project_entry(
    project_id: str, project: Project, deployments: list[RecoveredDeployment]
) -> RecoveredProject:
    record, secrets, item_hash = project
    fields = vars(record.public) | vars(secrets)
    del fields["deleted"]
    fields.update(
        id=project_id,
        root_dir=secrets.root_dir or "",
        env_vars=secrets.env_vars or [],
        custom_domains=record.public.custom_domains or [],
        serving=serving(record.public, deployments),
        deployments=deployments,
        message_hash=item_hash,
        unknown_fields=unknown_fields(record, record.public, secrets),
    )
    return RecoveredProject.model_validate(fields, by_alias=False, by_name=True)


def newest_first(deployments: Iterable[RecoveredDeployment]) -> list[RecoveredDeployment]:
    return sorted(deployments, key=lambda d: by_time(d.created_at, d.id), reverse=True)
