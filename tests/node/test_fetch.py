import itertools
import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stasho_wire as sw
from tests.node import driving
from tests.node.driving import node_with, on_loopback
from tests.support import (
    CID,
    DELEGATE,
    ROOT,
    SAMPLE,
    STRANGER,
    T0,
    USER,
    Party,
    aggregate,
    codes,
    forget,
    live,
    post,
    project,
    recovered,
    security,
    store,
    stored_apart,
)  # fmt: skip

DROP = Party(0x66)
PIN = store(by=DROP, owner=DROP, channel="STASHO_DROPS_V1")
FORGET_PIN = forget(PIN, by=DROP, owner=DROP)
WHOLE_LISTING = f"{USER.address.lower()}&sortOrder=1&pagination=200&cursor="
LOOK_UP = f"/api/v0/messages/{PIN['item_hash']}"
SMALL = [security(DELEGATE), project(), *live(PIN, url=f"https://{CID}.ipfs.aleph.sh"), PIN]
FORGED = store("other") | {"item_hash": PIN["item_hash"]}
FOREIGN = post(by=STRANGER, owner=STRANGER)
LARGER = [*SMALL, *(post(f"d{n}", time=T0 + n) for n in range(9)), FOREIGN]
MANY = [*SMALL, *(aggregate("notes", {}, T0 + 99 + n) for n in range(210))]
FIRST_CURSOR = "eyJoIjoiMCIsInQiOiIyMDIwLTAxLTAxVDAwOjAwOjAwKzAwOjAwIn0"


def serving(messages, *, page_size=200, **options):
    """How a node answers that has these messages, and serves at most `page_size` on a page."""
    node, capped = node_with(messages, **options), f"pagination={page_size}"
    return lambda r: node.answer(replace(r, path=r.path.replace("pagination=200", capped)))


def drive(answer, **options):
    fetch = sw.NodeFetch(USER.address, **options)
    asked = driving.drive(fetch, answer)
    return fetch.history().report(USER.key), asked


def failing(answer, part, *replies):
    """The node, but paths with `part` get these replies first."""
    replies = iter(replies)
    return lambda request: (part in request.path and next(replies, None)) or answer(request)


def edited(answer, edit):
    def get(request):
        status, body = answer(request)
        return (
            (status, json.dumps(edit(json.loads(body))).encode())
            if WHOLE_LISTING in request.path and status == 200
            else (status, body)
        )

    return get


@pytest.mark.parametrize("release", [None, "0.10.2", "0.10.0"])
@pytest.mark.parametrize("page_size", [1, 4, 200])
def test_gives_the_exports_projects(release, page_size):
    report, asked = drive(serving(LARGER, release=release, page_size=page_size))
    assert (report.projects, report.warnings) == (recovered(LARGER).projects, [])
    assert {r.attempt for r in asked} == {1}


def test_requests_are_answered_in_turn():
    fetch = sw.NodeFetch(USER.address)
    [first] = fetch.next_requests()
    assert (fetch.next_requests(), fetch.done) == ([], False)
    with pytest.raises(sw.OutOfTurnError):
        fetch.history()
    fetch.receive(first, 404)
    with pytest.raises(sw.OutOfTurnError):
        fetch.receive(first, 404)
    driving.drive(fetch, lambda request: (404, b""))
    assert (fetch.done, fetch.reached, fetch.history().complete) == (True, False, False)


def test_after_an_error_it_refuses_and_does_not_look_finished():
    fetch = sw.NodeFetch(USER.address)
    [request] = fetch.next_requests()
    fetch.receive(request, "200")
    with pytest.raises(TypeError):
        fetch.next_requests()
    with pytest.raises(sw.OutOfTurnError, match="earlier"):
        fetch.history()


def test_it_brings_the_domains_from_any_channel():
    entry = {"type": "ipfs", "message_id": PIN["item_hash"]}
    domains = aggregate("domains", {"shop.example": entry}, channel="ALEPH-CLOUDSOLUTIONS")
    history = node_with([*SMALL, domains]).run(sw.NodeFetch(USER.address)).history()
    assert history.domains == {"shop.example": "d"}


def test_a_listed_store_needs_no_look_up():
    report, asked = drive(serving([*SMALL[:2], *live(store()), store()]))
    assert report.projects[0].deployments[0].cid == CID
    assert not any("messages/" in r.path or "hashes=" in r.path for r in asked)


