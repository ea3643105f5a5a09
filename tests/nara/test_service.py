"""The spec's StoreWith, RequestFrom and SetConfidants."""

import pytest

from stasho_wire import errors, nara
from tests.nara.support import SECOND, T0, identity, peer


def failures(mesh):
    return [(f.peer.name, f.operation, f.reason) for f in mesh.take("alice", nara.Failed)]


@pytest.mark.parametrize("who", [peer("f"), identity("f").id, "f"], ids=["peer", "id", "name"])
def test_store_with_makes_that_peer_a_confidant_if_there_is_room(mesh, who):
    mesh.start(target=1).store_with(who, b"1")
    mesh.settle()
    assert [event.peer.name for event in mesh.take("alice", nara.Stored)] == ["f"]
    assert (mesh.holders("alice"), mesh.confidants("alice")) == ({"f": b"1"}, ["f"])


def test_store_with_does_not_wait_and_leaves_no_confidant_behind(mesh):
    mesh.boot("alice", store_interval=300)
    confidants = mesh.store()
    other = min({*"bcdef"} - {*confidants})
    mesh["alice"].store_with(other, b"2")
    mesh.settle()
    assert mesh.holders("alice") == dict.fromkeys([*confidants, other], b"2")
    assert mesh.confidants("alice") == confidants


@pytest.mark.parametrize("recovering", [False, True])
@pytest.mark.parametrize("reason", ["stash_disabled", "unreachable", "timeout", "offline"])
def test_a_store_with_that_fails_says_so_once(mesh, reason, recovering):
    mesh.boot("b", memory_mode="off")
    mesh.down, mesh.silent = ({"b"} if reason == r else set() for r in ("unreachable", "timeout"))
    mesh["alice"].observe(peer("b", online=reason != "offline"))
    if recovering:
        mesh["alice"].recover()
    mesh["alice"].store_with("b", b"1")
    mesh.wait(1000)
    assert failures(mesh) == [("b", "store", reason)]


def test_request_from_gives_that_peers_copy_and_never_goes_back(mesh):
    mesh.boot("alice", store_interval=300)
    holder, *_ = confidants = mesh.store()
    mesh.store(b"2")
    other = min({*"bcdef"} - {*confidants})
    for name in (holder, other):
        mesh["alice"].request_from(name)
    mesh.settle()
    answers = [(r.peer.name, r.data, r.timestamp) for r in mesh.take("alice", nara.Retrieved)]
    assert sorted(answers) == sorted([(holder, b"1", T0 // SECOND), (other, None, 0)])
    assert mesh["alice"].data == b"2"


def test_request_from_recovers(pair):
    pair.store(b'"secret"')
    pair.boot("alice").request_from("b")
    pair.settle()
    assert pair["alice"].data == b'"secret"'
    assert "secret" not in repr(pair.events)


def test_a_request_from_that_fails_says_so(pair):
    pair.down.add("b")
    pair["alice"].request_from("b")
    assert pair.times_sent("retrieve", 31) == [0, 1, 3, 7, 15, 31]
    pair.wait(400)
    assert failures(pair) == [("b", "retrieve", "unreachable")]


def test_a_requested_copy_that_does_not_open_is_not_called_absent(pair):
    pair.store()
    [held] = pair["b"].state.commitments
    broken = held.model_copy(update={"stash": held.stash.model_copy(update={"nonce": bytes(24)})})
    pair.now += SECOND
    pair.boot("b", state=nara.ConfidantState(commitments=[broken]))
    pair["alice"].request_from("b")
    pair.settle()
    assert failures(pair) == [("b", "retrieve", "decrypt_failed")]
    assert pair.take("alice", nara.Retrieved) == []


def test_set_confidants_uses_those_peers_and_no_others(mesh):
    alice = mesh.boot("alice", store_interval=0)
    alice.set_confidants(["b", peer("c")])
    mesh.down.add("c")
    mesh.store()
    mesh.wait(31)
    assert (mesh.dropped(), mesh.holders("alice")) == ([("c", "unreachable")], {"b": b"1"})
    mesh.down.clear()
    alice.set_confidants("cdef"[n] for n in range(4))
    mesh.store(b"2")
    assert (mesh.dropped(), alice.status.target) == ([("b", "replaced")], 4)
    assert mesh.holders("alice") == {"b": b"1"} | dict.fromkeys("cdef", b"2")
    alice.set_confidants(None)
    mesh.settle()
    assert (mesh.held("b", "alice"), len(mesh.confidants("alice"))) == (b"2", 3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda node: node.store_with("typo", b"2"), "'typo' has not been observed"),
        (lambda node: node.request_from("typo"), "'typo' has not been observed"),
        (lambda node: node.set_confidants(["c", "typo"]), "'typo' has not been observed"),
        (lambda node: node.set_confidants([]), "peers is empty"),
        (lambda node: node.store_with(peer("alice"), b"2"), "not this one"),
    ],
)
def test_a_bad_choice_of_peer_changes_nothing(mesh, call, cause):
    mesh.store()
    before = mesh["alice"].status
    with pytest.raises(errors.MalformedError, match=cause):
        call(mesh["alice"])
    assert (mesh["alice"].poll(), mesh["alice"].status) == ([], before)
