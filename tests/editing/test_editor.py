import base64
import json

import pytest

import stasho_wire as sw
from tests.support import (
    CID,
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
    aggregate,
    amend,
    codes,
    ecies,
    forget,
    live,
    ndjson,
    post,
    project,
    project_entry,
    recovered,
    sealed,
    security,
    store,
    tampered,
)  # fmt: skip

DAY = 86_400
SESSION_GRANT = sw.session_key_grant(SESSION.public_key).to_wire()
GRANTS = security(sw.delegate_grant(DELEGATE.address).to_wire(), SESSION_GRANT)
PIN = store()
BASE = [GRANTS, project(), *live(PIN, createdAt="2026-05-28T20:26:40.000Z"), PIN]


def editor(messages=BASE, key=USER.key, *, by=USER, now=T0 + 100, **options):
    history = sw.read_history(messages, USER.address)
    return sw.Editor(history, key, sender=by.address, clock=lambda: now, **options)


def after(edits, messages=BASE, by=USER, **options):
    """The report once the drafts have joined `messages`."""
    return recovered([*messages, *(draft.sign(by.key) for draft in edits.drafts)], **options)


def test_each_edit_builds_on_those_before_it():
    edits = editor()
    edits.update_project("p", name="Shop")
    edits.set_env("p", {"A": "1", "B": "2", "C": "3"})
    edits.set_env("p", {"A": "one", "B": None, "never set": None})
    edits.pin("p", "d")
    [found] = after(edits).projects
    assert (found.name, found.framework, found.serving.reason) == ("Shop", "vite", "pinned")
    assert [(v.key, v.value) for v in found.env_vars] == [("A", "one"), ("C", "3")]
    edits.unpin("p")
    assert after(edits).projects[0].serving.reason == "newest-live"


def test_it_keeps_unknown_and_odd_values():
    secret = {
        "name": "n",
        "team": 1,
        "rootDir": 5,
        "envVars": [7, {"key": "A", "value": "", "x": 1}],
    }
    entry = project_entry(envelope=sealed(secret), region="eu", framework=9) | {"rev": 2}
    del entry["id"]
    edits = editor([aggregate("projects", {"p": entry})])
    edits.set_env("p", {"A": "1"})
    written = edits.drafts[0].content["content"]["p"]
    assert (written["rev"], written["public"]["region"], written["public"]["framework"]) == (
        2,
        "eu",
        9,
    )
    variables = [7, {"key": "A", "value": "1", "x": 1}]
    assert json.loads(sw.unseal(written["encrypted"], USER.key)) == secret | {"envVars": variables}


def test_a_slow_clock_still_updates_revokes_and_deletes():
    edits = editor(now=T0 - 600)
    edits.update_project("p", name="Shop")
    assert after(edits).projects[0].name == "Shop"
    edits.finish_deployment("d", "failed", store_ref=None, force=True)
    edits.revoke(SESSION.address)
    edits.delete_project("p")
    history = sw.read_history([*BASE, *(d.sign(USER.key) for d in edits.drafts)], USER.address)
    assert [grant.address for grant in history.security.authorizations] == [DELEGATE.address]
    assert (history.projects["p"].public.deleted, history.deployments["d"].public.status) == (
        True,
        "failed",
    )


def test_a_date_far_ahead_needs_force_and_does_not_spread():
    messages = [*BASE, project(name="future", time=T0 + DAY), project("q")]
    edits = editor(messages)
    with pytest.raises(sw.WriteRefusedError, match="86,300 seconds ahead"):
        edits.update_project("p", name="Shop")
    edits.update_project("p", name="Shop", force=True)
    edits.update_project("q", name="Blog")
    assert {p.name for p in after(edits, messages).projects} == {"Shop", "Blog"}
    assert edits.drafts[1].content["time"] < T0 + 101


def test_a_revocation_keeps_honest_writes_and_ignores_future_ones():
    honest = project(name="honest", by=SESSION, time=T0 + 1000)
    messages = [*BASE, honest, project(name="planted", by=SESSION, time=T0 + DAY)]
    edits = editor(messages)
    edits.revoke(SESSION.address)
    assert T0 + 1000 < edits.drafts[0].content["time"] < T0 + 1001
    assert after(edits, messages).projects[0].name == "honest"
    # A node took the planted write, and serves it until it is forgotten.
    with pytest.raises(sw.WriteRefusedError, match=messages[-1]["item_hash"]):
        edits.update_project("p", name="mended")
    edits.forget([messages[-1]["item_hash"]])
    edits.update_project("p", name="mended")
    assert after(edits, messages).projects[0].name == "mended"


def test_the_wallets_own_writes_show_that_the_clock_is_a_day_behind():
    messages = [
        *BASE,
        project(name="honest", by=SESSION, time=T0 + DAY),
        project("q", time=T0 + DAY),
    ]
    edits = editor(messages)
    with pytest.raises(sw.WriteRefusedError, match="must not undo"):
        edits.revoke(SESSION.address)
    edits.revoke(SESSION.address, force=True)
    assert codes(after(edits, messages)) == []


