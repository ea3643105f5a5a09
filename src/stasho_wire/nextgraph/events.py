"""An event carries a new commit's blocks to a branch's subscribers, and its key in cipher.

The topic's key and the publisher both sign it. That proves who sent it, not who wrote the commit.
"""

from stasho_wire.errors import MalformedError, SignatureError, UnsupportedSignatureError
from stasho_wire.nextgraph import keys
from stasho_wire.nextgraph.arguments import as_bytes
from stasho_wire.nextgraph.blocks import Block
from stasho_wire.nextgraph.common import U64, Digest, ObjectRef, PubKey, Sig, as_ref
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.schema import Choice, Struct, Versioned

_COMMIT_KEY = "NextGraph Event Commit ObjectKey ChaCha20 key"


class Publisher(
    Choice, kinds={"Direct": PubKey, "Forwarded": PubKey, "ForwardedObfuscated": Digest}
):
    """The peer that sent an event."""


class EventContent(Struct):
    topic: PubKey
    publisher: Publisher
    seq: U64
    blocks: tuple[Block, ...]
    file_ids: tuple[Digest, ...]
    key: bytes


class Event(Versioned):
    content: EventContent
    topic_sig: Sig
    peer_sig: Sig

    def open(
        self, *, repo_id: bytes, branch_id: bytes, topic: bytes, read_cap: ObjectRef
    ) -> tuple[ObjectRef, dict[bytes, bytes]]:
        """Check both signatures, and return the commit's reference and the blocks.

        `topic` and `read_cap` are the branch's. A wrong read cap shows when the commit is read.
        """
        content, signed = self.content, self.content.encode()
        if content.topic != topic:
            raise SignatureError("the event is of another topic")
        if content.publisher.kind == "ForwardedObfuscated":
            raise UnsupportedSignatureError("the event's publisher is obfuscated")
        for name, signature, signer in (
            ("topic", self.topic_sig, topic),
            ("publisher", self.peer_sig, content.publisher.value),
        ):
            with within(f"the event's {name}", signer):
                keys.verify(signed, signature, signer)
        if not content.blocks:
            raise MalformedError("the event has no blocks")
        ids = as_bytes(repo_id, "repo_id", 32), as_bytes(branch_id, "branch_id", 32)
        secret = as_ref(read_cap, "read_cap").key
        key = keys.derive_key(_COMMIT_KEY, *ids, secret, content.publisher.value)
        cipher = keys.chacha20(key, nonce=content.seq.to_bytes(12, "little"))
        ref = ObjectRef(content.blocks[0].id, cipher.update(as_bytes(content.key, "Event.key", 32)))
        return ref, {block.id: block.encode() for block in content.blocks}
