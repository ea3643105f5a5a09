"""`rescue`. test_guide.py takes it through the usual way; these are the other cases."""

import hashlib
import json
import os
import stat
import subprocess
import tarfile
from pathlib import Path

import pytest
from dotenv import dotenv_values

from stasho_wire.cli.rescuing import unpacking
from tests.cli.hosting import (
    BLOG,
    SHOP,
    answer_from,
    bundle_of,
    deployed,
    files_in,
    finished,
    serving,
    tar_gz,
    three_projects,
    with_variables,
)
from tests.site.packing import Link, pack
from tests.support import (
    DELEGATE,
    STRANGER,
    T0,
    USER,
    aggregate,
    forget,
    interop,
    live,
    ndjson,
    project,
    project_entry,
    sealed,
    security,
    store,
)

FOLDER = Path("out/projects/site")
EARLIER = {"createdAt": "2026-06-01T00:00:00.000Z"}


@pytest.fixture
def rescue(run):
    def rescue(messages, *options, arrived=(), to="out"):
        """The exit code and what was said, once the files in `arrived` are downloaded."""
        for name, data in dict(arrived).items():
            Path(to, "downloads").mkdir(parents=True, exist_ok=True)
            Path(to, "downloads", name).write_bytes(data)
        history = ndjson([security(DELEGATE), *messages])
        code, out, err = run("rescue", "-", "-o", to, *options, stdin=history)
        assert out == b""
        return code, err

    return rescue


def cars(*contents):
    return {f"{cid}.car": car for car, cid in map(pack, contents)}


def urls():
    lines = Path("out/downloads.curl").read_text().splitlines()
    return [line[7:-1] for line in lines if line.startswith("url = ")]


def mode_of(path):
    return stat.S_IMODE(path.lstat().st_mode)


def test_names_stay_text_and_curl_runs_from_anywhere(rescue, tmp_path):
    names = ['"\nurl = "x', "../../up", "$(touch ran)", "..", "-rf", "CON", "é" * 300, "\0\ud83d"]
    names += ["Twin", "twin", "café", "cafe\u0301", " ", "a.", "\x1b[2J"]
    messages, files = [], {}
    for number, name in enumerate(names):
        content = {"index.html": b"%d" % number}
        messages += [project(f"p{number}", name)]
        messages += deployed(content, f"../{number}\n", project_id=f"p{number}")
        files[pack(content)[1]] = pack(content)[0]
    root = tmp_path / 'a "b" \\ #1 [c]\n{d}'
    asked = []
    with serving(lambda _, path: asked.append(path) or answer_from(files, path)) as port:
        gateway = ["--gateway", f"http://127.0.0.1:{port}/ipfs/"]
        assert rescue(messages, *gateway, to=root.name)[0] == 3
        curl = ["curl", "-q", "-sS", "--noproxy", "*", "-K", root / "downloads.curl"]
        subprocess.run(curl, cwd="/", check=True)
    code, said = rescue(messages, to=root.name)
    assert (code, len(asked), "\x1b" in said) == (0, len(names), False)
    assert os.listdir() == [root.name]
    folders = os.listdir(root / "projects")
    assert len({name.casefold().replace("e\u0301", "é") for name in folders}) == len(names)
    assert {"$(touch ran)", "_rf", "_CON", "a_"} < set(folders)
    pages = {page.read_bytes() for page in root.glob("projects/*/site-*/index.html")}
    assert len(pages) == len(names)


def test_secrets_are_private_and_outside_the_site(rescue):
    messages, files = three_projects()
    arrived = {f"{name}.{'bundle' if len(name) == 64 else 'car'}": v for name, v in files.items()}
    assert rescue(messages, arrived=arrived)[0] == 0
    for path in [Path("out/report.json"), *Path("out/projects").rglob("*")]:
        if "site-" not in str(path):
            assert mode_of(path) == (0o700 if path.is_dir() else 0o600), path
    assert files_in(Path("out/projects/Corner Café/site-d_shop")) == SHOP
    assert b"pa$$" not in Path("out/projects/API/settings.txt").read_bytes()
    assert urls() == []


