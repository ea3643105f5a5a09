import json
from dataclasses import replace

import pytest

from stasho_wire import nara
from tests.nara.support import DAY, SECOND, T0, Mesh, identity, only, operation, peer


@pytest.fixture
def mesh(dialect):
    return Mesh(dialect, "alice bob eve")


def request(mesh, sender, call, payload, at, *, claimed=None, to="bob"):
    """A request in the mesh's dialect, made without an owner."""
    sender, at = identity(sender), mesh.now + round(at * SECOND)
    if mesh.dialect == "runtime":
        message = nara.Message.create(sender, payload, to_id=identity(to).id, time_ns=at)
        return nara.Request("POST", "/mesh/message", body=message.to_bytes()).signed(sender, at)
    if mesh.dialect == "http-signed":
        call = call.signed(sender, claimed or at // SECOND)
    return call.to_request().signed(sender, at)


def store(mesh, sender="alice", sealed=b"x", at=0, owner=None, nonce=bytes(24), **options):
    owner, parts = identity(owner or sender), {"nonce": nonce, "ciphertext": sealed}
    call = nara.StoreCall(stash=nara.Stash(owner=owner.name, **parts))
    payload = nara.StorePayload(owner_id=owner.id, ts=options.get("claimed", 0), **parts)
    return request(mesh, sender, call, payload, at, **options)


def outcome(mesh, request):
    """Bob's answer to a store: `accepted`, a reason, or an error status; None for silence."""
    response = mesh["bob"].receive(request)
    mesh.events["bob"] = mesh["bob"].poll()
    if response.status != 200:
        return response.status
    if mesh.dialect != "runtime":
        return json.loads(response.body).get("reason", "accepted")
    for send in only(nara.Send, mesh.events["bob"]):
        return json.loads(send.request.body)["payload"].get("reason", "accepted")
    return None


def held(mesh):
    return [c.stash.ciphertext for c in mesh["bob"].state.commitments if c.stash]


@pytest.mark.parametrize(("mode", "capacity"), [("short", 5), ("medium", 20), ("hog", 50)])
def test_a_full_confidant_refuses_new_owners_and_takes_updates(mesh, mode, capacity):
    owners = [f"owner{n}" for n in range(capacity + 1)]
    mesh.boot("bob", memory_mode=mode).observe(*map(peer, owners))
    full = "storage limit reached" if mesh.dialect == "runtime" else "at_capacity"
    assert [outcome(mesh, store(mesh, o)) for o in owners] == ["accepted"] * capacity + [full]
    assert outcome(mesh, store(mesh, owners[0], b"new", at=1)) == "accepted"
    assert held(mesh) == [b"new"] + [b"x"] * (capacity - 1)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"nonce": bytes(12)}, "nonce must be 24 bytes for XChaCha20-Poly1305"),
        ({"sealed": b""}, "ciphertext required"),
        ({"sealed": bytes(2**20)}, "stash_too_large"),
        ({"sender": "eve", "owner": "alice"}, "not_owner"),
        ({"sealed": b"older", "at": -1}, "stale_stash"),
        ({"sealed": b"same time", "at": 0}, "stale_stash"),
        ({"sender": "stranger"}, 401),
        ({"at": 30.001}, 401),
        ({"sealed": bytes(2**21)}, 413),
    ],
)
def test_a_refusal_is_reported_and_changes_nothing(mesh, fault, reason):
    outcome(mesh, store(mesh))
    before = mesh["bob"].state
    assert outcome(mesh, store(mesh, **{"at": 1} | fault)) == reason
    assert len(only(nara.Rejected, mesh.events["bob"])) == 1
    assert only(nara.SocialEvent, mesh.events["bob"]) == []
    assert mesh["bob"].state == before


def test_storage_can_be_off(mesh):
    mesh.boot("bob", memory_mode="off")
    assert (outcome(mesh, store(mesh)), held(mesh)) == ("stash_disabled", [])


def test_the_window_is_inclusive(mesh):
    times = [-30.001, -30, 30, 30.001]
    assert [outcome(mesh, store(mesh, at=t)) for t in times] == [401, "accepted", "accepted", 401]


def test_a_duplicate_is_acknowledged_but_earns_nothing(mesh):
    first = store(mesh)
    outcome(mesh, first)
    assert only(nara.SocialEvent, mesh.events["bob"]) == [
        nara.SocialEvent(actor="bob", target="alice", witness="bob")
    ]
    assert outcome(mesh, first) == "accepted"
    assert only(nara.SocialEvent, mesh.events["bob"]) == []


