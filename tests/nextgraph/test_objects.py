import random
from dataclasses import replace

import pytest
from blake3 import blake3
from hypothesis import given, settings
from hypothesis import strategies as st

from stasho_wire import nextgraph as ng
from stasho_wire.errors import (
    HashMismatchError,
    LimitError,
    MalformedError,
    StashoWireError,
    WrongKeyError,
)
from stasho_wire.nextgraph import layouts
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS
from stasho_wire.nextgraph.storage.objects import ObjectReader
from tests.nextgraph.support import (
    ARITY,
    KEY,
    LEAF,
    RANDOM_ACCESS,
    Tree,
    agrees,
    encrypt,
    flipped,
    ref_of,
    sized,
    tagged_list,
    unhex,
)
from tests.nextgraph.walking import trusting


def test_real_blocks_reencode_exactly(blocks):
    assert len(blocks) > 200
    for block_id, data in blocks.items():
        block = ng.Block.decode(data)
        assert (block.id, block.encode()) == (block_id, data)
        assert ng.Block.decode(memoryview(data)) == ng.Block.decode(bytearray(data)) == block
        assert replace(block, commit_header_key=None).id == block_id


def test_real_objects_are_read_and_rebuilt(vectors, blocks):
    for entry in vectors["objects"]:
        ref = ref_of(entry)
        data, value = ng.read_object_bytes(ref, blocks), ng.read_object(ref, blocks)
        assert blake3(data).hexdigest() == entry["plaintext_blake3"]
        assert "decoded" not in entry or agrees(value, entry["decoded"])
        assert ng.encode_object(value, dialect="legacy") == data

        header = ng.open_commit(ref, blocks).header if entry["type"] == "Commit" else None
        rebuilt = ng.write_object(data, unhex(entry["convergence_key"]), header=header)
        assert rebuilt == (ref, {unhex(i): blocks[unhex(i)] for i in entry["block_ids"]})


@pytest.mark.parametrize("leaves", [1, 2, ARITY, ARITY + 1, 2 * ARITY, ARITY**2])
@pytest.mark.parametrize("extra", [0, 1])
def test_trees_at_the_arity_boundaries(leaves, extra):
    data, tree = random.Random(leaves).randbytes(leaves * LEAF + extra), Tree()
    ref = tree.object(data)
    assert ng.write_object(data, KEY) == (ref, tree.blocks)
    assert ng.read_object_bytes(ref, tree.blocks) == data


@given(st.sampled_from([0, 4096, 4097, 12288]), st.sampled_from([0, 1, 2, 61, 124]), st.data())
def test_round_trips_near_every_boundary(block_size, leaves, draw):
    rounded = {0: 4096, 4097: 8192}.get(block_size, block_size)
    size = max(0, leaves * (rounded - 12) + draw.draw(st.integers(-2, 2)))
    data = random.Random(size).randbytes(size)
    ref, blocks = ng.write_object(data, KEY, block_size=block_size)
    assert ng.read_object_bytes(ref, blocks) == data
    assert (len(blocks) == 1) == (size <= rounded - 12)
    assert max(map(len, blocks.values())) <= rounded


# With n acks, a header's ciphertext is 13 + 33n bytes, or 12 + 33n below four.
@pytest.mark.parametrize(
    ("size", "acks", "embedded"),
    [
        (4001, 1, True),
        (4002, 1, False),
        (4018, 1, False),  # the largest single block
        (4019, 1, True),  # a lone leaf under a parent
        (60 * LEAF, 2, True),
        (60 * LEAF, 3, False),
        (60 * LEAF + 1, 118, True),  # a header makes the arity 60
        (60 * LEAF + 1, 119, False),
        (4019, 123, False),  # Rust's subtraction underflows here
        (100, 200, False),  # a header of several blocks
    ],
)
def test_a_header_is_embedded_only_where_it_fits(size, acks, embedded):
    data, ids = random.Random(size).randbytes(size), tuple(bytes([n]) * 32 for n in range(acks))
    tree, aside = Tree(), Tree()
    header = aside.object(b"\0\2\0" + b"\0\0\0" + tagged_list(ids) + b"\0\0\0")
    if embedded:
        ciphertext = ng.Block.decode(aside.blocks[header.id]).content.encrypted_content
        root = {"header": b"\1" + sized(ciphertext), "header_key": header.key}
    else:
        root = {"header": b"\0\0" + header.id, "header_key": header.key}
        tree.blocks |= aside.blocks
    ref = (
        tree.leaf(data, **root) if size <= 4018 else tree.parent(tree.below_root(data, 60), **root)
    )

    value = layouts.CommitHeader(acks=ids)
    assert ng.write_object(data, KEY, header=value) == (ref, tree.blocks)
    assert ObjectReader(tree.blocks, DEFAULT_LIMITS).header(ref.id) == value
    assert max(map(len, tree.blocks.values())) <= 4096


