"""Walk back from a branch's heads, and keep the commits that are proven to be in force.

    gather    open each commit; check its author's signature and read its body
    choose    settle which branch this is
    rules     refuse what does not belong on that branch
    quorums   find what the threshold signatures cover
    copies    count each signed commit once
    owners    refuse what a replaced owner signed
    nacks     leave out what a later commit declared invalid

A refusal is reported only at the end, because a commit that is nacked need not be valid.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

from stasho_wire.errors import MalformedError, StashoWireError, UnauthorizedError
from stasho_wire.nextgraph.arguments import Buffer, as_key, as_tuple, as_type, check_callable
from stasho_wire.nextgraph.encoding.primitives import ObjectRef, OverlayId, as_ref, as_refs
from stasho_wire.nextgraph.errors import MissingBlockError
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Allowance, Limits
from stasho_wire.nextgraph.signed.certificates import Authority
from stasho_wire.nextgraph.state.history import Gap, History, VerifiedCommit
from stasho_wire.nextgraph.storage.blocks import Blocks, MeteredBlocks
from stasho_wire.nextgraph.storage.dialects import Dialect, check_dialect
from stasho_wire.nextgraph.walk.choose import choose_branch
from stasho_wire.nextgraph.walk.copies import merge_copies
from stasho_wire.nextgraph.walk.dag import Dag, accepted, judging, refuse
from stasho_wire.nextgraph.walk.gather import Source, gather
from stasho_wire.nextgraph.walk.owners import refuse_former_owners
from stasho_wire.nextgraph.walk.quorums import awaits_quorum, certify
from stasho_wire.nextgraph.walk.rules import BranchFacts, check_commit
from stasho_wire.nextgraph.walk.trust import DEFINITIONS, Trust

OnError: TypeAlias = Callable[[ObjectRef, StashoWireError], object]


def read_history(
    blocks: Blocks,
    read_cap: ObjectRef,
    heads: ObjectRef | Iterable[ObjectRef],
    *,
    branch_id: bytes | None = None,
    root_heads: ObjectRef | Iterable[ObjectRef] = (),
    writers: Iterable[bytes] = (),
    overlay: OverlayId | None = None,
    convergence_keys: Iterable[Buffer] = (),
    on_error: OnError | None = None,
    dialect: Dialect | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> History:
    """Verify everything that leads to `heads`, and return it in causal order.

    `read_cap` is the repo's; or the branch's, with `overlay` and `writers`. `branch_id` names
    the branch that you want; without it, that is the branch of the first head that verifies.
    `root_heads` are the root branch's heads, from which the walk learns of changed owners.
    `writers` are public keys that may commit besides the owners. `convergence_keys` proves that
    no commit was given another past, which matters when the heads come from someone untrusted.

    The first bad commit raises its `StashoWireError`, unless `on_error(ref, error)` is given:
    then each one is reported and left out. A bad argument, a read cap that does not open, and a
    branch that cannot be proven always raise. A commit whose body is absent is no error, since
    bodies may be erased: see `History.gaps`.
    """
    heads, root_heads = as_refs(heads, "heads"), as_refs(root_heads, "root_heads")
    if not heads:
        raise MalformedError("heads is empty")
    branch_id = None if branch_id is None else as_key(branch_id, "branch_id")
    overlay = None if overlay is None else as_type(overlay, OverlayId, "overlay")
    keys = as_tuple(convergence_keys, "convergence_keys", as_key)
    if on_error is not None:
        check_callable(on_error, "on_error")
    check_dialect(dialect)

    blocks = MeteredBlocks(
        blocks, Allowance(as_type(limits, Limits, "limits")), limits.history_bytes
    )
    users = as_tuple(writers, "writers", as_key)
    trust = Trust.of(as_ref(read_cap, "read_cap"), blocks, users, overlay, limits)
    source = Source(blocks, Authority(trust.repo_id, blocks, limits), dialect, limits, keys)
    if trust.definition.id != trust.repo_id:
        if root_heads or branch_id not in (None, trust.definition.id):
            raise MalformedError("root_heads, or another branch_id, needs the repo's read cap")
        branch_id = trust.definition.id
    if not root_heads:
        return walk_branch(heads, branch_id, source, trust, on_error)
    root = walk_branch(root_heads, trust.repo_id, source, trust, on_error)
    history = walk_branch(heads, branch_id, source, trust.after(root), on_error)
    return replace(history, gaps=tuple(dict.fromkeys(root.gaps + history.gaps)))


def walk_branch(
    heads: Sequence[ObjectRef],
    branch_id: bytes | None,
    source: Source,
    trust: Trust,
    on_error: OnError | None,
) -> History:
    dag = gather(heads, source, trust)
    try:
        branch = choose_branch(dag, heads, branch_id, trust)
    except UnauthorizedError:
        # A missing or refused commit is the likely cause, and its error says what to fetch.
        _report(dag, on_error, erased_too=True)
        raise
    for commit in accepted(dag):
        with judging(commit):
            check_commit(commit, branch, source, trust)
    certify(dag, trust)
    dag = merge_copies(dag, trust)
    for commit in accepted(dag):
        commit.pending = awaits_quorum(commit, trust)
        if commit.pending and isinstance(commit.body, DEFINITIONS):
            refuse(commit, UnauthorizedError("the owners have not certified this definition"))
    refuse_former_owners(dag, branch.id, trust)
    _apply_nacks(dag)
    _report(dag, on_error)
    return _history(dag, branch, trust)


def _apply_nacks(dag: Dag) -> None:
    """Latest first, since a commit that is itself nacked can nack nothing."""
    for commit in reversed(accepted(dag)):
        if not commit.pending and not commit.nacked:
            for target in map(dag.__getitem__, commit.nacks):
                # One author cannot overrule a quorum, nor undo what the branch rests on.
                is_basis = target.error is None and (target.signature or target.is_definition)
                target.nacked = not (target.certifiers or is_basis)


def _report(dag: Dag, on_error: OnError | None, *, erased_too: bool = False) -> None:
    for commit in dag.values():
        error = commit.error or (commit.erased if erased_too else None)
        if error is not None and not commit.nacked:
            if on_error is None:
                raise error from None
            on_error(commit.ref, error)


def _history(dag: Dag, branch: BranchFacts, trust: Trust) -> History:
    commits, gaps = [], []
    for commit in dag.values():
        if commit.nacked:
            # Its own change is void, but without it the commits before it are out of reach.
            if commit.commit is None and isinstance(commit.error, MissingBlockError):
                gaps.append(Gap(commit.ref, commit.error.block_id))
        elif commit.error is not None:
            continue
        elif commit.body is None:
            gaps.append(Gap(commit.ref, commit.content.body.id))
        else:
            commits.append(
                VerifiedCommit(
                    ref=commit.ref, signer=commit.signer, timestamp=commit.content.timestamp,
                    metadata=commit.content.metadata, body=commit.body,
                    transaction=commit.transaction, acks=commit.acks, deps=commit.deps,
                    files=commit.files, certified=bool(commit.certifiers), pending=commit.pending,
                )
            )  # fmt: skip
    return History(
        trust.repo_id,
        branch.id,
        tuple(commits),
        gaps=tuple(gaps),
        nacked=tuple(ref for ref, commit in dag.items() if commit.nacked),
        crdt=branch.crdt,
        parents={ref: commit.acks + commit.nacks for ref, commit in dag.items()},
    )
