"""A file's root has two children: its FileMeta, and a tree whose leaves are its plain bytes.

The size fixes the shape of that tree, so an offset names one path through it. A block that
does not fit the shape is refused, so every way of reading a file gives the same bytes.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from io import BytesIO
from typing import Protocol, TypeAlias, runtime_checkable

from stasho_wire.errors import LimitError, MalformedError, WriteRefusedError
from stasho_wire.nextgraph.encoding.bare import Buffer
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.layouts import CommitHeaderObject, FileMeta, SmallFile
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.storage.blocks import (
    BLOCK_OVERHEAD,
    MAX_BLOCK_SIZE,
    REF_SIZE,
    Blocks,
    BlockStore,
    OpenedBlock,
    TreeWriter,
    fetch_block,
    leaf,
    open_block,
    parent,
    round_block_size,
)
from stasho_wire.nextgraph.storage.objects import ObjectReader, write_object

_RANDOM_ACCESS = CommitHeaderObject("RandomAccess")
_STREAM_STEP = 1 << 16  # small enough that the allocator reuses the memory


@runtime_checkable
class _Stream(Protocol):
    def read(self, size: int, /) -> Buffer: ...


FileData: TypeAlias = Buffer | _Stream | Iterable[Buffer]


def write_file(
    data: FileData,
    convergence_key: bytes,
    content_type: str = "application/octet-stream",
    *,
    metadata: bytes = b"",
    block_size: int = MAX_BLOCK_SIZE,
    into: BlockStore | None = None,
) -> tuple[ObjectRef, BlockStore]:
    """Encrypt bytes, a binary stream or an iterable of chunks. Returns the reference and blocks.

    Each block goes to `into` as soon as it is made; without that, to a new dict.

    NextGraph silently cuts short a file whose leaves do not fit under one parent block, so such a
    file raises `WriteRefusedError`. The most that fits is 16 GB with the default `block_size`,
    and 249,124 bytes with blocks of 4,096.
    """
    store = {} if into is None else into
    block_size = round_block_size(block_size)
    writer = TreeWriter(convergence_key, store, _RANDOM_ACCESS)
    shape = _file_meta(content_type, metadata, 0, block_size)
    shape.encode()  # Bad text is refused before the stream is consumed.
    if isinstance(data, Buffer):
        _check_size(memoryview(data).nbytes, shape)  # before any block is stored

    leaves, total_size = [], 0
    for piece in _cut(_buffers(data), shape.chunk_size):
        total_size += len(piece)
        _check_size(total_size, shape)
        leaves.append(writer.put(leaf(piece)))
    if not leaves:
        leaves.append(writer.put(leaf(b"")))
    tree = leaves[0] if len(leaves) == 1 else writer.put(parent(leaves))
    meta = _file_meta(content_type, metadata, total_size, block_size)
    meta_ref, _ = write_object(meta, convergence_key, block_size=block_size, into=store)
    return writer.put(parent([meta_ref, tree])), store


def _check_size(size: int, shape: FileMeta) -> None:
    most = shape.chunk_size * shape.arity
    if size > most:
        raise WriteRefusedError(
            f"with this block_size, NextGraph would cut the file short after {most} bytes"
        )


def _file_meta(content_type: str, metadata: bytes, total_size: int, block_size: int) -> FileMeta:
    chunk_size = block_size - BLOCK_OVERHEAD
    arity, depth = chunk_size // REF_SIZE, 0
    while chunk_size * arity**depth < total_size:
        depth += 1
    return FileMeta(content_type, metadata, total_size, chunk_size, arity, depth)


def _buffers(data: FileData) -> Iterable[Buffer]:
    if isinstance(data, Buffer):
        return [data]
    if isinstance(data, _Stream):
        return iter(partial(data.read, _STREAM_STEP), b"")
    # Each is copied, since the caller may refill one buffer.
    return (memoryview(chunk).tobytes() for chunk in data)


def _cut(buffers: Iterable[Buffer], size: int) -> Iterator[Buffer]:
    """The same bytes in pieces of `size`. A piece is valid only until the next is asked for."""
    gathered, filled = bytearray(), 0
    for buffer in buffers:
        rest = memoryview(buffer).cast("B")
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
        self._id, self._blocks, self._limits = ref.id, blocks, limits
        # The last block opened at each height, which is what a nearby read needs again.
        self._path: dict[int, tuple[ObjectRef, OpenedBlock]] = {}
        with within("file", ref.id):
            if fetch_block(ref.id, blocks).content.commit_header == _RANDOM_ACCESS:
                self._meta, self._tree = self._open_root(ref)
            else:
                small = ObjectReader(blocks, limits).read(ref, SmallFile)
                size = len(small.content)
                self._meta = FileMeta(small.content_type, small.metadata, size, size, 0, 0)
                self._tree, self._path[0] = ref, (ref, OpenedBlock(small.content, ()))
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
        """Up to `size` bytes from `offset`, or all the rest, in pieces of at most 64 KiB."""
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
        if size is None or size == -1:
            size = self.size
        if min(offset, size) < 0:
            raise MalformedError("offset and size cannot be negative, but for a size of -1")
        return min(offset + size, self.size)

    def _open_root(self, ref: ObjectRef) -> tuple[FileMeta, ObjectRef]:
        children = open_block(fetch_block(ref.id, self._blocks).content, ref).children
        if len(children) != 2:
            raise MalformedError("its root does not have two children")
        meta = ObjectReader(self._blocks, self._limits).read(children[0], FileMeta)
        block_size = round_block_size(meta.chunk_size)
        if meta != _file_meta(meta.content_type, meta.metadata, meta.total_size, block_size):
            raise MalformedError("its total_size, chunk_size, arity and depth do not agree")
        return meta, children[1]

    def _leaf(self, offset: int) -> Buffer:
        meta, ref, size = self._meta, self._tree, self.size  # size: of the bytes under ref
        for height in range(meta.depth, 0, -1):
            span = meta.chunk_size * meta.arity ** (height - 1)
            children = self._open(ref, height).children
            if len(children) != (size + span - 1) // span:
                raise MalformedError(f"block {ref.id.hex()} has the wrong number of children")
            index, offset = divmod(offset, span)
            ref, size = children[index], min(span, size - index * span)
        data = self._open(ref, 0).data
        if len(data) != size:
            raise MalformedError(f"block {ref.id.hex()} is not a leaf of {size} bytes")
        return data

    def _open(self, ref: ObjectRef, height: int) -> OpenedBlock:
        last = self._path.get(height)
        if last is None or last[0] != ref:
            block = fetch_block(ref.id, self._blocks)
            last = self._path[height] = ref, open_block(block.content, ref)
        return last[1]
