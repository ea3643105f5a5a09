"""Catching up ends where a fresh fetch does, whatever the dates, or says that it is incomplete."""

import copy
import hashlib
import json
import os
import pickle
import random
import re

import pytest

import stasho_wire as sw
from stasho_wire.testing import FakeNode
from tests.node.driving import ENVELOPE, drive, node_with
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
    codes,
    forget,
    live,
    ndjson,
    post,
    project,
    security,
    signed,
    store,
    stored_apart,
)  # fmt: skip

SEEDS = int(os.environ.get("STASHO_SEEDS", "25"))
DROP = Party(0x66)
PIN = store()
OPENING = [
    security(DELEGATE, SESSION),
    project(envelope=ENVELOPE),
    *live(PIN, envelope=ENVELOPE),
    PIN,
]
FILLER = [post(f"filler{n}", time=T0 + 100 + n, envelope=ENVELOPE) for n in range(40)]


def fetched(node, since=None, answer=None, **options):
    node.log.clear()
    drive(fetch := sw.NodeFetch(USER.address, since=since, **options), answer or node.answer)
    return fetch.history()


def current(history):
    artifacts = {id_: (found.status, found.cid) for id_, found in history.artifacts.items()}
    records = dict(history.projects), dict(history.deployments)
    return history.security, *records, artifacts, history.aggregate("domains")


def cid_of(number):
    return "bafybei" + hashlib.sha256(b"%d" % number).hexdigest().translate(LETTERS)[:52]


LETTERS = str.maketrans("0189", "wxyz")


def deployed(number, project_id="p", **store_options):
    pin = store(cid_of(number), time=T0 + number, **store_options)
    url = f"https://{cid_of(number)}.ipfs.aleph.sh"
    creation = post(f"d{number}", project_id, time=T0 + number, envelope=ENVELOPE)
    return [creation, pin, amend(creation, storeRef=pin["item_hash"], url=url, envelope=ENVELOPE)]


@pytest.mark.parametrize("release", [None, "0.10.2"])
def test_an_idle_catch_up_costs_the_same_whatever_the_size(release):
    costs = []
    for count in (10, 101):
        messages = [m for n in range(100, 100 + count) for m in deployed(n)]
        pruned = [m for m in messages[:-9] if m["type"] == "STORE"]
        node = node_with([*OPENING, *messages, forget(*pruned, time=T0 + 50)], release=release)
        node.seed(deployed(900))
        held = fetched(node)
        assert fetched(node, held) is held
        costs.append((len(node.log), node.bytes_served))
        node.seed(deployed(901))
        assert "d901" in fetched(node, held).deployments
        assert len(node.log) == costs[-1][0] <= 5
    assert costs[0][0] == costs[1][0]
    # On a released node one FORGET's row is read, and this one names every pruned STORE.
    assert release or costs[1][1] == pytest.approx(costs[0][1], rel=0.05)


def test_a_history_can_be_passed_between_processes_and_extended():
    node = node_with(OPENING)
    held = pickle.loads(pickle.dumps(fetched(node)))
    assert fetched(node, held) is held
    unsent = held.extended([project("unsent")])
    assert (list(unsent.projects), list(fetched(node, unsent).projects)) == (["p", "unsent"], ["p"])


@pytest.mark.parametrize("release", [None, "0.10.2", "0.10.0", "0.9.2"])
@pytest.mark.parametrize(
    "late",
    [
        project("late", time=T0 - 9999),
        security(DELEGATE, time=T0 + 1),
        forget(OPENING[3], time=T0 - 9999),
        forget(OPENING[1], by=SESSION, owner=SESSION),
    ],
    ids=["a slow clock", "a revocation", "a FORGET", "a FORGET under another address"],
)
def test_it_misses_nothing_that_is_dated_in_the_past(release, late):
    node = node_with([*OPENING, *FILLER], release=release)
    held = fetched(node)
    assert node.seed([late]) == ["processed"]
    caught_up = fetched(node, held)
    assert current(held) != current(caught_up) == current(fetched(node))
    assert caught_up.complete
    assert current(sw.read_history(caught_up.export(), USER.address)) == current(caught_up)