@pytest.mark.parametrize(
    ("car", "said"),
    [
        (b"", "is empty"),
        (pack(SHOP)[0][:-3], "cut short"),
        (pack(SHOP)[0].replace(b"buy", b"bye"), "does not match"),
        (pack(SHOP, without=b"buy()")[0], "missing a block of 'assets/app.js'"),
        (pack(BLOG)[0], "another site's"),
        (b"<html>429</html>", "not a CAR"),
    ],
    ids=range(6),
)
def test_nothing_of_a_bad_download_is_unpacked(rescue, car, said):
    cid = pack(SHOP)[1]
    code, err = rescue([project(), *deployed(SHOP)], arrived={f"{cid}.car": car})
    assert (code, said in err, "--gateway https://" in err) == (3, True, True), err
    assert sorted(os.listdir(FOLDER)) == [".env", "settings.txt"]
    assert urls() == [f"https://ipfs.filebase.io/ipfs/{cid}?format=car"]


def test_what_a_domain_serves_is_fetched_and_an_option_adds_the_rest(rescue):
    old, oldest, gone = {"v": b"old"}, {"v": b"oldest"}, {"v": b"gone"}
    earlier = deployed(old, "old", **EARLIER)
    entries = {
        "old.example": {"type": "ipfs", "message_id": earlier[0]["item_hash"]},
        "other.example": {"type": "instance", "message_id": "ab" * 32},
    }
    messages = [project(), *deployed(SHOP), *earlier, *deployed(oldest, "oldest", **EARLIER)]
    messages += [project("q", deleted=True), *deployed(gone, "e", project_id="q")]
    messages += [aggregate("domains", entries)]
    code, said = rescue(messages, arrived=cars(SHOP))
    assert (code, "other.example" in said, os.listdir("out/projects")) == (3, True, ["site"])
    assert [pack(old)[1] in url for url in urls()] == [True]
    assert "old.example serves old" in (FOLDER / "settings.txt").read_text()
    assert rescue(messages, "--all-deployments", arrived=cars(old))[0] == 3
    assert len(urls()) == 2
    assert rescue(messages, "--all-deployments", arrived=cars(oldest, gone))[0] == 0
    assert files_in(Path("out/projects/q/site-e")) == gone


def test_a_domain_that_serves_a_store_of_no_deployment(rescue):
    pin = store(pack(BLOG)[1])
    entries = {"../blog.example": {"type": "ipfs", "message_id": pin["item_hash"]}, "gone": None}
    messages = [project(), pin, aggregate("domains", entries)]
    assert (rescue(messages)[0], len(urls())) == (3, 1)
    assert rescue(messages, arrived=cars(BLOG))[0] == 0
    assert [files_in(site) for site in Path("out/domains").glob("*blog.example/site-*")] == [BLOG]


@pytest.mark.parametrize("url", ["https://CID.ipfs.aleph.sh", "https://a.example/ipfs/CID/"])
def test_a_claimed_drop_has_no_store_but_its_url_has_the_cid(rescue, url):
    messages = [project(), *live(store(), url=url.replace("CID", pack(SHOP)[1]))]
    assert rescue(messages, arrived=cars(SHOP))[0] == 0


def test_a_cid_is_shown_and_asked_for_as_its_record_spells_it(rescue):
    cid = "bafybeio" + "a" * 51  # Its digest is a byte shorter than it says.
    assert rescue([project(), *live(store(), url=f"https://{cid}.ipfs.aleph.sh")])[0] == 3
    assert (cid in urls()[0], f"site {cid}" in (FOLDER / "settings.txt").read_text()) == (
        True,
        True,
    )


@pytest.mark.parametrize("cid", ['x"\noutput = "y', "../../etc"])
def test_files_that_no_record_locates_are_never_called_done(rescue, cid):
    pin, gone = store(cid), store()
    for messages in [pin, *live(pin)], [gone, *live(gone), forget(gone)], live(pin, bundleHash=cid):
        code, said = rescue([project(), *messages])
        assert (code, "no record says where" in said, urls()) == (3, True, [])


def test_a_stored_file_and_a_site_that_is_one_file(rescue):
    digest = hashlib.sha256(b"data").hexdigest()
    pin = store(digest, item_type="storage")
    messages = [project(), pin, *live(pin), project("q", "q"), *deployed(b"x", "e", project_id="q")]
    assert rescue(messages, arrived=cars(b"x") | {f"{digest}.file": b"dada"})[0] == 3
    assert rescue(messages, arrived={f"{digest}.file": b"data"})[0] == 0
    assert files_in(FOLDER / "file-d") == {digest: b"data"}
    assert files_in(Path("out/projects/q/site-e")) == {pack(b"x")[1]: b"x"}


