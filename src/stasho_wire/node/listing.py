"""Find out which messages a node has for a wallet: list them all, or count what is new.

No listing goes by arrival, and a signer chooses its own dates, so no date tells what is new.
Counting does. A catch-up knows how many messages the node had. It asks for the listing, oldest
first, starting four rows before the end of those. If exactly four of the rows that come back are
known, then no unknown message lies before them, and the other rows are all that is new.

That holds only while nothing has left the listing, since one message that has gone would hide one
that has come. So a whole listing begins with a checkpoint, which counts what the node has forgotten
and removed. If a catch-up finds any count changed, or is not given one, it lists everything again.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from stasho_wire.history import Inbox, read_inbox
from stasho_wire.node.client import PAGE_SIZE, Client, Received
from stasho_wire.node.gone import Checkpoint, is_nothing_more_gone, list_gone, with_statuses
from stasho_wire.node.planner import Plan
from stasho_wire.node.reading import verify
from stasho_wire.signing.verified import VerifiedMessage

# How many known rows to ask for again, in turn. A write from a slow clock may lie among them.
_OVERLAPS = (4, 32)


class WalletListing(NamedTuple):
    """A wallet's messages as a node lists them. `failure` says why some may be missing."""

    inbox: Inbox  # It keeps earlier messages that the node no longer has, marked as absent.
    hashes: frozenset[str] = frozenset()
    failure: str | None = None
    checkpoint: Checkpoint | None = None  # None if the next catch-up must list everything


def count_new(client: Client, before: WalletListing) -> Plan[WalletListing | None]:
    """Add the new messages to `before`. None unless counting proves that they are all."""
    if before.checkpoint is None:
        return None
    new, surplus = yield from _new_rows(client, before.hashes)
    if surplus != 0:
        return None
    now = before
    if new.entries:
        absent = {h: status for h, status in before.inbox.absent.items() if h not in new.messages}
        inbox = yield from verify(client, new, replace(before.inbox, absent=absent))
        arrived = (message for message in inbox.messages if message.item_hash in new.messages)
        if inbox.damage or before.checkpoint.is_outdated_by(arrived):
            return None
        if not _are_the_wallets(new.messages, inbox):
            return None
        now = before._replace(inbox=inbox, hashes=before.hashes.union(new.messages))
    # This comes last, so that a FORGET during the requests above is noticed too.
    return now if (yield from is_nothing_more_gone(client, before.checkpoint)) else None


def list_all(client: Client, held: Inbox) -> Plan[WalletListing]:
    """List every message of the wallet. This cures any damage or gap in `held`."""
    listing, is_sound = yield from _list_once(client, held)
    if not is_sound:
        # A reply was damaged, or a FORGET came in between. Neither is likely to happen again.
        verified = replace(held, messages=held.messages + listing.inbox.messages)
        listing, _ = yield from _list_once(client, verified)
    return listing


def _list_once(client: Client, held: Inbox) -> Plan[tuple[WalletListing, bool]]:
    """List every message of the wallet. Also returns False if a second try may do better."""
    # This comes first, so that the next catch-up notices a FORGET during the requests below.
    gone = yield from list_gone(client)
    # `owners`, since `addresses` would leave out all that delegates and session keys have signed.
    received = yield from client.listing(owners=client.owners)
    if received.failure:
        inbox = read_inbox(received.entries, client.settings, known=held)
        return WalletListing(inbox, failure=received.failure), True
    inbox = yield from verify(client, received, _still_valid(held, received))

    # A damaged cursor skips rows and leaves no other trace, so the listing is counted too.
    new, surplus = yield from _new_rows(client, frozenset(received.messages))
    inbox = yield from verify(client, new, inbox)
    hashes = frozenset(received.messages).union(new.messages)
    if surplus is not None and surplus > 0:
        failure = f"the node has more messages than the {len(hashes)} that it listed"
        return WalletListing(inbox, failure=failure), False

    inbox = yield from with_statuses(client, inbox, hashes, gone)
    listing = WalletListing(inbox, hashes)
    if surplus == 0 and gone.checkpoint and _are_the_wallets(hashes, inbox):
        # The wallet in lower case is another owner, whose grants the checkpoint has not read.
        respelled = (m for m in inbox.messages if m.address != client.settings.wallet)
        if not gone.checkpoint.is_outdated_by(respelled):
            listing = listing._replace(checkpoint=gone.checkpoint)
    return listing, not (surplus or inbox.damage)


def _are_the_wallets(listed: Iterable[str], inbox: Inbox) -> bool:
    """Whether the wallet owns every listed message, so that a checkpoint shows if one leaves.

    pyaleph 0.9.2 ignores `owners`, and lists other wallets' messages too.
    """
    own = {message.item_hash for message in inbox.messages}
    return own.union(line.message.item_hash for line in inbox.unproven).issuperset(listed)


def _new_rows(client: Client, known: frozenset[str]) -> Plan[tuple[Received, int | None]]:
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
        received, page = yield from client.page(**query, pagination=size, page=number)
        if page is None or page.size != size:
            return Received(), None
        is_full = len(page.rows) == size  # Then more rows may follow.
        if page.total > start + len(page.rows) and not is_full:
            return Received(), None  # The reply has lost a row.
        unknown = {h: row for h, row in received.messages.items() if h not in known}
        surplus = 1 if is_full else start + len(received.messages) - len(known) - len(unknown)
        if surplus <= 0:
            break
    return Received(unknown, damage=received.damage), surplus


def _still_valid(held: Inbox, received: Received) -> Inbox:
    """What is kept of `held` after a whole listing: its verified messages, and nothing else.

    A copy that differs from the node's is left out, since its unsigned channel may be damaged.
    """

    def agrees(message: VerifiedMessage) -> bool:
        row = received.messages.get(message.item_hash)
        if row is None:
            return True
        return (row.get("sender"), row.get("channel")) == (message.sender, message.channel)

    return Inbox(messages=tuple(filter(agrees, held.messages)), contents=held.contents)
