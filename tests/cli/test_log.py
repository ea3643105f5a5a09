"""`log`, on messages from the independent writer."""

import json
import re

import pytest

from tests.cli.terminals import in_terminal
from tests.support import (
    DELEGATE,
    ROOT,
    SESSION,
    STRANGER,
    T0,
    USER,
    Party,
    aggregate,
    amend,
    forget,
    ndjson,
    post,
    project,
    project_entry,
    sealed,
    security,
    signed,
    store,
    tampered,
    twin,
)

LOOKBACK = ROOT / "test-vectors" / "lookback"
DAY = 86_400


def session(party):
    """As before grants had a `pubkey`."""
    return {"address": party.address, "aggregate_keys": ["projects", "deployments"]}


GRANTS = security(DELEGATE, session(SESSION), time=T0 - 10)


def version(second, *, by=SESSION, id_="p", public=None, variables=(), **secrets):
    listed = [{"key": name, "value": value} for name, value in dict(variables).items()]
    envelope = sealed({"name": "Shop", "envVars": listed} | secrets)
    return project(id_, time=T0 + second, by=by, envelope=envelope, **public or {})


@pytest.fixture
def log(run):
    def log(messages, *options, exits=0, **key):
        code, out, err = run("log", "-", *options, stdin=ndjson(messages), **key)
        assert code == exits, err
        return json.loads(out) if "--json" in options else out.decode() + err

    return log


def said(text):
    """Each line without its time."""
    return [re.sub(r"^ +([\d-]{10} [\d:]{8}  )?", "", line) for line in text.splitlines()]


def test_it_says_when_who_and_what_newest_first(log):
    pin, creation = store(time=T0 + 20), post(time=T0 + 10)
    messages = [
        GRANTS,
        version(0, variables={"A": "value-1", "B": "value-2"}),
        creation,
        pin,
        amend(creation, storeRef=pin["item_hash"]),
        version(100, variables={"A": "value-3", "C": "value-4"}, repo="value-5"),
        project(time=T0 + 200, envelope={}, deleted=True),
        forget(pin, time=T0 + 300),
    ]
    assert log(messages).splitlines() == [
        f"Backend {DELEGATE.address}, not revoked",
        "  2026-05-28 20:31:40  Shop: forgot 1 artifact",
        f"Wallet {USER.address}",
        "  2026-05-28 20:30:00  Shop: deleted p",
        f"Session key {SESSION.address}, not revoked",
        "  2026-05-28 20:28:20  Shop: changed repo; added C; changed the value of A; removed B",
        f"Backend {DELEGATE.address}, not revoked",
        "  2026-05-28 20:27:50  Shop: marked d as live",
        "  2026-05-28 20:27:00  Shop: stored an artifact",
        f"                       FORGOTTEN: {DELEGATE.address} forgot it",
        "  2026-05-28 20:26:50  Shop: started d",
        f"Session key {SESSION.address}, not revoked",
        "  2026-05-28 20:26:40  Shop: created p; added A, B",
        f"Wallet {USER.address}",
        f"  2026-05-28 20:26:30  granted backend {DELEGATE.address}, "
        f"session key {SESSION.address}; changed encryptionKey",
    ]
    assert log(messages[::-1] + messages) == log(messages)
    assert "value-" not in log(messages, "--verbose") + json.dumps(log(messages, "--json"))


def test_json_has_each_entry_with_its_hash_and_verdict(log):
    first, second = version(0), version(5, variables={"É": "1"}, public={"framework": "astro"})
    newest, older, _ = log([GRANTS, first, second], "--json")
    assert newest == {
        "time": T0 + 5,
        "itemHash": second["item_hash"],
        "type": "AGGREGATE",
        "sender": SESSION.address,
        "role": "session key",
        "verdict": "current",
        "reason": "",
        "changes": [
            {"what": "project", "action": "changed", "projectId": "p", "projectName": "Shop"}
            | {"deploymentId": None, "fields": ["framework"], "variablesAdded": ["É"]}
        ],
    }
    assert (older["itemHash"], older["verdict"]) == (first["item_hash"], "replaced")


def test_with_no_key_it_finds_the_wallet_and_compares_what_is_public(log):
    messages = [GRANTS, version(0), version(1, repo="r"), version(2, public={"framework": "x"})]
    text = log([*messages, store(owner=DELEGATE)], key="")
    assert said(text)[1:4] == [
        "p: changed framework",
        "p: wrote its encrypted settings",
        "p: created it",
    ]
    assert "--key-file" in text
    assert "only IDs" in log(messages, "--project", "Shop", key="", exits=32)


