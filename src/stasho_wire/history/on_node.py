"""Whether a node holds a message, which is not the same as whether it counts.

A node judges a message by the grants as it arrives, knows nothing of `Trust`, and lets a grant
admit `security`. So it can serve a write that readers drop, and a new write must be dated after
that one too.
"""

from stasho_wire.history.judge import Judge
from stasho_wire.rules.permissions import Scope
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.sources.entries import GONE


def was_taken(judge: Judge, message: VerifiedMessage, scope: Scope) -> bool:
    """Whether a node lists the message, or would have taken it. It may be gone since."""
    inbox = judge.inbox
    if message.item_hash in inbox.absent:
        return False
    # An inbox that came straight from a node has only what the node listed.
    is_listed = not inbox.is_saved or message.item_hash in inbox.listings.hashes
    return is_listed or _could_write(judge, message.sender, message, scope)


def is_gone(judge: Judge, message: VerifiedMessage, scope: Scope) -> bool:
    """Whether a node has forgotten or removed the message."""
    inbox = judge.inbox
    statuses = {*inbox.statuses.get(message.item_hash, ()), inbox.absent.get(message.item_hash)}
    if not statuses.isdisjoint(GONE):
        return True
    grants = judge.grants_under(message.address)
    for forget in judge.forgets(message.item_hash):
        is_refused = forget.item_hash in inbox.absent
        is_revoked = grants.is_revoked(forget.sender, scope, forget.time)
        if not (is_refused or is_revoked) and _could_write(judge, forget.sender, message, scope):
            return True
    return False


def _could_write(judge: Judge, sender: str, message: VerifiedMessage, scope: Scope) -> bool:
    """Whether `sender` owns the message, or a grant has at some time let it write in `scope`."""
    if sender.lower() == message.address.lower():
        return True
    return judge.grants_under(message.address).ever_admits(sender, scope)