@pytest.mark.parametrize("dialect", ["runtime", "http-signed"])
def test_a_store_that_says_it_is_older_is_stale_however_late_it_is_sent(mesh):
    outcome(mesh, store(mesh))
    late = store(mesh, sealed=b"older", at=5, claimed=T0 // SECOND - 1)
    assert (outcome(mesh, late), held(mesh)) == ("stale_stash", [b"x"])


@pytest.mark.parametrize(("dialect", "answer"), [("runtime", None), ("http-signed", 403)])
def test_a_signed_body_is_no_use_under_another_peers_headers(mesh, answer):
    assert outcome(mesh, store(mesh).signed(identity("eve"), T0)) == answer
    assert held(mesh) == []


@pytest.mark.parametrize("dialect", ["runtime"])
def test_a_message_for_another_nara_or_another_time_is_ignored(mesh):
    for ignored in (store(mesh, to="eve"), store(mesh, at=-31).signed(identity("alice"), T0)):
        assert (outcome(mesh, ignored), held(mesh)) == (None, [])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"X-Nara-Name": "eve"}, "invalid signature"),
        ({"X-Nara-Name": "\udc80"}, "unknown sender"),
        ({"X-Nara-Signature": "!"}, "invalid signature"),
        ({"X-Nara-Signature": ""}, "missing auth headers"),
        ({"X-Nara-Timestamp": "9" * 5000}, "invalid timestamp"),
    ],
)
def test_bad_headers(mesh, change, cause):
    good = store(mesh)
    response = mesh["bob"].receive(replace(good, headers=good.headers | change))
    assert (response.status, response.body.decode()) == (401, f"Authentication failed: {cause}\n")


def test_unknown_paths(mesh):
    assert outcome(mesh, nara.Request("POST", "/stash").signed(identity("alice"), T0)) == 404


def test_no_damage_to_a_body_raises_or_adds_a_stranger(mesh):
    good = store(mesh)
    for index in range(len(good.body)):
        for body in (good.body[:index], good.body[:index] + b"\\" + good.body[index + 1 :]):
            response = mesh["bob"].receive(replace(good, body=body))
            assert response.status in (200, 400, 403)
    assert {c.owner_id for c in mesh["bob"].state.commitments} <= {identity("alice").id}


@pytest.mark.parametrize("dialect", ["http", "http-signed"])
def test_deletion_is_the_owners_and_takes_its_place_among_writes(mesh):
    def delete(sender, at):
        response = mesh["bob"].receive(request(mesh, sender, nara.DeleteCall(), None, at))
        return json.loads(response.body)["deleted"]

    first = store(mesh)
    outcome(mesh, first)
    assert [delete("eve", 1), delete("alice", -1), delete("alice", 1)] == [False, False, True]
    assert only(nara.Released, mesh["bob"].poll()) == [
        nara.Released(identity("alice").id, "deleted")
    ]
    assert (outcome(mesh, first), held(mesh)) == ("stale_stash", [])
    mesh.wait(300)
    assert mesh["bob"].state.commitments == ()


def test_only_a_ghost_is_evicted(mesh):
    bob = mesh["bob"]
    for owner in ("alice", "eve"):
        outcome(mesh, store(mesh, owner, owner.encode()))
    mesh.now += 30 * DAY * SECOND
    bob.observe(peer("eve", online=False))
    mesh.now += 7 * DAY * SECOND
    bob.observe(peer("eve", online=False))  # This is no sign of life.
    assert only(nara.Released, bob.poll()) == []
    mesh.now += 300 * SECOND
    assert only(nara.Released | nara.Metrics, bob.poll()) == [
        nara.Released(identity("eve").id, "ghost"),
        nara.Metrics(
            stash_stored=1, stash_bytes=bob.state.commitments[0].stash.size, stash_confidants=0
        ),
    ]
    assert (held(mesh), bob.status.evictions) == ([b"alice"], 1)


def test_an_owner_that_crashed_is_found_missing_and_its_place_freed_after_seven_days(mesh):
    for owner in ("alice", "eve"):
        outcome(mesh, store(mesh, owner, owner.encode()))
    del mesh.nodes["eve"]
    mesh.down.add("eve")
    mesh.wait(631)
    assert [each.name for each in mesh["bob"].peers if not each.online] == ["eve"]
    for _ in range(7):
        assert held(mesh) == [b"alice", b"eve"]
        mesh.now += DAY * SECOND
        mesh.wait(1)
    assert held(mesh) == [b"alice"]


