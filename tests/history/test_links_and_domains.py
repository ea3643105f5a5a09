"""What a reader makes of `basedOn` links, and of the `domains` aggregate."""

import pytest

import stasho_wire as sw
from tests.support import (
    DELEGATE,
    STRANGER,
    T0,
    USER,
    aggregate,
    codes,
    live,
    post,
    project,
    project_entry,
    recovered,
    security,
    signed,
    store,
)  # fmt: skip


def linked(message, *bases, at=None, **flags):
    content = message["content"]
    link = {"hashes": [base["item_hash"] for base in bases], "at": at or content["time"], **flags}
    body = content["content"]
    if content.get("key") == "projects":
        body = {"p": body["p"] | {"basedOn": link}}
    else:
        body = body | {"basedOn": link}
    by = USER if message["sender"] == USER.address else DELEGATE
    return signed(message["type"], content | {"content": body}, by)


FIRST = project()
GRANTS, CREATION = security(DELEGATE), post()
KINDS = {
    "project 'p'": (FIRST, lambda time: project(time=time)),
    "the grants": (GRANTS, lambda time: security(DELEGATE, time=time)),
    "deployment 'd'": (CREATION, lambda time: post(ref=CREATION["item_hash"], time=time)),
}


def overwritten(*writes):
    messages = [GRANTS, FIRST, CREATION, *writes]
    report = recovered(messages)
    assert report.complete
    assert report.warnings == sw.read_history(messages, USER.address).warnings
    return {w.message_hash: w.detail for w in report.warnings if w.code == "EDIT_OVERWRITTEN"}


@pytest.mark.parametrize("name", KINDS)
def test_an_edit_is_overwritten_until_a_write_has_seen_it(name):
    base, write = KINDS[name]
    one, other = linked(write(T0 + 1), base), linked(write(T0 + 2), base)
    assert overwritten(one) == overwritten(one, linked(write(T0 + 2), one)) == {}
    assert overwritten(one, other)[one["item_hash"]].startswith(name)
    assert list(overwritten(one, other, linked(write(T0 + 3), other))) == [one["item_hash"]]

    repairs = [linked(write(T0 + n), one, other, merge=True) for n in (3, 4)]
    assert overwritten(one, other, *repairs) == {}
    edit = linked(write(T0 + 3), one, other)
    assert list(overwritten(one, other, edit, repairs[1])) == [edit["item_hash"]]


@pytest.mark.parametrize("name", KINDS)
def test_a_link_that_cannot_be_believed_has_seen_everything(name):
    base, write = KINDS[name]
    one, later = linked(write(T0 + 1), base), write(T0 + 2)
    for other in (later, linked(later, base, at=T0 + 1), linked(later, base, store())):
        assert overwritten(one, other) == {}
        assert overwritten(one, other, linked(write(T0 + 3), other)) == {}


def test_a_link_is_no_unknown_field_and_no_part_of_the_grants():
    writes = [linked(write(T0 + 1), base) for base, write in KINDS.values()]
    history = sw.read_history([GRANTS, FIRST, CREATION, *writes], USER.address)
    [entry] = history.report(USER.key).projects
    assert (entry.unknown_fields, entry.deployments[0].unknown_fields) == ({}, {})
    assert history.security.model_extra == {}


def test_a_link_of_the_wrong_type_costs_only_itself():
    report = recovered([aggregate("projects", {"p": project_entry() | {"basedOn": 7}})])
    assert (codes(report), report.projects[0].unknown_fields) == (
        ["FIELD_IGNORED"],
        {"record": {"basedOn": 7}},
    )


OLD, NEW = store(), store(time=T0 + 1)
SITE = [
    GRANTS,
    FIRST,
    OLD,
    NEW,
    *live(OLD, "old"),
    *live(NEW, "new", createdAt="2026-07-01T00:00:00Z"),
]


def pointing(pin):
    return {"type": "ipfs", "message_id": pin["item_hash"]}


def test_a_domain_serves_the_deployment_of_the_store_that_it_names():
    entries = {"a.example": pointing(OLD), "b.example": pointing(FIRST), "c.example": None}
    history = sw.read_history([*SITE, aggregate("domains", entries)], USER.address)
    expected = {"a.example": "old", "b.example": None, "c.example": None}
    assert history.domains == history.report(USER.key).domains == expected
    assert history.serving("p").deployment_id == "new"


def test_of_two_deployments_with_one_store_a_domain_names_the_one_that_is_served():
    pinned = project(
        time=T0 + 9, currentDeploymentId="old", currentDeploymentSetAt="2027-01-01T00:00:00Z"
    )
    again = live(OLD, "again", createdAt="2026-08-01T00:00:00Z")
    messages = [*SITE, *again, aggregate("domains", {"a.example": pointing(OLD)})]
    assert recovered(messages).domains == {"a.example": "again"}
    assert recovered([*messages, pinned]).domains == {"a.example": "old"}


def test_a_strangers_write_points_no_domain():
    report = recovered([*SITE, aggregate("domains", {"a.example": pointing(OLD)}, by=STRANGER)])
    assert (report.domains, codes(report)) == ({}, ["UNTRUSTED_MESSAGE"])


def test_a_store_that_is_being_removed_says_so_as_data():
    reply = {"status": "removing", "item_hash": NEW["item_hash"], "message": NEW}
    history = sw.read_history([*SITE, reply], USER.address)
    for held in (history, sw.read_history(history.export(), USER.address)):
        assert {name: a.removing for name, a in held.artifacts.items()} == {
            "new": True,
            "old": False,
        }
        assert [d.removing for d in held.report(USER.key).projects[0].deployments] == [True, False]


def test_a_report_of_an_earlier_time_says_when():
    history = sw.read_history(SITE, USER.address)
    assert history.report(USER.key).to_wire()["asOf"] is None
    assert history.as_of(T0).report(USER.key).to_wire()["asOf"] == "2026-05-28T20:26:40.000Z"
    assert history.as_of(T0).extended(history).report(USER.key).as_of is None
