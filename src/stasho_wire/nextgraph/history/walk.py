"""Walk back from a branch's heads, and keep the commits that are proven to count.

A refusal is reported only at the end, because a commit that a later one nacks need not be valid.
"""

from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import replace
from typing import TypeAlias

from stasho_wire.errors import MalformedError, StashoWireError, UnauthorizedError
from stasho_wire.nextgraph.encoding.schema import ObjectRef, OverlayId, Refs, ref_tuple
from stasho_wire.nextgraph.errors import MissingBlockError
from stasho_wire.nextgraph.history.copies import merge_copies
from stasho_wire.nextgraph.history.dag import Dag, Node, Refusals, open_commits
from stasho_wire.nextgraph.history.owners import check_content_authors, check_root_authors
from stasho_wire.nextgraph.history.quorums import Certifiers, find_certified, find_pending
from stasho_wire.nextgraph.history.result import Gap, History, VerifiedCommit
from stasho_wire.nextgraph.history.rules import check_rules, choose_branch
from stasho_wire.nextgraph.history.trust import Trust
from stasho_wire.nextgraph.history.verify import Commits, CommitVerifier, SignedCommit, Verified
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.storage.blocks import Blocks
from stasho_wire.nextgraph.storage.objects import Dialect, ObjectReader

OnError: TypeAlias = Callable[[ObjectRef, StashoWireError], object]


