"""Each race and fault that was recorded with a running node, played again on a FakeNode."""

import hashlib
import json
import pickle
import random
from contextlib import suppress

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
    amend,
    forget,
    interop,
    live,
    post,
    project,
    security,
    store,
)  # fmt: skip

GRANTS = sw.delegate_grant(DELEGATE.address), sw.session_key_grant(SESSION.public_key)
PINS = store(), store(time=T0 + 1)
THEN = "2026-05-28T20:26:40.000Z"
WALLET = [security(*(grant.to_wire() for grant in GRANTS)), project(), project("q", time=T0 + 1)]
WALLET += [*PINS, *live(PINS[0], createdAt=THEN), *live(PINS[1], "e", createdAt=THEN)]


@pytest.fixture
def node():
    return node_with(WALLET, now=T0 + 1000)


def fetched(node):
    return node.run(sw.NodeFetch(USER.address)).history()


def editor_on(node, by=USER, offset=0):
    key = None if by is DELEGATE else USER.key
    return sw.Editor(fetched(node), key, sender=by.address, clock=lambda: node.now + offset)


def signed(editor, by=USER):
    return [draft.sign(by.key) for draft in editor.drafts]


def written(node, editor, by=USER, *, before=(), after=(), **options):
    """Run a NodeWrite. Others' messages arrive just before or after its first broadcast."""
    others = [list(before), list(after)]

    def answer(request):
        if request.method == "GET" or not others:
            return node.answer(request)
        assert set(node.seed(others.pop(0))) <= {"processed"}
        reply = node.answer(request)
        assert set(node.seed(others.pop(0))) <= {"processed"}
        return reply

    drive(write := sw.NodeWrite(editor, by.key, **options), answer)
    return write


def statuses(planner):
    return [outcome.status for outcome in planner.outcomes]


def variables(node, id_="p"):
    entry = node.aggregate(USER.address, "projects")[id_]
    found = json.loads(sw.unseal(entry["encrypted"], USER.key)).get("envVars", [])
    return {variable["key"]: variable["value"] for variable in found}


def granted(node):
    return {g["address"] for g in node.aggregate(USER.address, "security")["authorizations"]}


def is_deleted(node):
    return node.aggregate(USER.address, "projects")["p"]["public"]["deleted"]


def race(node, mine, theirs, when, offset):
    """Both edit the same history. The other is a plain writer, and checks nothing."""
    first, second = editor_on(node), editor_on(node, offset=offset)
    mine(first)
    theirs(second)
    if when == "earlier":
        node.seed(signed(second))
        return written(node, first)
    return written(node, first, **{when: signed(second)})


EVERY_ORDER = pytest.mark.parametrize(
    ("when", "offset"), [(w, o) for w in ("earlier", "before", "after") for o in (-20, 0, 20)]
)


@EVERY_ORDER
def test_both_writers_variables_stay(node, when, offset):
    edits = (lambda e: e.set_env("p", {"A": "1"})), (lambda e: e.set_env("p", {"B": "2"}))
    write = race(node, *edits, when, offset)
    assert (write.all_processed, variables(node)) == (True, {"A": "1", "B": "2"})
    assert write.history().projects == fetched(node).projects


@EVERY_ORDER
@pytest.mark.parametrize("order", [1, -1])
def test_a_grant_never_undoes_a_revocation(node, when, offset, order):
    new = sw.session_key_grant(STRANGER.public_key)
    edits = (lambda e: e.revoke(DELEGATE.address)), (lambda e: e.grant(new))
    assert race(node, *edits[::order], when, offset).all_processed
    assert granted(node) == {SESSION.address, STRANGER.address}


@EVERY_ORDER
def test_a_grant_to_a_key_that_was_just_revoked_gives_way(node, when, offset):
    wider = sw.Authorization(address=DELEGATE.address, types=["POST"])
    write = race(node, lambda e: e.grant(wider), lambda e: e.revoke(DELEGATE.address), when, offset)
    assert (statuses(write), granted(node)) == (["conflict"], {SESSION.address})


@EVERY_ORDER
def test_a_deleted_project_does_not_come_back(node, when, offset):
    def mine(editor):
        editor.set_env("p", {"A": "1"})
        editor.set_env("p", {"B": "1"})
        editor.set_env("q", {"A": "1"})

    write = race(node, mine, lambda e: e.delete_project("p"), when, offset)
    assert statuses(write) == ["conflict", "processed"]
    assert "deleted" in write.outcomes[0].reason
    assert (is_deleted(node), variables(node, "q")) == (True, {"A": "1"})


