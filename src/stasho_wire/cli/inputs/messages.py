"""The saved messages that a subcommand reads."""

import argparse
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from hashlib import sha256
from tempfile import SpooledTemporaryFile
from typing import IO, Self

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.folders import list_files
from stasho_wire.cli.inputs.paths import check_readable
from stasho_wire.cli.inputs.survey import Survey, survey
from stasho_wire.cli.streams import opened, read_whole
from stasho_wire.cli.terminal import Progress, counted, say
from stasho_wire.errors import StashoWireError
from stasho_wire.primitives.limits import DEFAULT_LIMITS, MIB
from stasho_wire.sources.reading import FoundFile, Source
from stasho_wire.sources.unpacking import PIECE

EMPTY_LISTING = (
    "the input is an empty listing: the node has no message for the address that was asked for. "
    "Put your own address in the request, in its mixed-case spelling, since a node matches it "
    "exactly. If you did, try the wallet's other accounts"
)
_EMPTY_INPUT = "the input is empty, as after a download that failed: save the messages again"


def add_message_arguments(parser: argparse.ArgumentParser, *, required: bool) -> None:
    """Declare PATH, as `operands`, and `--content`."""
    parser.add_argument(
        "operands",
        nargs="+" if required else "*",
        metavar="PATH",
        help="a file, a folder, or - for stdin",
    )
    parser.add_argument(
        "--content",
        action="append",
        default=[],
        metavar="F",
        help="the stored bytes of a message that is not inline; can be repeated",
    )


def stored_contents(paths: Sequence[str]) -> dict[str, bytes]:
    """The bytes of each file, by their SHA-256. Raises `CommandError` if one cannot be read."""
    contents = (read_whole(path, DEFAULT_LIMITS.message_bytes) for path in paths)
    return {sha256(content).hexdigest(): content for content in contents}


class Messages(ExitStack):
    """The files behind `paths`, checked now and read later, in a `with` block.

    `output` is this run's output file or folder, which is not read. The constructor and every
    read raise `CommandError` for a file that is unusable.
    """

    def __init__(self, paths: Sequence[str], output: str | None = None) -> None:
        super().__init__()
        self._files = list_files(paths, but=output)
        for file in self._files:
            check_readable(file.path)
        self.progress = Progress()
        self.callback(self.progress.clear)
        self._bytes_read = 0
        # A pipe can be read only once. These hold what it gave, for a second look.
        self._copies: dict[str, IO[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def sources(self) -> Iterator[Source]:
        """One source for each file. At the end, it names the files that held no message."""
        passed_over: list[str] = []
        yield from self._sources(passed_over, copied=MIB)
        if passed_over:
            self.progress.clear()
            others = (
                f" and {counted(len(passed_over) - 1, 'other file')}" if passed_over[1:] else ""
            )
            them = "them" if others else "it"
            say(f"Passing over {passed_over[0]}{others}, with no message in {them}")
        self.progress.show(f"read {self._bytes_read / 1e6:,.0f} MB; finishing", at_once=True)

    def owners(self, channel: str) -> list[str]:
        """The owners in the `survey`."""
        return self.survey(channel).owners

    def survey(self, channel: str) -> Survey:
        """Read the files through, for the wallets that they name. `sources` can still follow."""
        found = self._survey(channel)
        if found.is_empty_listing:
            raise CommandError(Exit.UNREADABLE, EMPTY_LISTING)
        return found

    def were_an_empty_listing(self) -> bool:
        """After `sources`: whether the files held only a node's word that it has no message."""
        return self._bytes_read <= MIB and self._survey(None).is_empty_listing

    def _survey(self, channel: str | None) -> Survey:
        try:
            return survey(self._sources([], copied=float("inf")), channel)
        except StashoWireError as error:
            raise CommandError(Exit.UNREADABLE, str(error)) from None
        finally:
            self.progress.clear()

    def _sources(self, passed_over: list[str], copied: float) -> Iterator[Source]:
        self._bytes_read = 0
        for path, found in self._files:
            name, chunks = "stdin" if path == "-" else path, self._chunks(path, copied)
            yield FoundFile(name, chunks, passed_over) if found else Source(name, chunks)
        if not self._bytes_read:
            raise CommandError(Exit.UNREADABLE, _EMPTY_INPUT)

    def _chunks(self, path: str, copied: float) -> Iterator[bytes]:
        """Of a pipe, a copy is kept while no more than `copied` bytes have been read."""
        with ExitStack() as reading:
            copy = None
            if file := self._copies.get(path):
                file.seek(0)
            else:
                file = reading.enter_context(opened(path))
                if path == "-" or not os.path.isfile(path):
                    copy = self._copies[path] = self.enter_context(SpooledTemporaryFile(MIB))
            for chunk in iter(partial(file.read, PIECE), b""):
                self._bytes_read += len(chunk)
                self.progress.show(f"read {self._bytes_read / 1e6:,.0f} MB")
                if copy and self._bytes_read <= copied:
                    copy.write(chunk)
                yield chunk