@pytest.mark.parametrize("release", [None, "0.10.1", "0.10.2"])
@pytest.mark.parametrize(
    "leaving",
    [
        [forget(*FILLER[:2], time=T0)],
        [forget(FILLER[0], time=T0 + 9999)],
        [forget(FILLER[0], by=SESSION, owner=SESSION)],
    ],
    ids=["a FORGET dated in the past", "a new FORGET", "a FORGET under another address"],
)
def test_a_forget_cannot_hide_a_write_by_leaving_the_total_as_it_was(release, leaving):
    node = node_with([*OPENING, *FILLER], release=release)
    held = fetched(node)
    node.seed([*leaving, project("late", time=T0 - 9)])
    caught_up = fetched(node, held)
    assert ("late" in caught_up.projects, caught_up.complete) == (True, True)
    assert current(caught_up) == current(fetched(node))
    gone = [entry.message.item_hash for entry in caught_up.log if entry.verdict == "forgotten"]
    assert gone == leaving[0]["content"]["hashes"]


@pytest.mark.parametrize("release", [None, "0.10.2", "0.10.0"])
def test_a_removal_cannot_hide_a_write_and_costs_one_whole_listing(release):
    node = node_with([*OPENING, *FILLER], release=release)
    held = fetched(node)
    node.set_status(PIN["item_hash"], "removed")
    node.seed([project("late", time=T0 - 9)])
    held = fetched(node, held)
    assert not any("/messages/" in served.request.path for served in node.log)
    assert current(held) == current(fetched(node))
    assert (fetched(node, held) is held, len(node.log)) == (True, 5)


@pytest.mark.parametrize("release", [None, "0.10.2"])
@pytest.mark.parametrize("owner", [USER.address, USER.address.lower()])
def test_a_grant_that_is_dated_in_the_past_cannot_hide_a_write(release, owner):
    def owned(kind, **content):
        return signed(kind, {"address": owner, **content})

    grants = {"authorizations": [{"address": STRANGER.address}]}
    grant = owned("AGGREGATE", key="security", content=grants, time=T0 + 1)
    notes = [owned("POST", type="note", content={}, time=T0 + n) for n in range(2)]
    is_known = owner != USER.address  # The lower-case owner's grants are not watched at all.
    node = node_with([*OPENING, *FILLER, *notes, *[grant] * is_known], release=release)
    held = fetched(node)
    hidden = forget(*notes[is_known:], by=STRANGER, owner=STRANGER)
    assert set(node.seed([grant, hidden, project("late", time=T0 - 9)])) == {"processed"}
    assert "late" in fetched(node, held).projects


@pytest.mark.parametrize("is_known", [False, True])
def test_on_a_node_that_lists_every_owner_a_strangers_forget_cannot_hide_a_write(is_known):
    theirs = [post(name, by=STRANGER, owner=STRANGER, time=T0 + 200) for name in "ab"]
    node = node_with([*OPENING, *FILLER, *theirs * is_known], release="0.9.2")
    held = fetched(node)
    node.seed([*theirs, *(post(f"new{n}", time=T0 + 300 + n) for n in range(5))])
    held = fetched(node, held)
    node.seed([forget(*theirs, by=STRANGER, owner=STRANGER, time=T0), project("late", time=T0 - 9)])
    assert "late" in fetched(node, held).projects


@pytest.mark.parametrize("release", [None, "0.10.2"])
def test_a_forget_from_a_respelled_sender_is_found_by_the_revocation_at_the_latest(release):
    theirs = post(by=STRANGER, owner=STRANGER)
    node = node_with([*OPENING, *FILLER, theirs], release=release)
    node.seed([forget(theirs, by=STRANGER, owner=STRANGER)])  # So main shows that it lists these.
    held = fetched(node)
    thief = copy.copy(SESSION)
    thief.address = "0x" + SESSION.address[2:].upper()
    hidden = [forget(FILLER[0], by=thief, owner=thief), project("late", time=T0 - 9)]
    assert node.seed(hidden) == ["processed"] * 2
    if release:
        node.seed([security(DELEGATE, time=T0 + 999)])
    assert "late" in fetched(node, held).projects


def test_on_a_released_node_a_grant_that_came_and_went_cannot_hide_a_write():
    node = node_with([*OPENING, *FILLER], release="0.10.2")
    held = fetched(node)
    grant = aggregate("security", {"authorizations": [{"address": STRANGER.address}]}, T0 + 800)
    hidden = [forget(FILLER[0], by=STRANGER, owner=STRANGER), project("late", time=T0 - 9)]
    revocation = security(DELEGATE, SESSION, time=T0 + 900)
    assert set(node.seed([grant, *hidden, revocation])) == {"processed"}
    assert "late" in fetched(node, held).projects


def test_addresses_that_were_granted_long_ago_cost_a_catch_up_nothing():
    grants = [security(DELEGATE, Party(n), time=T0 + 200 + n) for n in range(1, 120)]
    node = node_with([*OPENING, *grants], release="0.10.2")
    held = fetched(node)
    assert (fetched(node, held) is held, len(node.log)) == (True, 5)