def read_history(
    blocks: Blocks,
    read_cap: ObjectRef,
    heads: Refs,
    *,
    convergence_keys: Iterable[bytes] = (),
    trust_heads: bool = False,
    branch_id: bytes | None = None,
    root_heads: Refs = (),
    writers: Iterable[bytes] = (),
    overlay: OverlayId | None = None,
    on_error: OnError | None = None,
    dialect: Dialect | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> History:
    """Verify everything that leads to `heads`, and return it in causal order.

    Signatures alone do not prove the order: any reader can make heads that skip or rearrange
    commits. So pass one of these two:

    convergence_keys  the store's, which prove the order. A store's own repo has two.
    trust_heads       True, if you wrote the heads yourself or took them from verified events

    The other arguments:

    read_cap    the repo's RootBranch; or the branch's Branch, with `writers` and `overlay`
    branch_id   the branch that you want; by default, that of the first head that verifies
    root_heads  the root branch's heads, which tell of changed owners and of the branch's type
    writers     public keys that may commit besides the owners, on any branch but the root
    overlay     the store's outer overlay, which a branch's read cap does not name
    on_error    called as `on_error(ref, error)` for each bad commit, which is then left out

    Without `on_error`, the first bad commit raises its `StashoWireError`. That includes a commit
    that lacks a block. A read cap that does not open, and a branch that cannot be proven,
    always raise.

    A missing commit hides those before it. To keep those after it under `on_error`, prove the
    branch: pass `root_heads`, or add the branch's first SyncSignature to `heads`.
    """
    heads, root_heads = ref_tuple(heads), ref_tuple(root_heads)
    convergence_keys = tuple(convergence_keys)
    if not convergence_keys and not trust_heads:
        raise MalformedError(
            "the order of the commits cannot be proven: pass the store's convergence_keys=, or "
            "trust_heads=True if you wrote the heads yourself or took them from verified events"
        )
    reader = ObjectReader(blocks, limits, dialect, max_bytes=limits.history_bytes)
    trust = Trust.from_read_cap(read_cap, reader, writers, overlay)

    verified = Verified()
    root_gaps: tuple[Gap, ...] = ()
    if root_heads:
        if trust.definition.id != trust.repo_id:
            raise MalformedError("root_heads needs the repo's read cap")
        root = walk_branch(
            root_heads, trust.repo_id, reader, trust, verified, on_error, convergence_keys
        )
        trust, root_gaps = trust.after_root(root), root.gaps
    history = walk_branch(heads, branch_id, reader, trust, verified, on_error, convergence_keys)
    return replace(history, gaps=tuple(dict.fromkeys(root_gaps + history.gaps)))


def walk_branch(
    heads: Sequence[ObjectRef],
    branch_id: bytes | None,
    reader: ObjectReader,
    trust: Trust,
    verified: Verified,
    on_error: OnError | None,
    convergence_keys: Sequence[bytes] = (),
) -> History:
    """Run each step over the commits that `heads` lead to. What verifies is added to `verified`."""
    refused = Refusals()
    dag = open_commits(heads, reader, trust, verified.nodes, refused)
    signed = CommitVerifier(reader, trust, verified, convergence_keys).verify_all(dag, refused)

    def accepted() -> Commits:
        """The commits that no step has refused so far."""
        return {ref: signed[ref] for ref in dag if ref not in refused}

    try:
        branch = choose_branch(dag, accepted(), heads, branch_id, trust)
    except UnauthorizedError:
        # A missing or refused commit is the likely cause, and its error says what to fetch.
        _report(dag, refused, on_error)
        raise
    check_rules(accepted(), branch, reader, trust, refused)
    certifiers = find_certified(dag, accepted(), signed, trust, refused)
    dag = merge_copies(dag, accepted(), certifiers, trust, refused)
    pending = find_pending(accepted(), certifiers, trust, refused)
    if branch.id == trust.repo_id:
        pending |= check_root_authors(dag, accepted(), certifiers, pending, trust, refused)
    else:
        check_content_authors(dag, accepted(), trust, refused)

    commits = accepted()
    nacked = _find_nacked(dag, commits, certifiers, pending)
    for ref in nacked:
        # A nacked commit's change is void, valid or not. But unless it opens, it hides its past.
        if dag[ref].opened:
            refused.pop(ref, None)
    _report(dag, refused, on_error)
    return History(
        repo_id=trust.repo_id,
        branch_id=branch.id,
        commits=tuple(
            _public(commit, dag[ref], ref in certifiers, ref in pending)
            for ref, commit in commits.items()
            if ref not in nacked
        ),
        gaps=_gaps(dag, refused),
        nacked=tuple(ref for ref in dag if ref in nacked),
        crdt=branch.crdt,
        parents={ref: node.acks + node.nacks for ref, node in dag.items()},
    )


def _find_nacked(
    dag: Dag, commits: Commits, certifiers: Certifiers, pending: Set[ObjectRef]
) -> set[ObjectRef]:
    """The commits that a later one has declared invalid."""
    # One author cannot overrule a quorum, nor undo what the branch rests on.
    protected = set(certifiers)
    for ref, commit in commits.items():
        if commit.signature or dag[ref].is_definition:
            protected.add(ref)
    nacked: set[ObjectRef] = set()
    for ref in reversed(list(commits)):  # A commit that is itself nacked can nack nothing.
        if dag[ref].nacks and ref not in pending and ref not in nacked:
            nacked |= set(dag[ref].nacks) - protected
    return nacked


def _report(dag: Dag, refused: Refusals, on_error: OnError | None) -> None:
    for ref in filter(refused.__contains__, dag):
        if on_error is None:
            raise refused[ref] from None
        on_error(ref, refused[ref])


def _gaps(dag: Dag, refused: Refusals) -> tuple[Gap, ...]:
    gaps = []
    for ref in dag:
        error = refused.get(ref)
        if isinstance(error, MissingBlockError):
            gaps.append(Gap(ref, error.block_id))
    return tuple(gaps)


def _public(commit: SignedCommit, node: Node, certified: bool, pending: bool) -> VerifiedCommit:
    return VerifiedCommit(
        ref=node.ref,
        signer=commit.signer,
        timestamp=commit.content.timestamp,
        metadata=commit.content.metadata,
        body=commit.body,
        transaction=commit.transaction,
        acks=node.acks,
        deps=node.deps,
        files=commit.opened.files,
        certified=certified,
        pending=pending,
    )
