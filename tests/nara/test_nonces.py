"""What a sealed stash shows, and that those sealed by earlier versions still open."""

import gzip
import itertools
import json
import random
import secrets
from pathlib import Path

import pytest

from stasho_wire import errors, nara
from tests.nara.support import SECOND, T0, Mesh, identity, only, peer, probe

RELEASES = ["0_1_0", "0_2_0", "0_3_0"]
WRITES = {"b": b'{"v":1}', "c": b'{"v":2}', "d": '{"v":3,"note":"zoë"}'.encode()}


def sealed(dialect, data=b"1", now=T0):
    """The stash that a new node sends, with everything seeded that a caller can seed."""
    node = nara.Node(
        identity("alice"), dialect=dialect, clock_ns=lambda: now, random=random.Random(0)
    )
    node.observe(peer("b"))
    node.update(data)
    [send] = node.poll()
    if dialect == "runtime":
        return nara.Message.parse(send.request.body).payload
    return nara.StoreCall.parse(send.request.body).stash


def test_nonces_look_random_although_the_clock_and_the_generator_repeat(dialect):
    nonces = [int.from_bytes(sealed(dialect).nonce) for _ in range(100)]
    assert len(set(nonces)) == 100
    # A fair bit falls outside these bounds less than once in 10^16 runs.
    assert all(10 <= sum(nonce >> bit & 1 for nonce in nonces) <= 90 for bit in range(192))


def test_nonces_come_from_secrets(dialect, monkeypatch):
    monkeypatch.setattr(secrets.SystemRandom, "randbytes", lambda _, size: b"\7" * size)
    monkeypatch.setattr(secrets, "token_bytes", lambda size: b"\7" * size)
    random_size = 12 if dialect == "runtime" else 24
    assert sealed(dialect).nonce[:random_size] == b"\7" * random_size


def test_the_runtime_plaintext_is_just_the_callers_bytes():
    stash = sealed("runtime", b"\0any")
    assert identity("alice").decrypt(stash.nonce, stash.ciphertext) == b"\0any"


@pytest.mark.parametrize(("milliseconds", "extra"), [(0, b""), (250, b',"millisecond":250')])
def test_the_http_plaintext_is_gos_with_one_member_more(milliseconds, extra):
    stash = sealed("http", now=T0 + milliseconds * 10**6)
    text = gzip.decompress(identity("alice").decrypt(stash.nonce, stash.ciphertext))
    assert text == b'{"timestamp":%d,"data":1,"version":1%b}' % (T0 // SECOND, extra)


def test_the_millisecond_takes_no_room_from_the_data():
    text = random.Random(0).randbytes(10_240).hex()
    for length in range(17_850, 17_000, -5):
        try:
            sealed("http", [text[:length]], T0 + SECOND)
        except errors.LimitError:
            continue
        break
    assert sealed("http", [text[:length]], T0 + SECOND // 4).size > nara.MAX_STASH_BYTES - 8


def states(dialect, release):
    text = Path(__file__).with_name(f"stored_by_{release}.json").read_text("utf-8")
    return json.loads(text)["states"][dialect]


def restored(dialect, release="0_1_0"):
    mesh = Mesh(dialect, "alice b c d")
    mesh.now += 10 * SECOND
    for name, state in states(dialect, release).items():
        mesh.boot(name, state=nara.ConfidantState.parse(state))
    return mesh


@pytest.mark.parametrize("release", RELEASES)
def test_released_confidant_state_opens_whole(dialect, release):
    mesh = restored(dialect, release)
    assert mesh.holders("alice") == WRITES
    for name, state in states(dialect, release).items():
        assert json.loads(mesh[name].state.to_bytes()) == state


@pytest.mark.parametrize("order", list(itertools.permutations("bcd")), ids="".join)
@pytest.mark.parametrize("release", RELEASES)
def test_released_stashes_keep_their_order(dialect, order, release):
    mesh = restored(dialect, release)
    alice = mesh.boot("alice", knows=[])
    for count, name in enumerate(order, 1):
        alice.request_from(peer(name))
        for send in only(nara.Send, alice.poll()):  # The stores are lost, so each keeps its own.
            if send.peer.name == name:
                mesh.deliver("alice", send)
        for reply in only(nara.Send, mesh[name].poll()):
            mesh.deliver(name, reply)
        assert alice.data == WRITES[max(order[:count])]


@pytest.mark.parametrize("source", "cd")
def test_a_stash_from_0_1_0_is_renewed_with_its_date_hidden_but_unchanged(dialect, source):
    mesh = restored(dialect)
    mesh.boot("alice", knows=[source]).recover()
    mesh.wait(300)
    assert not mesh[source].state.commitments[0].stash.nonce.startswith(b"dated:")
    mesh.boot("alice").recover()
    mesh.settle()
    assert mesh["alice"].data == WRITES["d"]


@pytest.mark.parametrize("release", RELEASES)
def test_a_new_write_outranks_a_released_stash(dialect, release):
    mesh = restored(dialect, release)
    mesh.boot("alice", knows=["b"])
    mesh.store(b"4")
    mesh.boot("alice").recover()
    mesh.settle()
    assert mesh.holders("alice") == dict.fromkeys("bcd", b"4")


def test_a_probe_that_0_1_0_dated_ranks_last():
    mesh, alice = restored("runtime"), identity("alice")
    dated = b"dated:" + (mesh.now // 10**6).to_bytes(6) + bytes(12)
    nonce, ciphertext = alice.encrypt(probe(), random=lambda _: dated)
    stash = nara.Stash(owner=alice.id, nonce=nonce, ciphertext=ciphertext)
    held = mesh["b"].state.commitments[0].model_copy(update={"stash": stash})
    mesh.boot("b", state=nara.ConfidantState(commitments=[held]))
    mesh.boot("alice").recover()
    mesh.settle()
    assert mesh.holders("alice") == dict.fromkeys("bcd", WRITES["d"])
