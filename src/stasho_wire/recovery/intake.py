"""Keep this wallet's messages, verified. Pass over other wallets' before any cryptography."""

from collections.abc import Iterable, Mapping

from stasho_wire.errors import (
    ContentUnavailableError,
    StashoWireError,
    UnsupportedSignatureError,
)
from stasho_wire.limits import Limits
from stasho_wire.models.message import if_hash
from stasho_wire.recovery.claims import (
    claimed_contents,
    claims_another_app,
    claims_owner,
    may_belong_to,
)
from stasho_wire.recovery.pool import Pool
from stasho_wire.recovery.unchecked import SetAside, Unchecked
from stasho_wire.recovery.warnings import Code, Warnings
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.sources.decoding import AbandonedError
from stasho_wire.sources.reading import Notice, PageEnd, Placed, Raw, nothing_usable
from stasho_wire.verify import Unproven, VerifiedMessage, prove


class Intake:
    """Everything in the input that may concern one wallet."""

    def __init__(
        self, wallet: str, channel: str | None, contents: Mapping[str, bytes], limits: Limits
    ) -> None:
        self.wallet = wallet
        self.channel = channel
        self.warnings = Warnings(limits.warnings)
        self.pool = Pool(self._verify_needed)
        self.proven: set[tuple[str, str]] = set()  # hash and sender, to excuse unchecked copies
        self.unchecked = SetAside()
        self.statuses: dict[str, set[str]] = {}
        self.page_ends: set[PageEnd] = set()
        self.messages_read = 0
        self.channel_seen = False
        self.unusable: StashoWireError | None = None
        self._owner = wallet.lower()
        self._records: list[VerifiedMessage] = []
        self._seen: dict[str, tuple[object, ...]] = {}  # by signature
        self._contents = contents
        self._limits = limits

    def add(self, entries: Iterable[Placed]) -> None:
        for label, number, entry in entries:
            if isinstance(entry, dict):
                self.messages_read += 1
                if not self.channel_seen:
                    self.channel_seen = self.on_channel(entry.get("channel"))
                kind = entry.get("type")
                if kind == "STORE":
                    self.pool.add_store(label, number, Unproven.of(entry))
                elif kind == "FORGET":
                    self._add_forget(label, number, entry)
                elif may_belong_to(self._owner, entry):
                    self._add_record(label, number, entry)
            elif isinstance(entry, Notice):
                self._add_notice(label, number, entry)
            elif isinstance(entry, PageEnd):
                self.page_ends.add(entry)
            else:
                self._add_damage(label, number, entry)

    def on_channel(self, channel: object) -> bool:
        return self.channel is None or channel == self.channel

    def note_status(self, item_hash: str, status: str) -> None:
        self.statuses.setdefault(item_hash, set()).add(status)

    def take_records(self) -> list[VerifiedMessage]:
        """Hand the wallet's messages on, so that each is freed once it has been used."""
        records, self._records, self._seen = self._records, [], {}
        if self.unchecked:
            self.proven.update((record.item_hash, record.sender) for record in records)
        return records

    def _add_record(self, label: str, number: int, raw: Raw) -> None:
        unproven = Unproven.of(raw)
        signature = unproven.signature
        if isinstance(signature, str) and self._seen.get(signature) == unproven:
            return  # Nightly exports overlap.
        try:
            message = prove(unproven, self._stored(unproven), self._limits)
        except StashoWireError as error:
            if (ours := claims_owner(self._owner, raw)) is not False:
                self._refuse(label, number, raw, error, ours=bool(ours))
            return
        if message.address.lower() == self._owner:
            self._records.append(message)
            self._seen[signature] = tuple(unproven)

    def _add_forget(self, label: str, number: int, raw: Raw) -> None:
        # Our own are verified at once, since damage could hide what they name.
        ours = may_belong_to(self._owner, raw) and claims_owner(self._owner, raw)
        unproven, verified = Unproven.of(raw), None
        if ours or self._stored(unproven) is not None:
            verified = self._verify_needed(label, number, unproven)
            targets = forgotten_hashes(verified.content) if verified else set()
        else:
            targets = forgotten_hashes(next(claimed_contents(raw), {}))
        if len(targets) <= self._limits.forget_hashes:
            self.pool.add_forget(label, number, unproven, targets, verified)
        elif ours:
            cause = f"names over {self._limits.forget_hashes} hashes (Limits.forget_hashes)"
            self._reject(label, number, raw, f"the FORGET {cause}")

    def _add_damage(self, label: str, number: int, error: StashoWireError) -> None:
        # That the rest of a file went unread matters more than any one line.
        abandoned = isinstance(error, AbandonedError)
        if abandoned or self.unusable is None:
            self.unusable = nothing_usable(label, number, error)
        self.warnings.add(Code.EXPORT_LINE_REJECTED, f"{label}{number}: {error}", always=abandoned)

    def _add_notice(self, label: str, number: int, notice: Notice) -> None:
        self.note_status(notice.item_hash, notice.status)
        for raw in notice.copies:
            is_record = "sender" in raw and raw.get("type") != "STORE"
            if is_record and claims_owner(self._owner, raw) and not claims_another_app(raw):
                reason = f"a node reported the message as {notice.status}"
                self.unchecked.add(Unchecked(label, number, raw, reason))

    def _verify_needed(self, label: str, number: int, message: Unproven) -> VerifiedMessage | None:
        try:
            verified = prove(message, self._stored(message), self._limits)
        except StashoWireError as error:
            self._refuse(label, number, message._asdict(), error, ours=True)
            return None
        self.proven.add((verified.item_hash, verified.sender))
        return verified

    def _stored(self, message: Unproven) -> bytes | None:
        return (
            self._contents.get(if_hash(message.item_hash)) if message.item_content is None else None
        )

    def _refuse(
        self, label: str, number: int, raw: Raw, error: StashoWireError, *, ours: bool
    ) -> None:
        if not isinstance(error, ContentUnavailableError | UnsupportedSignatureError):
            if ours:
                self._reject(label, number, raw, str(error))
        elif not claims_another_app(raw):
            awaits = isinstance(error, ContentUnavailableError) and raw.get("item_type") != "inline"
            self.unchecked.add(Unchecked(label, number, raw, str(error), ours, awaits))

    def _reject(self, label: str, number: int, raw: Raw, cause: str) -> None:
        item_hash = if_hash(raw.get("item_hash"))
        self.warnings.add(Code.EXPORT_LINE_REJECTED, f"{label}{number}: {cause}", item_hash)
