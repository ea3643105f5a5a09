from eth_hash.backends.pycryptodome import keccak256 as reference
from hypothesis import example, given
from hypothesis import strategies as st

from stasho_wire.primitives.keccak import keccak256


def test_the_hash_of_nothing_is_ethereums_empty_code_hash():
    assert keccak256(b"").hex() == (
        "c5d2460186f7233c927e7db2dcc703c0e500b653ca82273b7bfad8045d85a470"
    )


# A block is 136 bytes, and the padding takes at least one.
@given(data=st.binary(max_size=600))
@example(data=bytes(135))
@example(data=bytes(136))
@example(data=bytes(137))
@example(data=bytes(100_000))
def test_it_equals_eth_hash(data):
    assert keccak256(data) == reference(data)
