"""The forms in which NextGraph's apps save an outbox, and how each gives its records.

A web app keeps each record in session storage, as base64url under `ng_outboxes@PEER@NNNNN`, and
the first record's sequence number under `ng_outboxes@PEER@start`. A native app appends each
record to one file, after its length as a little-endian machine word.
"""

from base64 import b64decode
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from io import IOBase
from itertools import pairwise
from typing import Annotated, NamedTuple, TypeAlias

from stasho_wire.errors import MalformedError, UnusableInputError
from stasho_wire.nextgraph.encoding.bare import Buffer
from stasho_wire.nextgraph.encoding.text import id_from_text
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.signed.events import Event, OutboxRecord

Record: TypeAlias = Buffer | str | OutboxRecord | Event
_Outbox: TypeAlias = Mapping[str, str] | Buffer
Records: TypeAlias = Annotated[
    _Outbox | Iterable[Record | _Outbox | Iterable[Record]],
    "a list, a session storage or an outbox file's bytes",
]

ONLY_ON_THE_BROKER = (
    "an app that has been online has sent its records, so its documents are only on its broker. "
    "This library does not speak to brokers: fetch the events with a client, and pass those"
)
_STORAGE_PREFIX = "ng_outboxes@"


class MissingKey(NamedTuple):
    """The event that belongs under a key which a session storage lacks."""

    peer: bytes
    seq: int


class Found(NamedTuple):
    """A record as it was saved. `place` is the name by which a problem refers to it."""

    place: str
    record: Record | MissingKey
    in_app_outbox: bool


def each_record(records: Records) -> Iterator[Found]:
    """Each record in a session storage, an outbox file, or a list that may hold those too."""
    if isinstance(records, Mapping):
        if all(isinstance(key, str) and not key.startswith(_STORAGE_PREFIX) for key in records):
            raise UnusableInputError(f"the session storage has no outbox: {ONLY_ON_THE_BROKER}")
        yield from _in_storage(records)
    elif isinstance(records, Buffer):
        yield from _in_file(bytes(records))
    elif isinstance(records, IOBase):
        raise MalformedError("records must be a file's bytes, not the open file")
    else:
        for index, item in enumerate(records):
            yield from _in_item(index, item)


def _in_item(index: int, item: object) -> Iterator[Found]:
    if isinstance(item, Mapping):
        inner = _in_storage(item)
    elif isinstance(item, list | tuple):
        inner = (_found(place, record, False) for place, record in enumerate(item))
    elif isinstance(item, Buffer) and _is_file_among_records(bytes(item[:10])):
        inner = _in_file(bytes(item))
    else:
        yield _found(index, item, False)
        return
    for found in inner:
        yield found._replace(place=f"{found.place} of item {index}")


def _found(place: object, record: object, in_app_outbox: bool) -> Found:
    if not isinstance(record, Record):
        raise MalformedError(
            "each of records must be bytes, text, an OutboxRecord or an Event, "
            f"not {type(record).__name__}"
        )
    return Found(f"record {place}", record, in_app_outbox)


def _in_storage(storage: Mapping[str, str]) -> Iterator[Found]:
    if storage and not any(str(key).startswith("ng_") for key in storage):
        raise UnusableInputError(
            "records holds a mapping with no ng_ key, so it is not NextGraph's session storage; "
            "blocks go in blocks="
        )
    outboxes: defaultdict[str, dict[str, str]] = defaultdict(dict)  # by peer
    for key, value in storage.items():
        if str(key).startswith(_STORAGE_PREFIX):
            peer, _, place = key.removeprefix(_STORAGE_PREFIX).rpartition("@")
            outboxes[peer][place] = value
    for peer, outbox in outboxes.items():
        start = outbox.pop("start", "")
        for place, record in outbox.items():
            yield _found(place, record, True)
        with suppress(MalformedError, ValueError):
            for index in _breaks(outbox):
                missing = MissingKey(id_from_text(peer), int(str(start)) + index)
                yield Found(f"record {index:05}", missing, True)


def _breaks(places: Iterable[str]) -> Iterator[int]:
    """The first number of each stretch that an outbox lacks. An app counts from 0 with no break."""
    numbers = sorted(map(int, places))
    if not numbers:
        yield 0
    for before, after in pairwise([-1, *numbers]):
        if before + 1 < after:
            yield before + 1


def _in_file(data: bytes) -> Iterator[Found]:
    for index, record in enumerate(_split_file(data)):
        yield _found(index, record, True)


def decode_record(record: Record, limits: Limits) -> OutboxRecord | Event:
    """Read a record or an event from bytes or base64url. Raises `MalformedError`."""
    if isinstance(record, OutboxRecord | Event):
        record = record.encode()  # This checks a value that the caller built.
    elif isinstance(record, str):
        try:
            digits = record.strip().rstrip("=")
            record = b64decode(digits + "=" * (-len(digits) % 4), altchars="-_", validate=True)
        except ValueError:
            raise MalformedError("it is text, but not base64url") from None
    try:
        return OutboxRecord.decode(bytes(record), limits=limits)
    except MalformedError:
        with suppress(MalformedError):
            return Event.decode(bytes(record), limits=limits)
        raise


def _word_size(data: bytes) -> int | None:
    """The size of an outbox file's lengths. The two zero bytes that begin a record show it."""
    width = 8 if data[4:10] == bytes(6) else 4
    return width if data[width : width + 2] == bytes(2) and data[:4] != bytes(4) else None


def _is_file_among_records(start: bytes) -> bool:
    # One record in 65,536 has a key that makes it look like a file with 4-byte words.
    width = _word_size(start)
    return width == 8 or (width == 4 and not start.startswith(bytes(2)))


def _split_file(data: bytes) -> Iterator[bytes]:
    width = _word_size(data) or 0
    if data and not width:
        raise UnusableInputError(
            "records is bytes, but not an outbox file; pass separate records in a list"
        )
    offset = 0
    while offset < len(data):
        start = offset + width
        # A length of zero begins a stretch that was never written, which counts as one record.
        offset = start + (int.from_bytes(data[offset:start], "little") or len(data))
        yield data[start:offset]  # One that is cut short fails to decode, and is reported.
