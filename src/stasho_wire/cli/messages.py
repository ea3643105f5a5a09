"""The saved messages that `recover` and `verify` read."""

import argparse
from collections.abc import Iterator, Sequence

from stasho_wire.cli import folders, streams
from stasho_wire.cli.paths import check_readable
from stasho_wire.cli.terminal import Progress
from stasho_wire.sources.reading import Source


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


def message_sources(
    paths: Sequence[str], progress: Progress, output: str | None = None
) -> Iterator[Source]:
    """Check the paths now, and read them later. Raises `CommandError` for one that is unusable."""
    files = folders.list_files(paths, but=output)
    for file in files:
        check_readable(file.path)
    return streams.sources(files, progress)
