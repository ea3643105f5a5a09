"""Create and change documents. Each call adds records, or raises and adds none.

Nothing deletes a commit, and one that NextGraph cannot apply stops every later login. So a call
is refused unless the app can take what it would write.
"""

import secrets
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Self

from stasho_wire.errors import MalformedError, StashoWireError, WriteRefusedError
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
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.keys import public_key
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS
from stasho_wire.nextgraph.rdf import Discrete, Literal, NamedNode, TransactionBody, Triple
from stasho_wire.nextgraph.state.terms import Normalizer
from stasho_wire.nextgraph.state.updates import KINDS_WITH_UPDATES, Replay, new_replay
from stasho_wire.nextgraph.storage.dialects import Dialect, check_dialect
from stasho_wire.nextgraph.storage.files import FileData, write_file
from stasho_wire.nextgraph.writing.creation import NO_CRDT, create_repo
from stasho_wire.nextgraph.writing.outbox import OpenBranch, Outbox
from stasho_wire.nextgraph.writing.resume import dialect_of, resume_branch, store_id_of
from stasho_wire.nextgraph.writing.triples import AnyTriple, as_triple, safe_to_insert

_GRAPH = Crdt("Graph", "data:graph")
_CONTAINS = "http://www.w3.org/ns/ldp#contains"


