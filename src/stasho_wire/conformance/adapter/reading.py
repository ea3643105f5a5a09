"""The operations that read and verify."""

from typing import Any

import stasho_wire as sw
from stasho_wire.conformance.adapter.arguments import (
    Hex,
    Json,
    Key,
    Model,
    Operations,
    Utf8,
    Verified,
    export_of,
    to_hex,
)
from stasho_wire.primitives.ecies import unwrap
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.primitives.keys import address_of
from stasho_wire.signing.signatures import parse_signature, recover_public_key

operation = Operations()


@operation
def derive_address(private_key: str) -> Json:
    """The public key and address of a private key."""
    key = sw.WalletKey.from_hex(private_key)
    return {"public_key": to_hex(key.public_key), "address": key.address}


@operation
def checksum_address(address: str) -> Json:
    """The EIP-55 spelling of an address."""
    return {"address": sw.checksum_address(address)}


@operation
def personal_sign(private_key: str, payload: Hex) -> Json:
    """The EIP-191 signature over a payload."""
    return {"signature": to_hex(sw.WalletKey.from_hex(private_key).personal_sign(payload))}


@operation
def recover_signer(payload: Hex, signature: str) -> Json:
    """The address that made an EIP-191 signature."""
    public_key = recover_public_key(payload, parse_signature(signature))
    if public_key is None:
        raise sw.SignatureError("no key could have made the signature")
    return {"address": sw.checksum_address(address_of(public_key))}


@operation
def derivation_message(address: str) -> Json:
    """The text that a wallet signs to derive its encryption key."""
    return {"text": sw.derivation_message(address)}


@operation
def derive_key(key: Key, registered: str | None = None) -> Json:
    """The public half of the derived encryption key."""
    return {"public_key": to_hex(sw.derive_encryption_key(key, registered=registered).public_key)}


@operation
def unwrap_key(private_key: str, wrapped: Hex) -> Json:
    """The data key inside one slot of an envelope."""
    return {"data_key": to_hex(unwrap(wrapped, sw.WalletKey.from_hex(private_key)))}


@operation
def unseal(key: Key, envelope: Json) -> Json:
    """The plaintext of an envelope."""
    return {"plaintext": to_hex(sw.unseal(envelope, key))}


@operation
def open_bundle(key: Key, stored: Utf8, bundle_hash: str) -> Json:
    """The archive inside a stored bundle."""
    return {"archive": to_hex(sw.open_bundle(stored, bundle_hash, key))}


@operation
def canonical_json(json: str) -> Json:
    """JSON text, parsed and written again as JavaScript would."""
    return {"json": sw.canonical_json(parse_json(json, "the text"))}


@operation
def canonical_digest(message: Json) -> Json:
    """The specification's digest of a message."""
    return {"digest": to_hex(sw.canonical_digest(message))}


@operation
def sign_message(private_key: str, chain: str, type: str, item_content: Utf8) -> Json:
    """The item hash and network signature of inline content."""
    key = sw.WalletKey.from_hex(private_key)
    draft = sw.Draft(chain, key.address, type, sw.STASHO_CHANNEL, item_content.decode())
    return {"item_hash": draft.item_hash, "signature": to_hex(key.personal_sign(draft.payload()))}


@operation
def verify_message(message: Json, stored: Utf8 | None = None) -> Json:
    """What a message's signature proves."""
    proven = sw.verify_message(message, content=stored)
    return {
        "scheme": proven.scheme,
        "owner": proven.address,
        "time": proven.time,
        "content": proven.content,
    }


@operation
def read_record(kind: Model, record: Any) -> Json:
    """A record, read and written back."""
    return {"record": kind.parse(record).to_wire()}


@operation
def authorize(message: Verified, security: Json | None, target: Verified = None) -> Json:
    """Whether the owner's grants admit a message."""
    grants = None if security is None else sw.Security.parse(security)
    sw.check_authorization(message, grants, target=target)
    return {"authorized": True}


@operation
def merge_aggregate(writes: list[Verified]) -> Json:
    """The value of an aggregate after some writes."""
    return {"value": sw.merge_aggregate(writes)}


@operation
def resolve_amends(creation: Verified, amends: list[Verified]) -> Json:
    """The version of a POST that stands."""
    standing = sw.resolve_amends(creation, amends)[0]
    return {"item_hash": standing.item_hash, "content": standing.content.get("content")}


@operation
def recover(
    key: Key,
    channel: str,
    trusted: list[str],
    strict: bool,
    lines: list[Any],
    distrusted: list[str] | None = None,
) -> Json:
    """The report of an export."""
    trust = sw.Trust(trusted, strict=strict, distrust=distrusted or ())
    return sw.recover(export_of(lines), key, channel=channel, trust=trust).to_wire()
