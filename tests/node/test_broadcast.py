import hashlib
import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stasho_wire as sw
from stasho_wire.testing import FakeNode
from tests.node.driving import drive, node_with
from tests.support import (
    CID,
    DELEGATE,
    SESSION,
    T0,
    USER,
    amend,
    forget,
    live,
    post,
    project,
    recovered,
    security,
    store,
    ticking,
)  # fmt: skip

MIB = 1 << 20
BUNDLE = sw.seal_bundle(b"archive", sw.Recipients.of(USER.key))
BUNDLE_HASH = hashlib.sha256(BUNDLE).hexdigest()
GRANT, PIN = security(DELEGATE), store(BUNDLE_HASH, item_type="storage", time=T0 + 2)
CREATION = post(time=T0 + 1)
DEPLOYED = [GRANT, project(), CREATION, PIN, amend(CREATION, storeRef=PIN["item_hash"])]


def sent(messages, send, **options):
    broadcast = sw.Broadcast(messages, **options)
    asked = drive(broadcast, send)
    return broadcast, asked


def statuses(messages, send, **options):
    return [(o.status, o.error_code) for o in sent(messages, send, **options)[0].outcomes]


def editor_of(node, **options):
    history = sw.read_history(node.messages(), USER.address)
    return sw.Editor(history, USER.key, clock=ticking(T0 + 500), **options)


def signed_drafts(editor):
    return [draft.sign(USER.key) for draft in editor.drafts]


@pytest.mark.parametrize("lag", [0, 35])
@pytest.mark.parametrize("seed", range(6))
def test_any_order_is_sent_in_one_that_a_node_accepts(seed, lag):
    messages = [*DEPLOYED, forget(PIN, CREATION), security(time=T0 + 2000)]
    random.Random(seed).shuffle(messages)
    node = FakeNode(lag=lag)
    for _ in range(2):  # The second run finds all there already.
        broadcast, _ = sent(messages, node.answer, files=[BUNDLE])
        assert [o.item_hash for o in broadcast.outcomes] == [m["item_hash"] for m in messages]
        failed = [o for o in broadcast.outcomes if o.status != "processed"]
        assert (failed, broadcast.all_processed, len(node.messages())) == ([], True, 4)


def test_an_aggregates_writes_arrive_oldest_first():
    writes, node = [project(name=str(n), time=T0 + n) for n in range(5)], FakeNode(lag=31)
    sent(writes[::-1], node.answer)
    assert [m["item_hash"] for m in node.messages()] == [write["item_hash"] for write in writes]


def test_what_was_signed_after_a_revocation_is_not_slipped_in_before_it():
    late, node = post(time=T0 + 99), node_with([GRANT])
    assert statuses([late, security(time=T0 + 9)], node.answer) == [
        ("rejected", 2),
        ("processed", None),
    ]


def test_independent_messages_go_together():
    broadcast = sw.Broadcast([project(), post(by=USER, project_id="q"), store(by=USER)])
    for look_up in broadcast.next_requests():
        broadcast.receive(look_up, 404)
    first = broadcast.next_requests()
    assert [(r.method, r.path) for r in first] == [("POST", "/api/v0/messages")] * 3
    assert "content" not in json.loads(first[0].body)["message"]
    with pytest.raises(sw.OutOfTurnError):
        broadcast.outcomes  # noqa: B018


def test_a_rejection_stops_only_what_needs_it():
    broadcast, _ = sent(DEPLOYED, FakeNode().answer)  # The bundle was never uploaded.
    *processed, pin, finish = broadcast.outcomes
    assert {o.status for o in processed} == {"processed"}
    assert (pin.status, pin.error_code, "files=" in pin.reason) == ("rejected", 4, True)
    assert (finish.status, pin.item_hash in finish.reason) == ("not_sent", True)
    assert not broadcast.all_processed


def test_artifacts_are_not_forgotten_if_the_tombstone_fails():
    node = node_with([GRANT, project(), *live(store()), store()])
    editor = editor_of(node)
    editor.delete_project("p")
    tombstone, forgetting = signed_drafts(editor)
    broken = tombstone.to_wire() | {"signature": forgetting.signature}
    assert statuses([forgetting, broken], node.answer) == [("not_sent", None), ("rejected", 1)]


def test_a_pin_waits_for_its_deployment_and_that_for_its_project():
    node = FakeNode()
    node.set_funds(USER.address, 0)
    editor = editor_of(node)
    editor.create_project("p", name="n")
    editor.create_deployment("p", "d")
    editor.finish_deployment("d", "live", store_ref=editor.store(CID, payment="credit"))
    editor.pin("p", "d")
    found = [status for status, _ in statuses(signed_drafts(editor), node.answer)]
    assert found == ["processed", "processed", "rejected", "not_sent", "not_sent"]
    first, *rest = signed_drafts(editor)
    broken = first.to_wire() | {"signature": rest[0].signature}
    assert statuses([broken, rest[0]], FakeNode().answer)[1] == ("not_sent", None)


