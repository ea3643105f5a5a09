"""Verify the rows that a node gave, and ask again for what a row alone does not prove."""

from stasho_wire.errors import MalformedError
from stasho_wire.history import Inbox, read_inbox
from stasho_wire.history.foreign import Line
from stasho_wire.models.message import STASHO_CHANNEL, if_hash
from stasho_wire.node.client import NO_COPY, Client, Received
from stasho_wire.node.planner import Plan, together
from stasho_wire.signing.verified import VerifiedMessage

_OUTER_FIELDS = ("chain", "sender", "type", "channel", "item_type", "item_content", "signature")


def verify(client: Client, received: Received, known: Inbox) -> Plan[Inbox]:
    """Add what was `received` to `known`. A row that fails its hash or signature is damage."""
    if not (received.messages or received.damage):
        return known
    inbox = read_inbox(received.entries, client.settings, known=known)

    lacking = {line.message.item_hash for line in _lines(inbox) if line.message.text is None}
    apart = sorted(filter(if_hash, lacking.intersection(received.messages)))
    fetched = yield from together(map(client.content, apart))
    contents = {h: content for h, content in zip(apart, fetched, strict=True) if content}
    if contents:
        inbox = read_inbox((), client.settings, contents, inbox)

    # No hash covers a row's channel, its chain, or the names of its fields. Damage there makes
    # the row look odd rather than broken, so each odd row is fetched again and compared.
    odd = _odd_hashes(inbox, client.settings.channel or STASHO_CHANNEL).intersection(
        received.messages
    )
    again = yield from client.listing_by("hashes", odd, **NO_COPY)
    disputed = Received()
    for item_hash in odd.intersection(again.messages):
        first, second = received.messages[item_hash], again.messages[item_hash]
        if any(first.get(name) != second.get(name) for name in _OUTER_FIELDS):
            disputed.damage.append(MalformedError("two replies differ about one message"))
    return read_inbox(disputed.entries, client.settings, known=inbox) if disputed.damage else inbox


def _odd_hashes(inbox: Inbox, channel: str) -> set[str]:
    """The lines that do not verify, and the messages that are on another channel."""
    odd = set()
    for line in _lines(inbox):
        if not isinstance(line.result, VerifiedMessage):
            odd.add(line.message.item_hash)
    for message in inbox.messages:
        is_other_apps_post = message.type == "POST" and not message.deployment_id
        if message.channel != channel and not is_other_apps_post:
            odd.add(message.item_hash)
    return odd


def _lines(inbox: Inbox) -> tuple[Line, ...]:
    """The wallet's lines that cannot be verified, and those of other owners."""
    return inbox.unproven + inbox.foreign.lines
