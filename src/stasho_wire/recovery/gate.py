"""Apply verdicts to verified messages, and warn of each that is not plainly allowed."""

from collections.abc import Callable, Sequence

from stasho_wire.recovery.pool import Pool
from stasho_wire.recovery.warnings import Code, Warnings
from stasho_wire.rules.forgets import judge_forget
from stasho_wire.rules.grants import GrantHistory, Standing, Trust, Verdict
from stasho_wire.rules.permissions import Scope, scope_of
from stasho_wire.verify import VerifiedMessage


def copy_order(copy: VerifiedMessage) -> tuple[object, ...]:
    """Ranks copies of one message by all that can differ, so that arrival never decides."""
    return copy.scheme != "network", copy.time, copy.sender, copy.chain, copy.channel or ""


class Gate:
    """Decides which messages and FORGETs count for one wallet."""

    def __init__(self, grants: GrantHistory, trust: Trust, pool: Pool, warnings: Warnings) -> None:
        self.grants = grants
        self._strict = trust.strict
        self._pool = pool
        self._warnings = warnings
        self._unseen: dict[tuple[str, Scope], tuple[bool, bool]] = {}

    def admit(
        self,
        copies: Sequence[VerifiedMessage],
        scope: Callable[[VerifiedMessage], Scope] = scope_of,
    ) -> VerifiedMessage | None:
        """The best-standing copy of one message, if it counts.

        Choosing only after judging is what keeps a stranger's twin from shadowing it.
        """
        if len(copies) == 1:
            [only] = copies
            verdict = self.grants.judge(only.sender, scope(only), only.time)
            return only if self._passes(only, verdict) else None
        judged = [(self.grants.judge(c.sender, scope(c), c.time), c) for c in copies]
        judged.sort(key=lambda pair: (pair[0], copy_order(pair[1])))
        verdict, best = judged[0]
        for other_verdict, other in judged[1:]:
            if other_verdict.standing is Standing.NEVER and other.sender != best.sender:
                self._passes(other, other_verdict)
        return best if self._passes(best, verdict) else None

    def forget_of(
        self, target: VerifiedMessage, scope: Scope, ignored: Code | None, *, by_sender: bool = True
    ) -> VerifiedMessage | None:
        """The FORGET that counts against `target`. Any that cannot is warned of as `ignored`."""
        sender = target.sender if by_sender else None
        counted = None
        for forget in self._pool.forgets(target.item_hash):
            verdict = judge_forget(forget, scope, target.address, sender, self.grants)
            if verdict.standing is not Standing.NEVER:
                counted = counted or (forget if self._passes(forget, verdict) else None)
            elif ignored:
                detail = f"FORGET {forget.item_hash} from {forget.sender} is ignored"
                self._warnings.add(ignored, f"{detail}: {verdict.reason}", target.item_hash)
        return counted

    def forgets_unseen(self, item_hash: str, scope: Scope) -> tuple[bool, bool]:
        """For a target that is not at hand: whether a FORGET counts, and whether one might."""
        if (item_hash, scope) not in self._unseen:  # Any number of amends can share one ref.
            self._unseen[item_hash, scope] = self._judge_unseen(item_hash, scope)
        return self._unseen[item_hash, scope]

    def _judge_unseen(self, item_hash: str, scope: Scope) -> tuple[bool, bool]:
        counts = might = False
        for forget in self._pool.forgets(item_hash):
            verdict = self.grants.judge(forget.sender, scope, forget.time)
            if verdict.standing is Standing.NEVER:
                might = True
            elif self._passes(forget, verdict):
                counts = True
        return counts, might

    def _passes(self, message: VerifiedMessage, verdict: Verdict) -> bool:
        if verdict.standing is Standing.IN_FORCE:
            return True
        kept = verdict.standing is Standing.OUT_OF_TIME and not self._strict
        outcome = "kept" if kept else "dropped"
        detail = f"{outcome} a {message.type} from {message.sender}: {verdict.reason}"
        if verdict.standing is Standing.OUT_OF_TIME:
            self._warnings.add(Code.OUTSIDE_AUTHORIZATION, detail, message.item_hash)
        if not kept:  # The vendor's scripts know a drop by this code alone.
            self._warnings.add(Code.UNTRUSTED_MESSAGE, detail, message.item_hash)
        return kept
