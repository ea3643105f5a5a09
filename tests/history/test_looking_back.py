"""The log, earlier versions and earlier times, and the way back to one of them."""

import random

import pytest

import stasho_wire as sw
from tests.node.driving import node_with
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
    live,
    post,
    project,
    sealed,
    security,
    store,
    stored_apart,
)  # fmt: skip

THEN = "2026-05-28T20:26:40.000Z"
GRANTS, PIN = security(DELEGATE, SESSION), store()
FIRST, SECOND = project(name="first"), project(name="second", by=SESSION, time=T0 + 10)
DEPLOYED = [*live(PIN, createdAt=THEN), PIN]
TOMBSTONE = project(deleted=True, by=SESSION, time=T0 + 100)


def read(messages, **options):
    return sw.read_history(messages, USER.address, **options)


def editor(history, key=USER.key, by=USER):
    return sw.Editor(history, key, sender=by.address, clock=lambda: T0 + 5000)


def after(history, edits, by=USER):
    return history.extended([draft.sign(by.key) for draft in edits.drafts])


def names(history):
    return [found.name for found in history.report(USER.key).projects]


def test_each_message_has_one_verdict():
    forged, undone = project(by=STRANGER, time=T0 + 20), project(time=T0 + 30)
    expected = [
        (GRANTS, "current"),
        (FIRST, "replaced"),
        (SECOND, "current"),
        (forged, "dropped"),
        (undone, "forgotten"),
        (forget(undone, by=USER), "current"),
        (forget(SECOND, by=STRANGER), "dropped"),
        (project(channel="other", time=T0 + 1), "dropped"),
        *zip(DEPLOYED, ["replaced", "current", "current"], strict=True),
    ]
    log = read([message for message, _ in expected] * 2).log
    assert {e.message.item_hash: e.verdict for e in log} == {m["item_hash"]: v for m, v in expected}
    assert [entry.message.time for entry in log] == sorted(m["time"] for m, _ in expected)
    assert all(entry.reason for entry in log if entry.verdict != "current")


def test_versions_are_those_that_count_newest_first():
    history = read(
        [GRANTS, FIRST, SECOND, project(by=STRANGER, time=T0 + 20), TOMBSTONE, *DEPLOYED]
    )
    assert [v.secrets(USER.key).name for v in history.versions("p")] == [None, "second", "first"]
    assert [v.record.public.status for v in history.versions("d")] == ["live", "queued"]
    assert history.versions("typo") == []
    history.versions("p")[0].record.public.model_extra["changed"] = True
    assert history.projects["p"].public.model_extra == {}


def test_serving_is_the_reports():
    history = read([GRANTS, FIRST, *DEPLOYED, post("newer")])
    assert history.serving("p") == history.report(USER.key).projects[0].serving
    assert (history.serving("p").deployment_id, history.serving("typo").reason) == ("d", "none")


def test_a_distrusted_sender_never_wrote_or_forgot():
    theft = [SECOND, forget(FIRST, by=SESSION), forget(PIN, by=SESSION, owner=SESSION)]
    honest = [GRANTS, FIRST, *DEPLOYED]
    report = read([*honest, *theft], trust=sw.Trust(distrust=[SESSION.address])).report(USER.key)
    assert (report.projects, codes(report)) == (read(honest).report(USER.key).projects, [])


def test_what_vanished_is_named():
    nulled = read([GRANTS, FIRST, aggregate("projects", {"p": None}, T0 + 9, SESSION)])
    forgotten = read([GRANTS, FIRST, forget(FIRST, by=SESSION)])
    for history, code in ((nulled, "PROJECT_NULLED"), (forgotten, "RECORD_FORGOTTEN")):
        [detail] = [warning.detail for warning in history.warnings if warning.code == code]
        assert ("project 'p'" in detail, SESSION.address in detail) == (True, True)
        edits = editor(history)
        edits.restore("p")
        assert (names(history), names(after(history, edits))) == ([], ["first"])


def test_a_deleted_project_points_to_restore():
    history = read([GRANTS, FIRST, SECOND, TOMBSTONE])
    edits = editor(history)
    with pytest.raises(sw.WriteRefusedError, match="restore"):
        edits.unpin("p")
    edits.restore("p")
    assert names(after(history, edits)) == ["second"]
    sealed_anew = edits.drafts[0].content["content"]["p"]["encrypted"]
    assert sealed_anew["ct"] != SECOND["content"]["content"]["p"]["encrypted"]["ct"]


@pytest.mark.parametrize(("gone", "pin"), [([], "d"), ([forget(PIN)], None)])
def test_a_pin_is_restored_only_with_its_artifact(gone, pin):
    pinned = project(time=T0 + 90, currentDeploymentId="d", currentDeploymentSetAt=THEN)
    history = read([GRANTS, pinned, *DEPLOYED, TOMBSTONE, *gone])
    (edits := editor(history)).restore("p")
    assert after(history, edits).projects["p"].public.current_deployment_id == pin


