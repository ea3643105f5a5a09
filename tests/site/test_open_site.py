import hashlib
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stasho_wire import (
    ContentUnavailableError,
    HashMismatchError,
    LimitError,
    Limits,
    MalformedError,
    StashoWireError,
    open_site,
)
from stasho_wire.errors import CutShortError
from tests.site.packing import DAG_PB, Archive, Link, field, pack, text_of
from tests.support import interop

SITE = {"index.html": b"<h1>Hi</h1>", "a": {"b.js": b"run()", "empty": {}}, "to": Link("a")}
FILES = {"index.html": b"<h1>Hi</h1>", "a/b.js": b"run()"}
REFUSED = {
    "bad-tampered.car": (HashMismatchError, "does not match its CID"),
    "bad-truncated.car": (CutShortError, "cut short"),
    "bad-other-site.car": (ContentUnavailableError, "root"),
    "bad-gateway-lost-a-block.car": (ContentUnavailableError, "contact.html"),
    "bad-gateway-lost-a-block.tar": (MalformedError, "not a CAR"),
}


def entries_of(site):
    found = {path: {"type": "folder"} for path in site.folders}
    found |= {path: {"type": "symlink", "target": to} for path, to in site.symlinks.items()}
    for path, data in site.items():
        digest = hashlib.sha256(data).hexdigest()
        found[path] = {"type": "file", "size": len(data), "sha256": digest}
    return found


def opened(archive, root, **limits):
    return open_site(archive.car(), text_of(root), limits=Limits(**limits))


def test_every_file_from_the_real_tools():
    cases = json.loads(interop("ipfs/expected.json").read_bytes())
    assert len(cases) == 24
    for name, case in cases.items():
        car = interop(f"ipfs/{name}").read_bytes()
        if name in REFUSED:
            with pytest.raises(REFUSED[name][0], match=REFUSED[name][1]):
                open_site(car, case["cid"])
        else:
            assert entries_of(open_site(car, case["cid"])) == case["entries"], name


def test_a_blake3_block_is_checked_and_an_unknown_hash_is_named():
    case = json.loads(interop("ipfs/expected.json").read_bytes())["site-blake3.car"]
    car = interop("ipfs/site-blake3.car").read_bytes()
    with pytest.raises(HashMismatchError):
        open_site(car[:-1] + bytes([car[-1] ^ 1]), case["cid"])
    sha3_cid = text_of(b"\x01\x55\x16\x20" + bytes(32))
    with pytest.raises(MalformedError, match="hash function 0x16"):
        open_site(car, sha3_cid)


def test_a_site_is_a_mapping_that_a_bytearray_cannot_change():
    car, cid = pack(SITE)
    buffer = bytearray(car)
    site = open_site(buffer, cid)
    buffer[:] = bytes(len(car))
    assert (dict(site), site.folders, site.symlinks) == (FILES, ["a", "a/empty"], {"to": "a"})
    assert ("a/b.js" in site, "a" in site, repr(site)) == (True, False, "<Site of 2 files>")


def test_a_files_own_bytes_come_before_its_links():
    archive = Archive()
    one, two = archive.block(b"1"), archive.block(b"2")
    root = archive.node(2, [("", archive.file([one, two])), ("", one)], field(2, b"0"))
    assert opened(archive, root)[""] == b"0121"


def test_every_cut_is_called_cut_short_or_a_missing_block():
    car, cid = pack(SITE)
    for length in range(len(car)):
        with pytest.raises((CutShortError, ContentUnavailableError)):
            open_site(car[:length], cid)