def test_on_a_released_node_a_grant_that_is_new_cannot_hide_a_write():
    node = node_with([*OPENING, *FILLER], release="0.10.2")
    held = fetched(node)
    newer = [project(f"p{n}", time=T0 + 900 + n) for n in range(4)]
    hidden = forget(FILLER[0], by=STRANGER, owner=STRANGER)
    node.seed([security(DELEGATE, SESSION, STRANGER, time=T0 + 800), hidden, *newer])
    assert current(fetched(node, held)) == current(fetched(node))


def test_a_forgotten_grant_costs_a_catch_up_what_it_costs_a_fresh_fetch():
    node = node_with(OPENING)
    held = fetched(node)
    node.seed([forget(OPENING[0], by=USER)])
    caught_up = fetched(node, held)
    assert (current(caught_up), caught_up.complete) == (current(fetched(node)), False)


def test_that_holds_too_if_the_same_grant_is_served_for_another_time():
    earlier, revocation = security(DELEGATE, SESSION, time=T0 - 2000), security(time=T0 - 1000)
    node = node_with([*OPENING, earlier, revocation])
    held = fetched(node)
    node.seed([forget(OPENING[0], by=USER)])
    caught_up = fetched(node, held)
    assert (current(caught_up), caught_up.complete) == (current(fetched(node)), False)


def test_a_catch_up_finds_another_pin_of_files_that_are_served():
    creation, pin, finish = deployed(1)
    node = node_with([*OPENING[:2], creation, pin, finish, forget(pin)])
    held = fetched(node)
    other = store(cid_of(1), by=DROP, owner=DROP)
    for message, status in ((other, "content-match"), (forget(other, by=DROP), "forgotten")):
        node.seed([message])
        held = fetched(node, held)
        assert held.artifacts["d1"].status == status


@pytest.mark.parametrize("owner", [USER, SESSION])
def test_a_folder_of_backups_does_not_keep_a_forgotten_write(owner):
    planted = project(name="planted", by=SESSION, time=T0 + 9)
    node = node_with([*OPENING, planted])
    monday = fetched(node).export()
    node.seed([forget(planted, by=owner, owner=owner)])
    report = sw.recover(monday + fetched(node).export(), USER.key)
    assert (report.projects[0].name, report.complete) == ("site", True)


@pytest.mark.parametrize("part", ["sortOrder", "removing", "storage/raw", "hashes=|messages/"])
def test_it_cures_what_a_fetch_failed_to_get(part):
    apart, contents = stored_apart(project("large"))
    node = node_with([*OPENING, apart, *deployed(1, by=DROP, owner=DROP)], contents.values())

    def flaky(request):
        status, body = node.answer(request)
        # A node may leave out the copy of a large content.
        return (
            (503, b"")
            if re.search(part, request.path)
            else (status, body.replace(b'"content"', b'"x"'))
        )

    partial = fetched(node, answer=flaky)
    assert not partial.complete
    for held in (partial, sw.read_history(partial.export(), USER.address)):
        cured = fetched(node, held)
        assert (current(cured), cured.warnings) == (current(fetched(node)), [])


def test_a_node_that_is_down_leaves_what_was_held_and_says_so():
    node = node_with(OPENING)
    held = fetched(node)
    node.down = True
    stale = fetched(node, held)
    assert (current(stale), stale.complete) == (current(held), False)
    node.down = False
    assert fetched(node, stale).complete


def test_a_damaged_file_works_as_since():
    node = node_with([*OPENING, *FILLER])
    held = sw.read_history(ndjson(OPENING)[:-50], USER.address)
    assert (held.complete, fetched(node, held).warnings) == (False, [])


def test_a_message_that_the_node_never_took_is_dropped_and_named():
    node, unsent = node_with(OPENING), project(name="unsent", time=T0 + 9)
    caught_up = fetched(node, sw.read_history([*OPENING, unsent], USER.address))
    assert (current(caught_up), caught_up.complete) == (current(fetched(node)), False)
    assert [w.message_hash for w in caught_up.warnings] == [unsent["item_hash"]]
    editor = sw.Editor(caught_up, USER.key)
    editor.restore("p", unsent["item_hash"])
    assert node.run(sw.NodeWrite(editor, USER.key)).history().complete


