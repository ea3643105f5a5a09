"""Time is whole Unix nanoseconds, as in Go. A signature is good for 30 seconds either way."""

import re
from datetime import UTC, datetime

MILLISECOND = 10**6
SECOND = 10**9
WINDOW = 30 * SECOND
GHOST_AFTER = 7 * 24 * 3600  # seconds offline, after which a nara is taken for dead

_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9})\d*)?(Z|[+-]\d\d:[0-5]\d)", re.ASCII
)


def is_fresh(signed_at: int, now: int) -> bool:
    """Whether a signed time is close enough to ours to be believed."""
    return abs(now - signed_at) <= WINDOW


def to_rfc3339(time: int) -> str:
    """A time as Go spells it in UTC."""
    seconds, fraction = divmod(time, SECOND)
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}{_decimals(fraction)}Z"


def from_rfc3339(text: str) -> int:
    """The time that the text spells. Raises `ValueError`."""
    whole, fraction, offset = _split(text)
    return int(datetime.fromisoformat(whole + offset).timestamp()) * SECOND + fraction


def respell_rfc3339(text: str) -> str:
    """Go's spelling of the same instant and offset, which is the one that is signed."""
    whole, fraction, offset = _split(text)
    in_utc = not datetime.fromisoformat(whole + offset).utcoffset()
    return whole + _decimals(fraction) + ("Z" if in_utc else offset)


def spell_duration(duration: int) -> str:
    """Go's spelling of a duration of a second or more."""
    seconds, fraction = divmod(abs(duration), SECOND)
    hours, minutes = divmod(seconds // 60, 60)
    larger = f"{hours}h{minutes}m" if hours else f"{minutes}m" if minutes else ""
    return f"{'-' if duration < 0 else ''}{larger}{seconds % 60}{_decimals(fraction)}s"


def _split(text: str) -> tuple[str, int, str]:
    match = _RFC_3339.fullmatch(text)
    if not match:
        raise ValueError("not an RFC 3339 time")
    whole, fraction, offset = match.groups("")
    return whole, int(fraction.ljust(9, "0")), offset


def _decimals(nanoseconds: int) -> str:
    return f".{nanoseconds:09}".rstrip("0") if nanoseconds else ""
