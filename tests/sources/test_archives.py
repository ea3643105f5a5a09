import gzip
import tarfile
import zipfile

import pytest

import stasho_wire as sw
from tests.sources.saving import tar_of, zip_of
from tests.support import codes, ndjson, project, recovered

ONE, TWO = ndjson([project()]), ndjson([project("q")])
CLEAN = recovered(ONE + TWO)
FILES = {"a.ndjson": ONE, "README.md": "Our export.\n", "deep/b.txt.gz": gzip.compress(TWO)}
PACKERS = {
    "zip": zip_of,
    "stored zip": lambda files: zip_of(files, zipfile.ZIP_STORED),
    "tar": tar_of,
    "gnu tar": lambda files: tar_of(files, tarfile.GNU_FORMAT),
    "tar.gz": lambda files: gzip.compress(tar_of(files), mtime=0),
    "tar.gz in zip": lambda files: zip_of({"x.tgz": gzip.compress(tar_of(files), mtime=0)}),
}


@pytest.fixture(params=PACKERS)
def pack(request):
    return PACKERS[request.param]


def test_an_archive_is_read(pack):
    data = pack(FILES)
    assert recovered(data) == recovered(data[i : i + 7] for i in range(0, len(data), 7)) == CLEAN


def test_damage_is_named_by_member(pack):
    report = recovered(sw.Source("backup", pack(FILES | {"c.json": ONE[:99]})))
    assert (report.projects, codes(report)) == (CLEAN.projects, ["EXPORT_LINE_REJECTED"])
    assert report.warnings[0].detail.startswith("backup/")
    assert "/c.json line 1" in report.warnings[0].detail


def test_an_archive_that_is_cut_or_altered_loses_nothing_in_silence(pack):
    data = pack(FILES)
    # A zip's index is in its last bytes.
    for at in (*range(4, len(data), len(data) // 40), *range(len(data) - 200, len(data))):
        for broken in (data[:at], data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :]):
            report = recovered([sw.Source("broken", broken), sw.Source("good", ONE)])
            assert report.projects == CLEAN.projects or not report.complete, at


def test_a_tar_that_ends_between_members_or_has_a_blank_header():
    data = tar_of({"a": ONE, "b": TWO})
    second = data.index(b"b\0\0\0")
    for broken in (data[:second], data[:second] + bytes(512) + data[second + 512 :]):
        assert codes(recovered(broken)) == ["EXPORT_LINE_REJECTED"]


def test_an_archive_without_messages_is_unusable(pack):
    with pytest.raises(sw.UnusableInputError, match="holds no message"):
        recovered(pack({"README.md": "Nothing here."}))


def test_what_cannot_be_opened_is_named():
    nested = TWO
    for _ in range(6):
        nested = zip_of({"inner": nested})
    for data in (zip_of({"b": TWO}, zipfile.ZIP_BZIP2), nested):
        report = recovered([sw.Source("a", ONE), sw.Source("b", data)])
        assert (report.complete, "unpack" in report.warnings[0].detail) == (False, True)


@pytest.mark.parametrize(
    ("member", "count"),
    [(bytes(3_000_000), 1), (b"x\n" * 20, 99), (b"", 999)],
    ids=["big", "junk", "empty"],
)
def test_members_share_one_budget(pack, member, count):
    data = pack({f"m{n}": member for n in range(count)})
    sources = [sw.Source("good", ONE), sw.Source("bomb", data)]
    report = recovered(sources, limits=sw.Limits(file_bytes=200_000))
    assert (len(report.projects), report.complete) == (1, False)
    assert any("Limits.file_bytes" in warning.detail for warning in report.warnings)
