"""The commits that a walk reaches, the links between them, and how a pass refuses one.

A refused commit keeps its place here, because the commits after it still follow those before it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from typing import TypeAlias

from stasho_wire.errors import MalformedError, StashoWireError
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.errors import detached, within
from stasho_wire.nextgraph.signed.commits import OpenedCommit


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Node:
    """One reference that was reached, and its links. Nothing here is verified."""

    ref: ObjectRef
    opened: OpenedCommit | None = None
    acks: tuple[ObjectRef, ...] = ()
    deps: tuple[ObjectRef, ...] = ()
    nacks: tuple[ObjectRef, ...] = ()
    is_definition: bool = False  # Its author is the branch's own key, not a user.

    @property
    def parents(self) -> tuple[ObjectRef, ...]:
        # A fork's definition has deps, but those are commits of the branch that it was forked from.
        return self.acks + self.nacks + (() if self.is_definition else self.deps)


Dag: TypeAlias = Mapping[ObjectRef, Node]
Refusals: TypeAlias = dict[ObjectRef, StashoWireError]


@contextmanager
def judging(ref: ObjectRef, refused: Refusals) -> Iterator[None]:
    """An error from inside refuses this commit alone."""
    try:
        with within("commit", ref.id):
            yield
    except StashoWireError as error:
        refused[ref] = detached(error)


def past_of(dag: Dag, refs: Iterable[ObjectRef]) -> set[ObjectRef]:
    """These commits, and all that they lead back to."""
    past: set[ObjectRef] = set()
    unvisited = list(refs)
    while unvisited:
        if (ref := unvisited.pop()) not in past:
            past.add(ref)
            unvisited += dag[ref].parents
    return past


def in_causal_order(nodes: Iterable[Node]) -> tuple[Dag, Refusals]:
    """Each commit after all of its parents. Ties go by timestamp, then by ID."""
    children: defaultdict[ObjectRef, list[Node]] = defaultdict(list)
    unplaced_parents = {}
    for node in nodes:
        unplaced_parents[node] = len(node.parents)
        for parent in node.parents:
            children[parent].append(node)
    ready = [_sort_key(node) for node, count in unplaced_parents.items() if not count]
    heapify(ready)
    ordered = {}
    while ready:
        node = heappop(ready)[-1]
        ordered[node.ref] = node
        for child in children.pop(node.ref, ()):
            unplaced_parents[child] -= 1
            if not unplaced_parents[child]:
                heappush(ready, _sort_key(child))
    refused: Refusals = {}
    for node, count in unplaced_parents.items():
        if count:  # IDs cannot form a circle, but merging the copies of a commit can make one.
            ordered[node.ref] = node
            with judging(node.ref, refused):
                raise MalformedError("its past leads in a circle")
    return ordered, refused


def _sort_key(node: Node) -> tuple[int, bytes, bytes, Node]:
    timestamp = node.opened.commit.content.timestamp if node.opened else 0
    return timestamp, node.ref.id, node.ref.key, node