def test_no_flipped_bit_gives_other_files():
    car, cid = pack(SITE)
    for bit in range(len(car) * 8):
        flipped = bytearray(car)
        flipped[bit // 8] ^= 1 << bit % 8
        with suppress(StashoWireError):
            assert dict(open_site(flipped, cid)) == FILES


@pytest.mark.parametrize("page", [b"Not Found", b"<!doctype html>" * 20, b'{"error": 1}'])
def test_an_error_page_is_not_called_cut_short(page):
    with pytest.raises(MalformedError, match="not a CAR"):
        open_site(page, pack(SITE)[1])


@pytest.mark.parametrize("cid", [None, "", "b", "bafy", "Qm" + "0" * 44, "0" * 64, "bafy/../x"])
def test_what_is_no_cid(cid):
    with pytest.raises(MalformedError, match="CID"):
        open_site(pack(SITE)[0], cid)


@pytest.mark.parametrize(
    "name", ["", ".", "..", "../x", "/etc", "a/b", "a\0", "..\\x", "a\\..\\..", "\\x", "C:\\x"]
)
def test_a_name_that_leaves_the_folder(name):
    archive = Archive()
    file = archive.block(b"x")
    for root in archive.folder([(name, file)]), archive.shard([("0A" + name, file)]):
        with pytest.raises(MalformedError):
            opened(archive, root)


def test_a_name_that_is_not_utf_8_is_kept():
    assert list(open_site(*pack({"caf\udce9": b"x"}))) == ["caf\udce9"]


def test_what_makes_no_sense_as_files():
    archive = Archive()
    file, folder, link = archive.block(b"x"), archive.add({"f": b"x"}), archive.add(Link("/"))
    roots = {
        "twice": archive.shard([("01a", link), ("02", archive.shard([("03a", folder)]))]),
        "continues in a folder": archive.file([folder]),
        "another size": archive.node(2, [("", file)], field(3, 2)),
        "no fanout": archive.node(5),
        "not a file": archive.node(3),
        "codec": archive.block(b"\xa0", 0x71),
        "cannot be decoded": archive.block(b"\x0a\x05", DAG_PB),
    }
    for cause, root in roots.items():
        with pytest.raises(MalformedError, match=cause):
            opened(archive, root)


def stacked(archive, bottom, levels, make):
    for _ in range(levels):
        bottom = make(bottom)
    return bottom


def test_a_small_archive_that_describes_too_much():
    archive = Archive()
    empty, mebibyte = archive.block(b""), archive.block(bytes(1 << 20))

    def doubled(cid):
        return archive.file([cid, cid])

    def folder_of(*names):
        return lambda cid: archive.folder([(name, cid) for name in names])

    roots = {
        "site_bytes": stacked(archive, mebibyte, 40, doubled),
        "site_blocks": stacked(archive, empty, 60, doubled),
        "site_files": stacked(archive, empty, 60, folder_of("a", "b")),
        "site_depth": stacked(archive, empty, 2000, folder_of("a")),
        "site_path_length": stacked(archive, empty, 14, folder_of("a" * 999, "b" * 999)),
    }
    for limit, root in roots.items():
        with pytest.raises(LimitError, match=limit):
            opened(archive, root)
    with suppress(LimitError):  # Python's own limit on recursion must not show through.
        opened(archive, roots["site_depth"], site_depth=5000)


def test_depth_counts_through_a_block_that_was_met_higher_up():
    archive = Archive()
    shared = archive.add({"a": {"b": b"x"}})
    root = archive.folder([("near", shared), ("far", archive.folder([("c", shared)]))])
    assert len(opened(archive, root, site_depth=4)) == 2
    with pytest.raises(LimitError):
        opened(archive, root, site_depth=3)


@pytest.mark.parametrize(
    ("limit", "total"),
    [("site_bytes", 17), ("site_files", 5), ("site_blocks", 6), ("site_path_length", 26)],
)
def test_each_limit_is_exact(limit, total):
    assert dict(open_site(*pack(SITE), limits=Limits(**{limit: total}))) == FILES
    with pytest.raises(LimitError, match=limit):
        open_site(*pack(SITE), limits=Limits(**{limit: total - 1}))


@settings(max_examples=400)
@given(st.data())
def test_fuzzed_blocks_with_right_hashes_give_safe_paths_or_a_refusal(data):
    """A changed archive fails at a hash, so here each block is changed before it is hashed."""
    archive = Archive()
    cids = [archive.block(b"x")]
    names = st.lists(st.sampled_from(["0A", "a", ".", "/", "\\", "\udcff"]), max_size=3)
    for _ in range(data.draw(st.integers(1, 4))):
        links = data.draw(st.lists(st.tuples(names.map("".join), st.sampled_from(cids))))
        cid = archive.node(data.draw(st.integers(0, 5)), links, field(6, 256))
        block = archive.blocks[cid]
        at, junk = data.draw(st.integers(0, len(block))), data.draw(st.binary(max_size=2))
        cids.append(archive.block(block[:at] + junk + block[at + len(junk) :], DAG_PB))
    with suppress(StashoWireError):
        site = opened(archive, cids[-1])
        for path in {*dict(site), *site.folders, *site.symlinks} - {""}:
            assert not {"", ".", ".."} & set(path.split("/"))
