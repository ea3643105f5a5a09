"""Read one repo: its root branch, and then each branch that the root has added.

Nothing stores a branch's heads. Every event's commit is taken as one, which leads to the same
history, and still reaches the commits on both sides of a lost record.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from stasho_wire.errors import ContentUnavailableError, StashoWireError, UnauthorizedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.bodies import BranchType
from stasho_wire.nextgraph.documents.results import DocumentBranch, Problem
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.errors import MissingBlockError, detached, missing_block, within
from stasho_wire.nextgraph.limits import Allowance, Limits
from stasho_wire.nextgraph.signed.certificates import Authority
from stasho_wire.nextgraph.signed.commits import open_definition
from stasho_wire.nextgraph.signed.events import SealedRef
from stasho_wire.nextgraph.state.history import History, VerifiedCommit, in_force
from stasho_wire.nextgraph.storage.blocks import Blocks, MeteredBlocks
from stasho_wire.nextgraph.storage.dialects import Dialect
from stasho_wire.nextgraph.walk.branch import walk_branch
from stasho_wire.nextgraph.walk.gather import Source
from stasho_wire.nextgraph.walk.trust import Trust

_KEY_REFRESHES = bodies.RootCapRefresh, bodies.BranchCapRefresh, bodies.CapRefreshed


@dataclass(repr=False)
class Repo:
    """A repo's verified branches, the root first, and what went wrong in reading them."""

    root: bodies.RootBranch
    branches: list[DocumentBranch] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    missing_topics: list[bytes] = field(default_factory=list)
    missing_blocks: dict[bytes, bytes] = field(default_factory=dict)  # each with its store's ID

    @property
    def store_id(self) -> bytes:
        store = self.root.store
        return self.root.id if store.kind == "OwnV0" else bytes(store.value.value)

    @property
    def store_kind(self) -> str:
        return str(self.root.store.value.kind).removesuffix("Store").lower()

    @property
    def is_private_store(self) -> bool:
        return self.store_kind == "private" and self.store_id == self.root.id

    def report(self, error: StashoWireError, store_id: bytes | None = None) -> None:
        """`store_id` is that of the store with the missing block, if it is not this repo's."""
        self.problems.append(Problem(detached(error), self.root.id))
        if isinstance(error, MissingBlockError):
            self.missing_blocks[error.block_id] = store_id or self.store_id

    def commits(self, branch_type: BranchType) -> list[VerifiedCommit]:
        """The commits in force on its branch of this type, if it has one."""
        branch = last_of_type(self.branches, branch_type)
        return in_force(branch.history) if branch else []


def last_of_type(branches: Sequence[DocumentBranch], wanted: BranchType) -> DocumentBranch | None:
    """The last, because a repo can be given a new Main branch."""
    return next((branch for branch in reversed(branches) if branch.type is wanted), None)


class RepoReader:
    def __init__(
        self,
        events: dict[bytes, set[SealedRef]],
        blocks: Blocks,
        writers: Sequence[bytes],
        dialect: Dialect | None,
        limits: Limits,
    ) -> None:
        self._events, self._blocks, self._writers = events, blocks, writers
        self._dialect, self._limits, self._allowance = dialect, limits, Allowance(limits)
        self.unread_topics = set(events)

    def read(self, read_cap: ObjectRef) -> Repo:
        """Raises if the read cap does not open, or the repo's owners cannot be known."""
        blocks = self._metered()
        with within("read cap", read_cap.id):
            root = open_definition(read_cap, blocks, self._limits, bodies.RootBranch)[1]
        assert isinstance(root, bodies.RootBranch)
        trust = Trust.of(read_cap, blocks, self._writers, None, self._limits)
        repo, authority = Repo(root), Authority(root.id, blocks, self._limits)

        def walk(
            branch_id: bytes, kind: BranchType, caps: list[tuple[bytes, ObjectRef]]
        ) -> History:
            source = Source(self._metered(), authority, self._dialect, self._limits)
            heads, earlier = self._heads(root.id, branch_id, caps), len(repo.problems)
            history = walk_branch(heads, branch_id, source, trust, lambda _, e: repo.report(e))
            repo.branches.append(DocumentBranch(kind, *caps[-1], history))
            _report_what_has_no_effect(history, repo)
            has_holes = any(isinstance(p.error, MissingBlockError) for p in repo.problems[earlier:])
            for topic, _ in caps:
                if topic not in self._events:  # Even a new branch has two.
                    text = f"topic {id_to_text(topic)}: no event of its {kind.name.title()} branch"
                    repo.report(ContentUnavailableError(f"{text} was supplied"))
                if has_holes or topic not in self._events:
                    repo.missing_topics.append(topic)
            return history

        trust = trust.after(walk(root.id, BranchType.ROOT, [(root.topic, read_cap)]))
        # A branch can be added again with a new topic and read cap, and has events under each.
        caps_by_branch = defaultdict(list)
        for added in trust.added:
            if added.topic_id and added.branch_read_cap:
                key = added.branch_id, added.branch_type
                caps_by_branch[key].append((added.topic_id, added.branch_read_cap))
        for (branch_id, kind), caps in caps_by_branch.items():
            walk(branch_id, kind, caps)
        return repo

    def _metered(self) -> MeteredBlocks:
        return MeteredBlocks(self._blocks, self._allowance, self._limits.history_bytes)

    def _heads(
        self, repo_id: bytes, branch_id: bytes, caps: list[tuple[bytes, ObjectRef]]
    ) -> list[ObjectRef]:
        heads = set()
        for topic, read_cap in caps:
            self.unread_topics.discard(topic)
            heads.add(read_cap)
            for sealed in self._events.get(topic, ()):
                heads.add(sealed.open(repo_id, branch_id, read_cap))
        return sorted(heads, key=lambda ref: (ref.id, ref.key))  # the same in any delivery order


def _report_what_has_no_effect(history: History, repo: Repo) -> None:
    for gap in history.gaps:
        place = f"commit {gap.ref.id.hex()}: its change is unknown: block {gap.block_id.hex()}"
        repo.report(missing_block(gap.block_id, f"{place} is erased, or was not supplied"))
    for commit in history.commits:
        body, place = commit.body, f"commit {commit.ref.id.hex()}: its {type(commit.body).__name__}"
        if commit.pending:
            if not isinstance(body, bodies.Snapshot):  # A snapshot changes nothing.
                repo.report(UnauthorizedError(f"{place} awaits its quorum's signature"))
        elif isinstance(body, _KEY_REFRESHES) or (
            isinstance(body, bodies.UpdateRootBranch) and body.topic != repo.root.topic
        ):
            text = f"{place} changes a read cap, and events under the new one are not read"
            repo.report(ContentUnavailableError(text))
