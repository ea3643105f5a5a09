import json
import os
import subprocess
import sys
import textwrap
import threading

import pytest

from tests.cli.terminals import in_terminal
from tests.support import DELEGATE, ROOT, STRANGER, USER, ndjson, post, project, security, signed
from tests.wallets.support import PHRASE, Account, keystore

KEY = USER.secret.hex()
SIGNATURE = USER.derivation_signature().hex()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.ndjson").write_bytes(ndjson([security(DELEGATE), project(), post()]))
    (tmp_path / "UTC--keystore").write_text(json.dumps(keystore("päss ", secret=USER.secret)))


@pytest.mark.parametrize(
    "password", ["päss ".encode(), "päss \r\nnext".encode(), "päss \n".encode("utf-16")]
)
def test_a_keystore_with_a_password_file(run, tmp_path, password):
    (tmp_path / "password").write_bytes(password)
    for source in ("password", "-"):
        options = ["--key-file", "UTC--*", "--password-file", source]
        code, out, _ = run("recover", "a.ndjson", *options, stdin=password, key="")
        assert (code, json.loads(out)["wallet"]) == (0, USER.address)


@pytest.mark.parametrize(
    ("options", "stdin", "exit_code", "named"),
    [
        (["--key-file", "UTC--keystore"], b"", 10, "--password-file"),
        (["--key-file", "UTC--keystore", "--password-file", "-"], b"x", 11, "wrong password"),
        (["--key-file", "UTC--keystore", "--password-file", "none"], b"", 10, "no such file"),
        (["--stdin", "--password-file", "-"], b"", 2, "both"),
        (["--key-file", "*"], b"", 2, "matches 2 files"),
        (["--key-file", "."], b"", 10, "folder"),
        (["--stdin"], "\r\n".encode("utf-16"), 10, "no key"),
        (["--stdin"], b"\x16\r\n", 11, "Ctrl+V"),
        (["--key-file", "a.ndjson"], b"", 11, "an export"),
        (["--stdin", "--address", STRANGER.address], PHRASE.encode(), 12, "passphrase"),
    ],
)
def test_exit_codes(run, options, stdin, exit_code, named):
    code, _, err = run("recover", "a.ndjson", *options, stdin=stdin)
    assert (code, named in err) == (exit_code, True), err


def test_raw_bytes_on_stdin(run):
    assert run("recover", "a.ndjson", "--stdin", stdin=USER.secret, key="")[0] == 0


def test_a_phrase_says_which_account_it_took(run, tmp_path):
    first = Account.from_mnemonic(PHRASE).address
    _, _, err = run("recover", "a.ndjson", key=PHRASE)
    assert f"Using the account {first} (m/44'/60'/0'/0/0)\nThe input has no message of" in err

    (tmp_path / "passphrase").write_text("extra\n")
    other = Account.from_mnemonic(PHRASE, "extra", "m/44'/60'/2'/0/0").address
    options = ["--address", other, "--password-file", "passphrase"]
    _, out, err = run("recover", "a.ndjson", *options, key=PHRASE)
    assert (json.loads(out)["wallet"], "m/44'/60'/2'/0/0" in err) == (other, True)


def post_of(address, **outer):
    return signed("POST", post()["content"] | {"address": address}, DELEGATE, **outer)


@pytest.mark.parametrize("path", ["0'/0/1", "3'/0/0"])
def test_the_export_picks_a_phrases_account(run, path):
    first, wanted = (Account.from_mnemonic(PHRASE, "", f"m/44'/60'/{p}") for p in ("0'/0/0", path))
    export = ndjson([post(), post_of(wanted.address), post_of(first.address, channel="OTHER")])
    _, out, err = run("recover", "-", stdin=export, key=PHRASE)
    assert (json.loads(out)["wallet"], path in err) == (wanted.address, True)

    _, out, err = run("recover", "-", stdin=export + ndjson([post_of(first.address)]), key=PHRASE)
    assert json.loads(out)["wallet"] == first.address
    assert f"{wanted.address} has messages too" in err


@pytest.mark.parametrize("key", [SIGNATURE, json.dumps({"mine": KEY, "hmac": "ab" * 32})])
def test_the_export_says_whose_a_signature_or_an_unnamed_key_is(run, tmp_path, key):
    others = ndjson([post_of(STRANGER.address), post_of("not on Ethereum")]) * 2000  # over a MiB
    without_copies = [m | {"content": None} for m in (security(DELEGATE), project(), post())]
    code, out, _ = run("recover", "-", stdin=others + ndjson(without_copies), key=key)
    assert (code, json.loads(out)["stats"]["deploymentsRecovered"]) == (0, 1)


