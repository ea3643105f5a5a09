"""Either library gives Ethereum's hash."""

import runpy
import sys
from importlib.util import find_spec

import pytest
from eth_hash.backends.pycryptodome import keccak256 as reference
from hypothesis import example, given
from hypothesis import strategies as st

from tests.support import needs


@pytest.fixture(scope="module", params=["safe-pysha3", "pycryptodome"])
def keccak256(request):
    """Our function, loaded anew with the other library out of reach."""
    if request.param == "safe-pysha3":
        needs("sha3")
    other = "Crypto.Hash" if request.param == "safe-pysha3" else "sha3"
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, other, None)
        return runpy.run_path(find_spec("stasho_wire.primitives.keccak").origin)["keccak256"]


def test_the_hash_of_nothing_is_ethereums_empty_code_hash(keccak256):
    assert keccak256(b"").hex() == (
        "c5d2460186f7233c927e7db2dcc703c0e500b653ca82273b7bfad8045d85a470"
    )


# A block is 136 bytes, and the padding takes at least one.
@given(data=st.binary(max_size=600))
@example(data=bytes(135))
@example(data=bytes(136))
@example(data=bytes(137))
@example(data=bytes(100_000))
def test_it_equals_eth_hash(keccak256, data):
    assert keccak256(data) == reference(data)
