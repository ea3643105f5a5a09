"""A `Workspace` holds an editor's changes beside a history, and makes the drafts for them.

An edit changes a record's items in place, which costs the same however large the record is. The
record is sealed and spelled out only when its draft is asked for.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property, partial

from stasho_wire.editing.dating import NO_FLOOR, Dates, Floor, floor_after
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.items import Json, copy_of
from stasho_wire.editing.messages import link_of, record_content, store_content
from stasho_wire.editing.queue import DraftQueue, EditorContext
from stasho_wire.editing.records import OpenRecord, purpose_of
from stasho_wire.editing.refusals import blocked
from stasho_wire.editing.sealing import recipients_of
from stasho_wire.editing.versions import VersionGraph, chain_of
from stasho_wire.envelope import Recipients
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import History, RecordKey
from stasho_wire.history.findings import EVERYTHING, records_in
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.rules.permissions import Scope, scope_of, why_not_admitted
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
        self.lost: dict[str, VerifiedMessage] = {}  # those that an undo finds its key has forgotten
        self.forgotten: set[str] = set()  # the messages that the drafts forget
        self.records: dict[RecordKey, OpenRecord] = {}
        self.has_merged = False  # whether any record that is open was forked
        taken = (message.time for message in history.inbox.messages)
        self.dates = Dates(context.clock, context.random, context.max_ahead, taken)
        self.queue = DraftQueue(history, context, self.dates)
        self.known_recipients = recipients_of(history, context.sealer.key)
        self._refusals: dict[tuple[str, Scope], str | None] = {}

    def recipients(self) -> Recipients:
        """Whom to seal to. Raises `WriteRefusedError` if neither the history nor the key tells."""
        if self.known_recipients is None:
            detail = "the history has no valid encryptionKey to seal to"
            raise WriteRefusedError(f"{detail}: the wallet must register one", code="unknown")
        return self.known_recipients

    def check_can_seal(self) -> None:
        """Refuse an edit now, if its draft could not be sealed later."""
        self.recipients()

    def seal(self, secrets: Json) -> Json:
        """The envelope of a record's encrypted fields."""
        return self.context.sealer.seal(secrets, self.recipients())

    # What the records hold.

    def record(self, key: RecordKey) -> OpenRecord:
        """A record, with the edits so far. One that does not exist has no content."""
        if key not in self.records:
            self.records[key] = self.open(key)
        return self.records[key]

    def open(self, key: RecordKey) -> OpenRecord:
        """A record without the edits so far, which starts from the merge of its versions."""
        found = self.history.record(key)
        versions = VersionGraph(key, self._versions_of(key), self.context.sealer)
        self.has_merged |= len(versions.heads) > 1
        base = versions.base(self.is_revoked)
        first = next(iter(versions.messages.values()), None)
        scope, header = self.author.scope_and_header(key, first)
        # A node can hold a write that readers drop, and the new one must outrank that too.
        writes = [*self.on_node(key), *versions.messages.values()]
        floor = floor_after(writes)
        record = OpenRecord(key, versions, base, copy_of(base.content), scope, header, floor)

        if newest := max(writes, key=oldest_first, default=None):
            if newest.item_hash not in versions.hashes:
                record.outranked_by = newest
            # Where readers and a node take different versions, a new write brings them together.
            is_unserved = "unserved" in self.history.inbox.statuses.get(newest.item_hash, ())
            is_dropped = newest not in found.counted or record.outranked_by is not None
            record.must_write = is_unserved or is_dropped
        # Readers take an amend that is dated before its creation, although a node does not.
        if found.current and found.current.message.item_hash not in versions.hashes:
            record.must_write |= self.is_on_node(found.current.message)
        return record

    def _versions_of(self, key: RecordKey) -> list[VerifiedMessage]:
        """The versions of a record that count, and that no draft forgets, oldest first."""
        messages = []
        for message, verdict, *_ in self.history.record(key).rulings:
            counts = verdict == "counts" or self._is_late_save(message)
            if counts and not self.is_forgotten(message):
                messages.append(message)
        if key.kind != "deployment":
            return sorted(messages, key=oldest_first)
        creation = next((message for message in messages if message.ref is None), None)
        return chain_of(creation, messages) if creation else []

    def on_node(self, key: RecordKey) -> list[VerifiedMessage]:
        """A record's messages that a node holds, and that no draft forgets."""
        rulings = self.history.record(key).rulings
        return [ruling.message for ruling in rulings if self.is_on_node(ruling.message)]

    def is_on_node(self, message: VerifiedMessage) -> bool:
        """Whether a node holds the message, and no draft forgets it."""
        return not self.is_forgotten(message) and self.history.is_on_node(message)

    def is_forgotten(self, message: VerifiedMessage) -> bool:
        """Whether a node or a draft has forgotten the message, or the post that it amends."""
        is_drafted = not self.forgotten.isdisjoint((message.item_hash, message.ref))
        return is_drafted or self.history.is_gone(message)

    def _is_late_save(self, message: VerifiedMessage) -> bool:
        """Whether this is a project that a browser saved just before this editor rotated its key.

        If the browser's clock was fast, readers drop that save as dated after the revocation.
        """
        if message.sender.lower() not in self.rotated or message.time >= self.dates.horizon:
            return False
        projects = self.author.scope("AGGREGATE", PROJECTS_KEY)._replace(chain=message.chain)
        return scope_of(message) == projects and self.history.is_on_node(message)

    def is_revoked(self, message: VerifiedMessage) -> bool:
        """Whether a message's sender has lost its grants, but not by this editor's rotation."""
        sender = message.sender.lower()
        return sender in self.revoked or not (sender in self._holders or sender in self.rotated)

    @cached_property
    def _holders(self) -> set[str]:
        """The addresses that may write something now."""
        holders = {self.history.address.lower(), *self.history.settings.trust.senders}
        for security in filter(None, map(self.history.security_under, self.history.grants)):
            holders.update(grant.address.lower() for grant in security.authorizations or ())
        return holders

    def messages_of(self, sender: str) -> list[VerifiedMessage]:
        """What an address has sent for the wallet, whatever became of it, oldest first."""
        return self._by_sender[sender.lower()]

    @cached_property
    def _by_sender(self) -> defaultdict[str, list[VerifiedMessage]]:
        by_sender = defaultdict(list)
        for entry in self.history.log:
            by_sender[entry.message.sender.lower()].append(entry.message)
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
        replacing |= purpose_of(key) in self.queue.waiting
        for finding in self.history.blockers(key):
            write = self.history.message(finding.item_hash)
            if write and key in finding.affects and key.kind != "store":
                is_dealt_with = self.is_forgotten(write) or self._is_late_save(write)
                if replacing or is_dealt_with:
                    continue
            raise blocked(key, finding)

    def why_not_admitted(self, owner: str, scope: Scope) -> str | None:
        """Why the sender may not write such a message for `owner`. None if it may."""
        if (owner, scope) not in self._refusals:
            security = self.history.security_under(owner)
            reason = why_not_admitted(self.author.sender, owner, security, scope)
            self._refusals[owner, scope] = reason
        return self._refusals[owner, scope]

    def check_admitted(self, owner: str, scope: Scope) -> None:
        """Refuse a message for `owner` that the sender's grant does not admit."""
        if reason := self.why_not_admitted(owner, scope):
            self.check_complete(RecordKey("security"), force=False)  # Its grant may be lost.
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
        self.check_admitted(record.header["address"], record.scope)
        # Each edit gets a date by the clock, but one jump past a floor serves for them all.
        if record.date is None or record.date <= max(self.dates.now, record.floor.time):
            record.date = self.new_date(record.floor, force=force)
        self.queue.put(purpose_of(record.key), record)

    def repair(self, key: RecordKey, *, force: bool = False) -> bool:
        """Have a record's merge written, unless a node serves it. Returns whether it will be."""
        record = self.record(key)
        if record.needs_repair and not record.is_edited and not record.outranked_by:
            self.check_complete(key, force=force)
            record.check_readable(force=force)
            self.write(record, force=force)
        return record.is_edited

    def send(
        self, purpose: str, message_type: str, content: Json, floor: Floor, *, force: bool
    ) -> None:
        """Queue a message that has no `basedOn` link, such as a FORGET, dated after `floor`."""
        build = partial(self.author.draft, purpose, message_type, content)
        date = self.new_date(floor, force=force)
        self.queue.put(purpose, self.queue.make(purpose, (content, floor), date, build))

    def store_draft(self, cid: str, *, force: bool) -> Draft:
        """A new STORE, which is not yet queued."""
        date = self.new_date(force=force)
        return self.author.draft(f"store {cid} at {date}", "STORE", store_content(cid), date)

    def drafts(self) -> Iterable[Draft]:
        """The drafts, in the order to send."""
        for item in self.queue.waiting.values():
            if isinstance(item, Draft):
                yield item
            elif item.needs_draft:
                yield self._draft_of(item)

    def _draft_of(self, record: OpenRecord) -> Draft:
        purpose, base = purpose_of(record.key), record.base

        def build(date: float) -> Draft:
            link = link_of(base, record.content, date)
            body = record_content(record.key, record.content, link, self.seal)
            return self.author.draft(purpose, record.scope.type, record.header | body, date)

        inputs = base.hashes, base.reverted, record.floor, record.content, self.known_recipients
        assert record.date is not None
        return self.queue.make(purpose, inputs, record.date, build)


def records_written(messages: Iterable[VerifiedMessage]) -> set[RecordKey]:
    """The records that these messages write."""
    return {key for message in messages for key in records_in(message.content)}


def projects_and_deployments(messages: Iterable[VerifiedMessage]) -> list[RecordKey]:
    """The projects and the deployments that these messages write, in a fixed order."""
    return sorted(key for key in records_written(messages) if key.kind in ("project", "deployment"))
