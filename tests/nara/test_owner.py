import json
import random
from collections import Counter

import pytest

from stasho_wire import errors, nara
from tests.nara.support import SECOND, T0, Mesh, identity, only, operation, peer


def first_stores(*peers, **options):
    """The peers that a new owner stores with, in order, if all answer that they hold nothing."""
    alice = nara.Node(identity("alice"), dialect="http", clock_ns=lambda: T0, **options)
    alice.observe(*peers)
    alice.update(b"1")
    for ask in alice.poll():
        alice.receive_response(
            ask, nara.Retrieval().to_response().signed(identity(ask.peer.name), T0)
        )
    return {send.peer.name for send in alice.poll()}


def test_the_first_confidant_is_chosen_by_score_and_the_rest_at_random():
    peers = [
        peer("alice", uptime=9999),
        peer("away", uptime=9999, online=False),
        peer("off", uptime=9999, memory_mode="off"),
        peer("short", memory_mode="short", uptime=199),
        peer("medium", uptime=99),
        peer("odd", memory_mode="?", uptime=99),
        peer("hog", memory_mode="hog"),
        peer("young"),
    ]
    chosen = Counter()
    for seed in range(40):
        chosen.update(first_stores(*peers, random=random.Random(seed)))
    assert (chosen.pop("hog"), chosen.total()) == (40, 80)
    assert chosen.keys() == {"short", "medium", "odd", "young"}
    assert min(chosen.values()) > 10
    old = peer("old", memory_mode="short", uptime=201)
    assert first_stores(peer("hog", memory_mode="hog"), old, target=1) == {"old"}


def test_a_refusal_moves_on_to_the_next_best(mesh):
    mesh.start().observe(peer("b", uptime=2000), peer("c", uptime=1000))
    mesh.boot("b", memory_mode="off")
    assert "c" in mesh.store()
    assert mesh.dropped() == [("b", "stash_disabled")]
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
    assert mesh.dropped() == [("b", "at_capacity")]


def test_a_call_times_out_after_30_seconds(mesh):
    mesh["alice"].observe(peer("b", uptime=1000))
    mesh.silent.add("b")
    assert len(mesh.store()) == 2
    mesh.wait(29.999)
    assert mesh.dropped() == []
    mesh.wait(0.001)
    assert (mesh.dropped(), len(mesh.confidants("alice"))) == ([("b", "timeout")], 3)


def test_a_peer_is_missing_after_six_failed_calls_and_is_still_tried(pair):
    pair.start().update(b"1")
    pair.down.add("b")
    assert pair.times_sent("store", 30) == [0, 1, 3, 7, 15]
    assert pair["alice"].peers[0].online
    pair.wait(1)
    assert (pair.dropped(), pair["alice"].peers[0].online) == ([("b", "unreachable")], False)
    assert pair.times_sent("retrieve", 500) == [32, 96, 224, 480]
    pair.down.clear()
    pair.wait(280)
    assert (pair.holders("alice"), pair["alice"].peers[0].online) == ({"b": b"1"}, True)


def test_a_missing_peer_is_back_as_soon_as_it_calls(pair):
    pair.down.add("b")
    pair.store()
    pair.wait(40)
    pair.down.clear()
    pair["b"].recover()
    pair.settle()
    assert pair.holders("alice") == {"b": b"1"}


def test_a_peer_that_refuses_rests_for_five_minutes(pair):
    pair.boot("b", memory_mode="off")
    pair.store()
    pair.boot("b")
    pair.wait(299)
    assert (pair.dropped(), pair.holders("alice")) == ([("b", "stash_disabled")], {})
    pair.wait(1)
    assert pair.holders("alice") == {"b": b"1"}


def test_a_failing_candidate_gives_way_to_a_spare_at_once(mesh):
    mesh["alice"].observe(peer("b", uptime=1000))
    mesh.down.add("b")
    assert (len(mesh.store()), mesh.dropped()) == (3, [("b", "unreachable")])


def test_a_short_outage_costs_no_confidant(mesh):
    mesh.boot("alice")
    confidants = mesh.store()
    mesh.down.update(mesh.names)
    mesh.store(b"2")
    mesh.wait(10)
    mesh.down.clear()
    mesh.wait(5)
    assert (mesh.dropped(), mesh.holders("alice")) == ([], dict.fromkeys(confidants, b"2"))


def test_retries_go_on_when_the_clock_is_set_back(pair):
    setback = 0
    alice = nara.Node(identity("alice"), dialect=pair.dialect, clock_ns=lambda: pair.now - setback)
    alice.observe(peer("b"))
    alice.update(b"1")
    alice.receive_response(*alice.poll(), None)
    assert alice.poll() == []
    setback = 3600 * SECOND
    assert alice.timeout == 1
    pair.now += SECOND
    assert [operation(send) for send in alice.poll()] == ["retrieve"]


