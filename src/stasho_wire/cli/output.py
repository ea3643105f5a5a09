"""Pass bytes out: whole or with an error, privately, and never over an input."""

import argparse
import errno
import os
import re
import stat
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from tempfile import mkstemp
from typing import TextIO, TypeGuard

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.streams import read_whole
from stasho_wire.cli.terminal import escaped, is_terminal
from stasho_wire.errors import StashoWireError
from stasho_wire.primitives.limits import MIB
from stasho_wire.sources.decoding import decode

# These name a file that the shell has opened. It would not see a new file put in its place.
_OPEN_FILE_NAMES = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


def add_output_argument(parser: argparse.ArgumentParser, what: str) -> None:
    """Declare `-o` and `--output`, for writing `what`."""
    parser.add_argument(
        "-o",
        "--output",
        type=os.path.expanduser,
        metavar="F",
        help=f"write {what} to F, with mode 0600; - is stdout",
    )


def goes_to_screen(output: str | None) -> bool:
    """Whether the output would reach a terminal although nobody asked for that."""
    return output is None and is_terminal(sys.stdout)


def is_file(output: str | None) -> TypeGuard[str]:
    """Whether the output is a file of its own, and not stdout, a device or a pipe."""
    return output is not None and output != "-" and not _is_stream(output)


def destination(output: str | None) -> str:
    """What to call the output in a message."""
    return "stdout" if output is None or output == "-" else output


def would_replace(output: str | None) -> bool:
    """Whether writing would replace a file that has something in it."""
    return is_file(output) and os.path.exists(output) and os.path.getsize(output) > 0


def check_output(output: str | None, inputs: Sequence[str | None]) -> None:
    """Raise `CommandError` before the work if `output` is an input, or cannot be written."""
    path = "-" if output is None else output
    name = "stdout" if path == "-" else f"--output {path}"
    written = _file_identity(path, sys.stdout)
    if written and written in (_file_identity(read, sys.stdin) for read in inputs if read):
        raise CommandError(Exit.USAGE, f"{name} is also an input")
    if not is_file(path):
        return
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if os.path.isdir(target) or not os.path.basename(path) or not os.path.isdir(folder):
        raise CommandError(Exit.USAGE, f"{name} must be a file in a folder that exists")
    if not os.access(folder, os.W_OK):
        raise CommandError(Exit.WRITE_FAILED, f"cannot write {path}: its folder is read-only")
    # Links can put a file from anywhere into a folder, so its content decides, not its place.
    if written and any(read and os.path.isdir(read) for read in inputs) and _holds_messages(path):
        raise CommandError(Exit.USAGE, f"{name} may hold messages, so it is also an input")


def write_output(output: str | None, data: bytes) -> None:
    """Write to stdout, a device or a pipe, or atomically to a file that only its owner can read.

    Raises `BrokenPipeError` if the reader has gone, and `CommandError` for any other failure.
    """
    try:
        if output is None or output == "-":
            _write_stdout(data)
        elif _is_stream(output):
            with open(output, "ab") as stream:
                stream.write(data)
        else:
            _replace(os.path.realpath(output), data)
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"cannot write {destination(output)}: {error.strerror}"
        raise CommandError(Exit.WRITE_FAILED, cause) from None


def write_lines(lines: Iterable[str]) -> None:
    """Write text for a person to stdout, in its encoding. Raises as `write_output` does."""
    text = "".join(f"{escaped(line)}\n" for line in lines)
    encoding = sys.stdout.encoding if sys.stdout else "utf-8"
    write_output(None, text.encode(encoding, "backslashreplace"))


def _is_stream(path: str) -> bool:
    is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return is_special or path.startswith(_OPEN_FILE_NAMES)


def _file_identity(path: str, standard: TextIO | None) -> tuple[int, int] | None:
    """What every link to a regular file shares. `-` stands for the `standard` stream."""
    try:
        status = os.fstat(standard.fileno()) if path == "-" and standard else os.stat(path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _holds_messages(path: str) -> bool:
    """True unless the file is an earlier report, or starts as text with no trace of a message."""
    text = ""
    try:
        for piece in decode([read_whole(path, MIB)]):
            text += piece
    except StashoWireError:  # An archive, or more gzip than was read.
        return True
    if re.match(r'\W*\{[^{]*"recoveredAt"', text):
        return False
    return bool(re.search(r'"(?:sender|item_hash)"|\x00', text))


def _write_stdout(data: bytes) -> None:
    if sys.stdout is None:
        raise OSError(errno.EBADF, "it is closed")
    rest = memoryview(data)
    try:
        while rest:  # Without buffering, as under `python -u`, a write may take only a part.
            if not (count := sys.stdout.buffer.write(rest)):
                raise OSError(errno.EIO, f"it took {len(data) - len(rest)} of {len(data)} bytes")
            rest = rest[count:]
        sys.stdout.buffer.flush()
    except OSError:
        # Otherwise Python flushes again at exit, fails again, and changes the exit code.
        with suppress(OSError):
            sys.stdout.close()
        raise


def _replace(path: str, data: bytes) -> None:
    descriptor, scratch = mkstemp(dir=os.path.dirname(path), prefix=".stasho-")
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        os.replace(scratch, path)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(scratch)
