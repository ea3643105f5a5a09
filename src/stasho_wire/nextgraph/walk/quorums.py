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

from collections.abc import Mapping
from typing import TypeAlias

from stasho_wire.errors import SignatureError, UnauthorizedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.layouts import QuorumType
from stasho_wire.nextgraph.walk.dag import Dag, Node, Refusals, judging
from stasho_wire.nextgraph.walk.trust import DEFINITIONS, Trust
from stasho_wire.nextgraph.walk.verify import Commits, Signed

Certifiers: TypeAlias = Mapping[ObjectRef, frozenset[str]]  # the threshold sets that signed each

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
# What an AsyncSignature is made for. None stands for an erased body, which could be any of them.
_SIGNED_ASYNC = (
    bodies.AsyncTransaction | bodies.AddFile | bodies.RemoveFile | bodies.Snapshot | None
)


def certify(
    dag: Dag, commits: Commits, signed: Commits, trust: Trust
) -> tuple[Certifiers, Refusals]:
    """What the signatures in `commits` cover, and each SyncSignature whose chain is broken.

    `signed` also holds the refused commits, since a signature may be of one.
    """
    signatures = [(ref, c, c.signature) for ref, c in commits.items() if c.signature]
    known_async = {
        signature.content
        for _, commit, signature in signatures
        if isinstance(commit.body, bodies.AsyncSignature)
        and (commit.signer in trust.owners or not trust.owners)
    }
    certifiers: dict[ObjectRef, frozenset[str]] = {}
    refused: Refusals = {}
    for ref, commit, signature in signatures:
        with judging(ref, refused):
            covered, kind = list(dag[ref].deps), signature.threshold_sig.kind
            if isinstance(commit.body, bodies.SyncSignature):
                chain = _chain(dag[ref], dag)
                # A new repo's chain begins at its RootBranch, which is signed along with it.
                chain += [ack for ack in dag[ref].acks if ack in trust.pinned]
                could_be_async = (
                    covered[0] not in signed
                    or isinstance(signed[covered[0]].body, _SIGNED_ASYNC)
                    or kind == "PartialOrder"
                    or (signature.content in known_async and commit.signer not in trust.owners)
                )
                covered += [] if could_be_async else chain
            for each in covered:
                certifiers[each] = certifiers.get(each, frozenset()) | {kind}
    return certifiers, refused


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
    commits: Commits, certifiers: Certifiers, trust: Trust
) -> tuple[set[ObjectRef], Refusals]:
    """The commits that still need a threshold signature. A definition that does is refused."""
    pending = set()
    refused: Refusals = {}
    for ref, commit in commits.items():
        if ref not in trust.pinned and _awaits_quorum(commit, certifiers.get(ref, frozenset())):
            pending.add(ref)
            if isinstance(commit.body, DEFINITIONS):
                with judging(ref, refused):
                    raise UnauthorizedError("the owners have not certified this definition")
    return pending, refused


def _awaits_quorum(commit: Signed, certifiers: frozenset[str]) -> bool:
    body, quorum = commit.body, commit.content.quorum
    if isinstance(body, _SIGNED_BY_OWNERS):
        quorum = QuorumType.OWNERS
    elif quorum is not QuorumType.OWNERS and _is_totally_ordered(body):
        quorum = QuorumType.TOTAL_ORDER
    return quorum in _SETS_THAT_SATISFY and certifiers.isdisjoint(_SETS_THAT_SATISFY[quorum])


def _is_totally_ordered(body: bodies.CommitBody | None) -> bool:
    if isinstance(body, bodies.AddBranch):
        return body.branch_type is not bodies.BranchType.TRANSACTIONAL
    return isinstance(body, _TOTALLY_ORDERED)
