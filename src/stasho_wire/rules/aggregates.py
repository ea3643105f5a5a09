"""An aggregate is the shallow merge of its writes, oldest first.

Each top-level value is replaced whole. Null is a value, not a deletion.
"""

from collections.abc import Iterable
from typing import Any

from stasho_wire.verify import VerifiedMessage, oldest_first


def merge_aggregate(writes: Iterable[VerifiedMessage]) -> dict[str, Any]:
    """Merge the writes to one owner's aggregate key. It does not check who may write."""
    return {name: versions[0][1] for name, versions in entry_versions(writes).items()}


def entry_versions(
    writes: Iterable[VerifiedMessage],
) -> dict[str, list[tuple[VerifiedMessage, Any]]]:
    """Every value that each top-level name has held, with its message, newest first."""
    versions: dict[str, list[tuple[VerifiedMessage, Any]]] = {}
    for write in sorted(writes, key=oldest_first, reverse=True):
        body = write.content.get("content")
        for name, value in body.items() if isinstance(body, dict) else ():
            versions.setdefault(name, []).append((write, value))
    return versions
