"""Writing is strict: these are the only fields, types and values that a caller can set."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from functools import cache
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    StrictStr,
    TypeAdapter,
    ValidationError,
    with_config,
)
from pydantic.alias_generators import to_camel
from typing_extensions import TypedDict

from stasho_wire.editing.items import Items
from stasho_wire.editing.merge import ABSENT
from stasho_wire.envelope import RandomBytes
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.models.base import WireModel, describe
from stasho_wire.models.message import IPFS_CID, ITEM_HASH, Message
from stasho_wire.models.project import EnvVar
from stasho_wire.primitives.keys import checksum_address
from stasho_wire.signing.verified import VerifiedMessage

_STRICT = ConfigDict(strict=True, extra="forbid")
_ID_ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_-"

_Sha256: TypeAlias = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


@with_config(_STRICT)
class EnvVarFields(TypedDict):
    """An environment variable, as a plain dict."""

    key: str
    value: str


def _known_fields(variable: object) -> object:
    """An `EnvVar` that was read from a record keeps its unknown fields, which go unchecked."""
    if isinstance(variable, EnvVar):
        return {"key": variable.key, "value": variable.value}
    return variable


# Only plain dicts are checked, so that an error names the field and not each side of a union.
_EnvVarAsDict: TypeAlias = Annotated[EnvVarFields, BeforeValidator(_known_fields)]
_AS_DICTS = GetPydanticSchema(lambda _, handler: handler(Sequence[_EnvVarAsDict]))
_Variables: TypeAlias = list[tuple[Annotated[StrictStr, Field(min_length=1)], StrictStr | None]]


@with_config(_STRICT)
class ProjectFields(TypedDict, total=False):
    """The keyword arguments that set a project's fields."""

    framework: str
    deploy_target: Literal["ipfs", "instance"]
    custom_domains: list[Any]
    default_subdomain: str | None
    current_deployment_id: str | None
    # The rest are encrypted.
    name: str
    source: Literal["github", "upload"]
    repo: str | None
    branch: str | None
    installation_id: int | None
    build_command: str
    output_dir: str
    root_dir: str
    env_vars: Annotated[Sequence[EnvVarFields | EnvVar], _AS_DICTS]
    workflow_filename: str | None
    pending_workflow_pr_url: str | None
    pending_workflow_pr_number: int | None


PROJECT_DEFAULTS: ProjectFields = {
    "framework": "none",
    "deploy_target": "ipfs",
    "name": "",
    "source": "upload",
    "repo": None,
    "branch": None,
    "installation_id": None,
    "build_command": "",
    "output_dir": "",
}


@with_config(_STRICT)
class DeploymentFields(TypedDict, total=False):
    """The keyword arguments that set a deployment's fields."""

    store_ref: _Sha256 | None
    url: str | None
    bundle_hash: _Sha256 | None
    run_id: int | None
    run_attempt: int | None
    # The rest are encrypted.
    commit: str | None
    commit_message: str | None
    branch: str | None
    actions_run_url: str | None
    error: str | None


@cache
def _adapter(schema: Any) -> TypeAdapter[Any]:
    return TypeAdapter(schema)


def _validate(schema: Any, value: object, name: str) -> None:
    try:
        _adapter(schema).validate_python(value)
    except ValidationError as error:
        raise WriteRefusedError(describe(name, error)) from None


def checked_fields(schema: type, fields: Mapping[str, Any], public_model: type[WireModel]) -> Items:
    """Check a caller's `fields`, and return a copy as public and secret items.

    Raises `WriteRefusedError`, which names the field.
    """
    _validate(schema, dict(fields), schema.__name__)
    items: Items = {}
    for name, value in deepcopy(fields).items():
        if name == "env_vars":
            value = [entry.to_wire() if isinstance(entry, EnvVar) else entry for entry in value]
        part = "public" if name in public_model.model_fields else "secret"
        items[part, to_camel(name)] = value
    return items


def checked_variables(variables: Mapping[str, str | None]) -> Items:
    """Environment variables as items, in which None unsets one.

    Raises `WriteRefusedError` for a name or a value that is not text.
    """
    # As pairs, so that an error gives a variable's position. Its name is a secret.
    _validate(_Variables, list(variables.items()), "variables")
    items: Items = {}
    for name, value in variables.items():
        items["env", name] = ABSENT if value is None else [{"key": name, "value": value}]
    return items


def checked_hashes(messages: Iterable[str | Message | VerifiedMessage]) -> list[str]:
    """The distinct item hashes that a FORGET is to name. Raises `WriteRefusedError`."""
    hashes = []
    for index, given in enumerate(messages):
        item_hash = str(getattr(given, "item_hash", given))
        if not (ITEM_HASH.fullmatch(item_hash) or IPFS_CID.fullmatch(item_hash)):
            raise WriteRefusedError(f"hashes[{index}] is not a message's item_hash")
        hashes.append(item_hash)
    if not hashes:
        raise WriteRefusedError("a FORGET needs at least one hash")
    return list(dict.fromkeys(hashes))


def checked_id(record_id: str) -> str:
    """The ID of a new project or deployment. Raises `WriteRefusedError` if it cannot be one."""
    # Nodes read an aggregate's "tags" entry as a list of tags.
    if not isinstance(record_id, str) or record_id == "tags":
        raise WriteRefusedError(f"{quoted(record_id)} cannot be a project's or a deployment's ID")
    return record_id


def written_address(address: str) -> str:
    """EIP-55, since nodes look owners up by exact spelling. A failed checksum is a typo."""
    checksummed = checksum_address(address)
    digits = checksummed[2:]
    if not any(form in address for form in (digits, digits.lower(), digits.upper())):
        raise WriteRefusedError("an address fails its EIP-55 checksum: check it for a typo")
    return checksummed


def new_project_id(random: RandomBytes = secrets.token_bytes) -> str:
    """`proj_` and 12 random characters. `random` gives a count of random bytes."""
    return "proj_" + _nanoid(random)


def new_deployment_id(random: RandomBytes = secrets.token_bytes) -> str:
    """`deploy_` and 12 random characters. `random` gives a count of random bytes."""
    return "deploy_" + _nanoid(random)


def _nanoid(random: RandomBytes) -> str:
    return "".join(_ID_ALPHABET[byte % 64] for byte in random(12))
