"""Which commits a change takes, and what each one acks.

NextGraph follows a removal's past only through graph commits: those that change triples. If a
file, a CRDT update, a snapshot or a signature lies between a removal and its insert, the app goes
on showing the triple. So the writer keeps two lines of commits side by side. A graph commit acks
the latest graph commits, and any other commit acks the latest of the others. The app's next commit
acks both lines, so its own removals reach their inserts too.

The app itself writes one line. Where that has cut an insert off from the latest graph commits,
the removal gets a commit of its own, which acks the insert.

No commit ever acks both a commit and one of its ancestors. A broker cannot put such a branch in
order, and every login then fails.
"""

from collections.abc import Iterable, Sequence, Set
from typing import Any, Self

import pycrdt

from stasho_wire.errors import MalformedError, WriteRefusedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.crdt.graph import Normalizer, current_triples
from stasho_wire.nextgraph.crdt.updates import KINDS_WITH_UPDATES, CrdtState, add_all, new_state
from stasho_wire.nextgraph.crdt.yjs import YjsState
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.history.dag import Parents, past_of
from stasho_wire.nextgraph.history.result import History, crdt_updates, graph_changes
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS
from stasho_wire.nextgraph.rdf import Discrete, TransactionBody, Triple
from stasho_wire.nextgraph.writing.outbox import BranchKeys, Outbox


