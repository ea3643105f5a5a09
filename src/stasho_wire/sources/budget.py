"""What reading one file may cost. An archive's members share the archive's budget."""

from collections import Counter
from collections.abc import Iterable, Iterator

from stasho_wire.errors import LimitError

# Each entry and each member counts as this many bytes, so that endless tiny ones end too.
_ITEM_BYTES = 512


class FileLimitError(LimitError):
    """The file is past `Limits.file_bytes`, which ends the reading of all of it."""

    def __init__(self, limit: int) -> None:
        super().__init__(
            f"over {limit:,} bytes would have to be unpacked or held at once (Limits.file_bytes), "
            "so the rest was not read: unpack a large export, or save it with a message a line"
        )


class Budget:
    """Counts a file's bytes at each depth of packing, and its items, each up to the same limit."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._bytes = Counter[int]()
        self._items = 0

    def metered(self, pieces: Iterable[bytes], depth: int) -> Iterator[bytes]:
        """Pass `pieces` on, and raise `FileLimitError` once there are too many at `depth`."""
        for piece in pieces:
            self._bytes[depth] += len(piece)
            if self._bytes[depth] > self.limit:
                raise FileLimitError(self.limit)
            yield piece

    def count_items(self, count: int = 1) -> None:
        """Count entries or members, and raise `FileLimitError` once there are too many."""
        self._items += count
        if self._items * _ITEM_BYTES > self.limit:
            raise FileLimitError(self.limit)

    def renew(self) -> None:
        """Start again after a message in a file that is not packed, which may be of any length."""
        self._bytes[0] = self._items = 0
