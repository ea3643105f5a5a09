"""An edit says which fields of a record it sets, so that it can be made on any version."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Literal, TypeAlias

from stasho_wire.editing.draft import Draft
from stasho_wire.editing.fields import changed_env
from stasho_wire.history import Subject
from stasho_wire.primitives.jsjson import stringify

Json: TypeAlias = dict[str, Any]
# A part and a name, such as ("public", "framework") or ("env", "API_URL").
Field: TypeAlias = tuple[str, ...]
Fields: TypeAlias = dict[Field, Any]
Action: TypeAlias = Literal[
    "grants", "create", "update", "delete", "restore", "deploy", "finish", "store", "forget",
    "forget_artifacts",
]  # fmt: skip


class Missing(Enum):
    """The value of a field that a record lacks."""

    UNSET = 0


UNSET = Missing.UNSET
DELETED, CREATED = ("public", "deleted"), ("public", "createdAt")
PINNED, STATUS = ("public", "currentDeploymentId"), ("public", "status")
STORE_REF = ("public", "storeRef")
SEALED = ("record", "encrypted")  # stands for the secrets where they cannot be opened
_ALL_VARIABLES = ("secret", "envVars")
_STAMPS = ("updatedAt", "finishedAt", "currentDeploymentSetAt")  # Every writer sets its own.


@dataclass(frozen=True, eq=False)
class Edit:
    """What a caller asked for. One that `is_mend` only puts back what a race has lost."""

    action: Action
    subject: Subject
    force: bool
    sets: Fields = field(default_factory=dict, repr=False)
    arguments: tuple[Any, ...] = field(default=(), repr=False)
    is_mend: bool = False


@dataclass(frozen=True, eq=False)
class Attempt:
    """An edit, as it was drafted on one history."""

    edit: Edit
    drafts: list[Draft]
    basis: object = None  # While this is the same, the drafts need not be made again.
    replaces: tuple[float, str] = (-1, "")  # the date and the hash of the node's newest
    before: Fields = field(default_factory=dict, repr=False)
    after: Fields = field(default_factory=dict, repr=False)

    @property
    def effect(self) -> Fields:
        """The values that a record has while the edit is in force."""
        named = self.edit.sets.keys() | differences(self.before, self.after).keys()
        if self.edit.action in ("create", "restore"):
            named |= self.after.keys()
        if self.edit.action == "delete":
            named = {DELETED}
        return {name: self.after.get(name, UNSET) for name in named - {CREATED, _ALL_VARIABLES}}


def sets_of(public: Json, secret: Json) -> Fields:
    """The fields that a caller gave, which are under their wire names."""
    return _under("public", public) | _under("secret", secret)


def part_of(sets: Fields, part: str) -> Json:
    """Those of `sets` that are in one part, by name."""
    return {name[1]: value for name, value in sets.items() if name[0] == part}


def record_fields(body: Json | None, secrets: Json | None) -> Fields:
    """A version of a project or a deployment, field by field. A null entry is a deleted one."""
    if body is None or body["public"].get("deleted"):
        return {DELETED: True}
    fields = _under("record", body, "public") | _under("public", body["public"], *_STAMPS)
    fields[DELETED] = False
    if secrets is not None:
        fields.pop(SEALED, None)
        fields |= _under("secret", secrets)
        if isinstance(variables := secrets.get("envVars"), list):
            del fields[_ALL_VARIABLES]
            named = (v for v in variables if isinstance(v, dict) and isinstance(v.get("key"), str))
            fields |= {("env", variable["key"]): variable.get("value") for variable in named}
    return fields


def patched(value: Json, sets: Fields, part: str) -> Json:
    """One part of a record, after `sets`."""
    return {name: v for name, v in (value | part_of(sets, part)).items() if v is not UNSET}


def patched_secrets(secrets: Json, sets: Fields) -> Json:
    """A record's secrets, after `sets`."""
    secrets = patched(secrets, sets, "secret")
    if variables := part_of(sets, "env"):
        changes = {name: None if value is UNSET else value for name, value in variables.items()}
        secrets["envVars"] = changed_env(secrets.get("envVars"), changes)
    return secrets


def grant_fields(entries: list[Json]) -> Fields:
    """Each grant is a field, and so is whether an address holds any."""
    fields: Fields = {}
    for entry in entries:
        address = entry["address"].lower()
        fields["holder", address] = True
        fields["grant", address, stringify(dict(sorted(entry.items())), exact=False)] = entry
    return fields


def security_fields(body: Json) -> Fields:
    """A `security` aggregate, field by field."""
    return _under("record", body, "authorizations") | grant_fields(body.get("authorizations") or [])


def patched_grants(entries: list[Json], sets: Fields) -> list[Json]:
    """A list of grants, after `sets`."""
    kept = [e for e in entries if all(sets.get(name) is not UNSET for name in grant_fields([e]))]
    added = (value for name, value in sets.items() if name[0] == "grant" and value is not UNSET)
    return kept + [entry for entry in added if entry not in kept]


def revoked_by(sets: Fields) -> list[str]:
    """The addresses that lose all their grants."""
    return [address for address, value in part_of(sets, "holder").items() if value is UNSET]


def differences(before: Fields, after: Fields) -> Fields:
    """What to set, to get from one version to another."""
    values = {name: after.get(name, UNSET) for name in before | after}
    return {name: value for name, value in values.items() if before.get(name, UNSET) != value}


def unmet(wanted: Fields, fields: Fields) -> Fields:
    """Those of the `wanted` values that a version lacks."""
    return {name: value for name, value in wanted.items() if fields.get(name, UNSET) != value}


def _under(part: str, value: Mapping[str, Any], *left_out: str) -> Fields:
    return {(part, name): item for name, item in value.items() if name not in left_out}
