"""Read one repo: its root branch, each branch that the root has added, and then its content.

Nothing stores a branch's heads. Every event's commit is taken as one, which leads to the same
history, and still reaches the commits on both sides of a lost record.
"""

from collections.abc import Sequence, Set
from dataclasses import dataclass

from stasho_wire.errors import (
    ContentUnavailableError,
    LimitError,
    MalformedError,
    StashoWireError,
    UnauthorizedError,
)
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.bodies import BranchType
from stasho_wire.nextgraph.crdt.graph import current_triples
from stasho_wire.nextgraph.crdt.updates import add_all, new_state
from stasho_wire.nextgraph.documents.document import (
    HEADER_PREDICATES,
    Document,
    DocumentBranch,
    Problem,
    find_branch,
)
from stasho_wire.nextgraph.documents.received import Received
from stasho_wire.nextgraph.encoding.schema import ObjectRef, OverlayId
from stasho_wire.nextgraph.encoding.text import Uri, id_to_text
from stasho_wire.nextgraph.errors import MissingBlockError, add_place, without_traceback
from stasho_wire.nextgraph.history.result import (
    File,
    History,
    VerifiedCommit,
    crdt_updates,
    effective_commits,
    graph_changes,
)
from stasho_wire.nextgraph.history.trust import Trust, store_id_of, store_overlay
from stasho_wire.nextgraph.history.verify import Verified
from stasho_wire.nextgraph.history.walk import walk_branch
from stasho_wire.nextgraph.keys import inner_overlay
from stasho_wire.nextgraph.limits import ItemBudget
from stasho_wire.nextgraph.rdf import LanguageLiteral, Literal, NamedNode, TypedLiteral
from stasho_wire.nextgraph.signed.events import Event, commit_of
from stasho_wire.nextgraph.storage.blocks import tree_blocks
from stasho_wire.nextgraph.storage.objects import Dialect, ObjectReader

_KEY_REFRESHES = bodies.RootCapRefresh, bodies.BranchCapRefresh, bodies.CapRefreshed


@dataclass(frozen=True, repr=False)
class Reading:
    """What one call reads from, and with which options."""

    received: Received
    writers: Sequence[bytes]
    dialect: Dialect | None
    budget: ItemBudget


