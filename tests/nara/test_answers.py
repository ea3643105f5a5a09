"""What the owner takes for an answer to its call."""

from dataclasses import replace

import pytest

from stasho_wire import nara
from tests.nara.support import (
    SECOND,
    Mesh,
    identity,
    only,
    operation,
)


class Replies:
    """Makes by hand the replies to alice's runtime calls."""

    def __init__(self):
        self.mesh = Mesh("runtime", "alice b eve")
        self.alice = self.mesh.start()
        self.alice.set_confidants(["b"])

    def next_call(self):
        [send] = only(nara.Send, self.alice.poll())
        self.call = nara.Message.parse(send.request.body)

    def deliver(self, payload, sender="b", later=0, **changes):
        who, now = identity(sender), self.mesh.now
        reply = nara.Message.create(who, payload, reply_to=self.call, time_ns=now + later)
        body = reply.model_copy(update=changes).to_bytes()
        self.alice.receive(nara.Request("POST", "/mesh/message", body=body).signed(who, now))
        events = self.alice.poll()
        return [operation(e) if isinstance(e, nara.Send) else type(e) for e in events]


ALICE = identity("alice").id
ACK = nara.AckPayload(owner_id=ALICE, success=True)


def test_only_a_signed_reply_from_the_peer_called_ends_a_call():
    replies = Replies()
    replies.alice.update(b"1")
    replies.next_call()
    assert replies.deliver(ACK, signature=None) == [nara.Rejected]
    assert replies.deliver(ACK, signature=bytes(64)) == [nara.Rejected]
    assert replies.deliver(ACK, later=-31 * SECOND) == [nara.Rejected]
    assert replies.deliver(ACK, in_reply_to="another") == []
    assert replies.deliver(ACK, "eve") == []
    assert replies.deliver(nara.ResponsePayload(owner_id=ALICE)) == []
    assert replies.deliver(nara.AckPayload(owner_id="eve", success=True)) == []
    assert replies.deliver(ACK) == [nara.Stored]


def test_an_ack_that_may_be_a_replay_is_checked_by_asking():
    replies = Replies()
    for data, outcome in ((b"1", nara.Stored), (b"2", "retrieve")):
        replies.alice.update(data)
        replies.next_call()
        assert replies.deliver(ACK) == [outcome]


def test_a_response_must_echo_the_request_id_whatever_its_clock_says():
    replies = Replies()
    replies.alice.request_from("b")
    replies.next_call()
    earlier = replies.call.payload.request_id
    nothing = nara.ResponsePayload(owner_id=ALICE, request_id=earlier)
    assert replies.deliver(nothing, later=-29 * SECOND) == [nara.Retrieved]
    replies.alice.request_from("b")
    replies.next_call()
    assert replies.call.payload.request_id != earlier
    assert replies.deliver(nothing, later=SECOND) == []
    assert replies.deliver(nara.ResponsePayload(owner_id=ALICE), later=SECOND) == []


@pytest.mark.parametrize("dialect", ["http", "http-signed"])
@pytest.mark.parametrize(
    "forge",
    [
        lambda response, now: replace(response, headers={}),
        lambda response, now: replace(response, body=b'{"accepted":true}'),
        lambda response, now: response.signed(identity("eve"), now),
        lambda response, now: response.signed(identity("b"), now - 31 * SECOND),
        lambda response, now: replace(response, body=b"{").signed(identity("b"), now),
    ],
)
def test_an_http_answer_must_verify(pair, forge):
    pair.start().update(b"1")
    [send] = pair["alice"].poll()
    pair["alice"].receive_response(send, forge(pair["b"].receive(send.request), pair.now))
    assert [type(event) for event in pair["alice"].poll()] == [nara.Rejected]
    assert pair.confidants("alice") == []


def test_a_late_answer_does_not_end_a_later_call(pair):
    pair["alice"].recover()
    [first] = only(nara.Send, pair["alice"].poll())
    pair.now += 30 * SECOND
    assert [operation(send) for send in pair["alice"].poll()] == ["retrieve"]
    pair.deliver("alice", first)
    pair.settle()
    assert pair["alice"].status.recovering


@pytest.mark.parametrize("dialect", ["http", "http-signed"])
@pytest.mark.parametrize("seconds_later", [0, 1, 29])
def test_a_replayed_acceptance_gives_no_stored_and_the_store_is_repeated(pair, seconds_later):
    alice = pair.start()
    alice.update(b"1")
    [send] = alice.poll()
    acceptance = pair["b"].receive(send.request)
    alice.receive_response(send, acceptance)
    pair.wait(seconds_later)
    alice.update(b"2")
    alice.receive_response(*alice.poll(), acceptance)
    [ask] = alice.poll()
    assert operation(ask) == "retrieve"
    pair.deliver("alice", ask)
    pair.settle()
    assert pair.held("b", "alice") == b"2"


def test_a_peer_whose_clock_was_set_back_is_still_believed(pair):
    pair.start()
    pair.store()
    pair.wait(1)
    pair.restart("b", skew=-20)
    pair.settle()
    assert (pair["alice"].status.up_to_date, pair.dropped()) == (1, [])