def test_a_session_key_is_rotated_in_one_write():
    edits = editor()
    edits.rotate_session_key(SESSION.address, STRANGER.public_key)
    [draft] = edits.drafts
    granted = [grant["address"] for grant in draft.content["content"]["authorizations"]]
    assert granted == [DELEGATE.address, STRANGER.address]


def test_a_strangers_grant_is_not_signed_again():
    edits = editor([*BASE, security(STRANGER, by=STRANGER, time=T0 + 9)])
    edits.revoke(SESSION.address)
    assert STRANGER.address not in edits.drafts[0].item_content


def test_a_new_wallet_starts_from_nothing():
    edits = editor([])
    edits.grant(sw.delegate_grant(DELEGATE.address))
    project_id = edits.create_project(name="Shop")
    report = after(edits, [])
    assert [(p.id, p.name) for p in report.projects] == [(project_id, "Shop")]
    assert report.encryption_key.pubkey == "0x" + USER.encryption_public_key().hex()


@pytest.mark.parametrize("key", [USER.key, None])
def test_it_seals_to_the_registered_key(key):
    edits = editor([security(v_offset=0)], key)
    edits.create_project("p", name="n")
    deks = edits.drafts[0].content["content"]["p"]["encrypted"]["deks"]
    wrapped = {slot: base64.b64decode(text) for slot, text in deks.items()}
    data_key = ecies.decrypt(USER.secret, wrapped["user"])
    assert ecies.decrypt(USER.encryption_secret(0), wrapped["encryption"]) == data_key


def test_a_backend_with_no_key_deploys():
    backend = editor(key=None, by=DELEGATE, now=T0 - 900)
    backend.create_deployment("p", "new", commit="9fceb02", run_id=7)
    backend.finish_deployment("new", "live", store_ref=backend.store(CID), branch="main")
    report = after(backend, by=DELEGATE, trust=sw.Trust(strict=True))
    newest = report.projects[0].deployments[0]
    assert (newest.commit, newest.branch, newest.run_id, newest.cid) == ("9fceb02", "main", 7, CID)
    assert (report.projects[0].serving.deployment_id, codes(report)) == ("new", [])


@pytest.mark.parametrize(("key", "fields"), [(None, {}), (USER.key, {"error": "exit 1"})])
def test_finishing_keeps_what_another_editor_sealed(key, fields):
    messages = [GRANTS, project(), post()]
    edits = editor(messages, key, by=DELEGATE)
    edits.finish_deployment("d", "failed", **fields)
    [found] = after(edits, messages, DELEGATE).projects[0].deployments
    assert (found.status, found.commit, found.error) == ("failed", "abc", fields.get("error"))


def test_a_browser_edits_with_the_encryption_key_and_a_session_key():
    edits = editor(key=sw.derive_encryption_key(USER.key), by=SESSION)
    edits.set_env("p", {"A": "1"})
    assert after(edits, by=SESSION).projects[0].env_vars[0].value == "1"


def test_deleting_forgets_exactly_the_stores_that_it_should():
    own, shared, gone, missing, of_deleted = (store(time=T0 + n) for n in range(1, 6))
    foreign = store(by=STRANGER, owner=STRANGER)
    pins = [own, shared, gone, missing, of_deleted, foreign]
    messages = [GRANTS, project(), project("q"), project("r", deleted=True), forget(gone)]
    messages += [pin for pin in pins if pin is not missing]
    messages += [m for n, pin in enumerate(pins) for m in live(pin, f"d{n}")]
    for other, pin in (("q", shared), ("r", of_deleted)):
        messages.append(post(other, other, status="live", storeRef=pin["item_hash"]))
    edits = editor(messages)
    expected = sorted(pin["item_hash"] for pin in (own, of_deleted))
    assert edits.delete_project("p") == expected == edits.drafts[1].content["hashes"]
    by_session = editor(messages, by=SESSION)
    assert (by_session.delete_project("p"), len(by_session.drafts)) == ([], 1)


def test_a_store_that_serves_another_project_by_its_content_stays():
    gone = store(time=T0 + 1)
    other = post("o", "q", status="live", storeRef=gone["item_hash"], url=f"https://{CID}.ipfs.x")
    assert editor([*BASE, project("q"), other, forget(gone)]).delete_project("p") == []


def test_a_deleted_id_can_be_used_again():
    edits = editor(now=T0 - 5)
    edits.delete_project("p")
    edits.create_project("p", name="again")
    assert after(edits).projects[0].name == "again"


UNREADABLE = [
    project(time=T0 + 1, envelope=tampered(sealed({}))),
    aggregate("projects", {"p": 7}, T0 + 1),
]


