"""What a sealed stash shows, and that those sealed by earlier versions still open."""

import gzip
import hmac
import itertools
import json
import secrets
from pathlib import Path

import base58
import pytest
from Crypto.Hash import SHA256
from Crypto.Protocol.KDF import HKDF
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from nacl.bindings import crypto_aead_xchacha20poly1305_ietf_decrypt as sodium_decrypt

from stasho_wire import errors, nara
from tests.nara.support import SECOND, T0, Mesh, identity, only, peer, probe

RELEASES = ["0_1_0", "0_2_0", "0_3_0"]
WRITES = {"b": b'{"v":1}', "c": b'{"v":2}', "d": '{"v":3,"note":"zoë"}'.encode()}


def sealed(dialect, data=b"1"):
    """The stash that a new node stores, with everything seeded that a caller can seed."""
    mesh = Mesh(dialect, "alice b")
    mesh.store(data)
    return mesh["b"].state.commitments[0].stash


def test_nonces_look_random_although_the_clock_and_the_generator_repeat(dialect):
    nonces = [int.from_bytes(sealed(dialect).nonce) for _ in range(100)]
    assert len(set(nonces)) == 100
    # A fair bit falls outside these bounds less than once in 10^16 runs.
    assert all(10 <= sum(nonce >> bit & 1 for nonce in nonces) <= 90 for bit in range(192))


def test_a_cloned_process_does_not_repeat_a_nonce_for_other_data(dialect, monkeypatch):
    monkeypatch.setattr(secrets, "randbits", lambda _: 7)
    assert sealed(dialect, b"1") == sealed(dialect, b"1")
    assert sealed(dialect, b"1").nonce[:5] != sealed(dialect, b"2").nonce[:5]


def test_the_nonce_is_as_the_manual_describes_it(monkeypatch):
    monkeypatch.setattr(secrets, "randbits", lambda _: 0xABCDEF1)
    stash, seed = sealed("runtime", b"data"), base58.b58decode(identity("alice").soul)[:32]
    tag_key, header_key, stash_key = (
        HKDF(seed, 32, b"nara:stash:v1", SHA256, context=purpose)
        for purpose in (b"stasho-wire:header-tag", b"stasho-wire:header", b"symmetric")
    )
    header = (T0 // SECOND).to_bytes(4) + bytes.fromhex("abcdef1000") * 3
    tag = hmac.digest(tag_key, header + b"data", "sha256")[:5]
    cipher = Cipher(algorithms.AES(header_key), modes.CTR(tag + bytes(11)))
    assert stash.nonce == tag + cipher.encryptor().update(header)
    assert sodium_decrypt(stash.ciphertext, None, stash.nonce, stash_key) == b"data"


def test_the_runtime_plaintext_is_just_the_callers_bytes():
    stash = sealed("runtime", b"\0any")
    assert identity("alice").decrypt(stash.nonce, stash.ciphertext) == b"\0any"


def test_the_http_plaintext_is_just_gos():
    stash = sealed("http")
    text = gzip.decompress(identity("alice").decrypt(stash.nonce, stash.ciphertext))
    assert text == b'{"timestamp":%d,"data":1,"version":1}' % (T0 // SECOND)


def test_the_largest_stash_is_the_largest_that_a_confidant_takes():
    room = 2**20 - sealed("runtime", b"").size
    assert sealed("runtime", bytes(room)).size == 2**20
    with pytest.raises(errors.LimitError):
        sealed("runtime", bytes(room + 1))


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


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_stash_is_passed_on_with_its_date_hidden_but_unchanged(dialect, release):
    mesh = restored(dialect, release)
    mesh.boot("b")
    mesh.boot("alice", knows="bc").recover()
    mesh.settle()
    assert mesh.held("b", "alice") == WRITES["c"]
    assert not mesh["b"].state.commitments[0].stash.nonce.startswith(b"dated:")
    mesh.boot("alice", knows="bd").recover()
    mesh.settle()
    assert mesh["alice"].data == WRITES["d"]
    assert [conflict.data for conflict in mesh.take("alice", nara.Conflict)] == [WRITES["c"]]


@pytest.mark.parametrize("release", RELEASES)
def test_a_write_on_top_of_a_released_stash_descends_from_it(dialect, release):
    mesh = restored(dialect, release)
    mesh.boot("alice", knows="d").recover()
    mesh.settle()
    mesh.store(b"4")
    mesh.boot("b", state=nara.ConfidantState.parse(states(dialect, release)["d"]))
    mesh.boot("alice", knows="bd").recover()
    mesh.settle()
    assert (mesh.held("b", "alice"), mesh.take("alice", nara.Conflict)) == (b"4", [])


@pytest.mark.parametrize("release", RELEASES)
def test_a_new_write_outranks_a_released_stash(dialect, release):
    mesh = restored(dialect, release)
    mesh.boot("alice", knows=["b"])
    mesh.store(b"4")
    mesh.boot("alice").recover()
    mesh.settle()
    assert mesh.holders("alice") == dict.fromkeys("bcd", b"4")


def test_a_probe_that_0_1_0_dated_is_no_data(monkeypatch):
    mesh, alice = restored("runtime"), identity("alice")
    dated = b"dated:" + (mesh.now // 10**6).to_bytes(6) + bytes(12)
    with monkeypatch.context() as patch:
        patch.setattr(secrets, "token_bytes", lambda _: dated)
        nonce, ciphertext = alice.encrypt(probe())
    stash = nara.Stash(owner=alice.id, nonce=nonce, ciphertext=ciphertext)
    held = mesh["b"].state.commitments[0].model_copy(update={"stash": stash})
    mesh.boot("b", state=nara.ConfidantState(commitments=[held]))
    mesh.boot("alice").recover()
    mesh.settle()
    assert mesh.holders("alice") == dict.fromkeys("bcd", WRITES["d"])
