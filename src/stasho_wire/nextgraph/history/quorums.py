"""Which commits a threshold signature covers, and which commits need one.

A signature covers the deps of the commit that publishes it. A SyncSignature also covers a chain:
from its one dep, along single deps, up to its one ack, which is not included.

The signed bytes do not say whether a signature is sync or async, and any writer can publish one
again. So a chain is covered only if the signature cannot have been an async one. It can have been
if it signs an AsyncTransaction, a file or a snapshot, if the partial order quorum made it, or if
a writer wraps one that an owner published as async.

An author can ask for a quorum. The bodies listed below always need one, and so does an AddBranch
that is not Transactional. An UpdateRootBranch that changes the owners or the inheritance needs
the owners' own.
"""

from typing import TypeAlias

from stasho_wire.errors import SignatureError, UnauthorizedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.history.dag import Dag, Node, Refusals
from stasho_wire.nextgraph.history.trust import DEFINITIONS, Trust
from stasho_wire.nextgraph.history.verify import Commits, SignedCommit
from stasho_wire.nextgraph.layouts import QuorumType

Certifiers: TypeAlias = dict[ObjectRef, set[str]]  # by commit, the threshold sets that signed it

# These need a quorum's signature whatever their author wrote in `quorum`.
_SIGNED_BY_OWNERS = (*DEFINITIONS, bodies.Delete)
_TOTALLY_ORDERED = (
    bodies.UpdateRootBranch, bodies.UpdateBranch, bodies.RemoveBranch, bodies.RemoveMember,
    bodies.RemovePermission, bodies.Compact, bodies.SyncTransaction, bodies.RootCapRefresh,
    bodies.BranchCapRefresh,
)  # fmt: skip
_SETS_THAT_SATISFY = {
    QuorumType.PARTIAL_ORDER: {"Owners", "TotalOrder", "PartialOrder"},
    QuorumType.TOTAL_ORDER: {"Owners", "TotalOrder"},
    QuorumType.OWNERS: {"Owners"},
}
# What an AsyncSignature is made for.
_SIGNED_ASYNC = bodies.AsyncTransaction, bodies.AddFile, bodies.RemoveFile, bodies.Snapshot


def find_certified(
    dag: Dag, commits: Commits, signed: Commits, trust: Trust, refused: Refusals
) -> Certifiers:
    """What the signatures in `commits` cover. A SyncSignature whose chain is broken is refused.

    `signed` also holds commits that were refused by a rule, since a signature may be of one.
    """
    known_async = set()
    for commit in commits.values():
        may_be_owner = commit.signer in trust.owners or not trust.owners
        if commit.signature and may_be_owner and isinstance(commit.body, bodies.AsyncSignature):
            known_async.add(commit.signature.content)

    certifiers: Certifiers = {}
    for ref, commit in commits.items():
        if commit.signature is None:
            continue
        covered, kind = list(dag[ref].deps), commit.signature.threshold_sig.kind
        if isinstance(commit.body, bodies.SyncSignature):
            try:
                chain = _chain(dag[ref], dag)
            except SignatureError as error:
                refused.add(ref, error)
                continue
            last = signed.get(covered[0])
            could_be_async = (
                last is None
                or isinstance(last.body, _SIGNED_ASYNC)
                or kind == "PartialOrder"
                or (commit.signature.content in known_async and commit.signer not in trust.owners)
            )
            if not could_be_async:
                covered += chain
                # A new repo's chain begins at its RootBranch, which is signed along with it.
                covered += trust.pinned.intersection(dag[ref].acks)
        for each in covered:
            certifiers.setdefault(each, set()).add(kind)
    return certifiers


def _chain(signature: Node, dag: Dag) -> list[ObjectRef]:
    if len(signature.acks) != 1 or len(signature.deps) != 1:
        raise SignatureError("a SyncSignature must have exactly one ack and one dep")
    chain = [signature]
    while chain[-1].deps != signature.acks:
        if len(chain[-1].deps) != 1 or chain[-1].is_definition:
            raise SignatureError("its chain of single deps does not lead to its ack")
        chain.append(dag[chain[-1].deps[0]])
    return [node.ref for node in chain[1:]]


def find_pending(
    commits: Commits, certifiers: Certifiers, trust: Trust, refused: Refusals
) -> set[ObjectRef]:
    """The commits that still need a threshold signature. A definition that does is refused."""
    pending = set()
    for ref, commit in commits.items():
        if _awaits_quorum(commit, certifiers.get(ref, set())) and ref not in trust.pinned:
            pending.add(ref)
            if isinstance(commit.body, DEFINITIONS):
                refused.add(ref, UnauthorizedError("the owners have not certified this definition"))
    return pending


def _awaits_quorum(commit: SignedCommit, certifiers: set[str]) -> bool:
    body, quorum = commit.body, commit.content.quorum
    if isinstance(body, _SIGNED_BY_OWNERS):
        quorum = QuorumType.OWNERS
    elif quorum is not QuorumType.OWNERS and _is_totally_ordered(body):
        quorum = QuorumType.TOTAL_ORDER
    return quorum in _SETS_THAT_SATISFY and certifiers.isdisjoint(_SETS_THAT_SATISFY[quorum])


def _is_totally_ordered(body: bodies.CommitBody) -> bool:
    if isinstance(body, bodies.AddBranch):
        return body.branch_type is not bodies.BranchType.TRANSACTIONAL
    return isinstance(body, _TOTALLY_ORDERED)
