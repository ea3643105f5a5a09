import gzip
import json
import random
import secrets
from base64 import b64decode

import base58
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nacl.bindings import crypto_aead_xchacha20poly1305_ietf_decrypt as sodium_decrypt

from stasho_wire import errors
from stasho_wire.nara import MAX_STASH_BYTES, Contents, DecryptionError, Identity, Stash
from tests.nara.support import identity, recorded, recorded_identities, vectors

ALICE = identity("alice")


def test_every_recorded_identity():
    assert len(vectors()["identities"]) == 7
    for vector in vectors()["identities"]:
        soul, name = vector["soul"], vector["name"]
        forms = [soul, soul.encode(), f" {soul}\n", base58.b58decode(soul)]
        made = [Identity.from_soul(form, name) for form in forms]
        for who in [*made, Identity(bytes.fromhex(vector["seed_hex"]), name)]:
            assert (who.id, who.soul) == (vector["id"], soul)
            assert who.public_key == b64decode(vector["public_key_b64"])
        nonce, ciphertext = made[0].encrypt(b"state")
        key = bytes.fromhex(vector["symmetric_key_hex"])
        assert sodium_decrypt(ciphertext, None, nonce, key) == b"state"


def test_every_recorded_stash_opens_and_seals_again(dialect, monkeypatch):
    assert len(recorded(dialect)["sealed"]) >= 8
    for vector in recorded(dialect)["sealed"]:
        owner = recorded_identities()[vector["owner"]]
        nonce, ciphertext = b64decode(vector["nonce_b64"]), b64decode(vector["ciphertext_b64"])
        raw = dialect == "runtime"
        plaintext = vector["plaintext"].encode() if raw else b64decode(vector["gzip_b64"])
        assert owner.decrypt(nonce, ciphertext) == plaintext
        assert owner.decrypt(vector["nonce_b64"], vector["ciphertext_b64"]) == plaintext
        monkeypatch.setattr(secrets, "token_bytes", lambda _, nonce=nonce: nonce)
        assert owner.encrypt(plaintext) == (nonce, ciphertext)


@pytest.mark.parametrize("dialect", ["http", "http-signed"])
def test_recorded_wrappers(dialect):
    for vector in recorded(dialect)["sealed"]:
        text, packed = vector["plaintext"].encode(), b64decode(vector["gzip_b64"])
        data = text.partition(b'"data":')[2].removesuffix(b',"version":1}')
        assert Contents.unpack(packed) == Contents(vector["timestamp"], data, 1)

        ours = Contents(vector["timestamp"], (vector["data_in"] or "null").encode()).pack()
        assert (gzip.decompress(ours), ours[:10]) == (text, packed[:10])

        parts = {name: vector[f"{name}_b64"] for name in ("nonce", "ciphertext")}
        size = Stash.parse({"owner": vector["owner"], **parts}).size
        assert size == vector["size"]
        assert (size > MAX_STASH_BYTES) == (vector["case"] == "size_10241")


TEXT = st.text(' \t\n"\\<>&\u2028\0aé')
JSON = st.recursive(
    st.none() | st.integers() | TEXT,
    lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner),
    max_leaves=8,
)


@given(JSON)
def test_whitespace_goes_from_outside_strings_only(value):
    expected = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    for char in "<>&\u2028":
        expected = expected.replace(char, f"\\u{ord(char):04x}")
    spaced = json.dumps(value, ensure_ascii=False, indent="\t").encode()
    assert Contents.unpack(Contents(1, spaced).pack()).data == expected.encode()


@pytest.mark.parametrize(
    "data", [rb'"\ud83c"', b'"\xff"', b"9" * 400, b"1e999", b"[" * 150 + b"]" * 150]
)
def test_data_that_go_passes_through_is_kept(data):
    wrapper = b'{ "x": {"data": 0}, "version": 2, "data": %b, "timestamp": 7 }' % data
    assert Contents.unpack(gzip.compress(wrapper)) == Contents(7, data, 2)


