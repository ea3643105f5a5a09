import json
import pickle
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest
from aleph_message import parse_message

import stasho_wire as sw
from tests.make_sample import CIDS, history, secret_of
from tests.signing.test_verify import spellings
from tests.support import (
    CHANNEL,
    CID,
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
    amend,
    eip191_hash,
    needs,
    post,
    project_entry,
    sealed,
    security,
    sign_hash,
    signer_of,
    ticking,
)  # fmt: skip

RECIPIENTS = sw.Recipients.of(USER.key)
YEAR_2027 = 1_798_761_600


def composer(**options):
    return sw.Composer(RECIPIENTS, **{"clock": ticking()} | options)


def accepted(wire):
    """Check a message as a node would, with Aleph's own models and eth-account."""
    parse_message(wire | {"content": json.loads(wire["item_content"])})
    parse_message(dict(wire))
    text = "\n".join(wire[name] for name in ("chain", "sender", "type", "item_hash"))
    signer = signer_of(text.encode(), wire["signature"])
    assert signer == wire["sender"]
    return json.loads(wire["item_content"])


def written(draft):
    return accepted(draft.sign(USER.key).to_wire())


def test_a_history_of_every_kind_recovers_whole():
    export, _ = history()
    lines = [json.loads(line) for line in export.splitlines()]
    assert {line["type"] for line in lines if accepted(line)} == {
        "AGGREGATE",
        "POST",
        "STORE",
        "FORGET",
    }
    key = sw.WalletKey(secret_of("wallet"))
    text = sw.derivation_message(key.address)
    signature = sign_hash(secret_of("wallet"), eip191_hash(text.encode()))
    options = {"trust": sw.Trust(strict=True), "clock": lambda: T0}
    report = sw.recover(export, key, **options)
    assert report == sw.recover(export, sw.DerivationSignature(key.address, signature), **options)
    api, site = report.projects
    assert report.complete
    assert (site.name, site.repo, site.env_vars[0].value) == (
        "Café site",
        "example/cafe-site",
        "sample-token",
    )
    assert [(d.status, d.cid) for d in site.deployments] == [
        ("live", CIDS[1]),
        ("failed", None),
        ("live", CIDS[0]),
    ]
    assert site.deployments[0].commit_message == "Add the winter menu ☕"
    assert api.deployments[0].artifact_kind == "storage"
    assert report.deleted_projects[0].deployments[0].store_status == "forgotten"


def test_granting_and_revoking_keep_the_rest():
    other = {"address": STRANGER.address.lower(), "types": None, "note": 1}
    key = {"pubkey": "0x04aa", "scheme": "next"}
    current = {"authorizations": [other], "encryptionKey": key, "later": True}
    grant = sw.session_key_grant(SESSION.public_key)
    granted = written(composer().grant(sw.Security.parse(current), grant, grant))["content"]
    session = {
        "address": SESSION.address,
        "pubkey": "0x" + SESSION.public_key.hex(),
        "types": ["POST", "AGGREGATE"],
        "channels": [CHANNEL],
        "aggregate_keys": ["projects", "deployments"],
        "post_types": [],
    }
    assert granted == current | {"authorizations": [other, session]}
    revoked = composer().revoke(sw.Security.parse(granted), SESSION.address.lower())
    assert written(revoked)["content"] == current


def test_the_first_security_write_registers_the_key():
    assert written(composer().grant(None))["content"]["encryptionKey"] == {
        "pubkey": "0x" + USER.encryption_public_key().hex(),
        "scheme": "wallet-sig-v1",
        "registeredAt": "2026-05-28T20:26:40.000Z",
    }


def test_an_update_keeps_unknown_fields():
    secret = {"name": "old", "source": "gitlab", "team": "\ud83d"}
    entry = project_entry(envelope=sealed(secret), region="eu") | {"rev": 2}
    draft = composer().update_project(
        sw.ProjectRecord.parse(entry), USER.key, name="new", current_deployment_id="d"
    )
    updated = written(draft)["content"]["p"]
    now = "2026-06-01T00:00:00.001Z"  # The clock is behind the record's updatedAt.
    changed = {"updatedAt": now, "currentDeploymentId": "d", "currentDeploymentSetAt": now}
    assert (updated["rev"], updated["public"]) == (2, entry["public"] | changed)
    assert json.loads(sw.unseal(updated["encrypted"], USER.key)) == secret | {"name": "new"}


