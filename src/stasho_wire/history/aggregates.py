"""An aggregate's value: for each top-level name, the newest write that counts."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from stasho_wire.history.findings import UNREADABLE, Code, Finding, note, once_replaced
from stasho_wire.history.judge import Judge, Ruling
from stasho_wire.history.ledger import Aggregate
from stasho_wire.history.security import read_security
from stasho_wire.models.security import SECURITY_KEY, Security
from stasho_wire.signing.verified import VerifiedMessage


class Grants(NamedTuple):
    """What the wallet's `security` writes come to, less any part that cannot be read."""

    current: Security | None
    message: VerifiedMessage | None  # the newest write that counts
    findings: tuple[Finding, ...]


def newest_first(judge: Judge, aggregate: Aggregate, name: str | None = None) -> Iterator[Ruling]:
    """The rulings on an aggregate's writes, or on those that have the entry `name`."""
    ledger = judge.ledger
    writes = (
        ledger.writes.get(aggregate)
        if name is None
        else ledger.entries.get(aggregate, {}).get(name)
    )
    return judge.rulings(reversed(writes or ()))


def counted(rulings: Iterator[Ruling]) -> Iterator[VerifiedMessage]:
    """The messages that count, among these."""
    return (ruling.message for ruling in rulings if ruling.verdict == "counts")


def grants_of(judge: Judge, owner: str) -> Grants:
    """The `security` aggregate under one spelling of the wallet's address."""
    aggregate = SECURITY_KEY, owner
    merged: dict[str, Any] = {}
    findings: list[Finding] = []
    for name in judge.ledger.entries.get(aggregate, ()):
        for ruling in newest_first(judge, aggregate, name):
            findings += ruling.findings
            if ruling.verdict == "counts":
                readable, faults = read_security(ruling.message)
                findings += faults.get(name, ())
                if name in readable:
                    merged[name] = readable[name]
                    break
    newest = next(filter(_has_body, counted(newest_first(judge, aggregate))), None)
    if newest and "encryptionKey" not in merged and owner == judge.spellings[0]:
        detail = "the security aggregate registers no encryptionKey"
        findings.append(note(Code.ENCRYPTION_KEY_MISSING, detail, newest.item_hash))
    return Grants(Security._from_value(merged) if newest else None, newest, tuple(findings))


def security_after(judge: Judge, write: VerifiedMessage) -> Security:
    """The aggregate with `write` as its newest write, whether or not the ledger has that."""
    aggregate, merged = (SECURITY_KEY, write.address), read_security(write)[0]
    for name in judge.ledger.entries.get(aggregate, {}).keys() - merged.keys():
        earlier = (m for m in counted(newest_first(judge, aggregate, name)) if m.time < write.time)
        values = (part[name] for part, _ in map(read_security, earlier) if name in part)
        merged.update((name, value) for value in islice(values, 1))
    return Security._from_value(merged)


def findings_of(judge: Judge, aggregate: Aggregate) -> Iterator[Finding]:
    """The findings that stay whichever versions stand. A `Head` has the rest."""
    is_replaced = False
    for message, verdict, _, findings in newest_first(judge, aggregate):
        yield from once_replaced(findings)
        if verdict == "counts" and not (is_replaced or (is_replaced := _has_body(message))):
            detail = f"{aggregate[0]} aggregate: its content is not an object"
            yield Finding(UNREADABLE, detail, message.item_hash)


def _has_body(write: VerifiedMessage) -> bool:
    return isinstance(write.content.get("content"), dict)
