"""`read_history`, and what a `History` offers."""

import copy
import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stasho_wire as sw
from stasho_wire.signing import signatures as signing
from tests.support import (
    CID,
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
    aggregate,
    amend,
    forget,
    live,
    ndjson,
    post,
    project,
    recovered,
    sealed,
    security,
    signed,
    store,
    stored_apart,
    tampered,
    twin,
)  # fmt: skip

PIN, GONE, REMOVED = (store(time=T0 + n) for n in range(3))
MATCH = store("bafymatch", by=STRANGER, owner=STRANGER)
RENAME, CREATION = project(name="renamed", by=SESSION, time=T0 + 5), post("twice")
MESSAGES = [
    security(DELEGATE, SESSION),
    project(),
    RENAME,
    project("deleted", deleted=True),
    *live(PIN),
    PIN,
    security(DELEGATE, time=T0 + 10),
    project(name="after revocation", by=SESSION, time=T0 + 9999),
    *live(GONE, "gone", url="https://bafymatch.ipfs.example"),
    GONE,
    forget(GONE),
    MATCH,
    *live(REMOVED, "removed"),
    {"status": "removed", "item_hash": REMOVED["item_hash"]},
    CREATION,
    post("twice", time=T0 + 1),
    amend(CREATION, envelope=tampered(sealed({}))),
    post("other id", ref=CREATION["item_hash"]),
    amend(post("headless")),
    twin(PIN, STRANGER),
    forget(PIN, by=STRANGER, owner=STRANGER),
    project("elsewhere", channel="X"),
    aggregate("domains", {"a.example": 1, "b.example": 1}, channel="OTHER"),
    aggregate("domains", {"b.example": 2}, T0 + 1, DELEGATE),
    aggregate("domains", {"evil.example": 1}, T0 + 2, STRANGER),
]
OTHERS = [
    post(owner=STRANGER),
    store("bafyother", owner=STRANGER),
    forget("0" * 64, owner=STRANGER),
]


def read(data, **options):
    return sw.read_history(data, USER.address, **options)


def shown(history):
    """All that a caller can see."""
    views = ("projects", "deployments", "artifacts", "project_messages", "deployment_messages")
    return [dict(getattr(history, view)) for view in views] + [
        history.security,
        history.security_message,
        history.aggregate("domains"),
        history.complete,
        history.warnings,
        history.export(),
        history.report(USER.key, clock=lambda: T0),
    ]


HISTORY = read(MESSAGES + OTHERS)


def test_the_current_state_needs_no_key():
    assert [grant.address for grant in HISTORY.security.authorizations] == [DELEGATE.address]
    assert {id_: p.public.deleted for id_, p in HISTORY.projects.items()} == {
        "deleted": True,
        "p": False,
    }
    assert HISTORY.project_messages["p"].item_hash == RENAME["item_hash"]
    assert HISTORY.deployments["d"].public.status == "live"
    assert HISTORY.artifacts["d"] == ("resolved", CID, "ipfs", sw.verify_message(PIN), False)
    statuses = [HISTORY.artifacts[name].status for name in ("gone", "removed")]
    assert statuses == ["content-match", "removed"]
    assert (HISTORY.complete, "INCOMPLETE" in repr(HISTORY)) == (False, True)
    assert (read([]).security, dict(read([]).projects)) == (None, {})


def test_any_other_aggregate_is_merged_by_the_same_rules():
    assert HISTORY.aggregate("domains") == {"a.example": 1, "b.example": 2}
    assert HISTORY.aggregate("security") == HISTORY.security.to_wire()
    assert HISTORY.aggregate("none") == {}
    assert HISTORY.extended([forget(MESSAGES[-2])]).aggregate("domains")["b.example"] == 1


def test_an_aggregate_with_a_write_that_is_missing_its_content():
    write = aggregate("domains", {"a.example": 1})
    listed, contents = stored_apart(write)
    history = read([project(), listed | {"content": write["content"] | {"ref": None}}])
    with pytest.raises(sw.ContentUnavailableError, match="domains"):
        history.aggregate("domains")
    assert history.extended([], contents=contents).aggregate("domains") == {"a.example": 1}


def test_recover_is_read_history_and_report():
    report = HISTORY.report(USER.key, clock=lambda: T0)
    assert report == recovered(MESSAGES)
    added = [warning.code for warning in report.warnings if warning not in HISTORY.warnings]
    assert added == ["DECRYPT_FAILED"]
    with pytest.raises(sw.WrongKeyError, match=STRANGER.address):
        HISTORY.report(STRANGER.key)


def test_it_does_not_change():
    given = copy.deepcopy([security(DELEGATE), project(customDomains=["a"], extra=[1])])
    history = read([message | {"item_content": None} for message in given])
    before = copy.deepcopy(shown(history))
    given[1]["content"]["content"].clear()
    history.security.authorizations.clear()
    history.projects["p"].public.custom_domains.clear()
    history.report(USER.key).projects[0].unknown_fields["public"]["extra"].clear()
    history.warnings.clear()
    history.extended(MESSAGES)
    sw.Editor(history, USER.key).delete_project("p")
    with pytest.raises(TypeError):
        history.projects["q"] = None
    with pytest.raises(AttributeError):
        history.security = None
    assert shown(history) == before


