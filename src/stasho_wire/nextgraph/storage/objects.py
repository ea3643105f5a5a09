"""An object is one encoded `ObjectContent`, cut into leaves under a tree.

A commit's header is an object of its own. The commit's root block holds its ciphertext where
that fits, and otherwise its ID.

There are two dialects, and nothing in the bytes names them. In May 2025 NextGraph put AddInboxCap
at body tag 29, and moved the four bodies after it up by one, with no new version. For those five
bodies a writer must be told the dialect. A reader takes the one that fits, and asks if both do.
"""

import math
from collections.abc import Iterator
from typing import Any, Literal, TypeAlias, get_args

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph import layouts
from stasho_wire.nextgraph.bodies import AddInboxCap, CommitBody
from stasho_wire.nextgraph.encoding.bare import V0, Buffer, Codec, OneOf
from stasho_wire.nextgraph.encoding.schema import ObjectRef, codec_of
from stasho_wire.nextgraph.errors import MissingBlockError, within
from stasho_wire.nextgraph.layouts import (
    Block,
    BlockContent,
    Commit,
    CommitHeader,
    CommitHeaderObject,
)
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, ItemBudget, Limits
from stasho_wire.nextgraph.storage.blocks import (
    BLOCK_OVERHEAD,
    MIN_BLOCK_SIZE,
    NO_HEADER,
    REF_SIZE,
    Blocks,
    BlockStore,
    TreeWriter,
    fetch_block,
    leaf,
    open_block,
    round_block_size,
)

Dialect: TypeAlias = Literal["current", "legacy"]
_AfterBody: TypeAlias = (  # the kinds of object from tag 2 on
    CommitHeader | layouts.Quorum | layouts.Signature | layouts.Certificate | layouts.SmallFile
    | layouts.FileMeta | layouts.RefreshCap | layouts.SnapshotContent
)  # fmt: skip
ObjectContent: TypeAlias = Commit | CommitBody | _AfterBody

_BODIES = get_args(CommitBody)
_BODIES_THAT_DIFFER = _BODIES[_BODIES.index(AddInboxCap) :]
_BODY_PREFIX = b"\0\1\0"
_PREFIXES_IN_BOTH_DIALECTS = tuple(_BODY_PREFIX + bytes([tag]) for tag in range(29, 33))
_EMBEDDING_OVERHEAD = 46  # what NextGraph allows for the rest of a root block with a header


def _object_codec(*, without: type | None) -> Codec:
    body = V0(OneOf(*(codec_of(cls) for cls in _BODIES if cls is not without)))
    return V0(OneOf(codec_of(Commit), body, *map(codec_of, get_args(_AfterBody))))


_CODECS = {"current": _object_codec(without=None), "legacy": _object_codec(without=AddInboxCap)}


class ObjectReader:
    """Reads objects out of blocks, and counts all that it reads against the limits.

    `absent` collects the IDs of the blocks that were asked for and not found. `max_bytes` bounds
    the blocks that are read in all, repeats included.
    """

    def __init__(
        self,
        blocks: Blocks,
        limits: Limits,
        dialect: Dialect | None = None,
        budget: ItemBudget | None = None,
        max_bytes: float = math.inf,
    ) -> None:
        self.blocks, self.limits, self.dialect = blocks, limits, dialect
        self.budget = budget or ItemBudget(limits)
        self.absent: set[bytes] = set()
        self._max_bytes, self._bytes_read = max_bytes, 0

    def read(self, ref: ObjectRef, *kinds: type) -> Any:
        """The object's value, which must be of one of these kinds."""
        data = b"".join(self.leaves(ref))
        with within("object", ref.id):
            value = _decode(data, self.dialect, self.budget)
            _require_kind(value, kinds)
        return value

    def holds(self, ref: ObjectRef, kind: type) -> bool:
        """Whether the object is a body of this kind, by its tag alone, which needs no dialect."""
        first_leaf = next(filter(None, self.leaves(ref)), b"")
        return first_leaf[:4] == _BODY_PREFIX + bytes([_BODIES.index(kind)])

    def header(self, commit_id: bytes) -> CommitHeader | None:
        """A commit's header. None if its root block has no header, or has lost the key to it."""
        root = self._fetch(commit_id)
        stored, key = root.content.commit_header, root.commit_header_key
        if key is None or stored.value is None:
            return None
        with within("the header of", commit_id):
            if stored.kind == "Id":
                header: CommitHeader = self.read(ObjectRef(stored.value, key), CommitHeader)
            else:
                embedded = BlockContent(NO_HEADER, (), stored.value)
                data = bytes(open_block(embedded, ObjectRef(commit_id, key)).data)
                header = _decode(data, None, ItemBudget(self.limits, len(data)))
                _require_kind(header, (CommitHeader,))
        return header

    def leaves(self, ref: ObjectRef) -> Iterator[Buffer]:
        """The object's encoding, one leaf at a time."""
        unread, size, block_count = [ref], 0, 1
        while unread:
            child = unread.pop()
            data, children = open_block(self._fetch(child.id).content, child)
            size += len(data)
            block_count += len(children)
            if size > self.limits.object_bytes:
                raise _too_large(ref, self.limits.object_bytes, "bytes")
            if block_count > self.limits.object_blocks:
                raise _too_large(ref, self.limits.object_blocks, "blocks")
            yield data
            unread += reversed(children)

    def _fetch(self, block_id: bytes) -> Block:
        try:
            block = fetch_block(block_id, self.blocks)
        except MissingBlockError:
            self.absent.add(block_id)
            raise
        content = block.content
        size = len(content.encrypted_content) + len(content.commit_header.value or b"")
        size += 33 * len(content.children)
        self.budget.count_block(block_id, size)
        self._bytes_read += size
        if self._bytes_read > self._max_bytes:
            raise LimitError(
                f"the walk has read past {self._max_bytes} bytes (Limits.history_bytes)"
            )
        return block


