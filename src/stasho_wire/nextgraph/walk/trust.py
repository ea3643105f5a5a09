"""What a walk takes as given: the read cap, and whatever the repo's root branch has proven.

The read cap's ID pins a definition, and that names the repo, the store and the first owners.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

from stasho_wire.errors import MalformedError, UnauthorizedError
from stasho_wire.nextgraph.bodies import (
    AddBranch,
    Branch,
    CommitBody,
    RemoveBranch,
    Repository,
    RootBranch,
    UpdateRootBranch,
)
from stasho_wire.nextgraph.encoding.primitives import ObjectRef, OverlayId
from stasho_wire.nextgraph.errors import MissingBlockError, within
from stasho_wire.nextgraph.keys import outer_overlay
from stasho_wire.nextgraph.layouts import Commit
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.signed.commits import by_author, find_signer, open_definition
from stasho_wire.nextgraph.state.history import History, in_force
from stasho_wire.nextgraph.storage.blocks import Blocks

DEFINITIONS = (Repository, RootBranch, Branch)


@dataclass(frozen=True, kw_only=True, repr=False)
class Trust:
    repo_id: bytes
    definition: RootBranch | Branch  # the one that the read cap names
    overlay: OverlayId
    writers: frozenset[bytes]
    pinned: frozenset[ObjectRef]  # definitions that need no further signature
    owners: frozenset[bytes]  # empty for a branch's read cap, which does not name them
    former_owners: frozenset[bytes] = frozenset()
    added: tuple[AddBranch, ...] = ()  # empty until the root branch has been walked

    @classmethod
    def of(
        cls,
        read_cap: ObjectRef,
        blocks: Blocks,
        writers: Sequence[bytes],
        overlay: OverlayId | None,
        limits: Limits,
    ) -> Self:
        with within("read cap", read_cap.id):
            commit, definition = open_definition(read_cap, blocks, limits, RootBranch, Branch)
            assert isinstance(definition, RootBranch | Branch)
            if isinstance(definition, RootBranch):
                overlay = overlay or store_overlay(definition)
            elif overlay is None:
                raise MalformedError(
                    "a branch's read cap names neither the store nor the owners: "
                    "pass overlay= and writers=, or the repo's read cap"
                )
            chain: list[tuple[Commit, CommitBody]] = [(commit, definition)]
            try:
                chain.insert(0, open_definition(definition.repo, blocks, limits, Repository))
            except MissingBlockError:
                if isinstance(definition, Branch):  # A RootBranch holds the repo's ID itself.
                    raise
            trust = cls(
                repo_id=cast(Repository | RootBranch, chain[0][1]).id,
                definition=definition,
                overlay=overlay,
                writers=frozenset(writers),
                pinned=frozenset({read_cap, definition.repo}),
                owners=frozenset(definition.owners if isinstance(definition, RootBranch) else ()),
            )
            for commit, body in chain:
                signer = find_signer(commit, by_author([commit.content.branch], overlay))
                trust.check_definition(commit, signer, body)
        return trust

    def after(self, root: History) -> Self:
        """Add what the root branch's history proves: today's owners, and the other branches."""
        owners, ever_owners = self.owners, self.owners
        pinned, added = set(self.pinned), {}
        for commit in in_force(root):
            if isinstance(commit.body, UpdateRootBranch):
                owners = frozenset(commit.body.owners)
                ever_owners |= owners
            elif isinstance(commit.body, AddBranch):
                added[commit.ref] = commit.body
                if commit.certified and commit.body.branch_read_cap:
                    pinned.add(commit.body.branch_read_cap)
            elif isinstance(commit.body, RemoveBranch):
                for dep in commit.deps:
                    added.pop(dep, None)
        return replace(
            self,
            pinned=frozenset(pinned),
            owners=owners,
            former_owners=ever_owners - owners,
            added=tuple(added.values()),
        )

    def check_definition(self, commit: Commit, signer: bytes, body: CommitBody) -> None:
        """The repo's key signs Repository and RootBranch, and a branch's key its Branch."""
        assert isinstance(body, DEFINITIONS)
        branch_id, name = commit.content.branch, type(body).__name__
        if not body.id == signer == branch_id:
            raise UnauthorizedError(f"a {name} must be signed by the key that it defines")
        if (branch_id == self.repo_id) == isinstance(body, Branch) or (
            not isinstance(body, Repository) and body.repo != self.definition.repo
        ):
            raise UnauthorizedError(f"its {name} is not of this repo")


def store_overlay(root: RootBranch | UpdateRootBranch) -> OverlayId:
    """The outer overlay of the store that a repo is in. A dialog has only an inner one."""
    store = root.store.value
    if store.kind == "Dialog":
        return OverlayId("Inner", store.value)
    return outer_overlay(root.id if root.store.kind == "OwnV0" else store.value)