@EVERY_ORDER
def test_a_deletion_outlasts_a_stale_edit(node, when, offset):
    edits = (lambda e: e.delete_project("p")), (lambda e: e.set_env("p", {"A": "1"}))
    assert (race(node, *edits, when, offset).all_processed, is_deleted(node)) == (True, True)


@EVERY_ORDER
def test_two_projects_of_one_id_do_not_merge(node, when, offset):
    edits = [lambda e, name=name: e.create_project("new", name=name) for name in ("mine", "theirs")]
    write = race(node, *edits, when, offset)
    [found] = [p for p in write.history().report(USER.key).projects if p.id == "new"]
    assert (statuses(write), found.name) in [(["conflict"], "theirs"), (["processed"], "mine")]
    assert found.name == "theirs" or (when != "earlier" and offset >= 0)  # The first stands.


def test_a_later_value_of_the_same_field_stands(node):
    edits = [lambda e, value=value: e.set_env("p", {"A": value}) for value in ("mine", "theirs")]
    write = race(node, *edits, "after", 20)
    assert (statuses(write), variables(node)) == (["conflict"], {"A": "theirs"})


def test_an_edit_that_is_in_force_needs_no_draft(node):
    edit = lambda editor: editor.set_env("p", {"A": "1"})  # noqa: E731
    assert race(node, edit, edit, "earlier", 20).all_processed
    assert [served for served in node.log if served.request.method == "POST"] == []


def test_a_second_run_sends_nothing_and_mends_what_the_first_left(node):
    mine, theirs = editor_on(node), editor_on(node, offset=-20)
    mine.set_env("p", {"A": "1"})
    theirs.set_env("p", {"B": "2"})
    node.seed([*signed(theirs), *signed(mine)])  # The first run died before it checked.
    assert (written(node, mine).all_processed, variables(node)) == (True, {"A": "1", "B": "2"})
    count = len(node.messages())
    assert (written(node, mine).all_processed, len(node.messages())) == (True, count)


def test_its_tries_are_bounded(node):
    editor = editor_on(node)
    editor.set_env("p", {"A": "1"})

    def answer(request):
        if request.method == "POST":
            rival = sw.Editor(editor.history, USER.key, clock=lambda: node.now - 20)
            rival.set_env("p", {f"B{len(node.messages())}": "1"})
            node.seed(signed(rival))
        return node.answer(request)

    drive(write := sw.NodeWrite(editor, USER.key), answer)
    assert (statuses(write), "tries" in write.outcomes[0].reason) == (["unknown"], True)


def test_a_fast_browsers_last_write_survives_its_rotation(node):
    wallet, browser = editor_on(node), editor_on(node, SESSION, offset=420)
    wallet.rotate_session_key(SESSION.address, STRANGER.public_key)
    browser.set_env("p", {"A": "1"})
    history = written(node, wallet, before=signed(browser, SESSION)).history()
    [found] = [p for p in history.report(USER.key).projects if p.id == "p"]
    assert (history.complete, [v.key for v in found.env_vars]) == (True, ["A"])


def test_a_writer_that_was_revoked_meanwhile_is_told(node):
    wallet, backend = editor_on(node), editor_on(node, DELEGATE)
    wallet.revoke(DELEGATE.address)
    backend.create_deployment("p")
    write = written(node, backend, DELEGATE, before=signed(wallet))
    assert (statuses(write), "may not write" in write.outcomes[0].reason) == (["conflict"], True)


def test_a_deployment_of_a_deleted_project_pins_nothing(node):
    wallet, backend = editor_on(node), editor_on(node, DELEGATE)
    wallet.delete_project("p")
    backend.finish_deployment(backend.create_deployment("p"), "live", store_ref=backend.store(CID))
    node.seed(signed(wallet))
    count = len(node.messages())
    assert statuses(written(node, backend, DELEGATE)) == ["conflict"] * 3
    assert len(node.messages()) == count


def test_a_store_that_another_has_just_forgotten_does_not_keep_the_rest(node):
    editor = editor_on(node)
    editor.delete_project("p")
    write = written(node, editor, before=[forget(PINS[0])])
    assert write.all_processed, write.outcomes
    assert [node.status(pin["item_hash"]) for pin in PINS] == ["forgotten"] * 2


def test_it_heals_an_aggregate_that_the_node_merged_out_of_order(node):
    late = editor_on(node, offset=-100)
    late.create_project("new", name="new")
    late.set_env("p", {"A": "old"})
    editor = editor_on(node)
    editor.set_env("p", {"A": "new"})
    node.seed([*signed(editor), *signed(late)])
    assert variables(node) == {"A": "old"}
    assert (written(node, editor).all_processed, variables(node)) == (True, {"A": "new"})


