"""Rule on one message: it counts, it is forgotten, or it is dropped.

A message counts if the grants admit it, it is on the channel, and no FORGET that counts names it.
`Judge._rule` makes those checks, and is where a revoked key's write is dropped. `rules/grants.py`
says when a key is revoked.

An item hash covers only a message's content, so anyone can sign the same content and get the same
hash. Messages that share a hash are *copies*. One ruling is made for them all, on the best copy.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple

from stasho_wire.errors import quoted
from stasho_wire.history.findings import (
    CHANNEL_IN_DOUBT,
    FORGOTTEN_ON_NODE,
    NOT_ON_NODE,
    NOT_THE_OWNER,
    OTHER_CHANNEL,
    REVOKED,
    SKIPPED,
    UNGRANTED,
    Code,
    Finding,
    note,
    records_in,
)
from stasho_wire.history.foreign import verified
from stasho_wire.history.inbox import Inbox, Settings
from stasho_wire.history.security import read_security
from stasho_wire.models.deployment import DEPLOYMENT_TYPE
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.rules.forgets import forget_permission
from stasho_wire.rules.grants import GrantHistory, GrantList, GrantState, Permission
from stasho_wire.rules.permissions import OWNER_ONLY, Scope, forgotten_hashes, is_security, scope_of
from stasho_wire.signing.verified import VerifiedMessage, oldest_first

DISTRUSTED = "its sender is distrusted"
# The statuses of a message that was sent to a node, but that the node has never served.
NOT_TAKEN = ("pending", "rejected")

# A node reads `security` and the other aggregates from any channel, and so does a history.
_BOUND_TO_CHANNEL = {("AGGREGATE", PROJECTS_KEY), ("POST", DEPLOYMENT_TYPE)}
# Stasho gave up the data on these channels on 2026-05-20, so what was signed earlier is no loss.
_RETIRED_CHANNELS = ("ALEPH-CLOUDAPP", "STASHO_CHANNEL_V0")
_RETIRED_AT = 1_779_235_200


class Ruling(NamedTuple):
    """Whether a message counts, with the reason, and the findings that it gives.

    One that counts may have been replaced by a later version. `History.log` tells those apart.
    """

    message: VerifiedMessage
    verdict: Literal["counts", "forgotten", "dropped"] = "counts"
    reason: str = ""
    findings: tuple[Finding, ...] = ()
    forgotten_by: VerifiedMessage | None = None


class Forgetting(NamedTuple):
    """The result of judging the FORGETs that name one message."""

    by: VerifiedMessage | None = None  # the first that counts
    ignored: tuple[VerifiedMessage, ...] = ()  # those before it whose senders never had the right
    findings: tuple[Finding, ...] = ()

    @property
    def reason(self) -> str:
        """Who forgot the message, in words."""
        return f"{self.by.sender} forgot it, with {self.by.item_hash}" if self.by else ""

    def ignored_notes(self, code: Code, item_hash: str) -> tuple[Finding, ...]:
        """A warning with this code for each FORGET that is ignored."""
        cause = "is ignored, as its sender had no right to forget that message"
        return tuple(
            note(code, f"FORGET {forget.item_hash} from {forget.sender} {cause}", item_hash)
            for forget in self.ignored
        )


_NOT_FORGOTTEN = Forgetting()


def copy_order(copy: VerifiedMessage) -> tuple[object, ...]:
    """A sort key for copies of a message, best first, so that the input's order never decides."""
    return copy.scheme != "network", copy.time, copy.sender, copy.chain, copy.channel or ""


