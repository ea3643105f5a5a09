"""A project serves its newest live deployment, unless it is pinned to another.

To roll back, an owner sets the project's `currentDeploymentId`. That is called a pin, and has
nothing to do with pinning a file on IPFS. A pin holds until a live deployment is created after it.
It is ignored if the deployment that it names is not live, or names no STORE.

A custom domain does not follow this rule: see `history.domains`.
"""

from collections.abc import Mapping
from typing import Literal, Protocol

from stasho_wire.models.base import CamelModel
from stasho_wire.models.project import ProjectPublic
from stasho_wire.primitives.timestamps import by_time, unix_time


class _Deployment(Protocol):
    """What the rule needs of a deployment. A record's public part has it, as does a report's."""

    @property
    def status(self) -> str: ...
    @property
    def store_ref(self) -> str | None: ...
    @property
    def created_at(self) -> str | None: ...


class Serving(CamelModel):
    """Which deployment a project serves, if any, and the `reason`.

    - "none": the project has no live deployment.
    - "newest-live": it has no pin, or one that cannot be served.
    - "pinned": its `currentDeploymentId` names this deployment.
    - "pin-superseded": a live deployment was created after the pin was set.
    - "pin-missing": the pin names a deployment that is not known, so none is given.
    """

    deployment_id: str | None
    reason: Literal["none", "newest-live", "pin-superseded", "pin-missing", "pinned"]


def serving(project: ProjectPublic, deployments: Mapping[str, _Deployment]) -> Serving:
    """Which of a project's deployments, given by ID, it serves."""
    live = [id_ for id_, public in deployments.items() if public.status == "live"]
    if not live:
        return Serving(deployment_id=None, reason="none")
    newest = max(live, key=lambda id_: by_time(deployments[id_].created_at, id_))

    if pinned := project.current_deployment_id:
        created_at = unix_time(deployments[newest].created_at)
        pinned_at = unix_time(project.current_deployment_set_at)
        if created_at is not None and pinned_at is not None and created_at > pinned_at:
            return Serving(deployment_id=newest, reason="pin-superseded")
        if pinned not in deployments:
            return Serving(deployment_id=None, reason="pin-missing")
        if deployments[pinned].status == "live" and deployments[pinned].store_ref:
            return Serving(deployment_id=pinned, reason="pinned")
    return Serving(deployment_id=newest, reason="newest-live")
