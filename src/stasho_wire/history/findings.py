"""A finding is something lost or doubtful. Its kind, in the table here, says what follows.

A history is `complete` unless a finding is a loss. A finding with a code gives a warning. An edit
is refused if a finding that has a refusal affects the record that it would change. `losses` says
which records a damaged line affects, and what cures it.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, Literal, NamedTuple

from stasho_wire.errors import RefusalCode, quoted
from stasho_wire.models.base import CamelModel
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import subject_of
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY


class Code(StrEnum):
    """The vendor's warning codes, then ours, in the order that a report lists them."""

    # These two come first, because what a broken download lacks causes many of the others.
    EXPORT_LINE_REJECTED = "EXPORT_LINE_REJECTED"
    ALEPH_MESSAGES_TRUNCATED = "ALEPH_MESSAGES_TRUNCATED"
    DECRYPT_FAILED = "DECRYPT_FAILED"
    MALFORMED_RECORD = "MALFORMED_RECORD"
    UNTRUSTED_MESSAGE = "UNTRUSTED_MESSAGE"
    STORE_FETCH_FAILED = "STORE_FETCH_FAILED"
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
    EDIT_OVERWRITTEN = "EDIT_OVERWRITTEN"
    FIELD_IGNORED = "FIELD_IGNORED"
    AMEND_IGNORED = "AMEND_IGNORED"
    DUPLICATE_DEPLOYMENT = "DUPLICATE_DEPLOYMENT"
    PROJECT_NULLED = "PROJECT_NULLED"
    RECORD_FORGOTTEN = "RECORD_FORGOTTEN"
    RECORD_FORGET_IGNORED = "RECORD_FORGET_IGNORED"
    WARNINGS_TRUNCATED = "WARNINGS_TRUNCATED"


class Kind(NamedTuple):
    """What follows from a finding."""

    code: Code | None  # of its warning, or None if it gives none
    advice: str | None = None  # what a person can do about it
    is_loss: bool = False  # whether it makes the history incomplete
    refusal: RefusalCode | None = None  # the code with which an edit that it affects is refused
    ends_when_replaced: bool = False  # whether a later version of the record puts an end to it


def _loss(
    code: Code, advice: str, refusal: RefusalCode = "partial", *, ends_when_replaced: bool = False
) -> Kind:
    return Kind(code, advice, True, refusal, ends_when_replaced)


_FETCH = "Fetch the wallet's messages from a node again."
_RESTORE = "It was signed in this state, so no other copy will differ. Restore an earlier version."
_REBUILD = "Build again from the commit in the report."

# The input is not whole.
CUT_SHORT = _loss(Code.EXPORT_LINE_REJECTED, "The download did not finish. Download it again.")
DAMAGED = _loss(Code.EXPORT_LINE_REJECTED, f"{_FETCH} An intact copy of the line also mends it.")
UNUSABLE_FILE = _loss(Code.EXPORT_LINE_REJECTED, "Replace that file, or leave it out.")
TOO_LARGE = _loss(Code.EXPORT_LINE_REJECTED, "In Python, `limits=` raises the limit.")
TRUNCATED = _loss(Code.ALEPH_MESSAGES_TRUNCATED, f"{_FETCH} pagination=0 gives all at once.")
LOOK_UP_FAILED = _loss(Code.STORE_FETCH_FAILED, "Try again, or try another node.")
STORED_APART = _loss(
    Code.EXPORT_LINE_SKIPPED, "Pass its content with --content, or `contents=` in Python."
)
UNCHECKED = _loss(Code.EXPORT_LINE_SKIPPED, "Only a later write of its record can mend this.")

# These are no loss. The last three still refuse an edit, which could undo what the input lacks.
SKIPPED = Kind(Code.EXPORT_LINE_SKIPPED)
SENDERS_MISSING = Kind(Code.SENDERS_MISSING, "List by owners= instead.", refusal="partial")
GRANTS_MISSING = Kind(None, _FETCH, refusal="partial")
PAST = Kind(None, "Edit the whole history instead.", refusal="partial")

# A verified message does not count.
UNGRANTED = _loss(
    Code.UNTRUSTED_MESSAGE,
    "If the input is not whole, its grant may be in the missing part. If you know the sender, pass "
    "--trust-sender (`Trust` in Python); if you do not, pass --distrust-sender.",
)
NOT_THE_OWNER = UNGRANTED._replace(
    advice="If you did not write this yourself, that key has leaked. Revoke it."
)
REVOKED = _loss(
    Code.UNTRUSTED_MESSAGE,
    "If you did not write this yourself, the revoked key has leaked. Restore or forget the write.",
    ends_when_replaced=True,
)
OTHER_CHANNEL = _loss(
    Code.OTHER_CHANNEL,
    "Pass --channel to read it. In Python, `channel=None` reads every channel.",
    ends_when_replaced=True,
)
CHANNEL_IN_DOUBT = _loss(Code.OTHER_CHANNEL, _FETCH, ends_when_replaced=True)
NOT_ON_NODE = _loss(
    Code.ALEPH_MESSAGES_TRUNCATED,
    "Try another node, or write the record again.",
    ends_when_replaced=True,
)
# A node took a FORGET that readers ignore. A fresh fetch lacks the message too, so it is no loss.
FORGOTTEN_ON_NODE = Kind(Code.RECORD_FORGOTTEN, "Restore it, if you did not mean to lose it.")

