"""The newest live deployment serves, unless a pin set since then names a usable one."""

import math
from collections.abc import Sequence

from stasho_wire.models.project import ProjectPublic
from stasho_wire.recovery.report import RecoveredDeployment, Serving
from stasho_wire.timestamps import unix_time


def by_time(text: str | None, record_id: str) -> tuple[float, str]:
    """A sort key that puts an unreadable time before all others, and breaks ties by ID."""
    seconds = unix_time(text)
    return -math.inf if seconds is None else seconds, record_id


def serving(project: ProjectPublic, newest_first: Sequence[RecoveredDeployment]) -> Serving:
    """Which of a project's deployments serves, and why."""
    newest = next((d for d in newest_first if d.status == "live"), None)
    if newest is None:
        return Serving(deployment_id=None, reason="none")
    if project.current_deployment_id:
        created, pinned_at = (
            unix_time(newest.created_at),
            unix_time(project.current_deployment_set_at),
        )
        if created is not None and pinned_at is not None and created > pinned_at:
            return Serving(deployment_id=newest.id, reason="pin-superseded")
        pin = next((d for d in newest_first if d.id == project.current_deployment_id), None)
        if pin is None:
            return Serving(deployment_id=None, reason="pin-missing")
        if pin.status == "live" and pin.store_ref:
            return Serving(deployment_id=pin.id, reason="pinned")
    return Serving(deployment_id=newest.id, reason="newest-live")
