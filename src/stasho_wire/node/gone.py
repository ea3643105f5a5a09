"""Find out what has left a wallet's listing on a node: what is forgotten, and what is removed.

Up to 0.10.2, pyaleph answers a query for forgotten messages with an empty page, whatever it has
forgotten. So on a node that lists none, a catch-up watches the causes instead: who may forget the
wallet's messages, and how many FORGETs they have sent. A FORGET can never be forgotten, so their
number shows any new one.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import filterfalse
from typing import Any, NamedTuple

from stasho_wire.history import Inbox
from stasho_wire.models.message import ADDRESS
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.node.client import PAGE_SIZE, Client, Count, Received
from stasho_wire.node.planner import Plan, together
from stasho_wire.node.reading import verify
from stasho_wire.primitives.keys import checksum_address
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.sources.entries import GONE, SERVED


class Checkpoint(NamedTuple):
    """What a node said before a listing. While it says the same, nothing has left that listing."""

    counts: tuple[Count, ...]
    # The `security` aggregate that it served. None if it lists what it forgets, which is enough.
    security: dict[str, Any] | None = None

    def is_outdated_by(self, messages: Iterable[VerifiedMessage]) -> bool:
        """Whether these may have granted an address whose FORGETs are not counted."""
        return self.security is not None and any(map(_is_security_write, messages))


class Gone(NamedTuple):
    """What a node lists as gone. `checkpoint` is None if a request failed."""

    statuses: dict[str, str]  # "forgotten" or "removed", by item hash
    forgotten: Received  # Each notice names its FORGETs.
    checkpoint: Checkpoint | None


def list_gone(client: Client) -> Plan[Gone]:
    """List the wallet's forgotten and removed messages, and count them."""
    owners = client.owners
    forgotten, forgotten_count = yield from client.count(0, owners=owners, msgStatuses="forgotten")
    # One page, since 0.9.2 ignores `owners` and would give every wallet's. Look-ups find the rest.
    removed, removed_count = yield from client.count(
        PAGE_SIZE, owners=owners, msgStatuses="removed"
    )
    statuses = dict.fromkeys(forgotten.notices, "forgotten")
    # Up to 0.10.2 a removed message is listed whole, and its row has no status.
    statuses |= dict.fromkeys([*removed.notices, *removed.messages], "removed")

    if forgotten_count is None or removed_count is None:
        checkpoint = None
    elif forgotten.notices or (yield from _lists_anything_as_forgotten(client)):
        checkpoint = Checkpoint((removed_count, forgotten_count))
    else:
        checkpoint = yield from _checkpoint_of_forgets(client, removed_count)
    return Gone(statuses, forgotten, checkpoint)


def _lists_anything_as_forgotten(client: Client) -> Plan[bool]:
    """Whether the node lists a forgotten message of any owner, which proves that it can."""
    received, _ = yield from client.page(msgStatuses="forgotten", pagination=1)
    return bool(received.notices)


def _checkpoint_of_forgets(client: Client, removed: Count) -> Plan[Checkpoint | None]:
    """The checkpoint for a node that may not list what it forgets. None if a request fails."""
    wallet = client.settings.wallet
    security = yield from client.aggregate(wallet, SECURITY_KEY)
    if security is None:
        return None
    senders = {wallet.lower(), *_granted(security)}
    spellings = ",".join(f"{checksum_address(sender)},{sender}" for sender in sorted(senders))
    # By sender, since a FORGET under its sender's own address takes a wallet's messages too.
    _, forgets = yield from client.count(PAGE_SIZE, addresses=spellings, msgTypes="FORGET")
    return None if forgets is None else Checkpoint((removed, forgets), security)


def is_nothing_more_gone(client: Client, checkpoint: Checkpoint) -> Plan[bool]:
    """Whether the node still says all that it said at the checkpoint."""
    if checkpoint.security is not None:
        security = yield from client.aggregate(client.settings.wallet, SECURITY_KEY)
        if security != checkpoint.security:
            return False
    return all((yield from together(map(client.still_has, checkpoint.counts))))


def with_statuses(client: Client, inbox: Inbox, listed: frozenset[str], gone: Gone) -> Plan[Inbox]:
    """The inbox, with the node's word on what is gone, and on each message that is not `listed`."""
    statuses = dict(gone.statuses)
    for message in inbox.messages:
        if message.type == "FORGET" and message.item_hash in listed:
            # A node takes a FORGET only if it forgets every target.
            statuses |= dict.fromkeys(forgotten_hashes(message.content), "forgotten")

    unlisted = {message.item_hash for message in inbox.messages} - listed
    looked_up, received = yield from client.look_up(unlisted - statuses.keys())
    statuses |= looked_up
    received.add(gone.forgotten)

    # A FORGET under its sender's own address is not in the wallet's listing. A backup needs it.
    causes = {forget for notice in received.notices.values() for forget in notice.forgotten_by}
    forgets = yield from client.listing_by("hashes", causes - listed)
    inbox = yield from verify(client, forgets, inbox)

    absent = {h: statuses[h] for h in unlisted if statuses[h] not in SERVED}
    final = {h: frozenset([statuses[h]]) for h in statuses.keys() - listed if statuses[h] in GONE}
    return _without_lost_grants(replace(inbox, absent=absent, statuses=final))


def _without_lost_grants(inbox: Inbox) -> Inbox:
    """Leave out each `security` write that the wallet forgot, if it granted a message's sender.

    A fresh fetch cannot see that grant, so it may drop the message and warn. A catch-up must end
    the same way. Other forgotten writes change nothing, and stay for the log.
    """
    served = [message for message in inbox.messages if message.item_hash not in inbox.absent]
    senders = {message.sender.lower() for message in served}
    forgotten: set[str] = set()
    for message in served:
        if message.type == "FORGET" and message.sender.lower() == message.address.lower():
            forgotten |= forgotten_hashes(message.content)

    def is_lost_grant(message: VerifiedMessage) -> bool:
        if message.item_hash not in forgotten or not _is_security_write(message):
            return False
        return not senders.isdisjoint(_granted(message.content.get("content")))

    return replace(inbox, messages=tuple(filterfalse(is_lost_grant, inbox.messages)))


def _is_security_write(message: VerifiedMessage) -> bool:
    return (message.type, message.subject) == ("AGGREGATE", SECURITY_KEY)


def _granted(security: object) -> Iterator[str]:
    """The addresses that a `security` value grants, in lower case.

    It takes in grants that readers would drop as malformed, since a node may honour them.
    """
    match security:
        case {"authorizations": list(grants)}:
            for grant in grants:
                match grant:
                    case {"address": str(address)} if ADDRESS.fullmatch(address):
                        yield address.lower()
