"""An edit is refused when something that bears on it is lost, and only then."""

import json
import random

import pytest

import stasho_wire as sw
from tests.node.driving import node_with
from tests.support import (
    CID,
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
    Party,
    aggregate,
    amend,
    compact,
    forget,
    live,
    ndjson,
    post,
    project,
    sealed,
    security,
    signed,
    store,
)  # fmt: skip

THEN = "2026-05-28T20:26:40.000Z"
PIN = store()
BASE = [security(DELEGATE, SESSION), project(), project("q"), *live(PIN, createdAt=THEN), PIN]
NEW_GRANT = sw.session_key_grant(STRANGER.public_key)
LOWER = USER.address.lower()


def editor(data, key=USER.key, by=USER):
    history = sw.read_history(data, USER.address)
    return sw.Editor(history, key, sender=by.address, clock=lambda: T0 + 200)


def refusal(edit):
    with pytest.raises(sw.WriteRefusedError) as refused:
        edit()
    return refused.value.code


def sent(edits, node):
    assert set(node.seed(draft.sign(USER.key) for draft in edits.drafts)) == {"processed"}
    return node


def granted(node, owner=USER.address):
    return [grant["address"] for grant in node.aggregate(owner, "security")["authorizations"]]


def lower_case_security(*grants, time):
    body = {"authorizations": [{"address": party.address} for party in grants]}
    return signed("AGGREGATE", {"address": LOWER, "key": "security", "content": body, "time": time})


def test_a_write_that_readers_drop_but_a_node_holds():
    fast = project(name="fast", by=SESSION, time=T0 + 100 + 420)
    edits = editor([*BASE, fast, security(DELEGATE, time=T0 + 100)])
    assert refusal(lambda: edits.set_env("p", {"A": "1"})) == "partial"
    edits.set_env("q", {"A": "1"})
    edits.restore("p", fast["item_hash"])
    edits.set_env("p", {"A": "1"})


def test_grants_are_not_wiped_when_the_security_aggregate_is_missing():
    edits = editor(BASE[1:])
    assert refusal(lambda: edits.grant(NEW_GRANT)) == "partial"
    assert refusal(lambda: edits.revoke(DELEGATE.address)) == "partial"
    edits.set_env("p", {"A": "1"})


def test_security_under_the_lower_case_address_is_another_aggregate():
    messages = [*BASE, lower_case_security(SESSION, time=T0 + 50)]
    edits = editor(messages)
    edits.grant(NEW_GRANT)
    edits.revoke(SESSION.address)
    node = sent(edits, node_with(messages))
    assert (granted(node), granted(node, LOWER)) == ([DELEGATE.address, STRANGER.address], [])


def test_a_security_write_that_records_rest_on_is_not_forgotten():
    rotation = security(DELEGATE, time=T0 + 100)
    edits = editor([*BASE, project(by=SESSION, time=T0 + 50), rotation])
    assert refusal(lambda: edits.forget([BASE[0]["item_hash"]])) == "harmful"
    editor([*BASE, rotation]).forget([BASE[0]["item_hash"]])


def test_a_revocation_follows_a_delegates_own_write_to_security():
    messages = [*BASE, security(DELEGATE, SESSION, STRANGER, by=SESSION, time=T0 + 900)]
    edits = editor(messages)
    assert refusal(lambda: edits.grant(NEW_GRANT)) == "partial"
    edits.revoke(SESSION.address)
    assert granted(sent(edits, node_with(messages))) == [DELEGATE.address]


def test_a_pin_copies_no_date_that_is_far_ahead():
    next_year = "2027-05-28T00:00:00.000Z"
    edits = editor([*BASE, post("queued", createdAt=next_year)])
    edits.pin("p", "d")
    assert edits.drafts[0].content["content"]["p"]["public"]["currentDeploymentSetAt"] < "2026-06"
    assert (
        refusal(lambda: editor([*BASE, *live(PIN, "e", createdAt=next_year)]).pin("p", "d"))
        == "ahead"
    )


def test_no_deployment_goes_live_on_a_forgotten_store():
    edits = editor([*BASE, post("new"), forget(PIN)])
    assert (
        refusal(lambda: edits.finish_deployment("new", "live", store_ref=PIN["item_hash"]))
        == "harmful"
    )


def deeply_nested(by, owner):
    text = compact({"address": owner.address, "type": "note", "time": T0, "content": "NEST"})
    text = text.replace('"NEST"', "[" * 5000 + "]" * 5000)
    line = compact(signed("POST", {}, by, text=text) | {"content": "COPY"})
    return line.replace('"COPY"', text).encode() + b"\n"


