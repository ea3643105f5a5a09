import base64

import pytest
from Crypto.Cipher import AES
from hypothesis import given, settings
from hypothesis import strategies as st

import stasho_wire as sw
from stasho_wire.envelope import Keyring
from stasho_wire.primitives.ecies import _wrap_without_eciespy, unwrap
from tests import plain_ecies
from tests.support import STRANGER, USER, b64, ecies, needs, sealed, tampered

SIGNATURE = sw.DerivationSignature(USER.address, USER.derivation_signature())


@settings(max_examples=25)
@given(st.integers(1, 2**255), st.binary(min_size=32, max_size=32))
@pytest.mark.parametrize("library", ["eciespy", "py_ecc"])
def test_wrap_and_unwrap_equal_another_librarys(library, scalar, data_key):
    other = needs("ecies") if library == "eciespy" else plain_ecies
    secret = scalar.to_bytes(32)
    key = sw.WalletKey(secret)
    assert unwrap(other.encrypt(key.public_key, data_key), key) == data_key
    assert other.decrypt(secret, _wrap_without_eciespy(key.public_key, data_key)) == data_key


def test_each_wrap_has_a_new_ephemeral_key_and_nonce():
    one, other = (_wrap_without_eciespy(USER.public_key, bytes(32)) for _ in range(2))
    assert one[:65] != other[:65]
    assert one[65:81] != other[65:81]


def test_eciespys_global_settings_do_not_reach_us(monkeypatch):
    monkeypatch.setattr(needs("ecies").ECIES_CONFIG, "symmetric_nonce_length", 12)
    wrapped = sw.seal(b"hello", sw.Recipients.of(USER.key)).deks["user"]
    assert len(plain_ecies.decrypt(USER.secret, base64.b64decode(wrapped))) == 32


@pytest.mark.parametrize("slot", ["user", "encryption"])
def test_other_libraries_open_what_we_seal(slot):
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
        ({"ct": "a!b="}, "ct is not base64"),
        ({"ct": None}, "ct"),
        ({"iv": 7}, "iv"),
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
    with pytest.raises(sw.MalformedError, match=named):
        Keyring(USER.key).unseal(sealed(b"hello") | change, lenient=True)


def without(name):
    return lambda envelope: {key: value for key, value in envelope.items() if key != name}


def respelled(spell):
    def change(envelope):
        parts = {name: spell(base64.b64decode(envelope[name])) for name in ("ct", "iv", "tag")}
        deks = {slot: spell(base64.b64decode(text)) for slot, text in envelope["deks"].items()}
        return envelope | parts | {"deks": deks}

    return change


LOOSE = {
    "no v": without("v"),
    "no alg": without("alg"),
    "v as text": lambda envelope: envelope | {"v": "3"},
    "a null alg": lambda envelope: envelope | {"alg": None},
    "alg as a number": lambda envelope: envelope | {"alg": 256},
    "alg in capitals": lambda envelope: envelope | {"alg": "AES-256-GCM"},
    "base64url": respelled(lambda data: base64.urlsafe_b64encode(data).decode()),
    "unpadded base64url": respelled(lambda d: base64.urlsafe_b64encode(d).decode().rstrip("=")),
    "base64 in lines": respelled(lambda data: base64.encodebytes(data).decode()),
}


@pytest.mark.parametrize("loosen", LOOSE.values(), ids=LOOSE)
def test_only_a_lenient_keyring_opens_a_loose_envelope(loosen):
    plaintext = bytes(4000)  # so long that its base64 has a + or a /
    envelope, keyring = sealed(plaintext), Keyring(SIGNATURE)
    assert keyring.unseal(loosen(envelope), lenient=True) == plaintext
    with pytest.raises(sw.TamperedError):
        keyring.unseal(loosen(tampered(envelope)), lenient=True)
    with pytest.raises(sw.MalformedError):
        sw.unseal(loosen(envelope), SIGNATURE)


@pytest.mark.parametrize("envelope", [None, "", [], 7, {}])
def test_a_lenient_keyring_refuses_what_is_no_envelope(envelope):
    with pytest.raises(sw.MalformedError, match="Envelope"):
        Keyring(USER.key).unseal(envelope, lenient=True)


def test_what_a_keyring_opens_does_not_depend_on_what_it_opened_before():
    keyring, envelope = Keyring(USER.key), sealed(b"hello")
    envelope["deks"]["encryption"] = sealed(b"other")["deks"]["encryption"]
    assert keyring.unseal(sealed(b"a", slots={"encryption": USER.encryption_public_key(0)})) == b"a"
    assert keyring.unseal(sealed(b"b", slots={"encryption": USER.encryption_public_key()})) == b"b"
    assert keyring.unseal(sw.Envelope.parse(envelope), lenient=True) == b"hello"
