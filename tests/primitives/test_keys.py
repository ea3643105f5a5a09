import pytest
from eth_utils import to_checksum_address
from hypothesis import given
from hypothesis import strategies as st

from stasho_wire import (
    DerivationSignature,
    InvalidKeyError,
    WalletKey,
    WrongKeyError,
    checksum_address,
    derivation_message,
    derive_encryption_key,
)
from tests.support import STRANGER, USER, Party, needs

HEX = "ab" * 32


@pytest.mark.parametrize(
    "typed", [HEX, f"0x{HEX}", f"0X{HEX.upper()}", f" '0x{HEX}'\r\n", f'\ufeff"{HEX}"', f"“{HEX}”"]
)
def test_a_key_as_typed(typed):
    assert WalletKey.from_hex(typed).address == Party(0xAB).address


@pytest.mark.parametrize("form", [str.lower, str.upper, lambda a: a[2:], lambda a: f' "{a}" '])
def test_an_address_as_typed(form):
    assert checksum_address(form(USER.address)) == USER.address


@pytest.mark.parametrize(
    ("typed", "named"),
    [
        (" ", "empty"),
        (HEX[1:], "has 63"),
        (USER.address, "like an address"),
        ("zz" * 32, "other characters"),
        ("00" * 32, "range"),
        ("ff" * 32, "range"),
        ("abandon " * 11 + "about", "seed phrase"),
        ('{"crypto": {}}', "keystore"),
    ],
)
def test_a_bad_key_is_named_and_not_repeated(typed, named):
    with pytest.raises(InvalidKeyError, match=named) as caught:
        WalletKey.from_hex(typed)
    assert typed[:7].center(7, "#") not in str(caught.value)


@pytest.mark.parametrize("payload", [b"", "testing üöä".encode(), bytes(32)])
def test_signs_as_eth_account_does(payload):
    signable = needs("eth_account.messages").encode_defunct(payload)
    expected = needs("eth_account").Account.sign_message(signable, USER.secret).signature
    assert USER.key.personal_sign(payload) == USER.sign(payload) == bytes(expected)


@given(st.binary(min_size=20, max_size=20))
def test_the_checksum_equals_that_of_eth_utils(address):
    assert checksum_address(address.hex()) == to_checksum_address(address)


def test_the_derivation_message_is_longer_in_bytes():
    text = derivation_message(USER.address.lower())
    assert (len(text), len(text.encode())) == (293, 295)
    assert USER.sign(text) == USER.derivation_signature()


@pytest.mark.parametrize("given", [0, 27])
@pytest.mark.parametrize("registered", [0, 27])
def test_the_registered_key_picks_the_spelling_of_v(given, registered):
    expected = USER.encryption_public_key(registered)
    signature = DerivationSignature(USER.address, USER.derivation_signature(given).hex())
    for key in (signature, USER.key):
        assert derive_encryption_key(key, registered="0x" + expected.hex()).public_key == expected
    assert derive_encryption_key(signature).public_key == USER.encryption_public_key(given)
    assert signature.public_key == USER.public_key


def test_says_why_when_neither_spelling_fits():
    with pytest.raises(WrongKeyError, match="differently each time"):
        derive_encryption_key(USER.key, registered=STRANGER.public_key)


def test_the_signature_must_be_the_addresses():
    with pytest.raises(WrongKeyError, match=USER.address):
        DerivationSignature(USER.address, STRANGER.derivation_signature())


def test_reprs_hold_no_secret():
    signature = DerivationSignature(USER.address, USER.derivation_signature())
    keys = [USER.key, signature, derive_encryption_key(signature)]
    shown = repr([keys, [vars(key) for key in keys]])
    for secret in (USER.secret, USER.derivation_signature(), USER.encryption_secret()):
        assert secret.hex()[:12] not in shown
        assert repr(secret)[2:14] not in shown