class WritableBranch:
    """A branch's keys, and the state that its next commit builds on."""

    def __init__(
        self, outbox: Outbox, keys: BranchKeys, crdt: bodies.Crdt, other_heads: list[ObjectRef]
    ) -> None:
        self._outbox, self.keys, self._kind = outbox, keys, crdt.kind
        self.graph_heads: list[ObjectRef] = []
        self.other_heads = other_heads
        # The triples that the app shows, by their text. A removal that it ignored does not count.
        self.triples: dict[str, Triple] = {}
        self._inserted_by: dict[str, set[ObjectRef]] = {}
        self._graph_parents: dict[ObjectRef, list[ObjectRef]] = {}  # only among graph commits
        self._cut_off: set[ObjectRef] = set()  # the graph commits that `graph_heads` do not reach
        self._updates: list[bytes] = []
        self._state: CrdtState | None = None  # of those updates, once needed
        self._edits: dict[str, list[bytes]] = {}  # not yet written, by the guid of a pycrdt.Doc

    @classmethod
    def after(cls, history: History, outbox: Outbox, keys: BranchKeys) -> Self:
        """Go on from a history that has no hole. A refused commit is never acked."""
        changes = graph_changes(history)
        others = {commit.ref for commit in history.commits} - changes.keys()
        branch = cls(outbox, keys, history.crdt, _latest(others, history.parents))
        branch.graph_heads = _latest(changes.keys(), history.parents)
        for ref in changes:
            branch._graph_parents[ref] = [each for each in history.parents[ref] if each in changes]
        branch._cut_off = changes.keys() - past_of(branch.graph_heads, branch._graph_parents)

        graph = current_triples(history.repo_id, branch._graph_parents, changes)
        branch.triples = graph.triples
        branch._inserted_by = {text: set(graph.inserted_by(text)) for text in graph.triples}
        branch._updates = list(crdt_updates(history).values())
        return branch

    def append(
        self,
        body: bodies.CommitBody,
        files: Sequence[ObjectRef] = (),
        file_blocks: Iterable[bytes] = (),
    ) -> ObjectRef:
        """Publish a commit that changes no triple."""
        ref = self._publish(body, self.other_heads, files, file_blocks)
        self.other_heads = [ref]
        return ref

    def change_graph(self, inserts: Iterable[Triple], removes: Iterable[Triple]) -> ObjectRef:
        """Publish the commits that make this change in the app, and return the last of them."""
        normalizer = Normalizer(self.keys.repo_id)
        inserts = [normalizer.stored(triple) for triple in inserts]
        removed = dict.fromkeys(str(normalizer.stored(triple)) for triple in removes)
        for triple in inserts:
            # Builds before November 2025 let the removal win here, so it is not written at all.
            removed.pop(str(triple), None)
        # This also keeps a removal from being a branch's first change, which NextGraph rejects.
        if not removed.keys() <= self.triples.keys():
            raise WriteRefusedError(
                "removes holds a triple that the document does not have. A blank node or a "
                "placeholder is stored as an IRI: take the triple from the document's triples"
            )

        inserters: set[ObjectRef] = set()
        for text in removed:
            inserters |= self._inserted_by[text]
        heads, reached = self.graph_heads, set()
        # A removal that acks the latest of the cut-off inserts reaches the earlier ones too.
        for insert in _latest(inserters & self._cut_off, self._graph_parents):
            past = past_of([insert], self._graph_parents) & self._cut_off
            texts = [text for text in removed if self._inserted_by[text] & past]
            ref = self._publish_change([], texts, [insert])
            heads = [*heads, ref]
            reached |= past
        within_reach = [text for text in removed if not self._inserted_by[text] <= self._cut_off]
        if inserts or within_reach:
            ref = self._publish_change(inserts, within_reach, heads or self.other_heads)
            heads = [ref]

        # Nothing can fail from here on, so a refused change leaves this state as it was.
        self.graph_heads = heads
        self._cut_off -= reached
        for text in removed:
            del self.triples[text], self._inserted_by[text]
        for triple in inserts:
            triple = normalizer.inserted(triple, ref.id)
            self.triples[str(triple)] = triple
            self._inserted_by.setdefault(str(triple), set()).add(ref)
        return ref

    def yjs_doc(self) -> "pycrdt.Doc[Any]":
        """A copy of the Yjs value, whose edits are collected until `add_edits` writes them."""
        state = self._crdt_state()
        if not isinstance(state, YjsState):
            raise WriteRefusedError(f"a document of kind {self._kind} has no Yjs value")
        state.check_editable()
        doc = state.new_doc(self._outbox.random)
        edits = self._edits[doc.guid] = []
        doc.observe(lambda event: edits.append(event.update))
        return doc

    def add_edits(self, doc: "pycrdt.Doc[Any]") -> ObjectRef:
        """Publish, as one update, the edits to a doc from `yjs_doc` that are not yet written."""
        edits = self._edits.get(doc.guid)
        if edits is None:
            raise MalformedError(
                "update must be bytes, or the pycrdt.Doc that this writer's yjs_doc gave for it"
            )
        if not edits:
            raise WriteRefusedError("the pycrdt.Doc has no edit that is not yet written")
        ref = self.add_update(pycrdt.merge_updates(*edits))
        edits.clear()
        return ref

    def add_update(self, update: bytes) -> ObjectRef:
        """Publish a CRDT update, if the app will show all of it."""
        # A refused update may be half applied, so the state is kept only after a success.
        state, self._state = self._crdt_state(), None
        with within("update"):
            state.add_new(update)
        change = TransactionBody.of(discrete=Discrete(self._kind, update))
        ref = self.append(bodies.AsyncTransaction(change.encode()))
        self._updates.append(update)
        self._state = state
        return ref

    def _crdt_state(self) -> CrdtState:
        if self._kind not in KINDS_WITH_UPDATES:
            raise WriteRefusedError(f"a {self._kind} document takes no CRDT update")
        if self._state is None:
            state = new_state(self._kind, DEFAULT_LIMITS)
            failed = list(add_all(state, self._updates).values())
            # A bad first update does no harm until a second one makes NextGraph decode it.
            if failed:
                raise WriteRefusedError(
                    f"an earlier update is bad, so the document takes no more: {failed[0]}"
                )
            self._state = state
        return self._state

    def _publish_change(
        self, inserts: list[Triple], removed: list[str], acks: list[ObjectRef]
    ) -> ObjectRef:
        change = TransactionBody.of(inserts, [self.triples[text] for text in removed])
        return self._publish(bodies.AsyncTransaction(change.encode()), acks)

    def _publish(
        self,
        body: bodies.CommitBody,
        acks: list[ObjectRef],
        files: Sequence[ObjectRef] = (),
        file_blocks: Iterable[bytes] = (),
    ) -> ObjectRef:
        outbox, keys = self._outbox, self.keys
        ref = outbox.commit(body, outbox.user_key, keys.store, keys.id, acks=acks, files=files)
        outbox.publish(ref, keys, file_blocks)
        return ref


def _latest(commits: Set[ObjectRef], parents: Parents) -> list[ObjectRef]:
    """Those of these commits that are not in the past of another of them, by ID."""
    their_parents: list[ObjectRef] = []
    for ref in commits:
        their_parents += parents[ref]
    return sorted(commits - past_of(their_parents, parents), key=lambda ref: ref.id)
