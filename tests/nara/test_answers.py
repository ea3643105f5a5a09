"""What the owner takes for an answer to its call."""

from dataclasses import replace

import pytest

from stasho_wire import nara
from tests.nara.support import (
    SECOND,
    T0,
    Mesh,
    go_stash,
    go_store,
    identity,
    only,
    operation,
    peer,
)


@pytest.mark.parametrize("dialect", ["runtime"])
def test_only_a_signed_timely_reply_from_the_peer_called_ends_a_call(dialect):
    mesh = Mesh(dialect, "alice b eve")
    alice = mesh.boot("alice", target=1, store_interval=0)
    alice.observe(peer("b", uptime=1))
    ack = nara.AckPayload(owner_id=alice.identity.id, success=True)

    def deliver(sender="b", payload=ack, at=0, **changes):
        who = identity(sender)
        reply = nara.Message.create(who, payload, reply_to=call, time_ns=T0 + at)
        body = reply.model_copy(update=changes).to_bytes()
        alice.receive(nara.Request("POST", "/mesh/message", body=body).signed(who, T0))
        return [type(event) for event in alice.poll()]

    alice.update(b"1")
    call = nara.Message.parse(alice.poll()[0].request.body)
    assert deliver(signature=None) == [nara.Rejected]
    assert deliver(signature=bytes(64)) == [nara.Rejected]
    assert deliver(in_reply_to="another") == [nara.Rejected]
    assert deliver("eve") == [nara.Rejected]
    assert deliver(payload=nara.ResponsePayload(owner_id=alice.identity.id)) == [nara.Rejected]
    assert deliver(payload=nara.AckPayload(owner_id="eve", success=True)) == [nara.Rejected]
    assert deliver() == [nara.Stored]

    alice.update(b"2")
    call = nara.Message.parse(alice.poll()[0].request.body)
    assert deliver() == [nara.Rejected]  # The first ack, relabelled.
    assert deliver(at=1) == [nara.Stored]


@pytest.mark.parametrize("dialect", ["http", "http-signed"])
@pytest.mark.parametrize(
    "forge",
    [
        lambda response: replace(response, headers={}),
        lambda response: replace(response, body=b'{"accepted":true}'),
        lambda response: response.signed(identity("eve"), T0),
        lambda response: response.signed(identity("b"), T0 - 31 * SECOND),
        lambda response: replace(response, body=b"{").signed(identity("b"), T0),
    ],
)
def test_an_http_answer_must_verify(pair, forge):
    pair["alice"].update(b"1")
    [send] = pair["alice"].poll()
    pair["alice"].receive_response(send, forge(pair["b"].receive(send.request)))
    pair.settle()
    assert (pair.dropped(), pair.confidants("alice")) == ([("b", "bad response")], [])


def test_a_late_answer_does_not_end_a_later_call(pair):
    pair["alice"].recover()
    [first] = only(nara.Send, pair["alice"].poll())
    pair.now += 30 * SECOND
    assert [operation(send) for send in pair["alice"].poll()] == ["retrieve"]
    pair.deliver("alice", first)
    pair.settle()
    assert pair["alice"].status.recovering


def answered_with(mesh, response):
    """The events that follow a new update, when its store gets this response."""
    mesh["alice"].update(b"2")
    [send] = only(nara.Send, mesh["alice"].poll())
    mesh["alice"].receive_response(send, response)
    return [type(event) for event in mesh["alice"].poll()]


@pytest.mark.parametrize("dialect", ["http", "http-signed"])
class TestAReplayedAcceptance:
    @pytest.mark.parametrize("seconds_later", [0, 1, 29])
    def test_of_our_last_store_is_refused_and_the_store_repeated(self, pair, seconds_later):
        alice = pair.boot("alice", store_interval=0)
        alice.update(b"1")
        [send] = alice.poll()
        acceptance = pair["b"].receive(send.request)
        alice.receive_response(send, acceptance)
        pair.wait(seconds_later)
        assert answered_with(pair, acceptance) == [nara.Rejected]
        pair.wait(1)
        assert pair.held("b", "alice") == b"2"

    def test_of_another_owners_store_is_refused(self, dialect):
        mesh = Mesh(dialect, "alice b eve")
        mesh.boot("alice", store_interval=0, knows=["b"])
        mesh.store()
        mesh.wait(100)
        store = go_store(dialect, "eve", "b", go_stash(dialect, "eve", b"0"), mesh.now)
        acceptance = mesh["b"].receive(store)
        mesh.wait(3)
        assert answered_with(mesh, acceptance) == [nara.Rejected]

    def test_of_our_push_is_refused(self, pair):
        pair["b"].update(b"0")
        pair.settle()
        pair["alice"].hey_there(peer("b"))
        pair.now += 2 * SECOND
        [push] = pair["alice"].poll()
        acceptance = pair["b"].receive(push.request)
        pair["alice"].receive_response(push, acceptance)
        assert answered_with(pair, acceptance) == [nara.Rejected]

    def test_is_not_suspected_of_two_answers_in_one_millisecond(self, pair):
        pair["alice"].recover()
        pair.settle()
        acceptance = nara.Acceptance(accepted=True).to_response().signed(identity("b"), T0)
        assert answered_with(pair, acceptance) == [nara.Stored]


def test_a_peer_whose_clock_was_set_back_is_believed_at_the_second_try(pair):
    pair.store()
    pair.wait(100)
    pair.restart("b", skew=-20)
    pair.settle()
    assert pair.confidants("alice") == []
    pair.wait(1)
    assert (pair.confidants("alice"), pair.dropped()) == (["b"], [])
