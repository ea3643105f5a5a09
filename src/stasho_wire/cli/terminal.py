"""What the command says to a person. None of it can steer their terminal or repeat a key."""

import argparse
import re
import sys
import time
from typing import Any, NoReturn, TypeAlias

from stasho_wire.cli.exits import Exit

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"

_KEY_LIKE = re.compile(r"[0-9a-fA-F]{64,}|(?:[a-z]+ ){11,}[a-z]+")
_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2


def escaped(text: str) -> str:
    """Spell out control characters, including those that reorder text."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def without_keys(argument: str) -> str:
    """Hide what looks like a key in an argument that is about to be echoed."""
    return _KEY_LIKE.sub("<hidden>", argument)


def say(line: str) -> None:
    print(escaped(line), file=sys.stderr)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # With abbreviations, `--key SECRET` would be taken for `--key-file`.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.print_usage(sys.stderr)
        say(f"{self.prog}: {without_keys(message)}")
        raise SystemExit(Exit.USAGE)


class Progress:
    """One line that rewrites itself, on a terminal only, once a run has taken a while."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _QUIET_SECONDS if sys.stderr.isatty() else float("inf")
        self._width = 0

    def show(self, line: str, *, at_once: bool = False) -> None:
        if time.monotonic() >= self._due or (at_once and self._width):
            self._due = time.monotonic() + _REFRESH_SECONDS
            print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(line)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0
