"""Signs commits and their events, and keeps the records, numbered without a break."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self, cast

from stasho_wire.errors import LimitError, UnauthorizedError, WriteRefusedError
from stasho_wire.nextgraph import bodies, keys
from stasho_wire.nextgraph.bodies import BranchType
from stasho_wire.nextgraph.documents.discovery import Documents
from stasho_wire.nextgraph.documents.document import Document, DocumentBranch, find_branch
from stasho_wire.nextgraph.encoding.schema import ObjectRef, OverlayId
from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.history.result import effective_commits
from stasho_wire.nextgraph.layouts import Block
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS
from stasho_wire.nextgraph.rdf import NamedNode
from stasho_wire.nextgraph.signed.commits import read_body, write_commit
from stasho_wire.nextgraph.signed.events import OutboxRecord, write_event
from stasho_wire.nextgraph.storage.blocks import BlockPool, Blocks, BlockStore
from stasho_wire.nextgraph.storage.objects import Dialect, ObjectReader, encode_object

_ROOT_DEFINITIONS = bodies.RootBranch, bodies.UpdateRootBranch


@dataclass(frozen=True, repr=False)
class StoreKeys:
    """What it takes to write in a store."""

    store: bodies.Store
    secret: bytes  # the key of its Overlay branch's read cap, or of a private store's own

    @classmethod
    def of(cls, store: Document) -> Self:
        kind = _root_definition(store).store.value.kind
        holder = store if kind == "PrivateStore" else require_branch(store, BranchType.OVERLAY)
        return cls(bodies.Store(kind, store.repo_id), holder.read_cap.key)

    @property
    def convergence_key(self) -> bytes:
        return keys.derive_convergence_key(self.store.value, self.secret)

    @property
    def inner_overlay(self) -> OverlayId:
        return keys.inner_overlay(self.store.value, self.secret)


@dataclass(frozen=True, repr=False)
class BranchKeys:
    """What it takes to publish on a branch."""

    store: StoreKeys
    repo_id: bytes
    id: bytes
    read_cap: ObjectRef
    topic: bytes
    topic_key: bytes

    @classmethod
    def of(cls, documents: Documents, branch: DocumentBranch, user_key: bytes) -> Self:
        """Open the keys of a branch that was read. The user must own its repo."""
        document = documents[branch.history.repo_id]
        root = _root_definition(document)
        write_caps = dict(zip(root.owners, root.owners_write_cap, strict=False))
        write_cap = write_caps.get(keys.public_key(user_key))
        if write_cap is None:
            raise UnauthorizedError(
                f"user_key is not that of an owner of repo {id_to_text(root.id)}"
            )
        secret = keys.open_write_cap(write_cap, user_key)

        reader = ObjectReader(documents.blocks, DEFAULT_LIMITS)
        kinds = bodies.RootBranch, bodies.Branch, bodies.UpdateBranch
        found = read_body(branch.read_cap, reader, *kinds)
        topic_key = keys.open_topic_key(found.topic_privkey, secret, found.id, found.topic)
        store = StoreKeys.of(require_document(documents, document.store_id))
        return cls(store, root.id, found.id, branch.read_cap, found.topic, topic_key)


def require_document(documents: Documents, repo_id: bytes) -> Document:
    if repo_id not in documents:
        raise WriteRefusedError(f"repo {id_to_text(repo_id)} is not among the documents")
    return documents[repo_id]


def require_branch(document: Document, branch_type: BranchType) -> DocumentBranch:
    branch = find_branch(document.branches, branch_type)
    if branch is None:
        name = branch_type.name.title()
        raise WriteRefusedError(f"repo {id_to_text(document.repo_id)} has no {name} branch")
    return branch


def _root_definition(document: Document) -> bodies.RootBranch | bodies.UpdateRootBranch:
    for commit in reversed(effective_commits(document.branches[0].history)):
        if isinstance(commit.body, _ROOT_DEFINITIONS):
            return commit.body
    raise WriteRefusedError(f"repo {id_to_text(document.repo_id)} has no verified RootBranch")


class Outbox:
    """One writer's records, each with the keys of its branch."""

    def __init__(
        self,
        user_key: bytes,
        earlier: Blocks,
        dialect: Dialect | None,
        clock: Callable[[], float],
        random: Callable[[int], bytes],
    ) -> None:
        self.user_key, self.random, self._dialect, self._clock = user_key, random, dialect, clock
        self.blocks = BlockPool({}, cast(BlockStore, earlier))
        self.records: list[tuple[bytes, BranchKeys]] = []
        # A new peer each time, so that no sequence number is ever used twice with one key.
        self._peer_key = random(32)
        self._node_prefix = keys.x25519_public_key(self._peer_key)[:16]

    def new_node(self, repo_id: bytes) -> NamedNode:
        """An IRI to stand for a blank node, made as NextGraph makes one."""
        node_id = self._node_prefix + self.random(16)
        return NamedNode(f"did:ng:o:{id_to_text(repo_id)}:u:{id_to_text(node_id)}")

    def commit(
        self, body: bodies.CommitBody, key: bytes, store: StoreKeys, branch_id: bytes, **fields: Any
    ) -> ObjectRef:
        """Write a commit's blocks, but no event."""
        if len(encode_object(body, dialect=self._dialect)) > DEFAULT_LIMITS.object_bytes:
            raise LimitError("the change is past Limits.object_bytes, so readers would refuse it")
        ref, _ = write_commit(
            body,
            key,
            branch_id=branch_id,
            overlay=keys.outer_overlay(store.store.value),
            convergence_key=store.convergence_key,
            clock=self._clock,
            dialect=self._dialect,
            into=self.blocks,
            **fields,
        )
        return ref

    def publish(
        self, ref: ObjectRef, branch: BranchKeys, file_blocks: Iterable[bytes] = ()
    ) -> None:
        """Add the record of a commit that has been written."""
        event = write_event(
            ref,
            self.blocks,
            read_cap=branch.read_cap,
            topic_key=branch.topic_key,
            peer_key=self._peer_key,
            seq=len(self.records) + 1,
        )
        blocks = tuple(map(Block.decode, file_blocks))
        record = OutboxRecord(event, branch.store.inner_overlay, blocks)
        self.records.append((record.encode(), branch))
