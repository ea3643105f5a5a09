"""This library's own adapter: each operation of the vectors, done by the library."""

import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, BeforeValidator, ConfigDict, ValidationError, validate_call

import stasho_wire as sw
from stasho_wire.ecies import unwrap
from stasho_wire.errors import quoted
from stasho_wire.jsjson import parse_json
from stasho_wire.keys import address_of
from stasho_wire.models.base import WireModel, describe
from stasho_wire.signing import parse_signature, recover_public_key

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

_ERRORS: dict[type[sw.StashoWireError], str] = {
    sw.MalformedError: "malformed",
    sw.InvalidKeyError: "invalid-key",
    sw.WrongKeyError: "wrong-key",
    sw.TamperedError: "tampered",
    sw.HashMismatchError: "hash-mismatch",
    sw.SignatureError: "bad-signature",
    sw.UnsupportedSignatureError: "unsupported",
    sw.ContentUnavailableError: "content-unavailable",
    sw.UnauthorizedError: "unauthorized",
    sw.UnusableInputError: "unusable",
}

Json: TypeAlias = dict[str, Any]
_OPERATIONS: dict[str, Callable[..., Json]] = {}


def answer(operation: str, input: Mapping[str, Any]) -> Json:
    """The library's answer to a case: an `output`, or an `error` and its `detail`.

    Raises `MalformedError` if the operation is unknown, or `input` does not have its arguments.
    """
    if not isinstance(operation, str) or operation not in _OPERATIONS:
        raise sw.MalformedError(f"{quoted(operation)} is not an operation of the vectors")
    if not isinstance(input, Mapping) or not all(isinstance(name, str) for name in input):
        raise sw.MalformedError(f"the input of {operation} is not an object")
    try:
        return {"output": _OPERATIONS[operation](**input)}
    except ValidationError as error:
        raise sw.MalformedError(describe(f"the input of {operation}", error)) from None
    except tuple(_ERRORS) as error:
        kind = next(kind for cause, kind in _ERRORS.items() if isinstance(error, cause))
        return {"error": kind, "detail": str(error)}


def _operation(function: Callable[..., Json]) -> None:
    """Register an operation under its name. Its annotations check and convert the input."""
    _OPERATIONS[function.__name__] = validate_call(config=ConfigDict(strict=True))(function)


def _hex(data: bytes) -> str:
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


@_operation
def derive_address(private_key: str) -> Json:
    """The public key and address of a private key."""
    key = sw.WalletKey.from_hex(private_key)
    return {"public_key": _hex(key.public_key), "address": key.address}


@_operation
def checksum_address(address: str) -> Json:
    """The EIP-55 spelling of an address."""
    return {"address": sw.checksum_address(address)}


@_operation
def personal_sign(private_key: str, payload: Hex) -> Json:
    """The EIP-191 signature over a payload."""
    return {"signature": _hex(sw.WalletKey.from_hex(private_key).personal_sign(payload))}


@_operation
def recover_signer(payload: Hex, signature: str) -> Json:
    """The address that made an EIP-191 signature."""
    public_key = recover_public_key(payload, parse_signature(signature))
    if public_key is None:
        raise sw.SignatureError("no key could have made the signature")
    return {"address": sw.checksum_address(address_of(public_key))}


@_operation
def derivation_message(address: str) -> Json:
    """The text that a wallet signs to derive its encryption key."""
    return {"text": sw.derivation_message(address)}


@_operation
def derive_key(key: Key, registered: str | None = None) -> Json:
    """The public half of the derived encryption key."""
    return {"public_key": _hex(sw.derive_encryption_key(key, registered=registered).public_key)}


@_operation
def unwrap_key(private_key: str, wrapped: Hex) -> Json:
    """The data key inside one slot of an envelope."""
    return {"data_key": _hex(unwrap(wrapped, sw.WalletKey.from_hex(private_key)))}


@_operation
def unseal(key: Key, envelope: Json) -> Json:
    """The plaintext of an envelope."""
    return {"plaintext": _hex(sw.unseal(envelope, key))}


@_operation
def open_bundle(key: Key, stored: Utf8, bundle_hash: str) -> Json:
    """The archive inside a stored bundle."""
    return {"archive": _hex(sw.open_bundle(stored, bundle_hash, key))}


@_operation
def canonical_json(json: str) -> Json:
    """JSON text, parsed and written again as JavaScript would."""
    return {"json": sw.canonical_json(parse_json(json, "the text"))}


@_operation
def canonical_digest(message: Json) -> Json:
    """The specification's digest of a message."""
    return {"digest": _hex(sw.canonical_digest(message))}


@_operation
def sign_message(private_key: str, chain: str, type: str, item_content: Utf8) -> Json:
    """The item hash and network signature of inline content."""
    key = sw.WalletKey.from_hex(private_key)
    draft = sw.Draft(chain, key.address, type, sw.STASHO_CHANNEL, item_content.decode())
    return {"item_hash": draft.item_hash, "signature": _hex(key.personal_sign(draft.payload()))}


@_operation
def verify_message(message: Json, stored: Utf8 | None = None) -> Json:
    """What a message's signature proves."""
    proven = sw.verify_message(message, content=stored)
    return {
        "scheme": proven.scheme,
        "owner": proven.address,
        "time": proven.time,
        "content": proven.content,
    }


@_operation
def read_record(kind: Model, record: Any) -> Json:
    """A record, read and written back."""
    return {"record": kind.parse(record).to_wire()}


@_operation
def authorize(message: Verified, security: Json | None, target: Verified = None) -> Json:
    """Whether the owner's grants admit a message."""
    grants = None if security is None else sw.Security.parse(security)
    sw.check_authorization(message, grants, target=target)
    return {"authorized": True}


@_operation
def merge_aggregate(writes: list[Verified]) -> Json:
    """The value of an aggregate after some writes."""
    return {"value": sw.merge_aggregate(writes)}


@_operation
def resolve_amends(creation: Verified, amends: list[Verified]) -> Json:
    """The version of a POST that stands."""
    standing = sw.resolve_amends(creation, amends)[0]
    return {"item_hash": standing.item_hash, "content": standing.content.get("content")}


@_operation
def recover(key: Key, channel: str, trusted: list[str], strict: bool, lines: list[Any]) -> Json:
    """The report of an export."""
    export = "".join(f"{line if isinstance(line, str) else json.dumps(line)}\n" for line in lines)
    trust = sw.Trust(trusted, strict=strict)
    return sw.recover(export, key, channel=channel, trust=trust).to_wire()
