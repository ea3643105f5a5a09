"""Times as the command shows them, all in UTC."""

import math
from datetime import UTC, datetime


def to_the_minute(text: str | None) -> str:
    """A record's ISO 8601 time. One that is unreadable is shown as it is."""
    try:
        moment = datetime.fromisoformat(text or "")
        return f"{moment.astimezone(UTC) if moment.tzinfo else moment:%Y-%m-%d %H:%M}"
    except (ValueError, OverflowError):
        return (text or "-")[:16]


def to_the_second(seconds: float) -> str:
    """A signed time, rounded up so that `--as-of` that time takes its message in."""
    try:
        return f"{datetime.fromtimestamp(math.ceil(seconds), UTC):%Y-%m-%d %H:%M:%S}"
    except (ValueError, OverflowError, OSError):  # A signer can write any number.
        return f"{seconds:g}"
