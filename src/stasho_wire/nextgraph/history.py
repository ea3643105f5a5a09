"""What a verified walk gives. It holds only what a signature or the read cap stands behind."""

from dataclasses import dataclass, field

from stasho_wire.nextgraph.bodies import AddFile, CommitBody, RemoveFile
from stasho_wire.nextgraph.common import ObjectRef
from stasho_wire.nextgraph.rdf import Discrete, TransactionBody, Triple


@dataclass(frozen=True, slots=True, kw_only=True)
class VerifiedCommit:
    """A commit of the branch, by a key that may sign it.

    The header's `ndeps`, `nfiles` and `compact` are absent: no author's signature covers them.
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
    certified: bool = False  # A threshold signature in this history covers it.
    pending: bool = False  # It needs one, and does not count yet.


@dataclass(frozen=True, slots=True)
class Transaction:
    commit: VerifiedCommit
    inserts: tuple[Triple, ...]
    removes: tuple[Triple, ...]
    discrete: Discrete | None


@dataclass(frozen=True, slots=True)
class File:
    commit: VerifiedCommit
    name: str | None = field(repr=False)
    ref: ObjectRef


@dataclass(frozen=True, slots=True)
class History:
    """A branch's commits, each after all of its past; ties go by timestamp, then by ID."""

    repo_id: bytes
    branch_id: bytes
    commits: tuple[VerifiedCommit, ...] = field(repr=False)

    @property
    def transactions(self) -> list[Transaction]:
        """The changes to apply, in order."""
        changes = []
        for commit in self._in_force():
            if commit.transaction:
                graph = commit.transaction.graph
                inserts, removes = (graph.inserts, graph.removes) if graph else ((), ())
                changes.append(Transaction(commit, inserts, removes, commit.transaction.discrete))
        return changes

    @property
    def files(self) -> list[File]:
        """The files that were added, less those whose AddFile a RemoveFile has in its deps."""
        commits = self._in_force()
        removed = {dep for c in commits if isinstance(c.body, RemoveFile) for dep in c.deps}
        return [
            File(commit, commit.body.name, ref)
            for commit in commits
            if isinstance(commit.body, AddFile) and commit.ref not in removed
            for ref in commit.files
        ]

    def _in_force(self) -> list[VerifiedCommit]:
        return [commit for commit in self.commits if not commit.pending]
