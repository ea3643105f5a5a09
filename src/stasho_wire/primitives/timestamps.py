"""Records carry times as JavaScript's `toISOString` writes them."""

import math
from datetime import UTC, datetime


def iso_time(seconds: float) -> str:
    """Unix seconds as UTC text with milliseconds, such as `2026-06-01T00:00:00.000Z`."""
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def unix_time(text: str | None) -> float | None:
    """Unix seconds of an ISO 8601 time, which is UTC if it names no zone. None if unreadable."""
    try:
        moment = datetime.fromisoformat(text or "")
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def by_time(text: str | None, record_id: str) -> tuple[float, str]:
    """A sort key that puts an unreadable time before all others, and breaks ties by ID."""
    seconds = unix_time(text)
    return -math.inf if seconds is None else seconds, record_id
