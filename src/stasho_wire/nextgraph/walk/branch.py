"""Walk back from a branch's heads, and keep the commits that are proven to be in force.

    gather    open each commit
    verify    check its author's signature, and read its body
    choose    settle which branch this is
    rules     refuse what does not belong on that branch
    quorums   find what the threshold signatures cover
    copies    count each signed commit once
    owners    refuse what a replaced owner signed
    nacks     leave out what a later commit declared invalid, unless that is a definition, a
              signature, or signed by a quorum

Each pass returns what it found, and changes nothing that it was given. A refusal is reported
only at the end, because a commit that is nacked need not be valid.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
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
from stasho_wire.nextgraph.walk.dag import Dag, Refusals
from stasho_wire.nextgraph.walk.gather import Source, gather
from stasho_wire.nextgraph.walk.owners import check_authors, owners_of_content, owners_of_root
from stasho_wire.nextgraph.walk.quorums import Certifiers, certify, find_pending
from stasho_wire.nextgraph.walk.rules import check_rules
from stasho_wire.nextgraph.walk.trust import Trust
from stasho_wire.nextgraph.walk.verify import Commits, verify_each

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

    `read_cap` is the repo's RootBranch; or the branch's Branch, with `writers` and the store's
    outer `overlay`. `branch_id` names the branch that you want; without it, that is the branch
    of the first head that verifies, so name it if the heads are untrusted. `root_heads` are the
    root branch's heads, from which the walk learns of changed owners and of the branch's type.
    `writers` are public keys that may commit besides the owners, on any branch but the root.
    `convergence_keys` are the store's, of which its own repo has two. They prove that no commit
    was given another past, which matters when the heads come from someone untrusted.

    The first bad commit raises its `StashoWireError`, unless `on_error(ref, error)` is given:
    then each one is reported and left out. A bad argument, a read cap that does not open, and a
    branch that cannot be proven always raise. A commit whose body is absent is no error, since
    bodies may be erased: see `History.gaps`.

    A missing commit hides those before it. To keep those after it under `on_error`, prove the
    branch: pass `root_heads`, or add the branch's first SyncSignature to `heads`.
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
    dag, refused = gather(heads, source, trust)
    signed, unsound = verify_each(dag, source, trust)
    refused |= unsound

    def standing() -> Commits:
        return {ref: signed[ref] for ref in dag if ref not in refused}

    try:
        branch = choose_branch(dag, standing(), heads, branch_id, trust)
    except UnauthorizedError:
        # A missing or refused commit is the likely cause, and its error says what to fetch.
        erased = {ref: commit.erased for ref, commit in signed.items() if commit.erased}
        _report(dag, erased | refused, on_error)
        raise
    refused |= check_rules(standing(), branch, source, trust)
    certifiers, broken_chains = certify(dag, standing(), signed, trust)
    refused |= broken_chains
    dag, certifiers, copies = merge_copies(dag, standing(), certifiers, trust)
    refused |= copies
    pending, uncertified = find_pending(standing(), certifiers, trust)
    refused |= uncertified
    if branch.id == trust.repo_id:
        ownership, awaiting, invalid = owners_of_root(dag, standing(), certifiers, pending, trust)
        pending |= awaiting
        refused |= invalid
    else:
        ownership = owners_of_content(dag, standing(), trust)
    refused |= check_authors(dag, standing(), ownership)
    commits = standing()
    nacked = _find_nacked(dag, commits, certifiers, pending)

    _report(dag, {ref: error for ref, error in refused.items() if ref not in nacked}, on_error)
    kept = {ref: commit for ref, commit in commits.items() if ref not in nacked}
    return History(
        trust.repo_id,
        branch.id,
        tuple(_verified(dag, kept, certifiers, pending)),
        gaps=tuple(_gaps(dag, kept, refused, nacked)),
        nacked=tuple(ref for ref in dag if ref in nacked),
        crdt=branch.crdt,
        parents={ref: node.acks + node.nacks for ref, node in dag.items()},
    )


def _find_nacked(
    dag: Dag, commits: Commits, certifiers: Certifiers, pending: Set[ObjectRef]
) -> set[ObjectRef]:
    """Latest first, since a commit that is itself nacked can nack nothing."""
    # One author cannot overrule a quorum, nor undo what the branch rests on.
    firm = {ref for ref, c in commits.items() if c.signature or dag[ref].is_definition}
    firm.update(certifiers)
    nacked: set[ObjectRef] = set()
    for ref in reversed(list(commits)):
        if ref not in pending and ref not in nacked:
            nacked.update(target for target in dag[ref].nacks if target not in firm)
    return nacked


def _report(
    dag: Dag, refused: Mapping[ObjectRef, StashoWireError], on_error: OnError | None
) -> None:
    for ref in filter(refused.__contains__, dag):
        if on_error is None:
            raise refused[ref] from None
        on_error(ref, refused[ref])


def _verified(
    dag: Dag, kept: Commits, certifiers: Certifiers, pending: Set[ObjectRef]
) -> Iterator[VerifiedCommit]:
    for ref, commit in kept.items():
        if commit.body is not None:
            yield VerifiedCommit(
                ref=ref, signer=commit.signer, timestamp=commit.content.timestamp,
                metadata=commit.content.metadata, body=commit.body,
                transaction=commit.transaction, acks=dag[ref].acks, deps=dag[ref].deps,
                files=commit.opened.files, certified=ref in certifiers, pending=ref in pending,
            )  # fmt: skip


def _gaps(dag: Dag, kept: Commits, refused: Refusals, nacked: Set[ObjectRef]) -> Iterator[Gap]:
    for ref, node in dag.items():
        error: StashoWireError | None = kept[ref].erased if ref in kept else None
        if node.opened is None and ref in nacked:
            # Its own change is void, but without it the commits before it are out of reach.
            error = refused[ref]
        if isinstance(error, MissingBlockError):
            yield Gap(ref, error.block_id)
