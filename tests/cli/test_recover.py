import json
import os
import shlex
import stat
import sys

import pytest

from stasho_wire.cli import terminal
from tests.sources.test_saved_forms import CLEAN, ENCODED, FORMS
from tests.support import (
    DELEGATE,
    STRANGER,
    T0,
    USER,
    interop,
    ndjson,
    post,
    project,
    security,
    stored_apart,
)  # fmt: skip

KEY = USER.secret.hex()
SIGNATURE = USER.derivation_signature(0).hex()
HISTORY = ndjson([security(DELEGATE), project(), post()])


@pytest.fixture(autouse=True)
def export(tmp_path):
    (tmp_path / "a.ndjson").write_bytes(HISTORY)


def fixture_report(run, number):
    [path] = [p for p in interop("stasho").glob(f"{number:02}-*") if "expected" not in p.name]
    keys = json.loads(path.read_bytes())["testKeys"]
    options = ["--channel", "TEST-FIXTURES", "--trust-sender", keys["delegateAddress"]]
    code, out, _ = run("recover", path, *options, key=keys["userPrivHex"])
    expected = path.with_suffix(".expected.json")
    return code, json.loads(out), expected.exists() and json.loads(expected.read_bytes())


@pytest.mark.parametrize("number", range(2, 9))
def test_vendor_fixtures(run, number):
    code, report, expected = fixture_report(run, number)
    found = {"projects": report["projects"]}
    found["deployments"] = [d for p in report["projects"] for d in p["deployments"]]
    assert code == 0
    for kind, entries in found.items():
        for entry, wanted in zip(entries, expected[kind], strict=True):
            assert {name: entry[name] for name in wanted} == wanted


def test_vendor_fixture_with_several_projects(run):
    code, report, expected = fixture_report(run, 9)
    deployments = [d for p in report["projects"] for d in p["deployments"]]
    assert (code, expected) == (0, {
        "projectCount": len(report["projects"]),
        "deploymentCount": len(deployments),
        "allLive": all(d["status"] == "live" for d in deployments),
    })  # fmt: skip
    assert {d["storeStatus"] for d in deployments} == {"legacy-inline"}


@pytest.mark.parametrize(
    ("number", "exit_code", "warning"),
    [(1, 21, "NO_RECORDS"), (10, 3, "MALFORMED_RECORD"), (11, 3, "DECRYPT_FAILED")],
)
def test_vendor_fixtures_that_recover_nothing(run, number, exit_code, warning):
    code, report, _ = fixture_report(run, number)
    assert (code, report["projects"]) == (exit_code, [])
    codes = sorted(w["code"] for w in report["warnings"])
    assert codes == sorted([warning, "EXPORT_COMPLETENESS_UNPROVEN"])


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (["a.ndjson"], {}),
        (["."], {}),
        (["-"], {"stdin": HISTORY}),
        (["a.ndjson", "a.ndjson", "--address", USER.address.lower()], {}),
        (["a.ndjson", "--stdin"], {"stdin": KEY.encode("utf-16"), "key": "ignored"}),
        (["a.ndjson", "--address", USER.address], {"key": "", "signature": SIGNATURE}),
        (["a.ndjson", "--address", USER.address, "--stdin"], {"stdin": SIGNATURE.encode()}),
    ],
)
def test_recovers(run, arguments, options):
    code, out, err = run("recover", *arguments, **options)
    assert (code, json.loads(out)["stats"]["deploymentsRecovered"]) == (0, 1)
    assert "site (p), 1 deployment\n    serves nothing" in err


@pytest.mark.parametrize(
    ("arguments", "options", "exit_code", "named"),
    [
        ([], {}, 2, "PATH"),
        (["a.ndjson", "--key", KEY], {}, 2, "unrecognized"),
        (["a.ndjson", "--address", KEY], {}, 2, "like a private key"),
        (["-", "--stdin"], {}, 2, "both"),
        (["a.ndjson", "--output", "a.ndjson"], {}, 2, "also an input"),
        (["a.ndjson", "--output", "no/such"], {}, 2, "folder"),
        (["-"], {"key": "", "signature": SIGNATURE, "stdin": b"[]"}, 21, "is empty"),
        (["-"], {"key": SIGNATURE, "stdin": b"<html>"}, 21, "HTML"),
        (["-"], {"stdin": b"{\\rtf1\\ansi " + HISTORY[:99]}, 21, "RTF"),
        (["a.ndjson"], {"key": ""}, 10, "USER_PRIVATE_KEY"),
        (["a.ndjson", "--key-file", KEY], {}, 10, "cannot read"),
        (["a.ndjson"], {"key": KEY + "1"}, 11, "has 65"),
        (["a.ndjson"], {"key": "zoo " * 24}, 11, "seed phrase"),
        (["a.ndjson", "--address", STRANGER.address], {}, 12, USER.address),
        (["a.ndjson", "--address", STRANGER.address], {"key": SIGNATURE}, 12, "signature"),
        (["a.ndjson", KEY], {}, 21, "no such file"),
        (["-"], {"stdin": b"<html>"}, 21, "HTML"),
        (["a.ndjson", "--channel", "X"], {}, 21, "nothing on channel X"),
    ],
)
def test_exit_codes(run, arguments, options, exit_code, named):
    code, _, err = run("recover", *arguments, **options)
    assert (code, named in err) == (exit_code, True), err


def test_a_damaged_line_is_named_by_file_and_line(run, tmp_path):
    (tmp_path / "b.ndjson").write_bytes(b"\n" + HISTORY[:99] + b"\n")
    code, out, err = run("recover", ".")
    assert (code, len(json.loads(out)["projects"])) == (3, 1)
    assert "INCOMPLETE" in err
    assert "b.ndjson line 2: the JSON is cut short" in err