@settings(max_examples=60)
@given(st.permutations(MESSAGES + OTHERS), st.lists(st.integers(0, len(MESSAGES)), max_size=6))
def test_extended_equals_reading_at_once(messages, cuts):
    cuts = sorted(cuts)
    first, *rest = (messages[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True))
    history = read(first)
    for part in rest:
        history = history.extended(part)
    assert shown(history) == shown(HISTORY)


def test_extended_one_message_at_a_time_from_either_end():
    for messages in (MESSAGES, MESSAGES[::-1]):
        history = read([])
        for count, message in enumerate(messages, 1):
            history = history.extended(message)
            assert history.warnings == read(messages[:count]).warnings
        assert shown(history) == shown(HISTORY)


def test_extended_verifies_only_what_is_new(monkeypatch):
    checked, recover = [], signing.recover
    monkeypatch.setattr(signing, "recover", lambda *a: checked.append(a) or recover(*a))
    extended = HISTORY.extended(ndjson([*MESSAGES, security(time=T0 + 99_999)]))
    assert (len(checked), extended.security.authorizations) == (1, [])


@pytest.mark.parametrize(
    "change",
    [
        {"chain": "BASE"},
        {"sender": STRANGER.address},
        {"type": "POST"},
        {"item_type": 7},
        {"item_hash": "0" * 64},
        {"item_content": project("q")["item_content"]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_damaged_copy_of_a_known_message_is_not_taken_for_a_repeat(change):
    for history in (read([RENAME, RENAME | change]), read(RENAME).extended(RENAME | change)):
        assert {"EXPORT_LINE_REJECTED", "EXPORT_LINE_SKIPPED"} & {w.code for w in history.warnings}


def test_a_copy_on_the_channel_counts_after_one_that_is_off_it():
    write = project()
    assert list(read([write | {"channel": "OTHER"}, write]).projects) == ["p"]


def test_a_copy_with_another_outer_time_is_a_repeat_only_if_the_content_is_dated(monkeypatch):
    dated = project()
    undated = signed("AGGREGATE", {k: v for k, v in dated["content"].items() if k != "time"})
    checked, recover = [], signing.recover
    monkeypatch.setattr(signing, "recover", lambda *a: checked.append(a) or recover(*a))
    for write, checks, time in ((dated, 1, T0), (undated, 2, T0 - 9)):
        checked.clear()
        history = read([write, write, write | {"time": T0 - 9}])
        assert (len(checked), history.project_messages["p"].time) == (checks, time)


def test_extended_completes_a_listing():
    pages = [{"messages": [m], "pagination_total": 2} for m in (project(), project("q"))]
    assert [read(pages[0]).complete, read(pages[0]).extended(pages[1]).complete] == [False, True]


def test_the_export_reads_to_the_same_history():
    export = HISTORY.export()
    assert shown(read(export)) == shown(HISTORY)
    assert read(export) == HISTORY != read(MESSAGES[1:])
    hashes = {json.loads(line)["item_hash"] for line in export.splitlines()}
    assert hashes == {message["item_hash"] for message in MESSAGES}


def test_the_export_holds_stored_contents():
    listed, contents = zip(*map(stored_apart, MESSAGES[:7]), strict=True)
    contents = {item_hash: text for one in contents for item_hash, text in one.items()}
    for history in (read(listed, contents=contents), read(listed).extended([], contents=contents)):
        report = recovered(history.export())
        assert (report.projects, report.complete) == (recovered(MESSAGES[:7]).projects, True)


@pytest.mark.parametrize(
    "data",
    [
        ndjson([project()]) + b"{cut",
        {"messages": [project()], "next_cursor": "more"},
        [project(), stored_apart(project("q"))[0]],
        [project(), project("q") | {"chain": "SOL"}],
    ],
    ids=["damaged", "truncated", "stored apart", "uncheckable"],
)
def test_the_export_of_an_incomplete_history_is_incomplete(data):
    history = read(data)
    again = read(history.export())
    assert (again.complete, again.export()) == (False, history.export())
    assert [w.code for w in again.warnings] == [w.code for w in history.warnings]


def test_it_pickles_so_that_wallets_map_over_processes():
    assert shown(pickle.loads(pickle.dumps(HISTORY))) == shown(HISTORY)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        wallets = [USER.address, STRANGER.address]
        ours, theirs = pool.map(partial(sw.read_history, MESSAGES + OTHERS), wallets)
        report = pool.submit(ours.report, USER.key).result()
    assert (report.projects, theirs.address) == (recovered(MESSAGES).projects, STRANGER.address)


def test_each_line_gets_its_own_verdict_and_place():
    writes = [project(f"p{n}", time=T0 + n) for n in range(100)]
    faults = [
        {"signature": "0x00"},
        {"item_hash": "0" * 64},
        {"signature": "0x" + "00" * 65},
        {"signature": writes[0]["signature"]},
    ]
    spoiled = {n: faults[n % 4] for n in range(1, 100, 3)}
    history = read(ndjson(write | spoiled.get(n, {}) for n, write in enumerate(writes)))
    assert set(history.projects) == {f"p{n}" for n in range(100) if n not in spoiled}
    rejected = [w.detail for w in history.warnings if w.code == "EXPORT_LINE_REJECTED"]
    assert {detail.split(":")[0] for detail in rejected} == {f"line {n + 1}" for n in spoiled}