@pytest.mark.parametrize(
    ("release", "edit", "shortfall"),
    [
        (None, lambda page: page | {"next_cursor": None}, "more messages than"),
        (None, lambda page: page | {"messages": page["messages"][1:]}, "more messages than"),
        (None, lambda page: page | {"next_cursor": FIRST_CURSOR}, "same cursor"),
        (None, lambda page: page | {"next_cursor": "\ud83d"}, "HTTP 422"),
        ("0.10.0", lambda page: page | {"pagination_total": 4}, "more messages than"),
        ("0.10.0", lambda page: page | {"pagination_total": 10**9}, "Limits.node_pages"),
        ("0.10.0", lambda page: page | {"pagination_total": "many"}, None),
    ],
)
def test_paging_faults(release, edit, shortfall):
    # So many that the rows which are skipped cannot turn up among the newest.
    report, _ = drive(edited(serving(MANY, release=release, page_size=4), edit))
    assert ("ALEPH_MESSAGES_TRUNCATED" in codes(report)) == bool(shortfall) != report.complete
    assert not shortfall or any(shortfall in warning.detail for warning in report.warnings)


def test_an_endless_listing_ends():
    numbers = itertools.count()
    first_page = node_with(SMALL).answer(sw.Request("/api/v0/messages.json?cursor="))
    get = edited(
        lambda request: first_page, lambda page: page | {"next_cursor": str(next(numbers))}
    )
    report, _ = drive(get, limits=sw.Limits(node_pages=20))
    assert "Limits.node_pages" in report.warnings[0].detail


def test_a_node_that_ignores_the_owners_filter():
    report, _ = drive(serving(LARGER, release="0.9.2"))
    assert (report.projects, report.warnings) == (recovered(LARGER).projects, [])


@pytest.mark.parametrize("part", [WHOLE_LISTING, "contentHashes"])
@pytest.mark.parametrize(
    "reply", [(429, b""), (503, b""), (None, b""), (200, b"<html>"), (200, b"{")]
)
def test_a_failure_is_retried_for_as_long_as_its_patience(part, reply):
    messages = [*SMALL, FORGET_PIN]
    report, asked = drive(failing(serving(messages), part, *[reply] * 3), patience=7)
    assert [(r.attempt, r.delay) for r in asked if part in r.path] == [
        (1, 0),
        (2, 1),
        (3, 2),
        (4, 4),
    ]
    assert (report.projects, report.complete) == (recovered(messages).projects, True)
    report, _ = drive(failing(serving(messages), part, *[reply] * 4), patience=7)
    lost = "ALEPH_MESSAGES_TRUNCATED" if part == WHOLE_LISTING else "STORE_FETCH_FAILED"
    assert (lost in codes(report), report.complete) == (True, False)


def test_by_default_it_outlasts_a_minute_of_429s_at_any_point():
    for first_refused in range(7):
        node, count, until = node_with(SMALL), itertools.count(), []

        def limited(request, node=node, count=count, until=until, first_refused=first_refused):
            reply = node.answer(request)
            if next(count) == first_refused:
                until.append(node.now + 60)
            return (429, b"") if until and node.now < until[0] else reply

        report, _ = drive(limited)
        assert until
        assert (report.projects, report.warnings) == (recovered(SMALL).projects, [])


def test_a_node_that_stays_down_costs_its_patience_once():
    node = node_with(SMALL)
    held, start = node.run(sw.NodeFetch(USER.address)).history(), node.now
    node.down = True
    assert not node.run(sw.NodeFetch(USER.address, since=held, patience=50)).reached
    assert node.now - start == 50


@pytest.mark.parametrize("failure", [(None, b""), (429, b""), (200, b"<html>")])
@pytest.mark.parametrize("part", ["/api/", "/messages/"])
def test_requests_that_fail_together_share_their_patience(part, failure):
    absent = (post(f"d{n}", storeRef=f"{n:064x}") for n in range(9))
    _, asked = drive(failing(serving([*SMALL, *absent]), part, *[failure] * 999), patience=50)
    assert sum(request.delay for request in asked) == 50


def test_a_stranger_who_pins_the_files_many_times_costs_nothing():
    pins = [store(by=STRANGER, owner=STRANGER, time=T0 + n) for n in range(8)]
    report, asked = drive(serving([*SMALL, FORGET_PIN, *pins], page_size=1))
    assert (codes(report), report.complete) == (["STORE_CONTENT_MATCH"], True)
    assert sum("contentHashes" in request.path for request in asked) == 5


