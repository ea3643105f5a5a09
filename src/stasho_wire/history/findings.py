"""A finding is something lost or doubtful. Its kind, in the table here, says what follows.

A history is `complete` unless a finding is a loss. A finding with a code gives a warning. An edit
is refused if a finding that has a refusal affects a record that the edit rests on.
"""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import Literal, NamedTuple

from stasho_wire.errors import RefusalCode, quoted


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

    STORE_REMOVING = "STORE_REMOVING"
    NO_RECORDS = "NO_RECORDS"
    SENDERS_MISSING = "SENDERS_MISSING"
    OTHER_CHANNEL = "OTHER_CHANNEL"
    ENCRYPTION_KEY_MISMATCH = "ENCRYPTION_KEY_MISMATCH"
    OUTSIDE_AUTHORIZATION = "OUTSIDE_AUTHORIZATION"
    FIELD_IGNORED = "FIELD_IGNORED"
    AMEND_IGNORED = "AMEND_IGNORED"
    DUPLICATE_DEPLOYMENT = "DUPLICATE_DEPLOYMENT"
    PROJECT_NULLED = "PROJECT_NULLED"
    RECORD_FORGOTTEN = "RECORD_FORGOTTEN"
    RECORD_FORGET_IGNORED = "RECORD_FORGET_IGNORED"
    WARNINGS_TRUNCATED = "WARNINGS_TRUNCATED"


class Kind(NamedTuple):
    """What follows from a finding. `cure` is the advice that a refused edit gets."""

    code: Code | None
    is_loss: bool = False
    refusal: RefusalCode | None = None
    cure: str = ""
    ends_when_replaced: bool = False


_FETCH = "catch up from a node, with NodeFetch(address, since=history)"
_COPY = f"add an intact copy of the message, or {_FETCH}"
_KEEP = "keep that write with Trust or restore, or discard it with forget or Trust(distrust=)"
_RESTORE = "restore an earlier version"

# fmt: off
#                     the warning                    a loss  the refusal   the cure
DAMAGED =        Kind(Code.EXPORT_LINE_REJECTED,     True,  "partial",    _COPY)
UNCHECKED =      Kind(Code.EXPORT_LINE_SKIPPED,      True,  "partial",    _COPY)
TRUNCATED =      Kind(Code.ALEPH_MESSAGES_TRUNCATED, True,  "partial",    _FETCH)
LOOK_UP_FAILED = Kind(Code.STORE_FETCH_FAILED,       True,  "partial",    _FETCH)
UNGRANTED =      Kind(Code.UNTRUSTED_MESSAGE,        True,  "partial",    _KEEP)
UNOPENED =       Kind(Code.DECRYPT_FAILED,           True,  "unreadable", _RESTORE)
BY_SENDER =      Kind(Code.SENDERS_MISSING,          False, "partial",    _FETCH)
GRANTS_MISSING = Kind(None,                          False, "partial",    _FETCH)
PAST =           Kind(None,                          False, "partial",    "edit the whole history")
# These cost nothing once a later version stands.
UNREADABLE =     Kind(Code.MALFORMED_RECORD,         True,  "unreadable", _RESTORE, True)
REVOKED =        Kind(Code.UNTRUSTED_MESSAGE,        True,  "partial",    _KEEP,    True)
NOT_ON_NODE =    Kind(Code.ALEPH_MESSAGES_TRUNCATED, True,  "partial",    _RESTORE, True)
GRANT_GONE =     Kind(Code.UNTRUSTED_MESSAGE,        True,  None,         "",       True)
# fmt: on


class Subject(NamedTuple):
    """A record. An `id` of None means every one of its kind; an artifact's is its STORE's hash."""

    kind: Literal["grants", "project", "deployment", "artifact", "aggregate", "anything"]
    id: str | None = None

    @property
    def name(self) -> str:
        """How a warning or an error refers to it."""
        return "the grants" if self.kind == "grants" else f"{self.kind} {quoted(self.id)}"

    @property
    def with_wider(self) -> tuple["Subject", ...]:
        """Itself, and the subjects that take it in."""
        return self, Subject(self.kind), ANYTHING


GRANTS = Subject("grants")
ANYTHING = Subject("anything")


class Finding(NamedTuple):
    """One thing that is lost or doubtful, the message that it is about, and what it affects."""

    kind: Kind
    detail: str
    item_hash: str = ""
    affects: tuple[Subject, ...] = ()


def note(code: Code, detail: str, item_hash: str = "") -> Finding:
    """A finding that is only a warning."""
    return Finding(Kind(code), detail, item_hash)


def affecting(subject: Subject, findings: Iterable[Finding]) -> Iterator[Finding]:
    """The findings about a message that would be the newest version of `subject`."""
    return (finding._replace(affects=(subject,)) for finding in findings)


def once_replaced(findings: Iterable[Finding]) -> Iterator[Finding]:
    """What is left of a message's findings when a later version stands."""
    return (finding for finding in findings if not finding.kind.ends_when_replaced)