class Judge:
    """Holds a wallet's messages by hash, its grants over time, and its FORGETs by their targets."""

    def __init__(self, inbox: Inbox, settings: Settings) -> None:
        self.inbox, self.settings = inbox, settings
        self._wallet = settings.wallet.lower()
        self.messages = sorted(inbox.messages, key=oldest_first)
        self.copies: dict[str, list[VerifiedMessage]] = {}
        self._own_forgets: dict[str, list[VerifiedMessage]] = {}
        for message in self.messages:
            self.copies.setdefault(message.item_hash, []).append(message)
            if message.type == "FORGET":
                for target in forgotten_hashes(message.content):
                    self._own_forgets.setdefault(target, []).append(message)
        # The grants come from the `security` writes, and ruling on those needs `self.grants`. No
        # grant bears on `security` itself, so they are judged with an empty list.
        self.grants = {settings.wallet: GrantHistory.of(settings.wallet, [], settings.trust)}
        self.grants = self._read_grants() or self.grants  # by spelling, EIP-55 first

        self.known = {self._wallet, *settings.trust.senders}
        for grants in self.grants.values():
            self.known |= grants.senders
        self.known -= settings.trust.distrust

    def is_wallet(self, address: str) -> bool:
        """Whether `address` is the wallet's, in any spelling."""
        return address.lower() == self._wallet

    def distrusts(self, sender: str) -> bool:
        """Whether the history is read as if `sender` had never written."""
        return sender.lower() in self.settings.trust.distrust

    def knows(self, sender: str) -> bool:
        """Whether `sender` is the wallet, is trusted or ever held a grant, unless distrusted."""
        return sender.lower() in self.known

    def grants_under(self, owner: str) -> GrantHistory:
        """The grants under this spelling of the wallet, or else under the first that has any."""
        return self.grants.get(owner) or next(iter(self.grants.values()))

    def permission(self, message: VerifiedMessage, scope: Scope) -> Permission:
        """Whether the grants admit a message. For an amend, `scope` is its original's."""
        if self.distrusts(message.sender):
            return Permission(GrantState.NEVER, DISTRUSTED)
        return self.grants_under(message.address).permission(message.sender, scope, message.time)

    def keeps(self, permission: Permission) -> bool:
        """Whether a message with this permission counts."""
        if permission.state is GrantState.OUT_OF_TIME:
            return not self.settings.trust.strict
        return permission.state is GrantState.IN_FORCE

    def is_off_channel(self, scope: Scope) -> bool:
        """Whether this is a project or a deployment on a channel that is not read."""
        is_read = self.settings.reads(scope.channel)
        return not is_read and (scope.type, scope.subject) in _BOUND_TO_CHANNEL

    def rulings(
        self, messages: Iterable[VerifiedMessage], scope: Scope | None = None
    ) -> list[Ruling]:
        """A ruling for each hash among the messages, newest first.

        A node judges an amend by its original, so amends come with that one's `scope`.
        """
        copies: dict[str, list[VerifiedMessage]] = {}
        for message in messages:
            copies.setdefault(message.item_hash, []).append(message)
        rulings = [self._rule_on_copies(same_hash, scope) for same_hash in copies.values()]
        return sorted(rulings, key=_by_message, reverse=True)

    def _rule_on_copies(self, copies: list[VerifiedMessage], scope: Scope | None) -> Ruling:
        """Rule on the best of a message's copies, so that a stranger's cannot hide the real one."""
        if len(copies) == 1:
            return self._rule(copies[0], scope or scope_of(copies[0]))

        def rank(copy: VerifiedMessage) -> tuple[object, ...]:
            own_scope = scope or scope_of(copy)
            return (
                self.distrusts(copy.sender),
                self.is_off_channel(own_scope),
                self.permission(copy, own_scope).state,
                copy_order(copy),
            )

        best = min(copies, key=rank)
        # A copy from a sender that never had a grant is reported like any other such message.
        findings: list[Finding] = []
        for copy in copies:
            own_scope = scope or scope_of(copy)
            permission = self.permission(copy, own_scope)
            is_rival = copy.sender != best.sender and not self.is_off_channel(own_scope)
            if is_rival and permission.state is GrantState.NEVER:
                findings += self._grant_findings(copy, permission)
        ruling = self._rule(best, scope or scope_of(best))
        return ruling._replace(findings=(*findings, *ruling.findings))

    def _rule(self, message: VerifiedMessage, scope: Scope) -> Ruling:
        """Check the channel, the grants, the FORGETs, and last whether a node lacks the message."""
        permission = self.permission(message, scope)
        forgetting = self.forgetting(message.item_hash, scope, message.address, message.sender)
        if self.is_off_channel(scope):
            return self._rule_off_channel(message, scope, forgetting)

        findings = self._grant_findings(message, permission)
        if not self.keeps(permission):
            # The sender was revoked, or had no grant for this. That is a loss, as a node may still
            # serve the write. So it has no findings once the write has been forgotten.
            if forgetting.by and permission.state is not GrantState.NEVER:
                reason = f"{permission.reason}. {forgetting.reason}"
                return Ruling(message, "dropped", reason, (), forgetting.by)
            if self._node_forgot(message.item_hash):
                findings = ()
            return Ruling(message, "dropped", permission.reason, findings, forgetting.by)

        if forgetting is not _NOT_FORGOTTEN:  # No FORGET names most messages.
            findings += forgetting.findings
            findings += forgetting.ignored_notes(Code.RECORD_FORGET_IGNORED, message.item_hash)
        if forgetting.by:
            detail = f"{_described(message)}: {forgetting.reason}"
            findings += (note(Code.RECORD_FORGOTTEN, detail, message.item_hash),)
            return Ruling(message, "forgotten", forgetting.reason, findings, forgetting.by)
        is_absent = message.item_hash in self.inbox.absent
        if is_absent and not self._is_absence_explained(message, scope):
            return self._rule_absent(message)
        return Ruling(message, "counts", permission.reason, findings)

    def _rule_off_channel(
        self, message: VerifiedMessage, scope: Scope, forgetting: Forgetting
    ) -> Ruling:
        """Drop a record that is on a channel which is not read.

        That is a loss if the wallet knows its sender. No signature covers the channel, so it may
        be damaged; and a node merges `projects` across all channels, so it serves the write.
        """
        reason = f"it is on channel {quoted(scope.channel)}"
        is_retired = scope.channel in _RETIRED_CHANNELS and message.time < _RETIRED_AT
        if is_retired or forgetting.by or not self.knows(message.sender):
            return Ruling(message, "dropped", reason, (), forgetting.by)
        detail = f"dropped {_described(message)} that a node serves, as {reason}"
        finding = Finding(OTHER_CHANNEL, detail, message.item_hash)
        return Ruling(message, "dropped", reason, (finding,))

    def _rule_absent(self, message: VerifiedMessage) -> Ruling:
        """The ruling on a message that a node lacks, though no FORGET that counts names it."""
        status = self.inbox.absent[message.item_hash]
        reason = f"the node does not serve it: it is {status} there"
        kind = SKIPPED if status in NOT_TAKEN else NOT_ON_NODE
        is_named = self.forgets(message.item_hash) or self.forgets(message.ref or "")
        if status == "forgotten" and is_named:
            kind = FORGOTTEN_ON_NODE
        finding = Finding(kind, f"dropped {_described(message)}, as {reason}", message.item_hash)
        return Ruling(message, "dropped", reason, (finding,))

    def _is_absence_explained(self, message: VerifiedMessage, scope: Scope) -> bool:
        """Whether a node lacks the message for a reason that another ruling deals with.

        A node obeys a distrusted sender's FORGET, which the history must undo. It also forgets an
        amend together with its original, and `deployments` rules on that.
        """
        if self.inbox.absent[message.item_hash] != "forgotten":
            return False
        original = message.ref or ""
        forgets = self.forgets(message.item_hash) + self.forgets(original)
        if any(self.distrusts(forget.sender) for forget in forgets):
            return True
        sender = next((copy.sender for copy in self.copies.get(original, ())), None)
        return self.forgetting(original, scope, message.address, sender).by is not None

    def _node_forgot(self, item_hash: str) -> bool:
        """Whether a node has said that it forgot the message. A saved status is not enough."""
        inbox = self.inbox
        said = () if inbox.is_saved else inbox.statuses.get(item_hash, ())
        return "forgotten" in said or inbox.absent.get(item_hash) == "forgotten"

    def forgets(self, item_hash: str) -> list[VerifiedMessage]:
        """The FORGETs that name a message, whoever signed or owns them, oldest first."""
        found = self._own_forgets.get(item_hash, [])
        if lines := self.inbox.foreign.forgets.get(item_hash):
            others = [
                message
                for message in verified(lines)
                if message.type == "FORGET" and not self.is_wallet(message.address)
            ]
            found = sorted(found + others, key=oldest_first)
        return found

    def forgetting(
        self, item_hash: str, scope: Scope, owner: str, sender: str | None = None
    ) -> Forgetting:
        """Judge the FORGETs of a message with this scope, owner and sender, until one counts."""
        forgets = self.forgets(item_hash)
        if not forgets:
            return _NOT_FORGOTTEN
        ignored: list[VerifiedMessage] = []
        findings: list[Finding] = []
        for forget in forgets:
            if self.distrusts(forget.sender) or forget.item_hash in self.inbox.absent:
                continue
            grants = self.grants_under(owner)
            permission = forget_permission(forget, scope, owner, sender, grants)
            if permission.state is GrantState.NEVER:
                ignored.append(forget)
                # The target's channel is unsigned, so it may be damaged. If that alone stops the
                # FORGET from counting, say so: a forgotten message may be back.
                on_its_channel = scope._replace(channel=forget.channel)
                if self.keeps(grants.permission(forget.sender, on_its_channel, forget.time)):
                    cause = f"its target is on channel {quoted(scope.channel)}"
                    detail = f"FORGET {forget.item_hash} would count, but that {cause}"
                    findings.append(Finding(CHANNEL_IN_DOUBT, detail, item_hash))
                continue
            if not self.keeps(permission) and self._node_forgot(item_hash):
                # Its date suggests that a node refused it, but the node has said otherwise.
                detail = f"a node took a FORGET from {forget.sender}: {permission.reason}"
                findings.append(note(Code.OUTSIDE_AUTHORIZATION, detail, forget.item_hash))
                return Forgetting(forget, tuple(ignored), tuple(findings))
            findings += self._grant_findings(forget, permission)
            if self.keeps(permission):
                return Forgetting(forget, tuple(ignored), tuple(findings))
        return Forgetting(None, tuple(ignored), tuple(findings))

    def _grant_findings(
        self, message: VerifiedMessage, permission: Permission
    ) -> tuple[Finding, ...]:
        """The findings for a message that no grant in force admits, be it kept or dropped."""
        if permission.state is GrantState.IN_FORCE or permission.reason == DISTRUSTED:
            return ()
        is_kept = self.keeps(permission)
        outcome = "kept" if is_kept else "dropped"
        detail = f"{outcome} {_described(message)} from {message.sender}: {permission.reason}"
        findings = []
        if permission.state is not GrantState.NEVER:
            findings.append(note(Code.OUTSIDE_AUTHORIZATION, detail, message.item_hash))
        if not is_kept:
            kind = REVOKED if permission.state is GrantState.REVOKED else UNGRANTED
            if permission.reason == OWNER_ONLY:
                kind = NOT_THE_OWNER  # No option makes it count, so it gets other advice.
            findings.append(Finding(kind, detail, message.item_hash))
        return tuple(findings)

    def _read_grants(self) -> dict[str, GrantHistory]:
        """The grants under each spelling of the wallet. A node keeps a `security` for each."""
        wallet, trust = self.settings.wallet, self.settings.trust
        writes = defaultdict(list)
        for message in self.messages:
            if self.is_wallet(message.sender) and is_security(scope_of(message)):
                writes[message.address].append(message)
        grants = {}
        for owner in sorted(writes, key=lambda owner: (owner != wallet, owner)):
            lists = []
            for ruling in reversed(self.rulings(writes[owner])):
                readable, _ = read_security(ruling.message)
                if ruling.verdict != "dropped" and "authorizations" in readable:
                    listed = readable["authorizations"] or []
                    is_forgotten = ruling.verdict == "forgotten"
                    lists.append(GrantList(ruling.message.time, listed, is_forgotten))
            grants[owner] = GrantHistory.of(wallet, lists, trust)
        return grants


def _by_message(ruling: Ruling) -> tuple[float, str]:
    return oldest_first(ruling.message)


def _described(message: VerifiedMessage) -> str:
    records = records_in(message.content)
    return f"a write to {records[0]}" if len(records) == 1 else f"one {message.type}"
