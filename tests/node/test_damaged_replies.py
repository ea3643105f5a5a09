"""No cut, splice or flipped bit in a reply gives a report that is complete and wrong.

And whatever was damaged, the next clean catch-up ends as a fresh fetch does.
"""

import random
from functools import cache

import pytest

import stasho_wire as sw
from tests.node.driving import ENVELOPE, node_with
from tests.node.test_catching_up import DROP, SEEDS, cid_of, deployed
from tests.support import (
    DELEGATE,
    SESSION,
    T0,
    USER,
    aggregate,
    forget,
    project,
    security,
    store,
    stored_apart,
)

APART, CONTENTS = stored_apart(project("large", time=T0 + 20, envelope=ENVELOPE))
OWN, GONE, REMOVING, REMOVED = (deployed(number) for number in range(1, 5))
DROPPED = deployed(5, by=DROP, owner=DROP)
FIRST = project(envelope=ENVELOPE)
CHANGED = project(by=SESSION, time=T0 + 30, envelope=ENVELOPE, framework="astro")
EARLIER = [security(DELEGATE, SESSION), FIRST, *OWN, *GONE, *REMOVING, *REMOVED, CHANGED]
DOMAINS = aggregate("domains", {"a.example": {"message_id": OWN[1]["item_hash"]}}, channel="dns")
LATER = {
    "nothing": [],
    "a deployment": deployed(70),
    "a write dated in the past": [project("late", time=T0 - 9, envelope=ENVELOPE)],
    "much": [
        *(APART, DOMAINS, *DROPPED),
        *(forget(GONE[1]), store(cid_of(2), by=DROP, owner=DROP)),
        forget(CHANGED, by=SESSION, owner=SESSION),
    ],
}


@cache
def scene(release, later):
    """A node, a history from before the `later` messages, and the truth after them."""
    node = node_with(EARLIER, CONTENTS.values(), release=release)
    node.set_status(REMOVING[1]["item_hash"], "removing")
    node.set_status(REMOVED[1]["item_hash"], "removed")
    held = node.run(sw.NodeFetch(USER.address)).history()
    assert set(node.seed(LATER[later])) <= {"processed"}
    fresh = node.run(sw.NodeFetch(USER.address)).history()
    assert fresh.complete
    return node, held, summary(fresh)


def summary(history):
    """The report, but for what a catch-up rightly knows beyond a fresh fetch."""
    report = history.report(USER.key, clock=lambda: T0).to_wire()
    codes = {warning["code"] for warning in report.pop("warnings")}
    del report["stats"]
    return report, codes - {"RECORD_FORGOTTEN", "EXPORT_LINE_SKIPPED"}


def damaged(body, rng):
    # Half the time it aims outside the hashed text, where no hash would show the damage.
    names = [b"channel", b"chain", b"status", b"item_hash", b"item_type", b"signature", b"cursor"]
    starts = [at for at in range(len(body)) if body.startswith(b'"%b"' % rng.choice(names), at)]
    aimed = starts and rng.random() < 0.5
    at = rng.choice(starts) + rng.randrange(20) if aimed else rng.randrange(len(body))
    at = min(at, len(body) - 1)
    match rng.choice(["cut", "splice", "flip", "flip", "flip"]):
        case "cut":
            return body[:at]
        case "splice":
            return body[:at] + body[at + rng.choice([1, 8, 512, rng.randrange(1, 3000)]) :]
    return body[:at] + bytes([body[at] ^ 1 << rng.randrange(8)]) + body[at + 1 :]


def fetched_through(node, since, alter):
    fetch = sw.NodeFetch(USER.address, since=since, patience=1)
    while requests := fetch.next_requests():
        for request in requests:
            status, body = node.answer(sw.Request(request.path.replace("=200&c", "=7&c")))
            fetch.receive(request, status, alter(request.path, body))
    return fetch.history()


def check(node, since, truth, alter):
    history = fetched_through(node, since, alter)
    assert not history.complete or summary(history) == truth
    cured = node.run(sw.NodeFetch(USER.address, since=history)).history()
    assert summary(cured) == truth
    assert {message.channel for message in cured.inbox.messages} <= {"STASHO_CHANNEL_V1", "dns"}


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_damage_to_any_reply(seed):
    rng = random.Random(seed)
    node, held, truth = scene(rng.choice([None, "0.10.2", "0.10.0"]), rng.choice(list(LATER)))
    since, paths = rng.choice([None, held]), []
    fetched_through(node, since, lambda path, body: paths.append(path) or body)
    for target in dict.fromkeys(paths):
        # The same damage comes once, or each time that the request is repeated.
        times, damage_seed = [rng.choice([1, 99])], rng.random()

        def alter(path, body, target=target, times=times, damage_seed=damage_seed):
            if path != target or not times[0]:
                return body
            times[0] -= 1
            return damaged(body, random.Random(damage_seed))

        check(node, since, truth, alter)


@pytest.mark.parametrize("later", ["a deployment", "much"])
@pytest.mark.parametrize(
    ("intact", "flipped"),
    [
        (b"CHANNEL_V1", b"CHANNEL_V0"),
        (b'"chain":"ETH"', b'"chain":"ETI"'),
        (b'"signature"', b'"signaturd"'),
        (b'"item_hash"', b'"item_hasi"'),
        (b'amend\\"', b'amene\\"'),
    ],
)
def test_a_flip_in_each_row_in_turn(later, intact, flipped):
    node, held, truth = scene(None, later)
    for number in range(24 if later == "much" else 4):
        to_skip = [number]

        def alter(_, body, to_skip=to_skip):
            pieces = body.split(intact)
            at, to_skip[0] = to_skip[0] + 1, to_skip[0] - len(pieces) + 1
            if not 0 < at < len(pieces):
                return body
            return intact.join(pieces[:at]) + flipped + intact.join(pieces[at:])

        check(node, held, truth, alter)
