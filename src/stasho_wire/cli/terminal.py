"""What the command says to a person. None of it can steer their terminal or repeat a key."""

import re
import shlex
import shutil
import sys
import time
from textwrap import wrap
from typing import TextIO

_KEY_LIKE = r"[0-9a-fA-F]{56,}|[A-Za-z0-9+/_-]{43}=(?!\w)|(?:[^\W\d_]+,? ){11,}[^\W\d_]+"
# Controls, line separators, what reorders text, and half characters. Joiners, direction marks and
# wide spaces belong to ordinary names.
UNSAFE_CHARACTERS = re.compile(
    "[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u206f\ud800-\udfff\ufff9-\ufffb]"
)
_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2
_NARROWEST = 40


def escaped(text: str) -> str:
    """Spell out control characters, including those that reorder text."""
    return UNSAFE_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], text)


def without_keys(argument: str) -> str:
    """Hide what looks like a key in an argument that is about to be echoed."""
    return re.sub(_KEY_LIKE, "<hidden>", argument)


def as_argument(path: str) -> str:
    """A path as it must stand in a command that is suggested."""
    if sys.platform == "win32":
        return path if re.fullmatch(r"[\w.:/\\-]+", path) else f'"{path}"'
    return shlex.quote(path)


def counted(number: int, noun: str) -> str:
    """Such as "1 project" or "1,200 deployments"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def is_terminal(stream: TextIO | None) -> bool:
    """Whether a standard stream is a terminal. One that was closed at the start is None."""
    return stream is not None and stream.isatty()


def columns(stream: TextIO | None) -> int | None:
    """The width of the terminal on `stream`. A file or a pipe has none."""
    return max(shutil.get_terminal_size().columns, _NARROWEST) if is_terminal(stream) else None


def wrapped(line: str, width: int | None, hang: int = 2) -> list[str]:
    """Break a line at spaces. Its later parts are indented `hang` further than its start."""
    if width is None or len(line) <= width:
        return [line]
    indent = " " * (len(line) - len(line.lstrip()) + hang)
    # A hash or a flag must stay whole, so that it can be copied.
    return wrap(
        line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def say(*lines: str) -> None:
    """Write lines to stderr, broken to fit if that is a terminal."""
    for line in lines:
        for part in wrapped(escaped(line), columns(sys.stderr)):
            _to_stderr(part + "\n")


def say_command(command: str) -> None:
    """Write a command to stderr. It is never broken, so that it can be pasted."""
    _to_stderr(f"  {escaped(command)}\n")


def _to_stderr(text: str) -> None:
    if sys.stderr is not None:  # `print` would fall back to stdout, into the report.
        print(text, end="", file=sys.stderr, flush=True)


class Progress:
    """A count of the bytes read, in one line that rewrites itself.

    It shows only on a terminal, and only once a run has taken a while.
    """

    def __init__(self) -> None:
        self._bytes = 0
        self._due = 0.0
        self._line = ""

    def add(self, size: int) -> None:
        """Count `size` more bytes, and show the total if that is due."""
        now = time.monotonic()
        if not self._bytes:  # The wait starts here, so that time at a prompt does not count.
            self._due = now + _QUIET_SECONDS
        self._bytes += size
        if now >= self._due and is_terminal(sys.stderr):
            self._due = now + _REFRESH_SECONDS
            self._line = f"read {self._bytes / 1e6:,.0f} MB"
            _to_stderr(f"\r{self._line}")

    def clear(self) -> None:
        """Erase the line, before anything else is written."""
        if self._line:
            _to_stderr(f"\r{' ' * len(self._line)}\r")
            self._line = ""