@pytest.mark.parametrize("release", [None, "0.10.2"])
def test_a_deleted_projects_deployments_cost_no_request_each(release):
    deployments = (m for n in range(1, 61) for m in deployed(n))
    node = node_with([*OPENING[:2], *deployments], release=release)
    stores = [message for message in node.messages() if message["type"] == "STORE"]
    node.seed([project(time=T0 + 99, deleted=True), forget(*stores)])
    history = fetched(node)
    assert len(node.log) <= 9
    assert {artifact.status for artifact in history.artifacts.values()} == {"forgotten"}
    assert fetched(node, history) is history
    assert len(node.log) <= 5


def test_a_store_that_is_being_removed_gives_a_warning_until_it_is_saved_or_gone():
    node = node_with(OPENING)
    held = fetched(node)
    node.set_status(PIN["item_hash"], "removing")
    for history in (held := fetched(node, held), fetched(node)):
        [warning] = history.warnings
        assert (warning.code, history.artifacts["d"].status) == ("STORE_REMOVING", "resolved")
        assert history.artifacts["d"].removing
    node.set_status(PIN["item_hash"], "processed")
    assert codes(fetched(node, held)) == []
    node.set_status(PIN["item_hash"], "removed")
    assert codes(fetched(node, held)) == ["STORE_REMOVED"]


@pytest.mark.parametrize("is_catching_up", [False, True])
def test_no_failed_request_hides_that_a_store_is_being_removed(is_catching_up):
    node = node_with([*OPENING, *(m for n in range(1, 30) for m in deployed(n))])
    held = fetched(node) if is_catching_up else None
    node.set_status(PIN["item_hash"], "removing")
    paths = []
    fetched(node, held, lambda request: paths.append(request.path) or node.answer(request))
    assert any("removing" in path for path in paths)
    for path in paths:

        def failing(request, path=path):
            return (503, b"") if request.path == path else node.answer(request)

        history = fetched(node, held, failing)
        assert "STORE_REMOVING" in codes(history) or not history.complete, path
        if "removing" in path:
            sw.Editor(history, USER.key).set_env("p", {"A": "1"})
        assert codes(fetched(node, history)) == ["STORE_REMOVING"]


def test_an_absent_store_is_looked_for_by_its_cid():
    absent = live(store(time=1), url=f"https://{CID}.ipfs.aleph.sh")
    node = node_with([*OPENING[:2], *absent, store(by=DROP, owner=DROP)])
    assert fetched(node).artifacts["d"][:2] == ("content-match", CID)


@pytest.mark.parametrize("release", [None, "0.10.2", "0.10.0"])
@pytest.mark.parametrize("is_catching_up", [False, True])
def test_what_arrives_during_a_fetch_is_there_after_the_next(release, is_catching_up):
    for moment in range(8):
        node = node_with([*OPENING, *FILLER[:8]], release=release)
        held = fetched(node) if is_catching_up else None

        def busy(request, node=node, moment=moment):
            if len(node.log) == moment:
                node.seed([forget(*FILLER[:2], time=T0), project("late", time=T0 - 9)])
            return node.answer(request)

        held = fetched(node, held, busy)
        assert held.complete
        assert current(fetched(node, held)) == current(fetched(node))


@pytest.mark.parametrize("is_catching_up", [False, True])
def test_a_wallet_that_is_written_at_every_request_is_still_complete(is_catching_up):
    node = node_with([*OPENING, *FILLER])
    held = fetched(node) if is_catching_up else None

    def busy(request):
        node.seed([post(f"busy{len(node.log)}", time=T0 + 500 + len(node.log))])
        return node.answer(request)

    history = fetched(node, held, busy)
    assert (history.complete, "busy0" in history.deployments, len(node.log)) == (
        True,
        True,
        5 if is_catching_up else 8,
    )


def test_a_node_that_caps_its_pages_is_listed_whole():
    node = node_with([*OPENING, *FILLER])

    def capping(request):
        return node.answer(sw.Request(re.sub(r"pagination=\d\d+", "pagination=9", request.path)))

    held = fetched(node, answer=capping)
    node.seed(deployed(900))
    caught_up = fetched(node, held, capping)
    assert (current(caught_up), caught_up.complete) == (current(fetched(node)), True)


def test_a_new_row_that_vanishes_from_a_reply_is_noticed():
    node = node_with([*OPENING, *FILLER])
    held = fetched(node)
    node.seed([project("new", time=T0 + 999)])

    def losing(request):
        status, body = node.answer(request)
        page = json.loads(body)
        if "page=2" in request.path:
            del page["messages"][-1]
        return status, json.dumps(page).encode()

    assert "new" in fetched(node, held, losing).projects