def test_an_outage_does_not_send_the_stash_to_every_peer():
    mesh = Mesh("http", "alice " + " ".join(f"p{n}" for n in range(40)))
    mesh.start()
    mesh.down.update(mesh.names)
    mesh.store()
    assert len(mesh.sent("alice", "store")) == 20


def test_updates_wait_for_the_rate_limit_and_only_the_last_is_sent(mesh):
    mesh.start(store_interval=300)
    confidants = mesh.store()
    mesh.store(b"2")
    mesh.store(b"3")
    mesh.wait(299)
    assert sorted(mesh.sent("alice", "store")) == sorted(confidants)
    assert [c.up_to_date for c in mesh["alice"].status.confidants] == [False] * 3
    mesh.wait(1)
    assert sorted(mesh.sent("alice", "store")) == sorted(confidants)
    assert mesh.holders("alice") == dict.fromkeys(confidants, b"3")


def test_by_default_no_update_waits(mesh):
    confidants = mesh.store()
    mesh.store(b"2")
    assert mesh.holders("alice") == dict.fromkeys(confidants, b"2")


def test_saying_goodbye_sends_the_update_that_waits(mesh):
    mesh.start(store_interval=300)
    confidants = mesh.store()
    mesh.store(b"2")
    mesh["alice"].say_goodbye()
    mesh.settle()
    assert mesh.holders("alice") == dict.fromkeys(confidants, b"2")


def test_a_restart_does_not_count_against_the_rate_limit(mesh):
    mesh.boot("alice", store_interval=300)
    confidants = mesh.store()
    mesh.wait(3605)
    assert len(mesh.sent("alice", "store")) == 3
    mesh.restart(confidants[0])
    mesh.wait(5)
    mesh.store(b"2")
    assert mesh.holders("alice") == dict.fromkeys(confidants, b"2")


def test_a_waiting_update_goes_to_all_once_a_restarted_confidant_needs_it(mesh):
    mesh.boot("alice", store_interval=300)
    confidants = mesh.store()
    mesh.store(b"2")
    mesh.wait(5)
    mesh.restart(confidants[0])
    mesh.settle()
    assert mesh.holders("alice") == dict.fromkeys(confidants, b"2")


def test_stored_is_not_reported_for_data_that_has_been_replaced(pair):
    alice = pair.start()
    alice.update(b"1")
    [first] = alice.poll()
    alice.update(b"2")
    pair.deliver("alice", first)
    pair.settle()
    assert [type(event) for event in pair.events["alice"]] == [nara.Send, nara.Stored]
    assert pair.held("b", "alice") == pair.events["alice"][1].data == b"2"


@pytest.mark.parametrize(("skew", "seconds"), [(10, 30), (16, 45), (29.9, 60)])
def test_a_store_refused_as_stale_is_repeated_until_our_clock_catches_up(pair, skew, seconds):
    pair.boot("alice", skew=skew)
    pair.store()
    pair.boot("alice", skew=-skew)
    pair.store(b"2")
    pair.wait(seconds)
    assert (pair.dropped(), pair.holders("alice")) == ([], {"b": b"2"})


def test_updates_in_one_instant_keep_their_order(mesh):
    mesh.boot("alice")
    for data in (b"1", b"2", b"3"):
        confidants = mesh.store(data)
        assert mesh.holders("alice") == dict.fromkeys(confidants, data)


def test_a_confidant_that_goes_offline_is_replaced_at_once(mesh):
    lost, *kept = mesh.store()
    mesh["alice"].observe(peer(lost, online=False))
    mesh.settle()
    assert mesh.dropped() == [(lost, "offline")]
    assert (mesh.confidants("alice")[:2], len(mesh.holders("alice"))) == (kept, 4)


def test_a_former_confidant_is_not_left_with_an_old_copy(mesh):
    mesh.boot("alice")
    former, *_ = mesh.store()
    mesh["alice"].observe(peer(former, online=False))
    mesh.store(b"2")
    assert mesh.held(former, "alice") == b"1"
    mesh["alice"].observe(peer(former))
    mesh.settle()
    assert (mesh.held(former, "alice"), len(mesh.confidants("alice"))) == (b"2", 3)


def test_confidants_that_crashed_count_as_holders_only_once_they_answer_again(dialect):
    mesh = Mesh(dialect, "alice b c d")
    mesh.start()
    mesh.down.update(mesh.store())
    mesh.wait(331)
    assert mesh["alice"].status.up_to_date == 0
    mesh.down.clear()
    mesh.wait(300)
    assert mesh["alice"].status.up_to_date == 3


