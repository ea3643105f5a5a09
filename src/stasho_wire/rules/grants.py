"""Who could write for a wallet, and when.

A node judges a message by the grants in force as it arrives. Offline, the nearest
thing is the grants in force at the time that the message's signer claims.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from stasho_wire.errors import InvalidKeyError
from stasho_wire.keys import typed_hex
from stasho_wire.models.security import Authorization
from stasho_wire.rules.permissions import NO_GRANT, OWNER_ONLY, Scope, is_security, refusal


@dataclass(frozen=True, init=False)
class Trust:
    """Whose messages count in a recovery, beyond the wallet's own and those it authorized."""

    senders: frozenset[str]
    strict: bool
    clock_skew: float

    def __init__(
        self, senders: Iterable[str] = (), *, strict: bool = False, clock_skew: float = 300
    ) -> None:
        if isinstance(senders, str):
            raise InvalidKeyError("Trust takes a list of addresses, not one str")
        addresses = ("0x" + typed_hex(s, "a trusted sender", 20).hex() for s in senders)
        object.__setattr__(self, "senders", frozenset(addresses))
        object.__setattr__(self, "strict", strict)
        object.__setattr__(self, "clock_skew", clock_skew)


DEFAULT_TRUST = Trust()


class Standing(IntEnum):
    """Best first."""

    IN_FORCE = 0
    OUT_OF_TIME = 1
    NEVER = 2


class Verdict(NamedTuple):
    standing: Standing
    reason: str = ""


ALLOWED = Verdict(Standing.IN_FORCE)
_OUT_OF_TIME = Verdict(Standing.OUT_OF_TIME, "its grant was not in force at the message's time")

GrantList: TypeAlias = tuple[float, Sequence[Authorization]]


class _Coverage(NamedTuple):
    """The periods, oldest first, in which one sender could write in one scope."""

    starts: list[float]
    ends: list[float]
    otherwise: Verdict


class GrantHistory:
    """A wallet's successive lists of authorizations."""

    def __init__(
        self,
        wallet: str,
        lists: Sequence[GrantList],
        trust: Trust,
        withdrawn: Iterable[GrantList] = (),
    ) -> None:
        """`lists` are oldest first. `withdrawn` ones were forgotten: granted, never in force."""
        self._wallet = wallet.lower()
        self._trust = trust
        self._periods: dict[str, list[tuple[float, float, list[Authorization]]]] = {}
        self._coverage: dict[tuple[str, Scope], _Coverage] = {}
        for _, grants in withdrawn:
            self._add(-math.inf, -math.inf, grants)
        for index, (start, grants) in enumerate(lists, 1):
            self._add(start, lists[index][0] if index < len(lists) else math.inf, grants)

    def _add(self, start: float, end: float, grants: Sequence[Authorization]) -> None:
        by_sender = defaultdict(list)
        for grant in grants:
            by_sender[grant.address.lower()].append(grant)
        for sender, own in by_sender.items():
            self._periods.setdefault(sender, []).append((start, end, own))

    def knows(self, sender: str) -> bool:
        """Whether `sender` is the wallet, is trusted, or ever held a grant."""
        sender = sender.lower()
        return sender == self._wallet or sender in self._trust.senders or sender in self._periods

    def judge(self, sender: str, scope: Scope, time: float) -> Verdict:
        sender = sender.lower()
        if sender == self._wallet:
            return ALLOWED
        if is_security(scope):
            return Verdict(Standing.NEVER, OWNER_ONLY)
        if sender in self._trust.senders:
            return ALLOWED
        starts, ends, otherwise = self._coverage.get((sender, scope)) or self._cover(sender, scope)
        begun = bisect_right(starts, time + self._trust.clock_skew)
        return ALLOWED if begun and time - self._trust.clock_skew < ends[begun - 1] else otherwise

    def _cover(self, sender: str, scope: Scope) -> _Coverage:
        starts, ends, reason = [], [], NO_GRANT
        for start, end, grants in self._periods.get(sender, ()):
            if refused := refusal(grants, scope):
                reason = refused
            else:
                starts.append(start)
                ends.append(end)
        otherwise = _OUT_OF_TIME if starts else Verdict(Standing.NEVER, reason)
        coverage = self._coverage[sender, scope] = _Coverage(starts, ends, otherwise)
        return coverage
