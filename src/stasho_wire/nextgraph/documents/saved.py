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
from typing import NamedTuple, TypeAlias

from stasho_wire.errors import MalformedError, UnusableInputError
from stasho_wire.nextgraph.encoding.bare import Buffer
from stasho_wire.nextgraph.encoding.text import id_from_text
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.signed.events import Event, OutboxRecord

Record: TypeAlias = Buffer | str | OutboxRecord | Event
Records: TypeAlias = Record | Mapping[str, str] | Iterable["Records"]

_STORAGE_KEY = re.compile(r"(ng_outboxes@(.*)@)(start|[0-9]{1,20})")
# A record begins with two zero bytes, and a file with its first record's length. In a list, where
# either can stand, a length of four bytes that begins with two zeros is taken for a record.
_FILE_START = re.compile(
    rb"""(?!\0{4}) .{4} \0{4} \0\0  # a length of eight bytes, and the start of a record
       | (?!\0\0)  .{4}       \0\0  # or a length of four""",
    re.DOTALL | re.VERBOSE,
)


class MissingKey(NamedTuple):
    """The event that belongs under a key which a session storage lacks."""

    peer: bytes
    seq: int


class Found(NamedTuple):
    """A record as it was saved. `place` is the name by which a problem refers to it."""

    place: str
    record: Record | MissingKey
    in_app_outbox: bool


def each_record(records: Records, path: tuple[int, ...] = ()) -> Iterator[Found]:
    """Each record in a session storage, an outbox file, or a list that may hold those too.

    `path` has the position of `records` in each list around it, the innermost first.
    """
    if isinstance(records, Mapping):
        yield from _in_storage(records, path)
    elif isinstance(records, Buffer) and (not path or _FILE_START.match(records)):
        for index, record in enumerate(_split_file(bytes(records))):
            yield Found(_place(index, *path), record, in_app_outbox=True)
    elif isinstance(records, Record):
        yield Found(_place(*path), records, in_app_outbox=False)
    elif isinstance(records, IOBase):  # Each of its lines would be taken for a damaged record.
        raise MalformedError("records must be a file's bytes, not the open file")
    else:
        for index, item in enumerate(records):
            yield from each_record(item, (index, *path))


def _place(number: int | str = 0, *outer: int) -> str:
    return " of item ".join(map(str, [f"record {number}", *outer]))


def _in_storage(storage: Mapping[str, str], path: tuple[int, ...]) -> Iterator[Found]:
    if storage and not any(str(key).startswith("ng_") for key in storage):
        raise UnusableInputError(
            "records holds a mapping with no ng_ key, so it is not NextGraph's session storage; "
            "blocks go in blocks="
        )
    for match in filter(None, map(_STORAGE_KEY.fullmatch, storage)):
        prefix, peer, number = match.groups()
        if number == "start":
            required = 0
        else:
            yield Found(_place(number, *path), storage[match[0]], in_app_outbox=True)
            required = max(int(number) - 1, 0)
        # An app counts from 0 with no break, so each key shows that another must be there.
        if f"{prefix}{required:05}" not in storage:
            with suppress(MalformedError, KeyError, ValueError):  # No event can be named.
                missing = MissingKey(id_from_text(peer), int(storage[f"{prefix}start"]) + required)
                yield Found(_place(f"{required:05}", *path), missing, in_app_outbox=True)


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
        return OutboxRecord.decode(record, limits=limits)
    except MalformedError:
        with suppress(MalformedError):
            return Event.decode(record, limits=limits)
        raise


def _split_file(data: bytes) -> Iterator[bytes]:
    width = 8 if data[4:10] == bytes(6) else 4  # The zeros that begin a record show it.
    if any(data[width : width + 2]):
        raise UnusableInputError(
            "records is bytes, but not an outbox file; pass separate records in a list"
        )
    offset = 0
    while offset < len(data):
        start = offset + width
        # A length of zero begins a stretch that was never written, which counts as one record.
        offset = start + (int.from_bytes(data[offset:start], "little") or len(data))
        yield data[start:offset]  # One that is cut short fails to decode, and is reported.
