"""The commits that a walk reaches, and the links between them.

A refused commit keeps its place here, because the commits after it still follow those before it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from typing import TypeAlias

from stasho_wire.errors import MalformedError, StashoWireError
from stasho_wire.nextgraph.bodies import CommitBody
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.errors import MissingBlockError, detached, within
from stasho_wire.nextgraph.layouts import Commit, CommitContent, CommitHeader, Signature
from stasho_wire.nextgraph.rdf import TransactionBody


@dataclass(slots=True, eq=False, repr=False)
class Reached:
    """What the walk has learnt so far about one reference."""

    ref: ObjectRef
    commit: Commit | None = None  # None if it could not be opened
    header: CommitHeader | None = None
    acks: tuple[ObjectRef, ...] = ()
    deps: tuple[ObjectRef, ...] = ()
    nacks: tuple[ObjectRef, ...] = ()
    files: tuple[ObjectRef, ...] = ()
    is_definition: bool = False  # Its author is the branch's own key, not a user.
    signer: bytes = b""
    body: CommitBody | None = None
    erased: MissingBlockError | None = None  # why a verified commit has no body
    transaction: TransactionBody | None = None
    signature: Signature | None = None  # the proven one that its body refers to
    certifiers: frozenset[str] = frozenset()  # the threshold sets that signed it
    pending: bool = False
    nacked: bool = False
    error: StashoWireError | None = None

    @property
    def content(self) -> CommitContent:
        assert self.commit is not None
        return self.commit.content

    @property
    def parents(self) -> tuple[ObjectRef, ...]:
        # A fork's definition has deps, but those are commits of the branch that it was forked from.
        return self.acks + self.nacks + (() if self.is_definition else self.deps)


Dag: TypeAlias = dict[ObjectRef, Reached]


@contextmanager
def judging(commit: Reached) -> Iterator[None]:
    """An error from inside refuses this commit alone."""
    try:
        with within("commit", commit.ref.id):
            yield
    except StashoWireError as error:
        commit.error = detached(error)


def refuse(commit: Reached, error: StashoWireError) -> None:
    with judging(commit):
        raise error


def accepted(dag: Dag) -> list[Reached]:
    """The commits that no step has refused yet."""
    return [commit for commit in dag.values() if commit.error is None]


def past_of(dag: Dag, commits: Iterable[Reached]) -> set[ObjectRef]:
    """These commits, and all that they lead back to."""
    past: set[ObjectRef] = set()
    unvisited = [commit.ref for commit in commits]
    while unvisited:
        if (ref := unvisited.pop()) not in past:
            past.add(ref)
            unvisited += dag[ref].parents
    return past


def in_causal_order(dag: Dag) -> Dag:
    """The same commits, each after all of its parents. Ties go by timestamp, then by ID."""
    children: defaultdict[ObjectRef, list[Reached]] = defaultdict(list)
    unplaced_parents = {}
    for commit in dag.values():
        unplaced_parents[commit] = len(commit.parents)
        for parent in commit.parents:
            children[parent].append(commit)
    ready = [_sort_key(commit) for commit, count in unplaced_parents.items() if not count]
    heapify(ready)
    ordered: Dag = {}
    while ready:
        commit = heappop(ready)[-1]
        ordered[commit.ref] = commit
        for child in children.pop(commit.ref, ()):
            unplaced_parents[child] -= 1
            if not unplaced_parents[child]:
                heappush(ready, _sort_key(child))
    for commit, count in unplaced_parents.items():
        if count:  # IDs cannot form a circle, but merging the copies of a commit can make one.
            refuse(commit, MalformedError("its past leads in a circle"))
            ordered[commit.ref] = commit
    return ordered


def _sort_key(commit: Reached) -> tuple[int, bytes, bytes, Reached]:
    timestamp = commit.content.timestamp if commit.commit else 0
    return timestamp, commit.ref.id, commit.ref.key, commit
