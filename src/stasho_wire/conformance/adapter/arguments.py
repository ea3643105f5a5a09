"""Turn a case's JSON into the library's values.

An operation annotates each argument with one of the aliases at the end of this module, such as
`Hex` or `Key`. pydantic then converts the case's input before the call.
"""

import json
from collections.abc import Callable, Iterable
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, BeforeValidator, ConfigDict, validate_call

import stasho_wire as sw
from stasho_wire.models.base import WireModel

Json: TypeAlias = dict[str, Any]

RECORDS: dict[str, type[WireModel]] = {
    "message": sw.Message,
    "project": sw.ProjectRecord,
    "project-secrets": sw.ProjectSecrets,
    "deployment": sw.DeploymentRecord,
    "deployment-secrets": sw.DeploymentSecrets,
    "security": sw.Security,
    "store": sw.StoreContent,
    "forget": sw.ForgetContent,
    "envelope": sw.Envelope,
}


class Operations:
    """A decorator that registers a function under its name, and has pydantic check its input."""

    def __init__(self) -> None:
        self.by_name: dict[str, Callable[..., Json]] = {}

    def __call__(self, function: Callable[..., Json]) -> None:
        self.by_name[function.__name__] = validate_call(config=ConfigDict(strict=True))(function)


def export_of(lines: Iterable[object]) -> str:
    """The file that a case's `lines` stand for."""
    return "".join(f"{line if isinstance(line, str) else json.dumps(line)}\n" for line in lines)


def to_hex(data: bytes) -> str:
    """Bytes as an answer spells them."""
    return "0x" + data.hex()


def _from_hex(text: object) -> object:
    return bytes.fromhex(text.removeprefix("0x")) if isinstance(text, str) else text


def _from_text(text: object) -> object:
    return text.encode() if isinstance(text, str) else text


def _model_of(kind: object) -> type[WireModel]:
    if not isinstance(kind, str) or kind not in RECORDS:
        raise ValueError(f"choose from {', '.join(RECORDS)}")
    return RECORDS[kind]


def _read_key(key: object) -> object:
    match key:
        case {"private_key": secret}:
            return sw.WalletKey.from_hex(secret)
        case {"address": address, "signature": signature}:
            return sw.DerivationSignature(address, signature)
        case {"encryption_key": secret}:
            return sw.EncryptionKey.from_hex(secret)
    raise ValueError("it has no private_key, address and signature, or encryption_key")


Hex: TypeAlias = Annotated[bytes, BeforeValidator(_from_hex)]
Utf8: TypeAlias = Annotated[bytes, BeforeValidator(_from_text)]
Model: TypeAlias = Annotated[Any, AfterValidator(_model_of)]
Key: TypeAlias = Annotated[Any, AfterValidator(_read_key)]
Verified: TypeAlias = Annotated[Any, AfterValidator(lambda message: sw.verify_message(message))]
