"""A node's state, and what each type of message does to it."""

import math
from collections import Counter, defaultdict

from stasho_wire.testing.formats import HASH, is_signed, parse_content
from stasho_wire.testing.index import Index
from stasho_wire.testing.permissions import authorize
from stasho_wire.testing.record import LISTED, Record, RejectedError
from stasho_wire.testing.versions import Aggregate, Post

_CREDIT_ONLY_FROM = 1_798_761_600  # 2027-01-01
_IPFS_FILE_SIZE = 2 << 20


class Ledger:
    """Messages by hash, files by SHA-256, and the aggregates and posts that result."""

    def __init__(self) -> None:
        self.records: dict[str, Record] = {}
        self.files: dict[str, bytes] = {}
        self.aggregates: dict[str, dict[str, Aggregate]] = defaultdict(dict)
        self.posts: dict[str, Post] = {}
        self.pins: dict[str, list[Record]] = defaultdict(list)
        self.index = Index()
        self.funds: dict[str, float] = {}  # in bytes, by lower-case owner
        self._stored: Counter[str] = Counter()

    def process(self, record: Record) -> None:
        """Apply a pending message. Raises `RejectedError`, and applies nothing, if it fails."""
        if not is_signed(record.fields):
            raise RejectedError(1, "The signature of the message is invalid")
        self._read_content(record)
        match record.type:
            case "AGGREGATE":
                self._merge(record)
            case "POST":
                self._post(record)
            case "STORE":
                self._store(record)
            case "FORGET":
                self._forget(record)
        record.status = "processed"
        self._shelve(record)

    def move(self, record: Record, status: str, gone_at: float) -> None:
        """Give an accepted message another status."""
        self.index.remove(record)
        if record.status in LISTED:
            self._stored[record.owner.lower()] -= record.file_size or 0
        record.status, record.gone_at = status, gone_at
        self._shelve(record)

    def can_pay(self, owner: str, size: int) -> bool:
        """Whether the owner's funds cover `size` bytes more than it has stored."""
        return self._stored[owner.lower()] + size <= self.funds.get(owner.lower(), math.inf)

    def listed(self, item_hash: str) -> Record | None:
        """The message, if it was accepted and is not gone."""
        record = self.records.get(item_hash)
        return record if record and record.status in LISTED else None

    def _shelve(self, record: Record) -> None:
        self.index.add(record)
        if record.status in LISTED:
            self._stored[record.owner.lower()] += record.file_size or 0

    def _read_content(self, record: Record) -> None:
        text = record.fields["item_content"]
        data = self.files.get(record.hash) if text is None else text.encode()
        if data is None:
            raise RejectedError(3, f"Could not fetch the content of {record.hash}")
        try:
            if b"\\u0000" in data:
                raise ValueError("Unsupported character in message: \\u0000")
            record.content = record.content or parse_content(record.type, data.decode())
        except ValueError as error:
            raise RejectedError(0, f"Invalid message content for {record.hash}: {error}") from None
        record.size = len(data)

    def _authorize(self, by: Record, message: Record) -> None:
        """Whether the sender of `by` may write `message`."""
        security = self.aggregates[message.owner].get("security")
        authorize(by.fields["sender"], message, security.value if security else {})

    def _merge(self, write: Record) -> None:
        self._authorize(write, write)
        key, aggregates = write.content["key"], self.aggregates[write.owner]
        if not isinstance(key, str):
            raise RejectedError(-1)
        if key in aggregates:
            aggregates[key].add(write)
        else:
            aggregates[key] = Aggregate([write])

    def _post(self, post: Record) -> None:
        ref = post.content.get("ref")
        original = self.listed(ref) if ref and post.is_amend else None
        if original and original.owner != post.owner:
            raise RejectedError(2, f"Cannot amend {original.hash}, which has another owner")
        self._authorize(post, original or post)
        if not post.is_amend:
            self.posts[post.hash] = Post(post)
        elif not ref:
            raise RejectedError(100)
        elif ref in self.posts:
            self.posts[ref].add(post)
        else:
            raise RejectedError(102 if original and original.is_amend else 101)

    def _store(self, store: Record) -> None:
        self._authorize(store, store)
        name, ref = store.content["item_hash"], store.content.get("ref")
        if store.date >= _CREDIT_ONLY_FROM and store.payment != "credit":
            raise RejectedError(202)
        if store.content["item_type"] == "storage" and name not in self.files:
            cause = "could not retrieve file from storage at this time"
            raise RejectedError(4, f"File not found: {name} ({cause})")
        size = len(self.files[name]) if name in self.files else _IPFS_FILE_SIZE
        if not self.can_pay(store.owner, size):
            raise _unpaid(store.payment, size)
        if ref and HASH.fullmatch(ref):
            if not (first := self.listed(ref)) or first.type != "STORE":
                raise RejectedError(200)
            if first.content.get("ref"):
                raise RejectedError(201)
        store.file_size = size
        self.pins[name].append(store)

    def _forget(self, forget: Record) -> None:
        targets = self._targets(forget)
        # Rebuild first: that can fail, and then nothing is forgotten.
        touched = {(t.owner, t.content["key"]) for t in targets.values() if t.type == "AGGREGATE"}
        rebuilt = {(o, key): self.aggregates[o][key].without(targets) for o, key in touched}
        for (owner, key), aggregate in rebuilt.items():
            if aggregate:
                self.aggregates[owner][key] = aggregate
            else:
                del self.aggregates[owner][key]
        for target in list(targets.values()):
            if post := self.posts.pop(target.hash, None):
                targets |= {amend.hash: amend for amend in post.amends}
            elif target.is_amend and (post := self.posts.get(target.content["ref"])):
                post.forget(target)
        for target in targets.values():
            target.forgotten_by.append(forget.hash)
            self.move(target, "forgotten", forget.fields["time"])

    def _targets(self, forget: Record) -> dict[str, Record]:
        """What a FORGET names, by hash. One that it may not forget fails it whole."""
        content = forget.content
        if not content["hashes"] and not content.get("aggregates"):
            raise RejectedError(500)
        targets = {}
        for item_hash in content["hashes"]:
            if not (target := self.listed(item_hash)):
                raise RejectedError(501, {"message": item_hash})
            targets[item_hash] = target
        for key in content.get("aggregates", []):
            if not (aggregate := self.aggregates[forget.owner].get(key)):
                raise RejectedError(501, {"aggregate": key})
            targets |= {write.hash: write for write in aggregate.writes}
        for target in targets.values():
            if target.type == "FORGET":
                raise RejectedError(502, {"message": target.hash})
            self._authorize(forget, target)
        return targets


def _unpaid(payment: str, size: int) -> RejectedError:
    """The amounts have a node's shape, at a made-up price of 1 for a byte."""
    if payment == "credit":
        return RejectedError(
            6, {"account_credits": "0", "min_runtime_days": 1, "required_credits": str(size)}
        )
    return RejectedError(5, {"account_balance": "0", "required_balance": str(size)})