def test_no_draft_has_the_date_of_another_write(node):
    fast = editor_on(node, offset=60)
    fast.create_project("a", name="a")
    fast.create_project("b", name="b")
    node.seed(signed(fast))
    editor = editor_on(node)
    editor.set_env("a", {"A": "1"})
    assert node.seed(signed(editor)) == ["processed"]


@pytest.mark.parametrize("seconds", [30, 100])
def test_patience_covers_an_outage(node, seconds):
    editor = editor_on(node)
    for value in "123":
        editor.set_env("p", {"A": value})
    for planner in (sw.Broadcast(signed(editor)), sw.NodeWrite(editor, USER.key)):
        node.down_for(seconds)
        assert (node.run(planner).all_processed, variables(node)) == (True, {"A": "3"})


def test_a_node_that_stays_down_gets_nothing_and_a_second_run_finishes(node):
    editor = editor_on(node)
    editor.set_env("p", {"A": "1"})
    node.down = True
    assert statuses(node.run(sw.NodeWrite(editor, USER.key))) == ["not_sent"]
    node.down = False
    assert node.run(sw.NodeWrite(editor, USER.key)).all_processed


def test_a_second_run_neither_uploads_nor_waits(node):
    editor = editor_on(node)
    file = sw.seal_bundle(bytes(20 << 20), editor.recipients)  # Sealed, it is over 26 MiB.
    node.set_funds(USER.address, 1.5 * len(file))
    ref = editor.store(hashlib.sha256(file).hexdigest())
    editor.finish_deployment(editor.create_deployment("p"), "live", store_ref=ref)
    assert node.run(sw.Broadcast(signed(editor)[:2], files=[file])).all_processed
    node.log.clear()
    began = node.now
    assert node.run(sw.Broadcast(signed(editor), files=[file])).all_processed
    assert (node.now, [s.request.method for s in node.log].count("POST")) == (began, 1)


@pytest.mark.parametrize("size", [10, 20 << 20])
def test_a_lack_of_funds_is_named(node, size):
    node.set_funds(USER.address, 0)
    editor = editor_on(node)
    file = sw.seal_bundle(bytes(size), editor.recipients)
    ref = editor.store(hashlib.sha256(file).hexdigest())
    editor.finish_deployment(editor.create_deployment("p"), "live", store_ref=ref)
    pin, creation, finish = written(node, editor, files=[file]).outcomes
    assert "fund the owner" in pin.reason
    assert pin.details if size == 10 else "402" in pin.reason
    assert (creation.status, finish.status) == ("not_sent", "not_sent")


def test_the_recorded_deploy_pin_and_rotation_go_in_signed_order():
    recorded = json.loads(interop("aleph/editor-exchanges.json").read_bytes())["scenarios"]
    [ring] = [scenario for scenario in recorded if scenario["name"] == "fault/needless-ring"]
    sent = [json.loads(e["body"])["message"] for e in ring["exchanges"] if e["method"] == "POST"]
    by_hash = {message["item_hash"]: message for message in sent}
    given, node = ring["truth"]["order_given"], FakeNode()
    node.seed(message for message in sent if message["item_hash"] not in given)
    assert node.run(sw.Broadcast([by_hash[item_hash] for item_hash in given])).all_processed
    assert node.messages()[-1]["item_hash"] == given[-1]


@pytest.mark.parametrize("is_sent_first", [True, False])
def test_a_wallet_outside_the_process_rebases(node, is_sent_first):
    base = fetched(node)
    mine, theirs = editor_on(node), editor_on(node, offset=-20)
    mine.set_env("p", {"A": "1"})
    theirs.set_env("p", {"B": "2"})
    node.seed(signed(theirs) if is_sent_first else [])

    def answer(request):
        node.seed(signed(theirs) if request.method == "POST" else [])
        return node.answer(request)

    drive(broadcast := sw.Broadcast(signed(mine), base=base), answer)
    assert statuses(broadcast) == ["conflict"]
    assert node.status(mine.drafts[0].item_hash) == ("unknown" if is_sent_first else "processed")
    mine = mine.rebased(broadcast.history())
    again = node.run(sw.Broadcast(signed(mine), base=broadcast.history()))
    assert (again.all_processed, variables(node)) == (True, {"A": "1", "B": "2"})
    assert mine.rebased(again.history()).drafts == []


def test_rebasing_raises_for_an_edit_that_makes_no_sense(node):
    mine, theirs = editor_on(node), editor_on(node)
    mine.set_env("p", {"A": "1"})
    theirs.delete_project("p")
    node.seed(signed(theirs))
    with pytest.raises(sw.WriteRefusedError, match="deleted") as refusal:
        mine.rebased(fetched(node))
    assert refusal.value.code == "deleted"
    with pytest.raises(sw.MalformedError, match="not the history of"):
        mine.rebased(sw.read_history([], STRANGER.address))


