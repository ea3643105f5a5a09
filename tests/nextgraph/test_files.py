import random
from array import array
from io import BytesIO, StringIO

import pytest
from blake3 import blake3
from hypothesis import given
from hypothesis import strategies as st

from stasho_wire import nextgraph as ng
from stasho_wire.errors import HashMismatchError, LimitError, MalformedError, WriteRefusedError
from stasho_wire.nextgraph import layouts
from tests.nextgraph.support import (
    ARITY,
    KEY,
    LEAF,
    RANDOM_ACCESS,
    Counting,
    Tree,
    flipped,
    ref_of,
    unhex,
)

DATA = random.Random(0).randbytes(2 * ARITY * LEAF + 5)


def write(data, **options):
    return ng.write_file(data, KEY, content_type="a/b", block_size=4096, **options)


def by_hand(data):
    """A file of any depth, which `write_file` makes only up to depth 1."""
    tree, depth = Tree(RANDOM_ACCESS), 0
    while LEAF * ARITY**depth < len(data):
        depth += 1
    return tree.file(tree.object(data), len(data), depth), tree.blocks


def test_real_files_are_rebuilt_and_read(vectors, blocks):
    period = bytes((i * 7 + 1) % 251 for i in range(251))
    for entry in vectors["files"]:
        data = (period * (entry["size"] // 251 + 1))[: entry["size"]]
        assert blake3(data).hexdigest() == entry["content_blake3"]
        key, content_type = unhex(entry["convergence_key"]), entry["content_type"]
        ref, written = ng.write_file(data, key, content_type=content_type)
        assert ref == ref_of(entry["ref"])
        assert set(written) == set(map(unhex, entry["block_ids"]))
        omitted = {unhex(i): written[unhex(i)] for i in entry["omitted_block_ids"]}
        assert written == {i: (blocks | omitted)[i] for i in written}

        file = ng.RandomAccessFile(ref, blocks | omitted)
        assert (file.size, file.content_type) == (entry["size"], content_type)
        assert file.read(0, file.size) == b"".join(file.chunks()) == data
        assert file.read(1048560, 10) == data[1048560:1048570]


@pytest.mark.parametrize(
    ("size", "depth"),
    [
        (0, 0), (1, 0), (LEAF, 0), (LEAF + 1, 1), (ARITY * LEAF, 1), (ARITY * LEAF + 1, 2),
        (ARITY**2 * LEAF, 2), (ARITY**2 * LEAF + 1, 3),
    ],
)  # fmt: skip
def test_trees_at_the_arity_boundaries(size, depth):
    data, tree = random.Random(size).randbytes(size), Tree(RANDOM_ACCESS)
    ref = tree.file(tree.object(data), size, depth)
    if depth < 2:
        assert write(data) == (ref, tree.blocks)
    assert ng.RandomAccessFile(ref, tree.blocks).read() == data


def test_a_file_that_nextgraph_would_cut_short_is_refused():
    data, store = DATA[: ARITY * LEAF + 1], {}
    with pytest.raises(WriteRefusedError, match="cut the file short after 249124 bytes"):
        write(data, into=store)
    assert store == {}
    with pytest.raises(WriteRefusedError, match="cut the file short"):
        write(BytesIO(data))


@pytest.fixture(scope="module")
def file():
    return ng.RandomAccessFile(*by_hand(DATA))


near_a_boundary = st.builds(
    lambda leaves, off: max(0, leaves * LEAF + off),
    st.sampled_from([0, 1, ARITY - 1, ARITY, ARITY + 1, 2 * ARITY, 3 * ARITY]),
    st.integers(-6, 6),
)


@given(near_a_boundary, near_a_boundary)
def test_any_range_is_a_slice(file, offset, size):
    expected = DATA[offset : offset + size]
    assert file.read(offset=offset, size=size) == b"".join(file.chunks(offset, size)) == expected


def test_without_a_size_a_read_goes_to_the_end(file):
    assert file.read(5) == file.read(5, -1) == b"".join(file.chunks(5)) == DATA[5:]


def test_a_read_touches_only_its_path():
    ref, blocks = by_hand(DATA)
    blocks = Counting(blocks)
    file = ng.RandomAccessFile(ref, blocks)
    assert len(set(blocks.read)) == 2
    for offset, new_blocks in (70 * LEAF, 3), (70 * LEAF + 9, 0), (71 * LEAF, 1), (0, 2):
        blocks.read.clear()
        assert file.read(offset, 9) == DATA[offset : offset + 9]
        assert len(blocks.read) == new_blocks


def test_a_bad_block_loses_only_its_own_bytes():
    ref, blocks = by_hand(DATA)
    first, second = list(blocks)[:2]
    del blocks[first]
    blocks[second] = flipped(blocks[second])
    file = ng.RandomAccessFile(ref, blocks)
    with pytest.raises(ng.MissingBlockError, match=f"file {ref.id.hex()}: block {first.hex()}"):
        file.read(0, 1)
    with pytest.raises(HashMismatchError, match=second.hex()):
        file.read(LEAF, 1)
    assert file.read(2 * LEAF) == DATA[2 * LEAF :]


class Trickle(BytesIO):
    def read(self, size):
        return super().read(min(size, 1000))


def refilled(data):
    buffer = bytearray()
    for at in range(0, len(data), 5000):
        buffer[:] = data[at : at + 5000]
        yield buffer


@pytest.mark.parametrize(
    "form",
    [
        bytearray, memoryview, BytesIO, Trickle, refilled,
        lambda data: [data[:1], b"", data[1:]],
        lambda data: memoryview(array("I", data)),
    ],
)  # fmt: skip
@pytest.mark.parametrize("size", [0, 3 * LEAF, 3 * LEAF + 4])
def test_every_form_of_data_gives_the_same_file(form, size):
    assert write(form(DATA[:size])) == write(DATA[:size])


def test_blocks_are_stored_as_the_stream_is_read():
    store = {}

    def leaves():
        for count in range(ARITY):
            assert len(store) >= count
            yield DATA[count * LEAF : (count + 1) * LEAF]

    assert write(leaves(), into=store)[1] is store


@pytest.mark.parametrize("data", ["text", StringIO("text"), 5, [1, 2]])
def test_what_is_not_bytes_is_never_written_as_a_file(data):
    with pytest.raises(TypeError):
        ng.write_file(data, KEY)


def test_a_bad_argument_leaves_the_stream_unread():
    stream = BytesIO(DATA)
    with pytest.raises(MalformedError, match="content_type"):
        ng.write_file(stream, KEY, content_type="\ud800")
    assert stream.tell() == 0


@pytest.mark.parametrize("arguments", [(-1, 1), (0, -2)])
def test_a_bad_range_is_refused(file, arguments):
    for read in file.read, file.chunks:
        with pytest.raises(MalformedError):
            read(*arguments)


@pytest.mark.parametrize(
    ("leaves", "meta", "fault"),
    [
        ([LEAF, 1], (LEAF + 2, 1), "not a leaf of 2 bytes"),
        ([LEAF - 1, 2], (LEAF + 1, 1), "not a leaf of 4084 bytes"),
        ([LEAF, LEAF, 1], (2 * LEAF, 1), "wrong number of children"),
        ([LEAF, 1], (5, 0), "not a leaf of 5 bytes"),
        ([LEAF, 1], (LEAF + 1, 2), "do not agree"),
        ([LEAF, 1], (LEAF + 1, 1, 0), "do not agree"),
        ([LEAF, 1], (LEAF + 1, 1, LEAF, 1), "do not agree"),
    ],
)
def test_a_tree_must_have_the_shape_that_its_meta_gives(leaves, meta, fault):
    tree = Tree(RANDOM_ACCESS)
    ref = tree.file(tree.parent([tree.leaf(bytes(size)) for size in leaves]), *meta)
    with pytest.raises(MalformedError, match=fault):
        ng.RandomAccessFile(ref, tree.blocks).read()
    with pytest.raises(MalformedError, match="two children"):
        ng.RandomAccessFile(tree.leaf(b"a"), tree.blocks)


def test_a_huge_file_can_be_read_in_part_but_not_whole():
    tree = Tree(RANDOM_ACCESS)
    ref = tree.leaf(DATA[:LEAF])
    for _ in range(8):
        ref = tree.parent([ref] * ARITY)
    file = ng.RandomAccessFile(tree.file(ref, LEAF * ARITY**8, 8), tree.blocks)
    assert file.read(file.size - 3, 2**70) == DATA[LEAF - 3 : LEAF]
    assert next(file.chunks()) == DATA[:LEAF]
    with pytest.raises(LimitError, match=r"Limits\.read_bytes"):
        file.read(0, file.size)


def test_a_small_file_opens_the_same_way():
    file = ng.RandomAccessFile(*ng.write_object(layouts.SmallFile("a/b", b"m", DATA[:9000]), KEY))
    assert (file.size, file.content_type, file.metadata) == (9000, "a/b", b"m")
    assert file.read(5000, 9000) == DATA[5000:9000]
