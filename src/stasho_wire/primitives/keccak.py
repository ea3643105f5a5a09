"""Keccak-256, Ethereum's hash, which differs from SHA3-256 in its padding."""

from Crypto.Hash import keccak


def keccak256(data: bytes) -> bytes:
    """The 32-byte hash of `data`."""
    return keccak.new(data=data, digest_bits=256).digest()
