"""A runtime stash has no date in its plaintext, so the owner hides one in the nonce.

The 24 bytes are 12 from `secrets`, then the date sealed under them with AES-GCM: 6 bytes of
Unix milliseconds and a tag of 6. Without the owner's key, all 24 look random. The tag only
tells such a nonce from one of Go's; the stash's own cipher is what stops any change to it.
"""

import secrets

from base58 import b58decode
from Crypto.Cipher import AES
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from stasho_wire.nara.identity import KEY_SIZE, Identity

_RANDOM_SIZE = 12
_DATE_SIZE = 6
_TAG_SIZE = 6
_LEGACY_MARK = b"dated:"

LAST_DATE = 2 ** (8 * _DATE_SIZE - 1)  # half of what fits, so that later writes can count on


class DatedNonces:
    """Makes and reads one owner's dated nonces."""

    def __init__(self, identity: Identity) -> None:
        seed = b58decode(identity.soul)[:KEY_SIZE]
        self._key = HKDF(SHA256(), KEY_SIZE, b"nara:stash:v1", b"stasho-wire:date").derive(seed)

    def make(self, date: int) -> bytes:
        """A new nonce that holds `date`."""
        random = secrets.token_bytes(_RANDOM_SIZE)
        cipher = AES.new(self._key, AES.MODE_GCM, nonce=random, mac_len=_TAG_SIZE)
        return random + b"".join(cipher.encrypt_and_digest(date.to_bytes(_DATE_SIZE)))

    def read(self, nonce: bytes) -> int | None:
        """The date in a nonce from `make`; `None` for any other nonce."""
        cipher = AES.new(self._key, AES.MODE_GCM, nonce=nonce[:_RANDOM_SIZE], mac_len=_TAG_SIZE)
        try:
            date = cipher.decrypt_and_verify(nonce[_RANDOM_SIZE:-_TAG_SIZE], nonce[-_TAG_SIZE:])
        except ValueError:
            return None
        return int.from_bytes(date)


def read_legacy_date(nonce: bytes) -> int | None:
    """The date that version 0.1.0 wrote openly in the nonce, in every dialect."""
    if not nonce.startswith(_LEGACY_MARK):
        return None
    return int.from_bytes(nonce.removeprefix(_LEGACY_MARK)[:_DATE_SIZE])
