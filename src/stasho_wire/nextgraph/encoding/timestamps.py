"""A timestamp is a u32 of whole minutes since 2022-02-22 22:22 UTC."""

from datetime import UTC, datetime, timedelta

from stasho_wire.errors import MalformedError

_EPOCH = datetime(2022, 2, 22, 22, 22, tzinfo=UTC)


def to_timestamp(when: datetime | float) -> int:
    """The timestamp of Unix seconds, or of a datetime that has a time zone.

    Raises `MalformedError`.
    """
    if isinstance(when, datetime) and when.utcoffset() is not None:
        when = when.timestamp()
    if not isinstance(when, int | float):
        raise MalformedError("when must be Unix seconds, or a datetime with a time zone")
    if not _EPOCH.timestamp() <= when < _EPOCH.timestamp() + 60 * 2**32:
        raise MalformedError("a time must be from 2022-02-22 22:22 UTC to 2**32 minutes later")
    return int(when - _EPOCH.timestamp()) // 60


def from_timestamp(timestamp: int) -> datetime:
    """The minute that a timestamp names, in UTC. Raises `MalformedError`."""
    last = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // timedelta(minutes=1)
    if not isinstance(timestamp, int) or not 0 <= timestamp <= last:
        raise MalformedError("timestamp must be whole minutes, from 0 to the end of year 9999")
    return _EPOCH + timedelta(minutes=timestamp)
