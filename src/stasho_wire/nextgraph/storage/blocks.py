"""A block's ID is the hash of its content, and its key is the keyed hash of its plaintext.

The cipher has no tag, so only the ID protects a block: none is decrypted before it is checked.
The ID does not cover `commit_header_key`.
"""

from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from itertools import chain, islice
from typing import NamedTuple, Protocol, TypeAlias, cast

from blake3 import blake3

from stasho_wire.errors import HashMismatchError, LimitError, MalformedError, WrongKeyError
from stasho_wire.nextgraph.arguments import Buffer, as_bytes, as_type, check_blocks
from stasho_wire.nextgraph.encoding.primitives import Digest, ObjectRef, SymKey
from stasho_wire.nextgraph.encoding.schema import Choice, Struct, Versioned, codec_of
from stasho_wire.nextgraph.errors import MissingBlockError, missing_block, within
from stasho_wire.nextgraph.keys import chacha20
from stasho_wire.nextgraph.limits import Allowance, Limits

MIN_BLOCK_SIZE = 4096
MAX_BLOCK_SIZE = 1 << 20
BLOCK_OVERHEAD = 12
REF_SIZE = 66


class Blocks(Protocol):
    """Where blocks come from: a dict, or anything that raises `KeyError` as a dict does."""

    def __getitem__(self, block_id: bytes, /) -> Buffer: ...


BlockStore: TypeAlias = MutableMapping[bytes, bytes]


class MeteredBlocks:
    """Blocks whose reading is counted: towards the items allowed, and against `most_bytes`."""

    def __init__(self, blocks: Blocks, allowance: Allowance, most_bytes: int | None = None) -> None:
        check_blocks(blocks)
        self.allowance = allowance
        self._blocks, self._most_bytes, self._bytes_read = blocks, most_bytes, 0

    def __getitem__(self, block_id: bytes) -> bytes:
        block = as_bytes(self._blocks[block_id], "each value of blocks")
        self.allowance.count_block(block_id, len(block))
        self._bytes_read += len(block)
        if self._most_bytes is not None and self._bytes_read > self._most_bytes:
            raise LimitError(
                f"the walk has read past {self._most_bytes} bytes (Limits.history_bytes)"
            )
        return block


def metered(blocks: Blocks, limits: Limits) -> MeteredBlocks:
    """Check both arguments, and start counting unless the caller already is."""
    if isinstance(blocks, MeteredBlocks):
        return blocks
    return MeteredBlocks(blocks, Allowance(as_type(limits, Limits, "limits")))


def as_store(into: BlockStore | None) -> BlockStore:
    if into is None:
        return {}
    check_blocks(into, "into", "__setitem__")
    return into


class CommitHeaderObject(
    Choice, kinds={"Id": Digest, "EncryptedContent": bytes, "None": None, "RandomAccess": None}
):
    """Where a commit's header is, or the mark of a file's block."""


NO_HEADER = CommitHeaderObject("None")


class BlockContent(Versioned):
    """The part of a block that its ID covers."""

    commit_header: CommitHeaderObject
    children: tuple[Digest, ...]
    encrypted_content: bytes


class Block(Versioned):
    """A node of a Merkle tree, as peers store it."""

    commit_header_key: SymKey | None
    content: BlockContent

    @property
    def id(self) -> bytes:
        """The hash of `content`, by which peers and parent blocks name this block."""
        return _block_id(self.encode())


class InternalNode(Struct):
    keys: tuple[SymKey, ...]


class DataChunk(Struct):
    data: bytes


CHUNK = codec_of(InternalNode | DataChunk)


class Node(NamedTuple):
    """A decrypted block. A leaf has data, and any other has children."""

    data: Buffer
    children: Sequence[ObjectRef]


def _block_id(encoded: bytes) -> bytes:
    content_start = 35 if encoded.startswith(b"\0\1") else 2
    return blake3(memoryview(encoded)[content_start:]).digest()


def fetch_block(block_id: bytes, blocks: Blocks) -> Block:
    """The block, checked against its ID. Its ciphertext is a memoryview, to save a copy."""
    with within("block", block_id):
        try:
            encoded = as_bytes(blocks[block_id], "each value of blocks")
        except KeyError:
            raise missing_block(block_id, "it was not supplied") from None
        if len(encoded) > MAX_BLOCK_SIZE:
            raise LimitError(f"it is longer than {MAX_BLOCK_SIZE} bytes")
        if _block_id(encoded) != block_id:
            raise HashMismatchError("its content does not hash to its ID")
        block: Block = codec_of(Block).decode(encoded, "Block", borrow=True)
    return block


