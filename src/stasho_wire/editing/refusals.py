"""The refusals that guard against loss. Unlike the others, `force=True` overrides them."""

from stasho_wire.errors import RefusalCode, WriteRefusedError
from stasho_wire.history import Finding, RecordKey

FORCE = "pass force=True to go ahead all the same"


def harmful(harm: str, remedy: str) -> WriteRefusedError:
    """The error for an edit that would take a site down or lose data."""
    return _overridable(harm, remedy, "harmful")


def unreadable(key: RecordKey, cause: object) -> WriteRefusedError:
    """The error for an edit that would replace a version which it cannot read."""
    problem = f"the newest version of {key} cannot be read ({cause})"
    return _overridable(problem, "Restore an earlier version", "unreadable")


def blocked(key: RecordKey, finding: Finding) -> WriteRefusedError:
    """The error for an edit of a record that one of `History.blockers` bears on."""
    kind = finding.kind
    cause = f"{kind.code}: {finding.detail}" if kind.code else finding.detail
    if finding.item_hash:
        cause += f"; message {finding.item_hash}"
    if kind.refusal == "unreadable":
        return unreadable(key, cause)
    problem = f"the history is partial ({cause}), so the edit could undo what it leaves out"
    return WriteRefusedError(f"{problem}. {kind.advice} Or {FORCE}", code="partial")


def _overridable(problem: str, remedy: str, code: RefusalCode) -> WriteRefusedError:
    return WriteRefusedError(f"{problem}. {remedy}, or {FORCE}", code=code)
