"""Replay the wallet's own `security` writes, from any channel, into its grants and its key."""

from typing import Any, NamedTuple

from stasho_wire.errors import MalformedError
from stasho_wire.history.evidence import Evidence, Settings
from stasho_wire.history.gate import Gate, by_hash, copy_order
from stasho_wire.history.warnings import Code, Finding
from stasho_wire.models.base import WireModel
from stasho_wire.models.security import SECURITY_KEY, Authorization, RegisteredKey, Security
from stasho_wire.rules.grants import GrantHistory, GrantList
from stasho_wire.verified import VerifiedMessage, oldest_first

# The fields that only describe, so that an odd value in one costs nothing else.
_LABELS: dict[type[WireModel], tuple[str, ...]] = {
    Authorization: ("pubkey",),
    RegisteredKey: ("scheme", "registeredAt"),
}


class SecurityState(NamedTuple):
    """What the wallet's `security` writes come to."""

    grants: GrantHistory
    current: Security | None  # less any part that could not be read
    is_whole: bool  # whether every part could
    writes: list[VerifiedMessage]  # those that are not forgotten, oldest first
    writes_read: int
    findings: tuple[Finding, ...]


def replay_security(evidence: Evidence, settings: Settings) -> SecurityState:
    """Only the wallet's own writes count, and only its own FORGETs undo them."""
    wallet = settings.wallet.lower()
    copies = by_hash(evidence.aggregates.get(SECURITY_KEY, ())).values()
    signed = ([copy for copy in group if copy.sender.lower() == wallet] for group in copies)
    own = sorted((min(group, key=copy_order) for group in signed if group), key=oldest_first)

    # No grant bears on this aggregate, so the gate needs none.
    gate = Gate(evidence, settings, GrantHistory.of(wallet, [], settings.trust))
    for group in copies:
        gate.admit(group)  # This reports any other signer.

    lists, writes = [], []
    is_whole: dict[str, bool] = {}
    merged: dict[str, Any] = {}
    for write in own:
        body = write.content.get("content")
        if not isinstance(body, dict):
            _malformed(gate, write, "its content is not an object")
            continue
        forgotten = any(f.sender.lower() == wallet for f in gate.forgets(write.item_hash))
        readable, faults = _read(body, write, gate)
        if "authorizations" in body:
            lists.append(GrantList(write.time, readable["authorizations"] or [], forgotten))
        if forgotten:
            gate.note(Code.RECORD_FORGOTTEN, "a security write was forgotten", write.item_hash)
            continue
        writes.append(write)
        merged |= readable
        is_whole |= {name: name not in faults for name in body}

    current = Security._from_value(merged) if writes else None
    if current and current.encryption_key is None:
        detail = "the security aggregate registers no encryptionKey"
        gate.note(Code.ENCRYPTION_KEY_MISSING, detail, writes[-1].item_hash)
    grants = GrantHistory.of(wallet, lists, settings.trust)
    return SecurityState(
        grants, current, all(is_whole.values()), writes, len(own), gate.take_findings()
    )


def _read(
    body: dict[str, Any], write: VerifiedMessage, gate: Gate
) -> tuple[dict[str, Any], set[str]]:
    """The readable part of a write, and the names of its fields that were not all readable."""
    readable, faults = dict(body), set()
    entries = body.get("authorizations")
    if isinstance(entries, list):  # Entry by entry, so that a bad one costs only itself.
        grants = [
            _part(Authorization, entry, f"authorizations.{index}", write, gate)
            for index, entry in enumerate(entries)
        ]
        readable["authorizations"] = list(filter(None, grants))
        if not all(grants):
            faults.add("authorizations")
    elif entries is not None:
        _malformed(gate, write, "authorizations is not a list")
        readable["authorizations"] = []
        faults.add("authorizations")

    # A key that is null or unreadable leaves the one before it standing.
    if (given := readable.pop("encryptionKey", None)) is not None:
        if key := _part(RegisteredKey, given, "encryptionKey", write, gate):
            readable["encryptionKey"] = key
        else:
            faults.add("encryptionKey")
    return readable, faults


def _part(
    model: type[WireModel], value: object, place: str, write: VerifiedMessage, gate: Gate
) -> WireModel | None:
    """Read a grant or the key. An odd filter is never passed over: that would widen a grant."""
    if isinstance(value, dict):
        odd = [name for name in _LABELS[model] if not isinstance(value.get(name), str | None)]
        for name in odd:
            detail = f"security aggregate: {place}.{name} has a value of the wrong type"
            gate.note(Code.FIELD_IGNORED, detail, write.item_hash)
        value = {name: item for name, item in value.items() if name not in odd} if odd else value
    try:
        return model._from_value(value)
    except MalformedError as error:
        _malformed(gate, write, f"{place}: {error}")
        return None


def _malformed(gate: Gate, write: VerifiedMessage, cause: str) -> None:
    gate.note(Code.MALFORMED_RECORD, f"security aggregate: {cause}", write.item_hash)
