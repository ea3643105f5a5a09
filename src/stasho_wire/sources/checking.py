"""Verify every message of an input, whoever owns it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from stasho_wire.errors import ContentUnavailableError, StashoWireError
from stasho_wire.models.message import if_hash
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.signing.verify import verify_message
from stasho_wire.sources.entries import Notice, Raw
from stasho_wire.sources.reading import Data, read


class Checked(NamedTuple):
    """One entry of an input: where it stood, and the verified message or why there is none."""

    place: str
    result: VerifiedMessage | StashoWireError


def verify_all(
    data: Data, *, contents: Mapping[str, bytes] | None = None, limits: Limits = DEFAULT_LIMITS
) -> Iterator[Checked]:
    """Verify every message in anything that `read_history` reads, whoever owns it.

    `contents` gives, by item hash, the bytes of messages that are stored apart. A message that
    fails is yielded with its error, not raised.
    """

    contents = contents or {}

    def check(raw: Raw) -> VerifiedMessage | StashoWireError:
        try:
            stored = contents.get(if_hash(raw.get("item_hash")))
            return verify_message(raw, content=stored, limits=limits)
        except StashoWireError as error:
            return error

    for label, number, entry in read(data, limits):
        place = f"{label}{number}"
        if isinstance(entry, dict):
            yield Checked(place, check(entry))
        elif isinstance(entry, StashoWireError):
            yield Checked(place, entry)
        elif isinstance(entry, Notice) and entry.status != "removing":
            for copy in entry.copies:
                yield Checked(place, check(copy))
            if not entry.copies:
                cause = f"the reply says {entry.status}, and holds no message"
                yield Checked(place, ContentUnavailableError(cause))
