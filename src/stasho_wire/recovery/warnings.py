"""Everything that a recovery could not do, or could not prove, is a warning with a code."""

from collections import Counter
from enum import StrEnum

from stasho_wire.recovery.report import RecoveryWarning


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
    OTHER_CHANNEL = "OTHER_CHANNEL"
    ENCRYPTION_KEY_MISMATCH = "ENCRYPTION_KEY_MISMATCH"
    OUTSIDE_AUTHORIZATION = "OUTSIDE_AUTHORIZATION"
    RECORD_FORGOTTEN = "RECORD_FORGOTTEN"
    RECORD_FORGET_IGNORED = "RECORD_FORGET_IGNORED"
    WARNINGS_TRUNCATED = "WARNINGS_TRUNCATED"


# Each of these makes a report incomplete, and has its counter in `stats`.
LOSSES = {
    Code.DECRYPT_FAILED: "decryption_failures",
    Code.MALFORMED_RECORD: "malformed_records",
    Code.UNTRUSTED_MESSAGE: "untrusted_messages",
    Code.ALEPH_MESSAGES_TRUNCATED: "truncated_queries",
    Code.STORE_FETCH_FAILED: "store_fetch_failures",
    Code.EXPORT_LINE_REJECTED: "export_lines_rejected",
}


class Warnings:
    """Collects warnings once each, keeping at most `limit` of a code and counting the rest."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._kept: dict[Code, set[tuple[str, str]]] = {code: set() for code in Code}
        self.counts: Counter[Code] = Counter()
        self.complete = True

    def add(
        self,
        code: Code,
        detail: str,
        item_hash: str = "",
        *,
        lost: bool = False,
        always: bool = False,
    ) -> None:
        """`lost` makes the report incomplete whatever the code; `always` ignores the limit."""
        if lost or code in LOSSES:
            self.complete = False
        kept = self._kept[code]
        if (detail, item_hash) not in kept:
            self.counts[code] += 1
            if always or len(kept) < self._limit:
                kept.add((detail, item_hash))

    def listed(self) -> list[RecoveryWarning]:
        listed = [
            RecoveryWarning(code=code.value, detail=detail, message_hash=item_hash or None)
            for code, kept in self._kept.items()
            for detail, item_hash in sorted(kept)
        ]
        if omitted := self.counts.total() - len(listed):
            detail = f"{omitted} more warnings are not listed (Limits.warnings)"
            listed.append(RecoveryWarning(code=Code.WARNINGS_TRUNCATED.value, detail=detail))
        return listed
