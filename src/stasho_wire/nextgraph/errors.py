"""The one error of this format's own, and how an error comes to name its place."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from stasho_wire.errors import ContentUnavailableError, StashoWireError

_Error = TypeVar("_Error", bound=StashoWireError)


class MissingBlockError(ContentUnavailableError):
    """A block that is needed was not supplied. Fetch `block_id` and try again."""

    block_id: bytes


def missing_block(block_id: bytes, text: str) -> MissingBlockError:
    error = MissingBlockError(text)
    error.block_id = block_id
    return error


@contextmanager
def within(kind: str, object_id: bytes = b"") -> Iterator[None]:
    """Put the place in front of the text of any refusal from inside."""
    try:
        yield
    except StashoWireError as error:
        place = f"{kind} {object_id.hex()}: " if object_id else f"{kind}: "
        text = str(error)
        for repeat in place, f"commit {object_id.hex()}: ", f"object {object_id.hex()}: ":
            text = text.removeprefix(repeat)  # Name each ID once, by the outermost kind.
        error.args = (place + text,)
        raise


def detached(error: _Error) -> _Error:
    """Drop the traceback of an error that will be kept, since it holds what was being decoded."""
    error.__context__ = None
    return error.with_traceback(None)
