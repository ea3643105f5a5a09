import json
import random
from collections import Counter
from dataclasses import replace

import pytest

from stasho_wire import errors, nara
from tests.nara.support import SECOND, T0, Mesh, identity, only, operation, peer


@pytest.fixture
def mesh(dialect):
    return Mesh(dialect, "alice b c d e f")


@pytest.fixture
def pair(dialect):
    return Mesh(dialect, "alice b")


def stored(mesh, data=b"1"):
    mesh["alice"].update(data)
    mesh.settle()
    return mesh.confidants("alice")


def dropped(mesh):
    return [(event.peer.name, event.reason) for event in mesh.take("alice", nara.Dropped)]


def test_the_first_confidant_is_chosen_by_score_and_the_rest_at_random():
    rest = Counter()
    for seed in range(60):
        alice = nara.Node(identity("alice"), random=random.Random(seed))
        alice.observe(
            peer("alice", uptime=9999),
            peer("away", uptime=9999, online=False),
            peer("short", memory_mode="short", uptime=199),
            peer("medium", uptime=99),
            peer("odd", memory_mode="?", uptime=99),
            peer("hog", memory_mode="hog"),
            peer("young"),
        )
        alice.update(b"")
        first, *others = (send.peer.name for send in alice.poll())
        assert (first, len(set(others))) == ("hog", 2)
        rest.update(others)
    assert rest.keys() == {"short", "medium", "odd", "young"}
    assert min(rest.values()) > 15
    alice = nara.Node(identity("alice"), target=1)
    alice.observe(peer("hog", memory_mode="hog"), peer("old", memory_mode="short", uptime=201))
    alice.update(b"")
    assert [send.peer.name for send in alice.poll()] == ["old"]


def test_a_refusal_moves_on_to_the_next_best(mesh):
    mesh["alice"].observe(peer("b", uptime=2000), peer("c", uptime=1000))
    mesh.boot("b", memory_mode="off")
    assert "c" in stored(mesh)
    assert dropped(mesh) == [("b", "stash_disabled")]
    assert {event.peer.name for event in mesh.take("alice", nara.Stored)} == {
        *mesh.holders("alice")
    }
    assert list(mesh.holders("alice").values()) == [b"1"] * 3


def test_a_full_confidant_has_one_reason_in_every_dialect(dialect):
    mesh = Mesh(dialect, "alice b 1 2 3 4 5")
    mesh.boot("b", memory_mode="short")
    for name in [*"12345", "alice"]:
        mesh[name].observe(peer("b", uptime=1000))
        mesh[name].update(b"1")
        mesh.settle()
    assert dropped(mesh) == [("b", "at_capacity")]


def test_a_call_times_out_after_30_seconds(mesh):
    mesh["alice"].observe(peer("b", uptime=1000))
    mesh.silent.add("b")
    assert len(stored(mesh)) == 2
    mesh.wait(29.999)
    assert dropped(mesh) == []
    mesh.wait(0.001)
    assert (dropped(mesh), len(mesh.confidants("alice"))) == ([("b", "timeout")], 3)


@pytest.mark.parametrize(
    ("response", "reason"), [(None, "unreachable"), (nara.Response(401), "status 401")]
)
def test_a_failed_peer_rests_for_five_minutes(pair, response, reason):
    alice = pair.boot("alice", store_interval=0)
    alice.update(b"1")
    alice.receive_response(*alice.poll(), response)
    pair.wait(299)
    assert (dropped(pair), pair.holders("alice")) == ([("b", reason)], {})
    pair.wait(1)
    assert pair.holders("alice") == {"b": b"1"}


def test_a_round_tries_twenty_candidates():
    alice = nara.Node(identity("alice"))
    alice.observe(*(peer(f"p{n}") for n in range(40)))
    alice.update(b"")
    tried = 0
    while sends := only(nara.Send, alice.poll()):
        for send in sends:
            alice.receive_response(send, None)
        tried += len(sends)
    assert tried == 20


