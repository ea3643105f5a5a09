"""The five secp256k1 operations, done by libsecp256k1 through one of two bindings.

coincurve serves where it is installed, which is up to Python 3.13; btclib-secp256k1 serves
elsewhere. Only btclib-secp256k1 multiplies a point by a secret in constant time, so
`shared_point` comes from it whenever it is installed.

A secret is 32 bytes. Points are returned uncompressed, as 65 bytes. A signature is r, s and a
parity of 0 or 1. Every operation raises `ValueError` for a value that is not of its kind.
"""

try:
    from stasho_wire.primitives.curve.with_coincurve import (
        public_key_of,
        recover,
        sign,
        uncompressed,
    )
except ImportError:
    from stasho_wire.primitives.curve.with_btclib import public_key_of, recover, sign, uncompressed

try:
    from stasho_wire.primitives.curve.with_btclib import shared_point
except ImportError:
    from stasho_wire.primitives.curve.with_coincurve import shared_point

__all__ = ["public_key_of", "recover", "shared_point", "sign", "uncompressed"]
