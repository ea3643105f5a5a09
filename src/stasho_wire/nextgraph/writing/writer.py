"""Create and change documents. Each call adds records, or raises and adds none."""

import secrets
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Self

from stasho_wire.errors import MalformedError, WriteRefusedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.arguments import (
    Buffer,
    as_bytes,
    as_key,
    as_tuple,
    as_type,
    check_callable,
)
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from stasho_wire.nextgraph.documents.discovery import read_documents
from stasho_wire.nextgraph.documents.results import (
    HEADER_PREDICATES,
    Documents,
    RepoName,
    repo_id_of,
)
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.encoding.uri import Uri
from stasho_wire.nextgraph.rdf import Discrete, Literal, NamedNode, TransactionBody, Triple
from stasho_wire.nextgraph.state.terms import Normalizer, as_triple
from stasho_wire.nextgraph.storage.dialects import Dialect, check_dialect
from stasho_wire.nextgraph.storage.files import FileData, write_file
from stasho_wire.nextgraph.writing.creation import NO_CRDT, create_repo
from stasho_wire.nextgraph.writing.outbox import OpenBranch, Outbox
from stasho_wire.nextgraph.writing.resume import dialect_of, resume_branch

_GRAPH = Crdt("Graph", "data:graph")
_CONTAINS = "http://www.w3.org/ns/ldp#contains"
_WITH_UPDATES = "YMap", "YArray", "YXml", "YText", "Automerge"


