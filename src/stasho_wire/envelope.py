"""Seal to the wallet and its encryption key; unseal through whichever slot a key fits."""

import secrets
from binascii import a2b_base64, b2a_base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from stasho_wire.derivation import DerivationSignature, derive_encryption_key, encryption_keys
from stasho_wire.ecies import unwrap, wrap
from stasho_wire.errors import MalformedError, TamperedError, WrongKeyError, quoted
from stasho_wire.keys import EncryptionKey, SecretKey, WalletKey, parse_public_key
from stasho_wire.models.envelope import Envelope

ALGORITHM = "aes-256-gcm"
_IV_SIZE = 12
_TAG_SIZE = 16
_SLOTS = ("user", "encryption", "backend", "session")

DecryptionKey: TypeAlias = WalletKey | DerivationSignature | EncryptionKey
RandomBytes: TypeAlias = Callable[[int], bytes]


@dataclass(frozen=True, init=False)
class Recipients:
    """The two public keys that a v3 envelope is sealed to."""

    user: bytes
    encryption: bytes

    def __init__(self, user: bytes | str, encryption: bytes | str) -> None:
        object.__setattr__(self, "user", parse_public_key(user, "the wallet's public key"))
        object.__setattr__(self, "encryption", parse_public_key(encryption, "the encryptionKey"))

    @classmethod
    def of(
        cls, key: WalletKey | DerivationSignature, *, registered: bytes | str | None = None
    ) -> Self:
        """A wallet's own recipients. Pass its registered public key, if it has one."""
        encryption_key = derive_encryption_key(key, registered=registered)
        return cls(key.public_key, encryption_key.public_key)


def seal(
    plaintext: bytes, recipients: Recipients, *, random: RandomBytes = secrets.token_bytes
) -> Envelope:
    """Encrypt into a v3 envelope."""
    slots = {"user": recipients.user, "encryption": recipients.encryption}
    return Envelope(v=3, **encrypt(plaintext, slots, random))


def unseal(envelope: Envelope | Mapping[str, Any], key: DecryptionKey) -> bytes:
    """Decrypt an envelope of any version.

    Raises `WrongKeyError`, `TamperedError` or `MalformedError`.
    """
    return Keyring(key).unseal(envelope)


def encrypt(plaintext: bytes, slots: Mapping[str, bytes], random: RandomBytes) -> dict[str, Any]:
    """An envelope's fields, but for its version."""
    data_key, iv = random(32), random(_IV_SIZE)
    sealed = AESGCM(data_key).encrypt(iv, plaintext, None)
    return {
        "alg": ALGORITHM,
        "ct": _encode(sealed[:-_TAG_SIZE]),
        "iv": _encode(iv),
        "tag": _encode(sealed[-_TAG_SIZE:]),
        "deks": {slot: _encode(wrap(data_key, key)) for slot, key in slots.items()},
    }


class Keyring:
    """Every pairing of a slot and a private key that one key allows, derived once."""

    def __init__(self, key: DecryptionKey) -> None:
        derived = [key] if isinstance(key, EncryptionKey) else encryption_keys(key)
        self.encryption_keys = derived
        self._attempts: list[tuple[str, SecretKey]] = [("encryption", e) for e in derived]
        if isinstance(key, WalletKey):
            self._attempts = [("user", key), *self._attempts, *((s, key) for s in _SLOTS[1:])]

    def unseal(self, sealed: object) -> bytes:
        envelope = sealed if isinstance(sealed, Envelope) else Envelope._from_value(sealed)
        if envelope.alg != ALGORITHM:
            raise MalformedError(f"Envelope.alg is {quoted(envelope.alg)}, not '{ALGORITHM}'")
        iv = _decode(envelope.iv, "iv", _IV_SIZE)
        ciphertext = _decode(envelope.ct, "ct") + _decode(envelope.tag, "tag", _TAG_SIZE)
        data_key = self._unwrap(envelope.deks)
        try:
            return AESGCM(data_key).decrypt(iv, ciphertext, None)
        except InvalidTag:
            raise TamperedError("the key fits, but Envelope.ct, iv or tag was altered") from None

    def _unwrap(self, deks: Mapping[str, object]) -> bytes:
        malformed = None
        for index, (slot, key) in enumerate(self._attempts):
            if not (wrapped := deks.get(slot)):
                continue
            try:
                data_key = unwrap(_decode(wrapped, "deks"), key)
            except WrongKeyError:
                continue
            except MalformedError as error:
                malformed = malformed or f"slot '{slot}': {error}"
                continue
            if index:  # The next envelope most likely opens the same way.
                self._attempts.insert(0, self._attempts.pop(index))
            return data_key
        if malformed or not any(deks.values()):
            raise MalformedError(malformed or "Envelope.deks holds no wrapped key")
        if not any(deks.get(slot) for slot, _ in self._attempts):
            raise WrongKeyError(
                "the envelope has no slot for this key; those from before the encryption key "
                "open only with the wallet's private key"
            )
        raise WrongKeyError("the key fits no slot: it is the wrong key, or the slot was altered")


def _encode(data: bytes) -> str:
    return b2a_base64(data, newline=False).decode()


def _decode(text: Any, field: str, size: int | None = None) -> bytes:
    try:
        data = a2b_base64(text, strict_mode=True)
    except (ValueError, TypeError):
        raise MalformedError(f"Envelope.{field} is not base64") from None
    if size is not None and len(data) != size:
        raise MalformedError(f"Envelope.{field} has {len(data)} bytes, not {size}")
    return data
