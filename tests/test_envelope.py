import base64

import ecies
import pytest
from Crypto.Cipher import AES
from hypothesis import given
from hypothesis import strategies as st

import stasho_wire as sw
from stasho_wire.ecies import unwrap
from tests.support import STRANGER, USER, b64, sealed, tampered

SIGNATURE = sw.DerivationSignature(USER.address, USER.derivation_signature())


@given(st.integers(1, 2**255), st.binary(min_size=32, max_size=32))
def test_unwrap_equals_eciespy(scalar, data_key):
    key = sw.WalletKey(scalar.to_bytes(32))
    wrapped = ecies.encrypt(key.public_key, data_key)
    assert unwrap(wrapped, key) == ecies.decrypt(scalar.to_bytes(32), wrapped) == data_key


@pytest.mark.parametrize("slot", ["user", "encryption"])
def test_other_libraries_open_what_we_seal(slot, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ecies.ECIES_CONFIG, "symmetric_nonce_length", 12)
        envelope = sw.seal(b"hello", sw.Recipients.of(USER.key)).to_wire()
    assert (envelope["v"], list(envelope["deks"])) == (3, ["user", "encryption"])
    secret = USER.secret if slot == "user" else USER.encryption_secret()
    data_key = ecies.decrypt(secret, base64.b64decode(envelope["deks"][slot]))
    iv, ct, tag = (base64.b64decode(envelope[name]) for name in ("iv", "ct", "tag"))
    assert AES.new(data_key, AES.MODE_GCM, nonce=iv).decrypt_and_verify(ct, tag) == b"hello"


@pytest.mark.parametrize("v_offset", [0, 27])
@pytest.mark.parametrize("key", [USER.key, SIGNATURE])
def test_opens_through_whichever_slot_fits(key, v_offset):
    envelope = sealed(b"hello", v_offset=v_offset)
    assert sw.unseal(envelope, key) == b"hello"
    envelope["deks"]["user"] = "not base64"
    assert sw.unseal(envelope, key) == b"hello"


@pytest.mark.parametrize("version", [1, 2])
def test_older_envelopes_need_a_private_key(version):
    slots = {"user": USER.public_key, "backend": STRANGER.public_key}
    envelope = sealed(b"old", v=version, slots=slots)
    assert sw.unseal(envelope, USER.key) == sw.unseal(envelope, STRANGER.key) == b"old"
    with pytest.raises(sw.WrongKeyError, match="only with the wallet's private key"):
        sw.unseal(envelope, SIGNATURE)


def test_wrong_key_and_tampering_differ():
    envelope = sealed(b"hello")
    with pytest.raises(sw.WrongKeyError):
        sw.unseal(envelope, STRANGER.key)
    with pytest.raises(sw.TamperedError):
        sw.unseal(tampered(envelope), USER.key)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"tag": b64(bytes(12))}, "tag has 12 bytes"),
        ({"iv": b64(bytes(16))}, "iv has 16 bytes"),
        ({"ct": "a b"}, "ct is not base64"),
        ({"ct": "é"}, "ct is not base64"),
        ({"alg": "aes-128-gcm"}, "alg"),
        ({"deks": {}}, "no wrapped key"),
        ({"deks": {"user": 7}}, "user"),
        ({"deks": {"user": b64(bytes(125))}}, "125 bytes"),
        ({"deks": {"user": b64(b"\4" + bytes(128))}}, "point"),
        ({"deks": None}, "deks"),
    ],
)
def test_malformed(change, named):
    with pytest.raises(sw.MalformedError, match=named):
        sw.unseal(sealed(b"hello") | change, USER.key)
