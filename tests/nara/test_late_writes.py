"""A write that got no answer can arrive later, and Go keeps whichever arrives last."""

import pytest

from stasho_wire import nara
from tests.nara.go import GoConfidant
from tests.nara.support import SECOND, Mesh, only, peer

HTTP_DIALECTS = pytest.mark.parametrize("dialect", ["http", "http-signed"])


def with_go(mesh, skew=0):
    for name in mesh.names[1:]:
        mesh.nodes[name] = GoConfidant(name, mesh.dialect, lambda: mesh.now + skew * SECOND)
    mesh.start()
    return mesh


@pytest.fixture
def mesh(dialect):
    return with_go(Mesh(dialect, "alice b c d"))


def held_up(mesh, ending="unreachable"):
    """The calls that alice now makes, which end for her although they are still on their way."""
    sends = only(nara.Send, mesh["alice"].poll())
    for send in sends:
        if ending == "hey-there":
            mesh["alice"].hey_there(send.peer)
        elif ending != "silence":
            mesh["alice"].receive_response(send, nara.Response(504) if ending == 504 else None)
    mesh.events["alice"].clear()
    return sends


def land(mesh, sends):
    for send in sends:
        mesh.deliver("alice", send)
    mesh.settle()


def claims(mesh):
    status = mesh["alice"].status
    up_to_date = sum(confidant.up_to_date for confidant in status.confidants)
    return status.up_to_date, up_to_date, len(mesh.take("alice", nara.Stored))


@pytest.mark.parametrize("ending", ["unreachable", 504, "hey-there"])
@pytest.mark.parametrize(("skew", "delay"), [(0, 29), (-29, 58)])
def test_newer_data_is_stored_again_and_not_called_safe_until_then(mesh, ending, skew, delay):
    with_go(mesh, skew)["alice"].update(b"1")
    late = held_up(mesh, ending)
    mesh.store(b"2")
    mesh.wait(delay)
    assert mesh.holders("alice") == dict.fromkeys("bcd", b"2")
    land(mesh, late)
    assert mesh.holders("alice") == dict.fromkeys("bcd", b"1")
    mesh.wait(61 - delay)
    assert claims(mesh) == (0, 0, 0)
    mesh.wait(1)
    assert (claims(mesh), mesh.holders("alice")) == ((3, 3, 3), dict.fromkeys("bcd", b"2"))
    assert len(mesh.sent("alice", "store")) == 6


def test_a_confidant_dropped_for_silence_does_not_rest_with_the_old_copy(mesh):
    mesh.store(b"0")
    mesh["alice"].update(b"1")
    late = held_up(mesh, "silence")
    mesh.wait(30)
    mesh.store(b"2")
    land(mesh, late)
    mesh.wait(32)
    assert mesh.holders("alice") == dict.fromkeys("bcd", b"2")


def test_a_candidate_that_took_a_late_store_gets_the_updates_and_no_other_does(dialect):
    mesh = with_go(Mesh(dialect, "alice b c d e f g"))
    mesh["alice"].update(b"1")
    late, *_ = held_up(mesh)
    confidants = mesh.store(b"2")
    land(mesh, [late])
    mesh.wait(62)
    assert mesh.holders("alice") == dict.fromkeys([*confidants, late.peer.name], b"2")


def test_store_with_ends_in_stored_once_that_is_safe(mesh):
    mesh.start(target=1).set_confidants(["b"])
    mesh["alice"].store_with("c", b"1")
    held_up(mesh)
    mesh["alice"].store_with("c", b"2")
    mesh.wait(61)
    assert (claims(mesh), sorted(mesh.sent("alice", "store"))) == ((0, 0, 0), ["b", "c"])
    mesh.wait(1)
    assert claims(mesh) == (2, 1, 2)


@HTTP_DIALECTS
def test_an_answer_that_comes_after_the_window_does_not_vouch_for_the_time_between(mesh):
    with_go(mesh, skew=-10)["alice"].update(b"1")
    late = held_up(mesh)
    mesh.now += 39 * SECOND
    mesh["alice"].update(b"2")
    sends = only(nara.Send, mesh["alice"].poll())
    for send in [*sends, *late]:
        assert mesh[send.peer.name].receive(send.request).status == 200
    mesh.wait(24)
    acceptance = nara.Acceptance(accepted=True).to_response()
    for send in sends:
        signed = acceptance.signed(mesh[send.peer.name].identity, mesh.now - 11 * SECOND)
        mesh["alice"].receive_response(send, signed)
    mesh.settle()
    assert mesh.holders("alice") == dict.fromkeys("bcd", b"2")


