"""Which branch a walk returns, and the proof that it is the repo's.

Anyone can make a key and define a branch with it. So a branch counts only if the read cap pins
its definition, the root branch has added it, or the repo's owners have signed its definition.
"""

from collections.abc import Sequence

from stasho_wire.errors import UnauthorizedError
from stasho_wire.nextgraph.bodies import Branch, BranchType, Crdt
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.walk.dag import Dag, accepted
from stasho_wire.nextgraph.walk.rules import BranchFacts
from stasho_wire.nextgraph.walk.trust import Trust


def choose_branch(
    dag: Dag, heads: Sequence[ObjectRef], branch_id: bytes | None, trust: Trust
) -> BranchFacts:
    """The named branch, or else the one that the heads are on. Raises `UnauthorizedError`."""
    proven = _proven_branches(dag, trust)
    if branch_id is None:
        # Only a verified head has a say: a refused one can lead wherever its author likes.
        named = [dag[head].content.branch for head in heads if dag[head].error is None]
        branch_id = next((each for each in named if each in proven), None)
    if branch_id is None:
        reached = {
            commit.content.branch
            for commit in accepted(dag)
            if not commit.is_definition or commit.content.branch in proven
        }
        if len(reached) > 1:
            raise UnauthorizedError("the heads lead to more than one branch: pass branch_id=")
        branch_id = next(iter(reached), None)
    if branch_id not in proven:
        raise UnauthorizedError(
            "the heads lead to no Branch commit that this repo's owners have certified"
        )
    return proven[branch_id]


def _proven_branches(dag: Dag, trust: Trust) -> dict[bytes, BranchFacts]:
    if isinstance(trust.definition, Branch):
        return {trust.definition.id: BranchFacts(trust.definition.id, trust.definition.crdt, None)}
    signed_by_owners = [
        dag[dep]
        for commit in accepted(dag)
        if commit.signature and commit.signature.threshold_sig.kind == "Owners"
        for dep in commit.deps
    ]
    branches = [
        *(
            BranchFacts(commit.body.id, commit.body.crdt, None)
            for commit in signed_by_owners
            if isinstance(commit.body, Branch) and commit.error is None
        ),
        *(BranchFacts(added.branch_id, added.crdt, added.branch_type) for added in trust.added),
        BranchFacts(trust.repo_id, Crdt("None"), BranchType.ROOT),
    ]
    return {branch.id: branch for branch in branches}