# A message counts, but its record cannot be read or decrypted.
UNREADABLE = _loss(Code.MALFORMED_RECORD, _RESTORE, "unreadable", ends_when_replaced=True)
ALTERED = _loss(Code.DECRYPT_FAILED, _RESTORE, "unreadable")
WRONG_KEY = _loss(
    Code.DECRYPT_FAILED,
    "It was sealed to another key. The wallet's private key may open what its signature does not.",
    "unreadable",
)

# The advice for the findings that are only warnings.
_NOTE_ADVICE = {
    Code.ORPHANED_DEPLOYMENT: "These are under orphanedDeployments in the report.",
    Code.STORE_ABSENT: "Add the STORE messages to the input.",
    Code.STORE_FORGOTTEN: _REBUILD,
    Code.STORE_REMOVED: _REBUILD,
    Code.STORE_REMOVING: "Add funds to the wallet, and download the files now.",
    Code.PROJECT_NULLED: "If that was not you, pass --distrust-sender with that address.",
    Code.OTHER_CHANNEL: OTHER_CHANNEL.advice,
    Code.OUTSIDE_AUTHORIZATION: "Look these over. --strict drops those that are kept.",
    Code.EDIT_OVERWRITTEN: "An Editor's next edit of that record brings it back.",
}


class RecordKey(NamedTuple):
    """Names a record. An `id` of None means every record of its kind.

    The `id` of "security" is a spelling of the wallet's address, since a node keeps one aggregate
    for each. That of a "store" is its item hash, and that of any other "aggregate" is its key.
    """

    kind: Literal["security", "project", "deployment", "store", "aggregate", "everything"]
    id: str | None = None

    def __str__(self) -> str:
        return "the grants" if self.kind == "security" else f"{self.kind} {quoted(self.id)}"


# What a finding affects if nothing says which record it is about.
EVERYTHING = RecordKey("everything")


def records_in(content: Mapping[str, Any]) -> list[RecordKey]:
    """The records that a message with this content writes."""
    body = content.get("content")
    body = body if isinstance(body, Mapping) else {}
    key = subject_of("AGGREGATE", content)
    if key == SECURITY_KEY:
        return [RecordKey("security", str(content.get("address")))]
    if key == PROJECTS_KEY:
        return [RecordKey("project", project_id) for project_id in body]
    if key is not None:
        return [RecordKey("aggregate", key)]
    is_post = content.get("type") in (DEPLOYMENT_TYPE, AMEND_TYPE)
    if is_post and isinstance(body.get("deploymentId"), str):
        return [RecordKey("deployment", body["deploymentId"])]
    return []


class Finding(NamedTuple):
    """One thing that is lost or doubtful, the message that it is about, and what it affects."""

    kind: Kind
    detail: str
    item_hash: str = ""
    affects: tuple[RecordKey, ...] = ()


def note(code: Code, detail: str, item_hash: str = "") -> Finding:
    """A finding that is only a warning."""
    return Finding(Kind(code, _NOTE_ADVICE.get(code)), detail, item_hash)


def affecting(record: RecordKey, findings: Iterable[Finding]) -> list[Finding]:
    """The findings, marked as standing in the way of an edit of `record`."""
    return [finding._replace(affects=(record,)) for finding in findings]


def once_replaced(findings: Iterable[Finding]) -> list[Finding]:
    """What is left of a message's findings when a later version of its record stands."""
    return [finding for finding in findings if not finding.kind.ends_when_replaced]


class RecoveryWarning(CamelModel):
    """A warning's `code`, its `detail` and `advice` for a person, and the message it is about."""

    code: str
    detail: str
    message_hash: str | None = None
    advice: str | None = None

    def to_wire(self) -> dict[str, Any]:
        """The wire form, which leaves out the fields that have no value."""
        return {name: value for name, value in super().to_wire().items() if value is not None}


def to_warnings(
    findings: Iterable[Finding], unlisted_damage: int, limit: int
) -> tuple[list[RecoveryWarning], Counter[Code]]:
    """Each finding once, in a fixed order, with at most `limit` of a code; and each code's count.

    `unlisted_damage` counts the damaged lines that were not kept, because of the same limit.
    """
    by_code: dict[Code, dict[tuple[str, str], Finding]] = {code: {} for code in Code}
    for finding in findings:
        if finding.kind.code:
            by_code[finding.kind.code][finding.detail, finding.item_hash] = finding
    warnings = []
    counts = Counter({Code.EXPORT_LINE_REJECTED: unlisted_damage})
    for code, distinct in by_code.items():
        counts[code] += len(distinct)
        for kind, detail, item_hash, _ in sorted(distinct.values(), key=_gravest_first)[:limit]:
            warning = RecoveryWarning(
                code=code.value, detail=detail, message_hash=item_hash or None, advice=kind.advice
            )
            warnings.append(warning)
    if omitted := counts.total() - len(warnings):
        detail = f"{omitted} more warnings are not listed (Limits.warnings)"
        warnings.append(RecoveryWarning(code=Code.WARNINGS_TRUNCATED.value, detail=detail))
    return warnings, counts


def _gravest_first(finding: Finding) -> tuple[bool, bool, str, str]:
    """A download that was cut short, then the other losses, then the rest."""
    return finding.kind != CUT_SHORT, not finding.kind.is_loss, finding.detail, finding.item_hash
