import hashlib
import json
import shlex
import tarfile
from unicodedata import east_asian_width

import pytest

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
        *[pin, creation, amend(creation, storeRef=pin["item_hash"], envelope=commit)],
        *[gone, forget(gone), *live(gone, "old")],
    )
    code, out, _ = run("show", path, "p")
    lines = [" ".join(line.split()) for line in out.decode().splitlines()]
    assert code == 0
    assert {"Café (p)", "Repository a/b", "Variables TOKEN", "Serves new (newest-live)"} < {*lines}
    assert lines[-7:] == [
        "TIME (UTC) STATUS COMMIT MESSAGE ARTIFACT",
        "* 2026-06-04 23:30 live 0123456 Fix it site",
        "2026-06-02 00:00 live abc - forgotten",
        "",
        "To get the files:",
        "* 2026-06-04 23:30 new",
        f"ipfs get {CID}",
    ]
    assert b"hunter2" not in out + run("show", path)[1]
    assert run("show", path, "Café")[1] == run("show", path, "CAFE\u0301")[1] == out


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


def test_a_record_can_steer_neither_the_terminal_nor_a_shell(run, save):
    bad_cid, bundle = store("x; reboot"), store("ab" * 32, item_type="storage")
    path = save(
        project(name="\x1b[2J\u202e\ud83d"),
        *[bad_cid, *live(bad_cid, "a"), bundle, *live(bundle, "$(reboot)", bundleHash="ab" * 32)],
    )
    text = (run("show", path)[1] + run("show", path, "p")[1]).decode()
    assert text.replace("\n", "").isprintable()
    assert (text.count("not safe in a shell"), "ipfs get" in text, "curl" in text) == (
        2,
        False,
        False,
    )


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


def test_the_command_that_show_gives_opens_the_demos_bundle(run, tmp_path):
    phrase = (DEMO / "phrase.txt").read_text()
    assert run("recover", DEMO / "export.ndjson", "-o", "my report.json", key=phrase)[0] == 0
    *_, curl, bundle = run("show", "my report.json", "Orders API")[1].decode().splitlines()
    *_, saved_as, url = shlex.split(curl)
    stored = (DEMO / "orders-api.bundle").read_bytes()
    assert url.endswith(f"/api/v0/storage/raw/{hashlib.sha256(stored).hexdigest()}")
    (tmp_path / saved_as).write_bytes(stored)
    _, *arguments = shlex.split(bundle)
    assert run(*arguments, key=(DEMO / "wallet.key").read_text())[0] == 0
    with tarfile.open(arguments[-1], "r:gz") as archive:
        assert archive.getnames() == ["package.json", "server.js"]
