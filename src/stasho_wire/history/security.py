"""Read one `security` write part by part, so that a bad grant costs only itself."""

from typing import Any

from stasho_wire.errors import MalformedError
from stasho_wire.history.findings import UNREADABLE, Code, Finding, note
from stasho_wire.models.base import WireModel
from stasho_wire.models.link import LINK_FIELD
from stasho_wire.models.security import Authorization, RegisteredKey
from stasho_wire.signing.verified import VerifiedMessage

# The fields that only describe, so that an odd value in one costs nothing else.
_LABELS: dict[type[WireModel], tuple[str, ...]] = {
    Authorization: ("pubkey",),
    RegisteredKey: ("scheme", "registeredAt"),
}


def read_security(write: VerifiedMessage) -> tuple[dict[str, Any], dict[str, list[Finding]]]:
    """The readable part of a write, and the findings about each of its fields."""
    body = write.content.get("content")
    readable = dict(body) if isinstance(body, dict) else {}
    readable.pop(LINK_FIELD, None)  # It describes this write, and is no part of the aggregate.
    findings: dict[str, list[Finding]] = {}
    entries = readable.get("authorizations")
    if isinstance(entries, list):
        readable["authorizations"], findings["authorizations"] = [], []
        for index, entry in enumerate(entries):
            grant, about_grant = _part(Authorization, entry, f"authorizations.{index}", write)
            findings["authorizations"] += about_grant
            if grant:
                readable["authorizations"].append(grant)
    elif entries is not None:
        readable["authorizations"] = []
        findings["authorizations"] = [_malformed(write, "authorizations is not a list")]

    # A key that is null or unreadable leaves the one before it in force.
    if (given := readable.pop("encryptionKey", None)) is not None:
        key, findings["encryptionKey"] = _part(RegisteredKey, given, "encryptionKey", write)
        if key:
            readable["encryptionKey"] = key
    return readable, findings


def _part(
    model: type[WireModel], value: object, place: str, write: VerifiedMessage
) -> tuple[WireModel | None, list[Finding]]:
    """Read a grant or the key. A bad filter costs its whole grant, which is wider without it."""
    findings = []
    if isinstance(value, dict):
        odd = [name for name in _LABELS[model] if not isinstance(value.get(name), str | None)]
        for name in odd:
            detail = f"security aggregate: {place}.{name} has a value of the wrong type"
            findings.append(note(Code.FIELD_IGNORED, detail, write.item_hash))
        value = {name: item for name, item in value.items() if name not in odd}
    try:
        return model._from_value(value), findings
    except MalformedError as error:
        return None, [*findings, _malformed(write, f"{place}: {error}")]


def _malformed(write: VerifiedMessage, cause: str) -> Finding:
    detail = f"a part of the security aggregate cannot be read: {cause}"
    return Finding(UNREADABLE, detail, write.item_hash)
