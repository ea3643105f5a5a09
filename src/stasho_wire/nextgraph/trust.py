"""Who may sign what, as far as a read cap tells.

    Repository, RootBranch      the repo's key
    Branch                      the branch's key
    the rest, on the root       an owner
    the rest, on other branches an owner, or a writer whom the caller names

The read cap is the one thing taken on trust: its ID pins the definition that names the rest.
"""

from collections.abc import Iterable

from stasho_wire.errors import MalformedError, UnauthorizedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.blocks import Blocks
from stasho_wire.nextgraph.commits import by_author, find_signer, open_commit
from stasho_wire.nextgraph.common import ObjectRef, OverlayId
from stasho_wire.nextgraph.contents import ObjectContent
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.keys import outer_overlay
from stasho_wire.nextgraph.layouts import Commit, QuorumType
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.objects import read_as, read_object

DEFINITIONS = (bodies.Repository, bodies.RootBranch, bodies.Branch)

# These need a quorum's signature whatever their author wrote in `quorum`.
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


def awaits_quorum(quorum: QuorumType, body: bodies.CommitBody, signed_by: set[str]) -> bool:
    """Whether a commit still needs a threshold signature, given the sets that have signed it."""
    if isinstance(body, DEFINITIONS):
        quorum = QuorumType.OWNERS
    elif isinstance(body, _TOTALLY_ORDERED) and quorum is not QuorumType.OWNERS:
        quorum = QuorumType.TOTAL_ORDER
    return quorum in _SETS_THAT_SATISFY and signed_by.isdisjoint(_SETS_THAT_SATISFY[quorum])


class Trust:
    """What follows from the read cap of a repo or of a branch."""

    def __init__(
        self,
        read_cap: ObjectRef,
        blocks: Blocks,
        writers: Iterable[bytes],
        overlay: OverlayId | None,
        limits: Limits,
    ) -> None:
        with within("read cap", read_cap.id):
            commit = open_commit(read_cap, blocks, limits=limits).commit
            definition = read_object(commit.content.body, blocks, limits=limits)
            if not isinstance(definition, bodies.RootBranch | bodies.Branch):
                raise MalformedError(f"it is {type(definition).__name__}, not RootBranch or Branch")
            first = open_commit(definition.repo, blocks, limits=limits).commit
            repository = read_as(bodies.Repository, first.content.body, blocks, limits)

            self.repo_id, self.branch_id = repository.id, definition.id
            self.pinned = {read_cap, definition.repo}
            self._repository = definition.repo
            self._owners: tuple[bytes, ...] = ()
            if isinstance(definition, bodies.RootBranch):
                self._owners, overlay = definition.owners, overlay or _overlay_of(definition)
            elif overlay is None:
                raise MalformedError(
                    "a branch's read cap names neither the store nor the owners: "
                    "pass overlay= and writers=, or the repo's read cap"
                )
            self._overlay = overlay
            self._users = by_author(writers, overlay) | by_author(self._owners, overlay)
            self.check_role(first, self.signer(first), repository)
            self.check_role(commit, self.signer(commit), definition)

    def signer(self, commit: Commit) -> bytes:
        """The key that signed: a user's, or that of the commit's own branch."""
        if commit.content.author in self._users:
            return find_signer(commit, self._users)
        return find_signer(commit, by_author([commit.content.branch], self._overlay))

    def check_role(self, commit: Commit, signer: bytes, body: ObjectContent) -> None:
        branch_id, name = commit.content.branch, type(body).__name__
        on_root = branch_id == self.repo_id
        if isinstance(body, DEFINITIONS):
            if not body.id == signer == branch_id:
                raise UnauthorizedError(f"a {name} must be signed by the key that it defines")
            if on_root == isinstance(body, bodies.Branch) or (
                not isinstance(body, bodies.Repository) and body.repo != self._repository
            ):
                raise UnauthorizedError(f"its {name} is not of this repo")
        elif on_root and signer not in self._owners:
            raise UnauthorizedError(f"on the root branch, only an owner signs {name}")
        elif commit.content.author not in self._users:
            raise UnauthorizedError(f"only an owner or a writer signs {name}")
        elif commit.content.header_keys is None or not (
            commit.content.header_keys.acks or commit.content.header_keys.deps
        ):
            raise MalformedError(f"it follows no commit, and {name} cannot begin a branch")


def _overlay_of(root: bodies.RootBranch) -> OverlayId:
    store = root.store.value
    if store.kind == "Dialog":
        return OverlayId("Inner", store.value)
    return outer_overlay(root.id if root.store.kind == "OwnV0" else store.value)
