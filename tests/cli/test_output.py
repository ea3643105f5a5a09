"""The command never destroys good output, or one of its inputs."""

import gzip
import io
import json
import os
import stat
import subprocess
import sys
import zipfile

import pytest

from tests.cli.terminals import ENVIRONMENT, in_terminal
from tests.support import (
    DELEGATE,
    STRANGER,
    T0,
    USER,
    interop,
    ndjson,
    post,
    project,
    sealed,
    security,
)

HISTORY = ndjson([security(DELEGATE), project(), post()])
COMMAND = [sys.executable, "-m", "stasho_wire", "recover", "a.ndjson", "--key-file", "key"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.ndjson").write_bytes(HISTORY)
    (tmp_path / "key").write_text(USER.secret.hex())


UNOPENED = project(envelope=sealed({}, STRANGER))
NOTHING = {
    "a wrong key": (HISTORY, STRANGER, 21),
    "every line rejected": (HISTORY.replace(b"address", b"addresz"), USER, 21),
    "no line at all": (b"[]", USER, 21),
    "nothing decrypts": (ndjson([security(), UNOPENED]), USER, 3),
    "only a deletion is read": (ndjson([UNOPENED, project("q", deleted=True)]), USER, 3),
    "no project yet": (ndjson([security()]), USER, 0),
}


@pytest.mark.parametrize("case", NOTHING)
def test_a_report_of_nothing_replaces_no_file(run, tmp_path, case):
    data, party, exit_code_for_a_new_file = NOTHING[case]
    options = {"stdin": data, "key": party.secret.hex()}
    run("recover", "a.ndjson", "-o", "old")
    good = (tmp_path / "old").read_text()
    code, _, err = run("recover", "-", "-o", "old", **options)
    assert (code, (tmp_path / "old").read_text(), "left as it was" in err) == (21, good, True)
    assert run("recover", "-", "-o", "new", **options)[0] == exit_code_for_a_new_file
    assert os.path.exists("new") == (exit_code_for_a_new_file != 21)


def test_a_wallet_whose_projects_are_all_deleted_is_a_result(run, tmp_path):
    run("recover", "a.ndjson", "-o", "old")
    history = ndjson([project(), project(time=T0 + 1, deleted=True)])
    assert run("recover", "-", "-o", "old", stdin=history)[0] == 0
    assert json.loads((tmp_path / "old").read_bytes())["stats"]["deletedProjects"] == 1


def test_where_the_vendor_recovers_nothing_the_exit_code_is_the_same(run):
    cases = json.loads(interop("stasho/vendor-answers.json").read_bytes())["cases"]
    cases = [case for case in cases if not (case["vendor"]["report"] or {}).get("projects")]
    assert len(cases) == 4
    for case in cases:
        options = {"stdin": case["export"].encode(), "key": case["private_key"]}
        code = run("recover", "-", "-o", case["id"], **options)[0]
        vendor = case["vendor"]
        assert (code, os.path.exists(case["id"])) == (vendor["exit"], bool(vendor["report"]))


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("target", ["a.ndjson", "key", "password", "content"])
def test_an_input_is_not_overwritten_through_a_link(run, tmp_path, link, target):
    (tmp_path / "password").write_text("x")
    (tmp_path / "content").write_text("y")
    before = (tmp_path / target).read_bytes()
    link(target, "out")
    options = ["--key-file", "key", "--password-file", "password", "--content", "content"]
    code, _, err = run("recover", "a.ndjson", *options, "-o", "out", "--force")
    assert (code, "also an input" in err, (tmp_path / target).read_bytes()) == (2, True, before)


@pytest.mark.parametrize(
    "command",
    [["recover", "a.ndjson"], ["sign-page"], ["derivation-message", USER.address]],
    ids=lambda command: command[0],
)
@pytest.mark.parametrize("data", [b"MINE=1", USER.secret.hex().encode(), HISTORY], ids=len)
def test_a_file_of_another_kind_is_replaced_only_by_force(run, tmp_path, command, data):
    (tmp_path / "mine").write_bytes(data)
    code, _, err = run(*command, "-o", "mine")
    assert (code, "--force" in err, (tmp_path / "mine").read_bytes()) == (2, True, data)
    assert (run(*command, "-o", "mine", "--force")[0], run(*command, "-o", "mine")[0]) == (0, 0)
    assert (tmp_path / "mine").read_bytes() != data


def test_only_a_report_replaces_a_report(run):
    assert run("recover", "a.ndjson", "-o", "report")[0] == 0
    assert run("recover", "a.ndjson", "-o", "report", "--as-of", T0)[0] == 0
    assert run("sign-page", "-o", "report")[0] == 2


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.ndjson", data)
    return packed.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        HISTORY,
        HISTORY[:99],
        gzip.compress(HISTORY),
        zipped(HISTORY),
        HISTORY.decode().encode("utf-16"),
    ],
    ids=len,
)
def test_messages_in_an_input_folder_are_not_overwritten(run, tmp_path, data):
    (tmp_path / "night").mkdir()
    (tmp_path / "night" / "part").write_bytes(data)
    os.link("night/part", "hard")
    os.symlink("night/part", "soft")
    for output in ("night/part", "hard", "soft"):
        assert run("recover", ".", "-o", output)[0] == 2
    assert (tmp_path / "night" / "part").read_bytes() == data


