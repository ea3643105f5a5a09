"""What a writer takes from documents that were read: keys, heads, graphs and the dialect."""

from stasho_wire.errors import UnauthorizedError, WriteRefusedError
from stasho_wire.nextgraph import bodies, keys
from stasho_wire.nextgraph.bodies import BranchType
from stasho_wire.nextgraph.documents.repo import last_of_type
from stasho_wire.nextgraph.documents.results import (
    Document,
    DocumentBranch,
    Documents,
    RepoName,
    repo_id_of,
)
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS
from stasho_wire.nextgraph.signed.commits import open_commit, open_definition
from stasho_wire.nextgraph.state.history import History, graph_of, in_force
from stasho_wire.nextgraph.storage.dialects import Dialect, encode_object
from stasho_wire.nextgraph.storage.objects import read_object_bytes
from stasho_wire.nextgraph.writing.outbox import OpenBranch, OpenStore


def resume_branch(
    documents: Documents, repo_id: bytes, branch_type: BranchType, user_key: bytes
) -> OpenBranch:
    document = _document(documents, repo_id)
    branch = _branch(document, branch_type)
    kinds = bodies.Branch, bodies.UpdateBranch
    definition = open_definition(branch.read_cap, documents.blocks, DEFAULT_LIMITS, *kinds)[1]
    assert isinstance(definition, kinds)
    write_secret = _write_secret(document, user_key)
    if branch.topic in documents.missing_topics and len(branch.history.commits) < 2:
        # Only its definition is known, so a change would not replace what the branch holds.
        raise WriteRefusedError(f"topic {id_to_text(branch.topic)} has yet to be fetched")
    return OpenBranch(
        store=_open_store(_document(documents, document.store_id)),
        repo_id=repo_id,
        id=definition.id,
        crdt=definition.crdt,
        read_cap=branch.read_cap,
        topic_key=keys.open_topic_key(
            definition.topic_privkey, write_secret, definition.id, definition.topic
        ),
        heads=_heads(branch.history),
        triples=graph_of(branch.history),
        updates=list(document.updates) if branch_type is BranchType.MAIN else [],
    )


def dialect_of(documents: Documents, private_store: Document) -> Dialect | None:
    """The dialect of the latest AddSignerCap, since the user's app must read the next one too."""
    for commit in reversed(_branch(private_store, BranchType.USER).history.commits):
        if isinstance(commit.body, bodies.AddSignerCap):
            body_ref = open_commit(commit.ref, documents.blocks).commit.content.body
            written = read_object_bytes(body_ref, documents.blocks)
            return "current" if written == encode_object(commit.body) else "legacy"
    return None


def store_id_of(documents: Documents, store: RepoName) -> bytes:
    if store not in ("private", "protected", "public"):
        return repo_id_of(store, 'store, unless it is "private", "protected" or "public",')
    for document in documents.values():
        if document.repo_id == document.store_id and document.store_kind == store:
            return document.repo_id
    raise WriteRefusedError(f"the {store!s} store is not among the documents")


def _document(documents: Documents, repo_id: bytes) -> Document:
    if repo_id not in documents:
        raise WriteRefusedError(f"repo {id_to_text(repo_id)} is not among the documents")
    return documents[repo_id]


def _branch(document: Document, branch_type: BranchType) -> DocumentBranch:
    branch = last_of_type(document.branches, branch_type)
    if branch is None:
        name = branch_type.name.title()
        raise WriteRefusedError(f"repo {id_to_text(document.repo_id)} has no {name} branch")
    return branch


def _root_definition(document: Document) -> bodies.RootBranch | bodies.UpdateRootBranch:
    kinds = bodies.RootBranch, bodies.UpdateRootBranch
    for commit in reversed(in_force(document.branches[0].history)):
        if isinstance(commit.body, kinds):
            return commit.body
    raise WriteRefusedError(f"repo {id_to_text(document.repo_id)} has no verified RootBranch")


def _write_secret(document: Document, user_key: bytes) -> bytes:
    root = _root_definition(document)
    sealed = dict(zip(root.owners, root.owners_write_cap, strict=False))
    if (box := sealed.get(keys.public_key(user_key))) is None:
        raise UnauthorizedError(f"user_key is not that of an owner of repo {id_to_text(root.id)}")
    return keys.open_write_cap(box, user_key)


def _open_store(store: Document) -> OpenStore:
    kind = _root_definition(store).store.value.kind
    holder = store if kind == "PrivateStore" else _branch(store, BranchType.OVERLAY)
    return OpenStore(bodies.Store(kind, store.repo_id), holder.read_cap.key)


def _heads(history: History) -> list[ObjectRef]:
    """The commits that no other has seen. A refused commit is never acked."""
    accepted, parents = {commit.ref for commit in history.commits}, history.parents or {}
    heads = []
    seen: set[ObjectRef] = set()
    for ref in reversed(list(parents)):
        if ref in accepted and ref not in seen:
            heads.append(ref)
        if ref in accepted or ref in seen:
            seen.update(parents[ref])
    return heads
