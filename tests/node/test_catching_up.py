"""Catching up ends where a fresh fetch does, whatever the dates, or says that it is incomplete."""

import hashlib
import random

import pytest

import stasho_wire as sw
from stasho_wire.testing import FakeNode
from tests.node.driving import drive, node_with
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
    sealed,
    security,
    signed,
    store,
    stored_apart,
)  # fmt: skip

ENVELOPE, DROP = sealed({"name": "site"}), Party(0x66)
PIN = store()
OPENING = [security(DELEGATE, SESSION), project(), *live(PIN), PIN]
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


def test_nothing_new_costs_five_small_requests():
    node = node_with([*OPENING, *FILLER])
    held = fetched(node)
    assert fetched(node, held) == held
    assert len(node.log) == 5
    assert node.bytes_served < 10_000
    node.seed(deployed(900))
    assert "d900" in fetched(node, held).deployments
    assert len(node.log) == 5


@pytest.mark.parametrize("release", [None, "0.10.0", "0.9.2"])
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


def test_a_forget_and_a_write_that_leave_the_total_as_it_was():
    node = node_with([*OPENING, *FILLER])
    held = fetched(node)
    node.seed([forget(*FILLER[:2], time=T0), project("late", time=T0 - 9)])
    caught_up = fetched(node, held)
    assert current(caught_up) == current(fetched(node))
    gone = [entry.message.item_hash for entry in caught_up.log if entry.verdict == "forgotten"]
    assert gone == [message["item_hash"] for message in FILLER[:2]]


@pytest.mark.parametrize("owner", [USER, SESSION])
def test_a_folder_of_backups_does_not_keep_a_forgotten_write(owner):
    planted = project(name="planted", by=SESSION, time=T0 + 9)
    node = node_with([*OPENING, planted])
    monday = fetched(node).export()
    node.seed([forget(planted, by=owner, owner=owner)])
    report = sw.recover(monday + fetched(node).export(), USER.key)
    assert (report.projects[0].name, report.complete) == ("site", True)


@pytest.mark.parametrize("part", ["AGGREGATE", "POST", "FORGET", "storage/raw", "messages/"])
def test_it_cures_what_a_fetch_failed_to_get(part):
    apart, contents = stored_apart(project("large"))
    node = node_with([*OPENING, apart, *deployed(1, by=DROP, owner=DROP)], contents.values())

    def flaky(request):
        status, body = node.answer(request)
        # A node may leave out the copy of a large content.
        return (503, b"") if part in request.path else (status, body.replace(b'"content"', b'"x"'))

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


def test_a_deleted_projects_deployments_cost_no_request_each():
    node = node_with([*OPENING[:2], *(m for n in range(1, 61) for m in deployed(n))])
    editor = sw.Editor(fetched(node), USER.key)
    before = len(node.log)
    assert len(editor.delete_project("p")) == 60
    assert node.run(sw.NodeWrite(editor, USER.key)).all_processed
    history = fetched(node)
    assert len(node.log) <= 1.5 * before
    assert {artifact.status for artifact in history.artifacts.values()} == {"forgotten"}
    fetched(node, history)
    assert len(node.log) == 5


def test_a_store_that_is_being_removed_gives_a_warning_until_it_is_saved_or_gone():
    node = node_with(OPENING)
    held = fetched(node)
    node.set_status(PIN["item_hash"], "removing")
    for history in (held := fetched(node, held), fetched(node)):
        [warning] = history.warnings
        assert (warning.code, history.artifacts["d"].status) == ("STORE_REMOVING", "resolved")
        assert "25 hours" in warning.detail
        assert "funds" in warning.detail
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


def test_a_total_that_falls_between_numbered_pages_is_a_loss():
    node = node_with([*OPENING, *FILLER], release="0.10.0")

    def shrinking(request):
        if "page=2" in request.path:
            node.seed([forget(FILLER[0])])
            node.wait(301)
        return node.answer(sw.Request(request.path.replace("pagination=200", "pagination=20")))

    history = fetched(node, answer=shrinking)
    assert (history.complete, "its total fell" in history.warnings[0].detail) == (False, True)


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
        lambda: [aggregate("domains", {rng.choice("ab"): time}, time, channel="other")],
        lambda: [signed("POST", lower)],
    ]
    return rng.choice(choices)()


@pytest.mark.parametrize("seed", range(25))
def test_catching_up_equals_a_fresh_fetch_or_says_that_it_is_incomplete(seed):
    rng = random.Random(seed)
    node = FakeNode(release=rng.choice([None, None, None, "0.10.0"]))
    node.seed(OPENING)
    held, numbers, compared = fetched(node), iter(range(1, 9999)), 0
    for _ in range(8):
        for _ in range(rng.choice([0, 1, 1, 2, 6])):
            node.seed(arrival(rng, node, next(numbers)))
        broken = {}
        rate = rng.choice([0, 0, 0.15])

        def flaky(request, broken=broken, rate=rate):
            is_broken = broken.setdefault(request.path, rng.random() < rate)
            return (rng.choice([None, 500]), b"") if is_broken else node.answer(request)

        held, fresh = fetched(node, held, flaky), fetched(node)
        if held.complete or not any(broken.values()):
            lost_grant = any("forgotten that grant" in w.detail for w in held.warnings)
            assert current(held) == current(fresh) or (lost_grant and not held.complete)
            compared += 1
    assert compared


def test_another_apps_posts_are_counted_but_not_read():
    note = signed(
        "POST", {"address": USER.address, "type": "note", "content": {}, "time": T0 + 999}
    )
    node = node_with([*OPENING, note])

    def unsigned(request):  # Nodes serve some old messages with no signature.
        status, body = node.answer(request)
        return status, body.replace(b'"%s"' % note["signature"].encode(), b"null")

    held = fetched(node, answer=unsigned)
    assert (fetched(node, held, unsigned).warnings, len(node.log)) == ([], 5)
