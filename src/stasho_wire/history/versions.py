"""Parse one version of a record, so that a fault costs as little as it can.

A value of the wrong type is *odd*. It is set aside, and the rest of the record is read. A version
that cannot be read at all is passed over, and an earlier one is used.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeAlias, TypeVar

from stasho_wire.envelope import DecryptionKey, Keyring
from stasho_wire.errors import MalformedError, quoted
from stasho_wire.history.findings import Code, Finding, Kind, RecordKey, note
from stasho_wire.models.base import WireModel
from stasho_wire.models.deployment import DeploymentPublic, DeploymentRecord, DeploymentSecrets
from stasho_wire.models.project import ProjectPublic, ProjectRecord, ProjectSecrets
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.signing.verified import VerifiedMessage

_Model = TypeVar("_Model", bound=WireModel)
_Record = TypeVar("_Record", bound=ProjectRecord | DeploymentRecord)

_IDS = ("deploymentId", "projectId")

# The values of the wrong type, by wire name. Of a list, only the items of the wrong type.
Odd: TypeAlias = dict[str, Any]
# The odd values in each part of a record: "record", "public" and "encrypted".
OddParts: TypeAlias = dict[str, Odd]


@dataclass(frozen=True, slots=True)
class Version(Generic[_Record]):
    """One version of a project or a deployment: its `record`, and the `message` that wrote it.

    `odd` has the values of the wrong type, which `record` leaves out.
    """

    message: VerifiedMessage
    record: _Record
    odd: OddParts = field(repr=False)

    def secrets(self, key: DecryptionKey) -> Any:
        """Decrypt the version's `ProjectSecrets` or `DeploymentSecrets`.

        A deleted project's are empty. Raises as `unseal` does.
        """
        plaintext = self.plaintext(Keyring(key))
        secrets, _ = self.parse_secrets(plaintext, DEFAULT_LIMITS)
        return secrets

    def plaintext(self, keyring: Keyring) -> bytes | None:
        """What the envelope holds, or None for a deleted project. Raises as `unseal` does."""
        if isinstance(self.record, ProjectRecord) and self.record.public.deleted:
            return None
        return keyring.unseal(self.record.encrypted, lenient=True)

    def parse_secrets(self, plaintext: bytes | None, limits: Limits) -> tuple[Any, Odd]:
        """The secrets in the version's `plaintext`, and the odd values that they leave out."""
        model = ProjectSecrets if self.message.type == "AGGREGATE" else DeploymentSecrets
        value = {} if plaintext is None else parse_json(plaintext, "its plaintext", limits)
        return salvage(model, value)


def body_of(key: RecordKey, message: VerifiedMessage) -> Any:
    """The record with this key, as `message` wrote it."""
    body: Any = message.content.get("content")
    return body[key.id] if key.kind == "project" else body


def version_of(key: RecordKey, message: VerifiedMessage) -> Version[Any] | None:
    """Read a version. None is a project that was set to null, which is how an entry is removed.

    Raises `MalformedError` if it lacks `public`, or a deployment lacks an ID.
    """
    body = body_of(key, message)
    is_project = key.kind == "project"
    if is_project and body is None:
        return None
    model = ProjectRecord if is_project else DeploymentRecord
    try:
        return Version(message, model._from_value(body), {})
    except MalformedError:
        if not isinstance(body, dict) or not isinstance(body.get("public"), dict):
            raise

    # Some value is odd. Save what can be saved of `public` first, and then of the record around it.
    public: WireModel
    required = {}
    if is_project:
        public, odd_public = salvage(ProjectPublic, body["public"])
    else:
        public, odd_public = salvage(DeploymentPublic, body["public"], {"status": "unknown"})
        required = {name: body.get(name) for name in _IDS}
    required["public"] = public.to_wire()
    model._from_value(required)  # This raises for a bad ID: nothing then says what the record is.
    record, odd_record = salvage(model, body | required, required)
    parts = {"record": odd_record, "public": odd_public}
    return Version(message, record, {part: odd for part, odd in parts.items() if odd})


def salvage(
    model: type[_Model], value: object, required: Mapping[str, Any] | None = None
) -> tuple[_Model, Odd]:
    """Read `value`, leaving out each field or list item of the wrong type.

    `required` gives a stand-in for each field that the model cannot do without. Raises
    `MalformedError` if `value` is no object.
    """
    try:
        return model._from_value(value), {}
    except MalformedError:
        if not isinstance(value, dict):
            raise
    base = dict(required or {})

    def fits(name: str, item: object) -> bool:
        try:
            model._from_value(base | {name: item})
        except MalformedError:
            return False
        return True

    kept: dict[str, Any] = {}
    odd: Odd = dict.fromkeys(base.keys() - value.keys())  # A missing field is noted as None.
    for name, item in value.items():
        if fits(name, item):
            kept[name] = item
        elif isinstance(item, list) and fits(name, []):
            kept[name], odd[name] = [], []
            for member in item:
                if fits(name, [member]):
                    kept[name].append(member)
                else:
                    odd[name].append(member)
        else:
            odd[name] = item
    return model._from_value(base | kept), odd


def passed_over(kind: Kind, key: RecordKey, message: VerifiedMessage, cause: object) -> Finding:
    """The finding for a version that cannot be used."""
    detail = f"{key}: {cause}; an earlier version stands in its place, if there is one"
    return Finding(kind, detail, message.item_hash)


def odd_fields(key: RecordKey, message: VerifiedMessage, odd: OddParts) -> list[Finding]:
    """A finding for each odd value of a version. It names the field, never the value."""
    return [
        note(
            Code.FIELD_IGNORED,
            f"{key}: {quoted(name)} ({part}) has a value of the wrong type, which a "
            "report keeps under unknownFields",
            message.item_hash,
        )
        for part, values in odd.items()
        for name in values
    ]
