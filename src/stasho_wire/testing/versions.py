"""Which version a node serves of an aggregate or a post. The order of arrival matters."""

from collections.abc import Container
from operator import attrgetter

from stasho_wire.testing.formats import Json
from stasho_wire.testing.stored import ErrorCode, RejectedError, StoredMessage

_by_date = attrgetter("date")


class Aggregate:
    """The writes to one key of one owner, merged as each arrives.

    A node takes short cuts to avoid a rebuild, and not all of them give what a rebuild would.
    """

    value: Json
    created: float
    last_revision: StoredMessage

    def __init__(self, writes: list[StoredMessage]) -> None:
        self._rebuild(writes)

    def add(self, write: StoredMessage) -> None:
        """Merge a write. Raises `RejectedError`, and changes nothing, if a rebuild fails."""
        entries = write.content["content"]
        if write.date > self.last_revision.date:
            self._append(write)
        elif write.date < self.created:
            self.value, self.created = entries | self.value, write.date
        elif self.value.keys().isdisjoint(entries):
            self._append(write)  # This moves the last revision back in time.
        elif not entries.keys() <= self.last_revision.content["content"].keys():
            self._rebuild([*self.writes, write])
            return
        # Otherwise the last revision has replaced all of its entries, so the value stays.
        self.writes.append(write)

    def without(self, hashes: Container[str]) -> "Aggregate | None":
        """A rebuild from the other writes, if there are any. Raises `RejectedError` if it fails."""
        others = [write for write in self.writes if write.hash not in hashes]
        return Aggregate(others) if others else None

    def _append(self, write: StoredMessage) -> None:
        self.value |= write.content["content"]
        self.last_revision = write

    def _rebuild(self, writes: list[StoredMessage]) -> None:
        ordered = sorted(writes, key=_by_date)
        if len(ordered) > 1 and ordered[-1].date == ordered[-2].date:
            raise RejectedError(
                ErrorCode.INTERNAL_ERROR
            )  # The node's query finds two last revisions.
        self.writes, self.created = writes, ordered[0].date
        self.value = {}
        for write in ordered:
            self._append(write)


class Post:
    """An original POST and its amends."""

    def __init__(self, original: StoredMessage) -> None:
        self.original = self.current = original
        self.amends: list[StoredMessage] = []

    def add(self, amend: StoredMessage) -> None:
        """Take an amend. It is served only if it is strictly later than the current version."""
        self.amends.append(amend)
        if amend.date > self.current.date:
            self.current = amend

    def forget(self, amend: StoredMessage) -> None:
        """Drop an amend. The newest of the others follows it, even if older than the original."""
        self.amends.remove(amend)
        if self.current is amend:
            self.current = max(self.amends, key=_by_date, default=self.original)
