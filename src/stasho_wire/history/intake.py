"""Verify the wallet's messages as they stream past. Other wallets' cost no cryptography."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import TypeAlias

from stasho_wire.errors import (
    HashMismatchError,
    StashoWireError,
    VerificationError,
)
from stasho_wire.history.claims import claimed_contents, claims_owner, may_belong_to
from stasho_wire.history.evidence import (
    UNCHECKABLE,
    Claim,
    Evidence,
    Seen,
    Settings,
    Unchecked,
    attempt,
    stored_content,
)
from stasho_wire.history.warnings import GAPS, Code, Finding
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import if_hash
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.sources.budget import AbandonedError
from stasho_wire.sources.entries import Gap, Notice, Raw, nothing_usable
from stasho_wire.sources.listings import Page
from stasho_wire.sources.reading import Placed
from stasho_wire.verified import VerifiedMessage, wire_form
from stasho_wire.verify import Unproven, hash_fails, is_repeat

# Only these must be on the channel. A node reads `security` and other aggregates from any
# channel, and files an amend with its original.
_BOUND_TO_CHANNEL = {("AGGREGATE", PROJECTS_KEY), ("POST", DEPLOYMENT_TYPE)}
_DEPLOYMENT_POSTS = {("POST", DEPLOYMENT_TYPE), ("POST", AMEND_TYPE)}
_HELD = ("STORE", "FORGET")
_LONGEST_GAP = 500


def gather(
    entries: Iterable[Placed], contents: Mapping[str, bytes], settings: Settings, earlier: Evidence
) -> Evidence:
    """The evidence that `entries` and `contents` add to `earlier`."""
    new = Evidence(contents=contents)
    again = [(u.label, u.number, u.raw) for u in earlier.unchecked if new.has_content_of(u)]
    intake = _Intake(settings, {**earlier.contents, **contents}, earlier.seen)
    for label, number, entry in chain(again, entries):
        if isinstance(entry, dict):
            intake.add_message(label, number, entry)
        elif isinstance(entry, Notice):
            intake.add_notice(label, number, entry)
        elif isinstance(entry, Page):
            intake.pages.append(entry)
        elif isinstance(entry, Gap):
            intake.add_gap(entry)
        else:
            intake.add_damage(f"{label}{number}", entry)
    return intake.evidence(contents)


def evidence_of(message: VerifiedMessage, settings: Settings) -> Evidence:
    """The evidence that one of the wallet's messages, already verified, makes."""
    intake = _Intake(settings, {}, {})
    intake.add_verified("draft ", 1, Unproven.of(wire_form(message)), message)
    return intake.evidence({})


_Grouped: TypeAlias = dict[str | None, list[VerifiedMessage]]


def _records(
    own: Iterable[VerifiedMessage], settings: Settings
) -> tuple[_Grouped, _Grouped, _Grouped, list[VerifiedMessage]]:
    """Aggregate writes by key, posts by deployment, STOREs by hash, and what is off the channel."""
    aggregates: _Grouped = {}
    posts: _Grouped = {}
    stores: _Grouped = {}
    elsewhere = []
    for message in own:
        kind = (message.type, message.subject)
        if kind in _BOUND_TO_CHANNEL and not settings.on_channel(message.channel):
            elsewhere.append(message)
        elif kind in _DEPLOYMENT_POSTS:
            posts.setdefault(message.deployment_id, []).append(message)
        elif message.type == "AGGREGATE":
            aggregates.setdefault(message.subject, []).append(message)
        elif message.type == "STORE":
            stores.setdefault(message.item_hash, []).append(message)
    return aggregates, posts, stores, elsewhere


