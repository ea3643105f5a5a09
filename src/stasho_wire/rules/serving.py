"""The newest live deployment serves, unless a pin set since then names a usable one."""

from collections.abc import Mapping
from typing import Literal, Protocol

from stasho_wire.models.base import CamelModel
from stasho_wire.models.project import ProjectPublic
from stasho_wire.primitives.timestamps import by_time, unix_time


class _Deployment(Protocol):
    """A record's public part, or a report's entry."""

    @property
    def status(self) -> str: ...
    @property
    def store_ref(self) -> str | None: ...
    @property
    def created_at(self) -> str | None: ...


class Serving(CamelModel):
    """Which deployment a project serves, if any, and why that one."""

    deployment_id: str | None
    reason: Literal["none", "newest-live", "pin-superseded", "pin-missing", "pinned"]


def serving(project: ProjectPublic, deployments: Mapping[str, _Deployment]) -> Serving:
    """Which of a project's deployments, given by ID, serves."""
    live = (id_ for id_, public in deployments.items() if public.status == "live")
    newest = max(live, key=lambda id_: by_time(deployments[id_].created_at, id_), default=None)
    if newest is None:
        return Serving(deployment_id=None, reason="none")
    if pinned := project.current_deployment_id:
        created = unix_time(deployments[newest].created_at)
        pinned_at = unix_time(project.current_deployment_set_at)
        if created is not None and pinned_at is not None and created > pinned_at:
            return Serving(deployment_id=newest, reason="pin-superseded")
        if pinned not in deployments:
            return Serving(deployment_id=None, reason="pin-missing")
        if deployments[pinned].status == "live" and deployments[pinned].store_ref:
            return Serving(deployment_id=pinned, reason="pinned")
    return Serving(deployment_id=newest, reason="newest-live")
