"""Verify each line of an input once. No rule about who may write is applied here.

A line's hash is checked before anything in it is believed, since damage can make the wallet's line
look like another's. A line that does not parse or fails its hash is damage, whoever it names.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from stasho_wire.errors import (
    CutShortError,
    HashMismatchError,
    LimitError,
    MissingSignatureError,
    SignatureError,
    StashoWireError,
    UnusableInputError,
)
from stasho_wire.history.findings import (
    CUT_SHORT,
    DAMAGED,
    EVERYTHING,
    LOOK_UP_FAILED,
    TOO_LARGE,
    TRUNCATED,
    UNUSABLE_FILE,
    Finding,
)
from stasho_wire.history.foreign import Foreign, Line, distinct, may_be_store
from stasho_wire.history.inbox import Damage, Inbox, Listings, Settings, identity
from stasho_wire.models.message import if_hash
from stasho_wire.primitives.limits import Limits
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.signing.verify import Unverified, check_hash, check_signature
from stasho_wire.sources.entries import Gap, Notice, Raw
from stasho_wire.sources.listings import Page
from stasho_wire.sources.reading import Placed

_DAMAGE_KINDS = {CutShortError: CUT_SHORT, UnusableInputError: UNUSABLE_FILE, LimitError: TOO_LARGE}
_GAP_KINDS = {str(kind.code): kind for kind in (TRUNCATED, LOOK_UP_FAILED)}
_LONGEST_GAP = 500


def read_inbox(
    entries: Iterable[Placed],
    settings: Settings,
    contents: Mapping[str, bytes] | None = None,
    known: Inbox | None = None,
) -> Inbox:
    """Add the `entries` of an input to what is `known` of a wallet. Damage is kept, not raised.

    `contents` gives, by item hash, the bytes of messages that are stored apart. A message that is
    known already is not verified again.
    """
    known = known or Inbox()
    wallet = settings.wallet.lower()
    reader = InboxReader({**known.contents, **(contents or {})}, settings.limits, wallet)
    reader.known.update(map(identity, known.messages))

    # A line that lacked its content is read again if that has come.
    waiting = [
        line for line in known.unproven + known.foreign.lines if reader.has_content_for(line)
    ]
    for line in waiting:
        reader.add_message(line.place, line.message._asdict())
    if waiting:
        unproven = tuple(line for line in known.unproven if not reader.has_content_for(line))
        foreign = tuple(line for line in known.foreign.lines if not reader.has_content_for(line))
        known = replace(known, unproven=unproven, foreign=Foreign(foreign))

    reader.add(entries)
    return known + reader.inbox_of(wallet, reader.shared())


def is_damage(error: object) -> bool:
    """Whether a verification error shows damage, as no message on a node would give it."""
    is_unsigned = isinstance(error, MissingSignatureError)  # as are some old ones that nodes serve
    return isinstance(error, HashMismatchError | SignatureError) and not is_unsigned


class InboxReader:
    """Sorts the entries of one input by owner. With a `wallet`, it verifies only that one's."""

    def __init__(self, contents: Mapping[str, bytes], limits: Limits, wallet: str | None) -> None:
        self._contents = {item_hash: bytes(text) for item_hash, text in contents.items()}
        self._limits, self._wallet = limits, wallet
        self.known: set[object] = set()  # the `identity` of each message that is verified
        self.owners: set[str] = set()
        # These four are by owner, in lower case.
        self._messages: dict[str, list[VerifiedMessage]] = defaultdict(list)
        self._unproven: dict[str, list[Line]] = defaultdict(list)
        self._badly_signed: dict[str, list[Damage]] = defaultdict(list)
        self._refused: dict[str, list[tuple[str, Line]]] = defaultdict(list)
        # The rest are shared by every wallet of the input.
        self._foreign: list[Line] = []
        self._damage: list[Damage] = []
        self._unlisted_damage = 0
        self._gaps: list[Finding] = []
        self._pages: list[Page] = []
        self._statuses: dict[str, frozenset[str]] = {}
        self._channels: set[str | None] = set()

    def add(self, entries: Iterable[Placed]) -> None:
        """Take in the entries of an input."""
        for label, number, entry in entries:
            place = f"{label}{number}"
            if isinstance(entry, dict):
                self.add_message(place, entry)
            elif isinstance(entry, Notice):
                self._add_notice(place, entry)
            elif isinstance(entry, Page):
                self._pages.append(entry)
            elif isinstance(entry, Gap):
                kind = _GAP_KINDS.get(entry.code, DAMAGED)
                detail = entry.detail[:_LONGEST_GAP]
                self._gaps.append(Finding(kind, detail, if_hash(entry.item_hash), (EVERYTHING,)))
            else:
                self._add_damage(_damage(place, entry, {}))

    def add_message(self, place: str, raw: Raw) -> None:
        """Check a message's hash, and then file it under its owner."""
        try:
            stored = self._contents.get(if_hash(raw.get("item_hash"))) if self._contents else None
            message = check_hash(raw, stored, self._limits)
        except StashoWireError as error:
            self._add_damage(_damage(place, error, raw))
            channel = raw.get("channel")
            self._channels.add(channel if isinstance(channel, str) else None)
            return
        self._channels.add(message.channel)
        owner = message.owner
        if self._wallet in (None, owner):
            self.owners.add(owner)
            self._verify(place, owner, message)
        else:
            self.owners.add("")  # One entry for all other wallets, so that they cost no memory.
        # Anyone's FORGET or STORE may matter, and so may a line whose owner cannot be read.
        may_bear_on_others = "hashes" in message.content or may_be_store(message)
        if owner != self._wallet and (may_bear_on_others or not message.is_content_hashed):
            self._foreign.append(Line(place, message, self._limits))

    def has_content_for(self, line: Line) -> bool:
        """Whether the line lacks its content, which is stored apart, and this reader has it."""
        return line.message.text is None and line.message.item_hash in self._contents

    def shared(self) -> Inbox:
        """What the input says that is no one wallet's own."""
        return Inbox(
            foreign=Foreign(distinct(self._foreign)),
            contents=self._contents,
            damage=tuple(self._damage),
            unlisted_damage=self._unlisted_damage,
            gaps=tuple(self._gaps),
            listings=Listings(tuple(self._pages)),
            statuses=self._statuses,
            channels=frozenset(self._channels),
        )

    def inbox_of(self, wallet: str, shared: Inbox) -> Inbox:
        """One wallet's lines, by its address in lower case, together with the `shared` part."""
        own_count = 1 if wallet in self.owners else 0
        return replace(
            shared,
            messages=tuple(self._messages[wallet]),
            unproven=distinct(self._unproven[wallet]),
            damage=(*shared.damage, *self._badly_signed[wallet]),
            refused=tuple(self._refused[wallet]),
            has_other_owners=len(self.owners) > own_count,
        )

    def _verify(self, place: str, owner: str, message: Unverified) -> None:
        if _claimed_identity(message) in self.known:
            return  # Exports overlap, and a signature is costly to check.
        try:
            proven = check_signature(message, self._limits)
        except StashoWireError as error:
            if is_damage(error):
                self._badly_signed[owner].append(_damage(place, error, message._asdict()))
            else:
                self._unproven[owner].append(Line(place, message, self._limits))
            return
        key = identity(proven)
        if key not in self.known:
            self.known.add(key)
            self._messages[owner].append(proven)

    def _add_notice(self, place: str, notice: Notice) -> None:
        """Keep a node's status for a message, and any copy of the message that came with it."""
        said = self._statuses.get(notice.item_hash, frozenset())
        self._statuses[notice.item_hash] = said | {notice.status}
        for raw in notice.copies:
            try:
                message = check_hash(raw, None, self._limits)
            except StashoWireError:  # The node does not serve it, so nothing is lost with it.
                continue
            self._refused[message.owner].append((notice.status, Line(place, message, self._limits)))

    def _add_damage(self, damage: Damage) -> None:
        # A file that is not read to its end matters more than a line, so it is always kept.
        if len(self._damage) < self._limits.warnings or damage.finding.kind != DAMAGED:
            self._damage.append(damage)
        else:
            self._unlisted_damage += 1


def _damage(place: str, error: StashoWireError, raw: Mapping[str, Any]) -> Damage:
    kinds = (kind for error_type, kind in _DAMAGE_KINDS.items() if isinstance(error, error_type))
    item_hash, signature = if_hash(raw.get("item_hash")), raw.get("signature")
    finding = Finding(next(kinds, DAMAGED), f"{place}: {error}", item_hash, (EVERYTHING,))
    return Damage(finding, signature if isinstance(signature, str) else None)


def _claimed_identity(message: Unverified) -> object:
    """The identity that a line will have if it verifies. None if that cannot be told."""
    time = message.content.get("time", message.time)
    if message.text is None or type(message.signature) is not str or type(time) not in (int, float):
        return None
    outer = message.chain, message.sender, message.type, message.channel, time
    return message.item_hash, message.signature, outer