def test_since_keeps_its_terms_and_must_be_the_same_wallets():
    node = node_with([*OPENING, project(name="by session", by=SESSION, time=T0 + 9)])
    wary = fetched(node, trust=sw.Trust(distrust=[SESSION.address]))
    assert fetched(node, wary).report(USER.key).projects[0].name == "site"
    assert fetched(node, wary, trust=sw.Trust()).report(USER.key).projects[0].name == "by session"
    with pytest.raises(sw.MalformedError, match="since is the history of"):
        sw.NodeFetch(STRANGER.address, since=wary)


def arrival(rng, node, number):
    """Some messages that a wallet may get, under any date."""
    time, by = T0 + rng.randint(-3000, 3000) + number / 1000, rng.choice([USER, SESSION, DELEGATE])
    listed = [m for m in node.messages() if m["type"] != "FORGET"]
    lower = {"address": USER.address.lower(), "type": "note", "content": {}, "time": time}
    choices = [
        lambda: [
            project(rng.choice("pq"), time=time, by=by, envelope=ENVELOPE, framework=str(time))
        ],
        lambda: [project(rng.choice("pq"), time=time, envelope=ENVELOPE, deleted=True)],
        lambda: [security(*rng.sample([SESSION, DELEGATE], rng.randint(1, 2)), time=time)],
        lambda: deployed(number, **rng.choice([{}, {"by": DROP, "owner": DROP}])),
        lambda: deployed(number)[::2],
        lambda: [forget(rng.choice(listed), by=by, owner=rng.choice([USER, by]), time=time)],
        lambda: [forget(rng.choice(listed), by=DROP, owner=DROP, time=time)],
        lambda: [
            forget(rng.choice(listed), by=by, owner=by, time=time),
            project("r", time=time - 9999, envelope=ENVELOPE, framework=str(time)),
        ],
        lambda: [aggregate("domains", {rng.choice("ab"): time}, time, channel="other")],
        lambda: [signed("POST", lower)],
    ]
    return rng.choice(choices)()


def arrival_or_newcomer(rng, node, number):
    """Those messages, or a new grant whose holder forgets as many messages as arrive with it."""
    if rng.random() < 0.8:
        return arrival(rng, node, number)
    time, newcomer = T0 + rng.randint(-3000, 3000) + number / 1000, Party(0x80 + number)
    listed = [m for m in node.messages() if m["type"] != "FORGET"]
    grants = {"authorizations": [{"address": p.address} for p in (SESSION, DELEGATE, newcomer)]}
    return [
        aggregate("security", grants, time, channel="security"),
        forget(*rng.sample(listed, min(2, len(listed))), by=newcomer, owner=newcomer),
        project("r", time=time - 9999, envelope=ENVELOPE, framework=str(time)),
    ]


# In the three further seeds, the node takes a FORGET or a write that readers would drop.
@pytest.mark.parametrize("seed", sorted({*range(SEEDS), 66, 91, 111}))
@pytest.mark.parametrize("arrive", [arrival, arrival_or_newcomer])
def test_catching_up_equals_a_fresh_fetch_or_says_that_it_is_incomplete(arrive, seed):
    rng = random.Random(seed)
    node = FakeNode(release=rng.choice([None, None, "0.10.2", "0.10.2", "0.10.0"]))
    node.seed(OPENING)
    held, numbers, compared = fetched(node), iter(range(1, 9999)), 0
    for _ in range(8):
        for _ in range(rng.choice([0, 1, 1, 2, 6])):
            node.seed(arrive(rng, node, next(numbers)))
        broken = {}
        rate = rng.choice([0, 0, 0.15])

        def flaky(request, broken=broken, rate=rate):
            is_broken = broken.setdefault(request.path, rng.random() < rate)
            return (rng.choice([None, 500]), b"") if is_broken else node.answer(request)

        held, fresh = fetched(node, held, flaky), fetched(node)
        if held.complete or not any(broken.values()):
            assert (current(held), held.complete) == (current(fresh), fresh.complete)
            compared += 1
    assert compared


def test_another_apps_unsigned_post_is_no_loss():
    note = signed(
        "POST", {"address": USER.address, "type": "note", "content": {}, "time": T0 + 999}
    )
    node = node_with([*OPENING, note])

    def unsigned(request):  # Nodes serve some old messages with no signature.
        status, body = node.answer(request)
        return status, body.replace(b'"%s"' % note["signature"].encode(), b"null")

    held = fetched(node, answer=unsigned)
    assert (fetched(node, held, unsigned).warnings, len(node.log)) == ([], 5)
