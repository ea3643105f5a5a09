"""Pass the user's bytes in, a piece at a time."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256
from typing import BinaryIO

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.folders import InputFile
from stasho_wire.cli.terminal import Progress, counted, say, without_keys
from stasho_wire.limits import DEFAULT_LIMITS
from stasho_wire.sources.decoding import PIECE
from stasho_wire.sources.reading import FoundFile, Source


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


def stored_contents(paths: Sequence[str]) -> dict[str, bytes]:
    """The bytes of each file, by their SHA-256. Raises as `opened` does."""
    contents = (read_whole(path, DEFAULT_LIMITS.message_bytes) for path in paths)
    return {sha256(content).hexdigest(): content for content in contents}


def sources(files: Sequence[InputFile], progress: Progress) -> Iterator[Source]:
    """One source for each file. It opens when it is read, and then raises as `opened` does."""
    done = 0

    def chunks(path: str) -> Iterator[bytes]:
        nonlocal done
        with opened(path) as file:
            while chunk := file.read(PIECE):
                done += len(chunk)
                progress.show(f"read {done / 1e6:,.0f} MB")
                yield chunk

    strays: list[str] = []
    for path, found in files:
        name = "stdin" if path == "-" else path
        yield FoundFile(name, chunks(path), strays) if found else Source(name, chunks(path))
    if strays:
        progress.clear()
        others = f" and {counted(len(strays) - 1, 'other file')}" if strays[1:] else ""
        say(f"Passing over {strays[0]}{others}, with no message in {'them' if others else 'it'}")
    progress.show(f"read {done / 1e6:,.0f} MB; finishing", at_once=True)
