"""Follow one read cap to every repo that it leads to.

The private store's User branch has the read caps of the user's other stores. Each store's Store
branch has those of its documents.
"""

from collections import deque
from collections.abc import Iterable, Iterator

from stasho_wire.errors import ContentUnavailableError, StashoWireError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.arguments import as_key, as_tuple, as_type, check_blocks
from stasho_wire.nextgraph.bodies import BranchType
from stasho_wire.nextgraph.documents.assembly import make_document
from stasho_wire.nextgraph.documents.delivery import Delivery, sort_records
from stasho_wire.nextgraph.documents.missing import still_missing
from stasho_wire.nextgraph.documents.repo import Repo, RepoReader
from stasho_wire.nextgraph.documents.results import Documents, Problem
from stasho_wire.nextgraph.documents.saved import ONLY_ON_THE_BROKER, Records
from stasho_wire.nextgraph.encoding.primitives import ObjectRef, as_ref
from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.errors import MissingBlockError, missing_block
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.storage.blocks import Blocks
from stasho_wire.nextgraph.storage.dialects import Dialect, check_dialect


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
    `StashoWireError` only for a bad argument, or if the read cap's own repo cannot be opened:
    `MissingBlockError` if no record holds it, and `UnusableInputError` for a session storage
    that has no outbox.
    """
    as_ref(read_cap, "read_cap")
    as_type(limits, Limits, "limits")
    check_dialect(dialect)
    if blocks is not None:
        check_blocks(blocks)
    users = as_tuple(writers, "writers", as_key)

    delivery = sort_records(records, blocks, limits)
    reader = RepoReader(delivery.events, delivery.blocks, users, dialect, limits)
    try:
        first = reader.read(read_cap)
    except MissingBlockError as error:
        raise missing_block(error.block_id, f"{error}. {_likely_cause(delivery)}") from None
    repos, removed = _discover(first, reader)
    made = (
        make_document(r, delivery.blocks, limits)
        for r in repos.values()
        if r.root.id not in removed
    )
    documents = {document.repo_id: document for document in made if document}
    problems = [
        *delivery.problems,
        *(problem for repo in repos.values() for problem in repo.problems),
        *_not_found(first, repos, reader.unread_topics),
    ]
    topics, block_ids = still_missing(repos.values())
    return Documents(
        documents,
        tuple(problems),
        tuple(sorted(removed)),
        read_cap,
        delivery.blocks,
        missing_topics=topics,
        missing_blocks=block_ids,
    )


def _likely_cause(delivery: Delivery) -> str:
    if delivery.problems:
        return f"The first problem with the records is: {delivery.problems[0]}"
    return f"The records may be another wallet's. Otherwise, {ONLY_ON_THE_BROKER}"


def _discover(first: Repo, reader: RepoReader) -> tuple[dict[bytes, Repo], set[bytes]]:
    """Every repo found, by ID, and the IDs of those that are deleted or out of their store."""
    repos, removed = {first.root.id: first}, set()
    ids = {first.branches[0].read_cap: first.root.id}  # of the read caps that have been followed
    unvisited = deque([first])
    while unvisited:
        repo = unvisited.popleft()
        if any(isinstance(c.body, bodies.Delete) for c in repo.commits(BranchType.ROOT)):
            removed.add(repo.root.id)
        listed: dict[bytes, bool] = {}  # The last commit about a repo decides.
        for commit in repo.commits(BranchType.USER) + repo.commits(BranchType.STORE):
            body = commit.body
            if isinstance(body, bodies.RemoveRepo) and body.id in listed:
                listed[body.id] = False
            elif isinstance(body, bodies.AddRepo | bodies.StoreUpdate):
                cap = body.read_cap if isinstance(body, bodies.AddRepo) else body.store_read_cap
                if cap not in ids:
                    try:
                        found = reader.read(cap)
                    except StashoWireError as error:
                        repo.report(error, _other_store(body))
                        continue
                    ids[cap] = found.root.id
                    if repos.setdefault(found.root.id, found) is found:
                        unvisited.append(found)
                    else:
                        text = f"commit {commit.ref.id.hex()}: a repo's second read cap is not used"
                        repo.report(ContentUnavailableError(text))
                listed[ids[cap]] = True
        removed |= {repo_id for repo_id, is_listed in listed.items() if not is_listed}
    return repos, removed


def _other_store(body: bodies.AddRepo | bodies.StoreUpdate) -> bytes | None:
    if isinstance(body, bodies.AddRepo):
        return None
    return bytes(body.store.value.repo if body.store.kind == "Dialog" else body.store.value)


def _not_found(
    first: Repo, repos: dict[bytes, Repo], unread_topics: set[bytes]
) -> Iterator[Problem]:
    """What a wallet's read cap should have led to. Any other cap is meant to lead to less."""
    if not first.is_private_store:
        return
    user_bodies = (commit.body for commit in first.commits(BranchType.USER))
    signed_for = {body.cap.repo for body in user_bodies if isinstance(body, bodies.AddSignerCap)}
    for repo_id in sorted(signed_for - repos.keys()):
        text = "the user has a key to sign for it, but it could not be read from any store"
        yield Problem(ContentUnavailableError(text), repo_id)
    for topic in sorted(unread_topics):
        text = f"topic {id_to_text(topic)} has events, but is no branch that could be found"
        yield Problem(ContentUnavailableError(text))
