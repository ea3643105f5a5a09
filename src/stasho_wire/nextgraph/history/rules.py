"""Which branch a walk returns, which bodies belong on it, and what a body must agree with.

Anyone can make a key and define a branch with it. So a branch counts only if the read cap names
its definition, the root branch has added it, or the repo's owners have signed its definition.

A private store holds no SyncTransaction, and no change of members or permissions. An AddFile has
exactly one file. A CRDT update is of the branch's kind; beside triples it is ignored, and so may
be of any. An AddBranch is not of type Root, and agrees with its Branch. An
AddRepo names a repo of this store. That Branch or repo is compared only if it was supplied.
"""

from collections.abc import Sequence, Set
from contextlib import suppress
from dataclasses import dataclass

from stasho_wire.errors import MalformedError, StashoWireError, UnauthorizedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.errors import MissingBlockError, within
from stasho_wire.nextgraph.history.dag import Dag, Refusals
from stasho_wire.nextgraph.history.trust import Trust, store_overlay
from stasho_wire.nextgraph.history.verify import Commits, SignedCommit
from stasho_wire.nextgraph.keys import outer_overlay
from stasho_wire.nextgraph.signed.commits import read_body
from stasho_wire.nextgraph.storage.objects import ObjectReader

_MEMBERSHIP = {bodies.AddMember, bodies.RemoveMember, bodies.AddPermission, bodies.RemovePermission}
_BEGINNING = {bodies.Branch, bodies.SyncSignature}
_CONTENT_BODIES = _BEGINNING | {
    bodies.UpdateBranch, bodies.AsyncTransaction, bodies.SyncTransaction, bodies.AddFile,
    bodies.RemoveFile, bodies.Snapshot, bodies.Compact, bodies.AsyncSignature,
    bodies.BranchCapRefresh, bodies.CapRefreshed,
}  # fmt: skip
# A branch of any other type holds content.
_BODIES_BY_TYPE: dict[BranchType | None, Set[type]] = {
    BranchType.ROOT: _MEMBERSHIP | {
        bodies.Repository, bodies.RootBranch, bodies.UpdateRootBranch, bodies.RootCapRefresh,
        bodies.Delete, bodies.AddBranch, bodies.RemoveBranch, bodies.AddName, bodies.RemoveName,
        bodies.SyncSignature, bodies.CapRefreshed,
    },
    BranchType.STORE: _BEGINNING | {bodies.AddRepo, bodies.RemoveRepo},
    BranchType.USER: _BEGINNING | {
        bodies.AddLink, bodies.RemoveLink, bodies.AddSignerCap, bodies.RemoveSignerCap,
        bodies.AddInboxCap, bodies.WalletUpdate, bodies.StoreUpdate,
    },
    BranchType.OVERLAY: _BEGINNING,
}  # fmt: skip
_NEVER_IN_A_PRIVATE_STORE = _MEMBERSHIP | {bodies.SyncTransaction}


@dataclass(frozen=True)
class BranchFacts:
    """The proven branch that a walk returns."""

    id: bytes
    crdt: Crdt
    type: BranchType | None  # Only the root branch tells another branch's type.

    def may_hold(self, kind: object) -> bool:
        if self.type is None and self.crdt.kind == "None":  # Store, User or Overlay
            return kind in _BODIES_BY_TYPE[BranchType.STORE] | _BODIES_BY_TYPE[BranchType.USER]
        return kind in _BODIES_BY_TYPE.get(self.type, _CONTENT_BODIES)


def choose_branch(
    dag: Dag, commits: Commits, heads: Sequence[ObjectRef], branch_id: bytes | None, trust: Trust
) -> BranchFacts:
    """The named branch, or else the one that the heads are on. Raises `UnauthorizedError`."""
    proven = _proven_branches(dag, commits, trust)
    if branch_id is None:
        branch_id = _branch_of_heads(commits, heads, set(proven))
    if branch_id not in proven:
        raise UnauthorizedError(
            "the heads lead to no Branch commit that this repo's owners have certified"
        )
    return proven[branch_id]


def _branch_of_heads(commits: Commits, heads: Sequence[ObjectRef], proven: set[bytes]) -> bytes:
    # Only a verified head has a say: a refused one can lead wherever its author likes.
    for head in heads:
        if head in commits and commits[head].content.branch in proven:
            return commits[head].content.branch
    reached = {commit.content.branch for commit in commits.values()}
    if len(reached) > 1:
        raise UnauthorizedError("the heads lead to more than one branch: pass branch_id=")
    return min(reached, default=b"")


