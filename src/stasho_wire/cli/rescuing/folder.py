"""Write into the rescue's folder without following a symlink, or losing what a user put there."""

import os
from contextlib import suppress
from hashlib import sha256

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.output import has_content, holds, replace_file
from stasho_wire.cli.streams import read_whole
from stasho_wire.primitives.limits import DEFAULT_LIMITS


def refuse_symlink(path: str) -> None:
    """Raise `CommandError` if `path` is a symlink, since it could lead anywhere."""
    if os.path.islink(path):
        raise CommandError(Exit.WRITE_FAILED, f"{path} is a symlink, so nothing is written there")


def make_folder(path: str) -> None:
    """Make a private folder, unless it exists. Raises as `refuse_symlink` does."""
    refuse_symlink(path)
    with suppress(FileExistsError):
        os.mkdir(path, 0o700)


def save(path: str, data: bytes, *, force: bool) -> bool:
    """Write a private file. Returns False if one with other bytes is there, and was kept."""
    refuse_symlink(path)
    if has_content(path) and not force and not holds(path, data):
        return False
    replace_file(path, data)
    return True


def save_with_checksum(path: str, data: bytes, *, force: bool) -> bool:
    """Write as `save` does, but also replace a file that this function wrote and nobody edited."""
    if os.path.isfile(path):
        heading, _, rest = read_whole(path, DEFAULT_LIMITS.bundle_bytes).partition(b"\n")
        force = force or heading == _heading_for(rest)
    return save(path, _heading_for(data) + b"\n" + data, force=force)


def _heading_for(data: bytes) -> bytes:
    return f"# Written by stasho-wire rescue. Checksum: {sha256(data).hexdigest()[:16]}".encode()
