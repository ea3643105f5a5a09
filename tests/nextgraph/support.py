"""Shared keys, a writer of blocks that owes nothing to stasho_wire, and a comparison with JSON."""

from dataclasses import fields, is_dataclass
from enum import Enum

from blake3 import blake3
from Crypto.Cipher import ChaCha20

from stasho_wire import nextgraph as ng
from stasho_wire.nextgraph.encoding.schema import Choice

unhex = bytes.fromhex
KEY = bytes(range(32))
OWNER_KEY, STRANGER_KEY, STORE_SECRET = (bytes([n]) * 32 for n in (1, 2, 3))
STORE_ID = ng.public_key(bytes([4]) * 32)
NO_HEADER, RANDOM_ACCESS = b"\2", b"\3"
# Yjs updates: one inserts "Grey heron", and the next appends ", nesting".
HERON = b"\1\1\1\0\4\1\2ng\x0aGrey heron\0"
NESTING = b"\1\1\1\x0a\x84\1\x09\x09, nesting\0"
LEAF, ARITY = 4084, 61  # of a block of 4096 bytes


def ref_of(entry):
    return ng.ObjectRef(id=unhex(entry["id"]), key=unhex(entry["key"]))


def flipped(data, index=-1):
    altered = bytearray(data)
    altered[index] ^= 1
    return bytes(altered)


def varint(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number // 128)


def sized(data):
    return varint(len(data)) + data


def tagged_list(items):
    return varint(len(items)) + b"".join(b"\0" + item for item in items)


def encrypt(key, plaintext):
    return ChaCha20.new(key=key, nonce=bytes(12)).encrypt(plaintext)


class Tree:
    """Builds blocks by hand, well formed or not."""

    def __init__(self, mark=NO_HEADER, blocks=None, key=KEY):
        self.key = key
        self.mark, self.blocks = mark, {} if blocks is None else blocks

    def block(self, plaintext, ids=(), *, key=None, header=None, header_key=None):
        key = key or blake3(plaintext, key=self.key).digest()
        content = b"\0" + (header or self.mark) + tagged_list(ids) + sized(encrypt(key, plaintext))
        block_id = blake3(content).digest()
        self.blocks[block_id] = (b"\0\1\0" + header_key if header_key else b"\0\0") + content
        return ng.ObjectRef(block_id, key)

    def leaf(self, data, **root):
        return self.block(b"\1" + sized(data), **root)

    def parent(self, children, **root):
        plaintext = b"\0" + tagged_list([child.key for child in children])
        return self.block(plaintext, [child.id for child in children], **root)

    def below_root(self, data, arity=ARITY):
        level = [self.leaf(data[at : at + LEAF]) for at in range(0, len(data), LEAF)]
        while len(level) > arity:
            level = [self.parent(level[at : at + arity]) for at in range(0, len(level), arity)]
        return level

    def object(self, data):
        return self.leaf(data) if len(data) <= LEAF else self.parent(self.below_root(data))

    def file(self, tree, size, depth, chunk_size=LEAF, arity=ARITY, content_type=b"a/b"):
        numbers = zip((size, chunk_size, arity, depth), (8, 4, 2, 1), strict=True)
        meta = b"\0\7\0" + sized(content_type) + b"\0"
        meta += b"".join(n.to_bytes(width, "little") for n, width in numbers)
        return self.parent([Tree(NO_HEADER, self.blocks, self.key).leaf(meta), tree])


class Counting(dict):
    def __init__(self, blocks):
        super().__init__(blocks)
        self.read = []

    def __getitem__(self, block_id):
        self.read.append(block_id)
        return super().__getitem__(block_id)


# Where a class is not named as NextGraph's variant is.
_VARIANTS = {
    "Literal": ("Literal", "String"),
    "LanguageLiteral": ("Literal", "LanguageTagged"),
    "TypedLiteral": ("Literal", "Typed"),
    "BlankNode": ("BlankNode", "Named"),
    "AnonymousNode": ("BlankNode", "Anonymous"),
    "FileMeta": ("RandomAccessFileMeta",),
    "SnapshotContent": ("Snapshot",),
}


def agrees(ours, theirs):
    """Whether a decoded value is the one that the vectors' JSON conventions describe."""
    if isinstance(ours, bytes):
        curve = "X25519" if isinstance(ours, ng.X25519Key) else "Ed25519"
        return theirs == {curve: ours.hex()} or (curve == "Ed25519" and theirs == ours.hex())
    if isinstance(ours, tuple):
        return len(ours) == len(theirs) and all(map(agrees, ours, theirs))
    if isinstance(ours, Enum):
        return ours.name.replace("_", "") == theirs.upper()
    if isinstance(ours, Choice):
        if isinstance(theirs, str):
            return (ours.kind, ours.value) == (theirs, None)
        return list(theirs) == [ours.kind] and agrees(ours.value, theirs[ours.kind])
    return _struct_agrees(ours, theirs) if is_dataclass(ours) else ours == theirs


def _struct_agrees(ours, theirs):
    name, names = type(ours).__name__, [field.name for field in fields(ours)]
    variants = _VARIANTS.get(name, (name,))
    if isinstance(theirs, dict) and list(theirs) == ["CommitBody"]:
        theirs = theirs["CommitBody"]
    if isinstance(theirs, dict) and list(theirs) == [variants[0]]:
        for variant in variants:
            theirs = theirs[variant]
    if isinstance(theirs, dict) and list(theirs) == names:
        return all(agrees(getattr(ours, name), theirs[name]) for name in names)
    if not names:
        return theirs in (None, name)
    return len(names) == 1 and agrees(getattr(ours, names[0]), theirs)
