"""A value that is no key gets one of our errors, which names the argument and does not show it."""

from hashlib import sha256

import pytest

import stasho_wire as sw
from tests.support import USER, sealed

KEY, RECIPIENTS = USER.key, sw.Recipients.of(USER.key)
BUNDLE = sw.seal_bundle(b"archive", RECIPIENTS)
HASH = sha256(BUNDLE).hexdigest()


class Wrong:
    def __repr__(self):
        return "hunter2"


# What the error must say, and a call that is right but for one argument.
CALLS = [
    ("private key", sw.WalletKey),
    ("private key", sw.WalletKey.from_hex),
    ("address", sw.checksum_address),
    ("address", lambda wrong: sw.read_history([], wrong)),
    ("wallet's public key", lambda wrong: sw.Recipients(wrong, USER.public_key)),
    ("encryptionKey", lambda wrong: sw.Recipients(USER.public_key, wrong)),
    ("the key", sw.Recipients.of),
    ("registered", lambda wrong: sw.Recipients.of(KEY, registered=wrong)),
    ("the key", lambda wrong: sw.unseal(sealed(b""), wrong)),
    ("the key", lambda wrong: sw.open_bundle(BUNDLE, HASH, wrong)),
    ("the key", lambda wrong: sw.recover([], wrong)),
]


@pytest.mark.parametrize(("named", "call"), CALLS, ids=[named for named, _ in CALLS])
def test_the_error_names_the_argument(named, call):
    with pytest.raises(sw.InvalidKeyError, match=named) as caught:
        call(Wrong())
    assert "hunter2" not in str(caught.value)


def test_text_is_not_taken_for_bytes_but_any_buffer_is():
    with pytest.raises(TypeError) as caught:
        sw.seal("hunter2", RECIPIENTS)
    assert "hunter2" not in str(caught.value)
    for buffer in (bytearray(b"hello"), memoryview(b"hello")):
        assert sw.unseal(sw.seal(buffer, RECIPIENTS), KEY) == b"hello"
        assert KEY.personal_sign(buffer) == USER.sign(b"hello")
    assert sw.open_bundle(bytearray(BUNDLE), HASH, KEY) == b"archive"


def test_a_random_source_that_gives_too_few_bytes_seals_nothing():
    with pytest.raises(sw.MalformedError, match="random"):
        sw.seal(b"hello", RECIPIENTS, random=lambda size: bytes(min(size, 16)))