def test_each_block_is_checked_and_named():
    ref, blocks = ng.write_object(random.Random(0).randbytes(3 * LEAF), KEY)
    for block_id, block in blocks.items():
        with pytest.raises(HashMismatchError, match=block_id.hex()):
            ng.read_object_bytes(ref, blocks | {block_id: flipped(block)})
        with pytest.raises(ng.MissingBlockError, match=block_id.hex()) as missing:
            ng.read_object_bytes(ref, {i: b for i, b in blocks.items() if i != block_id})
        assert missing.value.block_id == block_id
    with pytest.raises(WrongKeyError, match=ref.id.hex()):
        ng.read_object_bytes(replace(ref, key=KEY), blocks)
    with pytest.raises(LimitError, match="longer than 1048576"):
        ng.read_object_bytes(ref, {ref.id: bytes(2**20 + 1)})


@pytest.mark.parametrize(
    ("plaintext", "children"),
    [(b"\0\0", 0), (b"\1\1a", 1), (b"\0" + tagged_list([KEY]), 2), (b"\0" + tagged_list([KEY]), 0)],
)
def test_ids_and_keys_must_pair_up(plaintext, children):
    tree = Tree()
    ref = tree.block(plaintext, [tree.leaf(b"a").id] * children)
    with pytest.raises(MalformedError, match="do not pair up"):
        ng.read_object_bytes(ref, tree.blocks)


@pytest.mark.parametrize(
    ("leaf", "width", "height", "limit"),
    [(bytes(LEAF), 61, 8, "bytes"), (b"", 61, 8, "blocks"), (b"", 2, 2000, "blocks")],
    ids=["wide", "empty", "deep"],
)
def test_a_small_tree_cannot_expand_without_limit(leaf, width, height, limit):
    tree = Tree()
    ref = tree.leaf(leaf)
    for _ in range(height):
        ref = tree.parent([ref] * width)
    with pytest.raises(LimitError, match=f"{ref.id.hex()}.*Limits.object_{limit}"):
        ng.read_object_bytes(ref, tree.blocks)


def test_the_limits_are_exact():
    ref, blocks = ng.write_object(bytes(3 * LEAF), KEY)
    enough = ng.Limits(object_bytes=3 * LEAF, object_blocks=4)
    assert ng.read_object_bytes(ref, blocks, limits=enough) == bytes(3 * LEAF)
    for short in replace(enough, object_bytes=3 * LEAF - 1), replace(enough, object_blocks=3):
        with pytest.raises(LimitError):
            ng.read_object_bytes(ref, blocks, limits=short)


@settings(max_examples=200)
@given(st.binary(max_size=60), st.sampled_from([b"", b"\0\0", b"\0\1\0", b"\0\4", b"\0\7\0"]))
def test_arbitrary_plaintext_raises_only_our_errors(tail, head):
    tree = Tree()
    leaf = tree.leaf(head + tail)
    file = Tree(RANDOM_ACCESS, tree.blocks).parent([leaf, leaf])
    for ref in leaf, file, tree.block(tail):
        for read in (
            lambda ref: ng.open_commit(ref, tree.blocks),
            lambda ref: ng.RandomAccessFile(ref, tree.blocks).read(),
            lambda ref: ng.verify_signature(ref, tree.blocks, KEY),
            lambda ref: trusting(tree.blocks, ref, [ref]),
        ):
            with pytest.raises(StashoWireError):
                read(ref)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ng.ObjectRef(id=KEY.hex(), key=KEY),
        lambda: ng.ObjectRef(id=KEY, key=b"\0" + KEY),
        lambda: ng.write_object(b"", KEY[:16]),
        lambda: ng.derive_convergence_key(KEY, KEY[:16]),
        lambda: ng.public_key(KEY + KEY),
    ],
)
def test_a_key_or_an_id_of_the_wrong_size_is_refused(call):
    with pytest.raises(MalformedError):
        call()


def test_a_blocks_parts_have_public_names():
    ref, blocks = ng.write_object(b"abc", KEY)
    ciphertext = encrypt(ref.key, layouts.ChunkContent("DataChunk", b"abc").encode())
    content = layouts.BlockContent(layouts.CommitHeaderObject("None"), (), ciphertext)
    assert ng.Block(None, content).encode() == blocks[ref.id]
    node = layouts.ChunkContent.decode(b"\0" + tagged_list([KEY]))
    assert (node.kind, node.value) == ("InternalNode", (KEY,))
