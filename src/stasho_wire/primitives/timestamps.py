"""Records carry times as JavaScript's `toISOString` writes them."""

import math
import re
from datetime import UTC, datetime

# What `fromisoformat` takes is wider, and differs from one Python to the next.
_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\dT(?:[01]\d|2[0-3]):\d\d:\d\d)(?:(\.\d{1,3})\d*)?(Z|[+-]\d\d:[0-5]\d)",
    re.ASCII | re.IGNORECASE,
)


def iso_time(seconds: float) -> str:
    """Unix seconds as UTC text with milliseconds, such as `2026-06-01T00:00:00.000Z`."""
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def unix_time(text: str | None) -> float | None:
    """Unix seconds of an RFC 3339 time, cut to milliseconds. None for any other text."""
    match = _RFC_3339.fullmatch(text or "")
    if match is None:
        return None
    to_milliseconds = "".join(match.groups(default="")).upper()
    try:
        return datetime.fromisoformat(to_milliseconds).timestamp()
    except ValueError:  # such as the 30th of February
        return None


def by_time(text: str | None, record_id: str) -> tuple[float, str]:
    """A sort key that puts an unreadable time before all others, and breaks ties by ID."""
    seconds = unix_time(text)
    return (-math.inf if seconds is None else seconds), record_id