def _too_large(ref: ObjectRef, most: int, unit: str) -> LimitError:
    return LimitError(
        f"object {ref.id.hex()}: it expands past {most} {unit} (Limits.object_{unit})"
    )


def _require_kind(value: object, kinds: tuple[type, ...]) -> None:
    if not isinstance(value, kinds):
        names = " or ".join(cls.__name__ for cls in kinds)
        expected = "a commit body" if kinds == _BODIES else names
        raise MalformedError(f"it holds {type(value).__name__}, not {expected}")


def _decode(data: bytes, dialect: Dialect | None, budget: ItemBudget) -> Any:
    if dialect or not data.startswith(_PREFIXES_IN_BOTH_DIALECTS):
        return _CODECS[dialect or "current"].decode(data, "ObjectContent", budget=budget)
    readings, faults = [], []
    for name, codec in _CODECS.items():
        try:
            readings.append(codec.decode(data, "ObjectContent", budget=budget))
        except MalformedError as error:
            faults.append(f"as {name}, {error}")
    if not readings:
        raise MalformedError("; ".join(faults))
    if not faults:
        current, legacy = (type(reading).__name__ for reading in readings)
        raise MalformedError(f"the body is {current} if current, {legacy} if legacy: pass dialect=")
    return readings[0]


def read_object_bytes(ref: ObjectRef, blocks: Blocks, *, limits: Limits = DEFAULT_LIMITS) -> bytes:
    """An object's encoded ObjectContent, with every block checked against its ID.

    Raises `MissingBlockError`, `HashMismatchError` for an altered block, `WrongKeyError`,
    `MalformedError` or `LimitError`.
    """
    return b"".join(ObjectReader(blocks, limits).leaves(ref))


def read_object(
    ref: ObjectRef,
    blocks: Blocks,
    *,
    dialect: Dialect | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> ObjectContent:
    """The value that an object holds. Each block is checked against its ID, but no signature is.

    Raises `MissingBlockError`, `HashMismatchError` for an altered block, `WrongKeyError`,
    `MalformedError` or `LimitError`.
    """
    content: ObjectContent = ObjectReader(blocks, limits, dialect).read(ref, object)
    return content


def decode_object(
    data: bytes, *, dialect: Dialect | None = None, limits: Limits = DEFAULT_LIMITS
) -> ObjectContent:
    """The value that an encoded ObjectContent holds. Raises `MalformedError` or `LimitError`."""
    data = bytes(memoryview(data))
    content: ObjectContent = _decode(data, dialect, ItemBudget(limits, len(data)))
    return content


def encode_object(content: ObjectContent, *, dialect: Dialect | None = None) -> bytes:
    """The encoded ObjectContent. Raises `MalformedError`, which names a field that is wrong.

    AddInboxCap, AddSignerCap, RemoveSignerCap, WalletUpdate and StoreUpdate need `dialect`: that
    of the app which will read them. An app takes one in the other dialect for another body.
    """
    if dialect is None and isinstance(content, _BODIES_THAT_DIFFER):
        raise MalformedError(
            f"{type(content).__name__} differs between NextGraph's dialects: pass "
            'dialect="legacy" for an app from before May 2025, and otherwise dialect="current"'
        )
    return _CODECS[dialect or "current"].encode(content, "ObjectContent")


def write_object(
    content: ObjectContent | Buffer,
    convergence_key: bytes,
    *,
    header: CommitHeader | None = None,
    block_size: int = MIN_BLOCK_SIZE,
    dialect: Dialect | None = None,
    into: BlockStore | None = None,
) -> tuple[ObjectRef, BlockStore]:
    """Encrypt a value, or an encoded ObjectContent. Returns its reference, and the blocks.

    The blocks are added to `into`, if that is given, and otherwise to a new dict. `header` is
    for a commit. `dialect` is needed for the five bodies that `encode_object` lists. Raises
    `MalformedError`.
    """
    if isinstance(content, Buffer):
        data = bytes(content)
    else:
        data = encode_object(content, dialect=dialect)
    store = {} if into is None else into
    writer, block_size = TreeWriter(convergence_key, store), round_block_size(block_size)
    leaf_size = block_size - BLOCK_OVERHEAD
    root_size = leaf_size - (REF_SIZE if header else 0)

    if len(data) <= root_size:
        root = leaf(data)
        # Beside a leaf, NextGraph embeds a header only if that leaves one byte spare.
        taken = len(root.chunk.encode()) + 1
    else:
        pieces = (data[start : start + leaf_size] for start in range(0, len(data), leaf_size))
        root = writer.put_below_root(pieces, root_size // REF_SIZE)
        taken = len(root.children) * REF_SIZE
    if header is None:
        return writer.put(root), store

    header_ref, header_blocks = write_object(header, convergence_key, block_size=block_size)
    ciphertext = Block.decode(header_blocks[header_ref.id]).content.encrypted_content
    if len(header_blocks) == 1 and len(ciphertext) <= block_size - _EMBEDDING_OVERHEAD - taken:
        placed = CommitHeaderObject("EncryptedContent", ciphertext)
    else:
        placed = CommitHeaderObject("Id", header_ref.id)
        store.update(header_blocks)
    return writer.put(root, placed, header_ref.key), store
