import json
import os
import shutil
import stat
import subprocess
import sys

import pytest
from dotenv import dotenv_values
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cli.terminals import in_terminal
from tests.support import T0, project, recovered, sealed

PIECES = [
    *"'\"\\$`{}#= \t\n\r!é☕\u2028\x1b\ufeffan",
    *["${HOME}", "${A:-b}", "${:-$}", "$(touch ran)", "`touch ran`", "\r\n", "\\n", "\nB=1"],
]
VALUES = st.lists(st.lists(st.sampled_from(PIECES), max_size=8).map("".join), max_size=40)


@pytest.fixture
def save(tmp_path):
    def save(pairs, *others, **changes):
        secrets = {"name": "site", "envVars": [{"key": k, "value": v} for k, v in pairs]}
        report = recovered([project(envelope=sealed(secrets)), *others]).to_wire()
        report["projects"][0] |= changes
        (tmp_path / "r.json").write_text(json.dumps(report))
        return tmp_path / "r.json"

    return save


def through_shell(shell):
    def read(path):
        dump = "import json, os; print(json.dumps(dict(os.environ)))"
        script = f'. ./{path} && exec "$0" -ISc "$1"'
        out = subprocess.check_output([shell, "-c", script, sys.executable, dump])
        return {name: value for name, value in json.loads(out).items() if name.startswith("V_")}

    return read


def through_json(path):
    with open(path, "rb") as file:
        return json.load(file)


READERS = [
    ("dotenv", dotenv_values),
    ("json", through_json),
    *(("shell", through_shell(shell)) for shell in ("sh", "bash") if shutil.which(shell)),
]


@pytest.mark.parametrize(("format_name", "read"), READERS)
@settings(max_examples=25)
@given(values=VALUES)
def test_any_value_comes_back_exactly_and_nothing_runs(run, save, format_name, read, values):
    variables = {f"V_{n}": value for n, value in enumerate([*values, *PIECES, ""])}
    options = ["--format", format_name, "-o", "out", "--force"]
    assert run("env", save(variables.items()), "site", *options)[0] == 0
    assert read("out") == variables
    assert (os.path.exists("ran"), stat.S_IMODE(os.stat("out").st_mode)) == (False, 0o600)


ODD = [
    ("a b", "1"),
    ("$(touch ran)", "1"),
    ("", "1"),
    ("A\n", "1"),
    ("NUL", "\0"),
    ("HALF", "\ud83d"),
]
NOT_FOR_A_SHELL = [("a.b-c", "1"), ("1A", "1"), ("UID", "1"), ("OPTIND", "a[$(touch ran)]")]


@pytest.mark.parametrize(
    ("format_name", "read", "skipped"),
    [
        ("dotenv", dotenv_values, ODD),
        ("shell", through_shell("sh"), ODD + NOT_FOR_A_SHELL),
        ("json", through_json, []),
    ],
)
def test_what_a_format_cannot_hold_is_skipped_and_reported(run, save, format_name, read, skipped):
    pairs = [*ODD, *NOT_FOR_A_SHELL, ("V_1", "kept")]
    code, _, err = run("env", save(pairs), "p", "--format", format_name, "-o", "out")
    assert read("out") == dict(pair for pair in pairs if pair not in skipped)
    assert (code, err.count("Skipped")) == (3 if skipped else 0, len(skipped))
    assert all(f"Skipped {name!a}" in err for name, _ in skipped)


def test_other_losses_are_reported(run, save):
    code, out, err = run("env", save([("A", "old"), ("A", "new")]), "p")
    assert (code, out, "more than once" in err) == (3, b"A=new\n", True)
    odd = {"encrypted": {"envVars": [{"key": 2}]}}
    code, _, err = run("env", save([("A", "1")], unknownFields=odd), "p")
    assert (code, "unknownFields" in err) == (3, True)
    assert "INCOMPLETE" in run("env", save([("A", "1")], project("q", envelope={})), "p")[2]


@pytest.mark.parametrize("framework", ["nextjs-static", "vite", "astro"])
def test_the_framework_picks_the_format(run, save, framework):
    assert run("env", save([("DB", "b$c")], framework=framework), "p")[:2] == (0, b"DB='b\\$c'\n")


@pytest.mark.parametrize("framework", ["none", None])
def test_with_no_framework_it_writes_what_all_read_alike_or_asks(run, save, framework):
    agreed = [("PORT", "8080"), ("ENV", "Grüße")]
    code, out, _ = run("env", save(agreed, framework=framework), "p")
    assert (code, out.decode()) == (0, "PORT=8080\nENV=Grüße\n")
    for value in ("b$c", "a b"):
        code, _, err = run("env", save([("A", value)], framework=framework), "p", "-o", ".env")
        assert (code, "--format" in err, os.path.exists(".env")) == (2, True, False)


@pytest.mark.parametrize(
    ("format_name", "written", "skipped"),
    [
        ("next", "A='x\\$y'\nB=\"it's\n\"\n", "C"),
        ("node", "A='x$y'\nB=\"it's\n\"\n", "C"),
        ("bun", "A='x\\$y'\nB=\"it's\n\"\n", "C"),
        ("netlify", "A='x$y'\nB=\"it's\n\"\n", "C"),
        ("compose", 'A=\'x$y\'\nB="it\'s\n"\nC="#\'\\"`"\n', None),
        ("docker", "A=x$y\nC=#'\"`\n", "B"),
        ("systemd", 'A=\'x$y\'\nB="it\'s\n"\nC="#\'\\"`"\n', None),
    ],
)
def test_formats_whose_readers_check_readers_runs(run, save, format_name, written, skipped):
    path = save([("A", "x$y"), ("B", "it's\n"), ("C", "#'\"`")])
    code, out, err = run("env", path, "p", "--format", format_name)
    assert (code, out.decode()) == (3 if skipped else 0, written)
    assert (f"Skipped '{skipped}'" in err) == bool(skipped)


def test_no_file_is_lost(run, save, tmp_path):
    (tmp_path / ".env").write_text("MINE=1")
    path = save([], project("gone", time=T0 + 1, deleted=True))
    assert run("env", path, "p", "-o", ".env")[0] == 21
    assert run("env", path, "gone", "-o", ".env")[0] == 32
    assert run("env", path, "p", "-o", path)[0] == 2
    assert (tmp_path / ".env").read_text() == "MINE=1"


def test_a_file_is_replaced_only_by_the_same_bytes_or_by_force(run, save, tmp_path):
    (tmp_path / ".env").write_text("A=1\nMINE=2\n")
    command = ["env", save([("A", "1")]), "p", "-o", ".env"]
    code, _, err = run(*command)
    assert (code, "--force" in err, "MINE" in (tmp_path / ".env").read_text()) == (2, True, True)
    assert (run(*command, "--force")[0], run(*command)[0]) == (0, 0)
    assert (tmp_path / ".env").read_text() == "A=1\n"


def test_a_terminal_gets_the_names_and_not_the_values(save):
    path = save([("TOKEN", "hunter2")])
    code, screen = in_terminal("env", path, "p")
    assert (code, "TOKEN" in screen, "hunter2" in screen) == (0, True, False)
    assert "TOKEN=hunter2" in in_terminal("env", path, "p", "-o", "-")[1]
