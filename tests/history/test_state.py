"""Aggregates, amends, tombstones, FORGETs of records, and the serving deployment."""

import json

import pytest

import stasho_wire as sw
from tests.support import (
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
    aggregate,
    amend,
    codes,
    forget,
    interop,
    live,
    post,
    project,
    project_entry,
    recovered,
    sealed,
    security,
    signed,
    store,
    tampered,
)  # fmt: skip

BASE = [security(DELEGATE), project()]


def verified(*messages):
    return [sw.verify_message(message) for message in messages]


def statuses(*messages):
    return [d.status for d in recovered([*BASE, *messages]).projects[0].deployments]


def test_merge_is_shallow_and_keeps_null():
    writes = verified(
        aggregate("k", {"a": {"y": 2}, "b": None}, T0 + 1),
        aggregate("k", {"a": {"x": 1}, "b": 1, "c": 3}, T0) | {"time": T0 + 9},
    )
    assert sw.merge_aggregate(writes) == {"a": {"y": 2}, "b": None, "c": 3}


def test_real_aggregate_writes_merge():
    messages = map(json.loads, interop("aleph/messages.ndjson").read_bytes().splitlines())
    older, newer = (m for m in messages if m["item_hash"][:8] in ("53c2b16a", "0022ed09"))
    expected = older["content"]["content"] | newer["content"]["content"]
    assert sw.merge_aggregate(verified(newer, older)) == expected


@pytest.mark.parametrize("order", [1, -1])
def test_ties_go_to_the_greater_hash(order):
    writes = [aggregate("k", {"a": n}) for n in range(5)]
    winner = max(writes, key=lambda m: m["item_hash"])
    assert sw.merge_aggregate(verified(*writes[::order])) == winner["content"]["content"]
    creation = post()
    amends = [amend(creation, f"s{n}") for n in range(5)]
    winner = max(amends, key=lambda m: m["item_hash"])
    assert statuses(creation, *amends[::order]) == [
        winner["content"]["content"]["public"]["status"]
    ]


def test_the_leaf_below_the_newest_amend_stands():
    creation = post()
    older, newer = amend(creation, "older", time=T0 + 1), amend(creation, "newer", time=T0 + 2)
    below = [amend(older, "below older", time=T0 + 9), amend(newer, "leaf", time=T0 + 3, by=USER)]
    assert statuses(creation, older, newer, *below) == ["leaf"]


def test_a_chain_deeper_than_the_stack():
    chain = [signed("POST", {"type": "x", "time": T0})]
    for _ in range(1500):
        chain.append(signed("POST", {"type": "amend", "ref": chain[-1]["item_hash"], "time": T0}))
    creation, *amends = verified(*chain)
    assert sw.resolve_amends(creation, amends + amends) == [*amends[::-1], creation]


def test_an_amend_must_match_its_creation():
    creation = post()
    others = [post("other", ref=creation["item_hash"]), amend(creation, owner=DELEGATE)]
    assert statuses(creation, *others, amend(creation, by=STRANGER)) == ["queued"]


def test_an_amend_counts_on_any_channel():
    creation = post()
    assert statuses(creation, amend(creation, channel="X")) == ["live"]


def test_two_creations_of_one_id_give_one_deployment():
    first = post()
    assert statuses(first, post(time=T0 + 1), amend(first)) == ["live"]


def test_an_amend_without_its_creation_is_an_orphan():
    creation = post()
    building = amend(creation, "building")
    report = recovered([*BASE, building, amend(building)])
    assert report.projects[0].deployments == []
    assert [d.status for d in report.orphaned_deployments] == ["live"]
    assert codes(report) == ["ORPHANED_DEPLOYMENT"]
    assert recovered([*BASE, building, forget(creation)]).orphaned_deployments == []


def test_a_tombstone_and_a_revival():
    stone = aggregate("projects", {"p": {"public": {"deleted": True, "updatedAt": "x"}}}, T0 + 1)
    report = recovered([*BASE, post(), stone])
    [deleted] = report.deleted_projects
    assert (report.projects, deleted.deleted_at, len(deleted.deployments)) == ([], "x", 1)
    assert (report.stats.deployments_recovered, codes(report)) == (0, [])
    report = recovered([*BASE, stone, project(name="again", time=T0 + 2)])
    assert ([p.name for p in report.projects], report.deleted_projects) == (["again"], [])


def test_a_null_entry_is_no_project():
    report = recovered([*BASE, aggregate("projects", {"p": None}, T0 + 1)])
    assert (report.projects, report.complete) == ([], True)


