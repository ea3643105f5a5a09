"""What serving needs to know of each deployment, indexed so that no edit goes through them all."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from stasho_wire.models.deployment import DeploymentPublic
from stasho_wire.primitives.timestamps import by_time


class DeploymentSummary(NamedTuple):
    """A deployment's IDs and its public fields.

    `store` is the STORE that holds its files. That is its `store_ref`, unless that one is gone and
    another pins the same CID.
    """

    id: str
    project_id: str
    public: DeploymentPublic
    store: str | None

    @property
    def age(self) -> tuple[float, str]:
        """Sorts deployments as serving does, oldest first."""
        return by_time(self.public.created_at, self.id)


class DeploymentIndex:
    """Looks deployments up by ID, by project and by STORE."""

    def __init__(self) -> None:
        self.by_id: dict[str, DeploymentSummary] = {}
        self._by_store: defaultdict[str | None, set[str]] = defaultdict(set)
        self._ages: defaultdict[str, list[tuple[float, str]]] = defaultdict(list)  # by project

    def add(self, deployment: DeploymentSummary) -> None:
        """Add a deployment that is not there."""
        self.by_id[deployment.id] = deployment
        self._by_store[deployment.store].add(deployment.id)
        insort(self._ages[deployment.project_id], deployment.age)

    def remove(self, deployment_id: str) -> None:
        """Take a deployment out, if it is there."""
        if deployment := self.by_id.pop(deployment_id, None):
            self._by_store[deployment.store].remove(deployment_id)
            ages = self._ages[deployment.project_id]
            del ages[bisect_left(ages, deployment.age)]

    def newest_first(self, project_id: str) -> Iterator[DeploymentSummary]:
        """A project's deployments."""
        return (self.by_id[id_] for _, id_ in reversed(self._ages[project_id]))

    def candidates(self, project_id: str, pinned_id: str | None) -> dict[str, DeploymentPublic]:
        """The only two deployments that a project can serve: its newest live one, and its pin."""
        found = {}
        for deployment in self.newest_first(project_id):
            if deployment.public.status == "live":
                found[deployment.id] = deployment.public
                break
        if pinned_id in self.by_id and self.by_id[pinned_id].project_id == project_id:
            found[pinned_id] = self.by_id[pinned_id].public
        return found

    def last_created(self, project_id: str, horizon: float) -> float:
        """When a project's newest deployment was created. Past `horizon`, only live ones count."""
        for deployment in self.newest_first(project_id):
            created, _ = deployment.age
            if deployment.public.status == "live" or created < horizon:
                return max(created, -1)
        return -1

    def projects_using(self, store: str) -> set[str]:
        """The projects that have a deployment whose files this STORE holds."""
        return {self.by_id[deployment_id].project_id for deployment_id in self._by_store[store]}
