"""Verify the rows that a node gave, and ask again for what a row alone does not prove."""

from dataclasses import replace

from stasho_wire.history import Inbox, read_inbox
from stasho_wire.history.foreign import Foreign, Line
from stasho_wire.models.message import STASHO_CHANNEL, if_hash
from stasho_wire.node.client import Client, Rows
from stasho_wire.node.planner import Plan, together
from stasho_wire.signing.verified import VerifiedMessage


def read_rows(client: Client, rows: Rows, known: Inbox) -> Plan[Inbox]:
    """Add `rows` to what is `known`. A row that fails its hash or its signature becomes damage."""
    if not rows.entries:
        return known
    inbox = read_inbox(rows.entries, client.settings, known=known)

    # No hash covers a row's channel, its chain, or the names of its fields. Damage there makes
    # the row look odd rather than broken, so each odd row is fetched a second time.
    odd = _odd_hashes(inbox, known, client.settings.channel or STASHO_CHANNEL)
    again = yield from client.listing_by("hashes", odd)
    if again.entries:
        inbox = read_inbox(again.entries, client.settings, known=_without(inbox, again))

    lines = _lines(inbox)
    apart = sorted({if_hash(line.message.item_hash) for line in lines if line.message.text is None})
    wanted = [item_hash for item_hash in apart if item_hash in rows.by_hash]
    fetched = yield from together(map(client.content, wanted))
    contents = {h: content for h, content in zip(wanted, fetched, strict=True) if content}
    return read_inbox((), client.settings, contents, inbox) if contents else inbox


def _odd_hashes(inbox: Inbox, known: Inbox, channel: str) -> set[str]:
    """The new lines that do not verify, and the new messages that are on another channel."""
    odd = set()
    for line in set(_lines(inbox)).difference(_lines(known)):
        if not isinstance(line.result, VerifiedMessage):
            odd.add(line.message.item_hash)
    elsewhere = {message for message in inbox.messages if message.channel != channel}
    for message in elsewhere.difference(known.messages):
        is_other_apps_post = message.type == "POST" and not message.deployment_id
        if not is_other_apps_post:
            odd.add(message.item_hash)
    return odd


def _lines(inbox: Inbox) -> tuple[Line, ...]:
    """The wallet's lines that cannot be verified, and those of other owners."""
    return inbox.unproven + inbox.foreign.lines


def _without(inbox: Inbox, rows: Rows) -> Inbox:
    """The inbox with no copy of any of these rows."""

    def others(lines: tuple[Line, ...]) -> tuple[Line, ...]:
        return tuple(line for line in lines if line.message.item_hash not in rows.by_hash)

    return replace(
        inbox,
        messages=tuple(m for m in inbox.messages if m.item_hash not in rows.by_hash),
        unproven=others(inbox.unproven),
        foreign=Foreign(others(inbox.foreign.lines)),
    )
