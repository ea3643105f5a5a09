"""Who could write for a wallet, and when.

A node judges a message by the grants in force as it arrives. Nothing signs that moment, so a
reader goes by the time that the message's signer claims. A message dated after its sender's last
grant was revoked is one that a node would have refused.

`GrantHistory.permission` gives that answer, and `history.judge` drops the message.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

from stasho_wire.errors import InvalidKeyError
from stasho_wire.models.security import Authorization
from stasho_wire.primitives.keys import typed_hex
from stasho_wire.rules.permissions import NO_GRANT, OWNER_ONLY, Scope, is_security, refusal


@dataclass(frozen=True, init=False)
class Trust:
    """Whose messages count in a recovery, beyond the wallet's own and those it authorized.

    - `senders` are addresses that need no grant.
    - `strict` drops every message dated outside its sender's grant. The default drops only those
      dated after a revocation.
    - `clock_skew` is how many seconds two signers' clocks may differ.
    - `distrust` are addresses to read as if they had never written, whatever they were granted.
      Their FORGETs do not count either.

    Raises `InvalidKeyError` if an item of `senders` or `distrust` is not an address.
    """

    senders: frozenset[str]
    strict: bool
    clock_skew: float
    distrust: frozenset[str]

    def __init__(
        self,
        senders: Iterable[str] = (),
        *,
        strict: bool = False,
        clock_skew: float = 300,
        distrust: Iterable[str] = (),
    ) -> None:
        object.__setattr__(self, "senders", _addresses(senders, "a trusted sender"))
        object.__setattr__(self, "strict", strict)
        object.__setattr__(self, "clock_skew", float(clock_skew))
        object.__setattr__(self, "distrust", _addresses(distrust, "a distrusted sender"))


def _addresses(given: Iterable[str], what: str) -> frozenset[str]:
    if isinstance(given, str):
        raise InvalidKeyError("Trust takes a list of addresses, not one str")
    return frozenset("0x" + typed_hex(address, what, 20).hex() for address in given)


DEFAULT_TRUST = Trust()


class GrantState(IntEnum):
    """Whether a grant covered a message at its signed time. A lower value is better."""

    IN_FORCE = 0  # a grant covered it then
    OUT_OF_TIME = 1  # a grant covered it, but at another time
    REVOKED = 2  # the last grant that covered it had been revoked
    NEVER = 3  # no grant ever covered it


class Permission(NamedTuple):
    """A message's `GrantState`, with the reason unless that is `IN_FORCE`."""

    state: GrantState
    reason: str = ""


ALLOWED = Permission(GrantState.IN_FORCE)
_OUT_OF_TIME = Permission(
    GrantState.OUT_OF_TIME, "its grant was not in force at the message's time"
)
_REVOKED = Permission(
    GrantState.REVOKED,
    "it is dated after the wallet revoked this sender; --trust-sender (or Trust) keeps it",
)


class GrantList(NamedTuple):
    """The authorizations of one security write. A forgotten one was never in force."""

    time: float
    grants: Sequence[Authorization]
    forgotten: bool


class LastGrant(NamedTuple):
    """A sender's latest grant, and when it ended. That is infinity while it is in force."""

    grant: Authorization
    revoked_at: float


class _Period(NamedTuple):
    """One sender's part of a `GrantList`, which lasts until the next list replaces it."""

    start: float
    end: float
    grants: list[Authorization]
    forgotten: bool


class _Coverage(NamedTuple):
    """The periods, oldest first, in which one sender could write in one scope."""

    starts: list[float]
    ends: list[float]
    revoked_at: float  # when the last period ended, or infinity
    otherwise: Permission  # for a message that is in no period, and is not after `revoked_at`


