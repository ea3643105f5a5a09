import hashlib
import json
import re
from unicodedata import east_asian_width

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stasho_wire.cli.views.tables import table
from tests.cli.terminals import in_terminal
from tests.support import (
    CID,
    DELEGATE,
    ROOT,
    SAMPLE,
    T0,
    amend,
    forget,
    interop,
    live,
    post,
    project,
    recovered,
    sealed,
    security,
    store,
)

DEMO = ROOT / "test-vectors" / "demo"
URL = f"https://{CID}.ipfs.aleph.sh"
SETTINGS = {"name": "Café", "repo": "a/b", "envVars": [{"key": "TOKEN", "value": "hunter2"}]}


@pytest.fixture
def save(tmp_path):
    def save(*messages):
        report = recovered([security(DELEGATE), *messages])
        (tmp_path / "r.json").write_text(report.to_json(), "utf-16")
        return tmp_path / "r.json"

    return save


def test_a_project_with_its_settings_history_and_files(run, save):
    pin, gone = store(), store(time=T0 + 1)
    creation = post("new", createdAt="2026-06-05T01:30:00+02:00")
    commit = sealed({"commit": "0123456789", "commitMessage": "Fix it\n\nBecause"})
    path = save(
        project(envelope=sealed(SETTINGS)),
        *[pin, creation, amend(creation, storeRef=pin["item_hash"], url=URL, envelope=commit)],
        *[gone, forget(gone), *live(gone, "old")],
    )
    code, out, _ = run("show", path, "p")
    lines = [" ".join(line.split()) for line in out.decode().splitlines()]
    assert code == 0
    assert {"Café (p)", "Repository a/b", "Variables TOKEN", "Serves new (newest-live)"} < {*lines}
    top = lines.index("TIME (UTC) STATUS COMMIT MESSAGE ARTIFACT")
    assert lines[top + 1 : top + 3] == [
        "* 2026-06-04 23:30 live 0123456 Fix it site",
        "2026-06-02 00:00 live abc - forgotten",
    ]
    assert lines[top + 4 : top + 7] == ["* 2026-06-04 23:30 new", f"site {CID}", f"URL: {URL}"]
    assert f"URL {URL}" in lines
    assert (lines[-1].startswith("stasho-wire rescue "), b"curl" in out) == (True, False)
    assert b"hunter2" not in out + run("show", path)[1]
    assert run("show", path, "Café")[1] == run("show", path, "CAFE\u0301")[1] == out


NAMES = [
    "\u0646\u0645\u06cc\u200c\u062f\u0627\u0646\u0645",  # Persian, with a non-joiner
    "\u05d7\u05e0\u05d5\u05ea\u200f 2",
    "Th\u00e9\u202f: carte",
    "\U0001f469\u200d\U0001f373 Recipes",
    "\u7530\u4e2d\u3000\u5546\u4e8b",
    "\U0001fae9 newer than this Python",
]


def test_names_in_any_script_are_shown_as_they_are_and_found(run, save):
    path = save(*(project(f"p{n}", name) for n, name in enumerate(NAMES)))
    listed = run("show", path)[1].decode()
    for n, name in enumerate(NAMES):
        assert f"\n{name}  " in listed
        as_typed = " ".join(re.sub("[\u200c-\u200f]", "", name).split())
        for wanted in (name, as_typed, name[:2]):
            assert run("show", path, wanted)[1].decode().startswith(f"{name} (p{n})"), wanted


def test_a_beginning_must_be_unique(run, save):
    path = save(project("p1", "Shop"), project("p2", "Shop 2"), project("q3", "tab\there"))
    found = {name: run("show", path, name)[1][:9] for name in ("shop", "shop 2", "q", "tab\\there")}
    assert [*found.values()] == [b"Shop (p1)", b"Shop 2 (p", b"tab\\there", b"tab\\there"]
    assert [run("show", path, name)[0] for name in ("Sho", "p", "", "...")] == [2, 2, 32, 32]


def test_a_report_that_does_not_decode_is_refused(run, save):
    text = save(project(name="Grüße")).read_text("utf-16")
    for command in ("show", "env"):
        code, out, err = run(command, "-", "p", stdin=text.encode("cp1252"))
        assert (code, out, "does not decode" in err) == (21, b"", True)
    assert run("show", "-", stdin=text.replace("ü", "\ufffd").encode())[0] == 0


