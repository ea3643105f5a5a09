import json

import pytest

import stasho_wire as sw
from tests.support import (
    CHANNEL,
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
    post,
    project,
    recovered,
    security,
    store,
    twin,
)  # fmt: skip

POST, STORE, PROJECT = post(), store(), project(by=DELEGATE)


def refusal(message, *filters, target=None):
    grants = [{"address": DELEGATE.address.lower()} | f for f in filters]
    try:
        sw.check_authorization(
            sw.verify_message(message),
            sw.Security.parse({"authorizations": grants}),
            target=target and sw.verify_message(target),
        )
    except sw.UnauthorizedError as error:
        return str(error)
    return None


@pytest.mark.parametrize(
    ("message", "filters"),
    [
        (project(), []),
        (POST, [{}]),
        (POST, [{"chain": None, "types": [], "channels": [], "post_types": []}]),
        (POST, [{"chain": "ETH", "types": ["POST"], "channels": [CHANNEL]}]),
        (POST, [{"aggregate_keys": ["other"]}]),
        (POST, [{"aggregate_keys": None}]),
        (STORE, [{"post_types": ["other"], "aggregate_keys": ["other"]}]),
        (POST, [{"types": ["STORE"]}, {"types": ["POST"]}]),
        (POST, [{"types": ["STORE"], "post_types": None}, {}]),
        (POST, [{"types": "POST,STORE"}]),
    ],
)
def test_admitted(message, filters):
    assert refusal(message, *filters) is None


@pytest.mark.parametrize(
    ("message", "filters", "reason"),
    [
        (POST, [], "no authorization"),
        (POST, [{"chain": "BASE"}], "chain does not admit 'ETH'"),
        (POST, [{"channels": [CHANNEL.lower()]}], "channels"),
        (post(channel=None), [{"channels": CHANNEL}], "channels does not admit null"),
        (POST, [{"types": ["STORE"]}], "types does not admit 'POST'"),
        (POST, [{"post_types": ["amend"]}], "post_types"),
        (PROJECT, [{"aggregate_keys": ["other"]}], "aggregate_keys does not admit 'projects'"),
        (POST, [{"types": None}, {}], "types is null"),
        (POST, [{"types": ["POST"], "chain": "OP"}, {"chain": "ETH", "types": ["X"]}], "types"),
        (security(by=DELEGATE), [{}], "only the wallet"),
        (aggregate({"name": "security"}, {}, by=DELEGATE), [{}], "only the wallet"),
    ],
)
def test_refused(message, filters, reason):
    assert reason in refusal(message, *filters)


def test_an_amend_is_filtered_on_its_original():
    later = amend(POST, channel="elsewhere")
    narrow = {"post_types": ["aleph-cloud-deployment"], "channels": [CHANNEL]}
    assert refusal(later, narrow, target=POST) is None
    assert "channels" in refusal(later, narrow)
    assert "post_types" in refusal(later, {"post_types": ["amend"]}, target=POST)
    assert "its original's" in refusal(amend(POST, owner=DELEGATE), {}, target=POST)
    assert "amend of an amend" in refusal(amend(later), {}, target=later)


def test_a_forget_is_filtered_on_its_target():
    assert refusal(forget(STORE, channel="X"), {"types": ["STORE"]}, target=STORE) is None
    assert refusal(forget(STORE, by=USER), target=STORE) is None
    assert "STORE" in refusal(forget(STORE), {"types": ["FORGET"]}, target=STORE)
    assert "no authorization" in refusal(forget(STORE, owner=DELEGATE), target=STORE)
    assert "target" in refusal(forget(STORE), {}, target=POST)
    assert "cannot be" in refusal(forget(forget(STORE), by=USER), target=forget(STORE))


def test_a_real_unauthorized_message():
    lines = interop("aleph/messages.ndjson").read_bytes().splitlines()
    [message] = [m for m in map(json.loads, lines) if m["item_hash"].startswith("498a1025")]
    assert "no authorization" in refusal(message)


def outcome(time, *history, **trust):
    report = recovered([project(), *history, post(time=time)], trust=sw.Trust(**trust))
    return len(report.projects[0].deployments), codes(report), report.complete


GRANTED_FOR_A_WHILE = [security(DELEGATE, time=T0), security(time=T0 + 10_000)]


@pytest.mark.parametrize("time", [T0 - 300, T0 + 5, T0 + 10_299])
def test_within_a_grant_or_its_skew(time):
    assert outcome(time, *GRANTED_FOR_A_WHILE, strict=True) == (1, [], True)


@pytest.mark.parametrize("time", [T0 - 301, T0 + 10_301])
def test_outside_a_grants_time(time):
    history = [*GRANTED_FOR_A_WHILE, security(DELEGATE, time=T0 + 20_000)]
    assert outcome(time, *history) == (1, ["OUTSIDE_AUTHORIZATION"], True)
    dropped = (0, ["UNTRUSTED_MESSAGE", "OUTSIDE_AUTHORIZATION"], False)
    assert outcome(time, *history, strict=True) == dropped


@pytest.mark.parametrize("history", [[], [security({"address": DELEGATE.address, "types": ["X"]})]])
def test_never_covered(history):
    assert outcome(T0, *history) == (0, ["UNTRUSTED_MESSAGE"], False)
    assert outcome(T0, *history, senders=[DELEGATE.address[2:].upper()]) == (1, [], True)


def test_nobody_else_writes_security():
    history = [security(SESSION), security(DELEGATE, by=SESSION, time=T0 + 1)]
    assert outcome(T0, *history, senders=[SESSION.address]) == (0, ["UNTRUSTED_MESSAGE"] * 2, False)


def test_security_counts_on_any_channel_and_merges():
    history = [security(DELEGATE, channel="security"), aggregate("security", {"x": 1}, T0 + 1)]
    assert outcome(T0 + 5000, *history) == (1, [], True)


def test_a_bad_entry_costs_only_itself():
    assert outcome(T0, security(7, DELEGATE)) == (1, ["MALFORMED_RECORD"], False)


@pytest.mark.parametrize("order", [1, -1])
def test_a_twin_cannot_shadow_the_real_message(order):
    real = project()
    twins = [real | {"signature": POST["signature"]}, twin(real, STRANGER), real | {"channel": "X"}]
    report = recovered([*twins, real][::order])
    assert [p.name for p in report.projects] == ["site"]
    assert codes(report) == ["EXPORT_LINE_REJECTED", "UNTRUSTED_MESSAGE"]
