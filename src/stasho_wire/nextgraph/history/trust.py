"""What a walk takes as given: the read cap, and whatever the repo's root branch has proven.

The read cap's ID fixes a definition, and that names the repo, the store and the first owners.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

from stasho_wire.errors import MalformedError, UnauthorizedError
from stasho_wire.nextgraph import keys
from stasho_wire.nextgraph.bodies import (
    AddBranch,
    Branch,
    RemoveBranch,
    Repository,
    RootBranch,
    UpdateRootBranch,
)
from stasho_wire.nextgraph.encoding.schema import ObjectRef, OverlayId
from stasho_wire.nextgraph.errors import MissingBlockError, within
from stasho_wire.nextgraph.history.result import History, effective_commits
from stasho_wire.nextgraph.layouts import Commit
from stasho_wire.nextgraph.signed.commits import read_body, read_commit, verify_commit
from stasho_wire.nextgraph.storage.objects import ObjectReader

DEFINITIONS = (Repository, RootBranch, Branch)


@dataclass(frozen=True, kw_only=True, repr=False)
class Trust:
    """The facts about a repo against which its commits are checked."""

    repo_id: bytes
    definition: RootBranch | Branch  # the one that the read cap names
    overlay: OverlayId
    writers: frozenset[bytes]
    pinned: frozenset[ObjectRef]  # definitions that need no further signature
    owners: frozenset[bytes]  # empty for a branch's read cap, which does not name them
    former_owners: frozenset[bytes] = frozenset()
    added: tuple[AddBranch, ...] = ()  # empty until the root branch has been walked

    @classmethod
    def from_read_cap(
        cls,
        read_cap: ObjectRef,
        reader: ObjectReader,
        writers: Iterable[bytes],
        overlay: OverlayId | None = None,
        kinds: tuple[type, ...] = (RootBranch, Branch),
    ) -> Self:
        """Open and verify the definition that a read cap names, and its repo's first commit."""
        with within("read cap", read_cap.id):
            definition = read_body(read_cap, reader, *kinds)
            if isinstance(definition, RootBranch):
                repo_id, owners = definition.id, definition.owners
                overlay = store_overlay(definition)
            elif overlay is None:
                raise MalformedError(
                    "a branch's read cap names neither the store nor the owners: "
                    "pass overlay= and writers=, or the repo's read cap"
                )
            else:
                repo_id, owners = read_body(definition.repo, reader, Repository).id, ()
            trust = cls(
                repo_id=repo_id,
                definition=definition,
                overlay=overlay,
                writers=frozenset(writers),
                pinned=frozenset({read_cap, definition.repo}),
                owners=frozenset(owners),
            )
            trust._verify_definition(read_cap, reader, type(definition))
            # The repo's ID is known by now, so a lost Repository does not cost the whole repo.
            with suppress(MissingBlockError):
                trust._verify_definition(definition.repo, reader, Repository)
        return trust

    def after_root(self, root: History) -> Self:
        """Add what the root branch's history proves: today's owners, and the other branches."""
        owners, ever_owners = self.owners, self.owners
        pinned, added = set(self.pinned), {}
        for commit in effective_commits(root):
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

    def is_by_branch_key(self, commit: Commit) -> bool:
        """Whether the commit names its branch's own key as its author, and not a user's."""
        branch_id = commit.content.branch
        if branch_id in self.owners | self.former_owners | self.writers:
            return False
        return commit.content.author == keys.author_digest(branch_id, self.overlay)

    def check_definition(
        self, commit: Commit, signer: bytes, body: Repository | RootBranch | Branch
    ) -> None:
        """The repo's key signs Repository and RootBranch, and a branch's key its Branch."""
        branch_id, name = commit.content.branch, type(body).__name__
        if not body.id == signer == branch_id:
            raise UnauthorizedError(f"a {name} must be signed by the key that it defines")
        is_on_root, belongs_on_root = branch_id == self.repo_id, not isinstance(body, Branch)
        names_other_repo = not isinstance(body, Repository) and body.repo != self.definition.repo
        if is_on_root != belongs_on_root or names_other_repo:
            raise UnauthorizedError(f"its {name} is not of this repo")

    def _verify_definition(self, ref: ObjectRef, reader: ObjectReader, kind: type) -> None:
        opened = read_commit(ref, reader)
        content = opened.commit.content
        signer = verify_commit(opened, [content.branch], self.overlay)
        self.check_definition(opened.commit, signer, reader.read(content.body, kind))


def store_overlay(root: RootBranch | UpdateRootBranch) -> OverlayId:
    """The outer overlay of the store that a repo is in. A dialog has only an inner one."""
    if root.store.value.kind == "Dialog":
        return OverlayId("Inner", root.store.value.value)
    return keys.outer_overlay(store_id_of(root))


def store_id_of(root: RootBranch | UpdateRootBranch) -> bytes:
    """The ID of the store that a repo is in, which may be the repo itself."""
    return root.id if root.store.kind == "OwnV0" else root.store.value.value
