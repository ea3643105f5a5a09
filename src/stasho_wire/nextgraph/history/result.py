"""What a verified walk gives. It holds only what a signature or the read cap stands behind."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stasho_wire.nextgraph.bodies import AddFile, CommitBody, Crdt, RemoveFile
from stasho_wire.nextgraph.crdt.graph import current_triples
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.rdf import Discrete, GraphTransaction, TransactionBody, Triple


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
    certified: bool
    pending: bool


@dataclass(frozen=True, slots=True)
class Transaction:
    """One commit's change, as its author wrote it: triples, a CRDT update, or both.

    Of both, NextGraph applies only the triples.
    """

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


@dataclass(frozen=True, slots=True, kw_only=True)
class History:
    """One branch, verified.

    commits  each after all of its past; ties go by timestamp, then by ID
    gaps     the commits that were left out under `on_error` because they lack a block
    nacked   the commits that a later one declared invalid; they are not in `commits`
    crdt     the branch's CRDT and class
    parents  every commit reached, left out or not, with the heads that its author had seen
    """

    repo_id: bytes
    branch_id: bytes
    commits: tuple[VerifiedCommit, ...] = field(repr=False)
    gaps: tuple[Gap, ...]
    nacked: tuple[ObjectRef, ...]
    crdt: Crdt
    parents: Mapping[ObjectRef, tuple[ObjectRef, ...]] = field(repr=False, compare=False)

    @property
    def triples(self) -> tuple[Triple, ...]:
        """The branch's current graph, sorted by text. It is worked out anew on each use."""
        triples = current_triples(self.repo_id, self.parents, graph_changes(self)).triples
        return tuple(triples[text] for text in sorted(triples))

    @property
    def transactions(self) -> list[Transaction]:
        """The changes that count, in order. Replaying them does not give the graph, `triples`."""
        changes = []
        for commit in effective_commits(self):
            if commit.transaction:
                graph, discrete = commit.transaction.graph, commit.transaction.discrete
                inserts, removes = (graph.inserts, graph.removes) if graph else ((), ())
                changes.append(Transaction(commit, inserts, removes, discrete))
        return changes

    @property
    def files(self) -> list[File]:
        """The files that were added, less those whose AddFile a RemoveFile has in its deps."""
        files = {}
        for commit in effective_commits(self):
            if isinstance(commit.body, AddFile):
                files[commit.ref] = File(commit, commit.body.name, commit.files[0])
            elif isinstance(commit.body, RemoveFile):
                for dep in commit.deps:
                    files.pop(dep, None)
        return list(files.values())


def effective_commits(history: History) -> list[VerifiedCommit]:
    """The commits that count: all but those that still need a quorum's signature."""
    return [commit for commit in history.commits if not commit.pending]


def crdt_updates(history: History) -> dict[ObjectRef, bytes]:
    """The CRDT updates that count, in causal order. NextGraph ignores one beside triples."""
    changes = graph_changes(history)
    return {
        change.commit.ref: change.discrete.value
        for change in history.transactions
        if change.discrete and change.commit.ref not in changes
    }


def graph_changes(history: History) -> dict[ObjectRef, GraphTransaction]:
    """What each commit that counts does to the graph, in causal order."""
    return {
        commit.ref: commit.transaction.graph
        for commit in effective_commits(history)
        if commit.transaction and commit.transaction.graph
    }
