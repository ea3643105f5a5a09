"""An event carries a new commit's blocks to a branch's subscribers, and its key in cipher.

The topic's key and the publisher both sign it. That proves who sent it, not who wrote the commit.
"""

from collections.abc import Iterator
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers import CipherContext

from stasho_wire.errors import (
    MalformedError,
    SignatureError,
    UnsupportedSignatureError,
    WrongKeyError,
)
from stasho_wire.nextgraph import bodies, keys
from stasho_wire.nextgraph.arguments import as_bytes, as_key
from stasho_wire.nextgraph.encoding.primitives import (
    U64,
    Digest,
    ObjectRef,
    OverlayId,
    PubKey,
    Sig,
    as_ref,
)
from stasho_wire.nextgraph.encoding.schema import Choice, Struct, Versioned
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.layouts import Signature
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.signed.commits import OpenedCommit, open_commit, open_definition
from stasho_wire.nextgraph.storage.blocks import Block, Blocks, metered, tree_ids
from stasho_wire.nextgraph.storage.objects import read_as, read_kind

_COMMIT_KEY = "NextGraph Event Commit ObjectKey ChaCha20 key"


class Publisher(
    Choice, kinds={"Direct": PubKey, "Forwarded": PubKey, "ForwardedObfuscated": Digest}
):
    """The peer that sent an event."""


class EventContent(Struct):
    """What both of an event's signatures cover. `seq` counts the publisher's events."""

    topic: PubKey
    publisher: Publisher
    seq: U64
    blocks: tuple[Block, ...]
    file_ids: tuple[Digest, ...]
    key: bytes


class Event(Versioned):
    """One commit, as peers and brokers pass it on. `write_event` makes one."""

    content: EventContent
    topic_sig: Sig
    peer_sig: Sig

    def open(
        self, *, repo_id: bytes, branch_id: bytes, topic: bytes, read_cap: ObjectRef
    ) -> tuple[ObjectRef, dict[bytes, bytes]]:
        """Check both signatures, and return the commit's reference and the blocks.

        `topic` and `read_cap` are the branch's. A wrong read cap shows when the commit is read.
        Raises `SignatureError`, `MalformedError`, or `UnsupportedSignatureError` if the
        publisher is obfuscated.
        """
        if self.content.topic != as_key(topic, "topic"):
            raise SignatureError("the event is of another topic")
        ids = as_key(repo_id, "repo_id"), as_key(branch_id, "branch_id")
        ref = verify_event(self).open(*ids, as_ref(read_cap, "read_cap"))
        return ref, {block.id: block.encode() for block in self.content.blocks}


class OutboxRecord(Struct):
    """An event that waits to be sent, the store's inner overlay, and its files' blocks."""

    event: Event
    overlay: OverlayId
    file_blocks: tuple[Block, ...] = ()


class SealedRef(NamedTuple):
    """A verified event's commit, whose key only the branch's read cap decrypts."""

    commit_id: bytes
    encrypted_key: bytes
    publisher: bytes
    seq: int

    def open(self, repo_id: bytes, branch_id: bytes, read_cap: ObjectRef) -> ObjectRef:
        cipher = _key_cipher(repo_id, branch_id, read_cap, self.publisher, self.seq)
        return ObjectRef(self.commit_id, cipher.update(self.encrypted_key))


def verify_event(event: Event) -> SealedRef:
    content, signed = event.content, event.content.encode()
    if content.publisher.kind == "ForwardedObfuscated":
        raise UnsupportedSignatureError("the event's publisher is obfuscated")
    for name, signature, signer in (
        ("topic", event.topic_sig, content.topic),
        ("publisher", event.peer_sig, content.publisher.value),
    ):
        with within(f"the event's {name}", signer):
            keys.verify(signed, signature, signer)
    if not content.blocks:
        raise MalformedError("the event has no blocks")
    key = as_bytes(content.key, "Event.key", 32)
    return SealedRef(content.blocks[0].id, key, content.publisher.value, content.seq)


def write_event(
    ref: ObjectRef,
    blocks: Blocks,
    *,
    read_cap: ObjectRef,
    topic_key: bytes,
    peer_key: bytes,
    seq: int,
    limits: Limits = DEFAULT_LIMITS,
) -> Event:
    """The event that publishes the commit `ref`, with the blocks that a subscriber needs.

    `read_cap` is that of the commit's branch, whose definition must be in `blocks`. `topic_key`
    is the branch's private topic key, from `open_topic_key`. `peer_key` is any Ed25519 private
    key, and `seq` counts its events. Never use one `seq` twice with one `peer_key`: it is the
    nonce under which the commit's key is encrypted.

    Raises `WrongKeyError` if `read_cap` or `topic_key` is another branch's, and otherwise as
    `read_object` does.
    """
    blocks = metered(blocks, limits)
    commit = open_commit(ref, blocks, limits=limits)
    kinds = bodies.RootBranch, bodies.Branch
    with within("read cap", as_ref(read_cap, "read_cap").id):
        definition = open_definition(read_cap, blocks, limits, *kinds)[1]
    assert isinstance(definition, kinds)
    if definition.id != commit.commit.content.branch:
        raise WrongKeyError("read_cap is not that of the commit's branch")
    if definition.topic != keys.public_key(as_key(topic_key, "topic_key")):
        raise WrongKeyError("topic_key is not the key of the branch's topic")
    if not isinstance(seq, int) or not 0 <= seq < 1 << 64:
        raise MalformedError("seq must be an unsigned integer of 64 bits")
    peer = keys.public_key(as_key(peer_key, "peer_key"))
    repo_id = definition.id
    if isinstance(definition, bodies.Branch):
        repo_id = open_commit(definition.repo, blocks, limits=limits).commit.content.branch

    seen: set[bytes] = set()
    carried = tuple(
        Block.decode(blocks[block_id])
        for root in _objects_to_carry(commit, blocks, limits)
        for block_id in tree_ids(root.id, blocks, seen)
    )
    key = _key_cipher(repo_id, definition.id, read_cap, peer, seq).update(ref.key)
    file_ids = tuple(file.id for file in commit.files)
    content = EventContent(
        definition.topic, Publisher("Forwarded", peer), seq, carried, file_ids, key
    )
    signed = content.encode()
    return Event(content, keys.sign(signed, topic_key), keys.sign(signed, peer_key))


def _objects_to_carry(commit: OpenedCommit, blocks: Blocks, limits: Limits) -> Iterator[ObjectRef]:
    body_ref = commit.commit.content.body
    yield from (commit.ref, body_ref)
    kind = read_kind(body_ref, blocks, limits)
    if kind is bodies.AsyncSignature:
        yield read_as(bodies.AsyncSignature, body_ref, blocks, limits).signature
    elif kind is bodies.SyncSignature:
        signature = read_as(bodies.SyncSignature, body_ref, blocks, limits).signature
        yield from (signature, read_as(Signature, signature, blocks, limits).certificate_ref)
        # The AddBranch commits in its chain have no events of their own.
        link = commit
        while len(link.deps) == 1 and link.deps != commit.acks:
            link = open_commit(link.deps[0], blocks, limits=limits)
            if read_kind(link.commit.content.body, blocks, limits) is bodies.AddBranch:
                yield from (link.ref, link.commit.content.body)


def _key_cipher(
    repo_id: bytes, branch_id: bytes, read_cap: ObjectRef, publisher: bytes, seq: int
) -> CipherContext:
    key = keys.derive_key(_COMMIT_KEY, repo_id, branch_id, read_cap.key, publisher)
    return keys.chacha20(key, nonce=seq.to_bytes(12, "little"))
