"""Keccak-256, Ethereum's hash, which differs from SHA3-256 in its padding.

safe-pysha3 serves where it is installed: it is four times as fast on a short input, and much
quicker to import. It has wheels only for Linux, so pycryptodome serves elsewhere.
"""

try:
    from sha3 import keccak_256 as _new
except ImportError:
    from Crypto.Hash.keccak import Keccak_Hash

    def _new(data: bytes) -> Keccak_Hash:
        return Keccak_Hash(data, digest_bytes=32, update_after_digest=False)


def keccak256(data: bytes) -> bytes:
    """The 32-byte hash of `data`."""
    digest: bytes = _new(data).digest()
    return digest