@pytest.mark.parametrize("domain", ["x" * 300_000, "\U0001f600" * 150_000], ids=["long", "wide"])
def test_content_too_large_for_a_body_is_uploaded(domain):
    node = FakeNode()
    editor = editor_of(node)
    editor.create_project("p", name="n", custom_domains=[domain])
    assert statuses(signed_drafts(editor), node.answer) == [("processed", None)]
    assert max(len(r.body) for r, *_ in node.log if r.path == "/api/v0/messages") < MIB
    drive(fetch := sw.NodeFetch(USER.address), node.answer)
    assert fetch.history().projects["p"].public.custom_domains == [domain]


def test_a_large_file_goes_with_its_store():
    file = bytes(25 * MIB + 1)
    name, node = hashlib.sha256(file).hexdigest(), FakeNode()
    pin = store(name, USER, item_type="storage")
    assert statuses([pin], node.answer, files=[file]) == [("processed", None)]
    assert node.answer(sw.Request(f"/api/v0/storage/raw/{name}")) == (200, file)


def test_a_percent_sign_survives_the_nodes_url_decoding():
    node = node_with([GRANT, project()])
    editor = editor_of(node)
    editor.create_deployment("p", "d", url="https://a.example/my%20site%22")
    [message] = signed_drafts(editor)
    by_hand = json.dumps({"message": message.to_wire(), "sync": True}).encode()
    assert node.answer(sw.Request("/api/v0/messages", method="POST", body=by_hand))[0] == 200
    [deployment] = recovered(node.messages()).projects[0].deployments
    assert deployment.url == message.content["content"]["public"]["url"]
    assert deployment.url == "https://a.example/my%20site%22"


@pytest.mark.parametrize(
    ("reply", "status", "advice"),
    [
        ((None, b""), "unknown", "no reply came"),
        ((404, b"Not Found"), "unknown", "URL"),
        ((200, b"<html>"), "unknown", "unreadable"),
        ((202, b'{"message_status": "pending"}'), "unknown", "again"),
        ((413, b""), "rejected", "HTTP 413"),
    ],
)
def test_a_node_that_never_gives_a_verdict(reply, status, advice):
    broadcast, _ = sent([GRANT, CREATION], lambda request: reply)
    grant, creation = broadcast.outcomes
    assert (grant.status, advice in grant.reason, creation.status) == (status, True, "not_sent")


def test_it_waits_only_as_long_as_its_patience():
    broadcast, asked = sent([GRANT], FakeNode(lag=999).answer, patience=30)
    assert [request.delay for request in asked if request.delay] == [1, 2, 4, 8, 15]
    assert (broadcast.outcomes[0].status, "not decided" in broadcast.outcomes[0].reason) == (
        "unknown",
        True,
    )


def test_a_message_that_arrived_although_its_reply_was_lost():
    node = FakeNode()

    def send(request):
        reply = node.answer(request)
        return (None, b"") if request.method == "POST" else reply

    assert statuses([GRANT], send) == [("processed", None)]


def test_a_failed_upload_keeps_the_store_back():
    node = node_with([GRANT])
    wrong = (200, b'{"status": "success", "hash": "00"}')
    found = statuses(
        [PIN], lambda r: wrong if "add_file" in r.path else node.answer(r), files=[BUNDLE]
    )
    assert (found, len(node.messages())) == ([("not_sent", None)], 1)


def test_a_copy_of_a_forgotten_message_is_not_called_processed():
    assert statuses([store()], node_with([GRANT, store(), forget(store())]).answer) == [
        ("rejected", 504)
    ]


def test_messages_that_wait_for_each_other_still_end():
    creation = post(by=SESSION, time=T0 + 20)
    messages = [amend(creation, time=T0 + 5), security(SESSION, time=T0 + 10), creation]
    assert len(statuses(messages, node_with([GRANT]).answer)) == 3


@settings(max_examples=60)
@given(
    st.lists(
        st.none() | st.tuples(st.sampled_from([None, 200, 202, 404, 410, 422, 500]), st.binary())
    )
)
def test_always_ends_and_never_claims_too_much(replies):
    node, replies = FakeNode(lag=31), iter(replies)
    broadcast, _ = sent(DEPLOYED, lambda r: next(replies, None) or node.answer(r), files=[BUNDLE])
    for outcome in broadcast.outcomes:
        assert (
            node.status(outcome.item_hash) == "processed"
            if outcome.status == "processed"
            else outcome.reason
        )


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: sw.Broadcast(GRANT), "messages must be a list"),
        (lambda: sw.Broadcast([sw.Composer(sw.Recipients.of(USER.key)).store(CID)]), "not Draft"),
        (lambda: sw.Broadcast([GRANT | {"item_hash": "../x"}]), r"messages\[0\].*item_hash"),
        (lambda: sw.Broadcast([PIN], files=BUNDLE), "files must be a list"),
        (lambda: sw.Broadcast([PIN], files=[b"the archive, not its bundle"]), "no message names"),
        (lambda: sw.Broadcast([], patience=float("inf")), "patience"),
    ],
)
def test_refuses_before_it_sends(make, named):
    with pytest.raises(sw.MalformedError, match=named):
        make()
