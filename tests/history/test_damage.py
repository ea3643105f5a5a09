"""Damage is a loss until something exact cures it, and what is intact is never damage."""

import json
import os
import random

import pytest

import stasho_wire as sw
from stasho_wire.history import RecordKey
from tests.node.driving import node_with
from tests.support import (
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
    aggregate,
    amend,
    codes,
    compact,
    forget,
    live,
    ndjson,
    post,
    project,
    recovered,
    security,
    signed,
    store,
    stored_apart,
)  # fmt: skip

TRIALS = int(os.environ.get("STASHO_DAMAGE_TRIALS", 250))
PIN, GONE, REMOVED = (store(time=T0 + n) for n in (4, 7, 8))
OWNERS_PIN = store(by=USER, time=T0 + 9)
BACKENDS_PIN = store("bafybackend", owner=DELEGATE)
WITHDRAWN = project(name="withdrawn", time=T0 + 13)
GRANTS = security(
    sw.Authorization(address=DELEGATE.address, channels=[sw.STASHO_CHANNEL]).to_wire(),
    sw.Authorization(address=SESSION.address, channels=[sw.STASHO_CHANNEL]).to_wire(),
)
MESSAGES = [
    GRANTS,
    project(time=T0 + 1),
    project(name="renamed", by=SESSION, time=T0 + 2),
    *live(PIN),
    PIN,
    post("gone", status="live", storeRef=GONE["item_hash"]),
    GONE,
    forget(GONE),
    post("pruned", status="live", storeRef=OWNERS_PIN["item_hash"]),
    OWNERS_PIN,
    forget(OWNERS_PIN, time=T0 + 11),
    post("removed", status="live", storeRef=REMOVED["item_hash"]),
    REMOVED,
    post("backends", status="live", storeRef=BACKENDS_PIN["item_hash"]),
    BACKENDS_PIN,
    amend(post("orphan")),
    project("q", time=T0 + 9),
    aggregate("domains", {"a.example": {"message_id": PIN["item_hash"]}}, channel="OTHER"),
    WITHDRAWN,
    forget(WITHDRAWN, by=USER, owner=USER, time=T0 + 14),
]
STATUS = {"status": "removed", "item_hash": REMOVED["item_hash"], "message": REMOVED}


def read(data, **options):
    return sw.read_history(data, USER.address, **options)


def page(rows):
    return {"messages": rows, "pagination_page": 1, "pagination_total": len(rows)}


FORMS = {
    "backup": read([*MESSAGES, STATUS]).export(),
    "page": compact(page(MESSAGES)).encode(),
    "replies": ndjson(
        {"status": "processed", "item_hash": m["item_hash"], "message": m} for m in MESSAGES
    ),
}


def data_if_complete(data):
    try:
        report = recovered(data)
    except sw.StashoWireError:
        return None
    parts = {"projects", "deleted_projects", "orphaned_deployments", "domains", "encryption_key"}
    return report.model_dump(include=parts) if report.complete else None


def flip(rng, data):
    # Most bytes are under a hash, so half of the flips go to the unsigned fields around it.
    at = rng.randrange(len(data))
    if rng.random() < 0.5:
        name = rng.choice([b'"channel"', b'"status"', b'"type"', b'"sender"', b'"item_'])
        at = min(max(data.find(name, at), 0) + rng.randrange(30), len(data) - 1)
    return data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :], None


def cut(rng, data):
    at = rng.randrange(1, len(data))
    return data[:at], (at, len(data))


def splice(rng, data):
    start = rng.randrange(len(data))
    end = min(start + rng.choice([1, 512, 4096, rng.randrange(1, 3000)]), len(data))
    if rng.random() < 0.5:  # Between like places of two lines, what is left often still parses.
        end = max(data.find(data[start : start + 4], end), end)
    return data[:start] + data[end:], (start, end)


def with_whole_lines_gone(data, start, end):
    lines = data.splitlines(keepends=True)
    first, last = data.count(b"\n", 0, start), data.count(b"\n", 0, end)
    for low in (first, first + 1):
        for high in (last, last + 1):
            yield data_if_complete(b"".join(lines[:low] + lines[max(low, high) :]))


