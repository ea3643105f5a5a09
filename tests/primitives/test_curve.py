"""Each binding equals pure-Python libraries, and the two equal each other on any bytes."""

from importlib import import_module

import pytest
from eth_keys import KeyAPI
from hypothesis import example, given, settings
from hypothesis import strategies as st
from py_ecc.secp256k1.secp256k1 import N, P

from stasho_wire.primitives import curve
from tests import plain_ecies
from tests.support import USER, needs

PURE_PYTHON = KeyAPI("eth_keys.backends.NativeECCBackend")
MODULES = {"coincurve": "with_coincurve", "btclib_secp256k1": "with_btclib"}

digests = st.binary(min_size=32, max_size=32)
secrets = st.integers(1, N - 1).map(lambda number: number.to_bytes(32))
edges = st.sampled_from([0, 1, N // 2, N // 2 + 1, N - 1, N, P, 2**256 - 1])
numbers = digests | edges.map(lambda number: number.to_bytes(32))
prefixes = st.integers(0, 7).map(lambda prefix: bytes([prefix]))
coordinates = secrets.map(lambda secret: curve.public_key_of(secret)[1:])
points = st.builds(bytes.__add__, prefixes, coordinates | numbers | st.binary(max_size=65))


def binding(library):
    if library == "coincurve":
        needs(library)
    return import_module(f"stasho_wire.primitives.curve.{MODULES[library]}")


@settings(max_examples=20)
@given(secrets, digests)
@pytest.mark.parametrize("library", MODULES)
def test_a_binding_equals_pure_python(library, secret, digest):
    ours, key = binding(library), PURE_PYTHON.PrivateKey(secret)
    public_key, signature = b"\4" + key.public_key.to_bytes(), key.sign_msg_hash(digest).to_bytes()
    assert ours.public_key_of(secret) == public_key
    assert ours.uncompressed(key.public_key.to_compressed_bytes()) == public_key
    assert ours.recover(digest, signature) == public_key
    shared = plain_ecies.multiply(USER.public_key, secret)
    assert curve.shared_point(secret, USER.public_key) == shared
    if int.from_bytes(digest) < N:  # eth-keys does not reduce the digest, as RFC 6979 asks.
        assert ours.sign(secret, digest) == signature


@pytest.fixture(scope="module")
def both():
    return [binding(library) for library in MODULES]


def outcomes(ours, number, other, parity, point, digest):
    for operation, *arguments in (
        (ours.public_key_of, number),
        (ours.uncompressed, point),
        (ours.sign, number, digest),
        (ours.recover, digest, number + other + bytes([parity])),
    ):
        try:
            yield operation(*arguments)
        except ValueError:
            yield "refused"


@settings(max_examples=500)
@given(st.tuples(numbers, numbers, st.integers(0, 1), points, numbers))
@example((USER.secret, USER.secret, 0, USER.public_key, bytes(32)))
@example((bytes(32), bytes(32), 0, b"", bytes(32)))
def test_the_bindings_give_and_refuse_the_same(both, values):
    one, other = (list(outcomes(ours, *values)) for ours in both)
    assert one == other


def test_the_constant_time_multiplication_always_serves():
    assert curve.shared_point is binding("btclib_secp256k1").shared_point
