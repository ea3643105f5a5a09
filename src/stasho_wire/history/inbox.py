"""What a history is worked out from: a wallet's verified messages, and its input's faults."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

from stasho_wire.history.findings import Finding
from stasho_wire.history.foreign import Foreign, Line, distinct
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust
from stasho_wire.signing.verified import VerifiedMessage, signature_of
from stasho_wire.sources.listings import Page, shortfalls


class Settings(NamedTuple):
    """Whose history is read, and on what terms. `wallet` is in its EIP-55 spelling."""

    wallet: str
    channel: str | None = STASHO_CHANNEL
    trust: Trust = DEFAULT_TRUST
    limits: Limits = DEFAULT_LIMITS

    def reads(self, channel: str | None) -> bool:
        """Whether `channel` is one that is read."""
        return self.channel in (None, channel)


class Damage(NamedTuple):
    """A damaged line or file.

    The finding's `item_hash` and the `signature` are what the line claims, and may be damaged too.
    They are kept so that an intact copy of the line can be recognised.
    """

    finding: Finding
    signature: str | None = None


@dataclass(frozen=True)
class Listings:
    """The saved pages of an input. Every wallet that is read from it shares them."""

    pages: tuple[Page, ...] = ()

    @cached_property
    def shortfalls(self) -> list[str]:
        """A sentence for each listing that lacks a page."""
        return shortfalls(self.pages)

    @cached_property
    def hashes(self) -> frozenset[str]:
        """The item hash of every row."""
        return frozenset(row.item_hash for page in self.pages for row in page.rows)


@dataclass(frozen=True)
class Inbox:
    """All that an input says which can bear on one wallet. `a + b` holds what both do."""

    messages: tuple[VerifiedMessage, ...] = ()  # the wallet's own
    unproven: tuple[Line, ...] = ()  # the wallet's intact lines that cannot be verified
    foreign: Foreign = field(default_factory=Foreign)
    contents: Mapping[str, bytes] = field(default_factory=dict)  # of messages stored apart

    damage: tuple[Damage, ...] = ()
    unlisted_damage: int = 0  # the damaged lines past Limits.warnings, which are only counted
    gaps: tuple[Finding, ...] = ()  # failed requests, and the losses that a backup carried over
    listings: Listings = field(default_factory=Listings)

    # The statuses that nodes gave, such as "forgotten", by item hash. Nothing signs a status, so
    # one in a saved file is believed only about a STORE.
    statuses: Mapping[str, frozenset[str]] = field(default_factory=dict)
    refused: tuple[tuple[str, Line], ...] = ()  # each status, and the message that came with it
    # The status of each of `messages` that a node was asked for, and does not serve.
    absent: Mapping[str, str] = field(default_factory=dict)

    channels: frozenset[str | None] = frozenset()  # of every line, whoever owns it
    has_other_owners: bool = False
    is_saved: bool = False  # whether any of it came from saved bytes, not straight from a node
    as_of: float | None = None  # If set, the messages signed after this time were left out.

    def __add__(self, other: Self) -> "Inbox":
        messages = {identity(message): message for message in self.messages + other.messages}
        pages = dict.fromkeys(self.listings.pages + other.listings.pages)
        statuses = dict(self.statuses)
        for item_hash, said in other.statuses.items():
            statuses[item_hash] = said | statuses.get(item_hash, frozenset())
        return Inbox(
            messages=tuple(messages.values()),
            unproven=distinct(self.unproven + other.unproven),
            foreign=self.foreign + other.foreign,
            contents={**self.contents, **other.contents},
            damage=tuple(dict.fromkeys(self.damage + other.damage)),
            unlisted_damage=self.unlisted_damage + other.unlisted_damage,
            gaps=tuple(dict.fromkeys(self.gaps + other.gaps)),
            listings=Listings(tuple(pages)),
            statuses=statuses,
            refused=self.refused + other.refused,
            absent={**self.absent, **other.absent},
            channels=self.channels | other.channels,
            has_other_owners=self.has_other_owners or other.has_other_owners,
            is_saved=self.is_saved or other.is_saved,
            as_of=self.as_of,
        )


def identity(message: VerifiedMessage) -> object:
    """A key that is equal for two messages only if they are the same copy, signature and all."""
    outer = message.chain, message.sender, message.type, message.channel, message.time
    return message.item_hash, signature_of(message), outer
