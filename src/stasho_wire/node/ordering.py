"""Work out which messages a node must have before it can take another.

A message *needs* another if it would fail, or do harm, without it. Then it is not sent unless
that one was processed. It *follows* another if only their order matters.

The messages are put in one line, in signed order, each after what it needs. Every dependency then
points backwards, so there are no rings. A security write or a FORGET changes what a node takes,
so nothing passes one in either direction.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from stasho_wire.models.deployment import AMEND_TYPE
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.node.outgoing import Outgoing
from stasho_wire.rules.permissions import forgotten_hashes

_Needs: TypeAlias = dict[str, set[str]]


class Step(NamedTuple):
    """A message, with the hashes of those that it needs and that it follows."""

    message: Outgoing
    needs: set[str]
    follows: set[str]


def order_of(messages: Sequence[Outgoing]) -> list[list[Step]]:
    """The distinct `messages` in waves, each of which can go at once. The list breaks ties."""
    by_owner = defaultdict(list)
    for message in sorted(messages, key=lambda message: message.time):
        by_owner[message.owner].append(message)
    needs = {message.item_hash: _named_hashes(message) for message in messages}
    line = []
    for own in by_owner.values():
        _add_record_needs(own, needs)
        line += _between_grants(own, needs)
    waves: defaultdict[int, list[Step]] = defaultdict(list)
    wave_of: dict[str, int] = {}
    for step in _steps(_needs_first(line, needs), needs):
        number = max((wave_of[h] + 1 for h in step.needs | step.follows), default=0)
        wave_of[step.message.item_hash] = number
        waves[number].append(step)
    return [waves[number] for number in sorted(waves)]


def _between_grants(own: list[Outgoing], needs: _Needs) -> list[Outgoing]:
    """One owner's messages by date. But a delegate's waits for a later write that grants it."""
    writes = [message for message in own if _is_grant_list(message)]
    times, granted = [write.time for write in writes], list(map(_granted, writes))
    after = {write.item_hash: (number + 1, -1.0) for number, write in enumerate(writes)}
    for message in (message for message in own if message.item_hash not in after):
        count = bisect_right(times, message.time)
        if message.sender != message.owner:  # Its clock may be behind.
            naming = (
                n for n in range(max(count - 1, 0), len(writes)) if message.sender in granted[n]
            )
            if (number := next(naming, None)) is not None:
                needs[message.item_hash].add(writes[number].item_hash)
                count = number + 1
        after[message.item_hash] = count, message.time
    return sorted(own, key=lambda message: after[message.item_hash])


def _needs_first(line: list[Outgoing], needs: _Needs) -> Iterator[Outgoing]:
    """The line, with what a message needs moved up before it. Security writes keep their places."""
    places = {message.item_hash: place for place, message in enumerate(line)}
    waiting, stack = set(places), []
    for message in line:
        stack += [message] if message.item_hash in waiting else []
        while stack:
            waiting.discard(stack[-1].item_hash)
            needed = (line[places[h]] for h in needs[stack[-1].item_hash] & waiting)
            movable = (other for other in needed if not _is_grant_list(other))
            if first := min(movable, key=lambda other: places[other.item_hash], default=None):
                stack.append(first)
            else:
                yield stack.pop()


def _steps(line: Iterator[Outgoing], needs: _Needs) -> Iterator[Step]:
    earlier: set[str] = set()
    barrier: set[str] = set()
    since_barrier: set[str] = set()
    last_write: dict[object, set[str]] = {}
    for message in line:
        follows = set(barrier)
        if message.type == "AGGREGATE":  # Out of order, a node can leave an older value standing.
            follows |= last_write.get((message.owner, message.subject), set())
            last_write[message.owner, message.subject] = {message.item_hash}
        if message.type == "FORGET" or _is_grant_list(message):
            follows |= since_barrier
            barrier, since_barrier = {message.item_hash}, set()
        else:
            since_barrier.add(message.item_hash)
        yield Step(message, needs[message.item_hash] & earlier, follows)
        earlier.add(message.item_hash)


def _named_hashes(message: Outgoing) -> set[str]:
    """A FORGET's targets; an amend's original, and the STORE that a deployment points to."""
    if message.type == "FORGET":
        return forgotten_hashes(message.content)
    ref = message.content.get("ref") if message.subject == AMEND_TYPE else None
    store_ref = _at(message.content, "content", "public", "storeRef")
    return {name for name in (ref, store_ref) if isinstance(name, str)}


def _add_record_needs(own: list[Outgoing], all_needs: _Needs) -> None:
    """A deployment needs its new project, a pin its deployment, and a FORGET the tombstone."""
    created: dict[str | None, str] = {}
    posts, tombstones = defaultdict(set), []
    for message in own:
        if isinstance(deployment_id := _at(message.content, "content", "deploymentId"), str):
            posts[deployment_id].add(message.item_hash)
        for project_id, public in _projects(message):
            if public.get("deleted"):
                tombstones.append(message)
            elif public.get("createdAt") == public.get("updatedAt"):
                created.setdefault(project_id, message.item_hash)
    for message in own:
        needs = all_needs[message.item_hash]
        if message.project_id in created:
            needs.add(created[message.project_id])
        for _, public in _projects(message):
            if isinstance(pinned := public.get("currentDeploymentId"), str):
                needs |= posts.get(pinned, set())
        if message.type == "FORGET":  # Or a project that stays would lose its files.
            needs.update(stone.item_hash for stone in tombstones if stone.time <= message.time)


def _is_grant_list(message: Outgoing) -> bool:
    is_security = (message.type, message.subject) == ("AGGREGATE", SECURITY_KEY)
    return is_security and "authorizations" in _object(message.content.get("content"))


def _granted(write: Outgoing) -> set[str]:
    entries = _at(write.content, "content", "authorizations")
    return {str(_at(e, "address")).lower() for e in entries} if isinstance(entries, list) else set()


def _projects(message: Outgoing) -> Iterator[tuple[str, dict[str, Any]]]:
    if (message.type, message.subject) == ("AGGREGATE", PROJECTS_KEY):
        for project_id, entry in _object(message.content.get("content")).items():
            yield project_id, _object(_at(entry, "public"))


def _at(value: object, *path: str) -> object:
    for name in path:
        value = _object(value).get(name)
    return value


def _object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