@pytest.mark.parametrize("fault", [flip, cut, splice])
@pytest.mark.parametrize("form", FORMS)
def test_no_fault_gives_a_report_that_is_complete_and_wrong(form, fault):
    rng, data = random.Random(f"{form} {fault.__name__}"), FORMS[form]
    right = data_if_complete(data)
    assert right["domains"] == {"a.example": "d"}
    for _ in range(TRIALS // 5 if fault is cut else TRIALS):
        damaged, span = fault(rng, data)
        found = data_if_complete(damaged)
        if found not in (None, right):
            at = next(n for n in range(len(data)) if data[n : n + 1] != damaged[n : n + 1])
            place = damaged[max(at - 60, 0) : at + 60]
            assert span is not None, place
            assert form != "page", place
            assert found in with_whole_lines_gone(data, *span), place


@pytest.mark.parametrize("owner", [USER, STRANGER])
def test_a_line_that_fails_its_hash_is_damage_whoever_it_names(owner):
    line = post("other", owner=owner, by=STRANGER) | {"item_hash": "0" * 64}
    history = read([*MESSAGES, line], trust=sw.Trust(distrust=[STRANGER.address]))
    assert not history.complete
    for key in (RecordKey("project", "q"), RecordKey("security", USER.address)):
        assert [finding.kind.refusal for finding in history.blockers(key)] == ["partial"]


def spoiled(message):
    return message | {"item_content": message["item_content"].replace("vite", "vita")}


def test_only_a_copy_with_the_same_hash_and_signature_cures_a_line():
    write = project("new")
    damaged = read([*MESSAGES, spoiled(write)])
    for held in (damaged, read(damaged.export())):
        assert not held.extended([project("other")]).complete
        assert held.extended([write]).complete
        assert read([write]).extended(held).complete
    assert not read([*MESSAGES, write, spoiled(write) | {"signature": PIN["signature"]}]).complete
    assert not read(ndjson([*MESSAGES, write]) + compact(write)[:-40].encode()).complete


LISTED = [GRANTS, project(), *live(PIN), PIN]
CUT = ndjson(LISTED)[:-40]


def test_a_whole_listing_cures_any_damaged_line():
    damaged = read(CUT)
    for held in (damaged, read(damaged.export())):
        assert (held.complete, held.extended(page(LISTED)).complete) == (False, True)
    assert read([sw.Source("a", CUT), sw.Source("b", compact(page(LISTED)))]).complete


@pytest.mark.parametrize(
    "listing",
    [
        page(LISTED[:2]),
        page([GRANTS, *LISTED[2:]]),
        page(LISTED) | {"pagination_total": 9},
        page([*LISTED, spoiled(project("q"))]),
        page([*LISTED, {"sendes": USER.address, "item_hash": "0" * 64}]),
        {"messages": LISTED, "next_cursor": None},
    ],
    ids=["one type", "lacks a held one", "short", "fails a hash", "no sender", "no count"],
)
def test_any_other_listing_cures_nothing(listing):
    assert not read(CUT).extended(listing).complete


def test_a_listing_does_not_cure_a_line_that_came_after_it():
    assert not read(page(LISTED)).extended([spoiled(project("later"))]).complete


def test_a_download_that_was_cut_short_is_called_that_first():
    newest_first = compact(page(MESSAGES[::-1]))
    report = recovered(newest_first[: newest_first.rindex(GRANTS["item_hash"]) - 900])
    assert "UNTRUSTED_MESSAGE" in codes(report)
    assert "did not finish" in report.warnings[0].advice
    assert "forged" not in json.dumps([warning.to_wire() for warning in report.warnings])


def strangers(kind, content, **options):
    return signed(kind, {"address": STRANGER.address, "time": T0} | content, STRANGER, **options)


ODD = {
    "deep": strangers("POST", {}, text='{"a":' + "[" * 500 + "]" * 500 + "}") | {"content": None},
    "no object": strangers("POST", {}, text="[]") | {"content": None},
    "repeated keys": strangers("POST", {}, text=f'{{"a":1,"a":"{USER.address}"}}'),
    "long number": strangers("POST", {}, text='{"a":' + "9" * 5000 + "}"),
    "names the wallet": strangers("AGGREGATE", {"key": "projects", "content": {"p": USER.address}}),
    "another chain": strangers("FORGET", {"hashes": [PIN["item_hash"]]}) | {"chain": "SOL"},
    "unsigned": strangers("STORE", {"item_hash": "x"}) | {"signature": None},
    "stored apart": stored_apart(strangers("AGGREGATE", {"key": "security"}))[0],
    "forgets everything": strangers("FORGET", {"hashes": [m["item_hash"] for m in MESSAGES]}),
    "amends ours": strangers("POST", {"type": "amend", "ref": MESSAGES[3]["item_hash"]}),
    "no time": strangers("FORGET", {"hashes": [WITHDRAWN["item_hash"]], "time": "soon"}),
}


@pytest.mark.parametrize("line", ODD.values(), ids=ODD)
def test_nothing_under_a_strangers_own_address_is_a_loss_or_blocks_an_edit(line):
    history = read(ndjson([*MESSAGES, line]))
    assert data_if_complete(ndjson([*MESSAGES, line])) == data_if_complete(MESSAGES) is not None
    assert history.blockers(RecordKey("project", "p")) == []


@pytest.mark.parametrize(("seconds", "complete"), [(1.5, True), (99, False)])
def test_a_write_on_another_channel_is_a_loss_while_a_node_serves_it(seconds, complete):
    history = read([*MESSAGES, project(name="elsewhere", channel="X", time=T0 + seconds)])
    assert (history.complete, not history.blockers(RecordKey("project", "p"))) == (complete,) * 2
    assert history.blockers(RecordKey("project", "q")) == []


def test_an_intact_write_that_cannot_be_checked_costs_only_its_record_until_it_is_replaced():
    history = read([*MESSAGES, project(by=SESSION, time=T0 + 99) | {"chain": "SOL"}])
    assert (history.complete, history.blockers(RecordKey("project", "q"))) == (False, [])
    assert history.blockers(RecordKey("project", "p"))
    assert history.extended([project(time=T0 + 100)]).complete


@pytest.mark.parametrize(("channel", "complete"), [("CHAT", True), (sw.STASHO_CHANNEL, False)])
def test_an_unsigned_copy_alone_does_not_make_a_line_another_apps(channel, complete):
    line = stored_apart(signed("POST", {"address": USER.address}, channel=channel))[0]
    copy = {"address": USER.address, "type": "chat"}
    assert read([*MESSAGES, line | {"content": copy}]).complete == complete


def test_damage_past_the_limit_on_warnings_is_still_a_loss_in_a_backup():
    write, limits = project("new"), sw.Limits(warnings=1)
    history = read([write, spoiled(write), spoiled(project("lost"))], limits=limits)
    assert (history.complete, read(history.export()).complete) == (False, False)


def test_a_listing_does_not_say_what_an_unreadable_file_held():
    files = [sw.Source("part.zst", b"\x28\xb5\x2f\xfd\0\1"), sw.Source("b", compact(page(LISTED)))]
    assert not read(files).complete


def test_a_fetch_cures_damage_only_if_it_is_whole_itself():
    node = node_with(LISTED)
    fetched = node.run(sw.NodeFetch(USER.address)).history()
    assert read(CUT).extended(fetched).complete
    assert not read(CUT).extended(fetched.as_of(T0 + 999)).complete


@pytest.mark.parametrize(("time", "complete"), [(1_779_235_199, True), (1_779_235_200, False)])
def test_the_retired_channel_is_no_loss_only_before_it_was_retired(time, complete):
    assert read([project(channel="STASHO_CHANNEL_V0", time=time)]).complete == complete


@pytest.mark.parametrize(
    ("pin", "change"),
    [(OWNERS_PIN, {"channel": "STASHO_CHANNEL_V3"}), (BACKENDS_PIN, {"type": "STNRE"})],
    ids=["would undo a FORGET", "would hide another owner's"],
)
def test_damage_to_a_stores_outer_fields_is_noticed(pin, change):
    assert not read([m | change if m is pin else m for m in MESSAGES]).complete


def test_a_whole_listing_of_aggregates_does_not_stand_in_for_the_posts():
    posts = compact(page(live(PIN)))[:99]
    assert not read([sw.Source("a", compact(page(LISTED[:2]))), sw.Source("b", posts)]).complete
