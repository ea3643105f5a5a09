"""The exchanges recorded against whole nara binaries, each of which once went wrong."""

import json
import random

import pytest

from stasho_wire import nara
from tests.nara.support import SECOND, only, operation, peer
from tests.support import interop


class Recording:
    """A node in the recorded node's place, on the recording's clock."""

    def __init__(self, name):
        recording = json.loads(interop(f"nara/live/{name}.json").read_text("utf-8"))
        self.dialect, self.exchanges = recording["dialect"], recording["exchanges"]
        self.identities = {
            name: nara.Identity.from_soul(each["test_soul"], name)
            for name, each in recording["identities"].items()
        }
        self.now = self.exchanges[0]["now_ns"]
        self.node = self.boot(self.exchanges[0]["python_node"])

    def boot(self, name):
        node = nara.Node(
            self.identities[name], dialect=self.dialect, clock_ns=lambda: self.now,
            random=random.Random(0),
        )  # fmt: skip
        node.observe(*map(peer, self.identities.values()))
        return node

    def receive(self, exchange):
        self.now, part = exchange["now_ns"], exchange["request"]
        request = nara.Request(part["method"], part["path"], part["headers"], part["body"].encode())
        return self.node.receive(request)

    def refuse(self, send):
        part = self.exchanges[0]["response"]
        response = nara.Response(part["status"], part["headers"], part["body"].encode())
        self.node.receive_response(send, response)

    def next_events(self):
        """The seconds until the node wakes, and what it then gives."""
        assert self.node.poll() == []
        pause = self.node.timeout
        self.now += round(pause * SECOND)
        return pause, self.node.poll()

    def exchange(self, other, sends):
        """Deliver our sends to another node, and its replies to ours, until none is left."""
        while sends:
            for send in sends:
                self.node.receive_response(send, other.receive(send.request))
            for reply in only(nara.Send, other.poll()):
                self.node.receive(reply.request)
            sends = only(nara.Send, self.node.poll())


def test_outage_at_boot():
    live = Recording("outage-at-boot")
    live.node.recover()
    sends, pauses = only(nara.Send, live.node.poll()), []
    for _ in range(5):
        live.node.receive_response(*sends, live.exchanges[0]["response"])
        pause, sends = live.next_events()
        pauses.append(pause)
    live.node.receive_response(*sends, None)
    [finished] = live.node.poll()
    assert pauses == [1, 2, 4, 8, 16]
    assert (finished.has_stash, [each.name for each in finished.unanswered]) == (False, ["g1"])


def test_push_to_booting_go():
    live = Recording("push-to-booting-go")
    recorded = nara.Message.parse(live.exchanges[0]["request"]["body"]).payload
    stash = nara.Stash(
        owner=recorded.owner_id, nonce=recorded.nonce, ciphertext=recorded.ciphertext
    )
    held = nara.Commitment(
        owner_id=stash.owner,
        stash=stash,
        stored_at=recorded.stored_at,
        written_at=0,
        signed_at_ns=0,
    )
    live.node = nara.Node(
        live.node.identity, state=nara.ConfidantState(commitments=[held]), clock_ns=lambda: live.now
    )
    live.node.hey_there(peer(live.identities["gowner"]))
    live.refuse(*live.next_events()[1])
    pause, [again] = live.next_events()
    assert (pause, nara.Message.parse(again.request.body).payload) == (1, recorded)


def test_store_to_booting_go():
    live = Recording("store-to-booting-go")
    live.node.update(b'{"v":1}')
    live.exchange(live.boot("g1"), live.node.poll())
    live.now += 10 * SECOND
    live.node.hey_there(peer(live.identities["g1"]))
    live.refuse(*live.node.poll())
    pause, sends = live.next_events()
    restarted = live.boot("g1")
    live.exchange(restarted, sends)
    assert (pause, len(restarted.state.commitments), len(live.node.status.confidants)) == (1, 1, 1)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_probe_beats_real_copy(order):
    live = Recording("probe-beats-real-copy")
    live.node.recover()
    calls = {send.peer.name: send.request.body for send in only(nara.Send, live.node.poll())}
    for exchange in (live.exchanges[index] for index in order):
        # No signature covers `in_reply_to`, so the recorded replies can answer our call.
        reply = json.loads(exchange["request"]["body"])
        body = json.dumps(reply | {"in_reply_to": json.loads(calls[reply["from"]])["id"]})
        live.receive(exchange | {"request": exchange["request"] | {"body": body}})
    events = live.node.poll()
    assert live.node.data == b'{"real":1}'
    assert only(nara.RecoveryFinished, events) == [nara.RecoveryFinished(has_stash=True)]
    assert [event.peer.name for event in only(nara.Recovered, events)] == ["p3"]
    stores = {(operation(send), send.peer.name) for send in only(nara.Send, events)}
    assert stores == {("store", "p1"), ("store", "p2")}


def test_racing_stores():
    live = Recording("racing-stores")
    assert [live.receive(each).body for each in live.exchanges] == [b'{"accepted":true}\n'] * 2
    later = nara.StoreCall.parse(live.exchanges[0]["request"]["body"]).stash
    assert [held.stash for held in live.node.state.commitments] == [later]


def test_newer_store_called_stale_is_refused_since_it_looks_like_a_replay():
    live, acks = Recording("newer-store-called-stale"), []
    for exchange in live.exchanges:
        live.receive(exchange)
        [ack] = only(nara.Send, live.node.poll())
        acks.append(nara.Message.parse(ack.request.body).payload)
    assert [(ack.success, ack.reason) for ack in acks] == [(True, ""), (False, "stale_stash")]
