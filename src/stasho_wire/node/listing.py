"""Find out which messages a node has for a wallet: list them all, or count what is new.

No listing goes by arrival, and a signer chooses its own dates, so no date tells what is new.
Counting does. If the messages known before, plus the newest few, are as many as the node lists,
then none is missing. That holds only while nothing has left the listing, since one message that
has gone would hide one that has come. So a catch-up also counts what the node has forgotten and
removed. If any of those counts has changed, or is not given, it lists everything again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import filterfalse
from typing import NamedTuple

from stasho_wire.history import Inbox, read_inbox
from stasho_wire.models.message import ADDRESS
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.node.client import GONE, NO_COPY, PAGE_SIZE, Client, Rows
from stasho_wire.node.planner import Plan, together
from stasho_wire.node.reading import read_rows
from stasho_wire.primitives.keys import checksum_address
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.sources.entries import Notice

# How many of the newest rows to ask for, in turn. A deployment is three messages.
_NEWEST = (4, 32, PAGE_SIZE)


class Listing(NamedTuple):
    """A wallet's messages as a node lists them. `failure` says why some may be missing."""

    inbox: Inbox  # It keeps earlier messages that the node no longer has, marked as absent.
    hashes: frozenset[str] = frozenset()
    failure: str | None = None
    # How many messages were "forgotten" and "removed". On a node that lists none as forgotten,
    # also how many "FORGET"s `forgetters` have sent. None if the next catch-up cannot count.
    gone_counts: Mapping[str, int] | None = None
    forgetters: str = ""


def count_new(client: Client, before: Listing) -> Plan[Listing | None]:
    """Add the newest messages to `before`. None unless counting proves that they are all."""
    if before.gone_counts is None:
        return None
    new, surplus = yield from _newest(client, before.hashes)
    if surplus != 0:
        return None
    now = before
    if new.entries:
        absent = {h: status for h, status in before.inbox.absent.items() if h not in new.by_hash}
        inbox = yield from read_rows(client, new, replace(before.inbox, absent=absent))
        hashes = before.hashes.union(new.by_hash)
        now = before._replace(inbox=inbox, hashes=hashes, forgetters=_forgetters(client, inbox))

    # These come last, so that a FORGET during the requests above is noticed too.
    checks = [
        client.surplus(count, **_gone_filters(client, name, now.forgetters))
        for name, count in before.gone_counts.items()
    ]
    is_nothing_gone = all(surplus == 0 for surplus in (yield from together(checks)))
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
    gone, gone_counts = yield from _list_gone(client, _forgetters(client, inbox))

    # A damaged cursor skips rows and leaves no other trace, so the listing is counted too.
    new, surplus = yield from _newest(client, frozenset(rows.by_hash))
    inbox = yield from read_rows(client, new, inbox)
    hashes = frozenset(rows.by_hash).union(new.by_hash)
    if surplus is not None and surplus > 0:
        failure = f"the node has more messages than the {len(hashes)} that it listed"
        return Listing(inbox, failure=failure), False

    inbox = yield from _with_statuses(client, inbox, hashes, gone)
    inbox = _without_lost_grants(inbox)
    forgetters = _forgetters(client, inbox)
    listing = Listing(inbox, hashes, None, gone_counts if surplus == 0 else None, forgetters)
    return listing, not (surplus or inbox.damage)


def _newest(client: Client, known: frozenset[str]) -> Plan[tuple[Rows, int | None]]:
    """The newest rows that are not `known`, and the node's `surplus` over the two together."""
    for size in _NEWEST:
        rows, _ = yield from client.page(owners=client.owners, pagination=size)
        if rows.failure:
            return Rows(), None
        unknown = {h: row for h, row in rows.by_hash.items() if h not in known}
        if len(unknown) == size and size != _NEWEST[-1]:
            continue  # More new rows may follow, whatever the count says.
        surplus = yield from client.surplus(len(known) + len(unknown), owners=client.owners)
        if surplus is None or surplus <= 0:
            break
    return Rows(unknown, rows.damage), surplus


def _still_valid(held: Inbox, rows: Rows) -> Inbox:
    """What is kept of `held` after a whole listing: its verified messages, and nothing else.

    A copy that differs from the node's is left out, since its unsigned channel may be damaged.
    """

    def agrees(message: VerifiedMessage) -> bool:
        placed = rows.by_hash.get(message.item_hash)
        if placed is None or not isinstance(row := placed[2], dict):
            return True
        return (row.get("sender"), row.get("channel")) == (message.sender, message.channel)

    return Inbox(messages=tuple(filter(agrees, held.messages)), contents=held.contents)


