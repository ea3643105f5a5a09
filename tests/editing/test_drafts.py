"""Drafts are spelled as a node takes them, and faulty fields never become one."""

import json
import re

import pytest
from aleph_message import parse_message

import stasho_wire as sw
from tests.signing.test_verify import spellings
from tests.support import (  # fmt: skip
    CHANNEL,
    CID,
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
    aggregate,
    needs,
    project,
    security,
    signer_of,
    store,
)

GRANT = sw.Authorization(address=DELEGATE.address)
PIN = store(by=USER)
BASE = [security({"address": DELEGATE.address, "types": None}), project(), PIN]


def editor(messages=BASE, now=T0 + 100, **options):
    history = sw.read_history(messages, USER.address)
    return sw.Editor(history, USER.key, clock=lambda: now, **options)


def draft_of(edit, **options):
    edit(edits := editor(**options))
    return edits.drafts[-1]


def accepted(draft):
    """Check a draft as a node would, with Aleph's own models and eth-account."""
    wire = draft.sign(USER.key).to_wire()
    parse_message(wire | {"content": json.loads(wire["item_content"])})
    text = "\n".join(wire[name] for name in ("chain", "sender", "type", "item_hash"))
    assert signer_of(text.encode(), wire["signature"]) == wire["sender"]
    return json.loads(wire["item_content"])


def test_alephs_own_models_take_every_kind_of_draft():
    edits = editor()
    edits.grant(sw.session_key_grant(SESSION.public_key))
    edits.finish_deployment(edits.create_deployment("p"), "live", archive=b"x")
    edits.delete_project("p")
    kinds = {draft.type for draft in edits.drafts if accepted(draft)}
    assert kinds == {"AGGREGATE", "POST", "STORE", "FORGET"}


def test_a_grant_keeps_the_rest():
    other = {"address": STRANGER.address.lower(), "types": None, "note": 1}
    current = {"authorizations": [other], "encryptionKey": {"pubkey": "0x04aa"}, "later": True}
    grant = sw.session_key_grant(SESSION.public_key)
    draft = draft_of(lambda e: e.grant(grant, grant), messages=[aggregate("security", current)])
    session = {
        "address": SESSION.address,
        "pubkey": "0x" + SESSION.public_key.hex(),
        "types": ["POST", "AGGREGATE"],
        "channels": [CHANNEL],
        "aggregate_keys": ["projects", "deployments"],
        "post_types": [],
    }
    written = accepted(draft)["content"]
    assert written == current | {"authorizations": [other, session], "basedOn": written["basedOn"]}


def test_the_first_security_write_registers_the_key():
    written = accepted(draft_of(lambda e: e.grant(), messages=[], now=T0))["content"]
    assert written["encryptionKey"] == {
        "pubkey": "0x" + USER.encryption_public_key().hex(),
        "scheme": "wallet-sig-v1",
        "registeredAt": "2026-05-28T20:26:40.000Z",
    }


def test_attach_takes_any_spelling_and_writes_the_usual_one():
    draft = draft_of(lambda e: e.store(CID))
    assert draft.text_to_sign == f"ETH\n{USER.address}\nSTORE\n{draft.item_hash}"
    usual = "0x" + USER.sign(draft.text_to_sign).hex()
    for spelling in spellings({"signature": usual})[0]:
        assert draft.attach(spelling).signature == usual
    with pytest.raises(sw.SignatureError):
        draft.sign(STRANGER.key)


def test_the_digest_scheme():
    message = draft_of(lambda e: e.create_project(name="n")).sign(USER.key, "digest")
    assert sw.verify_message(message).scheme == "digest"
    assert message.signature == "0x" + USER.sign(sw.canonical_digest(message.to_wire())).hex()


def test_a_local_account_signs():
    account = needs("eth_account").Account.from_key(USER.secret)
    draft = draft_of(lambda e: e.store(CID))
    assert draft.sign(account).signature == "0x" + USER.sign(draft.text_to_sign).hex()
    with pytest.raises(AttributeError, match="sign_message") as raised:
        draft.sign(USER.secret.hex())
    assert USER.secret.hex() not in str(raised.value)


