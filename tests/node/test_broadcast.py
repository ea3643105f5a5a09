import hashlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stasho_wire as sw
from stasho_wire.testing import FakeNode
from tests.node.driving import drive, node_with
from tests.support import (
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
    aggregate,
    amend,
    forget,
    live,
    post,
    project,
    project_entry,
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


def fetched(node):
    return node.run(sw.NodeFetch(USER.address)).history()


def posted(node):
    sends = [request for request, _, _ in node.log if request.path == "/api/v0/messages"]
    return [json.loads(request.body)["message"]["item_hash"] for request in sends]


def only(messages, node, **options):
    return [status for status, _ in statuses(messages, node.answer, **options)]


def while_sending(node, *arriving, first=True):
    """The node, where another writer's messages arrive just before or after the first of ours."""

    def send(request):
        is_now = request.method == "POST" and not posted(node)
        node.seed(arriving if is_now and first else [])
        reply = node.answer(request)
        node.seed(arriving if is_now and not first else [])
        return reply

    return send


@pytest.mark.parametrize("lag", [0, 35])
@pytest.mark.parametrize("release", [None, "0.10.2", "0.10.0"])
def test_it_sends_in_the_order_given_and_a_second_run_sends_nothing(release, lag):
    messages = [*DEPLOYED, forget(PIN, CREATION), security(time=T0 + 2000)]
    node = FakeNode(lag=lag, release=release)
    for _ in range(2):
        broadcast, _ = sent(messages, node.answer, files=[BUNDLE])
        assert [o.item_hash for o in broadcast.outcomes] == [m["item_hash"] for m in messages]
        assert broadcast.all_processed, broadcast.outcomes
        assert posted(node) == [m["item_hash"] for m in messages]
        assert list(broadcast.history().projects) == ["p"]


def test_it_stops_at_a_failure():
    node = FakeNode()
    broadcast, _ = sent([project(), CREATION, GRANT], node.answer)
    found = [(o.status, o.error_code) for o in broadcast.outcomes]
    assert found == [("processed", None), ("rejected", 2), ("not_sent", None)]
    assert CREATION["item_hash"] in broadcast.outcomes[2].reason
    assert (len(node.messages()), broadcast.all_processed) == (1, False)


def test_an_uncontested_write_takes_12_requests():
    node = node_with([GRANT, project()])
    base = fetched(node)
    broadcast, asked = sent([project(time=T0 + 9)], node.answer, base=base)
    assert (broadcast.all_processed, len(asked)) == (True, 12)
    assert "content" not in json.loads(asked[5].body)["message"]


def test_several_owners_need_no_base():
    drop = store(by=STRANGER, owner=STRANGER)
    assert only([GRANT, drop, *live(drop)], FakeNode()) == ["processed"] * 4
    with pytest.raises(sw.MalformedError, match="base is the history of"):
        sw.Broadcast([drop], base=fetched(FakeNode()))


@pytest.mark.parametrize(
    ("ours", "held"),
    [
        (project(time=T0 + 5), project(time=T0 + 9)),
        (project(time=T0 + 9), project(time=T0 + 9, channel="other")),
        (security(time=T0 - 1), project()),
        (amend(CREATION, time=T0), project()),
        (amend(CREATION, "failed"), amend(CREATION)),
        (amend(CREATION), post("another ID", ref=CREATION["item_hash"], time=T0 + 999)),
    ],
)
@pytest.mark.parametrize("has_base", [False, True])
def test_what_a_node_would_take_but_not_serve_is_not_processed(ours, held, has_base):
    node = node_with([GRANT, CREATION, held])
    assert only([ours], node, base=fetched(node) if has_base else None) == ["conflict"]
    assert posted(node) == []


def test_only_a_later_message_may_replace_one_of_the_same_broadcast():
    older, newer = project(), project(time=T0 + 9)
    assert only([older, newer], FakeNode()) == ["processed", "processed"]
    assert only([newer, older], FakeNode()) == ["processed", "conflict"]


def test_a_write_may_be_older_than_one_that_the_broadcast_forgets():
    ahead = project(time=T0 + 9999)
    node = node_with([GRANT, ahead])
    assert only([project(), forget(ahead)], node, base=fetched(node)) == ["processed"] * 2


def test_but_it_is_not_processed_if_that_forget_fails():
    ahead = amend(CREATION, time=T0 + 9999)
    messages = [amend(CREATION), forget(ahead, by=STRANGER)]
    assert only(messages, node_with([GRANT, CREATION, ahead])) == ["conflict", "rejected"]


LIVE = live(store())
EDIT, OTHER_EDIT = project(time=T0 + 50), project("q", time=T0 + 51)
PINNED = project(
    time=T0 + 9, currentDeploymentId="d", currentDeploymentSetAt="2027-01-01T00:00:00Z"
)
NEWER = live(store(time=T0 + 1), "newer", createdAt="2026-07-01T00:00:00.000Z")
STANDING = [GRANT, project(), store(), *LIVE, store(time=T0 + 1), *NEWER]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (EDIT, project(time=T0 + 9)),
        (EDIT, project(time=T0 - 9)),
        (EDIT, forget(STANDING[1])),
        (security(time=T0 + 50), security(DELEGATE, SESSION, time=T0 + 9)),
        (amend(LIVE[0], time=T0 + 500), amend(LIVE[0], "failed", time=T0 + 99)),
        (post("new"), project(time=T0 + 9, deleted=True)),
        (aggregate("domains", {"a": 1}, T0 + 9), aggregate("domains", {"a": 2})),
        (forget(store()), forget(store(), time=T0 + 9)),
        (forget(store()), PINNED),
        (forget(store()), aggregate("domains", {"a": {"message_id": store()["item_hash"]}})),
        (forget(store()), post("again", "q", storeRef=store()["item_hash"])),
    ],
)
def test_it_holds_back_a_message_whose_record_has_changed(ours, theirs):
    node = node_with(STANDING)
    base = fetched(node)
    assert only([ours], node_with(STANDING), base=base) == ["processed"]
    assert node.seed([theirs]) == ["processed"]
    broadcast, _ = sent([ours, OTHER_EDIT], node.answer, base=base)
    assert [o.status for o in broadcast.outcomes] == ["conflict", "conflict"]
    assert (posted(node), "rebased" in broadcast.outcomes[0].reason) == ([], True)
    assert broadcast.history().message(theirs["item_hash"])