class DocumentWriter:
    """Writes as a wallet's user, on top of the documents read with that wallet's read cap.

        writer = DocumentWriter(documents, wallet.user_key)
        repo_id = writer.create(title="Field notes")
        writer.update(repo_id, inserts=[triple])
        send(writer.records)

    Nothing takes effect until `records` are stored or sent. `dialect` is needed only if the
    wallet's records do not show theirs.

    The constructor and every method raise `MalformedError` for a bad argument,
    `UnauthorizedError` if the user does not own the repo, `WriteRefusedError` for a change that
    could have no effect or would harm the account, `LimitError` for one too large to read back,
    and `MissingBlockError` if the branch's definition was lost. A call that raises writes
    nothing. `repo` is a repo's ID, its `Uri` or the text of that.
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
        check_dialect(dialect)
        found = dialect_of(documents, first)
        self._dialects = {each for each in (dialect, found) if each}
        self._outbox = _new_outbox(
            user_key, documents, dialect or found or "current", clock, random
        )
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
        """Every outbox record written so far, in the order to send them.

        Never put a new document's records into an app's own outbox: the app then erases it all.
        """
        return list(self._outbox.records)

    @property
    def topic_keys(self) -> dict[bytes, bytes]:
        """The private key of each topic that `records` belong to, by topic.

        A broker takes a topic's events only after an advert that this key has signed.
        """
        return {public_key(key): key for key in dict.fromkeys(self._outbox.topic_keys)}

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

        `store` is "private", "protected", "public", or a store's ID or URI. `crdt` is the
        document's kind and class: `Crdt("YText", "post:text")` makes a text.
        """
        as_type(crdt, Crdt, "crdt")
        if crdt.kind not in ("Graph", *KINDS_WITH_UPDATES) or not crdt.value:
            kinds = ", ".join(KINDS_WITH_UPDATES)
            raise MalformedError(f"crdt must be of kind Graph, {kinds}, and have a class")
        # In the other dialect, the app would read the AddSignerCap below as another body.
        if not self._dialects:
            raise WriteRefusedError(
                "the account's dialect is unknown: fetch more, or pass dialect="
            )
        if len(self._dialects) > 1:
            raise WriteRefusedError("dialect is not the one that the account's app reads")
        header = _header_values(title=title, about=about) | {"class": crdt.value}
        store_id = self._store_id if store is None else store_id_of(self._documents, store)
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
        self,
        repo: RepoName,
        *,
        inserts: Iterable[AnyTriple] = (),
        removes: Iterable[AnyTriple] = (),
    ) -> ObjectRef:
        """Change a document's graph in one commit, and return that commit's reference.

        The triples may be pyoxigraph's. One in both lists stays. Removing one that the document
        does not have is refused.

        Each blank node in `inserts` becomes a new IRI, so a label holds for this one call. To
        refer to the node later, take its IRI from the document's `triples`.
        """
        added = as_tuple(inserts, "inserts", as_triple)
        removed = as_tuple(removes, "removes", as_triple)
        if not added and not removed:
            raise WriteRefusedError("inserts and removes are both empty")
        branch = self._branch(repo_id_of(repo), BranchType.MAIN)
        safe = safe_to_insert(added, partial(self._outbox.new_node, branch.repo_id))
        return self._change(branch, safe, removed)

    def set_header(
        self, repo: RepoName, *, title: str | None = None, about: str | None = None
    ) -> ObjectRef:
        """Replace the title, the description or both. Returns the commit's reference.

        An empty value removes the old one. If that leaves nothing to change, no commit is made,
        and the header's latest one is returned.
        """
        values = _header_values(title=title, about=about)
        if not values:
            raise WriteRefusedError("pass title=, about= or both")
        return self._set_header(self._branch(repo_id_of(repo), BranchType.HEADER), values)

    def add_update(self, repo: RepoName, update: Buffer) -> ObjectRef:
        """Add a Yjs update or an Automerge change. Returns the commit's reference.

        Raises `MalformedError` unless it applies after the document's earlier updates. Give a
        `pycrdt.Doc` a `client_id` below 2**32: NextGraph cuts a longer one short, and pycrdt then
        cannot place the edits that the app makes to that client's content.
        """
        branch, data = self._branch(repo_id_of(repo), BranchType.MAIN), as_bytes(update, "update")
        if branch.crdt.kind not in KINDS_WITH_UPDATES:
            raise WriteRefusedError(f"a {branch.crdt.kind} document takes no CRDT update")
        # A refused update may be half applied, so the replay is kept only after a success.
        replay, branch.replay = branch.replay or _replay_of(branch), None
        with within("update"):
            replay.apply(data)
            replay.check_all_counts(data)
        change = TransactionBody.of(discrete=Discrete(branch.crdt.kind, data))
        ref = self._outbox.append(bodies.AsyncTransaction(change.encode()), branch)
        branch.updates.append(data)
        branch.replay = replay
        return ref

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

    def _set_header(self, branch: OpenBranch, given: dict[str, str]) -> ObjectRef:
        subject = _node(branch.repo_id)
        values = {HEADER_PREDICATES[name]: value for name, value in given.items()}
        new = [Triple(subject, name, Literal(value)) for name, value in values.items() if value]
        old = [t for t in branch.triples.values() if t.subject == subject and t.predicate in values]
        return self._change(branch, new, old) if new or old else branch.heads[0]

    def _change(
        self, branch: OpenBranch, inserts: Iterable[Triple], removes: Iterable[Triple]
    ) -> ObjectRef:
        normalizer = Normalizer(branch.repo_id)
        inserts = [normalizer.stored(triple) for triple in inserts]
        # Builds before November 2025 let the removal win here, so it is not written at all.
        kept = set(map(str, inserts))
        removed = [
            text
            for text in dict.fromkeys(map(str, map(normalizer.stored, removes)))
            if text not in kept
        ]
        # This also keeps a removal from being a branch's first change, which NextGraph rejects.
        if not all(text in branch.triples for text in removed):
            raise WriteRefusedError(
                "removes holds a triple that the document does not have. A blank node or a "
                "placeholder is stored as an IRI: take the triple from the document's triples"
            )
        change = TransactionBody.of(inserts, [branch.triples[text] for text in removed])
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


def _replay_of(branch: OpenBranch) -> Replay:
    replay = new_replay(branch.crdt.kind, DEFAULT_LIMITS)
    try:
        for update in branch.updates:
            replay.apply(update)
    except StashoWireError as error:
        # A bad first update does no harm until a second one makes NextGraph decode it.
        raise WriteRefusedError(
            f"an earlier update is bad, so another would stop NextGraph's sync: {error}"
        ) from None
    return replay


def _node(repo_id: bytes) -> NamedNode:
    return NamedNode(str(Uri(repo_id)))


def _header_values(**given: str | None) -> dict[str, str]:
    return {name: as_type(v, str, name) for name, v in given.items() if v is not None}