class _Intake:
    """The parts of an `Evidence`, while they grow."""

    def __init__(
        self, settings: Settings, contents: Mapping[str, bytes], seen_before: Mapping[str, Seen]
    ) -> None:
        self._settings = settings
        self._wallet = settings.wallet.lower()
        self._contents = contents
        self._seen_before = seen_before
        self._seen: dict[str, Seen] = {}
        self._own: list[VerifiedMessage] = []
        self._stores: dict[str, list[Claim]] = {}
        self._forgets: dict[str, list[Claim]] = {}
        self._statuses: dict[str, list[str]] = {}
        self._unchecked: dict[tuple[object, ...], Unchecked] = {}
        self._gaps: list[Finding] = []
        self._unlisted: Counter[Code] = Counter()
        self._any_on_channel = self._any_other_sender = False
        self._any_message = False
        self.pages: list[Page] = []
        self._unusable: StashoWireError | None = None

    def evidence(self, contents: Mapping[str, bytes]) -> Evidence:
        return Evidence(
            self._own,
            *_records(self._own, self._settings),
            other_stores=self._stores,
            forgets=self._forgets,
            statuses=self._statuses,
            contents=contents,
            unchecked=list(self._unchecked.values()),
            pages=self.pages,
            gaps=self._gaps,
            unlisted=self._unlisted,
            unusable=self._unusable,
            seen=self._seen,
            any_message=self._any_message,
            any_on_channel=self._any_on_channel,
            any_other_sender=self._any_other_sender,
        )

    def add_message(self, label: str, number: int, raw: Raw) -> None:
        if not (self._any_on_channel and self._any_other_sender):
            self._any_message = True
            self._any_on_channel |= self._settings.on_channel(raw.get("channel"))
            self._any_other_sender |= str(raw["sender"]).lower() != self._wallet
        if may_belong_to(self._wallet, raw):
            if not self._has_seen(given := Unproven.of(raw)):
                self._add_likely(label, number, raw, given)
            return
        self._check_owner(label, number, raw)
        if raw.get("type") in _HELD and not self._has_seen(given := Unproven.of(raw)):
            self._hold(label, number, given, None)

    def _add_likely(self, label: str, number: int, raw: Raw, given: Unproven) -> None:
        """Verify a message that may be the wallet's, so that any damage to it is reported."""
        result = attempt(given, stored_content(given, self._contents), self._settings.limits)
        if isinstance(result, VerifiedMessage):
            self.add_verified(label, number, given, result)
            return
        names_wallet = claims_owner(self._wallet, raw)
        if names_wallet and not isinstance(result, UNCHECKABLE):
            detail = f"{label}{number}: {result}"
            self._reject(Finding(Code.EXPORT_LINE_REJECTED, detail, if_hash(given.item_hash)))
            return
        if names_wallet is False:
            self._check_owner(label, number, raw)
        elif names_wallet or given.type != "STORE":
            self._set_aside(Unchecked(label, number, raw, result, bool(names_wallet)))
        if given.type == "STORE" or (given.type == "FORGET" and names_wallet is False):
            self._hold(label, number, given, None)  # It is reported if something needs it.

    def add_verified(
        self, label: str, number: int, given: Unproven, message: VerifiedMessage
    ) -> None:
        if is_own := message.address.lower() == self._wallet:
            self._own.append(message)
        if given.type == "FORGET" or (given.type == "STORE" and not is_own):
            self._hold(label, number, given, message)
        else:
            self._remember(given, message)

    def _check_owner(self, label: str, number: int, raw: Raw) -> None:
        """Damage to the address would make the wallet's line look like another's.

        Where a line names its owner twice, the other copy gives that away. Here only its hash can.
        """
        names_twice = isinstance(raw.get("content"), dict) and raw.get("item_content") is not None
        if not names_twice and hash_fails(Unproven.of(raw), self._settings.limits):
            error = HashMismatchError("its content fails its hash, so its owner is not known")
            self._set_aside(Unchecked(label, number, raw, error, names_wallet=False))

    def _hold(
        self, label: str, number: int, given: Unproven, verified: VerifiedMessage | None
    ) -> None:
        fields = given[:]  # a plain tuple
        self._remember(given, fields)
        claim = Claim(label, number, fields, verified)
        if given.type == "STORE":
            if isinstance(given.item_hash, str):
                self._stores.setdefault(given.item_hash, []).append(claim)
            return
        content = verified.content if verified else next(claimed_contents(given._asdict()), {})
        targets, most = forgotten_hashes(content), self._settings.limits.forget_hashes
        if len(targets) <= most:
            for target in targets:
                self._forgets.setdefault(target, []).append(claim)
        elif verified and verified.address.lower() == self._wallet:
            detail = f"{claim.place}: the FORGET names over {most} hashes (Limits.forget_hashes)"
            self._reject(Finding(Code.EXPORT_LINE_REJECTED, detail, verified.item_hash))

    def add_notice(self, label: str, number: int, notice: Notice) -> None:
        self._any_message = True
        self._statuses.setdefault(notice.item_hash, []).append(notice.status)
        for raw in notice.copies:
            if "sender" in raw and raw.get("type") != "STORE" and claims_owner(self._wallet, raw):
                error = VerificationError(f"a node reported the message as {notice.status}")
                self._set_aside(Unchecked(label, number, raw, error, False, notice.status))

    def add_gap(self, gap: Gap) -> None:
        self._any_message = True
        code = Code(gap.code) if gap.code in GAPS else Code.EXPORT_LINE_REJECTED
        self._reject(Finding(code, gap.detail[:_LONGEST_GAP], if_hash(gap.item_hash)))

    def add_damage(self, place: str, error: StashoWireError) -> None:
        # That the rest of a file went unread matters more than any one line.
        abandoned = isinstance(error, AbandonedError)
        if abandoned or self._unusable is None:
            self._unusable = nothing_usable(place, error)
        self._reject(Finding(Code.EXPORT_LINE_REJECTED, f"{place}: {error}", lost=abandoned))

    def _reject(self, finding: Finding) -> None:
        if finding.lost or len(self._gaps) < self._settings.limits.warnings:
            self._gaps.append(finding)
        else:
            self._unlisted[finding.code] += 1

    def _set_aside(self, unchecked: Unchecked) -> None:
        raw = unchecked.raw
        identity = (str(raw.get("item_hash")), str(raw["sender"]), str(unchecked.error))
        self._unchecked.setdefault((*identity, unchecked.names_wallet), unchecked)

    def _has_seen(self, given: Unproven) -> bool:
        """Exports overlap, so the same line often comes again."""
        signature = given.signature
        if not isinstance(signature, str):
            return False
        seen = self._seen.get(signature) or self._seen_before.get(signature)
        return is_repeat(given, seen) if isinstance(seen, VerifiedMessage) else given == seen

    def _remember(self, given: Unproven, seen: Seen) -> None:
        # One that is not inline is read again each time, since its content may have come.
        if isinstance(given.signature, str) and given.item_content is not None:
            self._seen[given.signature] = seen
