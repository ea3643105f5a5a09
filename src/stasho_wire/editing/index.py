"""Look deployments up by project and by STORE, so that no edit goes through them all."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable

from stasho_wire.history import Deployment
from stasho_wire.primitives.timestamps import unix_time


class Index:
    """Each project's deployments, and the projects that each STORE serves."""

    def __init__(self, deployments: Iterable[Deployment]) -> None:
        self.by_project: defaultdict[str | None, dict[str, None]] = defaultdict(dict)
        self.users: defaultdict[str, set[str | None]] = defaultdict(set)
        self._dates: defaultdict[str | None, list[tuple[float, bool]]] = defaultdict(list)
        self.add(deployments)

    def add(self, deployments: Iterable[Deployment]) -> None:
        """Take in deployments that are new, or have a new version."""
        for deployment in deployments:
            record = deployment.current.record
            self.by_project[record.project_id][record.deployment_id] = None
            if deployment.artifact.store:
                self.users[deployment.artifact.store.item_hash].add(record.project_id)
            date = unix_time(record.public.created_at) or -1
            insort(self._dates[record.project_id], (date, record.public.status == "live"))

    def last_created(self, project_id: str | None, horizon: float) -> float:
        """The latest `createdAt` among its deployments. Past `horizon`, only a live one counts."""
        dates = reversed(self._dates[project_id])
        return next((date for date, is_live in dates if is_live or date < horizon), -1)