def test_updates_wait_for_the_rate_limit_and_only_the_last_is_sent(mesh):
    mesh.wait(100)
    confidants = stored(mesh)
    stored(mesh, b"2")
    stored(mesh, b"3")
    mesh.wait(299)
    assert mesh.sent("alice", "store") == confidants
    assert [c.up_to_date for c in mesh["alice"].status.confidants] == [False] * 3
    mesh.wait(1)
    assert mesh.sent("alice", "store") == confidants
    assert mesh.holders("alice") == dict.fromkeys(confidants, b"3")


def test_updates_in_one_instant_keep_their_order(mesh):
    mesh.boot("alice", store_interval=0)
    for data in (b"1", b"2", b"3"):
        confidants = stored(mesh, data)
        assert mesh.holders("alice") == dict.fromkeys(confidants, data)


def test_a_confidant_that_goes_offline_is_replaced_at_once(mesh):
    lost, *kept = stored(mesh)
    mesh["alice"].observe(peer(lost, online=False))
    mesh.settle()
    assert dropped(mesh) == [(lost, "offline")]
    assert (mesh.confidants("alice")[:2], len(mesh.holders("alice"))) == (kept, 4)


def test_maintenance_finds_confidants_that_died_or_forgot_in_silence(mesh):
    dead, forgetful, _ = stored(mesh)
    mesh.silent.add(dead)
    mesh.boot(dead)
    mesh.boot(forgetful)
    mesh.wait(330)
    assert dropped(mesh) == [(dead, "timeout")]
    assert mesh.holders("alice") == dict.fromkeys(mesh.confidants("alice"), b"1")
    assert len(mesh.holders("alice")) == 3


def test_a_confidant_that_says_hey_there_no_longer_counts(mesh):
    restarted, *kept = stored(mesh)
    mesh["alice"].hey_there(peer(restarted))
    assert mesh.confidants("alice") == kept


