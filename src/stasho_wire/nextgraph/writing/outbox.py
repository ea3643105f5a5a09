"""Commits go on to a branch's heads, and their events into an outbox, numbered without a break."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from stasho_wire.errors import LimitError
from stasho_wire.nextgraph import keys
from stasho_wire.nextgraph.bodies import CommitBody, Crdt, Store
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS
from stasho_wire.nextgraph.rdf import NamedNode, Triple
from stasho_wire.nextgraph.signed.commits import write_commit
from stasho_wire.nextgraph.signed.events import OutboxRecord, write_event
from stasho_wire.nextgraph.state.updates import Replay
from stasho_wire.nextgraph.storage.blocks import Block, Blocks
from stasho_wire.nextgraph.storage.dialects import Dialect, encode_object


@dataclass(frozen=True, repr=False)
class OpenStore:
    """What it takes to write in a store."""

    store: Store
    secret: bytes  # the key of its Overlay branch's read cap, or of a private store's own

    @property
    def convergence_key(self) -> bytes:
        return keys.derive_convergence_key(self.store.value, self.secret)


@dataclass(repr=False)
class OpenBranch:
    """What it takes to write on a branch, and the state that the next commit builds on."""

    store: OpenStore
    repo_id: bytes
    id: bytes
    crdt: Crdt
    read_cap: ObjectRef
    topic_key: bytes
    heads: list[ObjectRef]
    triples: dict[str, Triple] = field(default_factory=dict)  # by their text
    updates: list[bytes] = field(default_factory=list)
    replay: Replay | None = None  # of exactly those updates, once it has been needed


class WrittenBlocks(dict[bytes, bytes]):
    """New blocks, in front of those that were read."""

    def __init__(self, earlier: Blocks) -> None:
        self._earlier = earlier

    def __missing__(self, block_id: bytes) -> bytes:
        return bytes(self._earlier[block_id])


class Outbox:
    def __init__(
        self,
        user_key: bytes,
        earlier: Blocks,
        dialect: Dialect,
        clock: Callable[[], float],
        random: Callable[[int], bytes],
    ) -> None:
        self.user_key, self.random, self._dialect, self._clock = user_key, random, dialect, clock
        self.blocks = WrittenBlocks(earlier)
        self.records: list[bytes] = []
        self.topic_keys: list[bytes] = []  # one for each record
        # A new peer each time, so that no sequence number is ever used twice with one key.
        self._peer_key = random(32)
        self._node_prefix = keys.x25519_public_key(self._peer_key)[:16]

    @contextmanager
    def all_or_nothing(self, *branches: OpenBranch) -> Iterator[None]:
        """If the block raises, take back its records, and the heads that it gave these branches."""
        count, heads = len(self.records), [branch.heads for branch in branches]
        try:
            yield
        except BaseException:
            del self.records[count:], self.topic_keys[count:]
            for branch, earlier in zip(branches, heads, strict=True):
                branch.heads = earlier
            raise

    def new_node(self, repo_id: bytes) -> NamedNode:
        """An IRI to stand for a blank node, made as NextGraph makes one."""
        node_id = self._node_prefix + self.random(16)
        return NamedNode(f"did:ng:o:{id_to_text(repo_id)}:u:{id_to_text(node_id)}")

    def commit(
        self, body: CommitBody, key: bytes, store: OpenStore, branch_id: bytes, **fields: Any
    ) -> ObjectRef:
        """Write a commit's blocks, but no event."""
        return write_commit(
            body, key, branch_id=branch_id, overlay=keys.outer_overlay(store.store.value),
            convergence_key=store.convergence_key, clock=self._clock, dialect=self._dialect,
            into=self.blocks, **fields,
        )[0]  # fmt: skip

    def publish(self, ref: ObjectRef, branch: OpenBranch, files: Iterable[bytes] = ()) -> None:
        """Add the commit's record, with these blocks of files, and make it the branch's head."""
        event = write_event(
            ref, self.blocks, read_cap=branch.read_cap, topic_key=branch.topic_key,
            peer_key=self._peer_key, seq=len(self.records) + 1,
        )  # fmt: skip
        overlay = keys.inner_overlay(branch.store.store.value, branch.store.secret)
        self.records.append(OutboxRecord(event, overlay, tuple(map(Block.decode, files))).encode())
        self.topic_keys.append(branch.topic_key)
        branch.heads = [ref]

    def append(
        self,
        body: CommitBody,
        branch: OpenBranch,
        files: Iterable[ObjectRef] = (),
        file_blocks: Iterable[bytes] = (),
    ) -> ObjectRef:
        """Commit as the user after all of the branch's heads, and publish that."""
        if len(encode_object(body, dialect=self._dialect)) > DEFAULT_LIMITS.object_bytes:
            raise LimitError("the change is past Limits.object_bytes, so readers would refuse it")
        ref = self.commit(
            body, self.user_key, branch.store, branch.id, acks=branch.heads, files=files
        )
        self.publish(ref, branch, file_blocks)
        return ref
