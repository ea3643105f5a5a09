"""A FORGET counts against a target if its signer owns the target, or could have written it.

Each target is judged separately, by its own chain, channel and type. The FORGET's own address and
channel play no part.
"""

from stasho_wire.rules.grants import ALLOWED, GrantHistory, GrantState, Permission
from stasho_wire.rules.permissions import Scope, is_security
from stasho_wire.signing.verified import VerifiedMessage


def forget_permission(
    forget: VerifiedMessage, scope: Scope, owner: str, sender: str | None, grants: GrantHistory
) -> Permission:
    """Whether `forget` may remove a target that has this `scope`, `owner` and `sender`."""
    signer = forget.sender.lower()
    if signer == owner.lower():
        return ALLOWED
    permission = grants.permission(signer, scope, forget.time)
    # Until May 2026 nodes let a target's sender forget it, whatever the grants said.
    is_own_message = sender is not None and signer == sender.lower() and not is_security(scope)
    if is_own_message and permission.state is GrantState.NEVER:
        return ALLOWED
    return permission