def test_with_no_key_two_wallets_need_an_address(log):
    messages = [GRANTS, version(0), aggregate("projects", {}, by=STRANGER, owner=STRANGER)]
    assert f"--address {USER.address}" in log(messages, key="", exits=2)
    assert "p: created it" in log(messages, "--address", USER.address.lower(), key="")


def test_a_signature_opens_it_too(log):
    signature = USER.derivation_signature().hex()
    assert "Shop: created p" in log([GRANTS, version(0)], key="", signature=signature)


def test_a_forged_version_is_not_opened_and_is_no_base_for_the_next(log):
    forged = version(1, by=STRANGER, name="Forged", variables={"FORGED": "1"})
    text = log([GRANTS, version(0), forged, version(2, repo="r")])
    assert said(text)[1:5] == [
        "Shop: changed repo",
        f"Stranger {STRANGER.address}",
        "Shop: wrote a version",
        "DROPPED: the owner has no authorization for this sender",
    ]
    assert "forged" not in text.lower()


def test_a_strangers_copy_or_grant_changes_nothing(log):
    real = version(0)
    usurping = security(session(STRANGER), by=STRANGER, time=T0 + 9)
    entries = log([GRANTS, real, twin(real, STRANGER), usurping], "--json")
    assert {(e["role"], e["verdict"]) for e in entries if e["sender"] == STRANGER.address} == {
        ("stranger", "dropped")
    }


def test_a_version_is_compared_with_the_one_that_stood_at_its_time(log):
    mistake = version(1, repo="r")
    messages = [GRANTS, version(0), mistake, forget(mistake, by=USER, time=T0 + 2)]
    lines = said(log([*messages, version(3, branch="b")]))
    assert [line for line in lines if line.startswith("Shop")] == [
        "Shop: changed branch",
        "Shop: forgot 1 version",
        "Shop: changed repo",
        "Shop: created p",
    ]


def test_a_forget_is_told_by_what_it_did(log):
    first = version(0)
    lines = said(log([GRANTS, first, forget(first, GRANTS, "ab" * 32, by=SESSION)]))
    assert set(lines[1:4]) == {
        "Shop: forgot 1 version",
        "tried to forget 1 earlier grant list",
        "forgot 1 message that the input lacks",
    }


def test_nulls_returns_and_versions_that_do_not_open(log):
    messages = [
        GRANTS,
        version(0),
        aggregate("projects", {"p": None, "q": project_entry("q", "Blog")}, T0 + 1, SESSION),
        version(2),
        project(time=T0 + 3, by=SESSION, envelope=tampered(sealed({"name": "x"}))),
        aggregate("projects", {"q": 7}, T0 + 4, SESSION),
    ]
    assert [line for line in said(log(messages)) if line.startswith(("Shop", "Blog"))] == [
        "Blog: wrote a version",
        "Shop: wrote a version that cannot be read",
        "Shop: restored p",
        "Shop: set p to null",
        "Blog: created q",
        "Shop: created p",
    ]


def test_a_secret_field_cannot_hide_a_public_change_of_the_same_name(log):
    hiding = version(1, public={"framework": "x"}, framework="vite")
    assert "changed framework" in log([GRANTS, version(0, framework="vite"), hiding])


def test_an_amend_that_keeps_the_status_names_its_fields(log):
    creation = post()
    moved = amend(creation, time=T0 + 99, by=SESSION, url="https://example.net")
    assert "Shop: amended d; changed url" in log(
        [GRANTS, version(0), creation, amend(creation), moved]
    )


def test_a_pin_and_a_domain_are_named_by_their_fields(log):
    public = {"currentDeploymentId": "d", "customDomains": ["a.example"]}
    lines = said(log([GRANTS, version(0), version(1, public=public)]))
    assert lines[1] == "Shop: changed currentDeploymentId, customDomains"


def rotations(days):
    return [security(DELEGATE, session(Party(day)), time=T0 + day * DAY) for day in days]


