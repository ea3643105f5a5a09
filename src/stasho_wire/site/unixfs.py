"""Decode one block as a piece of a file, a folder or a symlink.

A raw block is a file's bytes. Any other is dag-pb: a protobuf message with links to other blocks,
and with a second protobuf message, called UnixFS, that says what the block is.
"""

import re
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from stasho_wire.errors import quoted
from stasho_wire.site.blocks import DAG_PB, RAW, Cid, Reader, binary_cid


class Kind(Enum):
    """What a block is. A large folder is split into blocks called shards."""

    FILE = "file"
    FOLDER = "folder"
    SHARD = "shard"
    SYMLINK = "symlink"


_KINDS = {0: Kind.FILE, 1: Kind.FOLDER, 2: Kind.FILE, 4: Kind.SYMLINK, 5: Kind.SHARD}

# A protobuf field's tag is its number times 8, plus its wire type.
_VARINT, _SIZED = 0, 2
_NODE_DATA, _NODE_LINK = 1 * 8 + _SIZED, 2 * 8 + _SIZED
_LINK_CID, _LINK_NAME = 1 * 8 + _SIZED, 2 * 8 + _SIZED
_TYPE, _BYTES = 1 * 8 + _VARINT, 2 * 8 + _SIZED
_FILE_SIZE, _FANOUT = 3 * 8 + _VARINT, 6 * 8 + _VARINT

_EMPTY = memoryview(b"")
# A backslash is an ordinary character on Linux, but on Windows it too separates folders.
_LEAVES_FOLDER = re.compile(r"\A\.?\Z|[/\0]|(\A|\\)\.\.(\\|\Z)|\A([A-Za-z]:)?\\")


class Link(NamedTuple):
    """A link to another block. One with no `name` continues the same file or folder."""

    name: str
    cid: Cid


class Block(NamedTuple):
    """A decoded block. `data` is a file's first bytes, or a symlink's target."""

    kind: Kind
    data: memoryview
    links: list[Link]
    file_size: int | None = None


def decode_block(codec: int, block: memoryview) -> Block:
    """Decode a block. Raises `ValueError` with the cause, or `EOFError` if it ends too soon."""
    if codec == RAW:
        return Block(Kind.FILE, block, [])
    if codec != DAG_PB:
        raise ValueError(f"its codec, {codec:#x}, is not one that files use")

    numbers: dict[int, int] = {}
    data = _EMPTY
    links = []
    for tag, _, value in _fields(block):
        if tag == _NODE_LINK:
            links.append(_decode_link(value))
        elif tag == _NODE_DATA:
            numbers, strings = _decode_message(value)
            data = strings.get(_BYTES, _EMPTY)

    kind = _KINDS.get(numbers.get(_TYPE, -1))
    if kind is None:
        raise ValueError("it is not a file, a folder or a symlink")
    if kind is Kind.SYMLINK:
        return Block(kind, data, [])
    if kind is Kind.FILE:
        chunks = [Link("", link.cid) for link in links]
        return Block(kind, data, chunks, numbers.get(_FILE_SIZE))
    if kind is Kind.SHARD:
        return Block(kind, _EMPTY, _shard_links(links, numbers.get(_FANOUT, 0)))
    for link in links:
        _check_name(link.name)
    return Block(kind, _EMPTY, links)


def _shard_links(links: list[Link], fanout: int) -> list[Link]:
    """Each name starts with its bucket, in hex. A bucket with no name leads to another shard."""
    if fanout < 2:
        raise ValueError("it is a shard with no fanout")
    digits = len(f"{fanout - 1:x}")
    stripped = []
    for link in links:
        name = link.name[digits:]
        if name:
            _check_name(name)
        stripped.append(Link(name, link.cid))
    return stripped


def _check_name(name: str) -> None:
    if _LEAVES_FOLDER.search(name):
        raise ValueError(f"the name {quoted(name)} does not stay inside its folder")


def _decode_link(message: memoryview) -> Link:
    _, strings = _decode_message(message)
    # Bytes that are not UTF-8 are kept as Python keeps them in any file's name.
    name = str(strings.get(_LINK_NAME, _EMPTY), "utf-8", "surrogateescape")
    return Link(name, binary_cid(strings.get(_LINK_CID, _EMPTY)))


def _decode_message(message: memoryview) -> tuple[dict[int, int], dict[int, memoryview]]:
    """A message's numbers and its byte strings, by tag. Of a repeated field, the last stands."""
    numbers, strings = {}, {}
    for tag, number, value in _fields(message):
        numbers[tag] = number
        strings[tag] = value
    return numbers, strings


def _fields(message: memoryview) -> Iterator[tuple[int, int, memoryview]]:
    """Each field's tag, with its value as a number or as bytes. The other is 0, or empty."""
    reader = Reader(message)
    while reader.rest:
        tag = reader.varint()
        if tag % 8 == _VARINT:
            yield tag, reader.varint(), _EMPTY
        elif tag % 8 == _SIZED:
            yield tag, 0, reader.sized()
        else:
            raise ValueError("it has a field that neither dag-pb nor UnixFS has")
