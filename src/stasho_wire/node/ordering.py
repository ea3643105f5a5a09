"""Work out which messages a node must have before it can take another.

A message *needs* another if it would fail, or do harm, without it. Then it is not sent unless
that one was processed. It *follows* another if only their order matters.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from stasho_wire.models.deployment import AMEND_TYPE
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.node.outgoing import Outgoing
from stasho_wire.rules.permissions import forgotten_hashes


class Order(NamedTuple):
    """By item hash, what each message needs and what it follows."""

    needs: dict[str, set[str]]
    follows: dict[str, set[str]]


def order_of(messages: Sequence[Outgoing]) -> Order:
    """The order among `messages`, which are distinct. Their order in the list breaks ties."""
    oldest_first = sorted(messages, key=lambda message: message.time)
    order = Order({m.item_hash: set() for m in messages}, {m.item_hash: set() for m in messages})
    by_owner = defaultdict(list)
    for message in oldest_first:
        by_owner[message.owner].append(message)
        order.needs[message.item_hash] |= _named_hashes(message) & order.needs.keys()
    for own in by_owner.values():
        _order_aggregates(own, order)
        _order_grants(own, order)
        _order_records(own, order)
    _order_forgets(messages, order)
    return order


def _named_hashes(message: Outgoing) -> set[str]:
    """A FORGET's targets; an amend's original, and the STORE that a deployment points to."""
    if message.type == "FORGET":
        return forgotten_hashes(message.content)
    ref = message.content.get("ref") if message.subject == AMEND_TYPE else None
    store_ref = _at(message.content, "content", "public", "storeRef")
    return {name for name in (ref, store_ref) if isinstance(name, str)}


def _order_aggregates(own: list[Outgoing], order: Order) -> None:
    """A node that gets an aggregate's writes out of order can leave an older value standing."""
    by_key = defaultdict(list)
    for message in own:
        if message.type == "AGGREGATE":
            by_key[message.subject].append(message)
    for writes in by_key.values():
        for earlier, later in pairwise(writes):
            order.follows[later.item_hash].add(earlier.item_hash)


def _order_grants(own: list[Outgoing], order: Order) -> None:
    """A delegate's message goes after the write that grants it, and before the one that revokes."""
    writes = [
        (write, _granted(write))
        for write in own
        if (write.type, write.subject, write.sender) == ("AGGREGATE", SECURITY_KEY, write.owner)
        and "authorizations" in _object(write.content.get("content"))
    ]
    for message in own:
        if message.sender == message.owner:
            continue
        naming = [write for write, granted in writes if message.sender in granted]
        # The write in force at its time; or, if its clock is behind, the first to name it.
        grant = next((w for w in reversed(naming) if w.time <= message.time), None)
        grant = grant or next(iter(naming), None)
        if grant:
            order.needs[message.item_hash].add(grant.item_hash)
        for write, granted in writes:
            if grant and write.time > grant.time and message.sender in granted:
                order.follows[write.item_hash].add(message.item_hash)
            elif message.sender not in granted and (not grant or write.time > grant.time):
                # What was signed after a revocation must not be slipped in before it.
                first, second = (message, write) if message.time < write.time else (write, message)
                order.follows[second.item_hash].add(first.item_hash)


def _order_records(own: list[Outgoing], order: Order) -> None:
    """A deployment needs its new project, a pin its deployment, and a FORGET the tombstone."""
    created: dict[str, str] = {}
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
        needs = order.needs[message.item_hash]
        deployed = _at(message.content, "content", "projectId")
        if isinstance(deployed, str) and deployed in created:
            needs.add(created[deployed])
        for _, public in _projects(message):
            if isinstance(pinned := public.get("currentDeploymentId"), str):
                needs |= posts.get(pinned, set())
        if message.type == "FORGET":  # Or a project that stays would lose its files.
            needs.update(stone.item_hash for stone in tombstones if stone.time <= message.time)


def _order_forgets(messages: Sequence[Outgoing], order: Order) -> None:
    """A FORGET waits for whatever else needs its targets."""
    for forget in (message for message in messages if message.type == "FORGET"):
        targets = forgotten_hashes(forget.content)
        order.follows[forget.item_hash].update(
            other.item_hash
            for other in messages
            if other.type != "FORGET" and not targets.isdisjoint(order.needs[other.item_hash])
        )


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
