"""Writing is strict: these are the only fields, types and values that a caller can set."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import ConfigDict, Field, GetPydanticSchema, TypeAdapter, ValidationError, with_config
from pydantic.alias_generators import to_camel
from typing_extensions import TypedDict

from stasho_wire.arguments import require
from stasho_wire.envelope import RandomBytes
from stasho_wire.errors import WriteRefusedError
from stasho_wire.models.base import WireModel, describe
from stasho_wire.models.project import EnvVar
from stasho_wire.primitives.keys import checksum_address

_STRICT = ConfigDict(strict=True, extra="forbid")
_ID_ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_-"

_Sha256: TypeAlias = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


@with_config(_STRICT)
class EnvVarFields(TypedDict):
    """An environment variable, as a plain dict."""

    key: str
    value: str


# Only plain dicts are checked, so that an error names the field and not each side of a union.
_AS_DICTS = GetPydanticSchema(lambda _, handler: handler(list[EnvVarFields]))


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
def _adapter(schema: type) -> TypeAdapter[Any]:
    return TypeAdapter(schema)


def split_fields(
    schema: type, fields: Mapping[str, object], public_model: type[WireModel]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Check `fields`, and return the public and the secret ones under their wire names.

    Raises `WriteRefusedError`, which names the field.
    """
    checked = fields = dict(fields)
    if isinstance(variables := fields.get("env_vars"), list | tuple):
        # An EnvVar that was read from a record keeps its unknown fields, which go unchecked.
        fields["env_vars"] = [v.to_wire() if isinstance(v, EnvVar) else v for v in variables]
        plain = [
            {"key": v.key, "value": v.value} if isinstance(v, EnvVar) else v for v in variables
        ]
        checked = fields | {"env_vars": plain}
    try:
        _adapter(schema).validate_python(checked)
    except ValidationError as error:
        raise WriteRefusedError(describe(schema.__name__, error)) from None
    public: dict[str, Any] = {}
    secret: dict[str, Any] = {}
    for name, value in fields.items():
        (public if name in public_model.model_fields else secret)[to_camel(name)] = value
    return public, secret


def changed_env(current: object, changes: Mapping[str, str | None]) -> list[Any]:
    """A project's `envVars` after `changes`, in which None unsets a variable.

    Raises `WriteRefusedError` for a name or a value that is not text.
    """
    require(changes, Mapping, "variables")
    for index, (name, value) in enumerate(changes.items()):
        if not (name and isinstance(name, str) and isinstance(value, str | None)):
            raise WriteRefusedError(f"variable {index} needs a name, and text or None as its value")
    if not isinstance(current, list | None):
        raise WriteRefusedError("the project's envVars is not a list: replace it with env_vars=")
    listed, new = [], dict(changes)
    for item in current or ():
        key = item.get("key") if isinstance(item, dict) else None
        if not isinstance(key, str) or key not in changes:
            listed.append(item)
        elif (value := new.pop(key, None)) is not None:
            listed.append(item | {"value": value})
    return listed + [
        {"key": key, "value": value} for key, value in new.items() if value is not None
    ]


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
    require(random, Callable, "random")
    return "".join(_ID_ALPHABET[byte % 64] for byte in random(12))