def member(name, kind, target=""):
    made = tarfile.TarInfo(name)
    made.type, made.linkname = kind, target
    return made


def with_bundle(rescue, archive, *options, cut=None):
    stored, bundle_hash = bundle_of(archive)
    messages = [project(), *live(store(), bundleHash=bundle_hash)]
    return rescue(messages, *options, arrived={f"{bundle_hash}.bundle": stored[:cut]})


def test_an_app_keeps_its_programs_and_links(rescue):
    links = [member("./same", tarfile.LNKTYPE, "./run.sh"), member("to", tarfile.SYMTYPE, "same")]
    others = [member(".", tarfile.DIRTYPE), member("pipe", tarfile.FIFOTYPE)]
    assert with_bundle(rescue, tar_gz({"./run.sh": b"go"}, *links, *others))[0] == 0
    assert files_in(FOLDER / "app-d") == dict.fromkeys(["run.sh", "same", "to"], b"go")
    assert mode_of(FOLDER / "app-d" / "run.sh") == 0o700


@pytest.mark.parametrize(
    "archive",
    [tar_gz({"a": b"", "../../up": b""}), tar_gz({"/abs": b""}), tar_gz({"a": b"1"})[:40], b"text"],
    ids=range(4),
)
def test_a_proven_archive_that_cannot_be_unpacked_is_saved_whole(rescue, archive):
    code, said = with_bundle(rescue, archive)
    assert (code, "not unpacked" in said) == (0, True)
    assert files_in(FOLDER / "app-d") == {"archive.tar.gz": archive}


@pytest.mark.parametrize(("cut", "said"), [(0, "is empty"), (-1, "cut short")])
def test_a_bad_bundle_names_another_node(rescue, cut, said):
    code, err = with_bundle(rescue, tar_gz({}), "--node", "https://api3.aleph.im", cut=cut)
    assert (code, said in err, "--node https://api2.aleph.im" in err) == (3, True, True)
    assert urls()[0].startswith("https://api3.aleph.im/api/v0/storage/raw/")


def test_only_symlinks_that_stay_inside_the_site_are_made(rescue):
    leaving = {"env": "../.env", "root": "/", "by-way-of": "a/up/../.env", "drive": "C:\\"}
    site = {name: Link(target) for name, target in leaving.items()}
    site |= {"a": {"up": Link(".."), "two": Link("../.."), "page": Link("../i")}, "i": b"page"}
    code, said = rescue([project(), *deployed(site)], arrived=cars(site))
    assert (code, said.count("Left out the symlink")) == (0, 5)
    assert sorted(os.listdir(FOLDER / "site-d")) == ["a", "i"]
    assert (FOLDER / "site-d/a/up/a/page").read_bytes() == b"page"


def test_an_archives_own_symlink_is_not_written_through(rescue, tmp_path):
    link = member("a", tarfile.SYMTYPE, "b")
    inner = member("a/x", tarfile.REGTYPE)
    assert with_bundle(rescue, tar_gz({"b/y": b""}, link, inner))[0] == 3
    assert files_in(FOLDER / "app-d") == {"a": {"x": b""}, "b": {"y": b""}}


@pytest.mark.parametrize(
    "path",
    [
        *["report.json", "downloads.curl", "downloads", f"downloads/{pack(SHOP)[1]}.car"],
        *["projects", "projects/site", "projects/site/.env", "projects/site/site-d"],
    ],
)
@pytest.mark.parametrize("target", ["elsewhere", "elsewhere/new"])
def test_a_symlink_in_the_folder_is_not_written_through(rescue, tmp_path, path, target):
    Path("elsewhere").mkdir()
    Path("out", path).parent.mkdir(parents=True, exist_ok=True)
    Path("out", path).symlink_to(tmp_path / target)
    arrived = () if path.startswith("downloads") else cars(SHOP)
    code, said = rescue([project(), *deployed(SHOP)], "--force", arrived=arrived)
    assert (code in (1, 3), "is a symlink" in said, os.listdir("elsewhere")) == (True, True, [])
    assert Path("out", path).is_symlink()


