"""Paths as people type them, checked before any secret is asked for."""

import os
from collections.abc import Iterable
from glob import glob

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.terminal import without_keys


def expanded(patterns: Iterable[str]) -> list[str]:
    """Expand `~` and wildcards, which Windows shells and quotes leave alone.

    A name that exists is never a pattern, and a pattern that matches nothing stays as it is.
    """
    paths = []
    for pattern in patterns:
        if os.path.lexists(pattern):
            paths.append(pattern)
        else:
            paths += sorted(glob(os.path.expanduser(pattern), recursive=True)) or [pattern]
    return paths


def one_file(pattern: str, failure: Exit = Exit.UNREADABLE) -> str:
    """The one readable file that `pattern` names, or `-`. Raises `CommandError` otherwise."""
    path, *others = expanded([pattern])
    if others:
        count = len(others) + 1
        raise CommandError(Exit.USAGE, f"{without_keys(pattern)} matches {count} files, not one")
    check_readable(path, failure)
    return path


def check_readable(path: str, failure: Exit = Exit.UNREADABLE) -> None:
    """Raise `CommandError` with `failure` unless `path` is `-` or a file that can be read."""
    # Opening a named pipe to try it would use it up.
    if path == "-" or (os.access(path, os.R_OK) and not os.path.isdir(path)):
        return
    cause = "permission denied" if os.path.exists(path) else "no such file"
    cause = "it is a folder" if os.path.isdir(path) else cause
    raise CommandError(failure, f"cannot read {without_keys(path)}: {cause}")