def test_a_change_to_another_record_holds_nothing_back():
    node = node_with(STANDING)
    base = fetched(node)
    node.seed([OTHER_EDIT, post("new"), aggregate("domains", {"a": {}})])
    assert only([EDIT], node, base=base) == ["processed"]


@pytest.mark.parametrize(
    "message", [forget(store()), project(time=T0 + 50, currentDeploymentId="d")]
)
@pytest.mark.parametrize(
    ("news", "status"),
    [
        (aggregate("notes", {"a": 1}), "processed"),
        (post("new"), "conflict"),
        (aggregate("domains", {"a": {}}), "conflict"),
    ],
)
def test_a_forget_or_a_pin_is_held_back_if_what_is_served_may_have_changed(message, news, status):
    node = node_with(STANDING)
    base = fetched(node)
    node.seed([news])
    assert only([message], node, base=base) == [status]


def test_a_store_is_held_back_with_the_post_that_names_it():
    node = node_with([GRANT, project(), CREATION])
    base = fetched(node)
    node.seed([project(time=T0 + 9, deleted=True)])
    assert only(DEPLOYED[-2:], node, base=base, files=[BUNDLE]) == ["conflict"] * 2
    assert posted(node) == []


@pytest.mark.parametrize("has_seen_it", [False, True])
def test_with_no_base_a_link_says_what_the_message_had_seen(has_seen_it):
    first, second = project(), project(time=T0 + 9)
    link = {"hashes": [(second if has_seen_it else first)["item_hash"]], "at": T0 + 50}
    ours = aggregate("projects", {"p": project_entry() | {"basedOn": link}}, T0 + 50)
    assert only([ours], node_with([first, second])) == ["processed" if has_seen_it else "conflict"]


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("time", [T0 + 9, T0 + 99])
def test_a_write_that_crosses_ours_is_a_conflict(time, first):
    node = node_with([GRANT, project()])
    send = while_sending(node, project(time=time), first=first)
    assert statuses([EDIT], send, base=fetched(node)) == [("conflict", None)]
    assert node.status(EDIT["item_hash"]) == "processed"


def test_a_value_that_the_nodes_own_merge_has_lost_is_a_conflict():
    stale = project(time=T0 + 20)
    node = node_with([GRANT, stale])
    base = fetched(node)
    served = json.dumps({"data": {"projects": stale["content"]["content"]}}).encode()
    broadcast, _ = sent(
        [EDIT], lambda r: (200, served) if "aggregates" in r.path else node.answer(r), base=base
    )
    [outcome] = broadcast.outcomes
    assert (outcome.status, "serves an older value" in outcome.reason) == ("conflict", True)
    assert broadcast.history().inbox.statuses == {EDIT["item_hash"]: {"unserved"}}


