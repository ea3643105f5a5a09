"""Wrap a 32-byte data key as eciesjs does.

A wrapped key is the ephemeral public key (65 bytes), a nonce (16), a tag (16) and
the ciphertext (32). The AES-GCM key is HKDF-SHA256, with no salt or info, of the
ephemeral key followed by the shared point, both uncompressed.
"""

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from stasho_wire.errors import MalformedError, WrongKeyError
from stasho_wire.keys import SecretKey

WRAPPED_SIZE = 129
_SHA256 = SHA256()


def wrap(data_key: bytes, public_key: bytes) -> bytes:
    import ecies  # slow to import, and readers never need it

    # Our own Config: any other user of eciespy in the process may change its global one.
    return ecies.encrypt(public_key, data_key, ecies.config.Config())


def unwrap(wrapped: bytes, key: SecretKey) -> bytes:
    """The same result as `ecies.decrypt`, several times as fast."""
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
    aes_key = HKDF(_SHA256, 32, None, None).derive(ephemeral + shared)
    try:
        return AESGCM(aes_key).decrypt(nonce, ciphertext + tag, None)
    except InvalidTag:
        raise WrongKeyError("the data key is wrapped to another key, or was altered") from None
