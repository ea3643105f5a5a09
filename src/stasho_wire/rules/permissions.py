"""An owner writes anything. Another sender needs one grant whose every filter passes.

This follows the node, quirks included, except that only the owner writes `security`.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from stasho_wire.errors import UnauthorizedError, quoted
from stasho_wire.models.deployment import AMEND_TYPE
from stasho_wire.models.security import SECURITY_KEY, Authorization, Security
from stasho_wire.signing.verified import VerifiedMessage


class Scope(NamedTuple):
    """The fields of a message that a grant's filters are compared with."""

    chain: str
    channel: str | None
    type: str
    subject: str | None  # a POST's type or an AGGREGATE's key


# In the node's order: the filter's name, the field of `Scope` that it is compared with, and the one
# type of message that it applies to, if it does not apply to all.
_LIST_FILTERS = (
    ("channels", "channel", None),
    ("types", "type", None),
    ("post_types", "subject", "POST"),
    ("aggregate_keys", "subject", "AGGREGATE"),
)

NO_GRANT = "the owner has no authorization for this sender"
OWNER_ONLY = "only the wallet itself writes its security aggregate"


def scope_of(message: VerifiedMessage) -> Scope:
    """A message's own scope. An amend and a FORGET are judged by their target's instead."""
    return Scope(message.chain, message.channel, message.type, message.subject)


def is_security(scope: Scope) -> bool:
    """Whether the scope is that of a write to the `security` aggregate."""
    return scope.subject == SECURITY_KEY and scope.type == "AGGREGATE"


def refusal(grants: Iterable[Authorization], scope: Scope) -> str | None:
    """Why none of one sender's grants covers `scope`; None if one does."""
    reason = NO_GRANT
    for grant in grants:
        if grant.chain and grant.chain != scope.chain:
            reason = f"its grant's chain does not admit {quoted(scope.chain)}"
            continue
        for name, compared, only_type in _LIST_FILTERS:
            if only_type not in (None, scope.type):
                continue
            allowed, value = getattr(grant, name), getattr(scope, compared)
            if allowed is None:
                return f"its grant's {name} is null, at which a node fails and reads no further"
            if allowed and not _admits(allowed, value):  # An empty filter admits everything.
                reason = f"its grant's {name} does not admit {quoted(value)}"
                break
        else:  # Every filter has passed.
            return None
    return reason


def _admits(allowed: list[str | None] | str, value: str | None) -> bool:
    """A string in place of a list admits its substrings. In a list, null is a value."""
    if isinstance(allowed, str):
        return value is not None and value in allowed
    return value in allowed


def check_authorization(
    message: VerifiedMessage,
    security: Security | None,
    *,
    target: VerifiedMessage | None = None,
) -> None:
    """Raise `UnauthorizedError`, with the reason, unless the owner's `security` admits `message`.

    An amend is judged by its original and a FORGET by each message that it names:
    pass that as `target`.
    """
    reason = _refusal_of(message, security, target)
    if reason:
        raise UnauthorizedError(f"message {message.item_hash} from {message.sender}: {reason}")


def _refusal_of(
    message: VerifiedMessage, security: Security | None, target: VerifiedMessage | None
) -> str | None:
    judged = message
    if message.type == "FORGET":
        if target is None or target.item_hash not in forgotten_hashes(message.content):
            return "a FORGET is judged by a target that it names, and none was given"
        if target.type == "FORGET":
            return "a FORGET cannot be forgotten"
        judged = target
    elif target is not None and (message.type, message.subject) == ("POST", AMEND_TYPE):
        if (message.ref, message.address) != (target.item_hash, target.address):
            return "an amend's ref and address must be its original's"
        if target.subject == AMEND_TYPE:
            return "a node takes no amend of an amend"
        judged = target
    return why_not_admitted(message.sender, judged.address, security, scope_of(judged))


def why_not_admitted(
    sender: str, owner: str, security: Security | None, scope: Scope
) -> str | None:
    """Why `sender` may not write in `scope` for an `owner` with this `security`. None if it may."""
    sender = sender.lower()
    if sender == owner.lower():
        return None
    if is_security(scope):
        return OWNER_ONLY
    grants = security.authorizations if security else None
    own_grants = [grant for grant in grants or () if grant.address.lower() == sender]
    return refusal(own_grants, scope)


def forgotten_hashes(content: Mapping[str, Any]) -> set[str]:
    """The targets that a FORGET's content names."""
    hashes = content.get("hashes")
    return {h for h in hashes if isinstance(h, str)} if isinstance(hashes, list) else set()
