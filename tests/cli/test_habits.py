"""Help, the vendor's spellings, wildcards, advice, and what a run loads."""

import json
import re
import subprocess
import sys
from importlib.metadata import version

import pytest

from stasho_wire import __version__
from tests.support import (
    DELEGATE,
    ROOT,
    SAMPLE,
    STRANGER,
    USER,
    ndjson,
    post,
    project,
    sealed,
    security,
    stored_apart,
    tampered,
)

COMMANDS = [
    "rescue", "recover", "show", "env", "bundle", "log", "sign-page", "derivation-message",
    "verify", "conformance",
]  # fmt: skip


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "a.ndjson").write_bytes(ndjson([security(DELEGATE), project()]))
    (tmp_path / "b.ndjson").write_bytes(ndjson([post()]))


def test_version(run):
    assert __version__ == version("stasho-wire")
    assert run("--version") == (0, f"stasho-wire {__version__}\n".encode(), "")


def test_the_help_lists_every_subcommand(run):
    listed = run("--help")[1].decode()
    assert [name for name in COMMANDS if not re.search(rf"\n +{name}\s", listed)] == []


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_has_an_example_and_fits_a_terminal(run, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    code, out, _ = run(*command, "--help")
    assert (code, b"\nexample" in out) == (0, True)
    assert max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize("arguments", [[], ["recovr"], ["-x"], ["show", "a", "My", "site"]])
def test_wrong_usage(run, arguments):
    code, _, err = run(*arguments)
    assert (code, err.startswith("usage: ")) == (2, True)


@pytest.mark.parametrize(
    "arguments",
    [
        ["recover", "*.ndjson"],
        ["recover", "a.ndjson", "--strict", "b.ndjson"],
        ["recover", "--", "a.ndjson", "b.ndjson"],
        ["recover", "--from-export", ".", "--verbose"],
        ["--address", USER.address, "--from-export", "."],
    ],
)
def test_ways_to_name_the_input(run, arguments):
    code, out, _ = run(*arguments)
    assert (code, json.loads(out)["stats"]["deploymentsRecovered"]) == (0, 1)


def test_a_name_that_exists_is_no_wildcard(run, tmp_path):
    (tmp_path / "[ab].ndjson").write_bytes(ndjson([project()]))
    assert run("verify", "[ab].ndjson")[2].startswith("1 verified")
    assert run("verify", "?.ndjson")[2].startswith("3 verified")
    assert run("verify", "*.none")[0] == 21


@pytest.mark.parametrize("arguments", [["--aleph-api", "URL"], ["a.ndjson", "--aleph-api=U"], []])
def test_asking_for_a_node_points_to_curl_and_the_example(run, arguments):
    code, _, err = run("recover", "--address", USER.address.lower(), *arguments)
    assert (code, f"messages.json?owners={USER.address}&pagination=0" in err) == (2, True)
    assert (ROOT / next(word for word in err.split() if ".py" in word).rstrip(",")).exists()


def test_bundle_takes_the_vendors_spelling_and_options_anywhere(run):
    report, stored, name = (
        SAMPLE / "report.json",
        SAMPLE / "orders-api.bundle",
        "deploy_Rj6tG4oPz9Wa",
    )
    key = ["--key-file", SAMPLE / "wallet.key"]
    for arguments in (["--from", report, "--deployment", name, *key], [report, *key, name]):
        assert run("bundle", *arguments, stored)[:2] == (0, b"the Orders API archive\n")
        code, _, err = run("bundle", *arguments)
        assert (code, "curl -f -o" in err) == (2, True)
    assert run("bundle", report)[0] == run("bundle", report, name, stored, stored)[0] == 2


def test_verbose_cuts_no_list_short(run):
    history = ndjson([project(f"p{n}") for n in range(22)]) + b"{damaged\n" * 5
    err = run("recover", "-", stdin=history)[2]
    assert (err.count("serves"), err.count("stdin line"), err.count("and 2 more")) == (20, 3, 2)
    err = run("recover", "-", "--verbose", stdin=history)[2]
    assert (err.count("serves"), err.count("stdin line"), "2 more" in err) == (22, 5, False)


SMART_WALLET = project() | {"signature": "0x" + "00" * 320 + "6492" * 16}
OLD_ENVELOPE = project(envelope=sealed({}, slots={"user": USER.public_key}))
SIGNATURE = USER.derivation_signature().hex()


@pytest.mark.parametrize(
    ("message", "key", "said", "not_said"),
    [
        (SMART_WALLET, USER.secret.hex(), "smart wallet", "--content"),
        (stored_apart(project())[0], USER.secret.hex(), "--content", "smart wallet"),
        (OLD_ENVELOPE, SIGNATURE, "private key may open", "no other copy"),
        (project(envelope=sealed({}, STRANGER)), USER.secret.hex(), "another key", "no other copy"),
        (project(envelope=tampered(sealed({}))), SIGNATURE, "no other copy", "another key"),
        (security(by=DELEGATE, time=5), USER.secret.hex(), "only the wallet", "--trust-sender"),
    ],
    ids=range(6),
)
def test_advice_fits_its_cause(run, message, key, said, not_said):
    history = ndjson([security(DELEGATE), message])
    err = run("recover", "-", "--address", USER.address, stdin=history, key=key)[2]
    assert (said in err, not_said in err) == (True, False), err


@pytest.mark.parametrize("command", [["recover"], ["rescue", "-o", "out"], ["log"]], ids=str)
@pytest.mark.parametrize("key", [USER.secret.hex(), SIGNATURE], ids=["key", "signature"])
def test_a_cut_or_empty_download_is_called_that_first_and_never_forged(run, command, key):
    # A node lists the newest first, so a cut loses the grant and leaves the writes that need it.
    page = json.dumps({"messages": [post(), project(), security(DELEGATE)]}).encode()
    for length, cause in (0, "is empty"), (99, "cut short"), (-99, "cut short"):
        code, _, err = run(*command, "-", stdin=page[:length], key=key)
        before, named, _ = err.partition(cause)
        assert (code in (3, 21), named, "forged" in err) == (True, cause, False), err
        assert not re.search("UNTRUSTED|serves", before)


@pytest.mark.parametrize(("signature", "outcome"), [(None, b"unchecked"), (5, b"failed")])
def test_verify_calls_a_null_signature_unchecked(run, signature, outcome):
    code, out, _ = run("verify", "-", stdin=ndjson([post() | {"signature": signature}]))
    assert (code, out.split()[0]) == (3, outcome)


def loaded_by(*arguments):
    script = (
        "import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules))\n"
        "from stasho_wire.cli import main; sys.exit(main())"
    )
    out = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
    return set(out.splitlines()[-1].split())


def test_a_run_loads_only_what_it_uses():
    assert not {"pydantic", "cryptography"} & loaded_by("--version")
    loaded = loaded_by("recover", SAMPLE / "export.ndjson", "--key-file", SAMPLE / "wallet.key")
    assert "stasho_wire.cli.commands.recover" in loaded
    assert not {"ecies", "tabulate", "stasho_wire.conformance"} & loaded
