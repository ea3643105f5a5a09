"""BLS12-381 as the threshold_crypto crate does it: keys in G1, signatures in G2.

Its hash to G2 is not RFC 9380's, so the sampling is written here. The curve is arkworks'.
"""

from hashlib import sha3_256
from typing import TypeVar

from cryptography.hazmat.primitives.ciphers import CipherContext
from py_arkworks_bls12381 import GT, G1Point, G2Point, Scalar

from stasho_wire.errors import InvalidKeyError, SignatureError
from stasho_wire.nextgraph.keys import chacha20

_X = -0xD201000000010000  # the parameter that defines the curve
_MODULUS = (_X - 1) ** 2 * (_X**4 - _X**2 + 1) // 3 + _X
_G2_COFACTOR = (
    _X**8 - 4 * _X**7 + 5 * _X**6 - 4 * _X**4 + 6 * _X**3 - 4 * _X**2 - 4 * _X + 13
) // 9
_FROM_MONTGOMERY = pow(2, -384, _MODULUS)
# A Scalar is reduced by the group's order, which the cofactor exceeds: multiply in halves.
_SHIFT = 1 << 254
_COFACTOR_HIGH, _COFACTOR_LOW = map(Scalar, divmod(_G2_COFACTOR, _SHIFT))
_COMPRESSED, _GREATER_Y = 1 << 383, 1 << 381

_Point = TypeVar("_Point", G1Point, G2Point)


def hash_to_g2(message: bytes) -> G2Point:
    """Draw x and a choice of y from a stream that the message seeds, until they make a point."""
    stream = chacha20(sha3_256(message).digest())
    while True:
        c0, c1 = _draw_field_element(stream), _draw_field_element(stream)
        flags = _COMPRESSED | (_GREATER_Y if stream.update(bytes(4))[0] & 1 else 0)
        try:  # Decompressing takes the square root, and picks y by the crate's own order.
            point = G2Point.from_compressed_bytes_unchecked(
                (flags | c1).to_bytes(48) + c0.to_bytes(48)
            )
        except ValueError:
            continue
        point = point * _COFACTOR_HIGH * Scalar(_SHIFT) + point * _COFACTOR_LOW
        if point != G2Point.identity():
            return point


def _draw_field_element(stream: CipherContext) -> int:
    while True:
        drawn = int.from_bytes(stream.update(bytes(48)), "little") % (1 << 381)
        if drawn < _MODULUS:
            return drawn * _FROM_MONTGOMERY % _MODULUS


def new_share(entropy: bytes) -> bytes:
    """A secret share from 64 random bytes, which is enough to make every share equally likely."""
    return Scalar.from_le_bytes_mod_order(entropy).to_le_bytes()


def threshold_public_key(share: bytes) -> bytes:
    """The public key of a secret share. NextGraph's threshold is 0, so a share is the whole key.

    Raises `InvalidKeyError` if `share` is no secret share.
    """
    return (G1Point() * _scalar(share)).to_compressed_bytes()


def threshold_sign(message: bytes, share: bytes) -> bytes:
    """The 96-byte signature of `message` by a secret share. Raises `InvalidKeyError`."""
    return (hash_to_g2(message) * _scalar(share)).to_compressed_bytes()


def threshold_verify(message: bytes, signature: bytes, public_key: bytes) -> None:
    """Raise `SignatureError` unless the set with this public key signed `message`."""
    key = _point(G1Point, public_key, "public key")
    signed = _point(G2Point, signature, "signature")
    hashed = hash_to_g2(message)
    if not GT.pairing_check([key, -G1Point()], [hashed, signed]):
        raise SignatureError("the threshold signature is not that of this key and message")


def _point(group: type[_Point], data: bytes, name: str) -> _Point:
    try:
        point = group.from_compressed_bytes(data)  # This checks the subgroup.
    except ValueError:
        point = group.identity()
    if point == group.identity():  # As a key, it would make one signature fit every message.
        raise SignatureError(f"the threshold {name} is not a finite point of its group")
    return point


def _scalar(share: bytes) -> Scalar:
    try:
        scalar = Scalar.from_le_bytes(share)
    except ValueError:
        scalar = Scalar(0)
    if scalar.is_zero():
        raise InvalidKeyError("share is not a little-endian scalar above 0 and below the order")
    return scalar
