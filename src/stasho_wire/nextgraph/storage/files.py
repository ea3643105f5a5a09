"""A file's root has two children: its FileMeta, and a tree whose leaves are its plain bytes.

The size fixes the shape of that tree, so an offset names one path through it. A block that
does not fit the shape is refused, so every way of reading a file gives the same bytes.
"""

from collections.abc import Iterable, Iterator
from io import BytesIO
from typing import Protocol, TypeAlias, runtime_checkable

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph.arguments import Buffer, as_bytes, as_type, check_blocks
from stasho_wire.nextgraph.encoding.primitives import ObjectRef, as_ref
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.layouts import FileMeta, SmallFile
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.storage.blocks import (
    BLOCK_OVERHEAD,
    MAX_BLOCK_SIZE,
    REF_SIZE,
    Blocks,
    BlockStore,
    CommitHeaderObject,
    Node,
    TreeWriter,
    as_store,
    fetch_block,
    open_block,
    valid_block_size,
)  # fmt: skip
from stasho_wire.nextgraph.storage.objects import read_as, write_object

_RANDOM_ACCESS = CommitHeaderObject("RandomAccess")
_STREAM_STEP = 1 << 16  # small enough that the allocator reuses the memory


@runtime_checkable
class _Stream(Protocol):
    def read(self, size: int, /) -> Buffer: ...


FileData: TypeAlias = Buffer | _Stream | Iterable[Buffer]


def write_file(
    data: FileData,
    convergence_key: Buffer,
    content_type: str = "application/octet-stream",
    *,
    metadata: bytes = b"",
    block_size: int = MAX_BLOCK_SIZE,
    into: BlockStore | None = None,
) -> tuple[ObjectRef, BlockStore]:
    """Encrypt bytes, a binary stream or an iterable of chunks. Returns the reference and blocks.

    Each block goes to `into` as soon as it is made; without that, to a new dict.

    Keep the default `block_size` for files that NextGraph will read. Its reader silently cuts
    short a tree that is two deep, and small blocks make one early: from 249,125 bytes with
    blocks of 4,096, against 16 GB with the default. `RandomAccessFile` reads any depth.

    Raises `MalformedError` for an argument of the wrong type.
    """
    store = as_store(into)
    block_size = valid_block_size(block_size)
    writer = TreeWriter(convergence_key, store, _RANDOM_ACCESS)
    empty = _file_meta(content_type, metadata, 0, block_size)
    empty.encode()  # A bad argument is refused before the stream is consumed.
    total_size = 0

    def pieces() -> Iterator[Buffer]:
        nonlocal total_size
        for piece in _cut(_buffers(data), empty.chunk_size):
            total_size += len(piece)
            yield piece

    top = writer.top_level(pieces(), empty.arity) or [writer.put(b"")]
    tree = top[0] if len(top) == 1 else writer.put(top)
    meta = _file_meta(content_type, metadata, total_size, block_size)
    meta_ref, _ = write_object(meta, convergence_key, block_size=block_size, into=store)
    return writer.put([meta_ref, tree]), store


def _file_meta(content_type: str, metadata: bytes, total_size: int, block_size: int) -> FileMeta:
    chunk_size = block_size - BLOCK_OVERHEAD
    arity, depth = chunk_size // REF_SIZE, 0
    while chunk_size * arity**depth < total_size:
        depth += 1
    return FileMeta(content_type, metadata, total_size, chunk_size, arity, depth)


def _buffers(data: object) -> Iterable[memoryview]:
    if isinstance(data, Buffer):
        view = memoryview(data)
        return [view.cast("B") if view.c_contiguous and view.nbytes else memoryview(bytes(view))]
    if isinstance(data, _Stream):
        stream = data
        data = iter(lambda: stream.read(_STREAM_STEP), b"")
    if isinstance(data, str) or not isinstance(data, Iterable):
        raise MalformedError("data must be bytes, a binary stream or an iterable of bytes")
    return (memoryview(as_bytes(chunk, "a chunk of data")) for chunk in data)


def _cut(buffers: Iterable[memoryview], size: int) -> Iterator[Buffer]:
    """The same bytes in pieces of `size`. A piece is valid only until the next is asked for."""
    gathered, filled = bytearray(), 0
    for rest in buffers:
        while rest:
            piece, rest = rest[: size - filled], rest[size - filled :]
            if len(piece) == size:
                yield piece
                continue
            gathered[filled : filled + len(piece)] = piece
            filled = (filled + len(piece)) % size
            if not filled:
                yield gathered
    if filled:
        yield gathered[:filled]


