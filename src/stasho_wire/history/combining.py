"""Make one inbox from another: with more input, with another history's, or with less."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from stasho_wire.errors import StashoWireError
from stasho_wire.history.foreign import Foreign, Line
from stasho_wire.history.inbox import Inbox, Listings, Settings
from stasho_wire.history.inbox_reader import read_inbox
from stasho_wire.history.judge import NOT_TAKEN
from stasho_wire.history.losses import cured_by_listing
from stasho_wire.models.message import MAX_TIME
from stasho_wire.sources.budget import FileLimitError
from stasho_wire.sources.entries import GONE, nothing_usable
from stasho_wire.sources.listings import Page, whole_listings
from stasho_wire.sources.reading import Data, Placed, read


def add_saved(
    known: Inbox, data: Data, settings: Settings, contents: Mapping[str, bytes] | None
) -> Inbox:
    """`known`, with the saved messages in `data`.

    Raises `UnusableInputError` or `LimitError` if the two together hold damage and nothing else.
    """
    entries: Iterable[Placed] = read(data, settings.limits)
    has_read_anything = known.channels or known.statuses or known.gaps
    if not has_read_anything:
        entries = refusing_the_unusable(entries)
    inbox = replace(read_inbox(entries, settings, contents, known), is_saved=True)
    # Only the new input's pages: an earlier listing knows nothing of a line that came after it.
    return cured_by_pages(inbox, set(inbox.listings.pages) - set(known.listings.pages))


def add_history(
    first: Inbox, second: Inbox, settings: Settings, contents: Mapping[str, bytes] | None
) -> Inbox:
    """What two histories of one wallet hold. A whole listing in the second cures the first."""
    inbox = read_inbox((), settings, contents, first + second)
    # Nothing says which is the later. But a message that a node has forgotten or removed never
    # comes back, and one that it has served is no longer pending.
    arrived = _served(first) | _served(second)
    absent = {
        item_hash: status
        for item_hash, status in inbox.absent.items()
        if status in GONE or item_hash not in arrived
    }
    as_of = None
    if first.as_of is not None and second.as_of is not None:
        as_of = max(first.as_of, second.as_of)
    inbox = replace(inbox, absent=absent, as_of=as_of)
    if second.is_saved:
        return cured_by_pages(inbox, second.listings.pages)
    if second.damage or second.gaps or second.as_of is not None:
        return inbox
    # The second is a whole fetch. If it cures the first, it also makes up for any missing page.
    without_pages = replace(inbox, listings=Listings())
    cured = cured_by_listing(without_pages, _served(second))
    return inbox if cured is without_pages else cured


def _served(inbox: Inbox) -> set[str]:
    """The messages that a node served, if the inbox came straight from one."""
    if inbox.is_saved:
        return set()
    return {message.item_hash for message in inbox.messages} - inbox.absent.keys()


def cured_by_pages(inbox: Inbox, pages: Iterable[Page]) -> Inbox:
    """The inbox without its damage and gaps, if the saved `pages` list the whole wallet."""
    if not (inbox.damage or inbox.gaps):
        return inbox
    for rows in whole_listings(list(pages)):
        # A page does not say which query it answers. One of a single type leaves the others out.
        if {"AGGREGATE", "POST"} <= set(rows.values()):
            inbox = cured_by_listing(inbox, rows)
    return inbox


def until(inbox: Inbox, time: float) -> Inbox:
    """What was signed up to `time`. Nodes' statuses are about the present, so they are left out."""

    def signed_by_then(lines: Iterable[Line]) -> Iterator[Line]:
        for line in lines:
            signed = line.message.content.get("time")
            if not (isinstance(signed, int | float) and signed > time):
                yield line

    taken = [m for m in inbox.messages if inbox.absent.get(m.item_hash) not in NOT_TAKEN]
    latest = MAX_TIME if inbox.as_of is None else inbox.as_of
    return replace(
        inbox,
        messages=tuple(message for message in taken if message.time <= time),
        unproven=tuple(signed_by_then(inbox.unproven)),
        foreign=Foreign(tuple(signed_by_then(inbox.foreign.lines))),
        statuses={},
        refused=(),
        absent={},
        as_of=max(0, min(time, latest)),
    )


def refusing_the_unusable(entries: Iterable[Placed]) -> Iterator[Placed]:
    """Yield the entries. Then raise if they held damage, and no message at all."""
    fault = None
    is_usable = False
    for placed in entries:
        label, number, entry = placed
        if not isinstance(entry, StashoWireError):
            is_usable = is_usable or not isinstance(entry, Page)
        elif fault is None or isinstance(entry, FileLimitError):  # That is why reading stopped.
            fault = nothing_usable(f"{label}{number}", entry)
        yield placed
    if fault and not is_usable:
        raise fault
