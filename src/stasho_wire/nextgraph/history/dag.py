"""The commits that a walk reaches, and the links between them.

A refused commit keeps its place here, because the commits after it still follow those before it.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from heapq import heappop, heappush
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
Parents: TypeAlias = Mapping[ObjectRef, Sequence[ObjectRef]]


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
    return in_causal_order(nodes, refused)


def _open(ref: ObjectRef, reader: ObjectReader, trust: Trust) -> Node:
    opened = read_commit(ref, reader)
    is_definition = trust.is_by_branch_key(opened.commit)
    return Node(ref, opened, opened.acks, opened.deps, opened.nacks, is_definition)


def past_of(refs: Iterable[ObjectRef], parents: Parents) -> set[ObjectRef]:
    """These commits, and all that they lead back to. A commit that `parents` lacks has none."""
    past: set[ObjectRef] = set()
    unvisited = list(refs)
    while unvisited:
        ref = unvisited.pop()
        if ref not in past:
            past.add(ref)
            unvisited += parents.get(ref, ())
    return past


def parents_in(dag: Dag) -> Parents:
    """Each commit's acks, nacks and deps."""
    return {ref: node.parents for ref, node in dag.items()}


def in_causal_order(nodes: Mapping[ObjectRef, Node], refused: Refusals) -> Dag:
    """Put each commit after all of its parents. Ties go by timestamp, then by ID."""
    sorter = TopologicalSorter(parents_in(nodes))
    with suppress(CycleError):  # The sorter still gives the commits that come before a circle.
        sorter.prepare()
    ordered: dict[ObjectRef, Node] = {}
    ready: list[tuple[int, bytes, bytes, Node]] = []
    while sorter.is_active():
        for ref in sorter.get_ready():
            heappush(ready, _sort_key(nodes[ref]))
        node = heappop(ready)[-1]
        ordered[node.ref] = node
        sorter.done(node.ref)
    # IDs cannot form a circle, but merging the copies of a commit can make one.
    for ref, node in nodes.items():
        if ref not in ordered:
            ordered[ref] = node
            refused.add(ref, MalformedError("its past leads in a circle"))
    return ordered


def _sort_key(node: Node) -> tuple[int, bytes, bytes, Node]:
    timestamp = node.opened.commit.content.timestamp if node.opened else 0
    return timestamp, node.ref.id, node.ref.key, node