@pytest.mark.parametrize("named", [None, "0" * 64, "forged", "tombstone"])
def test_restore_takes_no_strangers_version_and_guesses_nothing(named):
    forged = project(by=STRANGER, time=T0 + 20)
    item_hash = {"forged": forged["item_hash"], "tombstone": TOMBSTONE["item_hash"]}.get(
        named, named
    )
    edits = editor(read([GRANTS, FIRST, forged, TOMBSTONE, project(time=T0 + 200)]))
    with pytest.raises(sw.WriteRefusedError, match=r"restore|item_hash"):
        edits.restore("p", item_hash)


def test_the_backend_forgets_the_artifacts_after_the_browsers_tombstone():
    replaced = store(time=T0 + 1)
    earlier = amend(DEPLOYED[0], time=T0 + 30, storeRef=replaced["item_hash"])
    node = node_with([GRANTS, FIRST, replaced, *DEPLOYED, earlier], now=T0 + 5000)
    with pytest.raises(sw.WriteRefusedError, match="not deleted"):
        editor(read(node.messages())).forget_artifacts("p")
    node.seed([TOMBSTONE])
    for expected in (sorted(pin["item_hash"] for pin in (PIN, replaced)), []):
        backend = editor(node.run(sw.NodeFetch(USER.address)).history(), None, DELEGATE)
        assert backend.forget_artifacts("p") == expected
        assert node.run(sw.NodeWrite(backend, DELEGATE.key)).all_processed
    assert [message for message in node.messages() if message["type"] == "STORE"] == []


def life(rng):
    """A wallet's messages under any dates, among them some that do not count."""
    messages = [GRANTS, *DEPLOYED]
    for number in range(12):
        time, by = T0 + rng.randrange(2000) + number / 100, rng.choice([USER, SESSION, STRANGER])
        secret = sealed(
            {"name": f"n{number}", "envVars": [{"key": "A", "value": str(number)}], "x": 1}
        )
        pin = {"currentDeploymentId": "d", "currentDeploymentSetAt": THEN} if number % 2 else {}
        choices = [
            project(
                rng.choice("pq"), time=time, by=by, envelope=secret, framework=str(number), **pin
            ),
            project(rng.choice("pq"), time=time, by=by, envelope=secret, deleted=number % 3 == 0),
            security(DELEGATE, *[SESSION] * rng.randrange(2), time=time),
            forget(
                rng.choice(messages[4:] or [FIRST]), by=by, owner=rng.choice([USER, by]), time=time
            ),
        ]
        messages += rng.choices(choices, [4, 2, 1, 1])
    return messages


@pytest.mark.parametrize("seed", range(12))
def test_as_of_is_reading_only_what_was_signed_by_then(seed):
    rng = random.Random(seed)
    history = read(messages := life(rng))
    for time in [T0 - 1, *rng.sample([message["time"] for message in messages], 4), T0 + 9999]:
        past, expected = history.as_of(time), read([m for m in messages if m["time"] <= time])
        assert (past, past.log, past.complete) == (expected, expected.log, expected.complete)
        reports = (found.report(USER.key, clock=lambda: T0) for found in (past, expected))
        assert next(reports).projects == next(reports).projects
        assert past.warnings == expected.warnings


@pytest.mark.parametrize("seed", range(12))
def test_restoring_any_version_gives_its_entry_again(seed):
    def entry(history):
        [found] = [p for p in history.report(USER.key).projects if p.id == "p"]
        return found.model_dump(exclude={"updated_at", "message_hash"})

    history = read(life(random.Random(seed)))
    for version in (v for v in history.versions("p") if not v.record.public.deleted):
        (edits := editor(history)).restore("p", version.message.item_hash)
        alone = read([security(DELEGATE, SESSION), *DEPLOYED, version.message])
        assert entry(after(history, edits)) == entry(alone)


def test_the_past_is_not_edited():
    with pytest.raises(sw.WriteRefusedError, match="earlier time"):
        editor(read([GRANTS, FIRST, SECOND]).as_of(T0)).unpin("p")


def test_of_two_amends_without_their_creation_the_later_stands():
    creation = post()
    amends = [amend(creation, storeRef=PIN["item_hash"]), amend(creation, "failed", time=T0 + 99)]
    assert read([GRANTS, *amends]).deployments == read([GRANTS, creation, *amends]).deployments


def test_extended_takes_a_history_of_the_same_wallet():
    assert read([GRANTS, FIRST]).extended(read([SECOND])) == read([GRANTS, FIRST, SECOND])
    with pytest.raises(sw.MalformedError, match=STRANGER.address):
        read([GRANTS]).extended(sw.read_history([], STRANGER.address))


def test_a_history_keeps_no_object_of_the_callers():
    listed, contents = stored_apart(project("large"))
    buffers = {item_hash: bytearray(content) for item_hash, content in contents.items()}
    given = [dict(GRANTS), listed, stored_apart(FIRST)[0], store(by=STRANGER, owner=STRANGER)]
    history = read(given, contents={h: memoryview(buffer) for h, buffer in buffers.items()})
    exported = history.export()
    for value in (*given, *buffers.values()):
        value.clear()
    assert (history.export(), list(history.projects)) == (exported, ["large"])