def test_a_named_pipe_is_read_once(run, tmp_path):
    os.mkfifo("pipe")
    export = (tmp_path / "a.ndjson").read_bytes()
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[export], daemon=True).start()
    assert run("recover", "pipe", key=SIGNATURE)[0] == 0


def test_a_bare_signature_needs_an_address_if_no_message_names_a_wallet(run):
    code, _, err = run("recover", "-", stdin=b'{"sender": "nobody"}', key=SIGNATURE)
    assert (code, "needs --address" in err) == (2, True)


def test_a_signature_of_none_of_the_owners(run):
    code, _, err = run("recover", "a.ndjson", key=USER.sign("hello").hex())
    assert (code, f"not {USER.address}'s signature" in err) == (12, True)
    other = ndjson([post_of(STRANGER.address)])
    code, _, err = run("recover", "a.ndjson", "-", stdin=other, key=USER.sign("hello").hex())
    assert (code, "none of the 2 wallets" in err) == (12, True)


@pytest.mark.parametrize(
    "arguments", [["--password", "hunter2"], ["--password=hunter2"], ["--key", "hunter2"]]
)
def test_a_secret_given_as_an_argument_is_not_repeated(run, arguments):
    code, _, err = run("recover", "a.ndjson", *arguments)
    assert (code, "never an argument" in err, "hunter2" in err) == (2, True, False)


@pytest.mark.parametrize(
    ("options", "answers"),
    [
        ([], [f"{KEY}x\x7f\n"]),
        (["--address", USER.address], [textwrap.fill(SIGNATURE, 50) + "\n"]),
        ([], [SIGNATURE + "\n"]),
        (["--stdin"], [json.dumps(keystore(secret=USER.secret), indent=2) + "\n", "pass\n"]),
        (["--key-file", "UTC--keystore"], ["päss \n"]),
    ],
    ids=[
        "typed and corrected",
        "a wrapped signature",
        "a bare one",
        "a pasted keystore",
        "a password",
    ],
)
def test_the_prompt_takes_a_secret_and_shows_none_of_it(options, answers):
    code, screen = in_terminal("recover", "a.ndjson", "-o", "out", *options, answers=answers)
    assert (code, "Recovered 1 project" in screen) == (0, True), screen
    assert not any(part in screen for part in (KEY[:9], SIGNATURE[60:70], "cipher", "päss"))
    assert max(map(len, screen.split("\n"))) <= 80


def test_the_password_is_asked_for_while_stdin_carries_the_keystore():
    with open("UTC--keystore") as stdin:
        assert (
            in_terminal("recover", "a.ndjson", "--stdin", answers=["päss \n"], stdin=stdin)[0] == 0
        )


def test_the_passphrase_prompt():
    answers = [f"{PHRASE}\n", "extra\n"]
    _, screen = in_terminal("recover", "a.ndjson", "--ask-passphrase", answers=answers)
    assert Account.from_mnemonic(PHRASE, "extra").address in screen


@pytest.mark.parametrize(("typed", "exit_code"), [("\n", 10), ("\x04", 10), ("\x03", 130)])
def test_leaving_the_prompt(typed, exit_code):
    assert in_terminal("recover", "a.ndjson", answers=[typed])[0] == exit_code


@pytest.mark.parametrize(
    "arguments",
    [
        ["recover", "a.ndjson", "missing"],
        ["recover", "a.ndjson", "--content", "missing"],
        ["recover", "a.ndjson", "-o", "missing/report.json"],
        ["recover", "a.ndjson", "--password-file", "missing"],
        ["bundle", ROOT / "test-vectors/sample/report.json", "deploy_Rj6tG4oPz9Wa", "missing"],
    ],
)
def test_paths_are_checked_before_the_key_is_asked_for(arguments):
    code, screen = in_terminal(*arguments)
    assert (code != 0, "missing" in screen, "hidden" in screen) == (True, True, False)


def test_the_derivation_message_is_exact_in_any_code_page(run, tmp_path):
    code, out, _ = run("derivation-message", USER.address.lower())
    assert (code, USER.sign(out)) == (0, USER.derivation_signature())
    assert run("derivation-message", USER.address, "--hex")[1] == f"0x{out.hex()}\n".encode()
    assert run("derivation-message", USER.address, "-o", "text")[0] == 0
    assert (tmp_path / "text").read_bytes() == out
    assert run("derivation-message", "0x12")[0] == 2
    command = [sys.executable, "-m", "stasho_wire", "derivation-message", USER.address]
    assert subprocess.check_output(command, env={"PYTHONIOENCODING": "cp437"}) == out
