"""Times as the command shows them, all in UTC."""

import math
from datetime import UTC, datetime

from stasho_wire.primitives.timestamps import unix_time


def to_the_second(seconds: float) -> str:
    """A signed time, rounded up so that `--as-of` that time takes its message in."""
    try:
        return f"{datetime.fromtimestamp(math.ceil(seconds), UTC):%Y-%m-%d %H:%M:%S}"
    except (ValueError, OverflowError, OSError):  # A signer can write any number.
        return f"{seconds:g}"


def iso_to_the_second(text: str | None) -> str:
    """A record's ISO 8601 time. One that is unreadable is shown as it is."""
    seconds = unix_time(text)
    return (text or "-")[:19] if seconds is None else to_the_second(seconds // 1)


def to_the_minute(text: str | None) -> str:
    """A record's ISO 8601 time, without its seconds."""
    return iso_to_the_second(text)[:16]
