"""A `Workspace` holds an editor's changes beside a history, and makes the drafts for them.

An edit changes a record's items in place, which costs the same however large the record is. The
record is sealed and spelled out only when its draft is asked for.
"""

from collections.abc import Iterable
from functools import cached_property

from stasho_wire.editing.dating import NO_FLOOR, Dates, Floor
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.items import Json, copy_of
from stasho_wire.editing.messages import record_content, store_content
from stasho_wire.editing.queue import DraftQueue, EditorContext
from stasho_wire.editing.records import FORCE, OpenRecord, purpose_of
from stasho_wire.editing.sealing import recipients_of
from stasho_wire.editing.versions import VersionGraph, chain_of
from stasho_wire.envelope import Recipients
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import Finding, History, RecordKey
from stasho_wire.history.findings import EVERYTHING
from stasho_wire.rules.permissions import Scope, why_not_admitted
from stasho_wire.signing.verified import VerifiedMessage, oldest_first


class Workspace:
    """The records as they will be once the drafts are in force.

    `revoked` and `rotated` are the addresses that the edits take grants from. What a revoked key
    left in a fork is left out of the merge. What a rotated key left is kept.
    """

    def __init__(self, history: History, context: EditorContext) -> None:
        self.history, self.context, self.author = history, context, context.author
        self.revoked: set[str] = set()
        self.rotated: set[str] = set()
        self.undone: set[str] = set()  # the messages whose changes an undo takes back
        taken = (message.time for message in history.inbox.messages)
        self.dates = Dates(context.clock, context.random, context.max_ahead, taken)
        self.queue = DraftQueue(history, context, self.dates)
        self._recipients = recipients_of(history, context.sealer.key)
        self.records: dict[RecordKey, OpenRecord] = {}
        self.forgotten: set[str] = set()  # by the drafts
        self.has_merged = False  # whether any record that is open was forked
        self._counted: dict[RecordKey, set[str]] = {}
        self._refusals: dict[tuple[str, Scope], str | None] = {}

    @property
    def recipients(self) -> Recipients:
        """Whom to seal to. Raises `WriteRefusedError` if neither the history nor the key tells."""
        if self._recipients is None:
            detail = "the history has no valid encryptionKey to seal to"
            raise WriteRefusedError(f"{detail}: the wallet must register one", code="unknown")
        return self._recipients

    @property
    def can_seal(self) -> bool:
        """Whether there are `recipients`."""
        return self._recipients is not None

    def check_can_seal(self) -> None:
        """Refuse an edit whose draft could not be sealed."""
        _ = self.recipients

    def seal(self, secrets: Json) -> Json:
        """The envelope of a record's encrypted fields."""
        return self.context.sealer.seal(secrets, self.recipients)

    # What the records hold.

    def record(self, key: RecordKey) -> OpenRecord:
        """A record, with the edits so far. One that does not exist has no content."""
        if key not in self.records:
            self.records[key] = self.open(self.versions(key))
        return self.records[key]

    def versions(self, key: RecordKey) -> VersionGraph:
        """The versions of a record that count, and that no draft forgets."""
        found = self.history.record(key)
        messages = [
            ruling.message
            for ruling in found.rulings
            if ruling.verdict == "counts" or self.is_late_save(ruling.message)
        ]
        messages = [message for message in messages if not self.is_forgotten(message)]
        if key.kind == "deployment":
            creations = [message for message in messages if message.ref is None]
            messages = chain_of(creations[0], messages) if creations else []
        else:
            messages.sort(key=oldest_first)
        return VersionGraph(key, messages, self.context.sealer)

    def counted(self, key: RecordKey) -> set[str]:
        """The hashes of a record's messages that count in the history."""
        if key not in self._counted:
            self._counted[key] = {message.item_hash for message in self.history.record(key).counted}
        return self._counted[key]

    def open(self, versions: VersionGraph) -> OpenRecord:
        """A record that starts from the merge of `versions`."""
        key, base = versions.key, versions.base(self.is_revoked)
        scope, header = self.author.place_of(key, next(iter(versions.messages.values()), None))
        record = OpenRecord(key, versions, base, copy_of(base.content), scope, header)

        # A node can hold a write that readers drop, and the new one must outrank that too.
        _, rulings, current, *_ = self.history.record(key)
        held = [ruling.message for ruling in rulings if self.is_on_node(ruling.message)]
        newest = max([*held, *versions.messages.values()], key=oldest_first, default=None)
        if newest:
            record.floor = Floor(newest.time, f"message {newest.item_hash}, which it replaces")
            is_unserved = "unserved" in self.history.inbox.statuses.get(newest.item_hash, ())
            if newest.item_hash not in versions.hashes:
                record.outranked_by = newest
            record.must_write = is_unserved or record.outranked_by is not None
        # Readers take an amend that is dated before its creation, although a node does not.
        if current and current.message.item_hash not in versions.hashes:
            record.must_write |= self.is_on_node(current.message)
        self.has_merged |= len(versions.heads) > 1
        return record

    def is_on_node(self, message: VerifiedMessage) -> bool:
        """Whether a node holds the message, and no draft forgets it."""
        return not self.is_forgotten(message) and self.history.is_on_node(message)

    def is_forgotten(self, message: VerifiedMessage) -> bool:
        """Whether a node or a draft has forgotten the message, or the post that it amends."""
        is_drafted = not self.forgotten.isdisjoint((message.item_hash, message.ref))
        return is_drafted or self.history.is_gone(message)

    def is_late_save(self, message: VerifiedMessage) -> bool:
        """Whether a rotated key wrote this in good time, though its date may say otherwise."""
        is_rotated = message.sender.lower() in self.rotated and message.type == "AGGREGATE"
        is_ours = message.channel == self.author.channel and message.subject == "projects"
        is_timely = message.time < self.dates.horizon
        return is_rotated and is_ours and is_timely and self.history.is_on_node(message)

    def is_revoked(self, message: VerifiedMessage) -> bool:
        """Whether a message's sender has lost its grants, but not by this editor's rotation."""
        sender = message.sender.lower()
        return sender in self.revoked or not (sender in self._holders or sender in self.rotated)

    @cached_property
    def _holders(self) -> set[str]:
        """The addresses that may write something now."""
        holders = {self.history.address.lower(), *self.history.settings.trust.senders}
        for owner in self.history.grants:
            security = self.history.security_under(owner)
            grants = security.authorizations if security else None
            holders.update(grant.address.lower() for grant in grants or ())
        return holders

    def messages_of(self, sender: str) -> list[VerifiedMessage]:
        """What an address has sent for the wallet, whatever became of it, oldest first."""
        return self._by_sender.get(sender.lower(), [])

    @cached_property
    def _by_sender(self) -> dict[str, list[VerifiedMessage]]:
        by_sender: dict[str, list[VerifiedMessage]] = {}
        for entry in self.history.log:
            by_sender.setdefault(entry.message.sender.lower(), []).append(entry.message)
        return by_sender

    # What is refused.

    def check_complete(self, key: RecordKey, *, force: bool, replacing: bool = False) -> None:
        """Refuse an edit if the history may lack a newer write of the record, or cannot use one.

        A write that is known is no obstacle if the edit is `replacing` it, or an earlier edit has.
        """
        if force:
            return
        if key.id in self.context.random_ids:
            key = EVERYTHING  # No lost message can have an ID that was just drawn.
        replacing = replacing or (key in self.records and self.records[key].date is not None)
        for finding in self.history.blockers(key):
            message = self.history.message(finding.item_hash)
            if message and key in finding.affects and key.kind != "store":
                is_dealt_with = self.is_forgotten(message) or self.is_late_save(message)
                if replacing or is_dealt_with:
                    continue
            raise _refusal(finding, key)

    def why_not_admitted(self, owner: str, scope: Scope) -> str | None:
        """Why the sender may not write such a message for `owner`. None if it may."""
        if (owner, scope) not in self._refusals:
            security = self.history.security_under(owner)
            reason = why_not_admitted(self.author.sender, owner, security, scope)
            self._refusals[owner, scope] = reason
        return self._refusals[owner, scope]

    def check_admitted(self, scope: Scope, owner: str | None = None) -> None:
        """Refuse a message that the sender's grant does not admit."""
        if reason := self.why_not_admitted(owner or self.author.owner, scope):
            self.check_complete(
                RecordKey("security"), force=False
            )  # Its grant may be what is lost.
            detail = f"{self.author.sender} may not write this {scope.type}: {reason}"
            raise WriteRefusedError(detail, code="unauthorized")

    # What is to be sent.

    def new_date(self, floor: Floor = NO_FLOOR, *, force: bool) -> float:
        """A date after `floor`. Readers also drop a message that predates its sender's grant."""
        floor = max(floor, self._grant_floor)
        self.dates.check(floor, force=force)
        return self.dates.new(floor.time)

    @cached_property
    def _grant_floor(self) -> Floor:
        grants = self.history.grants.get(self.author.owner)
        if grants is None or self.author.sender == self.author.owner:
            return NO_FLOOR
        skew = self.history.settings.trust.clock_skew
        return Floor(grants.granted_since(self.author.sender) - skew, "the sender's grant")

    def write(self, record: OpenRecord, *, force: bool) -> None:
        """Have a record written. Call it before each change to the record's content."""
        self.check_admitted(record.scope, record.header.get("address"))
        # Each edit gets a date by the clock, but one jump past a floor serves for them all.
        if record.date is None or record.date <= max(self.dates.now, record.floor.time):
            record.date = self.new_date(record.floor, force=force)
        record.draft = None
        self.queue.put(purpose_of(record.key), record)

    def repair(self, key: RecordKey, *, force: bool = False, must_write: bool = False) -> bool:
        """Have a record's merge written, unless a node serves it. Returns whether it will be."""
        record = self.record(key)
        record.must_write |= must_write
        is_due = record.must_write or record.base.needs_repair
        if is_due and record.date is None and not record.outranked_by:
            self.check_complete(key, force=force)
            record.check_readable(None, force=force)
            self.write(record, force=force)
        return record.date is not None

    def store_draft(self, cid: str, payment: str | None, *, force: bool) -> Draft:
        """A new STORE, which is not yet queued."""
        date = self.new_date(force=force)
        content = store_content(cid, payment, date)
        return self.author.draft(f"store {cid} at {date}", "STORE", content, date)

    def drafts(self) -> Iterable[Draft]:
        """The drafts, in the order to send."""
        for item in self.queue.waiting.values():
            if isinstance(item, Draft):
                yield item
            elif item.draft or item.needs_draft:
                item.draft = item.draft or self._draft_of(item)
                yield item.draft

    def _draft_of(self, record: OpenRecord) -> Draft:
        purpose = purpose_of(record.key)

        def build(date: float) -> Draft:
            link: Json = {"hashes": sorted(record.base.hashes), "at": date}
            if len(record.base.hashes) > 1 and record.content == record.base.content:
                link["merge"] = True
            body = record_content(record.versions, record.content, link, self.seal)
            return self.author.draft(purpose, record.scope.type, record.header | body, date)

        basis = record.base.hashes, record.floor.time, record.content, self._recipients
        return self.queue.make(purpose, basis, record.date or 0, build)


def _refusal(finding: Finding, key: RecordKey) -> WriteRefusedError:
    kind = finding.kind
    cause = f"{kind.code}: {finding.detail}" if kind.code else finding.detail
    if finding.item_hash:
        cause += f"; message {finding.item_hash}"
    if kind.refusal == "unreadable":
        problem = f"the newest version of {key} cannot be read ({cause})"
    else:
        problem = f"the history is partial ({cause}), so the edit could undo what it leaves out"
    return WriteRefusedError(f"{problem}. {kind.advice} Or {FORCE}", code=kind.refusal or "partial")
