"""Which commits a threshold signature covers, and which commits need one.

A signature covers the deps of the commit that publishes it. A SyncSignature also covers a chain:
from its one dep, along single deps, up to its one ack, which is not included.

The signed bytes do not say whether a signature is sync or async, and any writer can publish one
again. So a chain is covered only if the signature cannot have been an async one.
"""

from stasho_wire.errors import SignatureError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.layouts import QuorumType
from stasho_wire.nextgraph.walk.dag import Dag, Reached, accepted, judging
from stasho_wire.nextgraph.walk.trust import DEFINITIONS, Trust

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


def certify(dag: Dag, trust: Trust) -> None:
    """Fill in `certifiers`, and refuse each SyncSignature whose chain is broken."""
    signatures = [(c, c.signature) for c in accepted(dag) if c.signature]
    known_async = {
        signature.content
        for commit, signature in signatures
        if isinstance(commit.body, bodies.AsyncSignature)
        and (commit.signer in trust.owners or not trust.owners)
    }
    for commit, signature in signatures:
        with judging(commit):
            covered = [dag[dep] for dep in commit.deps]
            if isinstance(commit.body, bodies.SyncSignature):
                chain = _chain(commit, dag)
                # A new repo's chain begins at its RootBranch, which is signed along with it.
                chain += [dag[ack] for ack in commit.acks if ack in trust.pinned]
                could_be_async = (
                    isinstance(covered[0].body, _SIGNED_ASYNC)
                    or signature.threshold_sig.kind == "PartialOrder"
                    or (signature.content in known_async and commit.signer not in trust.owners)
                )
                covered += [] if could_be_async else chain
            for each in covered:
                each.certifiers |= {signature.threshold_sig.kind}


def _chain(signature: Reached, dag: Dag) -> list[Reached]:
    if len(signature.acks) != 1 or len(signature.deps) != 1:
        raise SignatureError("a SyncSignature must have exactly one ack and one dep")
    chain = [signature]
    while chain[-1].deps != signature.acks:
        if len(chain[-1].deps) != 1 or chain[-1].is_definition:
            raise SignatureError("its chain of single deps does not lead to its ack")
        chain.append(dag[chain[-1].deps[0]])
    return chain[1:]


def awaits_quorum(commit: Reached, trust: Trust) -> bool:
    """Whether a commit still needs a threshold signature, given the sets that have signed it."""
    body, quorum = commit.body, commit.content.quorum
    if commit.ref in trust.pinned:
        return False
    if isinstance(body, _SIGNED_BY_OWNERS):
        quorum = QuorumType.OWNERS
    elif quorum is not QuorumType.OWNERS and _is_totally_ordered(body):
        quorum = QuorumType.TOTAL_ORDER
    return quorum in _SETS_THAT_SATISFY and commit.certifiers.isdisjoint(_SETS_THAT_SATISFY[quorum])


def _is_totally_ordered(body: bodies.CommitBody | None) -> bool:
    if isinstance(body, bodies.AddBranch):
        return body.branch_type is not bodies.BranchType.TRANSACTIONAL
    return isinstance(body, _TOTALLY_ORDERED)