HARMLESS = {
    "a stranger's nested message": deeply_nested(STRANGER, STRANGER),
    "a revoked key's unreadable write": ndjson(
        [aggregate("domains", 7, T0 + 900, SESSION), security(DELEGATE, time=T0 + 9)]
    ),
    "a faulty write that was replaced": ndjson([aggregate("projects", {"p": 7}, T0 - 9)]),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_what_bears_on_no_record_refuses_nothing(name):
    data = ndjson(BASE) + HARMLESS[name]
    edits = editor(data)
    edits.set_env("p", {"A": "1"})
    edits.revoke(DELEGATE.address)
    edits.delete_project("p")
    assert sw.recover(data, USER.key).complete


def test_a_failed_look_up_bears_only_on_that_artifact():
    edits = editor([*BASE[:-1], {"status": "unreachable", "item_hash": PIN["item_hash"]}])
    assert refusal(lambda: edits.pin("p", "d")) == "partial"
    assert (refusal(lambda: edits.delete_project("p")), edits.drafts) == ("partial", [])
    edits.set_env("p", {"A": "1"})
    edits.revoke(SESSION.address)
    edits.delete_project("q")


@pytest.mark.parametrize("is_saved", [True, False])
def test_a_new_wallet_creates_its_first_deployment(is_saved):
    node = node_with([security(sw.delegate_grant(DELEGATE.address).to_wire()), project()])
    listing = node.answer(sw.Request(f"/api/v0/messages.json?owners={USER.address}&pagination=0"))[
        1
    ]
    history = node.run(sw.NodeFetch(USER.address)).history()
    edits = sw.Editor(
        sw.read_history(listing, USER.address) if is_saved else history, sender=DELEGATE.address
    )
    edits.finish_deployment(edits.create_deployment("p"), "live", store_ref=edits.store(CID))
    assert node.run(sw.NodeWrite(edits, DELEGATE.key)).all_processed


def test_each_refusal_has_its_code():
    edits = editor([*BASE, project("gone", deleted=True)])
    assert refusal(lambda: edits.unpin("typo")) == "unknown"
    assert refusal(lambda: edits.unpin("gone")) == "deleted"
    assert refusal(lambda: edits.create_project("p", name="n")) == "exists"
    assert refusal(lambda: edits.update_project("p", nmae="n")) == "invalid"
    assert refusal(lambda: editor(BASE, by=STRANGER).unpin("p")) == "unauthorized"


ENVELOPE = sealed({"name": "site", "envVars": []})


def lifelike(rng):
    """Each line with the record that it writes. Each version of a record has a value of its own."""
    lines = [("grants", security(DELEGATE, SESSION))]
    for number in range(1, 9):
        id_, time = "pq"[number % 2] if number < 3 else rng.choice("pq"), T0 + 10 * number
        by = rng.choice([USER, SESSION])
        lines.append(
            (id_, project(id_, time=time, by=by, envelope=ENVELOPE, framework=str(number)))
        )
        if number == 4:
            lines.append(("grants", security(DELEGATE, SESSION, Party(0x66), time=time)))
    for id_ in "de":
        creation = post(id_, time=T0 + 5, envelope=ENVELOPE)
        lines += [(id_, creation), (id_, amend(creation, "failed", envelope=ENVELOPE, runId=7))]
    return lines


EDITS = {
    "grants": lambda edits: edits.revoke(DELEGATE.address),
    "p": lambda edits: edits.set_env("p", {"A": "1"}),
    "q": lambda edits: edits.set_env("q", {"A": "1"}),
    "d": lambda edits: edits.finish_deployment("d", "failed", url="u"),
    "e": lambda edits: edits.finish_deployment("e", "failed", url="u"),
}


def kept_on(node):
    """What none of those edits changes."""
    projects = node.aggregate(USER.address, "projects")
    rows = filter(None, (node.post(message["item_hash"]) for message in node.messages()))
    runs = {row["content"]["deploymentId"]: row["content"]["public"].get("runId") for row in rows}
    frameworks = {id_: entry["public"]["framework"] for id_, entry in projects.items()}
    return frameworks, runs, set(granted(node)) - {DELEGATE.address}


@pytest.mark.parametrize("seed", range(90))
def test_one_faulty_line_refuses_the_edits_that_could_undo_it_and_no_others(seed):
    rng = random.Random(seed)
    records, messages = zip(*lifelike(rng), strict=True)
    at, lines = rng.randrange(len(messages)), [compact(message) for message in messages]
    fault = ["dropped", "damaged", "added"][seed % 3]
    if fault == "dropped":  # Only a listing's total shows that.
        rows = [json.loads(line) for line in lines[:at] + lines[at + 1 :]]
        lines = [compact({"messages": rows, "pagination_total": len(lines)})]
    elif fault == "damaged":
        place = rng.randrange(len(lines[at]))
        lines[at] = f"{lines[at][:place]}{rng.choice('019af')}{lines[at][place + 1 :]}"
    else:
        forged = project(records[at], by=STRANGER, time=T0 + 150, envelope=ENVELOPE)
        lines.insert(at, compact(rng.choice([forged, post(by=STRANGER, owner=STRANGER)])))

    edits, node = editor("\n".join(lines)), node_with(messages)
    before, refused = kept_on(node), set()
    for record, edit in EDITS.items():
        try:
            edit(edits)
        except sw.WriteRefusedError:
            refused.add(record)
    node.seed(draft.sign(USER.key) for draft in edits.drafts)
    assert kept_on(node) == before
    if fault == "added":  # Damage could have been any record.
        assert refused <= {records[at]}
