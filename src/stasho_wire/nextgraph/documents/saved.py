"""The forms in which NextGraph's apps save an outbox, and how each gives its records.

A web app keeps each record in session storage, as base64url under `ng_outboxes@PEER@NNNNN`, and
the first record's sequence number under `ng_outboxes@PEER@start`. A native app appends each
record to one file, after its length as a little-endian machine word.
"""

import re
from base64 import b64decode
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from io import IOBase
from typing import TypeAlias

from stasho_wire.errors import MalformedError, UnusableInputError
from stasho_wire.nextgraph.arguments import Buffer, wrong_type
from stasho_wire.nextgraph.encoding.text import ID_PATTERN, id_from_text
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.signed.events import Event, OutboxRecord

Record: TypeAlias = Buffer | str | OutboxRecord | Event
Records: TypeAlias = Iterable[Record] | Mapping[str, str] | Buffer

_STORAGE_PREFIX = "ng_outboxes@"


def each_record(records: Records) -> Iterator[tuple[str, Record]]:
    """Each record as it was saved, after the name by which a problem refers to it."""
    if isinstance(records, Mapping):
        keys = [key for key in records if isinstance(key, str) and key.startswith(_STORAGE_PREFIX)]
        if not keys:
            raise UnusableInputError(
                f"records is a mapping with no {_STORAGE_PREFIX} key, so it is not a session "
                "storage that holds an outbox; blocks go in blocks="
            )
        places = ((key.rpartition("@")[2], records[key]) for key in keys)
        found: Iterable[tuple[object, object]] = (pair for pair in places if pair[0] != "start")
    elif isinstance(records, Buffer):
        found = enumerate(_split_file(bytes(records)))
    elif isinstance(records, Iterable) and not isinstance(records, str | IOBase):
        found = enumerate(records)
    else:
        raise wrong_type(records, "records", "a list, a session storage or an outbox file's bytes")
    for place, record in found:
        if not isinstance(record, Record):
            raise wrong_type(record, "each of records", "bytes, text, an OutboxRecord or an Event")
        yield f"record {place}", record


def first_numbers(records: Records) -> Iterator[tuple[bytes, int]]:
    """Each peer whose outbox says at which sequence number it starts, and that number."""
    for key, value in records.items() if isinstance(records, Mapping) else ():
        if match := re.fullmatch(f"{_STORAGE_PREFIX}{ID_PATTERN}@start", str(key)):
            with suppress(MalformedError, ValueError):
                yield id_from_text(match[1]), int(str(value))


def decode_record(record: Record, limits: Limits) -> OutboxRecord | Event:
    if isinstance(record, OutboxRecord | Event):
        record = record.encode()  # This checks a value that the caller built.
    elif isinstance(record, str):
        try:
            digits = record.strip().rstrip("=")
            record = b64decode(digits + "=" * (-len(digits) % 4), altchars="-_", validate=True)
        except ValueError:
            raise MalformedError("it is text, but not base64url") from None
    try:
        return OutboxRecord.decode(record, limits=limits)
    except MalformedError:
        with suppress(MalformedError):
            return Event.decode(record, limits=limits)
        raise


def _split_file(data: bytes) -> Iterator[bytes]:
    # A record begins with two zero bytes and then a key, which tells the two word sizes apart.
    width = 8 if data[4:10] == bytes(6) else 4
    if data and (data[width : width + 2] != bytes(2) or data[:4] == bytes(4)):
        raise UnusableInputError(
            "records is bytes, but not an outbox file; pass separate records in a list"
        )
    offset = 0
    while offset < len(data):
        start = offset + width
        # A length of zero begins a stretch that was never written, which counts as one record.
        offset = start + (int.from_bytes(data[offset:start], "little") or len(data))
        yield data[start:offset]  # One that is cut short fails to decode, and is reported.
