"""The five secp256k1 operations, done by libsecp256k1 through two bindings.

coincurve signs and recovers where it installs, which is up to Python 3.13, and btclib-secp256k1
does so elsewhere. `shared_point` always comes from btclib-secp256k1: it multiplies a long-lived
secret by a stranger's point, and coincurve's time for that depends on the secret.

A secret is 32 bytes. Points are returned uncompressed, as 65 bytes. A signature is r, s and a
parity of 0 or 1. Every operation raises `ValueError` for a value that is not of its kind.
"""

from stasho_wire.primitives.curve.with_btclib import shared_point

try:
    from stasho_wire.primitives.curve.with_coincurve import (
        public_key_of,
        recover,
        sign,
        uncompressed,
    )
except ImportError:
    from stasho_wire.primitives.curve.with_btclib import public_key_of, recover, sign, uncompressed

__all__ = ["public_key_of", "recover", "shared_point", "sign", "uncompressed"]
