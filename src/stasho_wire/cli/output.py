"""Write a result: whole or with an error, privately, and never over a file that would be lost."""

import argparse
import errno
import os
import stat
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from tempfile import mkstemp
from typing import TextIO

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.streams import read_whole
from stasho_wire.cli.terminal import escaped, is_terminal

# These name a file that the shell has opened. It would not see a new file put in its place.
_OPEN_FILE_NAMES = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


def add_output_arguments(parser: argparse.ArgumentParser, what: str) -> None:
    """Declare the options that `Output` reads, for writing `what`."""
    parser.add_argument(
        "-o",
        "--output",
        type=os.path.expanduser,
        metavar="F",
        help=f"write {what} to F, with mode 0600; - is stdout",
    )
    parser.add_argument("--force", action="store_true", help="replace F, whatever it holds")


class Output:
    """Where `-o` sends a result. The constructor raises as `check_output` does.

    `name` is what to call it in a message. `is_file` is false for stdout, a device or a pipe.
    `is_screen` means that no `-o` was given, and that the result would reach a terminal.
    `is_protected` means that the file has content, and that `--force` was not given.
    """

    def __init__(self, path: str | None, inputs: Sequence[str | None], *, force: bool) -> None:
        self.path = "-" if path is None else path
        check_output(self.path, inputs)
        self.name = _name_of(self.path)
        self.is_file = _is_file(self.path)
        self.is_screen = path is None and is_terminal(sys.stdout)
        self.has_content = self.is_file and has_content(self.path)
        self.is_protected = self.has_content and not force

    def write(self, data: bytes) -> None:
        """Write `data`. Raises `CommandError` if that would lose a file's bytes, or if it fails."""
        if self.is_protected and read_whole(self.path, len(data), Exit.WRITE_FAILED) != data:
            raise would_be_lost(self.path)
        write_output(self.path, data)


def has_content(path: str) -> bool:
    """Whether `path` exists, and is not an empty file."""
    return os.path.exists(path) and os.path.getsize(path) > 0


def would_be_lost(path: str) -> CommandError:
    """The refusal to replace a file that holds something else."""
    return CommandError(
        Exit.USAGE,
        f"{path} holds something else, so it is left as it was. Choose another name with -o, "
        "or pass --force to replace it",
    )


def check_output(path: str, inputs: Sequence[str | None]) -> None:
    """Raise `CommandError` before the work if `path` is an input, or cannot be written."""
    written = _file_identity(path, sys.stdout)
    read = [_file_identity(name, sys.stdin) for name in filter(None, inputs)]
    if written and written in read:
        raise CommandError(Exit.USAGE, f"the output, {_name_of(path)}, is also an input")
    if not _is_file(path):
        return
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if os.path.isdir(target) or not os.path.basename(path) or not os.path.isdir(folder):
        raise CommandError(Exit.USAGE, f"--output {path} must be a file in a folder that exists")
    if not os.access(folder, os.W_OK):
        raise CommandError(Exit.WRITE_FAILED, f"cannot write {path}: its folder is read-only")


def write_output(path: str, data: bytes) -> None:
    """Write to stdout (`-`), a device or a pipe, or replace a file, whatever it holds.

    Raises `BrokenPipeError` if the reader has gone, and `CommandError` for any other failure.
    """
    try:
        if path == "-":
            _write_stdout(data)
        elif _is_file(path):
            replace_file(os.path.realpath(path), data)
        else:
            with open(path, "ab") as stream:
                stream.write(data)
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"cannot write {_name_of(path)}: {error.strerror}"
        raise CommandError(Exit.WRITE_FAILED, cause) from None


def write_lines(lines: Iterable[str]) -> None:
    """Write text for a person to stdout, in its encoding. Raises as `write_output` does."""
    text = "".join(f"{escaped(line)}\n" for line in lines)
    encoding = getattr(sys.stdout, "encoding", "utf-8")
    write_output("-", text.encode(encoding, "backslashreplace"))


def replace_file(path: str, data: bytes) -> None:
    """Put a file with mode 0600 at `path`, in one step. A symlink there is not followed."""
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


def _name_of(path: str) -> str:
    return "stdout" if path == "-" else path


def _is_file(path: str) -> bool:
    """Whether `path` is a file of its own, or will be, and not stdout, a device or a pipe."""
    if path == "-" or path.startswith(_OPEN_FILE_NAMES):
        return False
    return os.path.isfile(path) or os.path.isdir(path) or not os.path.exists(path)


def _file_identity(path: str, standard: TextIO | None) -> tuple[int, int] | None:
    """What every link to a regular file shares. `-` stands for the `standard` stream."""
    try:
        status = os.fstat(standard.fileno()) if path == "-" and standard else os.stat(path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _write_stdout(data: bytes) -> None:
    if sys.stdout is None:
        raise OSError(errno.EBADF, "it is closed")
    rest = memoryview(data)
    try:
        while rest:  # Without buffering, as under `python -u`, a write may take only a part.
            count = sys.stdout.buffer.write(rest)
            if not count:
                raise OSError(errno.EIO, f"it took {len(data) - len(rest)} of {len(data)} bytes")
            rest = rest[count:]
        sys.stdout.buffer.flush()
    except OSError:
        # Otherwise Python flushes again at exit, fails again, and changes the exit code.
        with suppress(OSError):
            sys.stdout.close()
        raise