@pytest.mark.parametrize("fate", ["lives", "crashes", "forgets"])
def test_a_former_confidant_counts_as_a_holder_only_while_it_is_one(mesh, fate):
    mesh.start()
    former, *_ = mesh.store()
    for online in (False, True):
        mesh["alice"].observe(peer(former, online=online))
        mesh.settle()
    assert mesh["alice"].status.up_to_date == 4
    if fate == "crashes":
        mesh.down.add(former)
    elif fate == "forgets":
        mesh.boot(former)
    mesh.wait(331)
    assert mesh["alice"].status.up_to_date == (4 if fate == "lives" else 3)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_former_confidant_that_says_hey_there_is_asked_what_it_holds(mesh, restarts):
    mesh.start()
    former, *_ = mesh.store()
    mesh["alice"].observe(peer(former, online=False))
    mesh.store(b"2")
    if restarts:
        mesh.boot(former)
    mesh["alice"].hey_there(peer(former))
    mesh.store(b"3")
    assert mesh.held(former, "alice") == (None if restarts else b"3")
    assert mesh["alice"].status.up_to_date == (3 if restarts else 4)


@pytest.mark.parametrize("boot_seconds", [0, 4, 12])
def test_confidants_restarted_in_turn_are_each_stored_to_again(dialect, boot_seconds):
    mesh = Mesh(dialect, "alice b c d")
    confidants = mesh.store()
    for name in confidants:
        booting = mesh.restart(name, knows=[])  # Like Go, it answers 401 until it knows us.
        mesh.wait(boot_seconds)
        booting.observe(peer("alice"))
        mesh.wait(4)
        assert mesh.holders("alice") == dict.fromkeys(confidants, b"1")
    assert mesh.dropped() == []


def test_spares_step_in_when_every_confidant_is_booting(mesh):
    confidants = mesh.store()
    for name in confidants:
        mesh.restart(name, knows=[])
    mesh.settle()
    assert mesh.holders("alice").keys() == {*"bcdef"} - {*confidants}


def test_an_acceptance_from_before_a_restart_does_not_count(pair):
    pair.start().update(b"1")
    [send] = pair["alice"].poll()
    pair.silent.add("b")
    response, replies = pair["b"].receive(send.request), only(nara.Send, pair["b"].poll())
    pair.restart("b")
    pair["alice"].receive_response(send, response)
    for reply in replies:
        pair["alice"].receive(reply.request)
    pair.settle()
    assert (pair.take("alice", nara.Stored), pair.sent("alice", "retrieve")) == ([], ["b"])


def test_regular_checks_find_confidants_that_died_or_forgot_in_silence(mesh):
    dead, forgetful, _ = mesh.store()
    mesh.silent.add(dead)
    mesh.boot(dead)
    mesh.boot(forgetful)
    mesh.wait(330)
    assert mesh.dropped() == [(dead, "timeout")]
    assert mesh.holders("alice") == dict.fromkeys(mesh.confidants("alice"), b"1")
    assert len(mesh.holders("alice")) == 3


def test_after_a_reconnection_a_confidant_that_restarted_unheard_is_stored_with_again(pair):
    pair.store()
    pair.boot("b")
    pair["alice"].announce()
    pair["b"].say_goodbye()  # so that it does not answer with a hey-there
    pair["b"].poll()
    pair.settle()
    assert pair.held("b", "alice") == b"1"


def test_a_confidant_that_says_hey_there_no_longer_counts(mesh):
    restarted, *kept = mesh.store()
    mesh["alice"].hey_there(peer(restarted))
    assert mesh.confidants("alice") == kept


@pytest.mark.parametrize("data", [{"a": [1, "é"]}, '{"a":[1,"é"]}', '{"a":[1,"é"]}'.encode()])
def test_data_is_bytes_text_or_a_json_value(pair, data):
    pair.store(data)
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
    pair.store()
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
    pair.start()
    pair["b"].update(b"2")
    pair.store(b'"secret"')
    sizes = {name: pair[name].state.commitments[0].stash.size for name in pair.names}
    status = pair["alice"].status
    b = {"name": "b", "id": identity("b").id, "online": True, "memory_mode": "medium"}
    assert json.loads(status.to_bytes()) == {
        "has_stash": True,
        "data": '"secret"',
        "timestamp": pair.now // SECOND,
        "size": sizes["b"],
        "recovering": False,
        "confidants": [b | {"up_to_date": True}],
        "up_to_date": 1,
        "target": 3,
        "metrics": {"stash_stored": 1, "stash_bytes": sizes["alice"], "stash_confidants": 1},
        "capacity": 20,
        "evictions": 0,
    }
    assert "secret" not in repr([status, pair.events])
