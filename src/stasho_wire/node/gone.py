"""Find out what has left a wallet's listing on a node: what is forgotten, and what is removed.

pyaleph 0.10.1 and 0.10.2 answer a query for forgotten messages with an empty page, whatever they
have forgotten. So while that page is empty, the FORGETs themselves are counted too. A FORGET can
never be forgotten, so their number shows any new one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import filterfalse
from typing import NamedTuple

from stasho_wire.history import Inbox
from stasho_wire.models.message import ADDRESS
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.node.client import GONE, NO_COPY, PAGE_SIZE, SERVED, Client, Rows
from stasho_wire.node.planner import Plan, json_object, together
from stasho_wire.node.reading import read_rows
from stasho_wire.primitives.keys import checksum_address
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage


class GoneCounts(NamedTuple):
    """Numbers that only grow. While they stay the same, nothing has left the wallet's listing."""

    by_status: Mapping[str, int]  # the wallet's "forgotten" and "removed" messages
    forgetters: str  # the addresses that may forget the wallet's messages, as a filter's value
    forgets: int | None = None  # their FORGETs; not needed once the node lists what it forgets


class Gone(NamedTuple):
    """What a node lists as gone. `counts` is None if a request failed."""

    rows: Rows
    hashes: set[str]  # those of `rows`, and the targets of the FORGETs that were counted
    counts: GoneCounts | None


def list_gone(client: Client, inbox: Inbox) -> Plan[Gone]:
    """List what is gone from the wallet whose messages are in `inbox`, and count it."""
    pages = [client.page(owners=client.owners, msgStatuses=status, pagination=0) for status in GONE]
    gone, by_status = Rows(), {}
    for status, (rows, _) in zip(GONE, (yield from together(pages)), strict=True):
        gone.add(rows)
        by_status[status] = len(rows.notices)
    hashes = set(gone.notices)
    counts = GoneCounts(by_status, possible_forgetters(client, inbox))

    if not by_status["forgotten"]:
        rows, page = yield from client.page(**_forgets_of(counts), **NO_COPY, pagination=PAGE_SIZE)
        if page is None:
            return Gone(gone, hashes, None)
        for row in rows.messages.values():
            text = str(row.get("item_content")).encode(errors="replace")
            hashes |= forgotten_hashes(json_object(text) or {})
        # A cached total can only be too low, and then the next catch-up lists everything.
        is_full = len(page.rows) == PAGE_SIZE
        counts = counts._replace(forgets=page.total if is_full else len(rows.messages))
    return Gone(gone, hashes, None if gone.failure else counts)


def are_unchanged(client: Client, counts: GoneCounts) -> Plan[bool]:
    """Whether the node still gives each of these counts."""
    checks = []
    for status, count in counts.by_status.items():
        checks.append(client.has_count(count, owners=client.owners, msgStatuses=status))
    if counts.forgets is not None:
        checks.append(client.has_count(counts.forgets, **_forgets_of(counts)))
    return all((yield from together(checks)))


def possible_forgetters(client: Client, inbox: Inbox) -> str:
    """The wallet and every address that it has ever granted anything, in both spellings."""
    addresses = {client.settings.wallet.lower()}
    for message in inbox.messages:
        addresses.update(address for address, _ in _grants(message))
    return ",".join(f"{checksum_address(address)},{address}" for address in sorted(addresses))


def with_statuses(client: Client, inbox: Inbox, listed: frozenset[str], gone: Rows) -> Plan[Inbox]:
    """The inbox, with the node's word on what is gone, and on each message that is not `listed`."""
    statuses = {item_hash: notice.status for item_hash, notice in gone.notices.items()}
    for message in inbox.messages:
        if message.type == "FORGET" and message.item_hash in listed:
            # A node takes a FORGET only if it forgets every target.
            statuses |= dict.fromkeys(forgotten_hashes(message.content), "forgotten")

    unlisted = {message.item_hash for message in inbox.messages} - listed
    unexplained = sorted(unlisted - statuses.keys())
    answers = yield from together(map(client.look_up, unexplained))
    for item_hash, (status, rows) in zip(unexplained, answers, strict=True):
        statuses[item_hash] = status
        gone.add(rows)

    # A FORGET under its sender's own address is not in the wallet's listing. A backup needs it.
    causes = {forget for notice in gone.notices.values() for forget in notice.forgotten_by}
    forgets = yield from client.listing_by("hashes", causes - listed)
    inbox = yield from read_rows(client, forgets, inbox)

    absent = {h: statuses[h] for h in unlisted if statuses[h] not in SERVED}
    final = {h: frozenset([s]) for h, s in statuses.items() if s in GONE and h not in listed}
    return _without_lost_grants(replace(inbox, absent=absent, statuses=final))


def _without_lost_grants(inbox: Inbox) -> Inbox:
    """Leave out each grant that the wallet forgot, if it alone explains why a message was taken.

    A fresh fetch cannot see that grant, so it drops the message and warns. A catch-up must end the
    same way. Other forgotten writes change nothing, and stay for the log.
    """
    if not inbox.absent:
        return inbox
    served = [message for message in inbox.messages if message.item_hash not in inbox.absent]
    senders = {message.sender.lower() for message in served}
    forgotten: set[str] = set()
    for message in served:
        if message.type == "FORGET" and message.sender.lower() == message.address.lower():
            forgotten |= forgotten_hashes(message.content)
    served_grants = {grant for message in served for grant in _grants(message)}

    def is_lost_grant(message: VerifiedMessage) -> bool:
        if message.item_hash not in forgotten:
            return False
        return any(address in senders for address, _ in set(_grants(message)) - served_grants)

    return replace(inbox, messages=tuple(filterfalse(is_lost_grant, inbox.messages)))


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


def _forgets_of(counts: GoneCounts) -> dict[str, str]:
    """By sender, since a FORGET under its sender's own address takes a wallet's messages too."""
    return {"addresses": counts.forgetters, "msgTypes": "FORGET"}
