"""Identical blocks are stored once, so a small tree can name a huge value. Limits bound that."""

from dataclasses import dataclass

MIB = 1 << 20
# Real values take more bytes than this for each item, so only padding or repeats run out.
BYTES_PER_ITEM = 3
# Of JSON and of Yjs values. Their parsers recurse, and a deep enough value ends the interpreter.
MAX_VALUE_NESTING = 200


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    """The limits on reading. Going past one raises `LimitError`.

    object_bytes   the bytes of one object, with its tree expanded
    object_blocks  the blocks that one object names, repeats included
    read_bytes     the bytes that one `read` of a file returns
    history_bytes  the blocks that the walk of one branch reads, repeats included
    certificates   the length of one chain of certificates
    items          the structs and list items that one call decodes, beyond one for every
                   three bytes of distinct input
    """

    object_bytes: int = 64 * MIB
    object_blocks: int = 32_768
    read_bytes: int = 1024 * MIB
    history_bytes: int = 256 * MIB
    certificates: int = 1000
    items: int = 100_000


DEFAULT_LIMITS = Limits()


class ItemBudget:
    """How many more items may be decoded. It grows with the input, so memory does too."""

    __slots__ = ("_counted", "items")

    def __init__(self, limits: Limits, input_bytes: int = 0) -> None:
        self.items = limits.items + input_bytes // BYTES_PER_ITEM
        self._counted: set[bytes] = set()

    def count_block(self, block_id: bytes, size: int) -> None:
        """A block adds to the budget only the first time that it is read."""
        if block_id not in self._counted:
            self._counted.add(block_id)
            self.items += size // BYTES_PER_ITEM
