"""The curve operations through btclib-secp256k1."""

from btclib_secp256k1 import ecdh, keys, recovery


def public_key_of(secret: bytes) -> bytes:
    """The public key of a private key."""
    return keys.pubkey_from_prvkey(secret, compressed=False)


def uncompressed(point: bytes) -> bytes:
    """The 65-byte form of a point that is given in 33 or 65 bytes."""
    return keys.reserialize(point, compressed=False)


def sign(secret: bytes, digest: bytes) -> bytes:
    """Sign a 32-byte digest, with the nonce of RFC 6979 and a low s."""
    r_and_s, parity = recovery.sign(digest, secret)
    return r_and_s + bytes([parity])


def recover(digest: bytes, signature: bytes) -> bytes:
    """The public key that signed a 32-byte digest."""
    return recovery.recover(digest, signature[:64], signature[64], compressed=False)


def shared_point(secret: bytes, point: bytes) -> bytes:
    """`point` multiplied by `secret`, in constant time."""
    return ecdh.shared_point(point, secret, compressed=False)
