"""Rule on one message: whether it counts, is forgotten or is dropped, and why."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Literal, NamedTuple

from stasho_wire.history.claims import records_in
from stasho_wire.history.findings import (
    DAMAGED,
    GRANT_GONE,
    NOT_ON_NODE,
    REVOKED,
    UNCHECKED,
    UNGRANTED,
    Code,
    Finding,
    Kind,
    note,
)
from stasho_wire.history.ledger import Ledger
from stasho_wire.history.lines import Claim, Doubt
from stasho_wire.history.security import read_security
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.rules.forgets import judge_forget
from stasho_wire.rules.grants import ALLOWED, GrantHistory, GrantList, Standing, Verdict
from stasho_wire.rules.permissions import Scope, is_security, scope_of
from stasho_wire.signing.verified import VerifiedMessage, oldest_first

DISTRUSTED = "its sender is distrusted"


class Ruling(NamedTuple):
    """The verdict on a message. One that is forgotten was allowed before that."""

    message: VerifiedMessage
    verdict: Literal["counts", "forgotten", "dropped"] = "counts"
    reason: str = ""
    findings: tuple[Finding, ...] = ()


def copy_order(copy: VerifiedMessage) -> tuple[object, ...]:
    """Ranks copies of one message by all that can differ, so that arrival never decides."""
    return copy.scheme != "network", copy.time, copy.sender, copy.chain, copy.channel or ""


class Judge:
    """Applies the grants and the FORGETs of a ledger. Make a new one when `security` changes.

    It judges as if the security writes in `without` were unknown.
    """

    def __init__(self, ledger: Ledger, without: Iterable[str] = ()) -> None:
        self.ledger = ledger
        self._wallet, _, self._trust, _ = ledger.settings
        self._own = self._wallet.lower()
        self._without = frozenset(without)
        self._grants: dict[str, GrantHistory] = {}

    def over(self, ledger: Ledger) -> "Judge":
        """A judge of a copy of this ledger, which need not read the grants again."""
        other = Judge(ledger)
        other._grants = dict(self._grants)
        return other

    @cached_property
    def spellings(self) -> list[str]:
        """Those of the wallet's address under which it has signed `security`, EIP-55 first."""
        found = [
            owner
            for (key, owner), writes in self.ledger.writes.items()
            if key == SECURITY_KEY and any(write.sender.lower() == self._own for write in writes)
        ]
        return sorted(found, key=lambda owner: (owner != self._wallet, owner))

    def grants(self, owner: str = "") -> GrantHistory:
        """The grants under this spelling of the wallet, or else under the first that has any."""
        if owner not in self.spellings:
            owner = self.spellings[0] if self.spellings else self._wallet
        if owner not in self._grants:
            lists = self._grant_lists(owner)
            self._grants[owner] = GrantHistory.of(self._wallet, list(lists), self._trust)
        return self._grants[owner]

    def _grant_lists(self, owner: str) -> Iterator[GrantList]:
        writes = self.ledger.writes.get((SECURITY_KEY, owner), ())
        signed = (
            w for w in writes if w.sender.lower() == self._own and not self.distrusts(w.sender)
        )
        for write in {w.item_hash: w for w in signed if w.item_hash not in self._without}.values():
            forgotten = self.forgetting(write)[0] is not None
            grants = read_security(write)[0].get("authorizations", False)
            if grants is not False and (
                forgotten or write.item_hash not in self.ledger.node.absent
            ):
                yield GrantList(write.time, grants or [], forgotten)

    def knows(self, sender: str) -> bool:
        """Whether `sender` is the wallet, is trusted, or ever held a grant."""
        return not self.distrusts(sender) and any(
            self.grants(owner).knows(sender) for owner in self.spellings or [""]
        )

    def distrusts(self, sender: str) -> bool:
        """Whether the history is read as if `sender` had never written."""
        return sender.lower() in self._trust.distrust

    def standing(self, message: VerifiedMessage, scope: Scope) -> Verdict:
        """How a message stands with the grants."""
        if self.distrusts(message.sender):
            return Verdict(Standing.NEVER, DISTRUSTED)
        if message.sender.lower() == self._own:
            return ALLOWED
        return self.grants(message.address).judge(message.sender, scope, message.time)

    def rulings(
        self, messages: Iterable[VerifiedMessage], scope: Scope | None = None
    ) -> Iterator[Ruling]:
        """A ruling for each of the messages, in their order, with one for all copies of a hash."""
        by_hash: dict[str, Ruling] = {}
        for message in messages:
            if (ruling := by_hash.get(message.item_hash)) is None:
                ruling = by_hash[message.item_hash] = self.rule(message, scope)
            if ruling.message is message:
                yield ruling

    def rule(self, message: VerifiedMessage, scope: Scope | None = None) -> Ruling:
        """Rule on an aggregate write or a post. A node judges an amend by its original's scope."""
        findings: tuple[Finding, ...] = ()
        ledger, item_hash = self.ledger, message.item_hash
        if len(ledger.own[item_hash]) > 1:
            message, findings = self._best_copy(message, scope)
        scope = scope or scope_of(message)
        verdict = self.standing(message, scope)
        if verdict is ALLOWED and not (
            item_hash in ledger.forgets or item_hash in ledger.node.absent
        ):
            return Ruling(message, "counts", "", findings)
        if verdict.reason == DISTRUSTED:
            return Ruling(message, "dropped", DISTRUSTED)
        is_kept, doubts = self._weigh(message, verdict)
        forget, ignored = self.forgetting(message, scope, Code.RECORD_FORGET_IGNORED)
        if forget and verdict.standing is not Standing.NEVER:
            reason = f"{forget.sender} forgot it, with {forget.item_hash}"
            if not is_kept:
                return Ruling(message, "dropped", f"{verdict.reason}. {reason}", findings)
            gone = note(Code.RECORD_FORGOTTEN, f"{_described(message)}: {reason}", item_hash)
            return Ruling(message, "forgotten", reason, (*findings, *doubts, *ignored, gone))
        if absent := self._absence(message, is_kept):
            return absent
        if not is_kept:
            return Ruling(message, "dropped", verdict.reason, findings + doubts)
        return Ruling(message, "counts", verdict.reason, findings + doubts + ignored)

    def _best_copy(
        self, message: VerifiedMessage, scope: Scope | None
    ) -> tuple[VerifiedMessage, tuple[Finding, ...]]:
        """Every copy is judged before one is chosen, so a stranger's cannot hide the real one."""
        judged = [
            (self.standing(copy, scope or scope_of(copy)), copy)
            for copy in self.ledger.own[message.item_hash]
            if copy.type == message.type
            and self.ledger.is_elsewhere(copy) == self.ledger.is_elsewhere(message)
        ]
        _, best = min(judged, key=lambda j: (j[0].reason == DISTRUSTED, j[0], copy_order(j[1])))
        return best, tuple(
            finding
            for verdict, copy in judged
            if verdict.standing is Standing.NEVER and verdict.reason != DISTRUSTED
            if copy.sender != best.sender
            for finding in self._weigh(copy, verdict)[1]
        )

    def _weigh(
        self, message: VerifiedMessage, verdict: Verdict
    ) -> tuple[bool, tuple[Finding, ...]]:
        """Whether a message with this verdict is kept, and the findings that say so."""
        if verdict.standing is Standing.IN_FORCE:
            return True, ()
        is_kept = verdict.standing is Standing.OUT_OF_TIME and not self._trust.strict
        outcome = "kept" if is_kept else "dropped"
        detail = f"{outcome} {_described(message)} from {message.sender}: {verdict.reason}"
        kinds = [] if verdict.standing is Standing.NEVER else [Kind(Code.OUTSIDE_AUTHORIZATION)]
        if not is_kept:  # The vendor's scripts know a drop by this code alone.
            kinds.append(REVOKED if verdict.standing is Standing.REVOKED else UNGRANTED)
        elif self._as_on_node and not self._as_on_node.is_allowed(message, scope_of(message)):
            kinds.append(GRANT_GONE)
            detail += ". The node has forgotten that grant, so write the record again"
        return is_kept, tuple(Finding(kind, detail, message.item_hash) for kind in kinds)

    @cached_property
    def _as_on_node(self) -> "Judge | None":
        """The judge of a fresh fetch, if that lacks security writes that this ledger has."""
        absent = self.ledger.node.absent
        gone = [
            h for h in absent if any(m.subject == SECURITY_KEY for m in self.ledger.own.get(h, ()))
        ]
        return Judge(self.ledger, gone) if gone and not self._without else None

    def is_allowed(self, message: VerifiedMessage, scope: Scope) -> bool:
        """Whether the grants let a message stand."""
        standing = self.standing(message, scope).standing
        return standing <= (Standing.IN_FORCE if self._trust.strict else Standing.OUT_OF_TIME)

    def _absence(self, message: VerifiedMessage, is_kept: bool) -> Ruling | None:
        """The ruling on a message that the node lacks, though no FORGET that counts names it."""
        status = self.ledger.node.absent.get(message.item_hash)
        if status is None:
            return None
        forgets = (f for h in (message.item_hash, message.ref or "") for f in self.forgets(h)[0])
        originals = self.ledger.own.get(message.ref or "", ())
        if status == "forgotten" and (
            any(self.distrusts(forget.sender) for forget in forgets)
            or any(self.forgetting(original)[0] for original in originals)
        ):
            return None
        reason = f"the node does not serve it: it is {status} there"
        kind = (
            Kind(Code.EXPORT_LINE_SKIPPED)
            if self.ledger.is_unsent(message.item_hash)
            else NOT_ON_NODE
        )
        finding = Finding(kind, f"dropped {_described(message)}, as {reason}", message.item_hash)
        return Ruling(message, "dropped", reason, (finding,) if is_kept else ())

    def forgetting(
        self,
        target: VerifiedMessage,
        scope: Scope | None = None,
        ignored: Code | None = None,
        *,
        by_sender: bool = True,
    ) -> tuple[VerifiedMessage | None, tuple[Finding, ...]]:
        """The FORGET that counts against `target`. Any that cannot is reported as `ignored`.

        Without `by_sender`, having sent the target gives no right to forget it.
        """
        if target.item_hash not in self.ledger.forgets:
            return None, ()
        if is_security(scope := scope or scope_of(target)):  # No grant bears on this aggregate.
            own = (f for f in self._naming(target.item_hash) if isinstance(f, VerifiedMessage))
            return next((f for f in own if self._is_wallets(f)), None), ()
        forgets, findings = self.forgets(target.item_hash)
        counted, sender = None, target.sender if by_sender else None
        for forget in filter(self._is_heeded, forgets):
            grants = self.grants(target.address)
            verdict = judge_forget(forget, scope, target.address, sender, grants)
            if verdict.standing is Standing.NEVER:
                detail = f"FORGET {forget.item_hash} from {forget.sender} is ignored"
                if ignored:
                    findings += (note(ignored, f"{detail}: {verdict.reason}", target.item_hash),)
            elif not counted:
                is_kept, doubts = self._weigh(forget, verdict)
                counted, findings = forget if is_kept else None, findings + doubts
        return counted, findings

    def forgetting_unseen(
        self, item_hash: str, scope: Scope
    ) -> tuple[bool, bool, tuple[Finding, ...]]:
        """For a target that is not at hand: whether a FORGET counts, and whether one might."""
        counts = might = False
        forgets, findings = self.forgets(item_hash)
        for forget in filter(self._is_heeded, forgets):
            verdict = self.grants().judge(forget.sender, scope, forget.time)
            if verdict.standing is Standing.NEVER:
                might = True
            else:
                is_kept, doubts = self._weigh(forget, verdict)
                counts, findings = counts or is_kept, findings + doubts
        return counts, might, findings

    def forgets(self, target: str) -> tuple[list[VerifiedMessage], tuple[Finding, ...]]:
        """The FORGETs that verify and name `target`, oldest first, whoever signed them."""
        results = self._naming(target)
        proven = sorted((r for r in results if isinstance(r, VerifiedMessage)), key=oldest_first)
        # Anyone can send a FORGET, so only a known sender's can be a loss.
        failed = (r for r in results if isinstance(r, Doubt) and self.knows(r.sender))
        return proven, unproven_findings(failed, proven)

    def _naming(self, target: str) -> list[VerifiedMessage | Doubt]:
        settings, named = self.ledger.settings, self.ledger.forgets.get(target, ())
        return [f.result(settings) if isinstance(f, Claim) else f for f in named]

    def _is_heeded(self, forget: VerifiedMessage) -> bool:
        return not (self.distrusts(forget.sender) or forget.item_hash in self.ledger.node.absent)

    def _is_wallets(self, forget: VerifiedMessage) -> bool:
        return forget.sender.lower() == self._own and self._is_heeded(forget)


def _described(message: VerifiedMessage) -> str:
    records = records_in(message.content)
    return f"a write to {records[0].name}" if len(records) == 1 else f"one {message.type}"


def unproven_findings(
    failed: Iterable[Doubt], proven: Iterable[VerifiedMessage]
) -> tuple[Finding, ...]:
    """The findings for the claims that a record needs, and of which no copy verifies."""
    hashes = {message.item_hash for message in proven}
    return tuple(
        Finding(
            UNCHECKED if d.fault == "unchecked" else DAMAGED, f"{d.place}: {d.error}", d.item_hash
        )
        for d in failed
        if d.item_hash not in hashes
    )
