"""Follow one read cap to every repo that it leads to.

The private store's User branch has the read caps of the user's other stores. Each store's Store
branch has those of its documents.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeAlias

from stasho_wire.errors import ContentUnavailableError, MalformedError, StashoWireError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.bodies import BranchType
from stasho_wire.nextgraph.documents.document import Document, Problem
from stasho_wire.nextgraph.documents.received import Received
from stasho_wire.nextgraph.documents.repo import Reading, Repo
from stasho_wire.nextgraph.documents.saved import Records
from stasho_wire.nextgraph.encoding.bare import Buffer, require_size
from stasho_wire.nextgraph.encoding.schema import ObjectRef, OverlayId
from stasho_wire.nextgraph.encoding.text import Uri, id_to_text
from stasho_wire.nextgraph.errors import MissingBlockError, without_traceback
from stasho_wire.nextgraph.keys import inner_overlay
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, ItemBudget, Limits
from stasho_wire.nextgraph.storage.blocks import Blocks
from stasho_wire.nextgraph.storage.objects import Dialect

RepoName: TypeAlias = bytes | Uri | str

_ONLY_ON_THE_BROKER = (
    "The records may be another wallet's. Otherwise, an app that has been online has sent its "
    "records, so its documents are only on its broker. This library does not speak to brokers: "
    "fetch the events with a client, and pass those"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Documents(Mapping[bytes, Document]):
    """Each `Document` by its repo ID. A `Uri`, or the text of one, also serves as a key.

    problems        everything that is missing, refused or without effect, the documents' included
    removed         the IDs of the repos that were deleted, or taken out of their store
    read_cap        the read cap that was given
    blocks          every block that was given, by ID
    missing_topics  the topics of the branches that lack an event
    missing_blocks  the IDs of the blocks that something names, but that were not given

    The last two map each ID to the inner overlay of its store, by which a broker finds it. That
    is None if the read cap does not lead to the store. What is fetched may name more to fetch.
    """

    problems: tuple[Problem, ...]
    removed: tuple[bytes, ...]
    read_cap: ObjectRef
    blocks: Blocks
    missing_topics: Mapping[bytes, OverlayId | None]
    missing_blocks: Mapping[bytes, OverlayId | None]
    _documents: Mapping[bytes, Document]
    _reading: Reading
    _repos: Mapping[ObjectRef, Repo]  # by read cap, for `extended` to reuse

    @property
    def complete(self) -> bool:
        """Whether there are no problems. Nothing shows the loss of a branch's latest commits."""
        return not self.problems

    def extended(self, records: Records = (), *, blocks: Blocks | None = None) -> "Documents":
        """The documents that these records and blocks give, together with all the earlier ones.

        `records` takes any form that `read_documents` does. No signature that held is checked
        again, and a document that gains nothing is not worked out again. This value is unchanged.
        """
        received = self._reading.received.extended(records, blocks)
        reading = replace(self._reading, received=received, budget=ItemBudget(received.limits))
        return _Discovery(self.read_cap, reading, self._repos).documents()

    def __getitem__(self, repo: RepoName) -> Document:
        try:
            return self._documents[repo_id_of(repo)]
        except MalformedError as error:
            raise KeyError(*error.args) from None

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._documents)

    def __len__(self) -> int:
        return len(self._documents)

    def __repr__(self) -> str:
        return f"Documents({len(self)} documents, {len(self.problems)} problems)"


