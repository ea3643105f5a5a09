"""Create and change documents. Each call adds records, or raises and adds none."""

import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

import pycrdt

from stasho_wire.errors import MalformedError, WriteRefusedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from stasho_wire.nextgraph.crdt.updates import KINDS_WITH_UPDATES
from stasho_wire.nextgraph.documents.discovery import (
    Documents,
    RepoName,
    read_documents,
    received_by,
    repo_id_of,
)
from stasho_wire.nextgraph.documents.document import HEADER_PREDICATES, DocumentBranch, find_branch
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.encoding.text import Uri, id_to_text
from stasho_wire.nextgraph.rdf import Literal, NamedNode, Triple
from stasho_wire.nextgraph.signed.commits import open_commit
from stasho_wire.nextgraph.signed.events import Event, OutboxRecord
from stasho_wire.nextgraph.storage.blocks import tree_blocks
from stasho_wire.nextgraph.storage.files import FileData, write_file
from stasho_wire.nextgraph.storage.objects import Dialect, encode_object, read_object_bytes
from stasho_wire.nextgraph.writing.branch import WritableBranch
from stasho_wire.nextgraph.writing.creation import NO_CRDT, create_repo
from stasho_wire.nextgraph.writing.outbox import (
    BranchKeys,
    Outbox,
    require_branch,
    require_document,
)
from stasho_wire.nextgraph.writing.sending import (
    Publication,
    check_nothing_is_lost,
    events_to_send,
)
from stasho_wire.nextgraph.writing.triples import AnyTriple, as_triple, safe_to_insert

_GRAPH = Crdt("Graph", "data:graph")
_KINDS = "Graph", *KINDS_WITH_UPDATES
_CONTAINS = "http://www.w3.org/ns/ldp#contains"


