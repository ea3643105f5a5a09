"""What a node holds, which is not always what readers take.

A node judges a message by the grants as it arrives, and lets a grant admit `security`. So it can
serve a write that readers drop, and a new write must be dated after that one too.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterator

from stasho_wire.history.findings import Subject
from stasho_wire.history.judge import Judge
from stasho_wire.history.security import read_security
from stasho_wire.history.state import State
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.rules.permissions import Scope, is_security, scope_of
from stasho_wire.signing.verified import VerifiedMessage

_GONE = frozenset({"forgotten", "removed"})


class Holdings:
    """What the input behind a state shows a node to hold. It follows the state as that grows."""

    def __init__(self, state: State) -> None:
        self._state, self._ledger = state, state.ledger

    def versions(self, subject: Subject) -> Iterator[VerifiedMessage]:
        """A record's messages, newest first."""
        found = self._state.deployment(subject.id) if subject.kind == "deployment" else None
        scope = scope_of(found.creation) if found and found.creation else None
        messages = (ruling.message for ruling in self._state.rulings(subject))
        return (message for message in messages if self.holds(message, scope))

    def newest(self, subject: Subject) -> VerifiedMessage | None:
        """The first of those."""
        return next(self.versions(subject), None)

    def holds(self, message: VerifiedMessage, scope: Scope | None = None) -> bool:
        """Whether a node lists the message, or would have taken it. An amend has a `scope`."""
        item_hash, node = message.item_hash, self._ledger.node
        if item_hash in node.absent or self._is_gone(message, scope):
            return False
        is_listed = item_hash in node.served or item_hash in self._ledger.listed
        return is_listed or self._could_write(message.sender, message, scope)

    def has_taken(self, item_hash: str) -> bool:
        """Whether the message reached a node, whatever has become of it since."""
        ledger = self._ledger
        is_gone = not _GONE.isdisjoint(ledger.statuses.get(item_hash, ()))
        return is_gone or (item_hash in ledger.own and item_hash not in ledger.node.absent)

    def has_rejected(self, item_hash: str) -> bool:
        """Whether a node has said that it rejected the message."""
        return "rejected" in self._ledger.statuses.get(item_hash, ())

    def has_forgotten(self, item_hash: str) -> bool:
        """Whether the message is forgotten or removed, or the one that it amends is."""
        own = self._ledger.own
        copies = own.get(item_hash, [])
        originals = [original for copy in copies for original in own.get(copy.ref, ())]
        return any(map(self._is_gone, copies + originals))

    def has_write_at(self, subject: Subject, time: float) -> bool:
        """Whether the aggregate that holds this record has a write of that very date."""
        writes = self._writes(subject)
        at = bisect_left(writes, time, key=lambda write: write.time)
        return at < len(writes) and writes[at].time == time

    def tied_at(self, subject: Subject) -> float:
        """The date of that aggregate's two newest writes, if it is one date; else -1."""
        last = self._writes(subject)[-2:]
        return last[0].time if len(last) == 2 and last[0].time == last[1].time else -1

    def _writes(self, subject: Subject) -> list[VerifiedMessage]:
        aggregate = self._state.aggregate_of(subject)
        return self._ledger.writes.get(aggregate, []) if aggregate[0] else []

    def granting(self, address: str) -> Iterator[str]:
        """The spellings of the wallet under which readers or a node give `address` a grant."""
        for owner in self._state.judge.spellings:
            current = self._state.grants_under(owner).current
            grants = list((current.authorizations if current else None) or ())
            if newest := self.newest(Subject("grants", owner)):
                grants += read_security(newest)[0].get("authorizations") or ()
            if any(grant.address.lower() == address.lower() for grant in grants):
                yield owner

    def resting_on(self, hashes: Collection[str]) -> Iterator[VerifiedMessage]:
        """The records' messages that a fresh fetch would drop, if these were forgotten."""
        judge, ledger = self._state.judge, self._ledger
        targets = (copy for item_hash in hashes for copy in ledger.own.get(item_hash, ()))
        if not any(is_security(scope_of(target)) for target in targets):
            return
        writes = (w for owner in judge.spellings for w in ledger.writes[SECURITY_KEY, owner])
        gone = {write.item_hash for write in writes if not self.holds(write)}
        now, after = Judge(ledger, gone), Judge(ledger, gone.union(hashes))
        for message in ledger.messages():
            scope = scope_of(message)
            stays = message.item_hash not in hashes and not self._is_gone(message)
            if stays and message.type in ("AGGREGATE", "POST") and now.is_allowed(message, scope):
                yield from () if after.is_allowed(message, scope) else [message]

    def _is_gone(self, message: VerifiedMessage, scope: Scope | None = None) -> bool:
        judge, ledger = self._state.judge, self._ledger
        if not _GONE.isdisjoint(ledger.statuses.get(message.item_hash, ())):
            return True
        return any(
            forget.item_hash not in ledger.node.absent
            and self._could_write(forget.sender, message, scope)
            and not judge.grants().is_revoked(
                forget.sender, scope or scope_of(message), forget.time
            )
            for forget in judge.forgets(message.item_hash)[0]
        )

    def _could_write(self, sender: str, message: VerifiedMessage, scope: Scope | None) -> bool:
        if sender.lower() == message.address.lower():
            return True
        grants = self._state.judge.grants(message.address)
        return grants.ever_admits(sender, scope or scope_of(message))
