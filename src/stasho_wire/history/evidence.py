"""What an input holds that may concern one wallet, before any rule is applied."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

from stasho_wire.errors import ContentUnavailableError, StashoWireError, UnsupportedSignatureError
from stasho_wire.history.claims import claimed_contents
from stasho_wire.history.warnings import Code, Finding
from stasho_wire.limits import Limits
from stasho_wire.models.message import if_hash
from stasho_wire.rules.grants import Trust
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.sources.entries import Raw
from stasho_wire.sources.listings import Page
from stasho_wire.verified import VerifiedMessage
from stasho_wire.verify import Unproven, prove

Result: TypeAlias = VerifiedMessage | StashoWireError
# These say that a message could not be checked, not that it is bad.
UNCHECKABLE = (ContentUnavailableError, UnsupportedSignatureError)
# An `Unproven` that is kept, as a plain tuple: the garbage collector stops visiting those.
Fields: TypeAlias = tuple[Any, ...]
# What tells a repeat of a line: the wallet's verified message, or a claim's fields.
Seen: TypeAlias = VerifiedMessage | Fields


class Settings(NamedTuple):
    """Whose history is read, and on what terms. `wallet` is in EIP-55."""

    wallet: str
    channel: str | None
    trust: Trust
    limits: Limits

    def on_channel(self, channel: object) -> bool:
        """Whether `channel` is one that is read."""
        return self.channel is None or channel == self.channel


class Claim:
    """A message and the place where it stood. It is verified once, when that is first needed."""

    __slots__ = ("_fields", "_label", "_number", "_targets", "_tried", "_verified")

    def __init__(
        self, label: str, number: int, given: Fields, verified: VerifiedMessage | None = None
    ) -> None:
        self._fields = given
        self._label, self._number = label, number
        self._verified = verified
        self._tried: tuple[bytes | None, Result] | None = None
        self._targets: set[str] | None = None

    @property
    def given(self) -> Unproven:
        """The message as it was given."""
        return Unproven._make(self._fields)

    @property
    def place(self) -> str:
        """Such as "a.ndjson line 3"."""
        return f"{self._label}{self._number}"

    def result(self, contents: Mapping[str, bytes], limits: Limits) -> Result:
        """The verified message, or why there is none."""
        if self._verified:
            return self._verified
        stored = stored_content(self.given, contents)
        # Histories share a claim, and a later one may have content that an earlier one lacks.
        tried = self._tried
        if tried is None or tried[0] != stored:
            tried = self._tried = stored, attempt(self.given, stored, limits)
        return tried[1]

    def targets(self, forget: VerifiedMessage) -> set[str]:
        """The hashes that `forget`, this claim's result, names. They are read only once."""
        if self._targets is None:
            self._targets = forgotten_hashes(forget.content)
        return self._targets


def stored_content(given: Unproven, contents: Mapping[str, bytes]) -> bytes | None:
    """The content of a message that is not inline, if `contents` has it."""
    return contents.get(if_hash(given.item_hash)) if given.item_content is None else None


def attempt(given: Unproven, stored: bytes | None, limits: Limits) -> Result:
    """Verify a message, and return the error if it fails."""
    try:
        return prove(given, stored, limits)
    except StashoWireError as error:
        return error.with_traceback(None)


def awaits_content(given: Unproven, result: Result) -> bool:
    """Whether a message's signature holds, and a node can serve the content that it lacks."""
    fetchable = given.item_type != "inline" and if_hash(given.item_hash) != ""
    return fetchable and isinstance(result, ContentUnavailableError)


class Unchecked(NamedTuple):
    """A message that may be the wallet's, but could not be checked or was not accepted."""

    label: str
    number: int
    raw: Raw
    error: StashoWireError
    names_wallet: bool
    status: str | None = None  # a node's word, where that is why it does not count


