"""The saved messages that a subcommand reads."""

import argparse
import os
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from hashlib import sha256
from tempfile import SpooledTemporaryFile
from typing import IO, Self

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.paths import expanded, list_files, one_file
from stasho_wire.cli.inputs.survey import Survey, survey
from stasho_wire.cli.streams import input_name, opened, read_whole
from stasho_wire.cli.terminal import Progress, counted, say
from stasho_wire.errors import StashoWireError
from stasho_wire.primitives.limits import DEFAULT_LIMITS, MIB
from stasho_wire.sources.entries import CURL_LINE
from stasho_wire.sources.reading import FoundFile, Source
from stasho_wire.sources.unpacking import PIECE


def add_message_arguments(parser: argparse.ArgumentParser, *, nargs: str) -> None:
    """Declare PATH, as `operands`, and `--content`."""
    parser.add_argument(
        "operands", nargs=nargs, metavar="PATH", help="a file, a folder, or - for stdin"
    )
    parser.add_argument(
        "--content",
        action="append",
        default=[],
        metavar="F",
        help="the stored bytes of a message that is not inline; can be repeated",
    )


def curl_line(address: str | None) -> str:
    """The command that saves a wallet's messages."""
    return CURL_LINE.replace("ADDRESS", address or "ADDRESS")


def empty_input(address: str | None = None) -> CommandError:
    """The error for an input that is intact, and has no message of anyone."""
    return CommandError(
        Exit.UNREADABLE,
        "the input is empty, or is an empty listing. A node sends that when it has no message "
        "for the address, which it matches only in its mixed-case spelling. Save the messages "
        "again with this line, and if that gives none, try the wallet's other accounts:",
        curl_line(address),
    )


class Messages(ExitStack):
    """The files that PATH and `--content` name, checked now and read later, in a `with` block.

    `output` is this run's output file or folder, which is not read. `inputs` lists the paths that
    were named. The constructor and every read raise `CommandError` for a file that is unusable.
    """

    def __init__(self, arguments: argparse.Namespace, output: str | None = None) -> None:
        super().__init__()
        paths = expanded(arguments.operands)
        self._files = list_files(paths, but=output)
        self._content_paths = list(map(one_file, expanded(arguments.content)))
        self.inputs = [*paths, *self._content_paths]
        self.progress = Progress()
        self.callback(self.progress.clear)
        # A pipe can be read only once. These hold what it gave to the survey.
        self._pipe_copies: dict[str, IO[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def contents(self) -> dict[str, bytes]:
        """The bytes of each `--content` file, by their SHA-256."""
        contents = (read_whole(path, DEFAULT_LIMITS.message_bytes) for path in self._content_paths)
        return {sha256(content).hexdigest(): content for content in contents}

    def sources(self) -> Iterator[Source]:
        """One source for each file. At the end, it names the files that held no message."""
        passed_over: list[str] = []
        yield from self._sources(passed_over, will_read_again=False)
        if passed_over:
            self.progress.clear()
            count = counted(len(passed_over), "file")
            say(f"Passing over {count} with no message, such as {passed_over[0]}")

    def survey(self, channel: str) -> Survey:
        """Read the files through, for the wallets that they name. `sources` can still follow."""
        try:
            found = survey(self._sources([], will_read_again=True), channel)
        except StashoWireError as error:
            raise CommandError(Exit.UNREADABLE, str(error)) from None
        finally:
            self.progress.clear()
        if found is None:
            raise empty_input()
        return found

    def _sources(self, passed_over: list[str], *, will_read_again: bool) -> Iterator[Source]:
        for path, is_in_folder in self._files:
            chunks = self._chunks(path, will_read_again)
            if is_in_folder:
                yield FoundFile(path, chunks, passed_over)
            else:
                yield Source(input_name(path), chunks)

    def _chunks(self, path: str, will_read_again: bool) -> Iterator[bytes]:
        with ExitStack() as reading:
            copy = None
            if file := self._pipe_copies.get(path):
                file.seek(0)
            else:
                file = reading.enter_context(opened(path))
                if will_read_again and (path == "-" or not os.path.isfile(path)):
                    copy = self._pipe_copies[path] = self.enter_context(SpooledTemporaryFile(MIB))
            for chunk in iter(partial(file.read, PIECE), b""):
                self.progress.add(len(chunk))
                if copy:
                    copy.write(chunk)
                yield chunk
