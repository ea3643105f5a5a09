"""Read the parameters of a request. A bad one raises `ValueError`, which a node answers 422."""

import math
import re
from collections.abc import Iterable
from urllib.parse import parse_qsl

from stasho_wire.testing.formats import Json

_DEFAULT_PAGE_SIZE = 20
# A real node knows these. To ignore one would give a wrong reply, so each is refused.
_LEFT_OUT = frozenset({"tags", "value_only", "with_info"})


class Query(dict[str, str]):
    """A query string by name. A node ignores a name that it does not know."""

    def __init__(self, text: str) -> None:
        super().__init__(parse_qsl(text, keep_blank_values=True))
        if left_out := _LEFT_OUT.intersection(self):
            raise ValueError(f"FakeNode leaves out '{min(left_out)}'")

    def among(self, name: str) -> frozenset[str]:
        """The comma-separated values of a filter. Empty if it is not given."""
        return frozenset(self[name].split(",") if self.get(name) else ())

    def filters(self, names: Iterable[str]) -> dict[str, frozenset[str]]:
        """The values of each of these filters that is given."""
        return {name: self.among(name) for name in filter(self.get, names)}

    def require(self, name: str, pattern: str) -> None:
        """Raise `ValueError` unless every value of a filter matches a regular expression."""
        if not all(re.fullmatch(pattern, value) for value in self.among(name)):
            raise ValueError(f"'{name}' has a value that is not of its kind")

    @property
    def dates(self) -> tuple[float, float]:
        """From `startDate` to before `endDate`. A date of 0 is no limit."""
        start, end = (round(float(self.get(name, 0)), 6) for name in ("startDate", "endDate"))
        if not 0 <= start <= (end or math.inf):
            raise ValueError("dates cannot be negative, nor 'endDate' lower than 'startDate'")
        return start, end or math.inf

    @property
    def order(self) -> int:
        """1 for oldest first, -1 for newest first."""
        if (order := int(self.get("sortOrder", -1))) not in (1, -1):
            raise ValueError("'sortOrder' must be 1 or -1")
        return order

    @property
    def page_size(self) -> int:
        """The rows on a page. 0 means all."""
        return self._at_least(0, "pagination", _DEFAULT_PAGE_SIZE)

    @property
    def rows(self) -> slice:
        """Which rows the numbered page holds."""
        start = (self._at_least(1, "page", 1) - 1) * self.page_size
        return slice(start, start + self.page_size if self.page_size else None)

    def page(self, item: str, rows: list[Json], total: int) -> Json:
        """The reply that holds a numbered page."""
        return {
            item: rows,
            "pagination_item": item,
            "pagination_page": int(self.get("page", 1)),
            "pagination_per_page": self.page_size,
            "pagination_total": total,
        }

    def _at_least(self, least: int, name: str, default: int) -> int:
        if (value := int(self.get(name, default))) < least:
            raise ValueError(f"'{name}' must be at least {least}")
        return value