@dataclass(frozen=True)
class Evidence:
    """The parts that `intake` found. Nothing changes them afterwards."""

    # The wallet's verified messages: all of them, and then by key, by deployment and by hash.
    own: Sequence[VerifiedMessage] = ()
    aggregates: Mapping[str | None, Sequence[VerifiedMessage]] = field(default_factory=dict)
    posts: Mapping[str | None, Sequence[VerifiedMessage]] = field(default_factory=dict)
    stores: Mapping[str | None, Sequence[VerifiedMessage]] = field(default_factory=dict)
    elsewhere: Sequence[VerifiedMessage] = ()  # records on a channel that is not read

    # Other STOREs by hash, and all FORGETs by target. Anyone's can bear on a deployment.
    other_stores: Mapping[str, Sequence[Claim]] = field(default_factory=dict)
    forgets: Mapping[str, Sequence[Claim]] = field(default_factory=dict)
    statuses: Mapping[str, Sequence[str]] = field(default_factory=dict)  # a node's, by hash
    contents: Mapping[str, bytes] = field(default_factory=dict)

    # What may be missing.
    unchecked: Sequence[Unchecked] = ()
    pages: Sequence[Page] = ()
    gaps: Sequence[Finding] = ()
    unlisted: Counter[Code] = field(default_factory=Counter)  # gaps past Limits.warnings
    unusable: StashoWireError | None = None  # what to tell the caller if there is no message

    seen: Mapping[str, Seen] = field(default_factory=dict)  # by signature, to skip repeats
    any_message: bool = False
    any_on_channel: bool = False
    any_other_sender: bool = False
    any_saved: bool = False  # some of it came from saved bytes, not straight from a node

    def joined(self, later: "Evidence") -> "Evidence":
        """The evidence of both inputs."""
        parts = {
            part.name: _join(getattr(self, part.name), getattr(later, part.name))
            for part in fields(self)
            if part.name not in ("contents", "seen")
        }
        # Those whose content has now come were read again, as a part of `later`.
        waiting = [u for u in self.unchecked if not later.has_content_of(u)]
        parts["unchecked"] = [*waiting, *later.unchecked]
        contents, seen = {**self.contents, **later.contents}, {**self.seen, **later.seen}
        return Evidence(**parts, contents=contents, seen=seen)

    def has_content_of(self, unchecked: Unchecked) -> bool:
        """Whether `contents` holds what `unchecked` was waiting for."""
        waits = isinstance(unchecked.error, ContentUnavailableError) and not unchecked.status
        return waits and if_hash(unchecked.raw.get("item_hash")) in self.contents

    def has_store(self, item_hash: str | None) -> bool:
        """Whether any line is, or claims to be, the STORE with this hash."""
        return item_hash in self.stores or item_hash in self.other_stores

    @cached_property
    def post_hashes(self) -> frozenset[str]:
        """The hashes of the wallet's creations and amends."""
        return frozenset(post.item_hash for posts in self.posts.values() for post in posts)

    @cached_property
    def stores_by_cid(self) -> Mapping[str, set[str]]:
        """For each CID, the hashes of the STOREs that claim to pin it."""
        index: dict[str, set[str]] = {}
        for store in chain.from_iterable(self.stores.values()):
            if isinstance(cid := store.content.get("item_hash"), str):
                index.setdefault(cid, set()).add(store.item_hash)
        for item_hash, claims in self.other_stores.items():
            for claim in claims:
                for content in claimed_contents(claim.given._asdict()):
                    if isinstance(cid := content.get("item_hash"), str):
                        index.setdefault(cid, set()).add(item_hash)
        return index


def _join(earlier: Any, later: Any) -> Any:
    if not (earlier and later) or isinstance(earlier, bool | StashoWireError):
        return earlier or later
    if isinstance(earlier, Counter):
        return earlier + later
    if isinstance(earlier, Mapping):
        return {**earlier, **{key: [*earlier.get(key, ()), *more] for key, more in later.items()}}
    return [*earlier, *later]
