"""In a folder, nothing that could hold messages is passed over, and a README costs nothing."""

import gzip
import json
import lzma
import os

import pytest

from tests.sources.saving import tar_of, zip_of
from tests.support import USER, ndjson, project, recovered

PART = ndjson([project("q")])


@pytest.fixture
def with_file(run, tmp_path):
    def recover(name, data):
        (tmp_path / "export" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "export" / "part-1.ndjson").write_bytes(ndjson([project()]))
        (tmp_path / "export" / name).write_bytes(data)
        code, out, err = run("recover", "export")
        return code, len(json.loads(out)["projects"]), err

    return recover


READ = {
    "2026/june/part-2.ndjson": PART,
    "part-2.txt": PART,
    "part-2": gzip.compress(PART),
    ".hidden/.part": PART,
    "part-2.zip": zip_of({"a.ndjson": PART}),
    "part-2.tar.gz": gzip.compress(tar_of({"a.ndjson": PART})),
}
NAMED = {
    "part-2.ndjson.zst": b"\x28\xb5\x2f\xfd" + bytes(99),
    "part-2.xz": lzma.compress(PART),
    "part-2.ndjson.gpg": bytes(range(256)),
    "part-2.gz": gzip.compress(PART)[:14],
    "part-2.tgz": b"\0" + gzip.compress(PART)[1:],
    "part-2.txt": PART[:300],
    "part-2.csv": b"sender,item_content,signature\n0x1,text,0x2\n",
    "part-2.py": str(project("q")).encode(),
    "page-2": b'{"error": "busy"}',
    "page-2.json": b"",
    "page-3.json": b"<html>502</html>",
    "page-4.json": b'{"messa',
    "page-5.json": b'{"messagds": [%b]}' % PART,
    "photo.png": b"\x89PNG" + bytes(99),
}
UNRELATED = {
    "README.md": b"# Export\n\nEach line has an `item_hash` [and] {more}.\n",
    "wallet.key": USER.secret.hex().encode(),
    ".DS_Store": b"\0\0\0\1Bud1" + bytes(range(256)) * 9,
    "._part-1.ndjson": b"\0\5\x16\7" + bytes(99),
    "index.html": b"<html>Exports</html>",
    "settings.json": b'["a", 1]',
    "report.json": recovered(PART + b"{cut").to_json().encode(),
    "notes.zip": zip_of({"a/": b"", "a/b.txt": b"Notes", "__MACOSX/a/._b.txt": bytes(99)}),
    "empty.ndjson": b"",
}


@pytest.mark.parametrize("name", READ)
def test_is_read(with_file, name):
    assert with_file(name, READ[name])[:2] == (0, 2)


@pytest.mark.parametrize("name", NAMED)
def test_is_named_as_a_loss(with_file, name):
    code, projects, err = with_file(name, NAMED[name])
    assert (code, projects, f"{name} line" in err) == (3, 1, True)


@pytest.mark.parametrize("name", UNRELATED)
def test_an_unrelated_file_costs_nothing(with_file, name):
    assert with_file(name, UNRELATED[name])[:2] == (0, 1)


def test_an_empty_download_is_called_that(run, tmp_path):
    for name in ("export.json", "export.ndjson"):
        (tmp_path / name).touch()
        code, _, err = run("recover", name)
        assert (code, "is empty" in err) == (21, True)


def test_links_are_followed_once_and_a_broken_one_is_named(run, tmp_path):
    for folder in ("export", "elsewhere"):
        (tmp_path / folder).mkdir()
    (tmp_path / "elsewhere" / "part").write_bytes(PART)
    os.mkfifo(tmp_path / "export" / "pipe")
    (tmp_path / "export" / "away").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "export" / "circle").symlink_to(tmp_path / "export")
    assert run("recover", "export")[0] == 0
    (tmp_path / "export" / "broken").symlink_to(tmp_path / "nowhere")
    code, _, err = run("recover", "export")
    assert (code, "broken" in err) == (21, True)
