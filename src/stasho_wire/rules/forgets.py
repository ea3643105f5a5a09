"""A FORGET counts against a target when its signer owns it, or could have created it.

Each target is judged apart, by the target's own scope. The FORGET's address and channel count for
nothing.
"""

from stasho_wire.rules.grants import ALLOWED, GrantHistory, Permission, Standing
from stasho_wire.rules.permissions import Scope, is_security
from stasho_wire.signing.verified import VerifiedMessage


def forget_permission(
    forget: VerifiedMessage, scope: Scope, owner: str, sender: str | None, grants: GrantHistory
) -> Permission:
    """How `forget` stands with the grants, against a target with this scope, owner and sender."""
    signer = forget.sender.lower()
    if signer == owner.lower():
        return ALLOWED
    permission = grants.permission(signer, scope, forget.time)
    # Until May 2026 nodes let a target's sender forget it, whatever the grants said.
    is_own_message = sender is not None and signer == sender.lower() and not is_security(scope)
    return ALLOWED if is_own_message and permission.standing is Standing.NEVER else permission