def test_an_earlier_report_in_an_input_folder_is_replaced(run, tmp_path):
    os.unlink("key")
    variables = {"name": "site", "envVars": [{"key": "sender", "value": "item_hash"}]}
    (tmp_path / "b.ndjson").write_bytes(ndjson([project("q", envelope=sealed(variables))]))
    assert [run("recover", ".", "-o", "report.json")[0] for _ in range(2)] == [0, 0]


def test_a_redirected_input_is_not_overwritten(tmp_path):
    with open("a.ndjson", "rb") as stdin, open("a.ndjson", "ab") as stdout:
        from_stdin = [*COMMAND[:4], "-", "--key-file", "key", "-o", "a.ndjson"]
        assert subprocess.run(from_stdin, stdin=stdin).returncode == 2
        assert subprocess.run(COMMAND, stdout=stdout).returncode == 2
    assert (tmp_path / "a.ndjson").read_bytes() == HISTORY


@pytest.mark.parametrize("exists", [True, False])
def test_writes_through_a_symbolic_link(run, tmp_path, exists):
    (tmp_path / "vault").mkdir()
    target = tmp_path / "vault" / "report.json"
    if exists:
        run("recover", "a.ndjson", "-o", target)
    os.symlink(target, "link")
    assert run("recover", "a.ndjson", "-o", "link")[0] == 0
    assert (os.path.islink("link"), stat.S_IMODE(target.stat().st_mode)) == (True, 0o600)
    assert json.loads(target.read_bytes())["complete"]


def test_writes_into_a_pipe(run):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        assert run("recover", "a.ndjson", "-o", "pipe")[0] == 0
        assert json.loads(reader.read())["complete"]
    assert stat.S_ISFIFO(os.stat("pipe").st_mode)


def test_writes_to_the_file_that_stdout_has_open():
    with open("log", "a+b", buffering=0) as log:
        log.write(b"before\n")
        subprocess.run([*COMMAND, "-o", "/dev/stdout"], stdout=log, check=True)
        log.seek(0)
        assert json.loads(log.read().removeprefix(b"before\n"))["complete"]


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_short_write_to_stdout_is_an_error(unbuffered):
    resource = pytest.importorskip("resource")
    with open("out", "wb") as out:
        result = subprocess.run(
            COMMAND,
            stdout=out,
            stderr=subprocess.PIPE,
            env=ENVIRONMENT | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        )
    assert (result.returncode, os.path.getsize("out")) == (1, 100)
    assert result.stderr.endswith(b"\nstasho-wire: cannot write stdout: File too large\n")


def test_a_reader_that_has_gone_is_a_quiet_failure():
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run(COMMAND, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, b"pipe" in result.stderr.lower()) == (1, False)


def test_a_terminal_gets_the_summary_and_not_the_report():
    code, screen = in_terminal(*COMMAND[3:])
    assert (code, "NOT saved" in screen, "-o report.json" in screen) == (0, True, True)
    assert "schemaVersion" not in screen
    assert "schemaVersion" in in_terminal(*COMMAND[3:], "--output", "-")[1]