@pytest.mark.parametrize(
    ("said", "expected"),
    [
        ("processed", "resolved"),
        ("removing", "resolved"),
        ("pending", "absent"),
        ("rejected", "absent"),
        ("forgotten", "forgotten"),
        ("removed", "removed"),
        ("gone", "removed"),
    ],
)
def test_every_status_of_a_store(said, expected):
    node = node_with(SMALL[:-1], lag=999)
    if said == "pending":
        node.run(sw.Broadcast([PIN], patience=1))
    elif said == "rejected":
        node.set_funds(DROP.address, 0)
    node.seed({"forgotten": [PIN, FORGET_PIN], "gone": []}.get(said, [PIN]))
    if said in ("removing", "removed"):
        node.set_status(PIN["item_hash"], said)
    assert said == "gone" or node.status(PIN["item_hash"]).startswith(said)
    report, _ = drive(failing(node.answer, LOOK_UP, (410, b"") if said == "gone" else None))
    assert (report.projects[0].deployments[0].store_status, report.complete) == (expected, True)


@pytest.mark.parametrize(
    ("reply", "expected", "tries"),
    [
        ((404, b""), "absent", 1),
        ((403, b""), "unreachable", 1),
        (
            (200, json.dumps({"status": "forgotten", "item_hash": "0" * 64}).encode()),
            "unreachable",
            4,
        ),
        (
            (
                200,
                json.dumps({"status": "processed", "message": FORGED}).encode(),
            ),
            "absent",
            1,
        ),
    ],
)
def test_a_failed_or_false_look_up_is_never_gone(reply, expected, tries):
    report, asked = drive(failing(serving(SMALL[:-1]), LOOK_UP, *[reply] * 4), patience=7)
    [deployment] = report.projects[0].deployments
    assert (deployment.store_status, deployment.cid) == (expected, None)
    assert sum(request.path == LOOK_UP for request in asked) == tries


def test_searches_for_another_store_of_the_cid():
    history = [*SMALL, FORGET_PIN, store(by=STRANGER, owner=STRANGER)]
    report, _ = drive(serving(history))
    assert (report.projects, codes(report)) == (
        recovered(history).projects,
        ["STORE_CONTENT_MATCH"],
    )
    report, _ = drive(failing(serving(history), "contentHashes", (422, b"")))
    assert codes(report) == ["STORE_FETCH_FAILED", "STORE_FORGOTTEN"]


def test_fetches_content_stored_apart():
    files = [message["item_content"].encode() for message in SMALL]
    node = serving([stored_apart(message)[0] for message in SMALL], files=files)
    report, _ = drive(failing(node, "storage/raw", (200, b"other bytes")))
    assert (report.projects, report.warnings) == (recovered(SMALL).projects, [])
    report, _ = drive(failing(node, "raw/" + SMALL[3]["item_hash"], (404, b"")))
    assert (report.projects[0].deployments[0].status, report.complete) == ("queued", False)


def test_values_from_messages_never_steer_a_request():
    odd = ["../../admin", PIN["item_hash"] + "?x=1", PIN["item_hash"] + "\n"]
    history = [*SMALL[:2], PIN, FORGET_PIN, *live(PIN, url="https://a&owners=b.ipfs.example")]
    history += [post(f"d{n}", storeRef=ref) for n, ref in enumerate(odd)]
    _, asked = drive(serving(history))
    assert [request.path for request in asked if "?" not in request.path] == [LOOK_UP]
    assert not any(part in r.path for r in asked for part in ("admin", "x%3D1", "%0A", "owners=b"))


@settings(max_examples=60)
@given(
    st.lists(st.none() | st.tuples(st.sampled_from([None, 200, 301, 404, 410, 500]), st.binary()))
)
def test_always_ends_and_owns_up(replies):
    history = [*SMALL, FORGET_PIN]
    report, _ = drive(failing(serving(history, page_size=1), "", *replies))
    assert not report.complete or report.stats.deployments_recovered == 1


def test_the_example_on_loopback():
    lines = (SAMPLE / "export.ndjson").read_bytes().splitlines()
    files = [(SAMPLE / "orders-api.bundle").read_bytes()]
    node = serving([json.loads(line) for line in lines], page_size=3, files=files)
    command = [sys.executable, ROOT / "docs/examples/recover_from_node.py"]
    env = os.environ | {"USER_PRIVATE_KEY": (SAMPLE / "wallet.key").read_text(), "no_proxy": "*"}
    with on_loopback(failing(node, "cursor", (503, b""))) as url:
        result = subprocess.run([*command, url], env=env, capture_output=True, check=True)
    offline = sw.recover(b"\n".join(lines), sw.WalletKey.from_hex(env["USER_PRIVATE_KEY"]))
    report, expected = json.loads(result.stdout), offline.to_wire()
    for part in ("projects", "deletedProjects", "encryptionKey"):
        assert report[part] == expected[part]
    assert report["alephApiUrl"] == url
    assert b"\r3 replies" in result.stderr
    assert b"NODE_URL" in subprocess.run(command, env=env, capture_output=True).stderr