def test_a_store_is_a_sign_of_life(mesh):
    mesh["bob"].observe(peer("alice", online=False, last_seen=0))
    outcome(mesh, store(mesh))
    mesh.wait(600)
    assert held(mesh) == [b"x"]


def test_state_restores_stashes_and_their_order(mesh):
    older = store(mesh, sealed=b"older", at=-1)
    outcome(mesh, store(mesh))
    mesh.boot("bob", state=nara.ConfidantState.parse(mesh["bob"].state.to_bytes()))
    assert (outcome(mesh, older), held(mesh)) == ("stale_stash", [b"x"])


def test_an_owner_not_heard_of_since_a_restore_gets_seven_days(mesh):
    outcome(mesh, store(mesh))
    mesh.now += 30 * DAY * SECOND
    mesh.names.remove("alice")
    mesh.boot("bob", state=mesh["bob"].state)
    for days, left in ((7, [b"x"]), (1, [])):
        mesh.now += days * DAY * SECOND
        mesh["bob"].poll()
        assert held(mesh) == left


@pytest.mark.parametrize(("trigger", "delay"), [("hey-there", 2), ("refresh", 0.5)])
def test_one_push_follows_after_a_delay(mesh, trigger, delay):
    bob = mesh["bob"]
    outcome(mesh, store(mesh))
    for name in ("alice", "alice", "eve"):
        if trigger == "hey-there":
            bob.hey_there(peer(name))
        else:
            mesh[name].recover()
            bob.receive_refresh(only(nara.Publish, mesh[name].poll())[0].payload)
    assert (bob.poll(), bob.timeout) == ([], delay)
    mesh.now += int(delay * SECOND)
    assert [(operation(send), send.peer.name) for send in bob.poll()] == [("push", "alice")]


def test_a_push_gets_six_tries_and_its_failure_is_reported(mesh):
    outcome(mesh, store(mesh))
    mesh.restart("alice", knows=[])
    assert mesh.times_sent("push", 400, "bob") == [2, 3, 5, 9, 17, 33]
    failures = mesh.take("bob", nara.Failed)
    assert [(f.peer.name, f.operation, f.reason) for f in failures] == [
        ("alice", "push", "status 401")
    ]


def test_a_push_that_arrives_is_not_repeated(mesh):
    mesh.store()
    alice = mesh.restart("alice")
    mesh.down.add("alice")
    mesh.wait(4)
    mesh.down.clear()
    assert (mesh.times_sent("push", 100, "bob"), alice.data) == ([0, 0, 1], b"1")


@pytest.mark.parametrize("skew", [-5, 0, 5])
@pytest.mark.parametrize(("gap", "kept"), [(0.012, b"x"), (0, b"y")])
def test_two_stores_sent_together_are_both_accepted(mesh, skew, gap, kept):
    first, second = store(mesh, at=skew), store(mesh, sealed=b"y", at=skew - gap)
    outcome(mesh, first)
    mesh.now += SECOND // 500
    assert (outcome(mesh, second), held(mesh)) == ("accepted", [kept])


@pytest.mark.parametrize(
    ("sealed", "gap", "delay"),
    [(b"longer", 0.012, 0.002), (b"y", 1, 0.002), (b"y", 0.012, 1), (b"y", 0, 0)],
)
def test_any_other_earlier_store_is_stale(mesh, sealed, gap, delay):
    first, second = store(mesh), store(mesh, sealed=sealed, at=-gap)
    outcome(mesh, first)
    mesh.now += round(delay * SECOND)
    assert (outcome(mesh, second), held(mesh)) == ("stale_stash", [b"x"])


def test_a_stale_or_malformed_refresh_gets_no_push(mesh):
    outcome(mesh, store(mesh))
    mesh["alice"].recover()
    [refresh] = only(nara.Publish, mesh["alice"].poll())
    mesh.now += 31 * SECOND
    for payload in (refresh.payload, b"{"):
        mesh["bob"].receive_refresh(payload)
    mesh.now += SECOND
    assert [type(event) for event in mesh["bob"].poll()] == [nara.Rejected] * 2


def test_a_new_soul_does_not_inherit_the_stash_of_its_name(mesh):
    mesh["alice"].update([1])
    mesh.settle()
    successor = nara.Node(
        nara.Identity(bytes(32), "alice"), dialect=mesh.dialect, clock_ns=lambda: T0
    )
    successor.observe(peer("bob"))
    mesh["bob"].observe(peer(successor.identity), peer("alice", online=False))
    mesh.nodes["alice"] = successor
    successor.update([2])
    mesh.settle()
    assert (mesh.held("bob", "alice"), len(held(mesh))) == (b"[1]", 2)
