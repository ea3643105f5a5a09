"""Two or three writers share a wallet. Their requests interleave, and the node has outages."""

import json
import random
from dataclasses import dataclass, field
from types import SimpleNamespace
from unittest.mock import patch

import pytest

import stasho_wire as sw
from stasho_wire.primitives import ecies
from stasho_wire.testing import FakeNode
from tests.support import CID, DELEGATE, SESSION, USER, Party

PROJECTS = ("p", "q")
KEYS = [Party(byte) for byte in (0x61, 0x62, 0x63)]


@dataclass
class Asked:
    """One edit: the fields that it sets, and the steps at which its NodeWrite began and ended."""

    sets: dict
    began: int
    ended: int = 0
    status: str = ""


@dataclass
class Writer:
    by: Party
    offset: float
    history: sw.History
    left: int
    write: sw.NodeWrite | None = None
    asked: list = field(default_factory=list)
    waiting: list = field(default_factory=list)


def random_edit(rng, editor, by, value):
    """Makes one edit, and returns the fields that it sets."""
    id_, name, key = rng.choice(PROJECTS), rng.choice("ABCDEF"), rng.choice(KEYS)
    kinds = ["set"] * 6 + ["unset", "framework", "delete", "restore", "create"]
    kind = rng.choice(kinds + ["grant", "revoke"] * 3 + ["deploy"] if by is USER else kinds)
    if kind in ("set", "unset"):
        editor.set_env(id_, {name: value if kind == "set" else None})
        return {(id_, name): value if kind == "set" else None}
    if kind == "framework":
        editor.update_project(id_, framework=value)
        return {(id_, "framework"): value}
    if kind == "grant":
        editor.grant(sw.delegate_grant(key.address))
        return {("grants", key.address): True}
    if kind == "revoke":
        editor.revoke(key.address)
        return {("grants", key.address): None}
    if kind == "deploy":
        editor.create_deployment(id_, value)
        editor.finish_deployment(value, "live", store_ref=editor.store(CID))
        return {("deployments", value): "live"}
    if kind == "create":
        editor.create_project(id_, name=value)
    else:
        editor.delete_project(id_) if kind == "delete" else editor.restore(id_)
    return {(id_, "exists"): True if kind != "delete" else None}


def served(node):
    """Every field, as the node's own aggregates and posts give it."""
    grants = node.aggregate(USER.address, "security")["authorizations"]
    fields = {("grants", grant["address"]): True for grant in grants}
    for id_, entry in node.aggregate(USER.address, "projects").items():
        if not entry["public"]["deleted"]:
            variables = json.loads(sw.unseal(entry["encrypted"], USER.key)).get("envVars", [])
            fields |= {(id_, variable["key"]): variable["value"] for variable in variables}
            fields |= {(id_, "exists"): True, (id_, "framework"): entry["public"]["framework"]}
    for row in filter(None, (node.post(message["item_hash"]) for message in node.messages())):
        fields["deployments", row["content"]["deploymentId"]] = row["content"]["public"]["status"]
    return fields


def begin(rng, node, writer, step):
    editor = sw.Editor(
        writer.history,
        USER.key,
        sender=writer.by.address,
        clock=lambda: node.now + writer.offset,
        random=rng.randbytes,
    )
    for number in range(rng.choice([1, 1, 2])):
        before = len(editor.drafts)
        try:
            sets = random_edit(rng, editor, writer.by, f"v{step}-{number}")
        except sw.WriteRefusedError:
            continue
        writer.asked.append((Asked(sets, step + number / 2), editor.drafts[before:]))
    writer.write, writer.left = sw.NodeWrite(editor, writer.by.key, patience=600), writer.left - 1


def race(seed):
    """Hashes break ties between dates, so even the wrapping of keys is seeded."""
    rng = random.Random(seed)
    seeded = SimpleNamespace(token_bytes=random.Random(seed).randbytes)
    with patch.multiple(ecies, secrets=seeded, _wrapper=lambda: ecies._wrap_without_eciespy):
        return played(rng)


def played(rng):
    node = FakeNode(lag=rng.choice([0, 0, 3]))
    nothing = sw.read_history([], USER.address)
    editor = sw.Editor(nothing, USER.key, clock=lambda: node.now, random=rng.randbytes)
    grants = [sw.delegate_grant(party.address) for party in (DELEGATE, KEYS[0])]
    editor.grant(sw.session_key_grant(SESSION.public_key), *grants)
    for id_ in PROJECTS:
        editor.create_project(id_, name=id_, env_vars=[{"key": "A", "value": "first"}])
    history = node.run(sw.NodeWrite(editor, USER.key)).history()
    parties = [USER, USER, rng.choice([USER, SESSION])][: rng.choice([2, 3])]
    writers = [Writer(by, rng.choice([0, rng.uniform(-240, 240)]), history, 3) for by in parties]
    edits, step = [], 0
    while active := [writer for writer in writers if writer.write or writer.left]:
        writer, step = rng.choice(active), step + 1
        node.wait(0.05)
        if rng.random() < 0.01:
            node.down_for(rng.uniform(1, 60)) if rng.random() < 0.5 else node.lose_replies(2)
        if writer.write is None:
            begin(rng, node, writer, step)
        writer.waiting += writer.write.next_requests()
        if writer.waiting:
            request = writer.waiting.pop(rng.randrange(len(writer.waiting)))
            writer.write.receive(request, *node.answer(request))
        if writer.write.done:
            outcomes = iter(writer.write.outcomes)
            for asked, drafts in writer.asked:
                statuses = {next(outcomes).status for _ in drafts}
                asked.ended, asked.status = step, min(statuses)
                edits.append(asked)
            writer.history, writer.write, writer.asked = writer.write.history(), None, []
    node.down = False
    return node, edits


def may_have_changed(other, edit, name):
    is_same = name in other.sets or (name[0], "exists") in other.sets
    is_later = other.began > edit.began if other.ended == edit.ended else other.ended > edit.began
    return other is not edit and is_same and is_later


@pytest.mark.parametrize(
    "seed", [*range(30), 111, 135, 297, 829, 918, 1255]
)  # The last are hard ones.
def test_every_edit_reported_in_force_is_there_unless_a_later_one_changed_that_field(seed):
    node, edits = race(seed)
    final = served(node)
    assert {edit.status for edit in edits} <= {"processed", "conflict"}
    for edit in (edit for edit in edits if edit.status == "processed"):
        for name, value in edit.sets.items():
            later = [other for other in edits if may_have_changed(other, edit, name)]
            is_whole_write = any((name[0], "exists") in other.sets for other in later)
            values = [value, *(other.sets.get(name) for other in later)]
            assert final.get(name) in values or is_whole_write, (name, edit)
    for edit in (edit for edit in edits if edit.status == "conflict"):  # None is without a cause.
        [(record, _)] = edit.sets
        assert any(
            o is not edit and (record == "deployments" or any(n[0] == record for n in o.sets))
            for o in edits
        )
    node.lose_replies(0)
    history = node.run(sw.NodeFetch(USER.address)).history()
    assert history.complete
    assert history.aggregate("projects") == node.aggregate(USER.address, "projects")