def open_block(ref: ObjectRef, blocks: Blocks) -> Node:
    content = fetch_block(ref.id, blocks).content
    with within("block", ref.id):
        return decrypt(content.encrypted_content, ref.key, content.children)


def tree_ids(
    block_id: bytes, blocks: Blocks, seen: set[bytes], absent: list[MissingBlockError] | None = None
) -> Iterator[bytes]:
    """The IDs of an object's or a file's blocks, root first, and of a header stored apart.

    Each block is checked, but not decrypted. IDs in `seen` are skipped, and the others added.
    Given `absent`, the error for a missing block goes there, and the rest are still visited.
    """
    unread = [block_id]
    while unread:
        if (block_id := unread.pop()) not in seen:
            try:
                block = fetch_block(block_id, blocks)
            except MissingBlockError as error:
                if absent is None:
                    raise
                absent.append(error)
                continue
            seen.add(block_id)
            yield block_id
            if block.content.commit_header.kind == "Id":
                unread.append(block.content.commit_header.value)
            unread += reversed(block.content.children)


def decrypt(ciphertext: bytes, key: bytes, children: Sequence[bytes] = ()) -> Node:
    try:
        chunk = CHUNK.decode(chacha20(key).update(ciphertext), "ChunkContent", borrow=True)
    except MalformedError:
        raise WrongKeyError("the key does not decrypt it to a ChunkContent") from None
    if isinstance(chunk, DataChunk) and not children:
        return Node(chunk.data, ())
    if isinstance(chunk, DataChunk) or not children or len(chunk.keys) != len(children):
        raise MalformedError("its children's IDs and keys do not pair up")
    return Node(b"", list(map(ObjectRef, children, chunk.keys)))


def valid_block_size(requested: int) -> int:
    if not isinstance(requested, int) or requested < 0:
        raise MalformedError("block_size must be a number of bytes")
    rounded_up = requested + -requested % MIN_BLOCK_SIZE
    return min(max(rounded_up, MIN_BLOCK_SIZE), MAX_BLOCK_SIZE)


class TreeWriter:
    """Encrypts leaves and their parents into a store."""

    def __init__(
        self, convergence_key: Buffer, store: BlockStore, mark: CommitHeaderObject = NO_HEADER
    ) -> None:
        self._convergence_key = as_bytes(convergence_key, "convergence_key", 32)
        self._store, self._mark = store, mark
        # Reused, because fresh memory for each block costs more than the cipher does.
        self._ciphertext = memoryview(bytearray())

    def put(
        self,
        content: Buffer | list[ObjectRef],
        header: CommitHeaderObject | None = None,
        header_key: bytes | None = None,
    ) -> ObjectRef:
        """Store a leaf that holds these bytes, or the parent of these children."""
        children = content if isinstance(content, list) else []
        key, ciphertext = self._encrypt(chunk_parts(content))
        ids = tuple(child.id for child in children)
        encoded = Block(header_key, BlockContent(header or self._mark, ids, ciphertext)).encode()
        ref = ObjectRef(_block_id(encoded), key)
        self._store[ref.id] = encoded
        return ref

    def top_level(self, pieces: Iterable[Buffer], arity: int) -> list[ObjectRef]:
        """Store a leaf for each piece, then parents, until one more parent would be the root.

        Each level is an iterator, so memory holds only one unfinished group for each.
        """
        level: Iterator[ObjectRef] = map(self.put, pieces)
        while len(first := list(islice(level, arity + 1))) > arity:
            level = map(self.put, _groups(chain(first, level), arity))
        return first

    def _encrypt(self, plaintext: list[Buffer]) -> tuple[bytes, bytes]:
        hasher = blake3(key=self._convergence_key)
        for part in plaintext:
            hasher.update(part)
        key = hasher.digest()
        if len(self._ciphertext) < (needed := sum(map(len, plaintext))):
            self._ciphertext = memoryview(bytearray(needed))
        cipher, size = chacha20(key), 0
        for part in plaintext:
            size += cipher.update_into(part, self._ciphertext[size:])
        return key, cast(bytes, self._ciphertext[:size])


def chunk_parts(content: Buffer | list[ObjectRef]) -> list[Buffer]:
    if isinstance(content, list):
        return CHUNK.parts(InternalNode(tuple(child.key for child in content)), "ChunkContent")
    return CHUNK.parts(DataChunk(cast(bytes, content)), "ChunkContent")


def _groups(refs: Iterator[ObjectRef], size: int) -> Iterator[list[ObjectRef]]:
    while group := list(islice(refs, size)):
        yield group
