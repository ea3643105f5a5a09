"""Inputs for `read_key`, made without it, and a check that its errors keep secrets."""

import hashlib
import re

import pytest

from stasho_wire.errors import InvalidKeyError
from stasho_wire.wallets import read_key

Account = pytest.importorskip("eth_account", reason="eth-account is not installed").Account
Account.enable_unaudited_hdwallet_features()

SECRET = b"\0" + hashlib.sha256(b"a key with a leading zero").digest()[1:]
HEX = SECRET.hex()
ADDRESS = Account.from_key(SECRET).address
OTHER_HEX = hashlib.sha256(b"another key").hexdigest()
OTHER_ADDRESS = Account.from_key(OTHER_HEX).address
# From the test vectors that BIP-39 links to.
PHRASE = "ozone drill grab fiber curtain grace pudding thank cruise elder eight picnic"


def refusal(data, error=InvalidKeyError, **options):
    """The error's text. It must repeat no long token of `data`, and no word of the phrase."""
    with pytest.raises(error) as caught:
        read_key(data, **options)
    message = str(caught.value)
    text = data.decode("latin-1") if isinstance(data, bytes) else data
    without_addresses = re.sub(r"0x\w{40}\b", "", message)
    for token in re.findall(r"\w{20,}", text):
        assert not any(token[i : i + 8] in without_addresses for i in range(len(token) - 7))
    assert not set(PHRASE.split()) & set(re.findall(r"\w+", message))
    return message


def keystore(password="pass", kdf="pbkdf2", secret=SECRET):
    return Account.encrypt(secret, password, kdf=kdf, iterations=16)