def _proven_branches(dag: Dag, commits: Commits, trust: Trust) -> dict[bytes, BranchFacts]:
    definition = trust.definition
    if isinstance(definition, bodies.Branch):
        return {definition.id: BranchFacts(definition.id, definition.crdt, None)}
    proven = {}
    for ref, commit in commits.items():
        if commit.signature and commit.signature.threshold_sig.kind == "Owners":
            for dep in dag[ref].deps:
                body = commits[dep].body if dep in commits else None
                if isinstance(body, bodies.Branch):
                    proven[body.id] = BranchFacts(body.id, body.crdt, None)
    for added in trust.added:
        proven[added.branch_id] = BranchFacts(added.branch_id, added.crdt, added.branch_type)
    proven[trust.repo_id] = BranchFacts(trust.repo_id, Crdt("None"), BranchType.ROOT)
    return proven


def check_rules(
    commits: Commits, branch: BranchFacts, reader: ObjectReader, trust: Trust, refused: Refusals
) -> None:
    """Refuse the commits that are not valid on this branch."""
    for ref, commit in commits.items():
        try:
            # An AddBranch or an AddRepo names a definition whose blocks the caller need not have.
            with suppress(MissingBlockError):
                _check_commit(commit, branch, reader, trust)
        except StashoWireError as error:
            refused.add(ref, error)


def _check_commit(
    commit: SignedCommit, branch: BranchFacts, reader: ObjectReader, trust: Trust
) -> None:
    if commit.content.branch != branch.id:
        raise UnauthorizedError(f"it is not on branch {branch.id.hex()}")
    body = commit.body
    name = type(body).__name__
    if not branch.may_hold(type(body)):
        raise UnauthorizedError(f"{name} does not belong on this type of branch")
    if type(body) in _NEVER_IN_A_PRIVATE_STORE and _in_private_store(trust):
        raise UnauthorizedError(f"{name} does not belong in a private store")

    if commit.transaction:
        # Beside a graph part, NextGraph ignores the update and applies the graph.
        update = None if commit.transaction.graph else commit.transaction.discrete
        if update and update.kind != branch.crdt.kind:
            raise MalformedError(f"its update is {update.kind}, on a {branch.crdt.kind} branch")
    elif isinstance(body, bodies.AddFile) and len(commit.opened.files) != 1:
        raise MalformedError(f"an AddFile must have one file, not {len(commit.opened.files)}")
    elif isinstance(body, bodies.Branch):
        caps = [added.branch_read_cap for added in trust.added if added.branch_id == branch.id]
        if caps and commit.opened.ref not in caps:
            raise UnauthorizedError("it is not the Branch commit that its AddBranch names")
    elif isinstance(body, bodies.AddBranch):
        _check_added_branch(body, reader, trust)
    elif isinstance(body, bodies.AddRepo):
        _check_added_repo(body, reader, trust)


def _in_private_store(trust: Trust) -> bool:
    root = trust.definition
    return isinstance(root, bodies.RootBranch) and root.store.value.kind == "PrivateStore"


def _check_added_branch(added: bodies.AddBranch, reader: ObjectReader, trust: Trust) -> None:
    if added.branch_type is BranchType.ROOT or added.branch_id == trust.repo_id:
        raise MalformedError("an AddBranch cannot add a Root branch")
    cap = added.branch_read_cap
    if cap is None or added.topic_id is None:
        if added.merged_in is None:
            raise MalformedError("its AddBranch lacks a topic or a read cap, and is not merged")
        return
    with within("its branch's read cap", cap.id):
        branch = read_body(cap, reader, bodies.Branch, bodies.UpdateBranch)
    for name, ours, theirs in (
        ("ID", added.branch_id, branch.id),
        ("topic", added.topic_id, branch.topic),
        ("CRDT", added.crdt, branch.crdt),
        ("repo", trust.definition.repo, branch.repo),
    ):
        if ours != theirs:
            raise MalformedError(f"its AddBranch and the Branch disagree on the {name}")


def _check_added_repo(added: bodies.AddRepo, reader: ObjectReader, trust: Trust) -> None:
    with within("its repo's read cap", added.read_cap.id):
        root = read_body(added.read_cap, reader, bodies.RootBranch, bodies.UpdateRootBranch)
    is_dialog = trust.overlay.kind == "Inner"
    if store_overlay(root) != (trust.overlay if is_dialog else outer_overlay(trust.repo_id)):
        raise UnauthorizedError("its AddRepo adds a repo of another store")
