import pytest

from stasho_wire import errors, nara
from tests.nara.support import (
    SECOND,
    identity,
    peer,
)


@pytest.fixture(params=["http", "http-signed"])
def dialect(request):
    return request.param


@pytest.fixture
def mesh(mesh):
    mesh.start()
    return mesh


def unconfirmed(mesh):
    events = mesh.take("alice", nara.DeletionFinished)
    return [sorted(p.name for p in event.unconfirmed) for event in events]


def test_deletion_reaches_every_holder_and_no_push_undoes_it(mesh):
    away, *others = mesh.store()
    mesh["alice"].observe(peer(away, online=False))
    mesh["alice"].delete()
    mesh[away].hey_there(peer("alice"))
    mesh.wait(2)
    assert {event.peer.name for event in mesh.take("alice", nara.Deleted)} == {*others}
    assert (mesh["alice"].data, mesh.holders("alice")) == (None, {away: b"1"})
    mesh["alice"].observe(peer(away))
    mesh.settle()
    assert mesh.holders("alice") == {}


def test_the_runtime_dialect_cannot_delete():
    with pytest.raises(errors.WriteRefusedError, match="no deletion"):
        nara.Node(identity("alice")).delete()


def test_a_deletion_that_everybody_confirms_is_reported_once(mesh):
    mesh.store()
    mesh["alice"].delete()
    mesh.wait(1000)
    assert (unconfirmed(mesh), mesh.holders("alice")) == ([[]], {})
    assert len(mesh.take("alice", nara.Deleted)) == 3


@pytest.mark.parametrize("then", [nara.Node.recover, lambda node: node.update(b"2")])
def test_nothing_abandons_a_deletion(mesh, then):
    away, *_ = mesh.store()
    mesh.down.add(away)
    mesh["alice"].delete()
    mesh.settle()
    then(mesh["alice"])
    mesh.wait(31)
    assert unconfirmed(mesh) == [[away]]
    mesh.down.clear()
    mesh.wait(300)
    assert (unconfirmed(mesh), mesh.take("alice", nara.Recovered)) == ([[]], [])
    assert b"1" not in mesh.holders("alice").values()


def test_a_deletion_with_every_peer_offline_is_reported(pair):
    pair.store()
    pair["alice"].observe(peer("b", online=False))
    pair["alice"].delete()
    pair.wait(45)
    assert unconfirmed(pair) == [["b"]]


def test_a_deletion_refused_as_stale_is_repeated_and_recovers_nothing(pair):
    pair.boot("alice", skew=25)
    pair.store()
    pair.boot("alice").delete()
    pair["alice"].recover()
    pair.wait(29)
    assert (unconfirmed(pair), pair.holders("alice")) == ([], {"b": b"1"})
    pair.wait(33)
    assert (unconfirmed(pair), pair.holders("alice"), pair["alice"].data) == ([[]], {}, None)


def test_a_deletion_that_stays_refused_is_reported(pair):
    pair.store()
    [held] = pair["b"].state.commitments
    ahead = held.model_copy(update={"written_at": held.written_at + 100})
    pair.boot("b", state=nara.ConfidantState(commitments=[ahead]))
    pair["alice"].delete()
    pair.wait(90)
    assert (unconfirmed(pair), pair.take("alice", nara.Deleted)) == ([["b"]], [])
    pair.wait(30)
    assert (unconfirmed(pair), pair.holders("alice")) == ([[]], {})


def test_a_copy_that_comes_back_is_deleted_again(pair):
    pair.start()
    pair.store()
    before = pair["b"].state
    pair.wait(1)
    pair["alice"].delete()
    pair.wait(1)
    pair.boot("b", state=before)
    pair["alice"].recover()
    pair.settle()
    assert (unconfirmed(pair), pair.holders("alice"), pair["alice"].data) == ([[], []], {}, None)


def test_the_first_peers_met_do_not_make_a_deletion_final(mesh):
    mesh.store()
    mesh.now += SECOND
    mesh.boot("alice", knows=[]).delete()
    for name in "bcdef":
        mesh["alice"].observe(peer(name))
        mesh.wait(1)
    assert unconfirmed(mesh) == []
    mesh.wait(57)
    assert (unconfirmed(mesh), mesh.holders("alice")) == ([[]], {})