def test_a_message_that_another_writer_forgets_at_once_is_not_processed():
    node = node_with([GRANT, project()])
    send = while_sending(node, forget(EDIT), first=False)
    assert statuses([EDIT], send) == [("conflict", None)]


@pytest.mark.parametrize("part", ["aggregates", "messages.json"])
def test_it_is_unknown_if_the_node_does_not_say_what_it_serves(part):
    node = node_with([GRANT])

    def send(request):
        return (503, b"") if part in request.path and posted(node) else node.answer(request)

    assert statuses([EDIT], send) == [("unknown", None)]
    assert (only([EDIT], node), len(posted(node))) == (["processed"], 1)


def test_nothing_is_sent_while_another_writers_message_cannot_be_read():
    node = node_with([GRANT, project()])
    base = fetched(node)
    node.seed([project(time=T0 + 9, framework="theirs")])

    def damaging(request):
        status, body = node.answer(request)
        return status, body.replace(b"theirs", b"thairs")

    assert statuses([EDIT], damaging, base=base) == [("not_sent", None)]


def test_a_file_that_was_not_given_fails_at_once_and_a_second_run_works():
    node = FakeNode(now=0)
    broadcast, _ = sent(DEPLOYED, node.answer)
    *_, pin, finish = broadcast.outcomes
    assert (pin.status, "files=" in pin.reason, finish.status) == ("not_sent", True, "not_sent")
    assert (node.now, node.status(PIN["item_hash"])) == (0, "unknown")
    assert only(DEPLOYED, node, files=[bytearray(BUNDLE)]) == ["processed"] * 5
    assert node.answer(sw.Request(f"/api/v0/storage/raw/{BUNDLE_HASH}")) == (200, BUNDLE)


def test_a_file_that_the_node_has_need_not_be_given():
    assert only([PIN], node_with([GRANT], [BUNDLE])) == ["processed"]


def test_a_store_that_is_pending_for_want_of_its_file_gets_it():
    node = node_with([GRANT])
    body = json.dumps({"message": PIN}).encode()
    node.answer(sw.Request("/api/v0/messages", method="POST", body=body))
    node.wait(60)
    assert node.status(PIN["item_hash"]) == "pending"
    assert only([PIN], node, files=[BUNDLE]) == ["processed"]


def test_it_takes_aleph_messages_objects():
    parse_message = pytest.importorskip("aleph_message").parse_message
    messages = [GRANT, project(), store(), *LIVE, forget(store())]
    node = FakeNode()
    assert only([parse_message(dict(message)) for message in messages], node) == ["processed"] * 6
    assert [message["time"] for message in node.messages()] == [T0, T0, T0, T0 + 60, T0 + 1000]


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
    node = FakeNode()
    broadcast, _ = sent([GRANT, CREATION], lambda r: node.answer(r) if "?" in r.path else reply)
    grant, creation = broadcast.outcomes
    assert (grant.status, advice in grant.reason, creation.status) == (status, True, "not_sent")


def test_a_node_that_is_down_is_waited_for_and_then_sent_nothing():
    node = FakeNode()
    node.down_for(200)
    assert [only([GRANT], node) for _ in range(2)] == [["not_sent"], ["processed"]]


@pytest.mark.parametrize("answered", range(13))
def test_an_outage_at_any_point_costs_its_patience_once(answered):
    node, waits = node_with([GRANT]), []

    def send(request):
        waits.append(request.delay)
        return node.answer(request) if len(waits) <= answered else (None, b"")

    drive(sw.Broadcast([EDIT, post()], base=fetched(node), patience=50), send)
    assert sum(waits) == 50


def test_each_outage_gets_the_whole_patience():
    node, asked = node_with([GRANT]), set()

    def send(request):
        is_first = request.method == "POST" and request.body not in asked
        asked.add(request.body)
        if "removing" in request.path and not posted(node):
            return 503, b""  # This spends the patience just before the message is sent.
        return (503, b"") if is_first else node.answer(request)

    assert statuses([EDIT], send) == [("processed", None)]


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
        (lambda: sw.Broadcast([object()]), "not object"),
        (lambda: sw.Broadcast([GRANT | {"item_hash": "../x"}]), r"messages\[0\].*item_hash"),
        (lambda: sw.Broadcast([PIN], files=BUNDLE), "files must be a list"),
        (lambda: sw.Broadcast([PIN], files=[b"the archive, not its bundle"]), "no message names"),
        (lambda: sw.Broadcast([], patience=float("inf")), "patience"),
    ],
)
def test_refuses_before_it_sends(make, named):
    with pytest.raises(sw.MalformedError, match=named):
        make()
