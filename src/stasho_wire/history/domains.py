"""Say which deployment each custom domain serves: the one whose STORE its entry points at."""

from collections.abc import Collection, Iterable

from stasho_wire.history.state import DOMAINS, State
from stasho_wire.models.deployment import DeploymentRecord
from stasho_wire.models.domains import served_store
from stasho_wire.primitives.timestamps import by_time
from stasho_wire.rules.aggregates import merge_aggregate


def domains_of(
    state: State, deployments: Iterable[DeploymentRecord], served: Collection[str | None]
) -> dict[str, str | None]:
    """Each name in the `domains` aggregate, with the ID of one of `deployments`, or None.

    `served` are the IDs of the deployments that projects serve. If several deployments share a
    domain's STORE, one of those is preferred, then a live one, and then the newest.
    """
    entries = merge_aggregate(state.records[DOMAINS].counted)
    if not entries:
        return {}

    def rank(record: DeploymentRecord) -> tuple[bool, bool, tuple[float, str]]:
        created = by_time(record.public.created_at, record.deployment_id)
        return record.deployment_id in served, record.public.status == "live", created

    by_store = {}
    for record in sorted(deployments, key=rank):  # The best comes last, and replaces the others.
        if record.public.store_ref:
            by_store[record.public.store_ref] = record.deployment_id
    return {name: by_store.get(served_store(entries[name]) or "") for name in sorted(entries)}
