"""Pass the user's bytes in, a piece at a time, and out, privately."""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import BinaryIO

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.terminal import Progress, without_keys
from stasho_wire.limits import DEFAULT_LIMITS
from stasho_wire.sources.decoding import PIECE
from stasho_wire.sources.reading import Source


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="a file, a folder, or - for stdin")
    parser.add_argument(
        "--content",
        action="append",
        default=[],
        metavar="F",
        help="the stored bytes of a message that is not inline; can be repeated",
    )


@contextmanager
def opened(path: str, failure: Exit = Exit.UNREADABLE) -> Iterator[BinaryIO]:
    try:
        if path == "-":
            yield sys.stdin.buffer
        else:
            with open(path, "rb") as file:
                yield file
    except OSError as error:
        raise CommandError(failure, f"cannot read {without_keys(path)}: {error.strerror}") from None


def read_whole(path: str, limit: int, failure: Exit = Exit.UNREADABLE) -> bytes:
    """Read one byte past `limit` at most, which is enough for the library to refuse it."""
    with opened(path, failure) as file:
        return file.read(limit + 1)


def stored_contents(paths: Sequence[str]) -> dict[str, bytes]:
    contents = (read_whole(path, DEFAULT_LIMITS.message_bytes) for path in paths)
    return {sha256(content).hexdigest(): content for content in contents}


def same(path: str, other: str | None) -> bool:
    return other is not None and os.path.realpath(path) == os.path.realpath(other)


def sources(files: Sequence[str], progress: Progress) -> Iterator[Source]:
    done = 0

    def chunks(path: str) -> Iterator[bytes]:
        nonlocal done
        with opened(path) as file:
            while chunk := file.read(PIECE):
                done += len(chunk)
                progress.show(f"read {done / 1e6:,.0f} MB")
                yield chunk

    for path in files:
        yield Source("stdin" if path == "-" else path, chunks(path))
    progress.show(f"read {done / 1e6:,.0f} MB; finishing", at_once=True)


def check_output(output: str | None, inputs: Sequence[str | None]) -> None:
    """Fail before the work, not after it, and never write over an input."""
    if output is None or output == "-":
        return
    if any(same(output, path) for path in inputs):
        raise CommandError(Exit.USAGE, f"--output {output} is also an input")
    if os.path.isdir(output) or not os.path.isdir(os.path.dirname(output) or "."):
        raise CommandError(Exit.USAGE, f"--output {output} must be a file in a folder that exists")


def write_output(output: str | None, data: bytes) -> None:
    """Write to stdout, or atomically to a file that only its owner can read."""
    try:
        if output is None or output == "-":
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
        elif os.path.exists(output) and not os.path.isfile(output):  # a device or a pipe
            Path(output).write_bytes(data)
        else:
            _replace(output, data)
    except BrokenPipeError:
        raise
    except OSError as error:
        message = f"cannot write {output or 'stdout'}: {error.strerror}"
        raise CommandError(Exit.WRITE_FAILED, message) from None


def _replace(path: str, data: bytes) -> None:
    descriptor, scratch = tempfile.mkstemp(dir=os.path.dirname(path) or ".", prefix=".stasho-")
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        os.replace(scratch, path)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(scratch)