def _list_gone(client: Client, forgetters: str) -> Plan[tuple[Rows, dict[str, int] | None]]:
    """The rows of what is forgotten or removed, and the counts that `Listing.gone_counts` keeps."""
    pages = [client.page(**_gone_filters(client, status), pagination=0) for status in GONE]
    gone, counts = Rows(), {}
    for status, (rows, _) in zip(GONE, (yield from together(pages)), strict=True):
        gone.add(rows)
        counts[status] = len(rows.by_hash)
    if not counts["forgotten"]:
        # pyaleph 0.10.1 and 0.10.2 give an empty page whatever they have forgotten. But a FORGET
        # itself can never be forgotten, so the number of those shows any new one.
        filters = _gone_filters(client, "FORGET", forgetters)
        rows, page = yield from client.page(**filters, **NO_COPY, pagination=PAGE_SIZE)
        if page is None:
            return gone, None
        # A total that is stale is too low, and then the next catch-up lists everything.
        counts["FORGET"] = page.total if len(page.rows) == PAGE_SIZE else len(rows.by_hash)
    return gone, None if gone.failure else counts


def _gone_filters(client: Client, name: str, forgetters: str = "") -> dict[str, str]:
    if name == "FORGET":
        # By sender, since a FORGET under its sender's own address takes the wallet's messages too.
        return {"addresses": forgetters, "msgTypes": "FORGET"}
    return {"owners": client.owners, "msgStatuses": name}


def _forgetters(client: Client, inbox: Inbox) -> str:
    """The wallet and every address that it has ever granted anything, as a filter's value."""
    addresses = {client.settings.wallet.lower()}
    for message in inbox.messages:
        addresses.update(address for address, _ in _grants(message))
    return ",".join(f"{checksum_address(address)},{address}" for address in sorted(addresses))


def _grants(message: VerifiedMessage) -> Iterator[tuple[str, str]]:
    """The grants in a `security` write, even those that readers drop, since a node may not.

    Each comes as its address in lower case, and its text.
    """
    if (message.type, message.subject) != ("AGGREGATE", SECURITY_KEY):
        return
    match message.content:
        case {"content": {"authorizations": list(grants)}}:
            for grant in grants:
                address = grant.get("address") if isinstance(grant, dict) else None
                if isinstance(address, str) and ADDRESS.fullmatch(address):
                    yield address.lower(), repr(grant)


def _without_lost_grants(inbox: Inbox) -> Inbox:
    """Leave out each forgotten `security` write that alone explains why a message was taken.

    A fresh fetch cannot see that grant, so it drops the message and warns. A catch-up must end the
    same way. Other forgotten writes change nothing, and stay for the log.
    """
    if not inbox.absent:
        return inbox
    served = [message for message in inbox.messages if message.item_hash not in inbox.absent]
    senders = {message.sender.lower() for message in served}
    served_grants = {grant for message in served for grant in _grants(message)}

    def is_lost_grant(message: VerifiedMessage) -> bool:
        if inbox.absent.get(message.item_hash) != "forgotten":
            return False
        return any(address in senders for address, _ in set(_grants(message)) - served_grants)

    return replace(inbox, messages=tuple(filterfalse(is_lost_grant, inbox.messages)))


def _with_statuses(client: Client, inbox: Inbox, hashes: frozenset[str], gone: Rows) -> Plan[Inbox]:
    """The inbox, with the node's word on what is gone, and on each message that it did not list."""
    statuses = {notice.item_hash: notice.status for notice in _notices(gone)}
    for message in inbox.messages:
        if message.type == "FORGET" and message.item_hash in hashes:
            # A node takes a FORGET only if it forgets every target.
            statuses |= dict.fromkeys(forgotten_hashes(message.content), "forgotten")

    unlisted = {message.item_hash for message in inbox.messages} - hashes
    unexplained = sorted(unlisted - statuses.keys())
    answers = yield from together(map(client.look_up, unexplained))
    for item_hash, (status, rows) in zip(unexplained, answers, strict=True):
        statuses[item_hash] = status
        gone.add(rows)

    # A FORGET under its sender's own address is not in the wallet's listing. A backup needs it.
    causes = {forget for notice in _notices(gone) for forget in notice.forgotten_by}
    forgets = yield from client.listing_by("hashes", causes - hashes)
    inbox = yield from read_rows(client, forgets, inbox)

    absent = {h: statuses[h] for h in unlisted if statuses[h] not in ("processed", "removing")}
    final = {h: frozenset([s]) for h, s in statuses.items() if s in GONE and h not in hashes}
    return replace(inbox, absent=absent, statuses=final)


def _notices(rows: Rows) -> list[Notice]:
    return [entry for _, _, entry in rows.entries if isinstance(entry, Notice)]
