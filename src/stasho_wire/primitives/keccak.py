"""Keccak-256, Ethereum's hash, which differs from SHA3-256 in its padding.

safe-pysha3 serves where it is installed, since it is four times as fast on a short input. It
has wheels only for Linux, so pycryptodome serves elsewhere.
"""

try:
    from sha3 import keccak_256 as _new
except ImportError:
    from Crypto.Hash import keccak

    def _new(data: bytes) -> keccak.Keccak_Hash:
        return keccak.new(data=data, digest_bits=256)


def keccak256(data: bytes) -> bytes:
    """The 32-byte hash of `data`."""
    digest: bytes = _new(data).digest()
    return digest
