"""What an input holds that concerns one wallet, filed for look-up. No rule is applied here."""

import json
from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from itertools import chain
from typing import Any, NamedTuple, Self, TypeAlias

from stasho_wire.errors import ContentUnavailableError, LimitError
from stasho_wire.history.findings import ANYTHING, DAMAGED, LOOK_UP_FAILED, TRUNCATED, Finding
from stasho_wire.history.lines import Claim, Doubt, Line, Settings, Stranger, classify
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import if_hash
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage, oldest_first, wire_form
from stasho_wire.sources.budget import AbandonedError
from stasho_wire.sources.entries import Gap, Notice
from stasho_wire.sources.listings import Page
from stasho_wire.sources.reading import Run

# An aggregate's key. On a node each spelling of the owner has its own, which matters to `security`.
Aggregate: TypeAlias = tuple[str | None, str]
Index: TypeAlias = dict[Any, list[VerifiedMessage]]

# Only these must be on the channel. A node reads `security` and other aggregates from any
# channel, and files an amend with its original.
_BOUND_TO_CHANNEL = {("AGGREGATE", PROJECTS_KEY), ("POST", DEPLOYMENT_TYPE)}
_GAP_KINDS = {str(kind.code): kind for kind in (TRUNCATED, LOOK_UP_FAILED)}
_LONGEST_GAP = 500
# What any new STORE touches: a deployment whose own STORE is gone may find another of its CID.
PINS = "pins"


class NodeView(NamedTuple):
    """What a node was last seen to hold for the wallet. It is the node's unsigned word."""

    served: frozenset[str] = frozenset()  # all that it lists, other apps' messages too
    is_whole: bool = False  # whether it lists nothing else
    gone: Mapping[tuple[str, str], frozenset[str]] = {}  # by the owner's spelling and by status
    absent: Mapping[str, str] = {}  # the status of each of the ledger's messages that it lacks
    asked: frozenset[str] = frozenset()  # the STOREs that it does not list, and was asked about
    passing: frozenset[str] = frozenset()  # those of them whose status could not last
    searched: frozenset[str] = frozenset()  # the CIDs whose other STOREs were asked for


