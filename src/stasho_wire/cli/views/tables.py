"""Lay out untrusted text in columns."""

from collections.abc import Sequence
from typing import Any

from tabulate import tabulate

from stasho_wire.cli.terminal import escaped

_NARROWEST_COLUMN = 12
_PLAIN: dict[str, Any] = {
    "tablefmt": "plain",
    "disable_numparse": True,
    "preserve_whitespace": True,
}


def table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], width: int | None, *, wrap: str
) -> list[str]:
    """The lines of a table. To fit in `width`, the column with the heading `wrap` is wrapped."""
    cells = [list(map(escaped, row)) for row in [headings, *rows]]
    widths: list[int | None] = [None] * len(headings)
    if width is not None:
        column = headings.index(wrap)
        # The other columns hold ASCII, unless a record is odd, so their length is their width.
        others = tabulate([row[:column] + row[column + 1 :] for row in cells], **_PLAIN)
        room = width - max(map(len, others.split("\n"))) - len("  ")
        widths[column] = max(room, _NARROWEST_COLUMN)
    return tabulate(cells, maxcolwidths=widths, **_PLAIN).split("\n")
