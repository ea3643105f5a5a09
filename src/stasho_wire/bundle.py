"""A bundle is the archive of an App VM's files, in an envelope that only the encryption key opens.

Anyone can seal to that key, so the deployment's signed `bundleHash` is checked first.
"""

import secrets
from hashlib import sha256

from stasho_wire.envelope import DecryptionKey, Keyring, RandomBytes, Recipients, encrypt
from stasho_wire.errors import HashMismatchError, LimitError, MalformedError, WriteRefusedError
from stasho_wire.primitives.jsjson import canonical_json, parse_json
from stasho_wire.primitives.limits import DEFAULT_LIMITS, MIB, Limits

_KIND = "stasho-bundle"
_MAX_STORED = 64 * MIB
_MAX_VALUES = 1000


def open_bundle(
    stored: bytes, bundle_hash: str | None, key: DecryptionKey, *, limits: Limits = DEFAULT_LIMITS
) -> bytes:
    """Check the stored bytes against a deployment's `bundleHash`, and return the archive.

    Raises `HashMismatchError` if they are other bytes, `LimitError` if they are too many,
    `MalformedError` if they are not a bundle, and otherwise as `unseal` does.
    """
    if len(stored) > limits.bundle_bytes:
        raise LimitError(f"the bundle is over {limits.bundle_bytes} bytes (Limits.bundle_bytes)")
    if bundle_hash is None:
        raise MalformedError("the deployment has no bundleHash, so it has no bundle")
    if sha256(stored).hexdigest() != bundle_hash.lower():
        raise HashMismatchError(
            "the bytes do not hash to the deployment's bundleHash: they are another file, "
            "or were cut short or altered"
        )
    return Keyring(key).unseal(parse_bundle(stored, limits))


def parse_bundle(stored: bytes, limits: Limits = DEFAULT_LIMITS) -> dict[str, object]:
    """The fields of a bundle, still sealed. Raises `MalformedError` for any other bytes."""
    # A bundle has few commas. JSON with millions of values would take gigabytes to parse.
    fields = None
    if stored.count(b",") < _MAX_VALUES:
        fields = parse_json(stored, "the bundle", limits)
    if not isinstance(fields, dict) or (fields.get("kind"), fields.get("v")) != (_KIND, 1):
        raise MalformedError(f"the bytes are not a version 1 {_KIND}")
    return fields


def seal_bundle(
    archive: bytes, recipients: Recipients, *, random: RandomBytes = secrets.token_bytes
) -> bytes:
    """Encrypt `archive` into the bytes to store. Their SHA-256, in hex, is the `bundleHash`.

    `random(n)` gives the n bytes of the data key, then of the IV. Raises `WriteRefusedError` if
    the result is over 64 MiB.
    """
    fields = encrypt(archive, {"encryption": recipients.encryption}, random)
    stored = canonical_json({"v": 1, "kind": _KIND, **fields}).encode()
    if len(stored) > _MAX_STORED:
        raise WriteRefusedError(f"the sealed bundle has {len(stored)} bytes; 64 MiB is the most")
    return stored