@pytest.mark.parametrize("newest", UNREADABLE)
def test_an_unreadable_newest_version_needs_force(newest):
    edits = editor([*BASE, newest])
    for edit in (edits.update_project, edits.unpin, edits.delete_project):
        with pytest.raises(sw.WriteRefusedError, match="newest version of project 'p'"):
            edit("p")
    edits.update_project("p", repo="a/b", force=True)
    [found] = after(edits, [*BASE, newest]).projects
    assert (found.name, found.repo) == ("site", "a/b")
    alone = editor([newest])
    alone.delete_project("p", force=True)
    assert after(alone, [newest]).deleted_projects[0].id == "p"


@pytest.mark.parametrize(
    "partial",
    [ndjson(BASE) + b"{cut", {"messages": BASE, "pagination_total": 9}],
    ids=["line", "page"],
)
def test_a_partial_history_needs_force(partial):
    edits = editor(partial)
    for edit in (lambda **o: edits.revoke(SESSION.address, **o), lambda **o: edits.unpin("p", **o)):
        with pytest.raises(sw.WriteRefusedError, match="partial"):
            edit()
        edit(force=True)
    assert len(edits.drafts) == 2
    with pytest.raises(sw.WriteRefusedError, match="partial"):
        edits.unpin("perhaps on the missing part")


def test_a_saved_listing_by_sender_needs_force():
    with pytest.raises(sw.WriteRefusedError, match="SENDERS_MISSING"):
        editor({"messages": BASE[:2], "pagination_total": 2}).unpin("p")
    editor(BASE[:2]).unpin("p")


GONE = store(time=T0 + 1)
VARIED = [
    *BASE,
    project("q"),
    project("deleted", deleted=True),
    post("queued"),
    post("legacy", status="live", cid="bafy"),
    *live(GONE, "gone"),
    GONE,
    forget(GONE),
    amend(post("headless")),
]


@pytest.mark.parametrize(
    ("options", "edit", "named"),
    [
        ({}, lambda e: e.update_project("typo", name="n"), "no project 'typo'"),
        ({}, lambda e: e.set_env("deleted", {"A": "1"}), "deleted"),
        ({}, lambda e: e.delete_project("deleted", force=True), "deleted"),
        ({}, lambda e: e.create_project("p", name="n"), "exists"),
        ({}, lambda e: e.create_project(name="n", current_deployment_id="d"), "pin"),
        ({}, lambda e: e.create_deployment("deleted"), "deleted"),
        ({}, lambda e: e.create_deployment("p", "d"), "exists"),
        ({}, lambda e: e.finish_deployment("typo", "failed"), "no deployment"),
        ({}, lambda e: e.finish_deployment("headless", "failed"), "no deployment"),
        ({}, lambda e: e.finish_deployment("queued", "live"), "store_ref"),
        ({}, lambda e: e.pin("p", "typo"), "no deployment"),
        ({}, lambda e: e.pin("q", "d"), "belongs to project 'p'"),
        ({}, lambda e: e.pin("p", "queued"), "not live"),
        ({}, lambda e: e.pin("p", "legacy"), "no storeRef"),
        ({}, lambda e: e.update_project("p", current_deployment_id="gone"), "forgotten"),
        ({}, lambda e: e.update_project("p", nmae="n"), "nmae"),
        ({}, lambda e: e.set_env("p", {"A": 1}), r"variables.*0\.1"),
        ({}, lambda e: e.revoke(STRANGER.address), "no grant"),
        ({}, lambda e: e.rotate_session_key(SESSION.address, SESSION.public_key), "being revoked"),
        ({}, lambda e: e.forget(["0" * 64]), "does not have"),
        ({}, lambda e: e.forget([GONE["item_hash"]]), "already"),
        ({}, lambda e: e.forget([forget(GONE)["item_hash"]]), "is a FORGET"),
        ({"by": SESSION}, lambda e: e.forget([PIN["item_hash"]]), "does not admit 'STORE'"),
        ({"by": SESSION}, lambda e: e.store(CID, force=True), "does not admit 'STORE'"),
        ({"by": SESSION}, lambda e: e.revoke(DELEGATE.address), "only the wallet"),
        ({"by": DELEGATE}, lambda e: e.delete_project("p"), "does not admit 'AGGREGATE'"),
        ({"by": STRANGER}, lambda e: e.create_deployment("p"), "no authorization"),
        ({"key": None}, lambda e: e.set_env("p", {"A": "1"}), "needs the key"),
    ],
)
def test_refuses_and_leaves_no_draft(options, edit, named):
    edits = editor(VARIED, **options)
    with pytest.raises(sw.WriteRefusedError, match=named):
        edit(edits)
    assert edits.drafts == []


def test_an_unreadable_grant_is_not_dropped_unasked():
    edits = editor([security(7, DELEGATE)])
    with pytest.raises(sw.WriteRefusedError, match="cannot be read"):
        edits.revoke(DELEGATE.address)


@pytest.mark.parametrize("key", [STRANGER.key, sw.derive_encryption_key(STRANGER.key)])
def test_another_wallets_key(key):
    with pytest.raises(sw.WrongKeyError):
        editor(key=key)
