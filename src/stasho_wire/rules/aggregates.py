"""An aggregate is the shallow merge of its writes, oldest first.

Each top-level value is replaced whole. Null is a value, not a deletion.
"""

from collections.abc import Iterable
from typing import Any

from stasho_wire.errors import MalformedError
from stasho_wire.rules.permissions import is_security, scope_of
from stasho_wire.signing.verified import VerifiedMessage, oldest_first, verified_list


def merge_aggregate(writes: Iterable[VerifiedMessage]) -> dict[str, Any]:
    """Merge the writes to one owner's aggregate key into its value.

    A `security` write that its owner did not sign is left out. No other grant is checked:
    `History.aggregate` does that, and is what most callers want.

    Raises `MalformedError` unless all are AGGREGATEs of one owner and one key.
    """
    listed = verified_list(writes, "writes")
    if any(write.type != "AGGREGATE" for write in listed):
        raise MalformedError("writes holds a message that is not an AGGREGATE")
    if len({(write.address.lower(), write.subject) for write in listed}) > 1:
        raise MalformedError("writes mixes owners or keys: pass those of one aggregate")
    counted = (
        write
        for write in listed
        if write.sender.lower() == write.address.lower() or not is_security(scope_of(write))
    )
    return {name: versions[0][1] for name, versions in entry_versions(counted).items()}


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
