"""Find out which messages a node has for a wallet: list them all, or count what is new.

No listing goes by arrival, and a signer chooses its own dates, so no date tells what is new.
Counting does. If the messages known before, plus the newest few, are as many as the node lists,
then none is missing. That holds only while nothing has left the listing, since one message that
has gone would hide one that has come. So a catch-up also counts what the node has forgotten and
removed. If any of those counts has changed, or is not given, it lists everything again.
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

# How many of the newest rows to ask for, in turn. A deployment is three messages.
_NEWEST = (4, 32, PAGE_SIZE)


class Listing(NamedTuple):
    """A wallet's messages as a node lists them. `failure` says why some may be missing."""

    inbox: Inbox  # It keeps earlier messages that the node no longer has, marked as absent.
    hashes: frozenset[str] = frozenset()
    failure: str | None = None
    gone_counts: GoneCounts | None = None  # None if the next catch-up must list everything


def count_new(client: Client, before: Listing) -> Plan[Listing | None]:
    """Add the newest messages to `before`. None unless counting proves that they are all."""
    counts = before.gone_counts
    if counts is None:
        return None
    new, surplus = yield from _newest(client, before.hashes)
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
    new, surplus = yield from _newest(client, frozenset(rows.messages))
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


def _newest(client: Client, known: frozenset[str]) -> Plan[tuple[Rows, int | None]]:
    """The newest rows that are not `known`, and the node's `surplus` over the two together."""
    for size in _NEWEST:
        rows, _ = yield from client.page(owners=client.owners, pagination=size)
        if rows.failure:
            return Rows(), None
        unknown = {h: row for h, row in rows.messages.items() if h not in known}
        if len(unknown) == size and size != _NEWEST[-1]:
            continue  # More new rows may follow, whatever the count says.
        surplus = yield from client.surplus(len(known) + len(unknown), owners=client.owners)
        if surplus is None or surplus <= 0:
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
