"""Lay out untrusted text in columns."""

from collections.abc import Sequence

import wcwidth
from tabulate import tabulate

from stasho_wire.cli.terminal import escaped

_NARROWEST_COLUMN = 12
_GAP = "  "


def table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], width: int | None, *, wrap: str
) -> list[str]:
    """The lines of a table. To fit in `width`, the column with the heading `wrap` is wrapped."""
    cells = [list(map(escaped, row)) for row in [headings, *rows]]
    if width is not None:
        column = headings.index(wrap)
        other_columns = _lines([row[:column] + row[column + 1 :] for row in cells])
        room = width - max(map(wcwidth.width, other_columns)) - len(_GAP)
        # tabulate can wrap a column itself, but then it fails on text such as "1,000".
        for row in cells:
            row[column] = "\n".join(wcwidth.wrap(row[column], max(room, _NARROWEST_COLUMN)))
    return _lines(cells)


def _lines(cells: list[list[str]]) -> list[str]:
    text = tabulate(cells, tablefmt="plain", disable_numparse=True, preserve_whitespace=True)
    return text.split("\n")
