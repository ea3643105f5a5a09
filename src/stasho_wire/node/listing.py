"""Find out which messages a node has for a wallet: list them all, or count what is new.

No listing goes by arrival, and a signer chooses its own dates, so no date tells what is new.
Counting does. A catch-up knows how many messages the node had. It asks for the listing, oldest
first, from a few rows before the end of those. If exactly that few of the rows are known, then no
unknown message lies before them, and the others are all that is new.

That holds only while nothing has left the listing, since one message that has gone would hide one
that has come. So a catch-up also counts what the node has forgotten and removed. If any of those
counts has changed, or is not given, it lists everything again.
"""

from dataclasses import replace
from typing import NamedTuple

from stasho_wire.history import Inbox, read_inbox
from stasho_wire.node.client import PAGE_SIZE, Client, Rows
from stasho_wire.node.gone import (
    GoneCounts,
    are_unchanged,
    list_gone,
    possible_forgetters,
    with_statuses,
)
from stasho_wire.node.planner import Plan
from stasho_wire.node.reading import read_rows
from stasho_wire.signing.verified import VerifiedMessage

# How many known rows to ask for again, in turn. A write from a slow clock may lie among them.
_OVERLAPS = (4, 32)


class Listing(NamedTuple):
    """A wallet's messages as a node lists them. `failure` says why some may be missing."""

    inbox: Inbox  # It keeps earlier messages that the node no longer has, marked as absent.
    hashes: frozenset[str] = frozenset()
    failure: str | None = None
    gone_counts: GoneCounts | None = None  # None if the next catch-up must list everything


def count_new(client: Client, before: Listing) -> Plan[Listing | None]:
    """Add the new messages to `before`. None unless counting proves that they are all."""
    counts = before.gone_counts
    if counts is None:
        return None
    new, surplus = yield from _new_rows(client, before.hashes)
    if surplus != 0:
        return None
    now = before
    if new.entries:
        absent = {h: status for h, status in before.inbox.absent.items() if h not in new.messages}
        inbox = yield from read_rows(client, new, replace(before.inbox, absent=absent))
        counts = counts._replace(forgetters=possible_forgetters(client, inbox))
        now = Listing(inbox, before.hashes.union(new.messages), gone_counts=counts)
    # This comes last, so that a FORGET during the requests above is noticed too.
    is_nothing_gone = yield from are_unchanged(client, counts)
    return now if is_nothing_gone and not now.inbox.damage else None


def list_all(client: Client, held: Inbox) -> Plan[Listing]:
    """List every message of the wallet. This cures any damage or gap in `held`."""
    listing, is_sound = yield from _list_once(client, held)
    if not is_sound:
        # A reply was damaged, or a FORGET came in between. Neither is likely to happen again.
        verified = replace(held, messages=held.messages + listing.inbox.messages)
        listing, _ = yield from _list_once(client, verified)
    return listing


def _list_once(client: Client, held: Inbox) -> Plan[tuple[Listing, bool]]:
    """Returns the listing, and False if a second try may give a better one."""
    # `owners`, since `addresses` would leave out all that delegates and session keys have signed.
    rows = yield from client.listing(owners=client.owners)
    if rows.failure:
        inbox = read_inbox(rows.entries, client.settings, known=held)
        return Listing(inbox, failure=rows.failure), True
    inbox = yield from read_rows(client, rows, _still_valid(held, rows))
    gone = yield from list_gone(client, inbox)

    # A damaged cursor skips rows and leaves no other trace, so the listing is counted too.
    new, surplus = yield from _new_rows(client, frozenset(rows.messages))
    inbox = yield from read_rows(client, new, inbox)
    hashes = frozenset(rows.messages).union(new.messages)
    if surplus is not None and surplus > 0:
        failure = f"the node has more messages than the {len(hashes)} that it listed"
        return Listing(inbox, failure=failure), False

    inbox = yield from with_statuses(client, inbox, hashes, gone.rows)
    has_lost_rows = bool(surplus) or not hashes.isdisjoint(gone.hashes)  # since they were listed
    can_count = surplus is not None and not has_lost_rows
    listing = Listing(inbox, hashes, gone_counts=gone.counts if can_count else None)
    return listing, not (has_lost_rows or inbox.damage)


def _new_rows(client: Client, known: frozenset[str]) -> Plan[tuple[Rows, int | None]]:
    """The rows at the end of the wallet's listing that are not `known`, and the surplus.

    The surplus is 0 if the node lists just those two sets. It is above 0 if the node may list more,
    below 0 if it has lost a known message, and None if it does not say.
    """
    for overlap in _OVERLAPS:
        # A query has no offset, but page 2 starts at the size of a page. A short listing would
        # make that page too small to hold what is new, so it is read from its start.
        start = len(known) - overlap if len(known) > 3 * overlap else 0
        size, number = (start, 2) if start else (len(known) + PAGE_SIZE, 1)
        query = {"owners": client.owners, "sortOrder": "1"}
        rows, page = yield from client.page(**query, pagination=size, page=number)
        if page is None or page.size != size:
            return Rows(), None
        is_full = len(page.rows) == size  # Then more rows may follow.
        if page.total > start + len(page.rows) and not is_full:
            return Rows(), None  # The reply has lost a row.
        unknown = {h: row for h, row in rows.messages.items() if h not in known}
        surplus = 1 if is_full else start + len(rows.messages) - len(known) - len(unknown)
        if surplus <= 0:
            break
    return Rows(unknown, damage=rows.damage), surplus


def _still_valid(held: Inbox, rows: Rows) -> Inbox:
    """What is kept of `held` after a whole listing: its verified messages, and nothing else.

    A copy that differs from the node's is left out, since its unsigned channel may be damaged.
    """

    def agrees(message: VerifiedMessage) -> bool:
        row = rows.messages.get(message.item_hash)
        if row is None:
            return True
        return (row.get("sender"), row.get("channel")) == (message.sender, message.channel)

    return Inbox(messages=tuple(filter(agrees, held.messages)), contents=held.contents)
