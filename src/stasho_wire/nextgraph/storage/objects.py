"""An object is its serialised content, cut into leaves under a tree whose root is its reference.

A commit's header is an object of its own. The commit's root block holds its ciphertext where
that fits, and otherwise its ID.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar, cast

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph.arguments import Buffer, as_bytes, as_type
from stasho_wire.nextgraph.encoding.primitives import ObjectRef, as_ref
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.layouts import CommitHeader
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.storage.blocks import (
    BLOCK_OVERHEAD,
    MIN_BLOCK_SIZE,
    REF_SIZE,
    Block,
    Blocks,
    BlockStore,
    CommitHeaderObject,
    TreeWriter,
    as_store,
    chunk_parts,
    decrypt,
    fetch_block,
    metered,
    open_block,
    valid_block_size,
)  # fmt: skip
from stasho_wire.nextgraph.storage.dialects import (
    KIND_BYTES,
    Dialect,
    ObjectContent,
    check_dialect,
    decode_content,
    decode_object,
    encode_object,
    kind_of,
)

_EMBEDDING_OVERHEAD = 46
_T = TypeVar("_T")


def read_object_bytes(ref: ObjectRef, blocks: Blocks, *, limits: Limits = DEFAULT_LIMITS) -> bytes:
    """The serialised ObjectContent, with every block checked against its ID.

    Raises `MissingBlockError`, `HashMismatchError` for an altered block, `WrongKeyError`,
    `MalformedError` or `LimitError`.
    """
    return b"".join(_leaves(as_ref(ref, "ref"), metered(blocks, limits), limits))


def read_object(
    ref: ObjectRef,
    blocks: Blocks,
    *,
    dialect: Dialect | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> ObjectContent:
    """The value that an object holds. No signature is checked. Raises as `read_object_bytes`."""
    blocks = metered(blocks, limits)
    data = read_object_bytes(ref, blocks, limits=limits)
    with within("object", ref.id):
        return decode_content(data, dialect, blocks.allowance)


def read_as(expected: type[_T], ref: ObjectRef, blocks: Blocks, limits: Limits) -> _T:
    content = read_checked(ref, blocks, limits, partial(_require, expected))
    return cast(_T, content)


def read_checked(
    ref: ObjectRef,
    blocks: Blocks,
    limits: Limits,
    check_kind: Callable[[type], None],
    dialect: Dialect | None = None,
) -> ObjectContent:
    """Read an object, but only its first bytes if `check_kind` raises at its class."""
    blocks = metered(blocks, limits)
    leaves = _leaves(ref, blocks, limits)
    with within("object", ref.id):
        start = _start(leaves)
        check_kind(kind_of(start))
        return decode_content(b"".join([start, *leaves]), dialect, blocks.allowance)


def read_kind(ref: ObjectRef, blocks: Blocks, limits: Limits) -> type:
    """The class of the value that an object holds, from its first bytes alone."""
    with within("object", ref.id):
        return kind_of(_start(_leaves(ref, blocks, limits)))


def read_header(commit_id: bytes, blocks: Blocks, limits: Limits) -> CommitHeader | None:
    """None if the root block has no header, or has lost the key to it."""
    root = fetch_block(commit_id, blocks)
    header, key = root.content.commit_header, root.commit_header_key
    if key is None or header.value is None:
        return None
    with within("the header of", commit_id):
        if header.kind == "Id":
            return read_as(CommitHeader, ObjectRef(header.value, key), blocks, limits)
        data = bytes(decrypt(header.value, key).data)
        _require(CommitHeader, kind_of(data))
        return cast(CommitHeader, decode_object(data, limits=limits))


def _leaves(ref: ObjectRef, blocks: Blocks, limits: Limits) -> Iterator[Buffer]:
    unread, size, named = [ref], 0, 1
    while unread:
        data, children = open_block(unread.pop(), blocks)
        size, named = size + len(data), named + len(children)
        if size > limits.object_bytes or named > limits.object_blocks:
            unit = "bytes" if size > limits.object_bytes else "blocks"
            most = getattr(limits, f"object_{unit}")
            raise LimitError(
                f"object {ref.id.hex()}: it expands past {most} {unit} (Limits.object_{unit})"
            )
        yield data
        unread += reversed(children)


def _start(leaves: Iterator[Buffer]) -> bytes:
    start = b""
    while len(start) < KIND_BYTES and (leaf := next(leaves, None)) is not None:
        start += leaf
    return start


def _require(expected: type, kind: type) -> None:
    if kind is not expected:
        raise MalformedError(f"it holds {kind.__name__}, not {expected.__name__}")


def write_object(
    content: ObjectContent | Buffer,
    convergence_key: Buffer,
    *,
    header: CommitHeader | None = None,
    block_size: int = MIN_BLOCK_SIZE,
    dialect: Dialect = "current",
    into: BlockStore | None = None,
) -> tuple[ObjectRef, BlockStore]:
    """Encrypt a value, or a serialised ObjectContent. Returns its reference, and the blocks.

    The blocks are added to `into`, if that is given, and otherwise to a new dict. `header` is
    for a commit. Raises `MalformedError`.
    """
    check_dialect(dialect)
    if header is not None:
        as_type(header, CommitHeader, "header")
    if isinstance(content, Buffer):
        data = as_bytes(content, "content")
    else:
        data = encode_object(content, dialect=dialect)
    store = as_store(into)
    writer, block_size = TreeWriter(convergence_key, store), valid_block_size(block_size)
    leaf_size = block_size - BLOCK_OVERHEAD
    root_size = leaf_size - (REF_SIZE if header else 0)

    root: bytes | list[ObjectRef] = data
    if len(data) > root_size:
        pieces = (data[start : start + leaf_size] for start in range(0, len(data), leaf_size))
        root = writer.top_level(pieces, root_size // REF_SIZE)
    if header is None:
        return writer.put(root), store

    header_ref, header_blocks = write_object(header, convergence_key, block_size=block_size)
    ciphertext = Block.decode(header_blocks[header_ref.id]).content.encrypted_content
    # Beside a leaf, NextGraph embeds a header only if that leaves at least one byte spare.
    taken = len(root) * REF_SIZE if isinstance(root, list) else sum(map(len, chunk_parts(root))) + 1
    if len(header_blocks) == 1 and len(ciphertext) <= block_size - _EMBEDDING_OVERHEAD - taken:
        placed = CommitHeaderObject("EncryptedContent", ciphertext)
    else:
        placed = CommitHeaderObject("Id", header_ref.id)
        store.update(header_blocks)
    return writer.put(root, placed, header_ref.key), store
