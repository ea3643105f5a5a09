"""After `undo`, the node holds none of a thief's changes and all of the owner's.

And whether the owner undoes or only revokes, no write of the thief's that the node was not serving
ever comes into force. theft.py plays the owner and the thief.
"""

from stasho_wire import NodeFetch, WriteRefusedError
from tests.properties.items import (
    EXISTS,
    OUTCOME,
    content_of,
    grants_of,
    records_in,
    served_items,
    served_posts,
)
from tests.properties.seeds import check_seeds
from tests.properties.theft import Theft
from tests.support import USER

DATES = ["now", "ahead", "backdated", "planted", "forgot"]


def test_undo_takes_back_the_thiefs_changes_and_keeps_the_owners():
    check_seeds(play_undo, quick=70, must_reach=[*DATES, "since", "ever"])


def test_revoking_puts_nothing_of_the_thiefs_in_force():
    check_seeds(play_revoke, quick=50, must_reach=[*DATES, "later edit"])


def play_undo(seed, schedule):
    has_since = seed % 2 == 1
    schedule.cases["since" if has_since else "ever"] += 1
    theft = Theft(seed, schedule, owner_used_the_key=has_since)
    theft.play()
    owner = theft.owner
    if theft.rng.random() < 0.4 and not (has_since and schedule.cases["forgot"]):
        # Dated before the theft, but behind a version that the owner had by then. Once that
        # version is forgotten, the node may serve this one, and `since` then asks to keep it.
        theft.thief.plant(before=theft.began)

    editor = owner.editor()
    schedule.add("owner", "undoes" + (" from the theft on" if has_since else ""))
    editor.undo(theft.stolen.address, since=theft.began if has_since else None)
    owner.send(editor)
    revoked = grants_of(theft.stolen.address)
    wanted = {key: value for key, value in owner.wanted.items() if key[0] != revoked}
    check_node_holds(theft, wanted, "after undo")

    # Another device has no backup, and does not know that anything was undone.
    history = theft.node.run(NodeFetch(USER.address)).history()
    live = {f"project {id_}" for id_, p in history.projects.items() if not p.public.deleted}
    live |= {f"deployment {id_}" for id_ in history.deployments}
    assert live == subjects(wanted), f"after undo, a reader finds {sorted(live)}"
    for subject in sorted(subjects(wanted)):
        editor = owner.editor(fresh=theft.rng.random() < 0.5)
        wanted |= edit_later(theft, editor, subject, wanted)
        owner.send(editor)
    check_node_holds(theft, wanted, "after undo and a later edit")


def play_revoke(seed, schedule):
    theft = Theft(seed, schedule, owner_used_the_key=seed % 2 == 1)
    theft.play()
    theft.thief.plant(before=theft.node.now)
    owner = theft.owner
    before = served_items(theft.node)
    sent = list(owner.sent)
    editor = owner.editor()
    schedule.add("owner", "revokes the key")
    editor.revoke(theft.stolen.address)
    owner.send(editor)
    check_nothing_new_is_the_thiefs(theft, sent, before, "after revoke")

    for subject in sorted(subjects(before)):
        editor = owner.editor(fresh=theft.rng.random() < 0.5)
        try:
            changes = edit_later(theft, editor, subject, before)
        except WriteRefusedError as error:
            # What the thief wrote is still there, and may be unreadable or dated far ahead.
            schedule.add("owner", f"is refused: {error}")
            continue
        schedule.cases["later edit"] += 1
        before |= changes
        owner.send(editor)
    check_nothing_new_is_the_thiefs(theft, sent, before, "after revoke and a later edit")


def subjects(items):
    """The projects and deployments that are there."""
    return {subject for subject, name in items if name == EXISTS and "grants" not in subject}


def edit_later(theft, editor, subject, items):
    """Change a field that nobody has touched."""
    theft.schedule.add("owner", f"edits {subject} later")
    kind, id_ = subject.split()
    if kind == "project":
        editor.update_project(id_, root_dir="later")
        return {(subject, "rootDir"): "later"}
    if items[subject, OUTCOME].startswith("live"):
        editor.finish_deployment(id_, "live", run_attempt=2)
        return {(subject, "runAttempt"): 2}
    editor.finish_deployment(id_, "failed", store_ref=None, run_attempt=2)
    return {(subject, "runAttempt"): 2, (subject, OUTCOME): "failed"}


def check_node_holds(theft, wanted, when):
    found = theft.items()
    for key in sorted(found.keys() | wanted.keys(), key=lambda key: key[1] != EXISTS):
        assert found.get(key) == wanted.get(key), (
            f"{when}, {key[0]} has {key[1]}={found.get(key)}, but the owner's is {wanted.get(key)}"
        )
    ids = [body["deploymentId"] for body in served_posts(theft.node).values()]
    assert len(ids) == len(set(ids)), f"{when}, the node has two posts for one deployment"
    others = theft.node.aggregate(USER.address, "deployments")
    assert not any(others.values()), f"{when}, the thief's `deployments` aggregate is still there"
    for message in theft.node.messages():
        is_thiefs_store = message["type"] == "STORE" and message["item_hash"] in theft.thief.hashes
        assert not is_thiefs_store, f"{when}, the owner still pays for the thief's file"


def check_nothing_new_is_the_thiefs(theft, sent, before, when):
    """An item may change only to what the owner wrote, where the thief had overwritten that."""
    owners = {}
    for message in sent:
        for record, _, items in records_in(content_of(message)):
            owners.setdefault(record, []).append(items)
    found = served_items(theft.node)
    for key in sorted(found.keys() | before.keys()):
        subject, name = key
        if "grants" in subject or found.get(key) == before.get(key):
            continue
        allowed = [items.get(key) for items in owners.get(subject, [])]
        if found.get(key) is None and theft.owner.wanted.get(key) is not None:
            allowed = []  # The owner's older versions lack it too, but its last word is to have it.
        assert found.get(key) in allowed, (
            f"{when}, {subject} has {name}={found.get(key)}, and the node had {before.get(key)}"
        )
