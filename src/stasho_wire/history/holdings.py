"""What a node holds, which is not always what readers take.

A node judges a message by the grants as it arrives, heeds no `Trust`, and lets a grant admit
`security`. So it can serve a write that readers drop, and a new write must outrank that one too.
"""

from stasho_wire.history.judge import Judge
from stasho_wire.rules.permissions import Scope
from stasho_wire.signing.verified import VerifiedMessage

_GONE = frozenset({"forgotten", "removed"})


def is_on_node(judge: Judge, message: VerifiedMessage, scope: Scope) -> bool:
    """Whether a node lists the message, or would have taken it and kept it."""
    inbox = judge.inbox
    if message.item_hash in inbox.absent or is_gone(judge, message, scope):
        return False
    is_listed = not inbox.is_saved or message.item_hash in inbox.listings.hashes
    return is_listed or _could_write(judge, message.sender, message, scope)


def is_gone(judge: Judge, message: VerifiedMessage, scope: Scope) -> bool:
    """Whether a node has forgotten or removed the message."""
    inbox = judge.inbox
    said = {*inbox.statuses.get(message.item_hash, ()), inbox.absent.get(message.item_hash)}
    if said & _GONE:
        return True
    grants = judge.grants_under(message.address)
    for forget in judge.forgets(message.item_hash):
        is_refused = forget.item_hash in inbox.absent
        is_revoked = grants.is_revoked(forget.sender, scope, forget.time)
        if not (is_refused or is_revoked) and _could_write(judge, forget.sender, message, scope):
            return True
    return False


def _could_write(judge: Judge, sender: str, message: VerifiedMessage, scope: Scope) -> bool:
    if sender.lower() == message.address.lower():
        return True
    return judge.grants_under(message.address).ever_admits(sender, scope)
