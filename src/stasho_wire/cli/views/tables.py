"""Lay out untrusted text in columns."""

from collections.abc import Iterator, Sequence
from unicodedata import category, east_asian_width

from stasho_wire.cli.terminal import escaped

_GAP = "  "
_NARROWEST_COLUMN = 12


def table(rows: Sequence[Sequence[str]], width: int | None, *, elastic: int) -> Iterator[str]:
    """The lines of `rows`. To fit in `width`, the cells of column `elastic` are cut short."""
    cells = [[escaped(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    if width is not None:
        room = width - (sum(widths) - widths[elastic]) - len(_GAP) * (len(widths) - 1)
        widths[elastic] = min(widths[elastic], max(room, _NARROWEST_COLUMN))
    for row in cells:
        yield _GAP.join(map(_fitted, row, widths)).rstrip()


def _fitted(cell: str, width: int) -> str:
    if _width(cell) > width:
        cell = cell[:width]
        while _width(cell) > width - len("..."):
            cell = cell[:-1]
        cell += "..."
    return cell + " " * (width - _width(cell))


def _width(text: str) -> int:
    """On a terminal an accent or a joiner takes no column, and a Chinese character two."""
    spacing = (c for c in text if category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if east_asian_width(c) in "WF" else 1 for c in spacing)
