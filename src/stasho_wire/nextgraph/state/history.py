"""What a verified walk gives. It holds only what a signature or the read cap stands behind."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from stasho_wire.nextgraph.bodies import AddFile, CommitBody, Crdt, RemoveFile
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.rdf import Discrete, TransactionBody, Triple
from stasho_wire.nextgraph.state.graph import current_triples


@dataclass(frozen=True, slots=True, kw_only=True)
class VerifiedCommit:
    """A commit of the branch, by a key that may sign it.

    `certified` says that a threshold signature in this history covers it. `pending` says that
    it needs one, and does not count yet. The header's `ndeps`, `nfiles` and `compact` are
    absent, because no author's signature covers them.
    """

    ref: ObjectRef
    signer: bytes
    timestamp: int
    metadata: bytes = field(repr=False)
    body: CommitBody
    transaction: TransactionBody | None
    acks: tuple[ObjectRef, ...]
    deps: tuple[ObjectRef, ...]
    files: tuple[ObjectRef, ...]
    certified: bool = False
    pending: bool = False


@dataclass(frozen=True, slots=True)
class Transaction:
    """One commit's change, as its author wrote it: triples, a CRDT update, or both."""

    commit: VerifiedCommit
    inserts: tuple[Triple, ...]
    removes: tuple[Triple, ...]
    discrete: Discrete | None


@dataclass(frozen=True, slots=True)
class File:
    """A file that `commit` added. Names need not be unique; `ref` opens the content."""

    commit: VerifiedCommit
    name: str | None = field(repr=False)
    ref: ObjectRef


@dataclass(frozen=True, slots=True)
class Gap:
    """A commit whose change is unknown, because the block `block_id` is erased or not supplied."""

    ref: ObjectRef
    block_id: bytes


@dataclass(frozen=True, slots=True)
class History:
    """One branch, verified.

    commits  each after all of its past; ties go by timestamp, then by ID
    gaps     the commits whose body is absent, so that their changes are missing here
    nacked   the commits that a later one declared invalid; they are not in `commits`
    crdt     the branch's CRDT and class
    parents  every commit reached, left out or not, with the heads that its author had seen
    """

    repo_id: bytes
    branch_id: bytes
    commits: tuple[VerifiedCommit, ...] = field(repr=False)
    _: KW_ONLY
    gaps: tuple[Gap, ...] = ()
    nacked: tuple[ObjectRef, ...] = ()
    crdt: Crdt | None = field(default=None, compare=False)
    parents: Mapping[ObjectRef, tuple[ObjectRef, ...]] | None = field(
        default=None, repr=False, compare=False
    )

    @property
    def triples(self) -> tuple[Triple, ...]:
        """The branch's current graph, sorted by text. It is worked out anew on each use."""
        return tuple(triple for _, triple in sorted(graph_of(self).items()))

    @property
    def transactions(self) -> list[Transaction]:
        """The changes in force, in order. Replaying them does not give the graph: use `triples`."""
        changes = []
        for commit in in_force(self):
            if commit.transaction:
                graph, discrete = commit.transaction.graph, commit.transaction.discrete
                inserts, removes = (graph.inserts, graph.removes) if graph else ((), ())
                if discrete and self.crdt and discrete.kind != self.crdt.kind:
                    discrete = None
                changes.append(Transaction(commit, inserts, removes, discrete))
        return changes

    @property
    def files(self) -> list[File]:
        """The files that were added, less those whose AddFile a RemoveFile has in its deps."""
        commits = in_force(self)
        removed = {dep for c in commits if isinstance(c.body, RemoveFile) for dep in c.deps}
        return [
            File(commit, commit.body.name, ref)
            for commit in commits
            if isinstance(commit.body, AddFile) and commit.ref not in removed
            for ref in commit.files
        ]


def in_force(history: History) -> list[VerifiedCommit]:
    return [commit for commit in history.commits if not commit.pending]


def graph_of(history: History) -> dict[str, Triple]:
    """Each current triple by its text, the most recently inserted last."""
    changes = {
        commit.ref: commit.transaction.graph
        for commit in in_force(history)
        if commit.transaction and commit.transaction.graph
    }
    parents = history.parents or {commit.ref: commit.acks for commit in history.commits}
    return current_triples(history.repo_id, parents, changes)
