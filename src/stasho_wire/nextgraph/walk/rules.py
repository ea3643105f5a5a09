"""Which bodies belong on which branch, and what a body must agree with to be valid.

A private store holds no SyncTransaction, and no change of members or permissions. An AddFile has
exactly one file. A CRDT update is of the branch's kind; beside triples, one of another kind is
dropped and the triples count. An AddBranch is not of type Root, and agrees with its Branch. An
AddRepo names a repo of this store. That Branch or repo is compared only if it was supplied.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import cast

from stasho_wire.errors import MalformedError, UnauthorizedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from stasho_wire.nextgraph.errors import MissingBlockError, within
from stasho_wire.nextgraph.keys import outer_overlay
from stasho_wire.nextgraph.signed.commits import open_definition
from stasho_wire.nextgraph.walk.dag import Refusals, judging
from stasho_wire.nextgraph.walk.gather import Source
from stasho_wire.nextgraph.walk.trust import Trust, store_overlay
from stasho_wire.nextgraph.walk.verify import Commits, Signed

_MEMBERSHIP = {bodies.AddMember, bodies.RemoveMember, bodies.AddPermission, bodies.RemovePermission}
_BEGINNING = {bodies.Branch, bodies.SyncSignature}
_CONTENT_BODIES = _BEGINNING | {
    bodies.UpdateBranch, bodies.AsyncTransaction, bodies.SyncTransaction, bodies.AddFile,
    bodies.RemoveFile, bodies.Snapshot, bodies.Compact, bodies.AsyncSignature,
    bodies.BranchCapRefresh, bodies.CapRefreshed,
}  # fmt: skip
# A branch of any other type holds content.
_BODIES_BY_TYPE = {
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
        return kind in _BODIES_BY_TYPE.get(self.type or BranchType.MAIN, _CONTENT_BODIES)


def check_rules(commits: Commits, branch: BranchFacts, source: Source, trust: Trust) -> Refusals:
    """The commits that are not valid on this branch."""
    refused: Refusals = {}
    for ref, commit in commits.items():
        with judging(ref, refused):
            _check_commit(commit, branch, source, trust)
    return refused


def _check_commit(commit: Signed, branch: BranchFacts, source: Source, trust: Trust) -> None:
    if commit.content.branch != branch.id:
        raise UnauthorizedError(f"it is not on branch {branch.id.hex()}")
    body = commit.body
    if body is None:
        return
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
    elif isinstance(body, bodies.AddFile) and (count := len(commit.opened.files)) != 1:
        raise MalformedError(f"an AddFile must have one file, not {count}")
    elif isinstance(body, bodies.Branch):
        caps = [added.branch_read_cap for added in trust.added if added.branch_id == branch.id]
        if caps and commit.opened.ref not in caps:
            raise UnauthorizedError("it is not the Branch commit that its AddBranch names")
    # These two name a definition on another branch, whose blocks the caller need not have.
    elif isinstance(body, bodies.AddBranch):
        with suppress(MissingBlockError):
            _check_added_branch(body, source, trust)
    elif isinstance(body, bodies.AddRepo):
        with suppress(MissingBlockError):
            _check_added_repo(body, source, trust)


def _in_private_store(trust: Trust) -> bool:
    root = trust.definition
    return isinstance(root, bodies.RootBranch) and root.store.value.kind == "PrivateStore"


def _check_added_branch(added: bodies.AddBranch, source: Source, trust: Trust) -> None:
    if added.branch_type is BranchType.ROOT or added.branch_id == trust.repo_id:
        raise MalformedError("an AddBranch cannot add a Root branch")
    cap = added.branch_read_cap
    if cap is None or added.topic_id is None:
        if added.merged_in is None:
            raise MalformedError("its AddBranch lacks a topic or a read cap, and is not merged")
        return
    with within("its branch's read cap", cap.id):
        kinds = bodies.Branch, bodies.UpdateBranch
        branch = cast(bodies.Branch, open_definition(cap, source.blocks, source.limits, *kinds)[1])
    for name, ours, theirs in (
        ("ID", added.branch_id, branch.id),
        ("topic", added.topic_id, branch.topic),
        ("CRDT", added.crdt, branch.crdt),
        ("repo", trust.definition.repo, branch.repo),
    ):
        if ours != theirs:
            raise MalformedError(f"its AddBranch and the Branch disagree on the {name}")


def _check_added_repo(added: bodies.AddRepo, source: Source, trust: Trust) -> None:
    cap, kinds = added.read_cap, (bodies.RootBranch, bodies.UpdateRootBranch)
    with within("its repo's read cap", cap.id):
        root = cast(
            bodies.RootBranch, open_definition(cap, source.blocks, source.limits, *kinds)[1]
        )
    is_dialog = trust.overlay.kind == "Inner"
    if store_overlay(root) != (trust.overlay if is_dialog else outer_overlay(trust.repo_id)):
        raise UnauthorizedError("its AddRepo adds a repo of another store")