class Repo:
    """A repo, read from what has been received. `earlier` is the same repo, read from less.

    Raises if the read cap does not open, or the repo's owners cannot be known.

    branches        the verified branches, the root first
    document        its content, or None if it has no Main branch
    problems        what went wrong in reading it
    events          by topic, the events that it was read from
    missing_topics  the topics that should have more events
    missing_blocks  the blocks that its problems name, and all that its files lack
    """

    def __init__(self, read_cap: ObjectRef, reading: Reading, earlier: "Repo | None") -> None:
        self.read_cap, self._reading = read_cap, reading
        self.branches: list[DocumentBranch] = []
        self.problems: list[Problem] = []
        self.events: dict[bytes, dict[bytes, Event]] = {}
        self.missing_topics: list[bytes] = []
        self.missing_blocks: list[bytes] = []
        self._absent: set[bytes] = set()  # also those that only a further check would have needed
        if earlier:
            self._trust: Trust = earlier._trust
            self._verified: Verified = earlier._verified.copy()
        else:
            self._trust = Trust.from_read_cap(
                read_cap, self._new_reader(), reading.writers, kinds=(bodies.RootBranch,)
            )
            self._verified = Verified()

        root = self._trust.definition
        assert isinstance(root, bodies.RootBranch)
        self.root, self.id = root, root.id
        self.store_id = store_id_of(root)
        self.store_kind = root.store.value.kind.removesuffix("Store").lower()
        self.is_private_store = self.store_kind == "private" and self.store_id == root.id
        self._read_branches()
        self.document = self._read_document()
        del self._reading  # Later `Documents` reuse this repo, and must not keep old pools alive.

    def is_up_to_date(self, received: Received) -> bool:
        """Whether reading it again from `received` is sure to give the same result."""
        for topic, events in self.events.items():
            if received.events.get(topic, {}) != events:
                return False
        if not all(isinstance(problem.error, MissingBlockError) for problem in self.problems):
            return False  # A better copy of some block may have come.
        wanted = self._absent.union(self.missing_blocks)
        return not any(block_id in received.blocks for block_id in wanted)

    def commits(self, branch_type: BranchType) -> list[VerifiedCommit]:
        """The commits that count on its branch of this type, if it has one."""
        branch = find_branch(self.branches, branch_type)
        return effective_commits(branch.history) if branch else []

    def inner_overlay(self) -> OverlayId | None:
        """The ID by which a broker finds this repo, if it is a store that has its own secret."""
        holder = self if self.is_private_store else find_branch(self.branches, BranchType.OVERLAY)
        return inner_overlay(self.id, holder.read_cap.key) if holder else None

    def _read_branches(self) -> None:
        self._read_branch(self.id, BranchType.ROOT, self.root.topic, self.read_cap, self._trust)
        trust = self._trust.after_root(self.branches[0].history)
        # A branch that is added again, with a new topic and read cap, is listed again.
        for added in dict.fromkeys(trust.added):
            topic, read_cap = added.topic_id, added.branch_read_cap
            if topic and read_cap:  # A merged branch has neither.
                self._read_branch(added.branch_id, added.branch_type, topic, read_cap, trust)

    def _read_branch(
        self, branch_id: bytes, kind: BranchType, topic: bytes, read_cap: ObjectRef, trust: Trust
    ) -> None:
        events = self._events_by_commit(branch_id, topic, read_cap)
        # Sorted, so that the result is the same whatever order the records came in.
        heads = sorted({*events, read_cap}, key=lambda ref: (ref.id, ref.key))
        reader = self._new_reader()
        history = walk_branch(
            heads, branch_id, reader, trust, self._verified, lambda _, error: self._report(error)
        )
        self._absent |= reader.absent
        self._report_what_has_no_effect(history)
        if not events:
            text = f"topic {id_to_text(topic)}: no event of its {kind.name.title()} branch"
            self._report(ContentUnavailableError(f"{text} was supplied"))

        # A commit that does not open hides its parents.
        all_opened = history.parents.keys() <= self._verified.nodes.keys()
        has_hole = not all_opened or _lacks_an_event(history, events.keys())
        if has_hole:
            self.missing_topics.append(topic)
        in_order = tuple(events[ref] for ref in history.parents if ref in events)
        self.branches.append(DocumentBranch(kind, topic, read_cap, history, has_hole, in_order))

    def _events_by_commit(
        self, branch_id: bytes, topic: bytes, read_cap: ObjectRef
    ) -> dict[ObjectRef, Event]:
        self.events[topic] = self._reading.received.events.get(topic, {})
        by_commit = {}
        for signature, event in self.events[topic].items():
            ref = self._verified.event_commits.get((read_cap, signature))
            if ref is None:
                ref = commit_of(event, self.id, branch_id, read_cap)
                self._verified.event_commits[read_cap, signature] = ref
            by_commit[ref] = event
        return by_commit

    def _report_what_has_no_effect(self, history: History) -> None:
        for commit in history.commits:
            body = commit.body
            moves_root = isinstance(body, bodies.UpdateRootBranch) and body.topic != self.root.topic
            if commit.pending:
                if not isinstance(body, bodies.Snapshot):  # A snapshot changes nothing.
                    text = f"its {type(body).__name__} awaits its quorum's signature"
                    self._report(UnauthorizedError(text), commit.ref)
            elif moves_root or isinstance(body, _KEY_REFRESHES):
                text = "it changes a read cap, and events under the new one are not read"
                self._report(ContentUnavailableError(text), commit.ref)
            elif commit.transaction and commit.transaction.graph and commit.transaction.discrete:
                text = "NextGraph applies its triples, and ignores the CRDT update beside them"
                self._report(MalformedError(text), commit.ref)

    def _read_document(self) -> Document | None:
        main = find_branch(self.branches, BranchType.MAIN)
        if main is None:
            self._report(ContentUnavailableError("no record adds its Main branch"))
            return None
        header = find_branch(self.branches, BranchType.HEADER)
        updates, files = self._read_updates(main.history), tuple(main.history.files)
        for file in files:
            self._check_file(file)
        return Document(
            repo_id=self.id,
            store_id=self.store_id,
            store_kind=self.store_kind,
            uri=Uri(self.id, store_overlay(self.root)),
            triples=main.history.triples,
            header=_header_values(header.history) if header else {},
            files=files,
            crdt=main.history.crdt,
            updates=updates,
            branches=tuple(self.branches),
            problems=tuple(self.problems),
            _blocks={},  # Each `Documents` puts its own here.
            _limits=self._reading.received.limits,
        )

    def _read_updates(self, history: History) -> tuple[bytes, ...]:
        """The CRDT updates. One that does not apply is reported, but kept: it is the user's."""
        updates = crdt_updates(history)
        commit_with = {update: ref for ref, update in updates.items()}
        state = new_state(history.crdt.kind, self._reading.received.limits)
        past_a_limit = set()
        for update, error in add_all(state, updates.values()).items():
            add_place(error, "NextGraph cannot apply its update")
            self._report(error, commit_with[update])
            if isinstance(error, LimitError):  # It could end the program of a caller who used it.
                past_a_limit.add(update)
        for update in state.waiting():
            text = (
                "its update builds on one that is absent, or on a Yjs update whose client_id "
                "NextGraph cut to 32 bits"
            )
            self._report(ContentUnavailableError(text), commit_with[update])
        return tuple(update for update in updates.values() if update not in past_a_limit)

    def _check_file(self, file: File) -> None:
        if file.ref.id in self._verified.files:
            return
        absent: list[MissingBlockError] = []
        try:
            for _ in tree_blocks([file.ref.id], self._reading.received.blocks, absent):
                pass  # Each block is checked against its ID as it is visited.
            if absent:
                raise absent[0]
            self._verified.files.add(file.ref.id)
        except StashoWireError as error:
            add_place(error, "file", file.ref.id)
            self._report(error)
        self.missing_blocks += [error.block_id for error in absent]

    def _new_reader(self) -> ObjectReader:
        reading, limits = self._reading, self._reading.received.limits
        blocks = reading.received.blocks
        return ObjectReader(blocks, limits, reading.dialect, reading.budget, limits.history_bytes)

    def _report(self, error: StashoWireError, commit: ObjectRef | None = None) -> None:
        if commit:
            add_place(error, "commit", commit.id)
        self.problems.append(Problem(without_traceback(error), self.id))
        if isinstance(error, MissingBlockError):
            self.missing_blocks.append(error.block_id)


def _lacks_an_event(history: History, with_event: Set[ObjectRef]) -> bool:
    """Whether a commit of the branch came with no event, or with only part of its blocks."""
    if history.gaps or len(with_event) < 2:  # Even a new branch has two events.
        return True
    # An AddBranch travels inside another commit's event.
    carried = {each.ref for each in history.commits if isinstance(each.body, bodies.AddBranch)}
    return not history.parents.keys() - with_event <= carried


def _header_values(history: History) -> dict[str, str]:
    """The title, description and class. Of two concurrent values, the later in the history wins."""
    subject = NamedNode(str(Uri(history.repo_id)))
    names = {predicate: name for name, predicate in HEADER_PREDICATES.items()}
    graph = current_triples(history.repo_id, history.parents, graph_changes(history))
    values = {}
    for triple in graph.triples.values():
        is_header = triple.subject == subject and triple.predicate in names
        if is_header and isinstance(triple.object, Literal | LanguageLiteral | TypedLiteral):
            values[names[triple.predicate]] = triple.object.value
    return values
