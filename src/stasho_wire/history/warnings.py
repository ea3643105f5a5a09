"""Findings as a caller sees them: warnings, each with a code."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from stasho_wire.history.findings import Code as Code
from stasho_wire.history.findings import Finding
from stasho_wire.models.base import CamelModel


class RecoveryWarning(CamelModel):
    """A warning's `code`, its `detail` for a person, and the message that it is about, if any."""

    code: str
    detail: str
    message_hash: str | None = None

    def to_wire(self) -> dict[str, Any]:
        """The wire form, which leaves out a `messageHash` that there is none of."""
        return {name: value for name, value in super().to_wire().items() if value is not None}


def tally(
    findings: Iterable[Finding], unlisted: int, limit: int
) -> tuple[list[RecoveryWarning], Counter[Code]]:
    """Each finding once, in a fixed order, with at most `limit` of a code; and each code's count.

    `unlisted` counts the damaged lines that were not kept, for the same limit.
    """
    by_code: dict[Code, dict[tuple[str, str], bool]] = {code: {} for code in Code}
    for kind, detail, item_hash, _ in findings:
        if kind.code:
            by_code[kind.code][detail, item_hash] = kind.is_loss
    counts = Counter({code: len(found) for code, found in by_code.items()})
    counts[Code.EXPORT_LINE_REJECTED] += unlisted
    warnings = [
        RecoveryWarning(code=code.value, detail=detail, message_hash=item_hash or None)
        for code, is_loss in by_code.items()
        # A loss is the last to be left out.
        for detail, item_hash in sorted(sorted(is_loss, key=lambda f: (not is_loss[f], f))[:limit])
    ]
    if omitted := counts.total() - len(warnings):
        detail = f"{omitted} more warnings are not listed (Limits.warnings)"
        warnings.append(RecoveryWarning(code=Code.WARNINGS_TRUNCATED.value, detail=detail))
    return warnings, counts
