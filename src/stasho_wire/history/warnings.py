"""Everything that could not be read, or could not be proven, is a warning with a code."""

from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from typing import Any, NamedTuple

from stasho_wire.models.base import CamelModel


class Code(StrEnum):
    """The vendor's codes, then ours, in the order that a report lists them."""

    DECRYPT_FAILED = "DECRYPT_FAILED"
    MALFORMED_RECORD = "MALFORMED_RECORD"
    UNTRUSTED_MESSAGE = "UNTRUSTED_MESSAGE"
    ALEPH_MESSAGES_TRUNCATED = "ALEPH_MESSAGES_TRUNCATED"
    STORE_FETCH_FAILED = "STORE_FETCH_FAILED"
    EXPORT_LINE_REJECTED = "EXPORT_LINE_REJECTED"
    EXPORT_LINE_SKIPPED = "EXPORT_LINE_SKIPPED"
    ORPHANED_DEPLOYMENT = "ORPHANED_DEPLOYMENT"
    ENCRYPTION_KEY_MISSING = "ENCRYPTION_KEY_MISSING"
    STORE_FORGOTTEN = "STORE_FORGOTTEN"
    STORE_CONTENT_MATCH = "STORE_CONTENT_MATCH"
    STORE_REMOVED = "STORE_REMOVED"
    STORE_ABSENT = "STORE_ABSENT"
    STORE_FORGET_IGNORED = "STORE_FORGET_IGNORED"
    STORE_FORGET_UNVERIFIED = "STORE_FORGET_UNVERIFIED"
    LEGACY_SCHEMA = "LEGACY_SCHEMA"
    EXPORT_COMPLETENESS_UNPROVEN = "EXPORT_COMPLETENESS_UNPROVEN"

    NO_RECORDS = "NO_RECORDS"
    SENDERS_MISSING = "SENDERS_MISSING"
    OTHER_CHANNEL = "OTHER_CHANNEL"
    ENCRYPTION_KEY_MISMATCH = "ENCRYPTION_KEY_MISMATCH"
    OUTSIDE_AUTHORIZATION = "OUTSIDE_AUTHORIZATION"
    FIELD_IGNORED = "FIELD_IGNORED"
    AMEND_IGNORED = "AMEND_IGNORED"
    DUPLICATE_DEPLOYMENT = "DUPLICATE_DEPLOYMENT"
    RECORD_FORGOTTEN = "RECORD_FORGOTTEN"
    RECORD_FORGET_IGNORED = "RECORD_FORGET_IGNORED"
    WARNINGS_TRUNCATED = "WARNINGS_TRUNCATED"


# Each of these makes a history incomplete, and has this counter in a report's `stats`.
LOSSES = {
    Code.DECRYPT_FAILED: "decryption_failures",
    Code.MALFORMED_RECORD: "malformed_records",
    Code.UNTRUSTED_MESSAGE: "untrusted_messages",
    Code.ALEPH_MESSAGES_TRUNCATED: "truncated_queries",
    Code.STORE_FETCH_FAILED: "store_fetch_failures",
    Code.EXPORT_LINE_REJECTED: "export_lines_rejected",
}
# These say that the input lacks messages. The other losses are in messages that it has.
GAPS = (Code.ALEPH_MESSAGES_TRUNCATED, Code.STORE_FETCH_FAILED, Code.EXPORT_LINE_REJECTED)


class RecoveryWarning(CamelModel):
    """A warning's `code`, its `detail` for a person, and the message that it is about, if any."""

    code: str
    detail: str
    message_hash: str | None = None

    def to_wire(self) -> dict[str, Any]:
        """The wire form, which leaves out a `messageHash` that there is none of."""
        return {name: value for name, value in super().to_wire().items() if value is not None}


class Finding(NamedTuple):
    """A warning as a step returns it. `lost` makes it a loss whatever its code."""

    code: Code
    detail: str
    item_hash: str = ""
    lost: bool = False

    @property
    def is_loss(self) -> bool:
        """Whether it makes a history incomplete."""
        return self.lost or self.code in LOSSES


class Tally(NamedTuple):
    """Findings as a caller sees them."""

    warnings: list[RecoveryWarning]
    counts: Counter[Code]


def tally(findings: Iterable[Finding], unlisted: Counter[Code], limit: int) -> Tally:
    """List each finding once, in a fixed order, with at most `limit` of a code.

    `unlisted` counts those that were dropped before, for the same limit.
    """
    by_code: dict[Code, list[Finding]] = {code: [] for code in Code}
    for finding in sorted(set(findings)):
        by_code[finding.code].append(finding)
    counts = unlisted + Counter({code: len(found) for code, found in by_code.items()})
    warnings = [
        RecoveryWarning(
            code=code.value, detail=finding.detail, message_hash=finding.item_hash or None
        )
        for code, found in by_code.items()
        # What is marked as lost is the last to be left out.
        for finding in sorted(sorted(found, key=lambda finding: not finding.lost)[:limit])
    ]
    if omitted := counts.total() - len(warnings):
        detail = f"{omitted} more warnings are not listed (Limits.warnings)"
        warnings.append(RecoveryWarning(code=Code.WARNINGS_TRUNCATED.value, detail=detail))
    return Tally(warnings, counts)
