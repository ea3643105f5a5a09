"""An argument of the wrong type gets one of our errors, which names it and does not show it."""

from hashlib import sha256

import pytest

import stasho_wire as sw
from stasho_wire.arguments import require
from stasho_wire.conformance import answer, load_cases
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
    ("private key", sw.EncryptionKey),
    ("payload", KEY.personal_sign),
    ("address", sw.checksum_address),
    ("wallet's public key", lambda wrong: sw.Recipients(wrong, USER.public_key)),
    ("encryptionKey", lambda wrong: sw.Recipients(USER.public_key, wrong)),
    ("the key", sw.Recipients.of),
    ("registered", lambda wrong: sw.Recipients.of(KEY, registered=wrong)),
    ("plaintext", lambda wrong: sw.seal(wrong, RECIPIENTS)),
    ("recipients", lambda wrong: sw.seal(b"", wrong)),
    ("random", lambda wrong: sw.seal(b"", RECIPIENTS, random=wrong)),
    ("random", lambda wrong: sw.seal(b"", RECIPIENTS, random=lambda size: wrong)),
    ("Envelope", lambda wrong: sw.unseal(wrong, KEY)),
    ("the key", lambda wrong: sw.unseal(sealed(b""), wrong)),
    ("archive", lambda wrong: sw.seal_bundle(wrong, RECIPIENTS)),
    ("recipients", lambda wrong: sw.seal_bundle(b"", wrong)),
    ("random", lambda wrong: sw.seal_bundle(b"", RECIPIENTS, random=wrong)),
    ("stored", lambda wrong: sw.open_bundle(wrong, HASH, KEY)),
    ("bundle_?[hH]ash", lambda wrong: sw.open_bundle(BUNDLE, wrong, KEY)),
    ("the key", lambda wrong: sw.open_bundle(BUNDLE, HASH, wrong)),
    ("limits", lambda wrong: sw.open_bundle(BUNDLE, HASH, KEY, limits=wrong)),
    ("message", sw.canonical_digest),
    ("Limits.nesting", lambda wrong: sw.Limits(nesting=wrong)),
    ("Security", sw.Security.parse),
    ("limits", lambda wrong: sw.Security.parse("{}", limits=wrong)),
    ("topic", load_cases),
    ("bas[ie]s", lambda wrong: load_cases(bases=wrong)),
    ("operation", lambda wrong: answer(wrong, {})),
    ("input", lambda wrong: answer("unseal", wrong)),
]


@pytest.mark.parametrize("wrong", [Wrong(), 1.5, [Wrong()], {1: Wrong()}], ids=type)
@pytest.mark.parametrize(("named", "call"), CALLS, ids=[named for named, _ in CALLS])
def test_the_error_names_the_argument(named, call, wrong):
    with pytest.raises(sw.StashoWireError, match=named) as caught:
        call(wrong)
    assert "hunter2" not in str(caught.value)


def test_text_is_not_taken_for_bytes_but_any_buffer_is():
    with pytest.raises(sw.MalformedError, match="plaintext must be bytes, not str"):
        sw.seal("hello", RECIPIENTS)
    for buffer in (bytearray(b"hello"), memoryview(b"hello")):
        assert sw.unseal(sw.seal(buffer, RECIPIENTS), KEY) == b"hello"
        assert KEY.personal_sign(buffer) == USER.sign(b"hello")
    assert sw.open_bundle(bytearray(BUNDLE), HASH, KEY) == b"archive"


def test_a_random_source_that_gives_too_few_bytes_seals_nothing():
    with pytest.raises(sw.MalformedError, match="random"):
        sw.seal(b"hello", RECIPIENTS, random=lambda size: bytes(min(size, 16)))


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [(str, "a str"), (sw.Envelope, "an Envelope"), (bytes | str | None, "a bytes, str or None")],
)
def test_the_wording(kind, wanted):
    with pytest.raises(sw.MalformedError, match=f"^thing must be {wanted}, not int$"):
        require(7, kind, "thing")
