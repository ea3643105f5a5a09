"""Wrap a 32-byte data key as eciesjs does.

A wrapped key is the ephemeral public key (65 bytes), a nonce (16), a tag (16) and
the ciphertext (32). The AES-GCM key is HKDF-SHA256, with no salt or info, of the
ephemeral key followed by the shared point, both uncompressed.
"""

import secrets
from collections.abc import Callable
from functools import cache, partial

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from stasho_wire.errors import MalformedError, WrongKeyError
from stasho_wire.primitives.keys import SecretKey

WRAPPED_SIZE = 129
_NONCE_SIZE = 16
_TAG_SIZE = 16
_SHA256 = SHA256()


def wrap(data_key: bytes, public_key: bytes) -> bytes:
    """Wrap `data_key` so that only the owner of `public_key`, a valid point, can unwrap it."""
    return _wrapper()(public_key, data_key)


@cache
def _wrapper() -> Callable[[bytes, bytes], bytes]:
    try:
        import ecies  # Only here: loading it would add a fifth to the time of a usual recovery.
    except ImportError:  # eciespy needs coincurve, which installs only up to Python 3.13.
        return _wrap_without_eciespy
    # Our own Config: any other user of eciespy in the process may change its global one.
    return partial(ecies.encrypt, config=ecies.config.Config())


def _wrap_without_eciespy(public_key: bytes, data_key: bytes) -> bytes:
    # Random bytes fall outside the curve's range once in 2**128 tries.
    ephemeral, nonce = SecretKey(secrets.token_bytes(32)), secrets.token_bytes(_NONCE_SIZE)
    cipher = _cipher(ephemeral.public_key, ephemeral._shared_point(public_key))
    sealed = cipher.encrypt(nonce, data_key, None)
    return ephemeral.public_key + nonce + sealed[-_TAG_SIZE:] + sealed[:-_TAG_SIZE]


def unwrap(wrapped: bytes, key: SecretKey) -> bytes:
    """The data key, as `ecies.decrypt` gives it but several times as fast.

    Raises `MalformedError` if `wrapped` is not a wrapped key, and `WrongKeyError` if `key`
    does not open it.
    """
    if len(wrapped) != WRAPPED_SIZE:
        raise MalformedError(f"the wrapped key has {len(wrapped)} bytes, not {WRAPPED_SIZE}")
    ephemeral, nonce, tag, ciphertext = wrapped[:65], wrapped[65:81], wrapped[81:97], wrapped[97:]
    try:
        # libsecp256k1 also parses the "hybrid" prefixes 6 and 7, which eciesjs refuses.
        shared = key._shared_point(ephemeral) if ephemeral[0] == 4 else None
    except ValueError:
        shared = None
    if shared is None:
        raise MalformedError("the wrapped key does not start with a point on secp256k1")
    try:
        return _cipher(ephemeral, shared).decrypt(nonce, ciphertext + tag, None)
    except InvalidTag:
        raise WrongKeyError("the data key is wrapped to another key, or was altered") from None


def _cipher(ephemeral: bytes, shared: bytes) -> AESGCM:
    return AESGCM(HKDF(_SHA256, 32, None, None).derive(ephemeral + shared))