class GrantHistory:
    """A wallet's successive lists of authorizations. Make one with `GrantHistory.of`."""

    def __init__(self, wallet: str, periods: dict[str, list[_Period]], trust: Trust) -> None:
        self._wallet = wallet.lower()
        self._periods = periods
        self._trust = trust
        self._coverage: dict[tuple[str, Scope], _Coverage] = {}

    @classmethod
    def of(cls, wallet: str, lists: Sequence[GrantList], trust: Trust) -> Self:
        """The history that `lists`, oldest first, make."""
        periods = defaultdict(list)
        end = math.inf
        # Go from the newest back, since each list ends where the next begins.
        for start, grants, forgotten in reversed(lists):
            by_sender = defaultdict(list)
            for grant in grants:
                by_sender[grant.address.lower()].append(grant)
            for sender, own in by_sender.items():
                periods[sender].append(_Period(start, end, own, forgotten))
            if not forgotten:  # A forgotten list does not end the one before it.
                end = start
        oldest_first = {sender: found[::-1] for sender, found in periods.items()}
        return cls(wallet, oldest_first, trust)

    @property
    def senders(self) -> set[str]:
        """The other addresses that the wallet ever granted anything to."""
        return self._periods.keys() - {self._wallet}

    def ever_admits(self, sender: str, scope: Scope) -> bool:
        """Whether a grant at any time let `sender` write in `scope`.

        Unlike `permission`, this lets a grant admit the `security` aggregate, as a node does.
        """
        sender = sender.lower()
        if sender == self._wallet or sender in self._trust.senders:
            return True
        return self._cover(sender, scope).otherwise.state is not GrantState.NEVER

    def is_revoked(self, sender: str, scope: Scope, time: float) -> bool:
        """Whether the last grant that let `sender` write in `scope` was revoked by `time`."""
        return self.permission(sender, scope, time).state is GrantState.REVOKED

    def granted_since(self, sender: str) -> float:
        """When `sender` got its latest grants, or -1 if it never had any."""
        since, later = -1.0, None
        for period in reversed(self._periods.get(sender.lower(), ())):
            if period.forgotten:
                continue
            # Go back for as long as the lists gave it the same grants, with no break between.
            if later and (period.end != later.start or period.grants != later.grants):
                break
            since, later = period.start, period
        return since

    def last_grant(self, sender: str) -> LastGrant | None:
        """The latest grant that `sender` held, or None if it never had one."""
        periods = self._periods.get(sender.lower())
        if not periods:
            return None
        for period in reversed(periods):
            if not period.forgotten:
                return LastGrant(period.grants[0], period.end)
        # A grant in a forgotten list was never in force, so it ended as it began.
        return LastGrant(periods[-1].grants[0], periods[-1].start)

    def permission(self, sender: str, scope: Scope, time: float) -> Permission:
        """Whether `sender` could write in `scope` at the signed `time`, and if not, why."""
        sender = sender.lower()
        if sender == self._wallet:
            return ALLOWED
        if is_security(scope):
            return Permission(GrantState.NEVER, OWNER_ONLY)
        if sender in self._trust.senders:
            return ALLOWED
        coverage = self._cover(sender, scope)
        # Clocks differ, so the message is allowed if any moment near its time is in a period.
        earliest, latest = time - self._trust.clock_skew, time + self._trust.clock_skew
        begun = bisect_right(coverage.starts, latest)  # how many periods had begun by then
        if begun and earliest < coverage.ends[begun - 1]:
            return ALLOWED
        return _REVOKED if earliest >= coverage.revoked_at else coverage.otherwise

    def _cover(self, sender: str, scope: Scope) -> _Coverage:
        """When `sender` could write in `scope`. It is kept, as most messages share a few scopes."""
        if coverage := self._coverage.get((sender, scope)):
            return coverage
        starts, ends = [], []
        revoked_at, reason, covered = math.inf, NO_GRANT, False
        for period in self._periods.get(sender, ()):
            if refused := refusal(period.grants, scope):
                reason = refused
                continue
            revoked_at, covered = period.end, True
            if not period.forgotten:
                starts.append(period.start)
                ends.append(period.end)
        otherwise = _OUT_OF_TIME if covered else Permission(GrantState.NEVER, reason)
        coverage = _Coverage(starts, ends, revoked_at, otherwise)
        self._coverage[sender, scope] = coverage
        return coverage
