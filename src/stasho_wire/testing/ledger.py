"""A node's state, and what each type of message does to it."""

import math
from collections import Counter, defaultdict
from typing import TypeAlias

from stasho_wire.testing.formats import HASH, is_signed, parse_content
from stasho_wire.testing.permissions import authorize
from stasho_wire.testing.stored import GONE, LISTED, ErrorCode, RejectedError, StoredMessage
from stasho_wire.testing.versions import Aggregate, Post

_CREDIT_ONLY_FROM = 1_798_761_600  # 2027-01-01
_IPFS_FILE_SIZE = 2 << 20

# A message after what orders it: its date, which is negated for newest first, and its hash.
_Ordered: TypeAlias = tuple[float, str, StoredMessage]


class Ledger:
    """Messages by hash, files by SHA-256, and the aggregates and posts that result."""

    def __init__(self) -> None:
        self.messages: dict[str, StoredMessage] = {}
        self.files: dict[str, bytes] = {}
        self.aggregates: dict[str, dict[str, Aggregate]] = defaultdict(dict)
        self.posts: dict[str, Post] = {}
        self.funds: dict[str, float] = {}  # in bytes, by lower-case owner
        self._bytes_pinned: Counter[str] = Counter()  # by lower-case owner
        self._orders: dict[object, list[_Ordered]] = {}  # kept until a status changes

    def process(self, stored: StoredMessage) -> None:
        """Apply a pending message. Raises `RejectedError`, and applies nothing, if it fails."""
        if not is_signed(stored.fields):
            raise RejectedError(
                ErrorCode.INVALID_SIGNATURE, "The signature of the message is invalid"
            )
        self._read_content(stored)
        match stored.type:
            case "AGGREGATE":
                self._merge(stored)
            case "POST":
                self._post(stored)
            case "STORE":
                self._store(stored)
            case "FORGET":
                self._forget(stored)
        self.set_status(stored, "processed")

    def set_status(self, message: StoredMessage, status: str, gone_at: float = 0) -> None:
        """Change the status of a message that the node accepts. A listed STORE uses up funds."""
        change = (status in LISTED) - (message.status in LISTED)
        self._bytes_pinned[message.owner.lower()] += change * (message.file_size or 0)
        message.status, message.gone_at = status, gone_at
        self._orders.clear()

    def in_order(self, statuses: frozenset[str], order: int, *, by_gone_at: bool) -> list[_Ordered]:
        """The accepted messages of these statuses: oldest first for an `order` of 1, or -1.

        They go by their outer time, or by when they went. Ties go by ascending hash in both orders.
        """
        key = statuses, order, by_gone_at
        if key not in self._orders:
            accepted = statuses.intersection(LISTED + GONE)
            rows = []
            for item_hash, message in self.messages.items():
                if message.status in accepted:
                    date = message.gone_at if by_gone_at else message.fields["time"]
                    rows.append((order * date, item_hash, message))
            self._orders[key] = sorted(rows)
        return self._orders[key]

    def can_pay(self, owner: str, size: int) -> bool:
        """Whether the owner's funds cover `size` bytes more than its STOREs pin."""
        return self._bytes_pinned[owner.lower()] + size <= self.funds.get(owner.lower(), math.inf)

    def listed(self, item_hash: str) -> StoredMessage | None:
        """The message, if it was accepted and is not gone."""
        stored = self.messages.get(item_hash)
        return stored if stored and stored.status in LISTED else None

    def _read_content(self, stored: StoredMessage) -> None:
        text = stored.fields["item_content"]
        data = self.files.get(stored.hash) if text is None else text.encode()
        if data is None:
            raise RejectedError(
                ErrorCode.CONTENT_UNAVAILABLE, f"Could not fetch the content of {stored.hash}"
            )
        try:
            if b"\\u0000" in data:
                raise ValueError("Unsupported character in message: \\u0000")
            stored.content = stored.content or parse_content(stored.type, data.decode())
        except ValueError as error:
            raise RejectedError(
                ErrorCode.INVALID_FORMAT, f"Invalid message content for {stored.hash}: {error}"
            ) from None
        stored.size = len(data)

    def _authorize(self, by: StoredMessage, message: StoredMessage) -> None:
        """Raise `RejectedError` unless the sender of `by` may write `message`."""
        security = self.aggregates[message.owner].get("security")
        authorize(by.fields["sender"], message, security.value if security else {})

    def _merge(self, write: StoredMessage) -> None:
        self._authorize(write, write)
        key, aggregates = write.content["key"], self.aggregates[write.owner]
        if not isinstance(key, str):
            raise RejectedError(ErrorCode.INTERNAL_ERROR)
        if key in aggregates:
            aggregates[key].add(write)
        else:
            aggregates[key] = Aggregate([write])

    def _post(self, post: StoredMessage) -> None:
        ref = post.content.get("ref")
        original = self.listed(ref) if ref and post.is_amend else None
        if original and original.owner != post.owner:
            raise RejectedError(
                ErrorCode.PERMISSION_DENIED,
                f"Cannot amend {original.hash}, which has another owner",
            )
        self._authorize(post, original or post)  # A grant's filters see an amend's original.
        if not post.is_amend:
            self.posts[post.hash] = Post(post)
        elif not ref:
            raise RejectedError(ErrorCode.AMEND_WITHOUT_REF)
        elif ref in self.posts:
            self.posts[ref].add(post)
        elif original and original.is_amend:
            raise RejectedError(ErrorCode.AMEND_OF_AMEND)
        else:
            raise RejectedError(ErrorCode.AMEND_OF_UNKNOWN)

    def _store(self, store: StoredMessage) -> None:
        self._authorize(store, store)
        name, ref = store.content["item_hash"], store.content.get("ref")
        if store.date >= _CREDIT_ONLY_FROM and store.payment != "credit":
            raise RejectedError(ErrorCode.PAYMENT_NOT_ALLOWED)
        if store.content["item_type"] == "storage" and name not in self.files:
            cause = "could not retrieve file from storage at this time"
            raise RejectedError(ErrorCode.FILE_UNAVAILABLE, f"File not found: {name} ({cause})")
        size = len(self.files[name]) if name in self.files else _IPFS_FILE_SIZE
        if not self.can_pay(store.owner, size):
            raise _unpaid(store.payment, size)
        if ref and HASH.fullmatch(ref):  # It updates another STORE.
            if not (first := self.listed(ref)) or first.type != "STORE":
                raise RejectedError(ErrorCode.UPDATE_OF_UNKNOWN)
            if first.content.get("ref"):
                raise RejectedError(ErrorCode.UPDATE_OF_UPDATE)
        store.file_size = size

    def _forget(self, forget: StoredMessage) -> None:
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
                # An original takes its amends with it.
                targets |= {amend.hash: amend for amend in post.amends}
            elif target.is_amend and (post := self.posts.get(target.content["ref"])):
                post.forget(target)
        for target in targets.values():
            target.forgotten_by.append(forget.hash)
            self.set_status(target, "forgotten", forget.fields["time"])

    def _targets(self, forget: StoredMessage) -> dict[str, StoredMessage]:
        """What a FORGET names, by hash. One that it may not forget fails it whole."""
        content = forget.content
        if not content["hashes"] and not content.get("aggregates"):
            raise RejectedError(ErrorCode.FORGET_OF_NOTHING)
        targets = {}
        for item_hash in content["hashes"]:
            if not (target := self.listed(item_hash)):
                raise RejectedError(ErrorCode.FORGET_OF_UNKNOWN, {"message": item_hash})
            targets[item_hash] = target
        for key in content.get("aggregates", []):
            if not (aggregate := self.aggregates[forget.owner].get(key)):
                raise RejectedError(ErrorCode.FORGET_OF_UNKNOWN, {"aggregate": key})
            targets |= {write.hash: write for write in aggregate.writes}
        for target in targets.values():
            if target.type == "FORGET":
                raise RejectedError(ErrorCode.FORGET_OF_FORGET, {"message": target.hash})
            self._authorize(forget, target)
        return targets


def _unpaid(payment: str, size: int) -> RejectedError:
    """The amounts have a node's shape, at a made-up price of 1 for a byte."""
    if payment == "credit":
        return RejectedError(
            ErrorCode.CREDIT_TOO_LOW,
            {"account_credits": "0", "min_runtime_days": 1, "required_credits": str(size)},
        )
    return RejectedError(
        ErrorCode.BALANCE_TOO_LOW, {"account_balance": "0", "required_balance": str(size)}
    )
