"""The commits that a walk reaches, and the links between them.

A refused commit keeps its place here, because the commits after it still follow those before it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from typing import TypeAlias

from stasho_wire.errors import MalformedError, StashoWireError
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.errors import add_place, without_traceback
from stasho_wire.nextgraph.history.trust import Trust
from stasho_wire.nextgraph.signed.commits import OpenedCommit, read_commit
from stasho_wire.nextgraph.storage.objects import ObjectReader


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


Dag: TypeAlias = Mapping[ObjectRef, Node]  # in causal order


class Refusals(dict[ObjectRef, StashoWireError]):
    """Why each refused commit was refused."""

    def add(self, ref: ObjectRef, error: StashoWireError) -> None:
        add_place(error, "commit", ref.id)
        self[ref] = without_traceback(error)


def open_commits(
    heads: Iterable[ObjectRef],
    reader: ObjectReader,
    trust: Trust,
    opened_before: dict[ObjectRef, Node],
    refused: Refusals,
) -> Dag:
    """Open every commit that the heads lead to. One that does not open is refused."""
    nodes: dict[ObjectRef, Node] = {}
    unread = list(heads)
    while unread:
        ref = unread.pop()
        if ref in nodes:
            continue
        node = opened_before.get(ref)
        # Whether a commit is a definition depends on who the users are, which may have changed.
        if node is None or node.is_definition:
            try:
                node = opened_before[ref] = _open(ref, reader, trust)
            except StashoWireError as error:
                node = Node(ref)
                refused.add(ref, error)
        nodes[ref] = node
        unread += node.parents
    return in_causal_order(nodes.values(), refused)


def _open(ref: ObjectRef, reader: ObjectReader, trust: Trust) -> Node:
    opened = read_commit(ref, reader)
    is_definition = trust.is_by_branch_key(opened.commit)
    return Node(ref, opened, opened.acks, opened.deps, opened.nacks, is_definition)


def past_of(dag: Dag, refs: Iterable[ObjectRef]) -> set[ObjectRef]:
    """These commits, and all that they lead back to."""
    past: set[ObjectRef] = set()
    unvisited = list(refs)
    while unvisited:
        ref = unvisited.pop()
        if ref not in past:
            past.add(ref)
            unvisited += dag[ref].parents
    return past


def in_causal_order(nodes: Iterable[Node], refused: Refusals) -> Dag:
    """Put each commit after all of its parents. Ties go by timestamp, then by ID."""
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
    for node, count in unplaced_parents.items():
        if count:  # IDs cannot form a circle, but merging the copies of a commit can make one.
            ordered[node.ref] = node
            refused.add(node.ref, MalformedError("its past leads in a circle"))
    return ordered


def _sort_key(node: Node) -> tuple[int, bytes, bytes, Node]:
    timestamp = node.opened.commit.content.timestamp if node.opened else 0
    return timestamp, node.ref.id, node.ref.key, node
