"""A node forgets peers, but none that it needs."""

import gc

import pytest

from stasho_wire import nara
from stasho_wire.nara import peers
from tests.nara.support import DAY, SECOND, T0, identity, only, peer


def stranger(number, **status):
    return nara.Peer(f"stranger{number}", f"id{number}", bytes(32), **status)


def knows(mesh, name):
    request = nara.Request("POST", "/").signed(identity(name), mesh.now)
    return mesh["alice"].receive(request).status != 401


def reachable_text(value, seen):
    """Every string that an object keeps alive through its attributes and containers."""
    if id(value) in seen or callable(value):
        return set()
    seen.add(id(value))
    if isinstance(value, str):
        return {value}
    parts = [*value, *value.values()] if isinstance(value, dict) else gc.get_referents(value)
    return set().union(*(reachable_text(part, seen) for part in parts))


def test_nothing_is_kept_of_a_peer_that_has_been_offline_for_seven_days(mesh):
    alice = mesh["alice"]
    alice.recover()
    gone, *_ = mesh.store()
    mesh[gone].recover()
    mesh.settle()
    alice.observe(peer(gone, online=False))
    mesh.now += 7 * DAY * SECOND
    mesh.settle()
    assert knows(mesh, gone)
    alice.poll()
    assert identity(gone).id in reachable_text(alice, set())
    mesh.wait(300)
    assert not {gone, identity(gone).id} & reachable_text(alice, set())
    assert not knows(mesh, gone)


@pytest.mark.parametrize("online", [True, False])
def test_a_crowd_of_peers_pushes_out_none_that_is_needed(mesh, monkeypatch, online):
    monkeypatch.setattr(peers, "MAX_PEERS", 50)
    alice = mesh.boot("alice", target=1)
    alice.observe(peer("b", uptime=1000))
    mesh["c"].set_confidants(["alice"])
    mesh["c"].update(b"0")
    alice.recover()
    assert mesh.store() == ["b"]
    for number in range(1000):
        mesh.now += 1000
        alice.hey_there(stranger(number, online=online))
        alice.poll()
    kept = {text for text in reachable_text(alice, set()) if text.startswith("id")}
    assert 40 < len(kept) <= 50 + 100 + 100 + 20  # known, written off twice, and tried
    assert [knows(mesh, name) for name in "bcd"] == [True, True, not online]


def test_recovery_does_not_claim_to_have_asked_a_peer_that_was_pushed_out(mesh, monkeypatch):
    monkeypatch.setattr(peers, "MAX_PEERS", 4)
    mesh.boot("alice").recover()
    mesh.settle()
    [finished] = only(nara.RecoveryFinished, mesh.events["alice"])
    asked = mesh.sent("alice", "retrieve")
    assert len(asked) == 3
    assert sorted([*asked, *(each.name for each in finished.unanswered)]) == [*"bcdef"]


def test_a_peer_that_changes_its_name_leaves_the_old_one_free():
    alice = nara.Node(identity("alice"), clock_ns=lambda: T0)
    alice.observe(*(nara.Peer(f"name{n}", "id", bytes(32)) for n in range(3)))
    assert {t for t in reachable_text(alice, set()) if t[:-1] == "name"} == {"name2"}
