"""What pyaleph's source says of cases that no recording holds."""

import json

import pytest

from stasho_wire.testing import FakeNode
from tests.support import (
    DELEGATE,
    STRANGER,
    T0,
    USER,
    aggregate,
    amend,
    forget,
    post,
    security,
    signed,
    store,
    stored_apart,
)
from tests.testing.asking import get

OWN = {"address": USER.address, "time": T0}
CREATION, PIN = post(by=USER), store(by=USER)
FINISH = amend(CREATION, by=USER)
UPDATE = signed("STORE", PIN["content"] | {"ref": PIN["item_hash"]})
FORGOTTEN = forget(PIN, by=USER)
R, S = (int(PIN["signature"][start : start + 64], 16) for start in (2, 66))
V = int(PIN["signature"][-2:], 16)
ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


@pytest.mark.parametrize(
    ("before", "message", "verdict"),
    [
        ([], PIN | {"item_hash": "0" * 64}, "malformed"),
        ([], PIN | {"time": str(T0)}, "malformed"),
        ([], PIN | {"item_type": "storage"}, "malformed"),
        ([], signed("POST", OWN | {"type": "x", "more": 1}), "malformed"),
        ([], signed("POST", OWN | {"type": "x", "content": float("nan")}), "malformed"),
        ([], signed("POST", OWN | {"type": "x", "content": "x" * 200_000}), "malformed"),
        ([], signed("POST", OWN | {"type": "x", "time": 9_223_372_037}), "malformed"),
        ([], signed("POST", OWN, text="[" * 100_000), "malformed"),
        ([], signed("FORGET", OWN), "malformed"),
        ([], signed("STORE", PIN["content"] | {"more": 1}), "processed"),
        ([], store(by=USER, chain="AVAX"), "rejected:1"),
        ([], PIN | {"sender": STRANGER.address}, "rejected:1"),
        ([], PIN | {"signature": f"0X{R:064X}{S:064X}{V - 27:02X}"}, "processed"),
        ([], PIN | {"signature": f"{R:064x}{ORDER - S:064x}{55 - V:02x}"}, "processed"),
        ([], PIN | {"signature": f"{R:064x}{S:064x}{V + 10:02x}"}, "processed"),
        ([], PIN | {"signature": f"{R:064x}{S:064x}{V + 2:02x}"}, "rejected:1"),
        ([], PIN | {"signature": f"{R:064x}{S | (V - 27) << 255:064x}"}, "rejected:1"),
        ([PIN | {"signature": FINISH["signature"]}], PIN, "processed"),
        ([], stored_apart(PIN)[0], "rejected:3"),
        ([], signed("POST", OWN | {"type": "amend"}), "rejected:100"),
        ([], FINISH, "rejected:101"),
        ([CREATION], amend(CREATION, by=STRANGER, owner=STRANGER), "rejected:2"),
        ([], UPDATE, "rejected:200"),
        ([PIN], UPDATE, "processed"),
        (
            [PIN, UPDATE],
            signed("STORE", PIN["content"] | {"ref": UPDATE["item_hash"]}),
            "rejected:201",
        ),
        ([], forget(by=USER), "rejected:500"),
        ([PIN, FORGOTTEN], forget(FORGOTTEN, by=USER), "rejected:502"),
        ([PIN, FORGOTTEN], PIN, "forgotten"),
    ],
)
def test_verdicts(before, message, verdict):
    assert FakeNode().seed([*before, message])[-1] == verdict


def test_a_forget_of_an_aggregate_by_its_key():
    key, node = "a" * 64, FakeNode()
    writes = [aggregate(key, {"n": n}, T0 + n) for n in range(2)]
    node.seed([*writes, signed("FORGET", OWN | {"hashes": [], "aggregates": [key]})])
    assert [node.status(write["item_hash"]) for write in writes] == ["forgotten"] * 2
    assert get(node, f"v0/aggregates/{USER.address}.json") == 404


def test_a_forget_whose_rebuild_fails_forgets_nothing():
    tied, node = [aggregate("k", {name: 1}) for name in "ab"], FakeNode()
    newest = aggregate("k", {"a": 2}, T0 + 1)
    assert node.seed([*tied, newest, PIN, forget(PIN, newest, by=USER)])[-1] == "rejected:-1"
    assert (len(node.messages()), node.aggregate(USER.address, "k")) == (4, {"a": 2, "b": 1})


def test_a_late_new_entry_lets_an_older_version_win_until_it_is_written_again():
    node = FakeNode()
    arrivals = [({"a": 0}, 0), ({"a": 9}, 9), ({"b": 1}, 1), ({"a": 2}, 2)]
    node.seed(aggregate("k", entries, T0 + time) for entries, time in arrivals)
    assert node.aggregate(USER.address, "k") == {"a": 2, "b": 1}
    node.seed([aggregate("k", {"a": 9}, T0 + 10)])
    assert node.aggregate(USER.address, "k") == {"a": 9, "b": 1}


def test_an_address_in_lower_case_is_another_owner():
    lower, node = {"address": USER.address.lower()}, FakeNode()
    write = aggregate("k", {"a": 1})["content"] | lower
    by_delegate = signed("AGGREGATE", write | {"time": T0 + 1}, DELEGATE)
    verdicts = node.seed([security(DELEGATE), signed("AGGREGATE", write), by_delegate])
    assert verdicts == ["processed", "processed", "rejected:2"]
    assert [node.aggregate(a, "k") for a in (USER.address, lower["address"])] == [{}, {"a": 1}]


def test_an_aggregates_reply_has_the_keys_that_were_asked_for():
    node, path = FakeNode(), f"v0/aggregates/{USER.address}.json"
    last = aggregate("k", {"b": 2}, T0 + 60)
    node.seed([aggregate("k", {"a": 1}), last, aggregate("other", {})])
    assert get(node, path, keys="k")["data"] == {"k": {"a": 1, "b": 2}}
    assert list(get(node, path)["data"]) == ["k", "other"]
    assert get(node, path, keys="none") == 404
    assert get(node, path, with_info="true") == 422


def test_the_current_post():
    node, original = FakeNode(), CREATION["item_hash"]
    node.seed([CREATION, FINISH, post(by=STRANGER, owner=STRANGER)])
    assert node.post(original)["content"] == json.loads(FINISH["item_content"])["content"]
    assert get(node, "v1/posts.json", addresses=USER.address)["posts"] == [node.post(original)]
    assert get(node, "v1/posts.json", startDate=T0 + 1)["posts"] == [node.post(original)]
    assert get(node, "v1/posts.json", types="amend")["posts"] == []
    node.seed([forget(CREATION, by=USER)])
    assert (node.post(original), node.status(FINISH["item_hash"])) == (None, "forgotten")
