"""A report that says "complete" has lost nothing, and holds nothing forged."""

import copy
import gzip
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stasho_wire as sw
from tests.sources.saving import by_cursor, numbered, tar_of, zip_of
from tests.support import (
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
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
    store,
)  # fmt: skip

DAY = 86_400
GRANT, REVOCATION = security(SESSION), security(time=T0 + DAY)
LATE = project(name="planted", by=SESSION, time=T0 + 2 * DAY)


@pytest.mark.parametrize(
    ("more", "name", "complete"),
    [
        ([], "site", False),
        ([forget(GRANT, by=USER)], "site", False),
        (
            [security({"address": SESSION.address, "types": ["POST"]}, time=T0 + 3 * DAY)],
            "site",
            False,
        ),
        ([security(SESSION, time=T0 + 3 * DAY)], "planted", True),
        ([forget(REVOCATION, by=USER)], "planted", True),
    ],
    ids=["revoked", "grant forgotten", "narrower grant", "granted again", "revocation forgotten"],
)
def test_a_write_after_a_revocation(more, name, complete):
    report = recovered([GRANT, project(), REVOCATION, LATE, *more])
    assert (report.projects[0].name, report.complete) == (name, complete)
    assert complete or "--trust-sender" in report.warnings[0].detail


@pytest.mark.parametrize(("seconds", "name"), [(299, "late"), (301, "site")])
def test_a_revocation_allows_for_clock_skew(seconds, name):
    late = project(name="late", by=SESSION, time=T0 + DAY + seconds)
    assert recovered([GRANT, project(), REVOCATION, late]).projects[0].name == name


def test_a_revoked_key_forgets_nothing():
    write = project(by=SESSION)
    report = recovered([GRANT, write, REVOCATION, forget(write, by=SESSION, time=T0 + 2 * DAY)])
    assert (len(report.projects), report.complete) == (1, False)


def test_a_listing_by_sender_is_pointed_out():
    own = [security(DELEGATE), project()]
    [warning] = [w for w in recovered(own).warnings if w.code == "SENDERS_MISSING"]
    assert f"messages.json?owners={USER.address}&pagination=0" in warning.detail
    assert codes(recovered([*own, post()])) == codes(recovered([security(), project()])) == []


@pytest.mark.parametrize("status", ["queued", "failed"])
def test_a_second_creation_does_not_hide_a_live_deployment(status):
    again = post(time=T0 + 999, status=status)
    report = recovered([security(DELEGATE), project(), *live(store()), store(), again])
    assert [d.status for d in report.projects[0].deployments] == ["live"]
    assert (codes(report), report.complete) == (["DUPLICATE_DEPLOYMENT"], True)


def test_an_amend_for_another_deployment_is_no_loss_unless_it_names_none():
    history = [security(DELEGATE), project(), creation := post()]
    report = recovered([*history, post("other", ref=creation["item_hash"])])
    assert (codes(report), report.complete) == (["AMEND_IGNORED"], True)
    assert codes(recovered([*history, post(5, ref=creation["item_hash"])])) == ["MALFORMED_RECORD"]


def test_an_empty_cid_is_not_resolved():
    report = recovered([security(DELEGATE), project(), *live(store("")), store("")])
    assert (report.projects[0].deployments[0].store_status, report.complete) == ("absent", True)


def test_a_store_that_cannot_be_checked_is_a_loss_only_if_it_is_named():
    pin = store(by=STRANGER) | {"chain": "SOL"}
    assert codes(recovered([security(DELEGATE), project(), pin])) == []
    assert not recovered([security(DELEGATE), project(), *live(pin), pin]).complete


