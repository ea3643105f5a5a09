"""Which branch a walk returns, and the proof that it is the repo's.

Anyone can make a key and define a branch with it. So a branch counts only if the read cap pins
its definition, the root branch has added it, or the repo's owners have signed its definition.
"""

from collections.abc import Sequence

from stasho_wire.errors import UnauthorizedError
from stasho_wire.nextgraph.bodies import Branch, BranchType, Crdt
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.walk.dag import Dag
from stasho_wire.nextgraph.walk.rules import BranchFacts
from stasho_wire.nextgraph.walk.trust import Trust
from stasho_wire.nextgraph.walk.verify import Commits


def choose_branch(
    dag: Dag, commits: Commits, heads: Sequence[ObjectRef], branch_id: bytes | None, trust: Trust
) -> BranchFacts:
    """The named branch, or else the one that the heads are on. Raises `UnauthorizedError`."""
    proven = _proven_branches(dag, commits, trust)
    if branch_id is None:
        # Only a verified head has a say: a refused one can lead wherever its author likes.
        named = [commits[head].content.branch for head in heads if head in commits]
        branch_id = next((each for each in named if each in proven), None)
    if branch_id is None:
        reached = {
            commit.content.branch
            for ref, commit in commits.items()
            if not dag[ref].is_definition or commit.content.branch in proven
        }
        if len(reached) > 1:
            raise UnauthorizedError("the heads lead to more than one branch: pass branch_id=")
        branch_id = next(iter(reached), None)
    if branch_id not in proven:
        raise UnauthorizedError(
            "the heads lead to no Branch commit that this repo's owners have certified"
        )
    return proven[branch_id]


def _proven_branches(dag: Dag, commits: Commits, trust: Trust) -> dict[bytes, BranchFacts]:
    if isinstance(trust.definition, Branch):
        return {trust.definition.id: BranchFacts(trust.definition.id, trust.definition.crdt, None)}
    signed_by_owners = [
        commits[dep].body
        for ref, commit in commits.items()
        if commit.signature and commit.signature.threshold_sig.kind == "Owners"
        for dep in dag[ref].deps
        if dep in commits
    ]
    branches = [
        *(
            BranchFacts(body.id, body.crdt, None)
            for body in signed_by_owners
            if isinstance(body, Branch)
        ),
        *(BranchFacts(added.branch_id, added.crdt, added.branch_type) for added in trust.added),
        BranchFacts(trust.repo_id, Crdt("None"), BranchType.ROOT),
    ]
    return {branch.id: branch for branch in branches}
