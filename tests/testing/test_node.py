"""What a FakeNode can be told, and what it tells."""

import ast
import hashlib
import json

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stasho_wire as sw
from stasho_wire.testing import FakeNode
from tests.node.driving import node_with
from tests.support import CID, DELEGATE, ROOT, T0, USER, forget, post, project, security, store
from tests.testing.asking import broadcast, get, hashes, listed, page

GRANT, PIN = security(DELEGATE), store(by=USER)
PIN_HASH = PIN["item_hash"]


def test_it_borrows_no_rule_from_the_library():
    modules = {
        statement.module.removeprefix("stasho_wire.")
        for file in (ROOT / "src/stasho_wire/testing").glob("*.py")
        for statement in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(statement, ast.ImportFrom) and statement.module.startswith("stasho_wire")
    }
    outside = {module for module in modules if not module.startswith("testing.")}
    primitives = {"errors", "primitives.jsjson", "primitives.limits", "signing.signatures"}
    assert outside == primitives | {"models.message", "node.planner"}


def test_it_runs_planners_and_keeps_count():
    node = FakeNode()
    editor = sw.Editor(node.run(sw.NodeFetch(USER.address)).history(), USER.key)
    editor.create_project("p", name="site")
    assert node.run(sw.Broadcast(d.sign(USER.key) for d in editor.drafts)).all_processed
    assert list(node.run(sw.NodeFetch(USER.address)).history().projects) == ["p"]
    node.log.clear()
    request = sw.Request("/api/v0/messages.json")
    size = len(node.answer(request)[1])
    node.answer(request)
    assert (node.log, node.bytes_served) == ([(request, 200, size)] * 2, 2 * size)


def test_seeding_takes_no_time_and_shares_nothing_with_the_caller():
    node, write = FakeNode(lag=60, now=5), project()
    node.down = True
    assert node.seed([sw.Message.parse(GRANT), write]) == ["processed"] * 2
    node.aggregate(USER.address, "projects")["p"].clear()
    node.messages()[0].clear()
    assert node.aggregate(USER.address, "projects") == write["content"]["content"]
    assert (hashes(node.messages()), node.now, node.log) == (hashes([GRANT, write]), 5, [])


def test_an_outage_ends_as_delays_pass():
    node = FakeNode()
    node.down_for(10)
    assert (broadcast(node, PIN), node.status(PIN_HASH)) == (None, "unknown")
    replies = [node.answer(sw.Request("/", delay=delay))[0] for delay in (9, 1)]
    assert (replies, node.down) == ([None, 404], False)
    node.down = True
    node.wait(1e6)
    assert page(node) is None
    node.down = False
    assert listed(node) == []


def test_a_lost_reply_has_had_its_effect():
    node = FakeNode()
    node.lose_replies()
    assert (broadcast(node, PIN), listed(node)) == (None, [PIN_HASH])


def test_lag_keeps_a_message_pending():
    node = FakeNode(lag=40, now=0)
    assert (broadcast(node, PIN, sync=True), node.now, listed(node)) == (202, 30, [])
    assert get(node, f"v0/messages/{PIN_HASH}")["status"] == "pending"
    assert (broadcast(node, PIN, sync=True), node.now, listed(node)) == (200, 40, [PIN_HASH])
    assert (broadcast(node, PIN, sync=True), node.now) == (202, 70)


@pytest.mark.parametrize(("late_by", "verdict"), [(810, "processed"), (811, "rejected:501")])
def test_a_forget_waits_a_while_for_its_target(late_by, verdict):
    node, forgetting = FakeNode(), forget(PIN, by=USER)
    assert broadcast(node, forgetting, sync=True) == 202
    node.wait(late_by)
    broadcast(node, PIN)
    node.wait(60)
    assert node.status(forgetting["item_hash"]) == verdict


@pytest.mark.parametrize(("echoes", "status"), [(False, 202), (True, 200)])
def test_a_rejected_message_is_judged_again_only_with_an_echo(echoes, status):
    node, creation = FakeNode(echoes=echoes), post()
    node.seed([creation, GRANT])
    assert broadcast(node, creation, sync=True) == status


def test_funds_cover_what_is_stored_in_all():
    node = FakeNode()
    node.set_funds(USER.address.lower(), 3 << 20)
    pins = [store(by=USER, time=T0 + n) for n in range(3)]
    verdicts = node.seed([*pins[:2], forget(pins[0], by=USER), pins[2]])
    assert verdicts == ["processed", "rejected:5", "processed", "processed"]


def test_a_store_is_removed_after_25_hours_unless_it_is_saved():
    node = node_with([PIN])
    node.set_status(PIN_HASH, "removing")
    node.wait(3600)
    node.set_status(PIN_HASH, "processed")
    node.set_status(PIN_HASH, "removing")
    node.wait(25 * 3600 - 1)
    assert listed(node) == listed(node, msgStatuses="removing") == [PIN_HASH]
    node.wait(1)
    assert (listed(node), listed(node, msgStatuses="removed")) == ([], [PIN_HASH])


FILE = b"\r\n--\r\n\r\n\xff\r\n"
FILE_HASH = hashlib.sha256(FILE).hexdigest()
FILE_PIN = store(FILE_HASH, USER, item_type="storage")


@pytest.mark.parametrize(
    ("message", "status"),
    [(FILE_PIN, 200), (FILE_PIN | {"signature": PIN["signature"]}, 403), (PIN, 422)],
)
def test_a_form_that_httpx_wrote(message, status):
    metadata, node = json.dumps({"message": message, "sync": True}), FakeNode()
    form = httpx.Request("POST", "http://node", files={"file": FILE}, data={"metadata": metadata})
    upload = sw.Request("/api/v0/storage/add_file", 1, 0, "POST", form.headers, form.read())
    assert node.answer(upload)[0] == status
    served = node.answer(sw.Request(f"/api/v0/storage/raw/{FILE_HASH}"))
    assert (served == (200, FILE)) == (status == 200)


@pytest.mark.parametrize(("path", "mib"), [("messages", 1), ("storage/add_file", 25)])
def test_a_body_that_is_too_large(path, mib):
    request = sw.Request(f"/api/v0/{path}", method="POST", body=bytes((mib << 20) + 1))
    assert FakeNode().answer(request)[0] == 413


JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.text() | st.sampled_from(["%22", "%41", "\ud800"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(list(PIN)), JSON, max_size=2))
def test_a_damaged_message_gets_replies_and_no_exception(damage):
    node = FakeNode()
    assert broadcast(node, PIN | damage, sync=True) in (200, 202, 422)
    assert node.answer(sw.Request(f"/api/v0/messages/{PIN_HASH}"))[0] in (200, 404)
    assert listed(node, hashes=PIN_HASH, contentHashes=CID) == hashes(node.messages())


@pytest.mark.parametrize(
    ("misuse", "named"),
    [
        (lambda: FakeNode(release="0.9"), "release"),
        (lambda: FakeNode(lag=-1), "lag"),
        (lambda: FakeNode().seed(PIN), "a list"),
        (lambda: FakeNode().set_status(PIN_HASH, "removed"), "no STORE"),
        (lambda: node_with([PIN]).set_status(PIN_HASH, "forgotten"), "forgotten"),
    ],
)
def test_misuse_is_named(misuse, named):
    with pytest.raises(sw.MalformedError, match=named):
        misuse()


def test_a_planner_that_waits_for_someone_else_is_not_returned_as_done():
    fetch = sw.NodeFetch(USER.address)
    fetch.next_requests()
    with pytest.raises(sw.OutOfTurnError):
        FakeNode().run(fetch)
