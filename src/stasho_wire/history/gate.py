"""Decide which verified messages count, and which FORGETs count against them."""

from collections.abc import Callable, Iterable, Sequence

from stasho_wire.history.evidence import UNCHECKABLE, Claim, Evidence, Settings
from stasho_wire.history.warnings import Code, Finding
from stasho_wire.models.message import if_hash
from stasho_wire.rules.forgets import judge_forget
from stasho_wire.rules.grants import GrantHistory, Standing, Verdict
from stasho_wire.rules.permissions import Scope, scope_of
from stasho_wire.verified import VerifiedMessage, oldest_first


def by_hash(messages: Iterable[VerifiedMessage]) -> dict[str, list[VerifiedMessage]]:
    """The copies of each message. They share a hash, but anyone can sign one."""
    copies: dict[str, list[VerifiedMessage]] = {}
    for message in messages:
        copies.setdefault(message.item_hash, []).append(message)
    return copies


def copy_order(copy: VerifiedMessage) -> tuple[object, ...]:
    """Ranks copies of one message by all that can differ, so that arrival never decides."""
    return copy.scheme != "network", copy.time, copy.sender, copy.chain, copy.channel or ""


class Gate:
    """Judges for one step. Whatever is not plainly allowed is added to `findings`."""

    def __init__(self, evidence: Evidence, settings: Settings, grants: GrantHistory) -> None:
        self.evidence = evidence
        self.settings = settings
        self.grants = grants
        self.findings: list[Finding] = []

    def note(self, code: Code, detail: str, item_hash: str) -> None:
        """Add a finding about a message."""
        self.findings.append(Finding(code, detail, item_hash))

    def take_findings(self) -> tuple[Finding, ...]:
        """The findings since the last call."""
        taken = tuple(self.findings)
        self.findings.clear()
        return taken

    def admit(
        self,
        copies: Sequence[VerifiedMessage],
        scope: Callable[[VerifiedMessage], Scope] = scope_of,
    ) -> VerifiedMessage | None:
        """The copy of one message that stands best, if it counts.

        Every copy is judged before one is chosen, so that a stranger's cannot hide the real one.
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

    def stores(self, item_hash: str) -> Sequence[VerifiedMessage]:
        """The copies of a STORE that verify, whoever signed them."""
        own = self.evidence.stores.get(item_hash, ())
        claims = self.evidence.other_stores.get(item_hash)
        return [*own, *(store for _, store in self._proven(claims))] if claims else own

    def _proven(self, claims: Sequence[Claim]) -> list[tuple[Claim, VerifiedMessage]]:
        """Those of the held STOREs or FORGETs that verify. The rest are reported."""
        proven, failed = [], []
        for claim in claims:
            result = claim.result(self.evidence.contents, self.settings.limits)
            if isinstance(result, VerifiedMessage):
                proven.append((claim, result))
            else:
                failed.append((claim, result))
        excused = {message.item_hash for _, message in proven} if failed else set()
        for claim, error in failed:
            detail, item_hash = f"{claim.place}: {error}", if_hash(claim.given.item_hash)
            if not isinstance(error, UNCHECKABLE):
                self.note(Code.EXPORT_LINE_REJECTED, detail, item_hash)
            elif item_hash not in excused and item_hash not in self.evidence.stores:
                # A record names its STORE, whoever sent it. But anyone can send a FORGET.
                lost = claim.given.type == "STORE" or self.grants.knows(claim.given.sender)
                self.findings.append(Finding(Code.EXPORT_LINE_SKIPPED, detail, item_hash, lost))
        return proven

    def forgets(self, target: str) -> list[VerifiedMessage]:
        """The FORGETs that verify and name `target`, oldest first, whoever signed them."""
        claims = self.evidence.forgets.get(target)
        if not claims:
            return []
        naming = [
            forget for claim, forget in self._proven(claims) if target in claim.targets(forget)
        ]
        return sorted(naming, key=oldest_first)

    def is_forgotten(self, record: VerifiedMessage, scope: Scope) -> bool:
        """Whether a FORGET counts against an aggregate write or a post."""
        forget = self.forget_of(record, scope, Code.RECORD_FORGET_IGNORED)
        if forget:
            detail = f"a {record.type} was forgotten by {forget.item_hash}"
            self.note(Code.RECORD_FORGOTTEN, detail, record.item_hash)
        return forget is not None

    def forget_of(
        self, target: VerifiedMessage, scope: Scope, ignored: Code | None, *, by_sender: bool = True
    ) -> VerifiedMessage | None:
        """The FORGET that counts against `target`. Any that cannot is reported as `ignored`.

        Without `by_sender`, having sent the target gives no right to forget it.
        """
        counted = None
        for forget in self.forgets(target.item_hash):
            sender = target.sender if by_sender else None
            verdict = judge_forget(forget, scope, target.address, sender, self.grants)
            if verdict.standing is not Standing.NEVER:
                counted = counted or (forget if self._passes(forget, verdict) else None)
            elif ignored:
                detail = f"FORGET {forget.item_hash} from {forget.sender} is ignored"
                self.note(ignored, f"{detail}: {verdict.reason}", target.item_hash)
        return counted

    def forgets_unseen(self, item_hash: str, scope: Scope) -> tuple[bool, bool]:
        """For a target that is not at hand: whether a FORGET counts, and whether one might."""
        counts = might = False
        for forget in self.forgets(item_hash):
            verdict = self.grants.judge(forget.sender, scope, forget.time)
            if verdict.standing is Standing.NEVER:
                might = True
            elif self._passes(forget, verdict):
                counts = True
        return counts, might

    def _passes(self, message: VerifiedMessage, verdict: Verdict) -> bool:
        if verdict.standing is Standing.IN_FORCE:
            return True
        kept = verdict.standing is Standing.OUT_OF_TIME and not self.settings.trust.strict
        outcome = "kept" if kept else "dropped"
        detail = f"{outcome} a {message.type} from {message.sender}: {verdict.reason}"
        if verdict.standing is not Standing.NEVER:
            self.note(Code.OUTSIDE_AUTHORIZATION, detail, message.item_hash)
        if not kept:  # The vendor's scripts know a drop by this code alone.
            self.note(Code.UNTRUSTED_MESSAGE, detail, message.item_hash)
        return kept
