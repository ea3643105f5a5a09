"""A FORGET counts against a target when its signer owns it, or could have created it.

Each target is judged apart, by the target's own scope. The FORGET's address and
channel count for nothing.
"""

from stasho_wire.rules.grants import ALLOWED, GrantHistory, Standing, Verdict
from stasho_wire.rules.permissions import Scope
from stasho_wire.signing.verified import VerifiedMessage


def judge_forget(
    forget: VerifiedMessage, scope: Scope, owner: str, sender: str | None, grants: GrantHistory
) -> Verdict:
    """Judge `forget` against a target with this scope, owner and sender."""
    signer = forget.sender.lower()
    if signer == owner.lower():
        return ALLOWED
    verdict = grants.judge(signer, scope, forget.time)
    # Until May 2026 nodes let a target's sender forget it, whatever the grants said.
    if verdict.standing is Standing.NEVER and sender and signer == sender.lower():
        return ALLOWED
    return verdict