@pytest.mark.parametrize("blocked", ["a", "b"])
def test_a_write_that_fails_costs_no_other_project_its_variables(rescue, blocked):
    Path("out/projects").mkdir(parents=True)
    Path("out/projects", blocked).write_text("a file, where a folder should be")
    code, said = rescue([with_variables(name, name, {"A": "1"}) for name in "ab"])
    assert (code, f"NOT DONE: cannot write in out/projects/{blocked}" in said) == (3, True)
    assert [path.read_text() for path in Path("out/projects").glob("*/.env")] == ["A=1\n"]


@pytest.mark.parametrize("linked", ["a", "b"])
def test_a_symlink_costs_no_other_project_its_variables(rescue, tmp_path, linked):
    Path("out/projects").mkdir(parents=True)
    Path("out/projects", linked).symlink_to(tmp_path)
    code, said = rescue([with_variables(name, name, {"A": "1"}) for name in "ab"])
    [other] = {"a", "b"} - {linked}
    assert (code, "Remove it" in said, Path(".env").exists()) == (3, True, False)
    assert Path("out/projects", other, ".env").read_text() == "A=1\n"


def test_names_that_a_file_system_takes_for_one(rescue, monkeypatch):
    case = json.loads(interop("ipfs/expected.json").read_bytes())["names-that-clash.car"]
    pin = store(case["cid"])
    messages = [project(), pin, *live(pin)]
    arrived = {f"{case['cid']}.car": interop("ipfs/names-that-clash.car").read_bytes()}
    writer = unpacking._TreeWriter
    on_disk = writer._on_disk
    monkeypatch.setattr(writer, "_on_disk", lambda self, path: on_disk(self, path.lower()))
    code, said = rescue(messages, arrived=arrived)
    assert (code, "cannot hold 'about.html' apart" in said) == (3, True)
    assert len(os.listdir(FOLDER / "site-d")) == 6


def test_a_name_that_is_too_long_costs_only_its_files(rescue):
    site = {"x" * 300: {"inner": b""}, "index.html": b"page"}
    code, said = rescue([project(), *deployed(site)], arrived=cars(site))
    assert (code, "cannot hold the name" in said) == (3, True)
    assert files_in(FOLDER / "site-d") == {"index.html": b"page"}


def test_what_a_user_has_edited_is_kept_and_named(rescue):
    messages = [with_variables("p", "site", {"A": "1"}), *deployed(SHOP)]
    assert [rescue(messages, arrived=cars(SHOP))[0] for _ in range(2)] == [0, 0]
    edited = [FOLDER / name for name in (".env", "settings.txt", "site-d/index.html")]
    for path in [*edited, Path("out/downloads.curl")]:
        path.write_bytes(path.read_bytes() + b"# mine\n")
    code, said = rescue(messages)
    assert (code, said.count("NOT DONE:")) == (3, 4)
    assert all(path.read_bytes().endswith(b"# mine\n") for path in edited)
    assert rescue(messages, "--force")[1].count("NOT DONE:") == 1
    assert [b"mine" in path.read_bytes() for path in edited] == [False, False, True]


def test_a_newer_export_adds_to_the_folder(rescue):
    messages = [project(), *deployed(BLOG, "old", **EARLIER)]
    assert rescue(messages, arrived=cars(BLOG))[0] == 0
    assert rescue([*messages, *deployed(SHOP)], arrived=cars(SHOP))[0] == 0
    assert "d (newest-live)" in (FOLDER / "settings.txt").read_text()
    assert (files_in(FOLDER / "site-old"), files_in(FOLDER / "site-d")) == (BLOG, SHOP)


def test_current_variables_go_beside_a_file_that_differs(rescue):
    first, second, third = ([with_variables("p", "site", {"A": value})] for value in "123")
    codes = [rescue(messages)[0] for messages in (first, second, second, third)]
    saved = {path.name: path.read_text() for path in FOLDER.glob(".env*")}
    assert (codes, saved) == ([0, 3, 3, 3], {".env": "A=1\n", ".env.2": "A=2\n", ".env.3": "A=3\n"})
    assert ".env.3 is the current one. Move .env away" in rescue(third)[1]
    (FOLDER / ".env").unlink()
    assert (rescue(third)[0], (FOLDER / ".env").read_text()) == (0, "A=3\n")


def test_the_curl_line_never_names_a_list_that_is_out_of_date(rescue):
    Path("out").mkdir()
    Path("out/downloads.curl").write_text("mine")
    said = rescue([project(), *deployed(SHOP)])[1]
    assert f"curl -K {Path('out/downloads.curl.2').absolute()}\n" in said
    assert pack(SHOP)[1] in Path("out/downloads.curl.2").read_text()