class DocumentWriter:
    """Writes as a wallet's user, on top of the documents read with that wallet's read cap.

        writer = DocumentWriter(documents, wallet.user_key)
        repo_id = writer.create(title="Field notes")
        writer.update(repo_id, inserts=[triple])
        send(writer.records)

    Nothing takes effect until `records` are stored or sent. `dialect` defaults to the one that
    the wallet's records use.

    The constructor and every method raise `MalformedError` for a bad argument,
    `UnauthorizedError` if the user does not own the repo, `WriteRefusedError` for a change that
    could have no effect, and `MissingBlockError` if the branch's definition was lost. A call
    that raises writes nothing. `repo` is a repo's ID, its `Uri` or the text of that.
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
        self._documents = as_type(documents, Documents, "documents")
        first = next((d for d in documents.values() if d.read_cap == documents.read_cap), None)
        if first is None or all(branch.type is not BranchType.USER for branch in first.branches):
            raise WriteRefusedError("documents must have been read with a wallet's read cap")
        self._store_id = first.repo_id
        dialect = dialect_of(documents, first) if dialect is None else dialect
        self._outbox = _new_outbox(user_key, documents, dialect, clock, random)
        self._branches: dict[tuple[bytes, BranchType], OpenBranch] = {}
        self._branch(self._store_id, BranchType.USER)  # This refuses another user's key now.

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
        outbox = _new_outbox(user_key, None, dialect, clock, random)
        crdts = {
            BranchType.MAIN: Crdt("Graph", "data:container"),
            BranchType.STORE: NO_CRDT,
            BranchType.USER: NO_CRDT,
        }
        branches, signer_cap = create_repo(outbox, None, crdts)
        outbox.append(bodies.AddSignerCap(signer_cap), branches[BranchType.USER])
        documents = read_documents(outbox.records, branches[BranchType.ROOT].read_cap)
        writer = cls(documents, user_key, dialect=dialect, clock=clock, random=random)
        writer._outbox = outbox
        return writer

    @property
    def records(self) -> list[bytes]:
        """Every outbox record written so far, in the order to send them."""
        return list(self._outbox.records)

    @property
    def read_cap(self) -> ObjectRef:
        """The private store's read cap, for `read_documents`."""
        return self._documents.read_cap

    def create(
        self,
        *,
        title: str | None = None,
        about: str | None = None,
        crdt: Crdt = _GRAPH,
        store: RepoName | None = None,
    ) -> bytes:
        """Make an empty document in `store`, by default the private one. Returns its repo ID.

        `crdt` is its kind and class: `Crdt("YText", "post:text")` makes a text.
        """
        as_type(crdt, Crdt, "crdt")
        if crdt.kind not in ("Graph", *_WITH_UPDATES):
            raise MalformedError(f"crdt must be of kind Graph, {', '.join(_WITH_UPDATES)}")
        header = _header_values(title=title, about=about) | {"class": Literal(crdt.value)}
        store_id = self._store_id if store is None else repo_id_of(store, "store")
        listing = self._branch(store_id, BranchType.STORE)
        contents = self._branch(store_id, BranchType.MAIN)
        user_branch = self._branch(self._store_id, BranchType.USER)

        crdts = {BranchType.HEADER: Crdt("Graph", crdt.value), BranchType.MAIN: crdt}
        with self._outbox.all_or_nothing(listing, user_branch):
            branches, signer_cap = create_repo(self._outbox, listing.store, crdts)
            root = branches[BranchType.ROOT]
            self._outbox.append(bodies.AddRepo(root.read_cap), listing)
            self._outbox.append(bodies.AddSignerCap(signer_cap), user_branch)
            self._set_header(branches[BranchType.HEADER], header)
            self._change(contents, [Triple(_node(store_id), _CONTAINS, _node(root.id))], [])
        self._branches |= {(root.id, kind): branch for kind, branch in branches.items()}
        return root.id

    def update(
        self, repo: RepoName, *, inserts: Iterable[Triple] = (), removes: Iterable[Triple] = ()
    ) -> ObjectRef:
        """Change a document's graph in one commit, and return that commit's reference.

        A triple in both lists stays. Removing one that the document does not have is refused.
        """
        added = as_tuple(inserts, "inserts", as_triple)
        removed = as_tuple(removes, "removes", partial(as_triple, must_be_valid=False))
        if not added and not removed:
            raise WriteRefusedError("inserts and removes are both empty")
        return self._change(self._branch(repo_id_of(repo), BranchType.MAIN), added, removed)

    def set_header(
        self, repo: RepoName, *, title: str | None = None, about: str | None = None
    ) -> ObjectRef:
        """Replace the title, the description or both. Returns the commit's reference."""
        values = _header_values(title=title, about=about)
        if not values:
            raise WriteRefusedError("pass title=, about= or both")
        return self._set_header(self._branch(repo_id_of(repo), BranchType.HEADER), values)

    def add_update(self, repo: RepoName, update: Buffer) -> ObjectRef:
        """Add a Yjs update or an Automerge change, unchecked. Returns the commit's reference."""
        branch = self._branch(repo_id_of(repo), BranchType.MAIN)
        discrete = Discrete(branch.crdt.kind, as_bytes(update, "update"))
        if discrete.kind not in _WITH_UPDATES:
            raise WriteRefusedError(f"a {discrete.kind} document takes no CRDT update")
        change = TransactionBody.of(discrete=discrete)
        return self._outbox.append(bodies.AsyncTransaction(change.encode()), branch)

    def add_file(
        self,
        repo: RepoName,
        name: str,
        data: FileData,
        content_type: str = "application/octet-stream",
    ) -> ObjectRef:
        """Attach bytes, a binary stream or a list of chunks. Returns the commit's reference."""
        branch = self._branch(repo_id_of(repo), BranchType.MAIN)
        body = bodies.AddFile(as_type(name, str, "name"))
        file, blocks = write_file(data, branch.store.convergence_key, content_type)
        return self._outbox.append(body, branch, [file], blocks.values())

    def _branch(self, repo_id: bytes, branch_type: BranchType) -> OpenBranch:
        key = repo_id, branch_type
        if key not in self._branches:
            self._branches[key] = resume_branch(self._documents, *key, self._outbox.user_key)
        return self._branches[key]

    def _set_header(self, branch: OpenBranch, values: dict[str, Literal]) -> ObjectRef:
        subject = _node(branch.repo_id)
        new = [Triple(subject, HEADER_PREDICATES[name], value) for name, value in values.items()]
        replaced = {(triple.subject, triple.predicate) for triple in new}
        old = [t for t in branch.triples.values() if (t.subject, t.predicate) in replaced]
        return self._change(branch, new, old)

    def _change(
        self, branch: OpenBranch, inserts: Iterable[Triple], removes: Iterable[Triple]
    ) -> ObjectRef:
        normalizer = Normalizer(branch.repo_id)
        inserts = [normalizer.stored(triple) for triple in inserts]
        # Builds before November 2025 let the removal win here, so it is not written at all.
        kept = set(map(str, inserts))
        removed = {str(triple): triple for triple in map(normalizer.stored, removes)}
        removed = {text: triple for text, triple in removed.items() if text not in kept}
        if not removed.keys() <= branch.triples.keys():
            raise WriteRefusedError("removes holds a triple that the document does not have")
        change = TransactionBody.of(inserts, removed.values())
        ref = self._outbox.append(bodies.AsyncTransaction(change.encode()), branch)
        for text in removed:
            del branch.triples[text]
        for triple in inserts:
            triple = normalizer.inserted(triple, ref.id)
            branch.triples[str(triple)] = triple
        return ref


def _new_outbox(
    user_key: bytes,
    documents: Documents | None,
    dialect: Dialect,
    clock: Callable[[], float],
    random: Callable[[int], bytes],
) -> Outbox:
    check_dialect(dialect)
    check_callable(clock, "clock")
    check_callable(random, "random")
    earlier = {} if documents is None else documents.blocks
    return Outbox(as_key(user_key, "user_key"), earlier, dialect, clock, random)


def _node(repo_id: bytes) -> NamedNode:
    return NamedNode(str(Uri(repo_id)))


def _header_values(**given: str | None) -> dict[str, Literal]:
    return {name: Literal(as_type(v, str, name)) for name, v in given.items() if v is not None}
