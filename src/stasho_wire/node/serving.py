"""Check that a node serves the version of a record that its own messages give.

It merges an aggregate's writes as they arrive, so a late one can leave an older value standing.
"""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from stasho_wire.history import Holdings, State, Subject
from stasho_wire.node.exchange import Request, Stages, Task, json_object, together, with_retries


def misserved(
    state: State, subjects: Iterable[Subject], patience: float
) -> Stages[dict[Subject, object] | None]:
    """The records that it serves otherwise, each with the evidence. None if it does not say."""
    places = {subject: state.aggregate_of(subject) for subject in subjects}
    asked = sorted({place for place in places.values() if place[0]})
    values = yield from together([_aggregate(str(key), owner, patience) for key, owner in asked])
    served = {place: value for place, value in zip(asked, values, strict=True) if value is not None}
    if len(served) < len(asked):
        return None
    found: dict[Subject, object] = {}
    for subject, place in places.items():
        if place in served:
            name = str(subject.id) if subject.kind == "project" else "authorizations"
            writes = (write for write in state.counted(subject) if name in write.content["content"])
            newest, value = next(writes, None), served[place].get(name)
            if newest and newest.content["content"][name] != value:
                found[subject] = newest, value
        else:  # Of two amends with one date, a node keeps the first to arrive.
            posts = list(islice(Holdings(state).versions(subject), 2))
            if len(posts) == 2 and posts[0].time == posts[1].time:
                found[subject] = posts
    return found


def _aggregate(key: str, owner: str, patience: float) -> Task[dict[str, Any] | None]:
    request = Request(f"/api/v0/aggregates/{owner}.json?keys={key}")
    reply, answer = yield from with_retries(request, json_object, patience)
    if reply.status == 404:
        return {}
    data = (answer or {}).get("data")
    value = data.get(key, {}) if isinstance(data, dict) else None
    return value if isinstance(value, dict) else None