def test_where_the_usual_readers_differ_each_gets_its_own_file(rescue):
    variables = {"A": "${B}"}
    messages = [with_variables("p", "site", variables, framework="none")]
    assert rescue([*messages, with_variables("q", "next", variables)])[0] == 0
    assert sorted(os.listdir(FOLDER)) == [
        ".env.compose",
        ".env.dotenv",
        ".env.node",
        "settings.txt",
    ]
    assert dotenv_values(FOLDER / ".env.dotenv") == variables
    assert (FOLDER / ".env.node").read_text() == "A='${B}'\n"
    assert Path("out/projects/next/.env").read_text() == "A='\\${B}'\n"


def test_a_folder_is_for_one_wallet_at_one_time(rescue, run):
    assert rescue([project()])[0] == 0
    before = files_in(Path("out"))
    code, said = rescue([project()], "--as-of", T0 + 20)
    assert (code, "another folder" in said) == (2, True)
    entry = project_entry("q", envelope=sealed({"name": "theirs"}, STRANGER))
    theirs = ndjson([aggregate("projects", {"q": entry}, by=STRANGER, owner=STRANGER)])
    code, _, said = run("rescue", "-", "-o", "out", stdin=theirs, key=STRANGER.secret.hex())
    assert (code, USER.address in said, files_in(Path("out"))) == (2, True, before)


def test_what_was_published_unusable_is_not_fetched_again(rescue):
    site = {"..": b"leaves the folder"}
    digest = hashlib.sha256(b"no bundle").hexdigest()
    messages = [project(), *deployed(site), project("q", "q")]
    messages += finished(store(), "e", "q", bundleHash=digest)
    code, said = rescue(messages, arrived=cars(site) | {f"{digest}.bundle": b"no bundle"})
    assert (code, urls(), "--gateway" in said) == (3, [], False)
    assert said.count("build the files again") == 2
    assert "2 problems left, which no download can mend" in said


def test_a_variable_that_the_format_cannot_hold_is_saved_as_json(rescue):
    variables = {"A": "1", "B": "\r"}
    code, said = rescue([with_variables("p", "site", variables)])
    assert (code, "Skipped 'B'" in said, (FOLDER / ".env").read_text()) == (0, True, "A=1\n")
    assert json.loads((FOLDER / "variables.json").read_bytes()) == variables


def test_an_earlier_or_incomplete_report_says_so_to_the_end(rescue):
    code, said = rescue([project(), project(time=T0 + 99, deleted=True)], "--as-of", T0 + 20)
    assert (code, "2026-05-28 20:27:00" in said.splitlines()[-2]) == (0, True)
    assert "2026-05-28 20:27:00" in (FOLDER / "settings.txt").read_text()
    code, said = rescue([project(), project("q", envelope={})], to="now")
    assert (code, "No download can mend" in said.splitlines()[-1]) == (3, True)


def test_the_folder_may_lie_in_the_input_folder(run):
    Path("export").write_bytes(ndjson([security(DELEGATE), project(), *deployed(SHOP)]))
    assert run("rescue", ".", "-o", "out")[0] == 3
    [(name, car)] = cars(SHOP).items()
    Path("out/downloads", name).write_bytes(car)
    assert [run("rescue", ".", "-o", "out")[0] for _ in range(2)] == [0, 0]
    assert (run("rescue", ".", "-o", "./")[0], sorted(os.listdir())) == (2, ["export", "out"])


def test_a_run_that_fails_leaves_nothing_and_loses_nothing(run):
    Path("export").write_bytes(ndjson([project()]))
    assert run("rescue", "export")[0] == run("rescue", "export", "-o", "export")[0] == 2
    assert run("rescue", "-", "-o", "out", stdin=b"<html>")[0] == 21
    assert os.listdir("out") == []
    Path("out/report.json").write_text("mine")
    assert run("rescue", "export", "-o", "out")[0] == 2
    assert files_in(Path("out")) == {"report.json": b"mine"}


def test_with_no_path_it_gives_the_line_that_saves_the_keys_records(run):
    for key, address in (USER.secret.hex(), USER.address), ("", "ADDRESS"):
        code, _, said = run("rescue", "-o", "out", key=key)
        assert (code, f"?owners={address}&" in said, os.listdir()) == (2, True, [])
