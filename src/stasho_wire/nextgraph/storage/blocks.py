"""A block's ID is the hash of its content, and its key is the keyed hash of its plaintext.

The cipher has no tag, so only the ID protects a block: none is decrypted before it is checked.
The ID does not cover `commit_header_key`.
"""

from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, MutableMapping, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

from blake3 import blake3

from stasho_wire.errors import HashMismatchError, LimitError, MalformedError, WrongKeyError
from stasho_wire.nextgraph.encoding.bare import Buffer, require_size
from stasho_wire.nextgraph.encoding.schema import ObjectRef, codec_of
from stasho_wire.nextgraph.errors import MissingBlockError, within
from stasho_wire.nextgraph.keys import chacha20
from stasho_wire.nextgraph.layouts import (
    Block,
    BlockContent,
    ChunkContent,
    CommitHeaderObject,
    block_id_of,
)

MIN_BLOCK_SIZE = 4096
MAX_BLOCK_SIZE = 1 << 20
BLOCK_OVERHEAD = 12  # the bytes of a leaf that are not its data
REF_SIZE = 66  # the bytes that a parent needs for each child
NO_HEADER = CommitHeaderObject("None")

Blocks: TypeAlias = Mapping[bytes, Buffer]  # encoded, by ID
BlockStore: TypeAlias = MutableMapping[bytes, bytes]


class BlockPool(ChainMap[bytes, Any]):
    """New blocks, in front of mappings that are only ever read."""

    # A caller's mapping may fetch a block when it is asked for one, so `in` has to ask.
    __contains__ = Mapping.__contains__

    def __repr__(self) -> str:
        return "BlockPool(...)"  # A commit's root block holds the key to its header.


class OpenedBlock(NamedTuple):
    """A decrypted block. A leaf has data, and any other block has children."""

    data: Buffer
    children: Sequence[ObjectRef]


def fetch_block(block_id: bytes, blocks: Blocks, *, borrow: bool = True) -> Block:
    """The block, checked against its ID. With `borrow` its ciphertext is a view, not a copy."""
    with within("block", block_id):
        try:
            encoded = blocks[block_id]
        except KeyError:
            error = MissingBlockError("it was not supplied")
            error.block_id = block_id
            raise error from None
        if len(encoded) > MAX_BLOCK_SIZE:
            raise LimitError(f"it is longer than {MAX_BLOCK_SIZE} bytes")
        encoded = bytes(encoded)
        if block_id_of(encoded) != block_id:
            raise HashMismatchError("its content does not hash to its ID")
        block: Block = codec_of(Block).decode(encoded, "Block", borrow=borrow)
    return block


def open_block(content: BlockContent, ref: ObjectRef) -> OpenedBlock:
    """Decrypt the content of the block that `ref` names, and pair its children with their keys."""
    plaintext = chacha20(ref.key).update(content.encrypted_content)
    with within("block", ref.id):
        try:
            chunk = codec_of(ChunkContent).decode(plaintext, "ChunkContent", borrow=True)
        except MalformedError:
            raise WrongKeyError("the key does not decrypt it to a ChunkContent") from None
        children = content.children
        if chunk.kind == "DataChunk" and not children:
            return OpenedBlock(chunk.value, ())
        if chunk.kind == "InternalNode" and children and len(chunk.value) == len(children):
            return OpenedBlock(b"", list(map(ObjectRef, children, chunk.value)))
        raise MalformedError("its children's IDs and keys do not pair up")


def tree_blocks(
    root_ids: Iterable[bytes], blocks: Blocks, absent: list[MissingBlockError] | None = None
) -> Iterator[Block]:
    """Each block of these objects or files once, roots before children. No key is needed.

    A commit's header counts as part of its tree. A missing block raises, unless `absent` is
    given: then its error is added to that list, and the other blocks are still visited.
    """
    seen = set()
    unread = list(root_ids)[::-1]
    while unread:
        block_id = unread.pop()
        if block_id in seen:
            continue
        seen.add(block_id)
        try:
            block = fetch_block(block_id, blocks, borrow=False)
        except MissingBlockError as error:
            if absent is None:
                raise
            absent.append(error)
            continue
        yield block
        if block.content.commit_header.kind == "Id":
            unread.append(block.content.commit_header.value)
        unread += reversed(block.content.children)


def round_block_size(requested: int) -> int:
    """The block size that NextGraph uses when it is asked for this one."""
    rounded_up = requested + -requested % MIN_BLOCK_SIZE
    return min(max(rounded_up, MIN_BLOCK_SIZE), MAX_BLOCK_SIZE)


class PlainBlock(NamedTuple):
    """A block that is yet to be encrypted."""

    chunk: ChunkContent
    children: tuple[bytes, ...]  # their IDs


def leaf(data: Buffer) -> PlainBlock:
    return PlainBlock(ChunkContent("DataChunk", data), ())


def parent(children: Sequence[ObjectRef]) -> PlainBlock:
    ids, keys = tuple(child.id for child in children), [child.key for child in children]
    return PlainBlock(ChunkContent("InternalNode", keys), ids)


class TreeWriter:
    """Encrypts leaves and their parents into a store. `mark` is each block's `commit_header`."""

    def __init__(
        self, convergence_key: bytes, store: BlockStore, mark: CommitHeaderObject = NO_HEADER
    ) -> None:
        self._convergence_key = require_size(convergence_key, 32, "convergence_key")
        self._store, self._mark = store, mark
        # Reused, because fresh memory for each block costs more than the cipher does.
        self._ciphertext = memoryview(bytearray())

    def put(
        self,
        block: PlainBlock,
        header: CommitHeaderObject | None = None,
        header_key: bytes | None = None,
    ) -> ObjectRef:
        """Encrypt and store one block."""
        # In pieces, so that no data is copied.
        key, ciphertext = self._encrypt(codec_of(ChunkContent).parts(block.chunk, "ChunkContent"))
        content = BlockContent(header or self._mark, block.children, ciphertext)
        encoded = Block(header_key, content).encode()
        ref = ObjectRef(block_id_of(encoded), key)
        self._store[ref.id] = encoded
        return ref

    def put_below_root(self, pieces: Iterable[Buffer], arity: int) -> PlainBlock:
        """Store a leaf for each piece, and parents over them. Returns the root, not yet stored."""
        level = list(map(self.put, map(leaf, pieces)))
        while len(level) > arity:
            starts = range(0, len(level), arity)
            level = [self.put(parent(level[start : start + arity])) for start in starts]
        return parent(level)

    def _encrypt(self, plaintext: list[Buffer]) -> tuple[bytes, bytes]:
        hasher = blake3(key=self._convergence_key)
        for part in plaintext:
            hasher.update(part)
        key = hasher.digest()
        needed = sum(map(len, plaintext))
        if len(self._ciphertext) < needed:
            self._ciphertext = memoryview(bytearray(needed))
        cipher, size = chacha20(key), 0
        for part in plaintext:
            size += cipher.update_into(part, self._ciphertext[size:])
        return key, cast(bytes, self._ciphertext[:size])