def test_an_editor_can_wait_for_its_signatures_in_a_pickle(node):
    editor = sw.Editor(fetched(node), sender=DELEGATE.address)
    editor.create_deployment("p", "new", commit="9fceb02")
    assert written(node, pickle.loads(pickle.dumps(editor)), DELEGATE).all_processed


def test_a_wrong_or_async_signer_is_refused_before_any_request(node):
    class Remote:
        async def personal_sign(self, payload):
            return USER.sign(payload)

    editor = editor_on(node)
    editor.unpin("p")
    with pytest.raises(sw.MalformedError, match="attach"):
        sw.NodeWrite(editor, Remote())
    with pytest.raises(sw.SignatureError):
        sw.NodeWrite(editor, STRANGER.key)


def test_what_a_revoked_key_slipped_in_is_not_signed_again(node):
    wallet, thief = editor_on(node), editor_on(node, SESSION, offset=420)
    wallet.revoke(SESSION.address)
    thief.set_env("p", {"A": "planted"})
    history = written(node, wallet, before=signed(thief, SESSION)).history()
    assert (history.complete, len(history.versions("p"))) == (False, 1)


@pytest.mark.parametrize("when", ["before", "after"])
def test_two_amends_of_one_date_end_with_the_node_and_readers_agreed(node, when):
    node.seed([creation := post("new", time=T0 + 2000)])
    edits = [lambda e, url=url: e.finish_deployment("new", "failed", url=url) for url in "ab"]
    history = race(node, *edits, when, 0).history()
    assert (
        node.post(creation["item_hash"])["item_hash"]
        == history.deployment_messages["new"].item_hash
    )


STEPS = [
    lambda e: e.set_env("p", {"A": "1"}),
    lambda e: e.set_env("p", {"A": None, "B": "1"}),
    lambda e: e.set_env("p", {"B": None}),
    lambda e: e.update_project("p", env_vars=[{"key": "C", "value": "1"}]),
    lambda e: e.pin("p", "d"),
    lambda e: e.unpin("p"),
    lambda e: e.create_project("z", name="z"),
    lambda e: e.delete_project("z"),
    lambda e: e.restore("z"),
    lambda e: e.forget_artifacts("p", keep=1),
    lambda e: e.grant(sw.delegate_grant(DELEGATE.address)),
    lambda e: e.revoke(DELEGATE.address),
]


@pytest.mark.parametrize("seed", range(40))
def test_alone_it_ends_where_sending_every_draft_would(node, seed):
    def state(history):
        stamps = {"created_at", "updated_at", "current_deployment_set_at", "message_hash"}
        return {p.id: p.model_dump(exclude=stamps) for p in history.report(USER.key).projects}

    rng, editor = random.Random(seed), editor_on(node)
    for step in rng.choices(STEPS, k=6):
        with suppress(sw.WriteRefusedError):
            step(editor)
    plain = node_with(WALLET)
    plain.seed(signed(editor))
    for _ in range(2):
        write = written(node, editor)
        assert write.all_processed, write.outcomes
        assert (state(write.history()), granted(node)) == (state(fetched(plain)), granted(plain))


@pytest.mark.parametrize("is_deleted_meanwhile", [False, True])
def test_old_versions_are_forgotten_only_once_they_are_replaced(node, is_deleted_meanwhile):
    mine, theirs = editor_on(node), editor_on(node)
    mine.update_project("q", name="site")  # It has that name already.
    mine.forget([WALLET[2]["item_hash"]])
    theirs.delete_project("q")
    node.seed(signed(theirs) if is_deleted_meanwhile else [])
    write = written(node, mine)
    assert statuses(write) == ["conflict" if is_deleted_meanwhile else "processed"] * 2
    assert write.history().versions("q")[-1].secrets(USER.key).name == "site"


def test_a_backend_keeps_the_fields_that_it_sealed_when_it_finishes_again(node):
    backend = editor_on(node, DELEGATE)
    backend.create_deployment("p", "new", commit="9fceb02")
    node.seed(creation := signed(backend, DELEGATE))
    backend.finish_deployment("new", "failed", error="exit 1")
    envelope = creation[0].content["content"]["encrypted"]
    node.seed([amend(creation[0].to_wire(), "building", time=node.now + 1, envelope=envelope)])
    found = written(node, backend, DELEGATE).history().report(USER.key).find_deployment("new")
    assert (found.status, found.commit, found.error) == ("failed", "9fceb02", "exit 1")