@pytest.mark.parametrize(
    "data",
    [b"", b"1 2", b"1,2", b"1],[2", b'1,"version":2', b"NaN", b"[" * 200_000, b"\xff"],
    ids=range(8),
)
def test_only_one_json_value_is_packed(data):
    with pytest.raises(errors.MalformedError, match="not JSON"):
        Contents(1, data).pack()


GOOD = gzip.compress(b'{"timestamp":1,"data":{},"version":1}')


@pytest.mark.parametrize(
    ("plaintext", "cause"),
    [
        (b"{}", "not gzip"),
        (GOOD[:-1], "one whole"),
        (GOOD + GOOD, "one whole"),
        (gzip.compress(b'{"timestamp":1,"data":secret}'), "not JSON"),
        (gzip.compress(b'{"timestamp":1,"data":NaN}'), "not JSON"),
        (gzip.compress(b'["secret"]'), "timestamp"),
        (gzip.compress(b'{"timestamp":"secret","version":1}'), "timestamp"),
    ],
)
def test_bad_wrappers(plaintext, cause):
    with pytest.raises(errors.MalformedError, match=cause) as caught:
        Contents.unpack(plaintext)
    assert "secret" not in str(caught.value)


def test_unpacking_is_capped_and_nothing_past_the_cap_is_packed():
    largest = gzip.decompress(GOOD).ljust(2**20)
    assert Contents.unpack(gzip.compress(largest)).data == b"{}"
    with pytest.raises(errors.LimitError, match="1048576"):
        Contents.unpack(gzip.compress(largest + b" "))
    with pytest.raises(errors.LimitError, match="1048576"):
        Contents(1, b'"%b"' % (b"a" * 2**20)).pack()


def test_a_caller_cannot_choose_the_nonce():
    with pytest.raises(TypeError, match="random"):
        ALICE.encrypt(b"state", random=bytes)


def test_only_the_owner_opens_an_unaltered_stash():
    nonce, ciphertext = ALICE.encrypt(b"state")
    assert nonce != ALICE.encrypt(b"state")[0]
    for who, *sealed in [
        (identity("bob"), nonce, ciphertext),
        (ALICE, nonce[::-1], ciphertext),
        (ALICE, nonce, ciphertext[::-1]),
        (ALICE, nonce, ciphertext[:5]),
        (ALICE, nonce, b""),
    ]:
        with pytest.raises(DecryptionError):
            who.decrypt(*sealed)
    for bad_nonce in (nonce[:12], None, "not base64"):
        with pytest.raises(errors.MalformedError, match="nonce"):
            ALICE.decrypt(bad_nonce, ciphertext)


@pytest.mark.parametrize(
    ("soul", "name", "error"),
    [
        (ALICE.soul, "bob", errors.WrongKeyError),
        (random.Random(0).randbytes(40), "alice", errors.WrongKeyError),
        (ALICE.soul[:-5], "alice", errors.InvalidKeyError),
        (ALICE.soul[:-1] + "0", "alice", errors.InvalidKeyError),
        (ALICE.soul[:-1] + "é", "alice", errors.InvalidKeyError),
        (None, "alice", errors.InvalidKeyError),
        (ALICE.soul, "", errors.MalformedError),
        (ALICE.soul, "alice\r\n", errors.MalformedError),
        (ALICE.soul, "\ud83c", errors.MalformedError),
    ],
    ids=range(9),
)
def test_bad_souls_and_names(soul, name, error):
    with pytest.raises(error) as caught:
        Identity.from_soul(soul, name)
    assert ALICE.soul[:8] not in str(caught.value)


def test_reprs_hold_no_secret():
    assert repr(ALICE) == f"Identity(name='alice', id='{ALICE.id}')"
    assert "secret" not in repr(Contents(1, b'"secret"'))