class Ledger:
    """Each list of messages is oldest first. A `copy` can be added to, and leaves this as it is."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.own: Index = {}  # by hash: anyone can sign a copy of a message
        self.by_sender: Index = {}
        self.writes: Index = {}  # by aggregate
        self.entries: dict[Aggregate, Index] = {}  # and then by top-level name
        self.posts: Index = {}  # by deployment ID
        self.amends: Index = {}  # by the hash that they amend
        self.elsewhere: list[VerifiedMessage] = []  # records on a channel that is not read

        self.claims: dict[str, list[Claim]] = {}  # by hash
        self.forgets: dict[str, list[VerifiedMessage | Claim]] = {}  # by target
        self.statuses: dict[str, list[str]] = {}  # a node's word, by hash
        self.contents: dict[str, bytes] = {}  # by hash, for messages that may yet come

        self.doubts: dict[tuple[str, str], Doubt] = {}
        self.unlisted = 0  # damaged lines past Limits.warnings
        self.gaps: list[Finding] = []
        self.pages: list[Page] = []
        self.listed: set[str] = set()  # the hashes on those pages
        self.strangers: set[Stranger] = set()
        self.node = NodeView()
        self.is_saved = False  # some of it came from saved bytes, not straight from a node

    def copy(self) -> Self:
        """The same again, sharing nothing that can change."""
        other = copy(self)
        vars(other).update((name, _copied(value)) for name, value in vars(self).items())
        return other

    @property
    def is_used(self) -> bool:
        """Whether it has met any message, or a node's word about one."""
        doubted = any(doubt.text for doubt in self.doubts.values())
        return any((self.own, self.claims, self.strangers, self.statuses, self.gaps, doubted))

    @property
    def is_channel_seen(self) -> bool:
        """Whether any line, of any wallet, is on the channel."""
        channels = chain(
            (message.channel for message in self.messages()),
            (claim.given.channel for claims in self.claims.values() for claim in claims),
            (json.loads(doubt.text).get("channel") for doubt in self.doubts.values() if doubt.text),
        )
        return Stranger(True) in self.strangers or any(map(self.settings.on_channel, channels))

    def is_unsent(self, item_hash: str) -> bool:
        """Whether the node was asked for the message, and has not taken it."""
        return self.node.absent.get(item_hash) in ("pending", "rejected")

    def messages(self) -> Iterator[VerifiedMessage]:
        """Every copy of every message of the wallet."""
        return chain.from_iterable(self.own.values())

    def lines(self) -> Iterator[Line | Finding]:
        """All that was added."""
        yield from self.messages()
        yield from chain.from_iterable(self.claims.values())
        yield from (Notice(h, status, []) for h, said in self.statuses.items() for status in said)
        yield from chain[Line | Finding](
            self.doubts.values(), self.gaps, self.pages, self.strangers
        )

    def aggregate(self, key: str | None, owner: str) -> Aggregate:
        """Where a write is filed. Readers merge an owner's spellings, but not in `security`."""
        return key, owner if key == SECURITY_KEY else self.settings.wallet

    def is_elsewhere(self, message: VerifiedMessage) -> bool:
        """Whether it is a record on a channel that is not read."""
        is_bound = (message.type, message.subject) in _BOUND_TO_CHANNEL
        return is_bound and not self.settings.on_channel(message.channel)

    def stores_by_cid(self) -> Mapping[str, set[str]]:
        """For each CID, the hashes of the STOREs that claim to pin it."""
        own = ((m.item_hash, m.content) for m in self.messages() if m.type == "STORE")
        claims = ((h, claim) for h, claims in self.claims.items() for claim in claims)
        others = ((h, claim.content) for h, claim in claims if claim.given.type == "STORE")
        index = defaultdict(set)
        for item_hash, content in chain(own, others):
            index[str(content.get("item_hash"))].add(item_hash)
        return index

    def read(self, runs: Iterable[Run], contents: Mapping[str, bytes]) -> set[str]:
        """Classify and `add` the entries, and what waited for one of the `contents`."""
        waiting: list[tuple[str, Any]] = []
        has_any = not isinstance(contents, dict) or bool(contents)  # A lazy one is not counted.
        for key, doubt in list(self.doubts.items()) if has_any else ():
            if isinstance(doubt.error, ContentUnavailableError) and doubt.item_hash in contents:
                waiting.append((self.doubts.pop(key).place, json.loads(doubt.text)))
        for item_hash, claims in list(self.claims.items()) if has_any else ():
            if claims[0].given.item_content is None and item_hash in contents:
                waiting += ((c.place, c.given._asdict()) for c in self.claims.pop(item_hash))
        again: list[Any] = [(place, "", raw) for place, raw in waiting]
        lines = (classify(run, contents, self.settings, self.own) for run in chain([again], runs))
        return self.add(chain.from_iterable(lines))

    def add(self, lines: Iterable[Line | Finding]) -> set[str]:
        """File the lines. Returns the hashes and the deployment IDs that they bear on."""
        touched: set[Any] = set()
        for line in lines:
            if isinstance(line, VerifiedMessage):
                touched.update(self._add_message(line))
            elif isinstance(line, Stranger):
                self.strangers.add(line)
            elif isinstance(line, Claim):
                touched.update(self._add_claim(line))
            elif isinstance(line, Doubt):
                self._add_doubt(line)
            elif isinstance(line, Notice):
                if line.status not in self.statuses.get(line.item_hash, ()):
                    self.statuses.setdefault(line.item_hash, []).append(line.status)
                    touched.add(line.item_hash)
            elif isinstance(line, Page):
                self.pages.append(line)
                self.listed.update(row.item_hash for row in line.rows)
            else:
                self.gaps.append(_finding_of(line) if isinstance(line, Gap) else line)
        return touched - {None}

    def _add_message(self, message: VerifiedMessage) -> Iterable[str | None]:
        if message in self.own.get(message.item_hash, ()):
            return ()
        _file(self.own, message.item_hash, message)
        _file(self.by_sender, message.sender.lower(), message)
        if self.is_elsewhere(message):
            self.elsewhere.append(message)
        elif message.type == "AGGREGATE":
            aggregate = self.aggregate(message.subject, message.address)
            _file(self.writes, aggregate, message)
            body = message.content.get("content")
            for name in body if isinstance(body, dict) else ():
                _file(self.entries.setdefault(aggregate, {}), name, message)
        elif message.type == "POST" and message.subject in (DEPLOYMENT_TYPE, AMEND_TYPE):
            if message.subject == AMEND_TYPE:
                _file(self.amends, message.ref, message)
            _file(self.posts, message.deployment_id, message)
        elif message.type == "STORE":
            return message.item_hash, PINS
        elif message.type == "FORGET":
            return self._add_forget(message, message.content)
        return message.item_hash, message.ref, message.deployment_id

    def _add_claim(self, claim: Claim) -> Iterable[str]:
        item_hash = str(claim.given.item_hash)
        held = self.claims.get(item_hash, ())
        if any((c.given, c.stored) == (claim.given, claim.stored) for c in held[-9:]):
            return ()
        self.claims.setdefault(item_hash, []).append(claim)
        if claim.given.type == "STORE":
            return item_hash, PINS
        return self._add_forget(claim, claim.content)

    def _add_forget(self, forget: VerifiedMessage | Claim, content: Mapping[str, Any]) -> set[str]:
        targets, most = forgotten_hashes(content), self.settings.limits.forget_hashes
        if len(targets) <= most:
            for target in targets:
                self.forgets.setdefault(target, []).append(forget)
            return targets
        if isinstance(forget, VerifiedMessage):
            error = LimitError(f"the FORGET names over {most} hashes (Limits.forget_hashes)")
            text, sender = json.dumps(wire_form(forget)), forget.sender.lower()
            doubt = Doubt(f"message {forget.item_hash}", error, "unreadable", text=text)
            self._add_doubt(doubt._replace(sender=sender, item_hash=forget.item_hash))
        return set()

    def _add_doubt(self, doubt: Doubt) -> None:
        is_lost = doubt.fault == "damaged" and doubt.names_wallet
        if is_lost and len(self.doubts) >= self.settings.limits.warnings:
            self.unlisted += 1
            if not isinstance(doubt.error, AbandonedError):
                return
            self.doubts.popitem()  # That the rest of a file went unread matters more than a line.
        same = doubt.place if is_lost else doubt.item_hash + doubt.sender
        self.doubts.setdefault((same, str(doubt.error)), doubt)


def _file(index: Index, key: object, message: VerifiedMessage) -> None:
    listed = index.setdefault(key, [])
    if listed and listed[-1].time >= message.time:
        insort(listed, message, key=oldest_first)
    else:
        listed.append(message)


def _copied(value: Any) -> Any:
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    return value.copy() if type(value) in (list, set) else value


def _finding_of(gap: Gap) -> Finding:
    kind = _GAP_KINDS.get(gap.code, DAMAGED)
    affects = () if kind is LOOK_UP_FAILED else (ANYTHING,)
    return Finding(kind, gap.detail[:_LONGEST_GAP], if_hash(gap.item_hash), affects)