def test_two_steps_take_any_spelling_and_write_the_usual_one():
    draft = composer().store(CID)
    assert draft.text_to_sign == f"ETH\n{USER.address}\nSTORE\n{draft.item_hash}"
    usual = "0x" + USER.sign(draft.text_to_sign).hex()
    for spelling in spellings({"signature": usual})[0]:
        assert draft.attach(spelling).signature == usual
    with pytest.raises(sw.SignatureError):
        draft.sign(STRANGER.key)


def test_the_digest_scheme():
    draft = composer().create_project(name="n")
    message = draft.sign(USER.key, "digest")
    assert sw.verify_message(message).scheme == "digest"
    assert message.signature == "0x" + USER.sign(sw.canonical_digest(message.to_wire())).hex()


def test_forgets_are_batched():
    hashes = [f"{n:064x}" for n in range(2001)]
    batches = [written(d)["hashes"] for d in composer().forget(hashes + hashes, reason="deleted")]
    assert batches == [hashes[:1000], hashes[1000:2000], hashes[2000:]]


def test_stores_pay_by_credit_from_2027():
    assert "payment" not in written(composer(clock=lambda: YEAR_2027 - 1).store(CID))
    assert written(composer(clock=lambda: YEAR_2027).store(CID))["payment"] == {"type": "credit"}


def test_times_never_tie():
    writer = composer(clock=lambda: T0)
    assert [writer.store(CID).content["time"] for _ in range(3)] == [T0, T0 + 0.001, T0 + 0.002]
    assert written(writer.finish_deployment(post(time=T0 + 50), "failed"))["time"] > T0 + 50


def test_ids():
    assert re.fullmatch(r"proj_[\w-]{12}", sw.new_project_id())
    assert sw.new_deployment_id(lambda n: bytes(range(250, 256)) * 2) == "deploy_wxyz_-wxyz_-"


def test_the_text_of_an_escape_is_not_a_surrogate():
    draft = composer().create_project(name="\0\ud83d", framework="\\ud83d 😀")
    assert next(iter(written(draft)["content"].values()))["public"]["framework"] == "\\ud83d 😀"


GRANT = sw.Authorization(address=DELEGATE.address)
HIDING = sw.Security.parse({"authorizations": [{"address": DELEGATE.address, "types": None}]})
TOMBSTONE = sw.ProjectRecord.parse(project_entry(deleted=True))


@pytest.mark.parametrize(
    ("write", "named"),
    [
        (lambda c: c.create_project(), "name"),
        (lambda c: c.create_project(name="n", nmae="x"), "nmae"),
        (lambda c: c.create_project(name="n", deploy_target="moon"), "deploy_target"),
        (lambda c: c.create_project(name="n", installation_id="1"), "installation_id"),
        (lambda c: c.create_project(name="n", env_vars=[{"key": "A"}]), "env_vars.0.value"),
        (lambda c: c.create_project(name="n", framework="\0"), "NUL"),
        (lambda c: c.create_project(name="n", framework="\ud83d"), "surrogate"),
        (lambda c: c.create_project(name="n" * 200_000), "inline"),
        (lambda c: c.create_project("tags", name="n"), "ID"),
        (lambda c: c.update_project(TOMBSTONE, USER.key, name="n"), "deleted"),
        (lambda c: c.finish_deployment(post(), "live"), "store_ref"),
        (lambda c: c.finish_deployment(post(), "live", store_ref=CID), "store_ref"),
        (lambda c: c.finish_deployment(post(), "building"), "'live'"),
        (lambda c: c.finish_deployment(amend(post()), "failed"), "creation"),
        (lambda c: c.finish_deployment(post(owner=STRANGER), "failed"), "another wallet"),
        (lambda c: c.store("bafyshort"), "CID"),
        (lambda c: c.store(CID).sign(USER.key, "digest"), "cannot sign a STORE"),
        (lambda c: c.forget([]), "at least one"),
        (lambda c: c.forget("ab" * 32), r"hashes\[0\]"),
        (lambda c: c.forget(["ab" * 32], reason="x" * 1001), "reason"),
        (lambda c: c.grant(None, GRANT.model_copy(update={"types": None})), "list"),
        (lambda c: c.grant(None, sw.Authorization(address=USER.address, type=["X"])), "misspelt"),
        (lambda c: c.grant(HIDING, GRANT), "revoke it first"),
        (lambda c: c.revoke(sw.Security(), DELEGATE.address), "no grant"),
        (lambda _: sw.delegate_grant(DELEGATE.address.replace("C", "c", 1)), "checksum"),
        (lambda _: composer(sender=DELEGATE.address).grant(None, GRANT), "only the wallet"),
        (lambda _: composer(chain="SOL"), "SOL"),
        (lambda _: composer(channel="c" * 129), "channel"),
        (lambda _: composer(clock=lambda: T0 * 1000).store(CID), "seconds"),
        (lambda _: composer(clock=lambda: YEAR_2027).store(CID, payment="hold"), "credit"),
    ],
)
def test_refuses(write, named):
    with pytest.raises(sw.WriteRefusedError, match=named):
        write(composer())