def read_documents(
    records: Records,
    read_cap: ObjectRef,
    *,
    blocks: Blocks | None = None,
    writers: Iterable[bytes] = (),
    dialect: Dialect | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Documents:
    """Find and verify every document that `read_cap` leads to. Check `complete` on the result.

    `records` is a web app's session storage as a dict, the bytes of a native app's outbox file,
    or a list of outbox records and events, each as bytes, base64url or a decoded value. The list
    may also hold outboxes and lists, as in `[storage, events]`. Order and repeats do not matter.
    `blocks` holds further blocks by ID, such as those of files.
    `read_cap` is a wallet's, a store's or one document's. `writers` are public keys that may
    commit besides each repo's owners.

    A bad or missing record costs only what depends on it, and is listed in `problems`. Raises a
    `StashoWireError` only if `records` has none of these forms, or if the read cap's own repo
    cannot be opened: `MissingBlockError` if no record holds it.
    """
    received = Received(limits).extended(records, blocks)
    reading = Reading(received, tuple(writers), dialect, ItemBudget(limits))
    try:
        return _Discovery(read_cap, reading, {}).documents()
    except MissingBlockError as error:
        if received.errors():
            cause = f"The first problem with the records is: {received.errors()[0]}"
        else:
            cause = _ONLY_ON_THE_BROKER
        error.args = (f"{error}. {cause}",)
        raise


def received_by(documents: Documents) -> Received:
    """The events and records that these documents were read from."""
    return documents._reading.received


def repo_id_of(repo: RepoName, name: str = "repo") -> bytes:
    """The ID of a repo that is given by its ID, its `Uri`, or the text of that."""
    if isinstance(repo, str):
        with suppress(MalformedError):
            repo = Uri.parse(repo)
    repo_id = repo.repo_id if isinstance(repo, Uri) else repo
    if not isinstance(repo_id, Buffer):
        raise MalformedError(f"{name} must be a repo's ID, or a URI that begins did:ng:o:")
    return require_size(repo_id, 32, name)


def _inner_overlay_of(update: bodies.StoreUpdate) -> OverlayId:
    if update.store.kind == "Dialog":
        return OverlayId("Inner", update.store.value.digest)
    return inner_overlay(update.store.value, update.overlay_branch_read_cap.key)


class _Discovery:
    """Reads each repo that a read cap leads to, or takes it from `earlier` if nothing is new."""

    def __init__(
        self, read_cap: ObjectRef, reading: Reading, earlier: Mapping[ObjectRef, Repo]
    ) -> None:
        self._reading, self._earlier = reading, earlier
        self._by_read_cap: dict[ObjectRef, Repo] = {}
        self._removed: set[bytes] = set()
        # For the repos that a store lists but that cannot be read: the problems, by that store.
        self._listing_problems: defaultdict[bytes, list[Problem]] = defaultdict(list)
        self._missing_blocks: dict[bytes, OverlayId | None] = {}

        self._first = self._read(read_cap)
        self._repos = {self._first.id: self._first}
        self._overlays = {self._first.id: self._first.inner_overlay()}  # by repo, its store's
        self._unvisited = deque([self._first])
        while self._unvisited:
            self._visit(self._unvisited.popleft())

    def documents(self) -> Documents:
        """Gather what was found. A removed repo is left out, and so are its problems."""
        received = self._reading.received
        problems = [Problem(error) for error in received.errors()]
        documents = {}
        topics: dict[bytes, OverlayId | None] = {}
        block_ids = self._missing_blocks.copy()
        for repo in self._repos.values():
            if repo.id in self._removed:
                continue
            own = (*repo.problems, *self._listing_problems[repo.id])
            problems += own
            topics |= dict.fromkeys(repo.missing_topics, self._overlays[repo.id])
            block_ids |= dict.fromkeys(repo.missing_blocks, self._overlays[repo.id])
            if repo.document:
                documents[repo.id] = replace(repo.document, problems=own, _blocks=received.blocks)
        return Documents(
            problems=(*problems, *self._not_found()),
            removed=tuple(sorted(self._removed)),
            read_cap=self._first.read_cap,
            blocks=received.blocks,
            missing_topics=topics,
            missing_blocks=block_ids,
            _documents=documents,
            _reading=self._reading,
            _repos=self._by_read_cap,
        )

    def _not_found(self) -> Iterator[Problem]:
        """What a wallet's read cap should have led to. Any other cap is meant to lead to less."""
        if not self._first.is_private_store:
            return
        signed_for = set()
        for commit in self._first.commits(BranchType.USER):
            if isinstance(commit.body, bodies.AddSignerCap):
                signed_for.add(commit.body.cap.repo)
        for repo_id in sorted(signed_for - self._repos.keys()):
            text = "the user has a key to sign for it, but it could not be read from any store"
            yield Problem(ContentUnavailableError(text), repo_id)
        unread = set(self._reading.received.events)
        for repo in self._by_read_cap.values():
            unread.difference_update(repo.events)
        for topic in sorted(unread):
            text = f"topic {id_to_text(topic)} has events, but is no branch that could be found"
            yield Problem(ContentUnavailableError(text))

    def _read(self, read_cap: ObjectRef) -> Repo:
        repo = self._earlier.get(read_cap)
        if repo is None or not repo.is_up_to_date(self._reading.received):
            repo = Repo(read_cap, self._reading, repo)
        self._by_read_cap[read_cap] = repo
        return repo

    def _visit(self, repo: Repo) -> None:
        if any(isinstance(commit.body, bodies.Delete) for commit in repo.commits(BranchType.ROOT)):
            self._removed.add(repo.id)
        is_listed: dict[bytes, bool] = {}  # The last commit about a repo decides.
        for commit in repo.commits(BranchType.USER) + repo.commits(BranchType.STORE):
            body = commit.body
            if isinstance(body, bodies.RemoveRepo) and body.id in is_listed:
                is_listed[body.id] = False
            elif isinstance(body, bodies.AddRepo | bodies.StoreUpdate):
                listed = self._follow(body, repo)
                if listed:
                    is_listed[listed.id] = True
        self._removed.update(repo_id for repo_id in is_listed if not is_listed[repo_id])

    def _follow(self, body: bodies.AddRepo | bodies.StoreUpdate, store: Repo) -> Repo | None:
        """Read the repo that a store's commit lists. If that fails, the store has a problem."""
        if isinstance(body, bodies.AddRepo):
            read_cap, overlay = body.read_cap, self._overlays[store.id]
        else:
            read_cap, overlay = body.store_read_cap, _inner_overlay_of(body)
        if read_cap in self._by_read_cap:
            return self._by_read_cap[read_cap]
        try:
            repo = self._read(read_cap)
        except StashoWireError as error:
            self._listing_problems[store.id].append(Problem(without_traceback(error), store.id))
            if isinstance(error, MissingBlockError):
                self._missing_blocks[error.block_id] = overlay
            return None
        if repo.id in self._repos:
            text = f"read cap {read_cap.id.hex()}: a repo's second read cap is not used"
            self._listing_problems[store.id].append(
                Problem(ContentUnavailableError(text), store.id)
            )
        else:
            self._repos[repo.id], self._overlays[repo.id] = repo, overlay
            self._unvisited.append(repo)
        return repo
