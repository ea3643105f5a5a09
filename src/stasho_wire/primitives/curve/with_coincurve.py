"""Signing and recovering through coincurve."""

from coincurve import PrivateKey, PublicKey


def public_key_of(secret: bytes) -> bytes:
    """The public key of a private key."""
    return PublicKey.from_secret(secret).format(compressed=False)


def uncompressed(point: bytes) -> bytes:
    """The 65-byte form of a point that is given in 33 or 65 bytes."""
    return PublicKey(point).format(compressed=False)


def sign(secret: bytes, digest: bytes) -> bytes:
    """Sign a 32-byte digest, with the nonce of RFC 6979 and a low s."""
    return PrivateKey(secret).sign_recoverable(digest, hasher=None)


def recover(digest: bytes, signature: bytes) -> bytes:
    """The public key that signed a 32-byte digest."""
    key = PublicKey.from_signature_and_message(signature, digest, hasher=None)
    return key.format(compressed=False)