def test_deleted_and_lost_projects_keep_their_deployments(run, save):
    path = save(project("gone", deleted=True), post("d", "gone"), post("e", "lost"))
    rows = [line.split() for line in run("show", path)[1].decode().splitlines()]
    assert ["(deleted)", "gone", "1", "nothing"] in rows
    assert ["(not", "recovered)", "lost", "1", "nothing"] in rows
    for name in ("gone", "lost"):
        assert b"queued" in run("show", path, name)[1]


def test_an_incomplete_report_says_so(run, save):
    assert b"INCOMPLETE" not in run("show", save(project()))[1]
    assert b"INCOMPLETE" in run("show", save(project(), project("q", envelope={})), "p")[1]


def test_a_project_that_is_missing_or_has_a_twin(run, save):
    path = save(project("p1"), project("p2"), project("p3", "p1"))
    assert run("show", path, "other")[0] == 32
    code, _, err = run("show", path, "site")
    assert (code, "p1" in err, "p2" in err) == (2, True, True)
    assert run("show", path, "p1")[1].startswith(b"site (p1)")


@pytest.mark.parametrize(
    ("path", "named"),
    [(SAMPLE / "export.ndjson", "`stasho-wire recover`"), ("none", "no such"), ("-", "empty")],
)
def test_what_is_no_report(run, path, named):
    code, _, err = run("show", path)
    assert (code, named in err) == (21, True)


def test_a_record_cannot_steer_the_terminal(run, save):
    bad_cid, bundle = store("x; reboot"), store("ab" * 32, item_type="storage")
    path = save(
        project(name="\x1b[2J\u202e\ud83d"),
        *[bad_cid, *live(bad_cid, "a"), bundle, *live(bundle, "$(reboot)", bundleHash="ab" * 32)],
    )
    text = (run("show", path)[1] + run("show", path, "p")[1]).decode()
    assert text.replace("\n", "").isprintable()


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(["", " ", "True", "1,000", "1e5", "漢", "\u0301", "\x01", "a" * 30]))
)
def test_any_text_can_stand_in_a_table(pieces):
    cell = "".join(pieces)
    lines = table(("A", "B", "C"), [("first", cell, "last")], 40, wrap="B")
    assert re.fullmatch("first .* last", lines[1])
    shown = "".join(lines[1:]).replace("first", "").replace("last", "").replace(" ", "")
    assert shown == cell.replace("\x01", "\\x01").replace(" ", "")


def test_tables_fit_a_terminal(save):
    message = sealed({"commit": "0" * 40, "commitMessage": "漢字☕ " * 30})
    variables = [{"key": f"VARIABLE_{n}", "value": ""} for n in range(30)]
    settings = sealed({"name": "名" * 35, "envVars": variables})
    path = save(
        project("proj_" + "x" * 12, envelope=settings),
        post("d", "proj_" + "x" * 12, envelope=message),
    )
    screen = in_terminal("show", path)[1] + in_terminal("show", path, "名" * 35)[1]
    lines = [line for line in screen.split("\n") if "(proj_" not in line]
    assert max(sum(1 + (east_asian_width(c) == "W") for c in line) for line in lines) <= 80
    assert "VARIABLE_29" in screen


def test_reports_of_the_first_release_and_of_the_vendor_open(run):
    cases = json.loads(interop("stasho/vendor-answers.json").read_bytes())["cases"]
    reports = [case["vendor"]["report"] for case in cases if case["vendor"]["report"]]
    for report in [json.loads((SAMPLE / "report.json").read_bytes()), *reports]:
        stdin = json.dumps(report).encode()
        assert run("show", "-", stdin=stdin)[0] == 0
        for entry in report["projects"]:
            assert entry["id"].encode() in run("show", "-", entry["id"], stdin=stdin)[1]
            out = run("env", "-", entry["id"], "--format", "json", stdin=stdin)[1]
            assert json.loads(out) == {v["key"]: v["value"] for v in entry["envVars"]}


def test_the_line_that_bundle_gives_names_the_demos_bundle(run):
    phrase = (DEMO / "phrase.txt").read_text()
    assert run("recover", DEMO / "export.ndjson", "-o", "report", key=phrase)[0] == 0
    [name] = re.findall(r"^\* .*  (deploy_.*)", run("show", "report", "Ord")[1].decode(), re.M)
    digest = hashlib.sha256((DEMO / "orders-api.bundle").read_bytes()).hexdigest()
    assert run("bundle", "report", name)[2].endswith(f"/api/v0/storage/raw/{digest}\n")