class DocumentWriter:
    """Writes as a wallet's user, on top of the documents read with that wallet's read cap.

        writer = DocumentWriter(documents, wallet.user_key)
        repo_id = writer.create(title="Field notes")
        writer.update(repo_id, inserts=[triple])

    Nothing takes effect until you store `records`, or give `publications()` to a broker's client.
    `dialect` is needed only if the wallet's records do not show theirs.

    The constructor and every method raise `MalformedError` for a bad value,
    `UnauthorizedError` if the user does not own the repo, `WriteRefusedError` for a change that
    could have no effect or would harm the account, and `LimitError` for one too large to read
    back. A call that raises writes nothing. `repo` is a repo's ID, its `Uri` or the text of that.
    """

    def __init__(
        self,
        documents: Documents,
        user_key: bytes,
        *,
        dialect: Dialect | None = None,
        clock: Callable[[], float] = time.time,
        random: Callable[[int], bytes] = secrets.token_bytes,
    ) -> None:
        store = next(iter(documents.values()), None)  # The read cap's own repo comes first.
        user_branch = find_branch(store.branches, BranchType.USER) if store else None
        if user_branch is None:
            raise WriteRefusedError("documents must have been read with a wallet's read cap")
        BranchKeys.of(documents, user_branch, user_key)  # This refuses another user's key.
        self._documents, self._store_id = documents, user_branch.history.repo_id
        self._given_dialect, self._found_dialect = dialect, _dialect_of(user_branch, documents)
        self._outbox = Outbox(
            user_key, documents.blocks, dialect or self._found_dialect, clock, random
        )
        self._branches: dict[tuple[bytes, BranchType], WritableBranch] = {}
        self._opened: dict[ObjectRef, BranchKeys] = {}  # by the branch's read cap

    @classmethod
    def in_new_store(
        cls,
        user_key: bytes,
        *,
        dialect: Dialect = "current",
        clock: Callable[[], float] = time.time,
        random: Callable[[int], bytes] = secrets.token_bytes,
    ) -> Self:
        """A writer for a user who has no wallet. `user_key` is any 32 secret bytes.

        Its first records create a private store. Keep `read_cap`: nothing else opens them.
        """
        outbox = Outbox(user_key, {}, dialect, clock, random)
        crdts = {
            BranchType.MAIN: Crdt("Graph", "data:container"),
            BranchType.STORE: NO_CRDT,
            BranchType.USER: NO_CRDT,
        }
        branches, signer_cap = create_repo(outbox, None, crdts)
        branches[BranchType.USER].append(bodies.AddSignerCap(signer_cap))
        # Read as bare events, since the records are the writer's own and not unsent parents.
        events = [OutboxRecord.decode(record).event for record, _ in outbox.records]
        documents = read_documents(events, branches[BranchType.ROOT].keys.read_cap)
        writer = cls(documents, user_key, clock=clock, random=random)
        writer._outbox = outbox
        return writer

    @property
    def read_cap(self) -> ObjectRef:
        """The private store's read cap, for `read_documents`."""
        return self._documents.read_cap

    @property
    def records(self) -> list[bytes]:
        """All that has been written so far, in the form to store and to read back.

        Any records from an app's outbox that these build on come first, since the app deletes its
        own copies when it goes online.
        """
        app_records = received_by(self._documents).app_records
        earlier = [app_records.get(event.topic_sig) for _, event in self._events_to_send()]
        records = [record.encode() for record in earlier if record]
        return records + [record for record, _ in self._outbox.records]

    @property
    def topic_keys(self) -> dict[bytes, bytes]:
        """The private key of each topic in `publications()`, by topic. It raises as that does."""
        return {each.event.content.topic: each.topic_key for each in self.publications()}

    def publications(self) -> list[Publication]:
        """All that has been written so far, as a broker's client publishes it, in order.

        The unsent records that it builds on come first. A record counts as unsent unless its
        event was also read from a broker. Raises `WriteRefusedError` if one of those records is
        lost, and `MissingBlockError` if a block of one's file is.
        """
        unsent = self._events_to_send()
        check_nothing_is_lost(self._documents, unsent)
        publications = []
        for branch, event in unsent:
            keys = self._keys(branch)
            blocks = tuple(tree_blocks(event.content.file_ids, self._documents.blocks))
            publications.append(
                Publication(event, blocks, keys.store.inner_overlay, keys.topic_key)
            )
        for encoded, keys in self._outbox.records:
            record = OutboxRecord.decode(encoded)
            publications.append(
                Publication(record.event, record.file_blocks, record.overlay, keys.topic_key)
            )
        return publications

    def create(
        self,
        *,
        title: str | None = None,
        about: str | None = None,
        crdt: Crdt = _GRAPH,
        store: RepoName | None = None,
    ) -> bytes:
        """Make an empty document in `store`, by default the private one. Returns its repo ID.

        `store` is "private", "protected", "public", or a store's ID or URI. `crdt` is the
        document's kind and class: `Crdt("YText", "post:text")` makes a text.
        """
        if crdt.kind not in _KINDS or not crdt.value:
            raise MalformedError(f"crdt must be of kind {', '.join(_KINDS)}, and have a class")
        # In the other dialect, the app would read the AddSignerCap below as another body.
        if {self._given_dialect, self._found_dialect} == {"current", "legacy"}:
            raise WriteRefusedError("dialect is not the one that the account's app reads")
        store_id = self._find_store(store)
        listing = self._branch(store_id, BranchType.STORE)
        contents = self._branch(store_id, BranchType.MAIN)
        user_branch = self._branch(self._store_id, BranchType.USER)

        crdts = {BranchType.HEADER: Crdt("Graph", crdt.value), BranchType.MAIN: crdt}
        with self._all_or_nothing(listing, user_branch):
            branches, signer_cap = create_repo(self._outbox, listing.keys.store, crdts)
            root = branches[BranchType.ROOT].keys
            listing.append(bodies.AddRepo(root.read_cap))
            user_branch.append(bodies.AddSignerCap(signer_cap))
            header = {"title": title, "about": about, "class": crdt.value}
            _set_header(branches[BranchType.HEADER], header)
            contents.change_graph([Triple(_node(store_id), _CONTAINS, _node(root.id))], [])
        for kind, branch in branches.items():
            self._branches[root.id, kind] = branch
        return root.id

    def update(
        self,
        repo: RepoName,
        *,
        inserts: Iterable[AnyTriple] = (),
        removes: Iterable[AnyTriple] = (),
    ) -> ObjectRef:
        """Change a document's graph, and return the reference of the commit with the inserts.

        The triples may be pyoxigraph's. One in both lists stays. Removing one that the document
        does not have is refused. A removal that the app would otherwise ignore gets a commit of
        its own; without inserts, the last commit is returned.

        Each blank node in `inserts` becomes a new IRI, so a label holds for this one call. To
        refer to the node later, take its IRI from the document's `triples`.
        """
        added = [as_triple(triple, "each of inserts") for triple in inserts]
        removed = [as_triple(triple, "each of removes") for triple in removes]
        if not added and not removed:
            raise WriteRefusedError("inserts and removes are both empty")
        branch = self._branch(repo_id_of(repo), BranchType.MAIN)
        added = safe_to_insert(added, partial(self._outbox.new_node, branch.keys.repo_id))
        with self._all_or_nothing():
            return branch.change_graph(added, removed)

    def set_header(
        self, repo: RepoName, *, title: str | None = None, about: str | None = None
    ) -> ObjectRef:
        """Replace the title, the description or both. Returns the commit's reference.

        An empty value removes the old one. If that leaves nothing to change, no commit is made,
        and the header's latest one is returned.
        """
        branch = self._branch(repo_id_of(repo), BranchType.HEADER)
        with self._all_or_nothing():
            return _set_header(branch, {"title": title, "about": about})

    def yjs_doc(self, repo: RepoName) -> "pycrdt.Doc[Any]":
        """The document's Yjs value, to edit and then pass to `add_update`.

        The value is under the name "ng", or "prosemirror" in a YXml document. The doc has a new
        client ID of 32 bits, which is all that NextGraph keeps.
        """
        return self._branch(repo_id_of(repo), BranchType.MAIN).yjs_doc()

    def add_update(self, repo: RepoName, update: "bytes | pycrdt.Doc[Any]") -> ObjectRef:
        """Write a change to a document's Yjs or Automerge value. Returns the commit's reference.

        `update` is a doc from `yjs_doc`, whose new edits are written, or the bytes of a Yjs
        update or of Automerge changes. Raises `MalformedError` unless the app will show all of
        it, after the document's earlier updates.
        """
        branch = self._branch(repo_id_of(repo), BranchType.MAIN)
        if isinstance(update, pycrdt.Doc):
            return branch.add_edits(update)
        return branch.add_update(bytes(memoryview(update)))

    def add_file(
        self,
        repo: RepoName,
        name: str,
        data: FileData,
        content_type: str = "application/octet-stream",
    ) -> ObjectRef:
        """Attach bytes, a binary stream or a list of chunks. Returns the commit's reference."""
        branch = self._branch(repo_id_of(repo), BranchType.MAIN)
        file, blocks = write_file(data, branch.keys.store.convergence_key, content_type)
        return branch.append(bodies.AddFile(name), [file], blocks.values())

    def _branch(self, repo_id: bytes, branch_type: BranchType) -> WritableBranch:
        if (repo_id, branch_type) not in self._branches:
            read = require_branch(require_document(self._documents, repo_id), branch_type)
            if read.has_hole:
                # Its state is unknown, and two of its heads may be a commit and its ancestor.
                raise WriteRefusedError(
                    f"an event of topic {id_to_text(read.topic)} has yet to be fetched, so its "
                    f"{branch_type.name.title()} branch cannot be written to"
                )
            branch = WritableBranch.after(read.history, self._outbox, self._keys(read))
            self._branches[repo_id, branch_type] = branch
        return self._branches[repo_id, branch_type]

    def _keys(self, branch: DocumentBranch) -> BranchKeys:
        if branch.read_cap not in self._opened:
            keys = BranchKeys.of(self._documents, branch, self._outbox.user_key)
            self._opened[branch.read_cap] = keys
        return self._opened[branch.read_cap]

    def _events_to_send(self) -> list[tuple[DocumentBranch, Event]]:
        return events_to_send(self._documents, {keys.topic for _, keys in self._outbox.records})

    def _find_store(self, store: RepoName | None) -> bytes:
        if store is None:
            return self._store_id
        if store not in ("private", "protected", "public"):
            return repo_id_of(store, 'store, unless it is "private", "protected" or "public",')
        for document in self._documents.values():
            if document.repo_id == document.store_id and document.store_kind == store:
                return document.repo_id
        raise WriteRefusedError(f"the {store!s} store is not among the documents")

    @contextmanager
    def _all_or_nothing(self, *appended_to: WritableBranch) -> Iterator[None]:
        """If the block raises, take back its records, and the heads that it gave these branches."""
        count, heads = len(self._outbox.records), [branch.other_heads for branch in appended_to]
        try:
            yield
        except BaseException:
            del self._outbox.records[count:]
            for branch, earlier in zip(appended_to, heads, strict=True):
                branch.other_heads = earlier
            raise


