import json
from collections import Counter

import pytest

from stasho_wire import nara
from tests.nara.go import GoConfidant, howdy
from tests.nara.support import (
    SECOND,
    T0,
    Mesh,
    go_stash,
    only,
    operation,
    peer,
    probe,
)


def finished(mesh):
    events = mesh.take("alice", nara.RecoveryFinished)
    return [(event.has_stash, sorted(p.name for p in event.unanswered)) for event in events]


def conflicts(mesh):
    return [(c.peer and c.peer.name, c.data, c.cause) for c in mesh.take("alice", nara.Conflict)]


def recover(mesh, **options):
    mesh.boot("alice", **options).recover()
    mesh.settle()
    return mesh["alice"]


def test_recovery_writes_nothing_and_keeps_the_same_confidants(mesh):
    confidants = mesh.store()
    mesh.boot("alice").recover()
    mesh.wait(10)
    assert mesh["alice"].data == b"1"
    assert [event.timestamp for event in mesh.take("alice", nara.Recovered)] == [T0 // SECOND]
    assert mesh.take("alice", nara.RecoveryFinished) == [nara.RecoveryFinished(has_stash=True)]
    assert mesh.sent("alice", "store") == []
    assert sorted(mesh.confidants("alice")) == sorted(confidants)


def test_recovery_gives_up_after_three_timeouts(mesh):
    mesh.silent.add("b")
    mesh["alice"].recover()
    mesh.wait(89)
    assert mesh["alice"].status.recovering
    assert Counter(mesh.sent("alice", "retrieve")) == Counter("bbbcdef")
    mesh.wait(1)
    assert finished(mesh) == [(False, ["b"])]
    assert [each.name for each in mesh["alice"].peers if not each.online] == ["b"]


def test_one_push_is_enough_to_recover(mesh):
    confidant = mesh.store()[-1]
    mesh.boot("alice")
    mesh[confidant].hey_there(peer("alice"))
    mesh.wait(2)
    assert (mesh["alice"].data, len(mesh.confidants("alice"))) == (b"1", 3)


def split(mesh):
    """Leave b with copy 2, and c with copy 1, stored later."""
    for data, known in ((b"1", "c"), (b"2", "b")):
        mesh.boot("alice").observe(*(peer(n, online=n == known) for n in mesh.names))
        mesh.store(data)
        mesh.now += SECOND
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
    pair.boot("alice", store_interval=0)
    pair.store()
    [commitment] = pair["b"].state.commitments
    pair.store(b"2")
    lie = commitment.model_copy(update={"stored_at": commitment.stored_at + 5})
    pair.boot("b", state=nara.ConfidantState(commitments=[lie])).hey_there(peer("alice"))
    pair.wait(10)
    assert pair.take("alice", nara.Rejected) == [nara.Rejected("b", "stale_stash")]
    assert pair["alice"].data == b"2"


def test_a_copy_with_an_altered_nonce_does_not_open(pair):
    pair.store()
    state = json.loads(pair["b"].state.to_bytes())
    stash = state["commitments"][0]["stash"]
    stash["nonce"] = stash["nonce"][:20] + "yz"[stash["nonce"][20] == "y"] + stash["nonce"][21:]
    pair.boot("b", state=nara.ConfidantState.parse(state))
    pair.boot("alice").recover()
    pair.settle()
    assert pair.take("alice", nara.Rejected) == [nara.Rejected("b", "decrypt_failed")]
    assert (pair["alice"].data, finished(pair)) == (None, [(False, ["b"])])


def test_recovery_outlasts_a_short_outage_at_boot(mesh):
    mesh.store()
    mesh.down.update(mesh.names)
    alice = recover(mesh)
    mesh.wait(0.3)
    mesh.down.clear()
    assert finished(mesh) == []
    mesh.wait(0.7)
    assert (finished(mesh), alice.data) == ([(True, [])], b"1")


def test_nobody_has_one_is_told_from_these_did_not_answer(mesh):
    recover(mesh)
    assert finished(mesh) == [(False, [])]
    mesh.down.add("b")
    mesh["alice"].observe(peer("c", online=False))
    mesh["alice"].recover()
    mesh.wait(31)
    assert finished(mesh) == [(False, ["b", "c"])]


def test_recovery_does_not_finish_with_nobody_asked(mesh):
    mesh.store()
    alice = recover(mesh, knows=[])
    alice.observe(peer("b", online=False))
    mesh.wait(1000)
    assert (finished(mesh), alice.status.recovering) == ([], True)
    alice.observe(*map(peer, mesh.names))
    mesh.wait(5)
    assert finished(mesh) == [(True, [])]


@pytest.mark.parametrize("holder", ["f", None])
def test_the_first_peers_met_do_not_speak_for_the_rest(mesh, holder):
    if holder:
        mesh.plant(holder, b"1")
    alice = recover(mesh, knows=[])
    for name in "bcdef":
        assert finished(mesh) == []
        alice.observe(peer(name))
        mesh.wait(9)
    mesh.wait(1)
    assert finished(mesh) == [(bool(holder), [])]


@pytest.mark.parametrize("start", ["announced", "announced, knowing one", "knew nobody"])
def test_peers_met_one_by_one_give_one_true_verdict_and_no_new_holder(mesh, start):
    holders = mesh.store()
    for _ in range(3):
        mesh.now += SECOND
        order = mesh.random.sample("bcdef", 5)
        alice = mesh.boot("alice", knows=order[:1] if "one" in start else [])
        if "announced" in start:
            alice.announce()
            alice.poll()  # Nobody hears it, so that the test can bring the peers in.
        alice.recover()
        for name in order:
            mesh.wait(0.6)
            alice.observe(peer(name))
        mesh.wait(4.9)
        assert finished(mesh) == []
        mesh.wait(0.1)
        assert (finished(mesh), sorted(mesh.holders("alice"))) == ([(True, [])], sorted(holders))


def test_an_announced_node_recruits_only_once_its_peers_have_appeared(mesh):
    alice = mesh.boot("alice", knows=[], target=1)
    alice.announce()
    alice.poll()
    alice.update(b"1")
    for name in "bcd":
        alice.observe(peer(name, uptime=ord(name)))
        mesh.wait(4)
    assert mesh.holders("alice") == {}
    mesh.wait(1)
    assert mesh.holders("alice") == {"d": b"1"}


def test_an_endless_run_of_newcomers_holds_nothing_up_for_ever(pair):
    alice = pair.boot("alice", knows=[])
    alice.recover()
    alice.update(b"1")
    alice.observe(peer("b"))
    for number in range(23):
        alice.observe(peer(f"p{number}", online=False))
        pair.wait(4)
    assert (len(finished(pair)), pair.holders("alice")) == (1, {"b": b"1"})


def test_a_peer_that_keeps_rebooting_cannot_hold_recovery_up(pair):
    pair.down.add("b")
    recover(pair)
    for _ in range(9):
        pair.restart("b")
        pair.wait(10)
    assert finished(pair) == [(False, ["b"])]


def test_an_update_after_a_failed_recovery_overwrites_nothing_unseen(mesh):
    holders = mesh.store(b'"real"')
    mesh.wait(1000)
    mesh.down.update(holders)
    recover(mesh)
    mesh.wait(31)
    assert finished(mesh) == [(False, sorted(holders))]
    mesh.store(b'"default"')
    mesh.wait(200)
    mesh.down.clear()
    mesh.events["alice"].clear()
    mesh.wait(100)
    told = [
        event
        for event in mesh.events["alice"]
        if isinstance(event, nara.Conflict)
        or (
            isinstance(event, nara.Send)
            and operation(event) == "store"
            and event.peer.name in holders
        )
    ]
    assert (told[0].data, len(told)) == (b'"real"', 4)
    assert "real" not in repr(told[0])


def test_a_write_outlives_an_earlier_one_from_a_faster_clock(mesh):
    mesh.boot("alice", skew=25)
    holders = mesh.store(b'"earlier"')
    mesh.wait(5)
    mesh.down.update(holders)
    recover(mesh)
    mesh.store(b'"later"')
    mesh.down.clear()
    mesh.wait(2)
    assert [each[1:] for each in conflicts(mesh)] == [(b'"earlier"', "unseen")]
    assert mesh.held(holders[0], "alice") == b'"earlier"'  # It calls our store stale for now.
    assert recover(mesh).data == b'"later"'


def test_copies_too_close_in_time_to_order_are_both_shown(dialect):
    mesh = Mesh(dialect, "alice b c")
    for data, known, skew in ((b'"earlier"', "b", 25), (b'"later"', "c", 0)):
        mesh.boot("alice", skew=skew, knows=[known])
        mesh.store(data)
        mesh.now += 5 * SECOND
    assert (recover(mesh).data, conflicts(mesh)) == (b'"earlier"', [("c", b'"later"', "too_close")])


@pytest.mark.parametrize("order", ["bc", "cb"])
def test_an_older_copy_from_another_line_is_handed_over_before_it_is_replaced(dialect, order):
    mesh = Mesh(dialect, "alice b c")
    for data, known in ((b'"real"', "b"), (b'"defaults"', "c")):
        recover(mesh, knows=known)
        mesh.store(data)
        mesh.now += 1000 * SECOND
    recover(mesh, knows=order)
    told = only(nara.Conflict | nara.Send, mesh.events["alice"])
    assert (told[-2].data, operation(told[-1])) == (b'"real"', "store")
    assert conflicts(mesh) == [("b", b'"real"', "unseen")]
    assert mesh.holders("alice") == dict.fromkeys("bc", b'"defaults"')


def test_a_loser_is_handed_over_before_it_is_replaced_even_while_recovery_runs(dialect):
    mesh = Mesh(dialect, "alice b c")
    mesh.plant("b", b"1")
    mesh.silent.add("c")
    recover(mesh, knows="c").update(b"2")
    mesh["alice"].observe(peer("b"))
    mesh.settle()
    assert (mesh.held("b", "alice"), finished(mesh)) == (b"2", [])
    assert conflicts(mesh) == [("b", b"1", "unseen")]


def test_a_write_outranks_its_parent_although_the_clock_has_gone_back(dialect):
    mesh = Mesh(dialect, "alice b c")
    mesh.nodes["c"] = GoConfidant("c", dialect, lambda: mesh.now)  # It calls no store stale.
    mesh.boot("alice", skew=25)
    mesh.store(b"1")
    recover(mesh, knows="c")
    mesh.store(b"2")
    assert (recover(mesh).data, conflicts(mesh)) == (b"2", [])


@pytest.mark.parametrize("lost_after", [1, 44])
def test_no_verdict_is_empty_while_the_broker_is_away(pair, lost_after):
    alice = pair["alice"]
    alice.announce()
    alice.recover()
    pair.wait(lost_after)
    pair.has_broker = False
    pair.wait(1000)
    assert finished(pair) == []
    pair.has_broker = True
    alice.announce()
    pair.wait(44)
    assert finished(pair) == []
    pair.wait(1)
    assert finished(pair) == [(False, [])]


def test_a_peer_met_on_the_broker_is_no_fixed_list(pair):
    alice = pair.boot("alice", knows=[])
    alice.receive_presence(*howdy("b", "another"))
    alice.recover()
    pair.wait(44)
    assert finished(pair) == []


def test_a_fork_from_a_shared_ancestor_is_a_conflict_however_far_the_winner_has_gone(dialect):
    mesh = Mesh(dialect, "alice b c")
    mesh.store(b"0")
    for known, writes in (("b", [b"1"]), ("c", [b"2", b"3", b"4"])):
        mesh.now += 1000 * SECOND
        recover(mesh, knows=known)
        for data in writes:
            mesh.store(data)
    assert (recover(mesh).data, conflicts(mesh)) == (b"4", [("b", b"1", "unseen")])


def test_a_write_that_the_next_life_missed_is_a_conflict(dialect):
    mesh = Mesh(dialect, "alice b c")
    mesh.store(b"1")
    mesh["alice"].set_confidants(["b"])
    mesh.store(b"2")
    mesh.now += 1000 * SECOND
    assert recover(mesh, knows="c").data == b"1"
    mesh.store(b"3")
    assert (recover(mesh).data, conflicts(mesh)) == (b"3", [("b", b"2", "unseen")])


@pytest.mark.parametrize("order", ["bc", "cb"])
@pytest.mark.parametrize(("lives", "is_proven"), [(0, True), (1, True), (2, True), (3, False)])
def test_an_ancestor_is_no_conflict_while_that_can_be_proven(dialect, order, lives, is_proven):
    mesh = Mesh(dialect, "alice b c")
    mesh.store(b"0")
    mesh["alice"].set_confidants(["c"])
    for life in range(lives + 1):
        for write in range(3):
            mesh.store([life, write])
        mesh.now += SECOND
        recover(mesh, knows="c")
    assert recover(mesh, knows=order).data == b"[%d,2]" % lives
    assert [data for _, data, _ in conflicts(mesh)] == ([] if is_proven else [b"0"])


@pytest.mark.parametrize("dialect", ["runtime"])
def test_a_full_line_is_continued_by_another(dialect):
    mesh = Mesh(dialect, "alice b c")
    mesh.store(b"first")
    mesh["alice"].set_confidants(["c"])
    for number in range(4100):
        mesh["alice"].update(number)
    mesh.settle()
    assert (recover(mesh).data, conflicts(mesh)) == (b"4099", [])


def test_nothing_is_stored_unasked_even_without_recover(mesh):
    mesh.store(b'"real"')
    mesh.now += 1000 * SECOND
    mesh.boot("alice")
    mesh.store(b'"careless"')
    assert [data for _, data, _ in conflicts(mesh)] == [b'"real"']
    first_calls = {}
    for send in mesh.take("alice", nara.Send):
        first_calls.setdefault(send.peer.name, operation(send))
    assert set(first_calls.values()) == {"retrieve"}


def push_by_stranger(mesh, stash):
    stranger = GoConfidant("stranger", mesh.dialect, lambda: mesh.now)
    stranger.push("alice", stash)
    return mesh["alice"].receive(stranger.poll()[0].request).status


def test_a_push_that_opens_counts_whoever_carries_it(pair):
    pair.store()
    stash = pair["b"].state.commitments[0].stash
    alice = pair.boot("alice", knows=[])
    assert push_by_stranger(pair, go_stash(pair.dialect, "eve", b"2")) == 401
    assert (alice.data, push_by_stranger(pair, stash), alice.data) == (None, 200, b"1")
    assert only(nara.Recovered, alice.poll()) == [nara.Recovered(None, T0 // SECOND)]
    assert alice.peers == ()


def test_a_write_does_not_descend_from_a_copy_that_the_caller_was_never_told_of(pair):
    pair.store()
    pair.boot("alice")
    push_by_stranger(pair, pair["b"].state.commitments[0].stash)
    pair.store(b"2")
    assert conflicts(pair) == [(None, b"1", "unseen")]


@pytest.mark.parametrize("reconnects_after", [None, 30])
def test_an_empty_verdict_waits_for_the_slowest_peer_after_each_connection(pair, reconnects_after):
    alice = pair.boot("alice", knows=[])
    alice.announce()
    alice.recover()
    if reconnects_after:
        pair.wait(reconnects_after)
        alice.announce()
    pair.wait(44.9)
    assert finished(pair) == []
    pair.wait(0.1)
    assert finished(pair) == [(False, [])]


def test_recover_can_replace_our_own_write_but_says_so(dialect):
    mesh = Mesh(dialect, "alice b c")
    first = mesh.boot("alice", knows=["b"])
    mesh.store(b"1")
    mesh.now += 100 * SECOND
    mesh.boot("alice", knows=["c"])
    mesh.store(b"2")
    mesh.nodes["alice"] = first
    first.observe(peer("c"))
    first.recover()
    mesh.settle()
    assert (first.data, conflicts(mesh)) == (b"2", [(None, b"1", "superseded")])


@pytest.mark.parametrize("dialect", ["http", "http-signed"])
def test_gos_two_writes_in_one_second_are_both_kept(dialect):
    mesh = Mesh(dialect, "alice b c")
    mesh.plant("b", b"1")
    mesh.plant("c", b"2")
    assert (recover(mesh).data, conflicts(mesh)) == (b"1", [("c", b"2", "too_close")])
    mesh.wait(600)
    assert mesh.holders("alice") == {"b": b"1", "c": b"2"}


@pytest.mark.parametrize("dialect", ["runtime"])
class TestCopiesThatGoSealed:
    @pytest.mark.parametrize("order", ["bcd", "dcb"])
    def test_one_peers_word_does_not_outrank_a_date(self, dialect, order):
        mesh = Mesh(dialect, "alice b c d")
        mesh.store(b"dated")
        mesh.now += 100 * SECOND
        mesh.plant("b", b"undated")
        assert (recover(mesh, knows=order).data, conflicts(mesh)) == (
            b"dated",
            [("b", b"undated", "undated")],
        )
        mesh.wait(600)
        assert mesh.holders("alice") == {"b": b"undated", "c": b"dated", "d": b"dated"}
        mesh.store(b"chosen")
        assert mesh.holders("alice") == dict.fromkeys("bcd", b"chosen")

    @pytest.mark.parametrize("order", ["bcd", "cbd", "dcb"])
    @pytest.mark.parametrize(("seconds", "winner"), [(60, b"python"), (62, b"go")])
    def test_two_peers_are_believed_if_both_date_a_copy_plainly_later(
        self, dialect, order, seconds, winner
    ):
        mesh = Mesh(dialect, "alice b c d")
        mesh.store(b"python")
        for holder, pause in (("c", seconds), ("d", 1000)):
            mesh.now += pause * SECOND
            mesh.plant(holder, b"go")
        assert recover(mesh, knows=order).data == winner
        [(_, loser, cause)] = conflicts(mesh)
        assert ({winner, loser}, cause) == ({b"go", b"python"}, "undated")
        mesh.store(b"merged")
        assert (recover(mesh).data, conflicts(mesh)) == (b"merged", [])

    def test_one_peer_that_pushes_twice_is_still_one(self, dialect):
        mesh = Mesh(dialect, "alice b c")
        mesh.store(b"dated")
        mesh.now += 1000 * SECOND
        mesh.plant("b", b"undated")
        recover(mesh)
        mesh["b"].hey_there(peer("alice"))
        mesh.wait(5)
        push_by_stranger(mesh, mesh["b"].state.commitments[0].stash)
        assert mesh["alice"].data == b"dated"

    def test_a_disputed_copy_survives_a_restart_that_restores_it(self, dialect):
        mesh = Mesh(dialect, "alice b c")
        mesh.store(b"dated")
        mesh.now += SECOND
        mesh.plant("b", b"undated")
        recover(mesh)
        mesh.now += SECOND
        mesh.restart("b", state=mesh["b"].state)
        mesh.wait(10)
        assert mesh.held("b", "alice") == b"undated"

    def test_recovering_one_gives_it_no_date(self, mesh):
        holders = mesh.store(b"dated")
        mesh.now += 100 * SECOND
        mesh.plant(holders[0], b"undated")
        mesh.down.update(holders[1:])
        assert recover(mesh).data == b"undated"
        mesh.wait(40)
        assert list(mesh.holders("alice").values()).count(b"undated") == 3
        mesh.down.clear()
        assert recover(mesh).data == b"dated"

    @pytest.mark.parametrize("order", ["bc", "cb"])
    def test_two_go_by_their_confidants_word_and_the_loser_stays(self, dialect, order):
        mesh = Mesh(dialect, "alice b c")
        mesh.plant("b", b"1")
        mesh.now += 1000 * SECOND
        mesh.plant("c", b"2")
        assert (recover(mesh, knows=order).data, conflicts(mesh)) == (
            b"2",
            [("b", b"1", "undated")],
        )
        mesh.wait(600)
        assert mesh.holders("alice") == {"b": b"1", "c": b"2"}

    def test_a_probe_loses_to_any_real_copy_and_is_never_data(self, mesh):
        mesh.plant("b", probe())
        assert (recover(mesh).data, finished(mesh)) == (None, [(False, [])])
        assert mesh.take("alice", nara.Rejected) == [nara.Rejected("b", "selection_probe")]
        mesh.plant("c", b"real")
        mesh.now += 100 * SECOND
        mesh.plant("d", probe())
        assert (recover(mesh).data, conflicts(mesh)) == (b"real", [])

    def test_our_own_data_may_look_like_a_probe(self, mesh):
        mesh.store(probe())
        assert recover(mesh).data == probe()
