import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.node.driving import node_with
from tests.support import (
    CID,
    DELEGATE,
    STRANGER,
    T0,
    USER,
    aggregate,
    amend,
    forget,
    post,
    security,
    store,
)
from tests.testing.asking import get, hashes, listed, page

GRANT, CREATION = security(DELEGATE), post(time=T0 + 1)
FINISH, PIN = amend(CREATION), store(time=T0 + 2, channel="other", chain="BASE")
FOREIGN = aggregate("a" * 64, {"tags": ["t"]}, T0 + 3, STRANGER, STRANGER)
ALL = [GRANT, CREATION, PIN, FOREIGN, FINISH]
TIED = [
    *(store(by=USER, time=T0 + n, channel=str(n)) for n in range(4)),
    *(post(f"d{n}", by=by, owner=by, time=T0 + n % 4) for n in range(6) for by in (USER, STRANGER)),
]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"owners": USER.address}, [GRANT, CREATION, PIN, FINISH]),
        ({"owners": USER.address.lower()}, []),
        ({"addresses": f"{USER.address},{STRANGER.address}"}, [GRANT, FOREIGN]),
        ({"msgTypes": "POST,STORE"}, [CREATION, PIN, FINISH]),
        ({"contentTypes": "amend"}, [FINISH]),
        ({"refs": CREATION["item_hash"]}, [FINISH]),
        ({"hashes": ",".join([*hashes([PIN, GRANT]), "0" * 64])}, [GRANT, PIN]),
        ({"hashes": GRANT["item_hash"], "contentHashes": CID}, []),
        ({"contentHashes": CID}, [PIN]),
        ({"contentKeys": "a" * 64}, [FOREIGN]),
        ({"channels": "other"}, [PIN]),
        ({"chains": "BASE"}, [PIN]),
        ({"startDate": T0 + 1, "endDate": T0 + 3}, [CREATION, PIN]),
        ({"pagination": 2, "page": 2}, [PIN, FOREIGN]),
    ],
)
def test_filters(query, expected):
    assert listed(node_with(ALL), sortOrder=1, **query) == hashes(expected)


@pytest.mark.parametrize(
    "query",
    [
        {"contentKeys": "projects"},
        {"msgTypes": "post"},
        {"tags": "t"},
        {"pagination": 0, "cursor": ""},
        {"cursor": "e30"},
        {"cursor": "?"},
        {"page": 0},
        {"page": 10**30},
        {"sortOrder": 2},
        {"startDate": "nan"},
        {"startDate": 2, "endDate": 1},
    ],
)
def test_a_bad_query_gets_422(query):
    assert page(node_with(ALL), **query) == 422


@pytest.mark.parametrize(
    "query",
    [
        {"msgStatuses": "forgotten,processed"},
        {"msgStatuses": "removed", "cursor": ""},
        {"addresses": ",".join([USER.address] * 200)},
    ],
)
def test_parameters_that_do_not_go_together_or_do_not_fit_get_400(query):
    assert page(node_with(ALL), **query) == 400


def test_a_released_node_keeps_a_removed_message_whole_and_its_row_has_no_status():
    node = node_with(ALL, release="0.10.2")
    [before] = page(node, hashes=PIN["item_hash"])["messages"]
    node.set_status(PIN["item_hash"], "removed")
    assert listed(node, hashes=PIN["item_hash"]) == []
    assert page(node, msgStatuses="removed")["messages"] == [before]
    reply = get(node, f"v0/messages/{PIN['item_hash']}")
    assert (reply["status"], reply["message"]["item_content"]) == ("removed", PIN["item_content"])


@settings(max_examples=60)
@given(st.sampled_from([1, -1]), st.integers(1, 5), st.integers(0, 2), st.integers(2, 4))
def test_cursors_and_pages_walk_ties_by_ascending_hash(order, size, start, end):
    node = node_with(TIED)
    within = [m for m in TIED if T0 + start <= m["time"] < T0 + end]
    expected = hashes(sorted(within, key=lambda m: (order * m["time"], m["item_hash"])))
    query = {"sortOrder": order, "pagination": size, "startDate": T0 + start, "endDate": T0 + end}
    found, cursor = [], ""
    while cursor is not None:
        reply = page(node, cursor=cursor, **query)
        found, cursor = found + hashes(reply["messages"]), reply["next_cursor"]
    assert found == expected
    assert [h for n in range(1, 18) for h in listed(node, page=n, **query)] == expected


def test_a_cached_total_lasts_300_seconds():
    node = node_with(ALL)

    def total(**query):
        return page(node, **{"owners": USER.address, "pagination": 1} | query)["pagination_total"]

    assert total(msgTypes="POST") == 2
    node.seed([post("new")])
    node.wait(299)
    assert (total(msgTypes="POST"), total(msgTypes="POST", pagination=4)) == (2, 3)
    assert (total(), total(pagination=0), total(msgStatuses="processed")) == (5, 5, 5)
    node.wait(1)
    assert total(msgTypes="POST") == 3


def test_what_is_forgotten_is_dated_by_its_forget_and_counted_live():
    node = node_with([*ALL, forget(PIN, time=T0 + 500)])
    query = {"msgStatuses": "forgotten", "pagination": 1}
    assert page(node, **query)["pagination_total"] == 1
    node.seed([forget(CREATION, time=T0 + 100)])
    assert page(node, **query)["pagination_total"] == 3
    assert listed(node, msgStatuses="forgotten", startDate=T0 + 101) == hashes([PIN])


@pytest.mark.parametrize(
    ("release", "query", "has_content"),
    [
        (None, {"contentFormat": "none"}, False),
        ("0.10.0", {"contentFormat": "none"}, True),
        ("0.10.0", {"excludeContent": "true"}, False),
    ],
)
def test_the_content_copy_can_be_left_out(release, query, has_content):
    [row] = page(node_with([GRANT], release=release), **query)["messages"]
    assert ("content" in row, row["item_content"]) == (has_content, GRANT["item_content"])


@pytest.mark.parametrize("release", ["0.10.1", "0.10.2"])
def test_a_released_node_has_cursors_and_live_totals_but_lists_nothing_as_forgotten(release):
    node = node_with(ALL, release=release)
    assert page(node, owners=USER.address, pagination=1)["pagination_total"] == 4
    node.seed([forget(CREATION)])
    assert page(node, owners=USER.address, pagination=1)["pagination_total"] == 3
    assert page(node, pagination=1, cursor="")["next_cursor"]
    forgotten = page(node, owners=USER.address, msgStatuses="forgotten")
    assert (forgotten["messages"], forgotten["pagination_total"]) == ([], 0)
    assert node.status(CREATION["item_hash"]) == "forgotten"