def test_rotations_are_folded_but_not_a_revocation_or_another_grant(log):
    messages = [
        GRANTS,
        version(0),
        *rotations(range(1, 6)),
        security(DELEGATE, STRANGER, session(Party(5)), time=T0 + 6 * DAY),
        security(DELEGATE, STRANGER, session(Party(7)), time=T0 + 7 * DAY),
        security(DELEGATE, STRANGER, time=T0 + 8 * DAY),
    ]
    assert said(log(messages))[1:6] == [
        f"revoked session key {Party(7).address}",
        "new session key",
        f"granted backend {STRANGER.address}",
        "5 new session keys since 2026-05-29",
        f"Session key {SESSION.address}, revoked 2026-05-29",
    ]
    unfolded = log(messages, "--verbose")
    assert all(message["item_hash"] in unfolded for message in messages)
    assert len(log(messages, "--json")) == len(messages)


def test_filters(log):
    pin, creation = store(time=T0 + 7), post(project_id="q", time=T0 + 6)
    messages = [GRANTS, version(0), version(1, id_="q", name="Blog"), creation, pin]
    messages += [amend(creation, storeRef=pin["item_hash"]), version(99, by=USER)]

    def kinds(*options):
        return [entry["changes"][0]["what"] for entry in log(messages, "--json", *options)]

    assert kinds("--project", "bl") == ["deployment", "artifact", "deployment", "project"]
    assert kinds("--sender", SESSION.address.lower()) == ["project", "project"]
    assert kinds("--project", "p", "--sender", USER.address) == ["project"]
    assert "No entry fits" in log(messages, "--sender", STRANGER.address)
    assert "no project Wiki" in log(messages, "--project", "Wiki", exits=32)


def test_a_distrusted_senders_entries_are_dropped(log):
    first = version(0, by=USER)
    messages = [GRANTS, first, forget(first, by=SESSION)]
    entries = log(messages, "--json", "--distrust-sender", SESSION.address)
    assert [entry["verdict"] for entry in entries] == ["dropped", "current", "current"]


def test_a_damaged_or_foreign_input_is_never_a_whole_log(log, run):
    code, out, err = run("log", "-", stdin=ndjson([GRANTS, version(0), version(1)])[:-200])
    assert (code, "may lack entries" in err, b"created p" in out) == (3, True, True)
    assert "no intact message" in log([GRANTS], key=STRANGER.secret.hex(), exits=21)
    empty = {"messages": [], "pagination_page": 1, "pagination_total": 0, "pagination_per_page": 0}
    assert "empty listing" in log([empty], key="", exits=21) + log([empty], exits=21)


@pytest.mark.parametrize(
    "odd",
    [
        version(1, name="\x1b[2J\nWallet", variables={"\x1b[2J\nWallet": "1"}, id_="\x1b[2J"),
        version(1e15),
        aggregate("projects", {}, T0 + 1),
        aggregate("security", {"authorizations": [7, {"address": "\x1b[2J"}]}, T0 + 1),
        aggregate("security", {"authorizations": None}, T0 + 1),
        aggregate("security", {}, T0 + 1),
        aggregate("\x1b[2J", {"a": 1}, T0 + 1),
        post("\x1b[2J", 7, status="\x1b[2J"),
        signed("POST", {"address": USER.address, "type": "note", "time": T0}),
        forget(by=USER),
    ],
)
def test_odd_messages_neither_stop_it_nor_steer_the_terminal(run, odd):
    for options in (["--verbose"], ["--json"], []):
        code, out, err = run("log", "-", *options, stdin=ndjson([GRANTS, version(0), odd]))
        assert code in (0, 3), err
        assert b"created" in out
        assert b"\x1b" not in out
        assert b"\nWallet\n" not in out


@pytest.mark.parametrize("options", [[], ["--verbose"]])
def test_it_fits_a_terminal(options):
    key = ["--key-file", LOOKBACK / "wallet.key"]
    code, screen = in_terminal("log", LOOKBACK / "export.ndjson", *key, *options)
    assert (code, "Newsletter: forgot 2 versions" in screen) == (0, True)
    assert max(map(len, screen.splitlines())) <= 80


def test_the_page_on_a_stolen_key_shows_what_a_terminal_does():
    page = (ROOT / "docs" / "stolen-key.md").read_text("utf-8")
    screen = in_terminal("log", LOOKBACK / "export.ndjson", "--key-file", LOOKBACK / "wallet.key")[
        1
    ]
    assert screen.startswith(re.search("```text\n(.*?)```", page, re.S)[1])