def test_a_damaged_version_costs_only_itself():
    bad = {"p": project_entry(envelope=tampered(sealed({}))), "q": project_entry("q"), "r": 7}
    write = aggregate("projects", bad, T0 + 1)
    creation = post()
    report = recovered([*BASE, write, creation, amend(creation, envelope=sealed(b"[]"))])
    assert {p.id: [d.status for d in p.deployments] for p in report.projects} == {
        "p": ["queued"],
        "q": [],
    }
    assert codes(report) == ["DECRYPT_FAILED", "MALFORMED_RECORD", "MALFORMED_RECORD"]
    assert report.warnings[0].message_hash == write["item_hash"]
    assert "project 'p'" in report.warnings[0].detail
    assert "earlier version" in report.warnings[0].detail


def test_forgetting_records():
    creation = post()
    building, done = amend(creation, "building"), amend(creation, time=T0 + 99)
    assert statuses(creation, building, done, forget(done)) == ["building"]
    assert statuses(forget(creation, by=USER), creation, done, creation) == []
    assert statuses(creation, done, forget(done), forget(forget(done), by=USER)) == ["queued"]
    rename = project(name="renamed", time=T0 + 1)
    report = recovered([*BASE, rename, forget(rename, by=USER)])
    assert (report.projects[0].name, codes(report)) == (
        "site",
        ["SENDERS_MISSING", "RECORD_FORGOTTEN"],
    )


@pytest.mark.parametrize("signer", [STRANGER, SESSION])
def test_a_forget_needs_the_right_to_create_its_target(signer):
    grant, write = security({"address": SESSION.address, "types": ["POST", "FORGET"]}), project()
    report = recovered([grant, write, forget(write, grant, by=signer, owner=signer)])
    assert (len(report.projects), codes(report)) == (1, ["RECORD_FORGET_IGNORED"] * 2)


def test_a_revoked_senders_forget():
    write = project(by=SESSION)
    history = [security(SESSION), write, security(time=T0 + 5), forget(write, by=SESSION)]
    assert "OUTSIDE_AUTHORIZATION" in codes(recovered(history))
    assert len(recovered(history, trust=sw.Trust(strict=True)).projects) == 1


def test_a_forgotten_grant_is_no_longer_in_force():
    report = recovered([*BASE, post(), forget(BASE[0], by=USER)])
    assert codes(report) == ["OUTSIDE_AUTHORIZATION", "RECORD_FORGOTTEN"]


def day(number):
    return f"2026-07-{number:02}T00:00:00.000Z"


@pytest.fixture(scope="module")
def deployments():
    legacy = post("legacy", status="live", cid="bafy", createdAt=day(2))
    return [
        *live(store(), "old", createdAt=day(1)),
        legacy,
        *live(store(), "new", createdAt=day(3)),
        post("failed", status="failed", createdAt=day(4)),
        post("undated", status="live", createdAt="soon"),
    ]


@pytest.mark.parametrize(
    ("pin", "set_at", "expected"),
    [
        (None, None, ("new", "newest-live")),
        ("old", day(3), ("old", "pinned")),
        ("old", None, ("old", "pinned")),
        ("old", "yesterday", ("old", "pinned")),
        ("old", "2026-07-03T01:00:00+02:00", ("new", "pin-superseded")),
        ("gone", day(2), ("new", "pin-superseded")),
        ("gone", day(5), (None, "pin-missing")),
        ("failed", day(5), ("new", "newest-live")),
        ("legacy", day(5), ("new", "newest-live")),
    ],
)
def test_which_deployment_serves(deployments, pin, set_at, expected):
    pinned = project(currentDeploymentId=pin, currentDeploymentSetAt=set_at)
    [found] = recovered([security(DELEGATE), pinned, *deployments]).projects
    assert (found.serving.deployment_id, found.serving.reason) == expected
    assert [d.id for d in found.deployments] == ["failed", "new", "legacy", "old", "undated"]


def test_nothing_serves_without_a_live_deployment():
    [found] = recovered([security(DELEGATE), project(currentDeploymentId="x"), post()]).projects
    assert found.serving.to_wire() == {"deploymentId": None, "reason": "none"}


@pytest.mark.parametrize(
    "other", [aggregate("k", {}, by=STRANGER, owner=STRANGER), aggregate("other", {}), post()]
)
def test_merge_refuses_what_is_not_one_aggregate(other):
    with pytest.raises(sw.MalformedError, match="writes"):
        sw.merge_aggregate(verified(aggregate("k", {}), other))


def test_merge_leaves_out_a_security_write_that_its_owner_did_not_sign():
    own, planted = security(DELEGATE), security(STRANGER, by=STRANGER, time=T0 + 1)
    assert sw.merge_aggregate(verified(own, planted)) == own["content"]["content"]
