"""Read the user's bytes, from a file or from stdin."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.terminal import without_keys


def input_name(path: str) -> str:
    """What to call an input in a message."""
    return "stdin" if path == "-" else path


@contextmanager
def opened(path: str, failure: Exit = Exit.UNREADABLE) -> Iterator[BinaryIO]:
    """A file, or stdin for `-`. Raises `CommandError` with `failure` if it cannot be read."""
    if path == "-" and sys.stdin is None:
        raise CommandError(failure, "cannot read stdin: it is closed")
    try:
        if path == "-":
            yield sys.stdin.buffer
        else:
            with open(path, "rb") as file:
                yield file
    except OSError as error:
        raise CommandError(failure, f"cannot read {without_keys(path)}: {error.strerror}") from None


def read_whole(path: str, limit: int, failure: Exit = Exit.UNREADABLE) -> bytes:
    """Read one byte past `limit` at most, which is enough for the library to refuse it.

    Raises as `opened` does.
    """
    with opened(path, failure) as file:
        return file.read(limit + 1)