def test_recovery_writes_nothing_and_keeps_the_same_confidants(mesh):
    confidants = stored(mesh)
    mesh.boot("alice").recover()
    mesh.wait(10)
    assert mesh["alice"].data == b"1"
    assert [event.timestamp for event in mesh.take("alice", nara.Recovered)] == [T0 // SECOND]
    assert mesh.take("alice", nara.RecoveryFinished) == [nara.RecoveryFinished(has_stash=True)]
    assert mesh.sent("alice", "store") == []
    assert sorted(mesh.confidants("alice")) == sorted(confidants)


def test_recovery_gives_up_after_three_tries(mesh):
    mesh.silent.add("b")
    mesh["alice"].recover()
    mesh.wait(89)
    assert mesh["alice"].status.recovering
    mesh.wait(1)
    assert mesh.take("alice", nara.RecoveryFinished) == [nara.RecoveryFinished(has_stash=False)]
    assert Counter(mesh.sent("alice", "retrieve")) == Counter("bbbcdef")


def test_one_push_is_enough_to_recover(mesh):
    confidant = stored(mesh)[-1]
    mesh.boot("alice")
    mesh[confidant].hey_there(peer("alice"))
    mesh.wait(2)
    assert (mesh["alice"].data, len(mesh.confidants("alice"))) == (b"1", 3)


def split(mesh):
    """Leave b with copy 2, and c with copy 1, stored later."""
    for data, known in ((b"1", "c"), (b"2", "b")):
        mesh.boot("alice").observe(*(peer(n, online=n == known) for n in mesh.names))
        stored(mesh, data)
        mesh.now += SECOND // 1000
    mesh.wait(10)
    mesh.silent.add("b")
    mesh.boot("alice").recover()
    mesh.wait(400)
    assert (mesh["alice"].data, mesh.held("b", "alice")) == (b"1", b"2")


def test_the_newest_wins_though_an_older_copy_was_stored_later(dialect):
    mesh = Mesh(dialect, "alice b c")
    split(mesh)
    mesh.silent.clear()
    mesh.boot("alice").recover()
    mesh.settle()
    assert mesh.holders("alice") == {"b": b"2", "c": b"2"}


def test_a_recovered_copy_never_overwrites_a_peer_that_has_not_answered(dialect):
    mesh = Mesh(dialect, "alice b c")
    split(mesh)
    assert "b" not in mesh.sent("alice", "store")
    mesh.silent.clear()
    mesh.wait(600)
    assert mesh.holders("alice") == {"b": b"2", "c": b"2"}


def test_an_older_push_is_refused_whatever_time_its_confidant_claims(pair):
    stored(pair)
    stored(pair, b"2")
    [commitment] = pair["b"].state.commitments
    lie = commitment.model_copy(update={"stored_at": commitment.stored_at + 5})
    pair.boot("b", state=nara.ConfidantState(commitments=[lie])).hey_there(peer("alice"))
    pair.wait(10)
    assert pair.take("alice", nara.Rejected) == [nara.Rejected("b", "stale_stash")]
    assert pair["alice"].data == b"2"


def test_a_copy_with_an_altered_date_does_not_open(pair):
    stored(pair)
    state = json.loads(pair["b"].state.to_bytes())
    stash = state["commitments"][0]["stash"]
    stash["nonce"] = stash["nonce"][:9] + "z" + stash["nonce"][10:]
    pair.boot("b", state=nara.ConfidantState.parse(state))
    pair.boot("alice").recover()
    pair.settle()
    assert pair.take("alice", nara.Rejected) == [nara.Rejected("b", "decrypt_failed")]
    assert pair["alice"].data is None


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
    assert (dropped(pair), pair.confidants("alice")) == ([("b", "bad response")], [])


def test_a_late_answer_does_not_end_a_later_call(pair):
    pair["alice"].recover()
    [first] = only(nara.Send, pair["alice"].poll())
    pair.now += 30 * SECOND
    assert [operation(send) for send in pair["alice"].poll()] == ["retrieve"]
    pair.deliver("alice", first)
    pair.settle()
    assert pair["alice"].status.recovering


@pytest.mark.parametrize("dialect", ["http", "http-signed"])
def test_deletion_reaches_every_holder_and_no_push_undoes_it(mesh):
    away, *others = stored(mesh)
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


@pytest.mark.parametrize("data", [{"a": [1, "é"]}, '{"a":[1,"é"]}', '{"a":[1,"é"]}'.encode()])
def test_data_is_bytes_text_or_a_json_value(pair, data):
    stored(pair, data)
    assert pair.held("b", "alice") == pair["alice"].data == '{"a":[1,"é"]}'.encode()


@pytest.mark.parametrize(
    ("dialect", "data", "error"),
    [
        ("http", b"secret", errors.MalformedError),
        ("http", random.Random(0).randbytes(10_240).hex().join('""'), errors.LimitError),
        ("http", b"[" * 201 + b"]" * 201, errors.MalformedError),
        ("runtime", bytes(2**20), errors.LimitError),
        ("runtime", {"secret": {1}}, errors.MalformedError),
        ("runtime", "secret\ud83c", errors.MalformedError),
    ],
    ids=range(6),
)
def test_bad_data_is_refused_and_changes_nothing(pair, data, error):
    stored(pair)
    before = pair["alice"].status
    with pytest.raises(error) as caught:
        pair["alice"].update(data)
    assert "secret" not in str(caught.value)
    assert pair["alice"].status == before


@pytest.mark.parametrize(
    "option", [{"dialect": "x"}, {"memory_mode": "high"}, {"target": 0}, {"clock_ns": lambda: 1.5}]
)
def test_bad_options(option):
    with pytest.raises(errors.MalformedError):
        nara.Node(identity("alice"), **option)


def test_status(pair):
    pair["b"].update(b"2")
    stored(pair, b'"secret"')
    sizes = {name: pair[name].state.commitments[0].stash.size for name in pair.names}
    status = pair["alice"].status
    b = {"name": "b", "id": identity("b").id, "online": True, "memory_mode": "medium"}
    assert json.loads(status.to_bytes()) == {
        "has_stash": True,
        "data": '"secret"',
        "timestamp": T0 // SECOND,
        "size": sizes["b"],
        "recovering": False,
        "confidants": [b | {"up_to_date": True}],
        "target": 3,
        "metrics": {"stash_stored": 1, "stash_bytes": sizes["alice"], "stash_confidants": 1},
        "capacity": 20,
        "evictions": 0,
    }
    assert "secret" not in repr([status, pair.events])