class RandomAccessFile:
    """A file that fetches only the blocks that a read needs. It also opens a SmallFile.

    `size`, `content_type` and `metadata` describe it. Opening and reading raise
    `MissingBlockError`, `HashMismatchError`, `WrongKeyError` or `MalformedError`.
    """

    size: int
    content_type: str
    metadata: bytes

    def __init__(self, ref: ObjectRef, blocks: Blocks, *, limits: Limits = DEFAULT_LIMITS) -> None:
        check_blocks(blocks)
        self._id, self._blocks = as_ref(ref, "ref").id, blocks
        self._limits = as_type(limits, Limits, "limits")
        # The last block opened at each height, which is what a nearby read needs again.
        self._path: dict[int, tuple[ObjectRef, Node]] = {}
        with within("file", ref.id):
            if fetch_block(ref.id, blocks).content.commit_header == _RANDOM_ACCESS:
                self._meta, self._tree = self._open_root(ref)
            else:
                small = read_as(SmallFile, ref, blocks, limits)
                size = len(small.content)
                self._meta = FileMeta(small.content_type, small.metadata, size, size, 0, 0)
                self._tree, self._path[0] = ref, (ref, Node(small.content, ()))
        self.size = self._meta.total_size
        self.content_type, self.metadata = self._meta.content_type, self._meta.metadata

    def __repr__(self) -> str:
        return f"RandomAccessFile(id={self._id.hex()}, ...)"

    def read(self, offset: int = 0, size: int | None = None) -> bytes:
        """Up to `size` bytes from `offset`: fewer at the end, and all the rest for None or -1.

        Raises `LimitError` past `Limits.read_bytes`.
        """
        end = self._end(offset, size)
        if end - offset > self._limits.read_bytes:
            raise LimitError(
                f"file {self._id.hex()}: one read gives at most {self._limits.read_bytes} bytes "
                "(Limits.read_bytes); use chunks()"
            )
        result = BytesIO()  # Unlike a join, this never holds the bytes twice.
        result.writelines(self._pieces(offset, end))
        return result.getvalue()

    def chunks(self, offset: int = 0, size: int | None = None) -> Iterator[bytes]:
        """The bytes that `read` would give, at most 64 KiB at a time."""
        return (
            bytes(piece[start : start + _STREAM_STEP])
            for piece in self._pieces(offset, self._end(offset, size))
            for start in range(0, len(piece), _STREAM_STEP)
        )

    def _pieces(self, offset: int, end: int) -> Iterator[Buffer]:
        while offset < end:
            start = offset - offset % self._meta.chunk_size
            with within("file", self._id):
                piece = self._leaf(start)[offset - start : end - start]
            offset += len(piece)
            yield piece

    def _end(self, offset: int, size: int | None) -> int:
        if not isinstance(offset, int) or offset < 0:
            raise MalformedError("offset must be an integer, 0 or more")
        if size is None or size == -1:
            return self.size
        if not isinstance(size, int) or size < 0:
            raise MalformedError("size must be an integer, 0 or more; or None or -1 for the rest")
        return min(offset + size, self.size)

    def _open_root(self, ref: ObjectRef) -> tuple[FileMeta, ObjectRef]:
        children = open_block(ref, self._blocks).children
        if len(children) != 2:
            raise MalformedError("its root does not have two children")
        meta = read_as(FileMeta, children[0], self._blocks, self._limits)
        block_size = valid_block_size(meta.chunk_size)
        if meta != _file_meta(meta.content_type, meta.metadata, meta.total_size, block_size):
            raise MalformedError("its total_size, chunk_size, arity and depth do not agree")
        return meta, children[1]

    def _leaf(self, offset: int) -> Buffer:
        meta, ref, size = self._meta, self._tree, self.size  # size: of the bytes under ref
        for height in range(meta.depth, 0, -1):
            span = meta.chunk_size * meta.arity ** (height - 1)
            children = self._open(ref, height).children
            if len(children) != -(-size // span):
                raise MalformedError(f"block {ref.id.hex()} has the wrong number of children")
            index, offset = divmod(offset, span)
            ref, size = children[index], min(span, size - index * span)
        data = self._open(ref, 0).data
        if len(data) != size:
            raise MalformedError(f"block {ref.id.hex()} is not a leaf of {size} bytes")
        return data

    def _open(self, ref: ObjectRef, height: int) -> Node:
        last = self._path.get(height)
        if last is None or last[0] != ref:
            last = self._path[height] = ref, open_block(ref, self._blocks)
        return last[1]
