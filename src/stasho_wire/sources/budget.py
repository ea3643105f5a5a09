"""What reading one file may cost. An archive's members all share the archive's budget."""

from stasho_wire.errors import LimitError
from stasho_wire.primitives.limits import Limits


class AbandonedError(LimitError):
    """A limit that ends the reading of a file, where the others cost one record."""


class Budget:
    """Counts unpacked bytes and wasted work, and raises `AbandonedError` past the limits."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._may_unpack = limits.bytes_per_record
        self._wasted = 0

    @property
    def exhausted(self) -> bool:
        """Whether a limit was passed, so that nothing more of the file should be read."""
        return self._may_unpack < 0 or self._wasted > self.limits.bytes_per_record

    def earn(self, size: int) -> None:
        """Count `size` bytes of the file as it was given."""
        self._may_unpack += self.limits.gzip_ratio * size

    def spend(self, unpacked: bytes) -> bytes:
        """Count unpacked bytes, and return them.

        Real messages are mostly signatures and ciphertext, which barely compress. So a file
        that inflates very far is not an export, and reading it stops.
        """
        self._may_unpack -= len(unpacked)
        if self._may_unpack < 0:
            raise AbandonedError(
                f"the compressed data inflates over {self.limits.gzip_ratio} times "
                "(Limits.gzip_ratio), and the rest was not read"
            )
        return unpacked

    def waste(self, cost: int) -> None:
        """Count work that found no message. Finding one has a negative cost."""
        self._wasted = max(0, self._wasted + cost)
        if self._wasted > self.limits.bytes_per_record:
            raise AbandonedError(
                f"over {self.limits.bytes_per_record} bytes' worth of input held no message "
                "(Limits.bytes_per_record), and the rest was not read"
            )
