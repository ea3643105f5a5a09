"""Our nodes take the places of nara's in the recorded exchanges."""

import json
import random
import secrets

import pytest

from stasho_wire import nara
from tests.nara.support import (
    SECOND,
    only,
    peer,
    recorded,
    recorded_identities,
    recorded_request,
    recorded_response,
)


class Cast(dict):
    """A node for each recorded identity, on one clock."""

    def __init__(self, dialect):
        self.dialect, self.now = dialect, 1_768_800_000 * SECOND
        for name in recorded_identities():
            self.boot(name)

    def boot(self, name, knows=None, memory_mode="short", **options):
        everyone = recorded_identities()
        self[name] = nara.Node(
            everyone[name], dialect=self.dialect, memory_mode=memory_mode,
            clock_ns=lambda: self.now, random=random.Random(0), **options,
        )  # fmt: skip
        self[name].observe(*(peer(everyone[known]) for known in knows or everyone))
        return self[name]

    def receive(self, exchange):
        self.now = exchange["received_at_ms"] * 10**6
        return self[exchange["receiver"]].receive(recorded_request(exchange))


def case(dialect, name, index=0):
    return [e for e in recorded(dialect)["exchanges"] if e["case"] == name][index]


def sent_at(exchange):
    """The sender's clock, as exactly as the recording has it."""
    request = recorded_request(exchange)
    if request.path == "/mesh/message":
        return nara.Message.parse(request.body).time_ns
    return int(request.headers["X-Nara-Timestamp"]) * 10**6


@pytest.mark.parametrize("dialect", ["http", "http-signed"])
def test_http_responses_are_naras_byte_for_byte(dialect):
    cast, different = Cast(dialect), {}
    for exchange in recorded(dialect)["exchanges"]:
        cast.now = exchange["received_at_ms"] * 10**6
        match exchange["case"]:
            case "store_disabled":
                cast.boot("bob", memory_mode="off", state=cast["bob"].state)
            case "push_older_than_local":
                cast["alice"].update({"newer": True})
            case "headers_31s_old":
                cast.now += 567_891  # The answer shows the clock's nanoseconds.
        response = cast[exchange["receiver"]].receive(recorded_request(exchange))
        if response != recorded_response(exchange):
            different[exchange["case"]] = response.body
    expected = {"push_older_than_local": b'{"accepted":false,"reason":"stale_stash"}\n'}
    if dialect == "http-signed":  # Go leaves the headers off these pushes, and then refuses them.
        expected |= dict.fromkeys(["push_after_refresh", "push_odd_name"], b'{"accepted":true}\n')
    assert different == expected
    assert cast["alice"].data == b'{"newer":true}'


def test_runtime_replies_are_naras_byte_for_byte():
    cast, exchanges = Cast("runtime"), recorded("runtime")["exchanges"]
    replies = {json.loads(e["request"]["body"]).get("in_reply_to"): e for e in exchanges}
    different, unanswered = {}, []
    for exchange in (e for e in exchanges if e["receiver"] == "bob"):
        reply = replies.get(json.loads(exchange["request"]["body"])["id"])
        cast.now = sent_at(reply) if reply else exchange["received_at_ms"] * 10**6
        response = cast["bob"].receive(recorded_request(exchange))
        assert (response.status, response.body) == (200, b"")
        sends = only(nara.Send, cast["bob"].poll())
        assert [send.peer.name for send in sends] == ([reply["receiver"]] if reply else [])
        if not reply:
            unanswered.append(exchange["case"])
        elif sends[0].request != recorded_request(reply):
            ours, theirs = json.loads(sends[0].request.body), json.loads(reply["request"]["body"])
            different[exchange["case"]] = {name for name in theirs if ours[name] != theirs[name]}
            if exchange["case"] == "request_other_owner":
                assert ours["payload"] == {"owner_id": cast["alice"].identity.id, "found": False}
    assert len(unanswered) == 3
    assert different == {
        "store_negative_offset": {"timestamp", "id", "signature"},  # We write UTC.
        "request_found_positive_offset": {"timestamp", "id", "signature"},
        "request_other_owner": {"payload", "id", "signature"},
    }


def test_the_owner_asks_as_nara_does_and_reads_its_answer(dialect, monkeypatch):
    monkeypatch.setattr(secrets, "token_hex", lambda _: "")  # nara sends no request_id.
    runtime = dialect == "runtime"
    name = "request_not_found" if runtime else "retrieve_found"
    cast, call = Cast(dialect), case(dialect, name)
    cast.now = sent_at(call)
    alice = cast.boot("alice", knows=["bob"])
    alice.recover()
    [send] = only(nara.Send, alice.poll())
    assert send.request == recorded_request(call)
    if runtime:
        cast.receive(case(dialect, name, 1))
    alice.receive_response(send, recorded_response(call))
    assert only(nara.RecoveryFinished, alice.poll()) == [nara.RecoveryFinished(not runtime)]
    if not runtime:
        assert json.loads(alice.data) == {"html": '<a href="/x?a=1&b=2">it\'s</a>'}


def test_a_runtime_owner_adopts_naras_pushes_in_order_of_storing():
    older, newer = (case("runtime", n) for n in ("push_unsolicited", "push_ignored_when_not_empty"))
    for pushes in ([older, newer], [newer, older]):
        cast = Cast("runtime")
        for push in pushes:
            cast.receive(push)
        assert cast["alice"].data == b"{}"


def test_an_undated_push_never_replaces_what_we_wrote():
    cast = Cast("runtime")
    cast["alice"].update(b"ours")
    cast.receive(case("runtime", "push_ignored_when_not_empty"))
    assert cast["alice"].data == b"ours"


def test_refresh_broadcasts_are_naras(dialect):
    for refresh in recorded(dialect)["refresh"]:
        cast, wire = Cast(dialect), json.loads(refresh["payload"])
        if dialect == "runtime":
            cast.now = nara.Message.parse(wire).time_ns
        else:
            cast.now = wire["timestamp"] * SECOND
        cast[wire["from"]].recover()
        expected = nara.Publish(
            refresh["topic"], refresh["payload"].encode(), refresh.get("qos", 0)
        )
        assert only(nara.Publish, cast[wire["from"]].poll()) == [expected]


@pytest.mark.parametrize(
    ("dialect", "pushed"), [("runtime", "response_to_refresh"), ("http", "push_odd_name")]
)
def test_naras_refresh_gets_naras_push(dialect, pushed):
    cast, push = Cast(dialect), case(dialect, pushed)
    cast.receive(case(dialect, "store_odd_name"))
    cast["bob"].poll()
    cast.now = sent_at(push) - SECOND // 2
    cast["bob"].receive_refresh(recorded(dialect)["refresh"][-1]["payload"].encode())
    cast.now = sent_at(push)
    assert [send.request for send in cast["bob"].poll()] == [recorded_request(push)]


def test_the_social_event_and_metrics_are_naras():
    cast, store = Cast("http"), case("http", "store_size_10240")
    cast.receive(store)
    [event] = cast["bob"].poll()
    assert event.to_bytes().decode() == recorded("http")["social_payload"]
    metrics = b'{"stash_stored":1,"stash_bytes":10240,"stash_confidants":0}'
    assert cast["bob"].status.metrics.to_bytes() == metrics