def _dialect_of(user_branch: DocumentBranch, documents: Documents) -> Dialect | None:
    """The dialect of the latest AddSignerCap, since the user's app must read the next one too."""
    for commit in reversed(user_branch.history.commits):
        if isinstance(commit.body, bodies.AddSignerCap):
            body_ref = open_commit(commit.ref, documents.blocks).commit.content.body
            written = read_object_bytes(body_ref, documents.blocks)
            is_current = written == encode_object(commit.body, dialect="current")
            return "current" if is_current else "legacy"
    return None


def _set_header(branch: WritableBranch, values: dict[str, str | None]) -> ObjectRef:
    """Replace each value that is not None. An empty one is only removed."""
    subject = _node(branch.keys.repo_id)
    inserts, replaced = [], set()
    for name, value in values.items():
        if value is not None:
            replaced.add((subject, HEADER_PREDICATES[name]))
        if value:
            inserts.append(Triple(subject, HEADER_PREDICATES[name], Literal(value)))
    removes = [old for old in branch.triples.values() if (old.subject, old.predicate) in replaced]
    if not inserts and not removes:
        return (branch.graph_heads or branch.other_heads)[0]
    return branch.change_graph(inserts, removes)


def _node(repo_id: bytes) -> NamedNode:
    return NamedNode(str(Uri(repo_id)))
