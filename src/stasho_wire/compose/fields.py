"""Writing is strict: these are the only fields, types and values that a caller can set."""

import secrets
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, with_config
from pydantic.alias_generators import to_camel
from typing_extensions import TypedDict

from stasho_wire.envelope import RandomBytes
from stasho_wire.errors import WriteRefusedError
from stasho_wire.keys import checksum_address
from stasho_wire.models.base import WireModel, describe

_STRICT = ConfigDict(strict=True, extra="forbid")
_ID_ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_-"

_Sha256: TypeAlias = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


@with_config(_STRICT)
class EnvVarFields(TypedDict):
    key: str
    value: str


@with_config(_STRICT)
class ProjectFields(TypedDict, total=False):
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
    env_vars: list[EnvVarFields]
    workflow_filename: str | None
    pending_workflow_pr_url: str | None
    pending_workflow_pr_number: int | None


@with_config(_STRICT)
class DeploymentFields(TypedDict, total=False):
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
    """Check `fields`, and return the public and the secret ones under their wire names."""
    try:
        _adapter(schema).validate_python(fields)
    except ValidationError as error:
        raise WriteRefusedError(describe(schema.__name__, error)) from None
    public: dict[str, Any] = {}
    secret: dict[str, Any] = {}
    for name, value in fields.items():
        (public if name in public_model.model_fields else secret)[to_camel(name)] = value
    return public, secret


def written_address(address: str) -> str:
    """EIP-55, since nodes look owners up by exact spelling. A failed checksum is a typo."""
    checksummed = checksum_address(address)
    digits = checksummed[2:]
    if not any(form in address for form in (digits, digits.lower(), digits.upper())):
        raise WriteRefusedError("an address fails its EIP-55 checksum: check it for a typo")
    return checksummed


def new_project_id(random: RandomBytes = secrets.token_bytes) -> str:
    return "proj_" + _nanoid(random)


def new_deployment_id(random: RandomBytes = secrets.token_bytes) -> str:
    return "deploy_" + _nanoid(random)


def _nanoid(random: RandomBytes) -> str:
    return "".join(_ID_ALPHABET[byte % 64] for byte in random(12))
