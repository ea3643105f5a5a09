"""An event carries a new commit's blocks to a branch's subscribers, and its key in cipher.

The topic's key and the publisher both sign it. That proves who sent it, not who wrote the commit.
"""

from collections.abc import Iterator

from cryptography.hazmat.primitives.ciphers import CipherContext

from stasho_wire.errors import (
    MalformedError,
    SignatureError,
    UnsupportedSignatureError,
    WrongKeyError,
)
from stasho_wire.nextgraph import bodies, keys
from stasho_wire.nextgraph.encoding.schema import (
    U64,
    Choice,
    Digest,
    ObjectRef,
    OverlayId,
    PubKey,
    Sig,
    Struct,
    Versioned,
)
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.layouts import Block, Commit, Signature
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.signed.commits import OpenedCommit, read_body, read_commit
from stasho_wire.nextgraph.storage.blocks import Blocks, tree_blocks
from stasho_wire.nextgraph.storage.objects import ObjectReader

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
        if self.content.topic != topic:
            raise SignatureError("the event is of another topic")
        verify_event(self)
        ref = commit_of(self, repo_id, branch_id, read_cap)
        return ref, {block.id: block.encode() for block in self.content.blocks}


class OutboxRecord(Struct):
    """An event that waits to be sent, the store's inner overlay, and its files' blocks."""

    event: Event
    overlay: OverlayId
    file_blocks: tuple[Block, ...] = ()


def verify_event(event: Event) -> None:
    """Check both of an event's signatures, and that it has a commit and a key."""
    content, signed = event.content, event.content.encode()
    if content.publisher.kind == "ForwardedObfuscated":
        raise UnsupportedSignatureError("the event's publisher is obfuscated")
    with within("the event's topic", content.topic):
        keys.verify(signed, event.topic_sig, content.topic)
    with within("the event's publisher", content.publisher.value):
        keys.verify(signed, event.peer_sig, content.publisher.value)
    if not content.blocks:
        raise MalformedError("the event has no blocks")
    if len(content.key) != 32:
        raise MalformedError("the event's key is not 32 bytes")


def commit_of(event: Event, repo_id: bytes, branch_id: bytes, read_cap: ObjectRef) -> ObjectRef:
    """The reference of a verified event's commit. The branch's read cap decrypts its key."""
    content = event.content
    cipher = _key_cipher(repo_id, branch_id, read_cap, content.publisher.value, content.seq)
    return ObjectRef(content.blocks[0].id, cipher.update(content.key))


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

    Raises `WrongKeyError` if `read_cap` or `topic_key` is another branch's, or another
    `StashoWireError` if an object cannot be read.
    """
    reader = ObjectReader(blocks, limits)
    commit = read_commit(ref, reader)
    with within("read cap", read_cap.id):
        definition = read_body(read_cap, reader, bodies.RootBranch, bodies.Branch)
    if definition.id != commit.commit.content.branch:
        raise WrongKeyError("read_cap is not that of the commit's branch")
    if definition.topic != keys.public_key(topic_key):
        raise WrongKeyError("topic_key is not the key of the branch's topic")
    repo_id = definition.id
    if isinstance(definition, bodies.Branch):
        repo_id = reader.read(definition.repo, Commit).content.branch

    peer = keys.public_key(peer_key)
    object_ids = [each.id for each in _objects_to_carry(commit, reader)]
    carried = tuple(tree_blocks(object_ids, blocks))
    key = _key_cipher(repo_id, definition.id, read_cap, peer, seq).update(ref.key)
    file_ids = tuple(file.id for file in commit.files)
    content = EventContent(
        definition.topic, Publisher("Forwarded", peer), seq, carried, file_ids, key
    )
    signed = content.encode()
    return Event(content, keys.sign(signed, topic_key), keys.sign(signed, peer_key))


def _objects_to_carry(commit: OpenedCommit, reader: ObjectReader) -> Iterator[ObjectRef]:
    body_ref = commit.commit.content.body
    yield commit.ref
    yield body_ref
    if reader.holds(body_ref, bodies.AsyncSignature):
        yield reader.read(body_ref, bodies.AsyncSignature).signature
    elif reader.holds(body_ref, bodies.SyncSignature):
        signature_ref = reader.read(body_ref, bodies.SyncSignature).signature
        yield signature_ref
        yield reader.read(signature_ref, Signature).certificate_ref
        # The AddBranch commits in its chain have no events of their own.
        link = commit
        while len(link.deps) == 1 and link.deps != commit.acks:
            link = read_commit(link.deps[0], reader)
            if reader.holds(link.commit.content.body, bodies.AddBranch):
                yield link.ref
                yield link.commit.content.body


def _key_cipher(
    repo_id: bytes, branch_id: bytes, read_cap: ObjectRef, publisher: bytes, seq: int
) -> CipherContext:
    key = keys.derive_key(_COMMIT_KEY, repo_id, branch_id, read_cap.key, publisher)
    return keys.chacha20(key, nonce=seq.to_bytes(12, "little"))