def test_a_project_write_is_dated_after_the_record_and_nothing_else_is():
    record, writer = sw.ProjectRecord.parse(project_entry()), composer(clock=lambda: T0)
    updated_at = datetime.fromisoformat(record.public.updated_at).timestamp()
    drafts = writer.update_project(record, USER.key, name="n"), writer.delete_project(record)
    assert [draft.content["time"] for draft in drafts] == [updated_at + 0.001, updated_at + 0.002]
    assert writer.grant(None).content["time"] < T0 + 1


def test_a_percent_before_two_hex_digits_is_escaped():
    draft = composer().create_deployment("p", url="a%20b 5% \\%41")
    assert r'"a\u002520b 5% \\\u002541"' in draft.item_content
    assert written(draft)["content"]["public"]["url"] == "a%20b 5% \\%41"
    with pytest.raises(sw.WriteRefusedError, match="%"):
        composer(channel="A%41")


def test_it_takes_what_a_reader_gave():
    variables = [sw.EnvVar.parse({"key": "A", "value": "1", "x": 2}), {"key": "B", "value": ""}]
    entry = composer().create_project("p", name="n", env_vars=variables).content["content"]["p"]
    opened = json.loads(sw.unseal(entry["encrypted"], USER.key))["envVars"]
    assert opened == [{"key": "A", "value": "1", "x": 2}, {"key": "B", "value": ""}]
    creation = sw.verify_message(post())
    assert composer().finish_deployment(creation, "failed").content["ref"] == creation.item_hash
    assert composer().forget([creation])[0].content["hashes"] == [creation.item_hash]


@pytest.mark.parametrize(
    "given",
    [
        security(DELEGATE),
        security(DELEGATE)["content"],
        {"address": USER.address, "data": {"security": {}}, "info": {}},
        {"security": {"authorizations": []}},
        {"error": "busy"},
    ],
)
def test_what_is_not_a_security_body_wipes_no_grants(given):
    for current in (given, sw.Security.parse(given)):
        with pytest.raises(sw.WriteRefusedError, match="current"):
            composer().grant(current, GRANT)
        with pytest.raises(sw.WriteRefusedError, match="current"):
            composer().revoke(current, DELEGATE.address)


def test_a_local_account_signs():
    account, draft = needs("eth_account").Account.from_key(USER.secret), composer().store(CID)
    assert draft.sign(account).signature == "0x" + USER.sign(draft.text_to_sign).hex()
    with pytest.raises(sw.MalformedError, match="signer must be"):
        draft.sign(USER.secret.hex())


def test_threads_that_share_a_composer_write_no_tie():
    def clock():
        time.sleep(0)  # Let another thread in.
        return T0

    writer = composer(clock=clock)
    with ThreadPoolExecutor(4) as pool:
        times = set(pool.map(lambda _: writer.store(CID).content["time"], range(2000)))
    assert len(times) == 2000
    assert pickle.loads(pickle.dumps(sw.Composer(RECIPIENTS))).store(CID).sender == USER.address