def test_a_side_file_in_an_export_is_no_loss(run, tmp_path):
    (tmp_path / "manifest.json").write_text('{"nights": 1}')
    (tmp_path / "page.json").write_text(json.dumps({"messages": [project("q")]}))
    code, out, err = run("recover", ".")
    assert (code, len(json.loads(out)["projects"])) == (0, 2)
    assert "1 file with no message, such as manifest.json" in err
    (tmp_path / "a.ndjson").unlink()
    assert run("recover", ".")[0] == 0


@pytest.mark.parametrize(
    "page", [b'{"messages": [' + HISTORY[:99], HISTORY[:99], b"<html>502</html>"]
)
def test_a_damaged_page_in_an_export_is_a_loss(run, tmp_path, page):
    (tmp_path / "page.json").write_bytes(page)
    code, _, err = run("recover", ".")
    assert (code, "page.json line 1" in err) == (3, True)


def test_progress_shows_only_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    assert "\r" not in run("recover", "a.ndjson")[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "\rread 0 MB" in run("recover", "a.ndjson")[2]


@pytest.mark.parametrize("key", [KEY, SIGNATURE])
@pytest.mark.parametrize("path", ["-", "empty.json"])
def test_an_empty_listing_is_named(run, tmp_path, path, key):
    listing = b'{"messages": [], "pagination_page": 1, "pagination_total": 0}'
    (tmp_path / "empty.json").write_bytes(listing)
    for command in ("recover", "verify"):
        code, _, err = run(command, path, stdin=listing, key=key)
        assert (code, "empty listing" in err, "mixed-case" in err) == (21, True, True)
        assert "channel" not in err


def test_an_empty_listing_gets_the_request_for_the_keys_own_address(run):
    empty = {"messages": [], "pagination_page": 1, "pagination_total": 0, "pagination_per_page": 0}
    assert f"owners={USER.address}&" in run("recover", "-", stdin=json.dumps(empty).encode())[2]


def test_a_copy_whose_quotes_are_not_escaped_is_named(run):
    copy = json.dumps(project(), indent=0).replace('\\"', '"').encode()
    for command in ("recover", "verify"):
        code, _, err = run(command, "-", stdin=copy)
        assert (code, "not escaped" in err) == (21, True)


def test_the_report_on_stdout_is_ascii(run, tmp_path):
    name = "Grüße \U0001f9d1\u200d\U0001f4bb \ud83d"
    out = run("recover", "-", stdin=ndjson([project(name=name)]))[1]
    assert (out.isascii(), json.loads(out)["projects"][0]["name"]) == (True, name)


def test_a_good_recovery_says_where_the_report_went_and_what_is_next(run):
    *_, where, command = run("recover", "a.ndjson", "-o", "my report.json")[2].splitlines()
    assert "my report.json" in where
    assert run(*shlex.split(command)[1:])[1].startswith(b"Wallet 0x")
    assert "went to stdout" in run("recover", "a.ndjson")[2]


def test_strict(run):
    early = ndjson([post("early", time=T0 - 9999)])
    assert run("recover", "a.ndjson", "-", stdin=early)[0] == 0
    assert run("recover", "a.ndjson", "-", "--strict", stdin=early)[0] == 3


def test_a_revoked_keys_write_is_dropped_unless_it_is_trusted(run):
    late = ndjson([security(time=T0 + 1), post("late", time=T0 + 9999)])
    code, out, err = run("recover", "a.ndjson", "-", stdin=late)
    assert (code, b'"late"' in out, "--trust-sender" in err) == (3, False, True)
    code, out, _ = run("recover", "a.ndjson", "-", "--trust-sender", DELEGATE.address, stdin=late)
    assert (code, b'"late"' in out) == (0, True)


def test_content_stored_apart(run, tmp_path):
    listed, contents = stored_apart(project())
    (tmp_path / "blob").write_bytes(*contents.values())
    for command in ("recover", "verify"):
        assert run(command, "-", stdin=ndjson([listed]))[0] == 3
        assert run(command, "-", "--content", "blob", stdin=ndjson([listed]))[0] == 0


def test_the_output_file_is_private_and_replaced_whole(run, tmp_path):
    output = tmp_path / "report.json"
    output.write_text("earlier")
    assert run("recover", ".", "--output", output, "--force", "--channel", "X")[0] == 21
    assert output.read_text() == "earlier"
    assert run("recover", ".", "--output", output, "--force")[:2] == (0, b"")
    assert stat.S_IMODE(output.stat().st_mode) == 0o600
    assert json.loads(output.read_bytes())["complete"]
    assert sorted(os.listdir()) == ["a.ndjson", "report.json"]


def test_users_text_cannot_steer_the_terminal(run):
    _, _, err = run("recover", "-", stdin=ndjson([project(name="é\x1b[2J\n\u202e\ud83d")]))
    assert "é\\x1b[2J\\n\\u202e\\ud83d (p)" in err


def test_verify_needs_no_key(run):
    code, out, err = run("verify", "a.ndjson", key="")
    assert (code, out.count(b"(network)"), err) == (0, 3, "3 verified, 0 failed, 0 unchecked\n")
    code, out, _ = run("verify", "-", stdin=HISTORY.replace(b"queued", b"broken"))
    assert code == 3
    assert b"failed    stdin line 3" in out
    assert run("verify", "-", stdin=b"hello")[0] == 21


@pytest.mark.parametrize("name", ENCODED)
def test_every_saved_form(run, tmp_path, name):
    form = FORMS[name]
    (tmp_path / "saved").write_bytes(form if isinstance(form, bytes) else form.encode())
    code, out, _ = run("recover", "saved")
    assert (code, json.loads(out) | {"recoveredAt": CLEAN.recovered_at}) == (0, CLEAN.to_wire())