def history():
    creation, pin, gone = post(time=T0 + 3), store(time=T0 + 4), store(time=T0 + 7)
    failing, withdrawn = post("failing", time=T0 + 10), project(name="withdrawn", time=T0 + 13)
    return [
        security(DELEGATE, SESSION),
        project(time=T0 + 1),
        project(name="renamed", by=SESSION, time=T0 + 2),
        creation,
        pin,
        amend(creation, storeRef=pin["item_hash"], time=T0 + 5),
        post("gone", status="live", storeRef=gone["item_hash"], time=T0 + 6),
        gone,
        forget(gone, time=T0 + 8),
        project("q", time=T0 + 9),
        failing,
        amend(failing, "failed", time=T0 + 11),
        security(DELEGATE, time=T0 + 12),
        withdrawn,
        forget(withdrawn, by=USER, time=T0 + 14),
    ]


HISTORY = history()
CLEAN = recovered(HISTORY)
CONTAINERS = {
    "lines": ndjson,
    "array": lambda values: json.dumps(values, indent=1),
    "utf-16": lambda values: ndjson(values).decode().encode("utf-16"),
    "gzip": lambda values: gzip.compress(ndjson(values)),
    "zip": lambda values: zip_of({f"{n}.json": compact(v) for n, v in enumerate(values)}),
    "tar.gz": lambda values: gzip.compress(
        tar_of({f"{n}": compact(v) for n, v in enumerate(values)})
    ),
    "files": lambda values: [sw.Source(f"{n}", compact(v)) for n, v in enumerate(values)],
}
ROWS = {
    "as listed": lambda message: message,
    "without the copy": lambda message: {k: v for k, v in message.items() if k != "content"},
    "with only the copy": lambda message: message | {"item_content": None},
}
VALUES = [
    None,
    "",
    7,
    "STORE",
    "POST",
    "FORGET",
    "PROGRAM",
    "SOL",
    "BASE",
    "0" * 64,
    STRANGER.address,
]


@st.composite
def damaged(draw, message):
    """`message` with one signed field changed, replaced or removed."""
    field = draw(st.sampled_from(["chain", "sender", "type", "item_hash", "signature", "content"]))
    if field == "content" and message["item_content"] is None:
        content = copy.deepcopy(message["content"])
        content[draw(st.sampled_from(sorted(content)))] = draw(st.sampled_from(VALUES))
        return message | {"content": content}
    field = "item_content" if field == "content" else field
    text, how = message[field], draw(st.sampled_from(["character", "value", "removed"]))
    if how == "character":  # The owner's address stands near the start.
        at = draw(st.integers(0, min(60, len(text) - 1)) | st.integers(0, len(text) - 1))
        return message | {field: text[:at] + draw(st.sampled_from('0aX"')) + text[at + 1 :]}
    rest = {name: value for name, value in message.items() if name != field}
    return rest if how == "removed" else rest | {field: draw(st.sampled_from(VALUES))}


@settings(max_examples=500)
@given(st.data())
def test_any_one_fault_gives_the_same_projects_or_an_incomplete_report(data):
    def choose(options):
        return data.draw(st.sampled_from(list(options)))

    messages = list(map(ROWS[choose(ROWS)], HISTORY))[:: choose([1, -1])]
    fault = choose(["damage", "damage", "drop", "repeat", "both"])
    if fault == "damage":
        index = choose(range(len(messages)))
        messages[index] = data.draw(damaged(messages[index]))
    paging = choose([numbered, by_cursor, None] if fault == "damage" else [numbered, by_cursor])
    values = paging(messages, choose(range(1, 8))) if paging else messages
    if fault in ("drop", "both"):
        # Only its last page is missed from a listing by cursor: see docs/trust.md.
        del values[choose(range(len(values))) if paging is numbered else -1]
    if fault in ("repeat", "both"):
        values.append(choose(values))
    report = recovered(CONTAINERS[choose(CONTAINERS)](values))
    assert report.projects == CLEAN.projects or not report.complete
    assert report.complete or fault != "repeat"


def test_the_history_of_that_property_is_whole():
    assert (CLEAN.complete, [p.name for p in CLEAN.projects]) == (True, ["site", "renamed"])
    statuses = {d.store_status for d in CLEAN.projects[1].deployments}
    assert statuses == {"resolved", "forgotten", "no-artifact"}
