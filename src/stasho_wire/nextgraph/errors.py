"""The one error of this format's own, and how an error comes to name its place."""

from collections.abc import Iterator
from contextlib import contextmanager

from stasho_wire.errors import ContentUnavailableError, StashoWireError


class MissingBlockError(ContentUnavailableError):
    """A block that is needed was not supplied. Fetch `block_id` and try again."""

    block_id: bytes


@contextmanager
def within(kind: str, object_id: bytes) -> Iterator[None]:
    """Put the place in front of the text of any refusal from inside."""
    try:
        yield
    except StashoWireError as error:
        place = f"{kind} {object_id.hex()}: "
        if not str(error).startswith(place):
            error.args = (f"{place}{error}",)
        raise
