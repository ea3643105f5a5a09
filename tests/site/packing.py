"""A writer of CAR archives that owes nothing to stasho_wire."""

import base64
import hashlib

RAW, DAG_PB = 0x55, 0x70
HEADER = b"\xa2eroots\x80gversion\x01"


def varint(number):
    low, high = number & 0x7F, number >> 7
    return bytes([low | 0x80]) + varint(high) if high else bytes([low])


def sized(data):
    return varint(len(data)) + data


def field(number, value):
    if isinstance(value, int):
        return varint(number * 8) + varint(value)
    return varint(number * 8 + 2) + sized(value)


def text_of(cid):
    return "b" + base64.b32encode(cid).decode().lower().rstrip("=")


class Link(str):
    """In the argument of `pack`, a symlink's target."""


class Archive:
    """Collects blocks. Each method gives the binary CID of the block that it adds."""

    def __init__(self):
        self.blocks = {}

    def block(self, data, codec=RAW):
        cid = bytes([1, codec, 0x12, 0x20]) + hashlib.sha256(data).digest()
        self.blocks[cid] = data
        return cid

    def node(self, kind, links=(), extra=b""):
        listed = b"".join(
            field(2, field(1, cid) + field(2, name.encode("utf-8", "surrogateescape")))
            for name, cid in links
        )
        return self.block(listed + field(1, field(1, kind) + extra), DAG_PB)

    def folder(self, links):
        return self.node(1, links)

    def shard(self, links):
        return self.node(5, links, field(6, 256))

    def file(self, chunks):
        return self.node(2, [("", cid) for cid in chunks])

    def add(self, content, chunk=256 * 1024):
        if isinstance(content, dict):
            return self.folder([(name, self.add(item)) for name, item in content.items()])
        if isinstance(content, Link):
            return self.node(4, extra=field(2, content.encode()))
        if len(content) <= chunk:
            return self.block(content)
        starts = range(0, len(content), chunk)
        return self.file([self.block(content[at : at + chunk]) for at in starts])

    def car(self, without=None):
        sections = (sized(cid + data) for cid, data in self.blocks.items() if data != without)
        return sized(HEADER) + b"".join(sections)


def pack(content, without=None):
    """The archive and the CID of nested dicts of bytes. The block `without` is left out."""
    archive = Archive()
    root = archive.add(content)
    return archive.car(without), text_of(root)