def test_forgets_are_batched():
    stores = [store(by=USER, time=T0 + number) for number in range(1001)]
    hashes = [message["item_hash"] for message in stores]
    edits = editor(stores)
    edits.forget(hashes + hashes, reason="deleted")
    assert [accepted(draft)["hashes"] for draft in edits.drafts] == [hashes[:1000], hashes[1000:]]


def test_stores_pay_by_credit():
    assert accepted(draft_of(lambda e: e.store(CID)))["payment"] == {"type": "credit"}


def test_a_clock_that_stands_still_gives_no_date_twice():
    edits = editor()
    for _ in range(50):
        edits.store(CID)
    dates = [draft.content["time"] for draft in edits.drafts]
    assert (dates, len(dates)) == (sorted(set(dates)), 50)


def test_ids():
    assert re.fullmatch(r"proj_[\w-]{12}", sw.new_project_id())
    assert sw.new_deployment_id(lambda n: bytes(range(250, 256)) * 2) == "deploy_wxyz_-wxyz_-"


def test_the_text_of_an_escape_is_not_a_surrogate():
    draft = draft_of(lambda e: e.update_project("p", name="\0\ud83d", framework="\\ud83d 😀"))
    assert accepted(draft)["content"]["p"]["public"]["framework"] == "\\ud83d 😀"


def test_a_percent_before_two_hex_digits_is_escaped():
    draft = draft_of(lambda e: e.create_deployment("p", url="a%20b 5% \\%41"))
    assert r'"a\u002520b 5% \\\u002541"' in draft.item_content
    assert accepted(draft)["content"]["public"]["url"] == "a%20b 5% \\%41"


def test_it_takes_the_variables_that_a_reader_gave():
    variables = [sw.EnvVar.parse({"key": "A", "value": "1", "x": 2}), {"key": "B", "value": ""}]
    entry = draft_of(lambda e: e.update_project("p", env_vars=variables)).content["content"]["p"]
    opened = json.loads(sw.unseal(entry["encrypted"], USER.key))["envVars"]
    assert opened == [{"key": "A", "value": "1", "x": 2}, {"key": "B", "value": ""}]


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda e: e.create_project(), "name"),
        (lambda e: e.create_project(name="n", deploy_target="moon"), "deploy_target"),
        (lambda e: e.create_project(name="n", installation_id="1"), "installation_id"),
        (lambda e: e.create_project(name="n", env_vars=[{"key": "A"}]), "env_vars.0.value"),
        (lambda e: e.create_project(name="n", framework="\0"), "NUL"),
        (lambda e: e.update_project("p", framework="\ud83d"), "surrogate"),
        (lambda e: e.set_env("p", {"A": "n" * 2_000_000}), "fit in a message"),
        (lambda e: e.create_project("tags", name="n"), "ID"),
        (lambda e: e.finish_deployment("d", "live", store_ref=CID), "store_ref"),
        (lambda e: e.finish_deployment("d", "failed", archive=b"x"), "archive"),
        (lambda e: e.store("bafyshort"), "CID"),
        (lambda e: e.forget([]), "at least one"),
        (lambda e: e.forget("ab" * 32), r"hashes\[0\]"),
        (lambda e: e.forget([PIN["item_hash"]], reason="x" * 1001), "reason"),
        (lambda e: e.forget_artifacts("p", keep=-1), "keep"),
        (lambda e: e.grant(GRANT.model_copy(update={"types": None})), "list"),
        (lambda e: e.grant(sw.Authorization(address=USER.address, type=["X"])), "misspelt"),
        (lambda e: e.grant(GRANT), "revoke it first"),
        (lambda _: sw.delegate_grant(DELEGATE.address.replace("C", "c", 1)), "checksum"),
        (lambda _: draft_of(lambda e: e.store(CID)).sign(USER.key, "digest"), "cannot sign"),
        (lambda _: editor(chain="SOL"), "SOL"),
        (lambda _: editor(now=T0 * 1000), "seconds"),
    ],
)
def test_refuses(edit, named):
    edits = editor()
    with pytest.raises(sw.WriteRefusedError, match=named):
        edit(edits)
    assert edits.drafts == []


@pytest.mark.parametrize("channel", ["c" * 129, "A%41"])
def test_a_channel_that_a_node_would_garble(channel):
    with pytest.raises(sw.WriteRefusedError, match="channel"):
        sw.Editor(sw.read_history([], USER.address, channel=None), channel=channel)
