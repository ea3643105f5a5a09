"""What holds for any input."""

import copy
import hashlib
import json
from contextlib import suppress

from hypothesis import assume, given, settings
from hypothesis import strategies as st

import stasho_wire as sw
from tests.support import (
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
    amend,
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
    twin,
)  # fmt: skip

CREATION, GONE = post("tied"), store(time=T0 + 1)
HISTORY = [
    security(DELEGATE, {"address": SESSION.address, "types": ["AGGREGATE"]}),
    project(),
    project(name="tied", by=SESSION),
    *live(store()),
    store(),
    *live(GONE, "gone"),
    GONE,
    forget(GONE),
    CREATION,
    amend(CREATION, "failed"),
    amend(CREATION, "building"),
]
CLEAN = recovered(HISTORY)
STRANGERS = [
    security(STRANGER, by=STRANGER, time=T0 + 9),
    project(name="forged", by=STRANGER, time=T0 + 9),
    project("new", by=STRANGER) | {"sender": USER.address},
    post("forged", by=STRANGER),
    post("theirs", owner=STRANGER),
    amend(CREATION, by=STRANGER, time=T0 + 999),
    amend(CREATION, owner=STRANGER, time=T0 + 999),
    *(forget(m, by=STRANGER, owner=owner) for m in HISTORY for owner in (USER, STRANGER)),
    *(twin(m, STRANGER) for m in HISTORY),
    *(m | {"item_content": "{}"} for m in HISTORY),
    *(m | {"channel": "X", "time": 0} for m in HISTORY),
]
MODELS = [m for m in map(sw.__getattr__, sw.__all__) if hasattr(m, "parse")]

TEXTS = st.text(st.characters(), max_size=5) | st.sampled_from(
    ["\ud83d", "amend", "STORE", USER.address]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=5,
)
TOKENS = [*'{}[],:"\\\n ', "\r", '"messages":[', '"sender":', '"status":"pending"', "1e999", "null"]


def paths(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for step in value if isinstance(value, dict) else range(len(value)):
            yield from paths(value[step], (*path, step))


@st.composite
def mutated(draw, value):
    """`value` with one member replaced, or with a member added beside it."""
    result = parent = copy.deepcopy(value)
    *steps, last = draw(st.sampled_from(list(paths(value))[1:]))
    for step in steps:
        parent = parent[step]
    if isinstance(parent, dict) and draw(st.integers(0, 4)) == 0:
        last = draw(TEXTS)
    parent[last] = draw(VALUES)
    return result


@st.composite
def damaged_bytes(draw):
    data = draw(
        st.sampled_from(
            [ndjson(HISTORY[:3]), json.dumps({"messages": HISTORY[:2]}, indent=1).encode(), b""]
        )
    )
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        junk = draw(
            st.binary() | st.lists(st.sampled_from(TOKENS)).map(lambda t: "".join(t).encode())
        )
        data = data[:at] + junk + data[at + draw(st.integers(0, 99)) :]
    return data


def survives(function, *arguments):
    with suppress(sw.StashoWireError):
        return function(*arguments)


@settings(max_examples=150)
@given(damaged_bytes())
def test_any_bytes_give_a_result_or_our_error(data):
    if report := survives(recovered, data):
        assert {p.name for p in report.projects} <= {"site", "tied"}
        assert sw.Report.parse(report.to_json().encode()) == report
    for checked in sw.verify_all(data):
        assert isinstance(checked.result, sw.VerifiedMessage | sw.StashoWireError)
    for reader in (sw.verify_message, sw.WalletKey, *(model.parse for model in MODELS)):
        survives(reader, data)
    survives(sw.open_bundle, data, hashlib.sha256(data).hexdigest(), USER.key)
    survives(sw.DerivationSignature, USER.address, data[:65])
    survives(sw.WalletKey.from_hex, data.decode("latin-1"))


@settings(max_examples=300)
@given(st.data())
def test_any_shape_of_message_gives_a_report(data):
    index = data.draw(st.integers(0, len(HISTORY) - 1))
    message = HISTORY[index]
    if data.draw(st.booleans()):
        message = data.draw(mutated(message | {"status": "x", "forgotten_by": None}))
        if data.draw(st.booleans()):
            message["item_content"] = None
    else:  # Signed as it stands, so that it gets past verification.
        message = signed(message["type"], data.draw(mutated(message["content"])))
    report = recovered([*HISTORY[:index], message, *HISTORY[index + 1 :]])
    assert json.loads(report.to_json().encode())["wallet"] == USER.address


@settings(max_examples=200)
@given(st.sampled_from(HISTORY), st.data())
def test_no_change_to_a_signed_field_is_accepted(message, data):
    field = data.draw(st.sampled_from(["chain", "sender", "type", "item_hash", "item_content"]))
    text = message[field]
    at = data.draw(st.integers(0, len(text) - 1))
    changed = message | {field: text[:at] + data.draw(TEXTS) + text[at + 1 :]}
    assume(changed != message)
    if field == "item_content" and data.draw(st.booleans()):
        changed["item_hash"] = hashlib.sha256(changed[field].encode(errors="replace")).hexdigest()
    assert survives(sw.verify_message, compact(changed)) is None


@settings(max_examples=40)
@given(st.lists(st.sampled_from(HISTORY)), st.randoms())
def test_order_and_duplicates_change_nothing(duplicates, random):
    messages = HISTORY + duplicates
    random.shuffle(messages)
    assert recovered(messages) == CLEAN


@settings(max_examples=60)
@given(st.sets(st.integers(0, len(STRANGERS) - 1), min_size=10), st.randoms())
def test_strangers_change_no_project(chosen, random):
    messages = HISTORY + [STRANGERS[index] for index in sorted(chosen)]
    random.shuffle(messages)
    report = recovered(messages)
    assert (report.projects, report.orphaned_deployments) == (CLEAN.projects, [])
    assert len(CLEAN.projects[0].deployments) == 3