def test_a_late_store_of_the_same_data_or_a_refused_one_holds_nothing_up(mesh):
    mesh["alice"].update(b"1")
    for send in mesh["alice"].poll():
        mesh["alice"].receive_response(send, nara.Response(401))
    mesh["alice"].update(b"2")
    mesh.now += SECOND
    held_up(mesh)
    mesh.wait(2)
    assert claims(mesh) == (3, 3, 3)


@pytest.mark.parametrize("recovers", [False, True])
@pytest.mark.parametrize(("skew", "delay"), [(0, 29), (-29, 58)])
def test_stored_waits_until_no_store_from_before_our_boot_can_land(mesh, recovers, skew, delay):
    with_go(mesh, skew)["alice"].update(b"1")
    late = held_up(mesh)
    alice = mesh.boot("alice")
    if recovers:
        alice.recover()
    mesh.store(b"2")
    assert mesh.holders("alice") == dict.fromkeys("bcd", b"2")
    mesh.wait(delay)
    land(mesh, late)
    assert mesh.holders("alice") == dict.fromkeys("bcd", b"1")
    mesh.wait(61 - delay)
    assert claims(mesh) == (0, 0, 0)
    mesh.wait(1)
    assert (claims(mesh), mesh.holders("alice")) == ((3, 3, 3), dict.fromkeys("bcd", b"2"))
    assert [conflict.data for conflict in mesh.take("alice", nara.Conflict)] == [b"1"]


@HTTP_DIALECTS
def test_a_deletion_outlasts_a_store_from_before_our_boot(mesh):
    mesh["alice"].update(b"1")
    late = held_up(mesh)
    mesh.boot("alice").delete()
    mesh.wait(20)
    land(mesh, late)
    mesh.wait(41)
    assert (mesh.take("alice", nara.DeletionFinished), len(mesh.holders("alice"))) == ([], 3)
    mesh.wait(1)
    assert mesh.take("alice", nara.DeletionFinished) == [nara.DeletionFinished()]
    assert mesh.holders("alice") == {}


@HTTP_DIALECTS
@pytest.mark.parametrize("then", [None, b"2"])
def test_a_deletion_is_repeated_and_not_final_until_then(mesh, then):
    mesh.store(b"0")
    mesh["alice"].update(b"1")
    late = held_up(mesh)
    mesh["alice"].delete()
    mesh.wait(5)
    assert mesh.holders("alice") == {}
    if then:
        mesh.store(then)
    land(mesh, late)
    mesh.wait(56)
    assert mesh.take("alice", nara.DeletionFinished | nara.Deleted) == []
    mesh.wait(1)
    assert mesh.take("alice", nara.DeletionFinished) == [nara.DeletionFinished()]
    assert mesh.holders("alice") == (dict.fromkeys("bcd", then) if then else {})
    assert len(mesh.take("alice", nara.Deleted)) == 3


@HTTP_DIALECTS
def test_a_late_deletion_does_not_take_newer_data_with_it(mesh):
    mesh.store()
    mesh["alice"].delete()
    late = held_up(mesh)
    mesh.store(b"2")
    mesh.wait(5)
    land(mesh, late)
    assert (claims(mesh), mesh.holders("alice")) == ((0, 0, 0), {})
    mesh.wait(57)
    assert (claims(mesh), mesh.holders("alice")) == ((3, 3, 3), dict.fromkeys("bcd", b"2"))


@pytest.mark.parametrize(
    ("dialect", "then"), [("runtime", "store"), ("http", "store"), ("http", "delete")]
)
def test_a_confidant_that_keeps_going_back_to_an_old_copy_draws_few_calls(dialect, then):
    mesh = with_go(Mesh(dialect, "alice b"))
    mesh.store(b"1")
    old = mesh["b"].held["alice"]
    mesh["alice"].update(b"2") if then == "store" else mesh["alice"].delete()
    mesh.events["alice"].clear()
    for _ in range(600):
        mesh["b"].held["alice"] = old
        mesh["b"].push("alice", old)
        mesh.wait(0.1)
    assert 4 <= len(mesh.sent("alice", then)) <= 8


def test_so_does_one_that_keeps_saying_hey_there(pair):
    pair.store()
    for _ in range(600):
        pair["alice"].hey_there(peer("b"))
        pair.wait(0.1)
    assert 4 <= len(pair.sent("alice", "retrieve")) <= 8
