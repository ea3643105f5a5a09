"""A node's time: what it signs, and what its timers run on."""

from collections.abc import Callable

from stasho_wire.nara.arguments import WrongTypeError


class Clock:
    """The caller's clock, read once for each input.

    `wall` is Unix nanoseconds. `steady` advances with it but never goes back, so that setting
    the clock back an hour does not delay every retry by an hour.
    """

    def __init__(self, read: Callable[[], int]) -> None:
        self._read = read
        self.wall = self.steady = 0
        self.tick()

    def tick(self) -> None:
        """Read the clock. Raises `WrongTypeError` unless it gives an int."""
        now = self._read()
        if not isinstance(now, int):
            raise WrongTypeError("clock_ns must give whole nanoseconds, as time.time_ns does")
        self.steady += max(now - self.wall, 0)
        self.wall = now
