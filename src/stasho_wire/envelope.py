"""An envelope holds a record's secrets, so that either of two keys opens them.

`seal` draws a new data key and encrypts the plaintext under it with AES-256-GCM, which gives the
fields `ct`, `iv` and `tag`. It then wraps the data key once for each of the `Recipients`, as
eciesjs does, into a slot of `deks`: `user` for the wallet's key, and `encryption` for the key that
the wallet derives. `unseal` unwraps whichever slot its key fits, and decrypts.

Anyone can seal to public keys, so opening an envelope proves nothing about who wrote it. Only the
signature of the message around it does.
"""

import secrets
from binascii import a2b_base64, b2a_base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from stasho_wire.derivation import DerivationSignature, derive_encryption_key, encryption_keys
from stasho_wire.errors import InvalidKeyError, MalformedError, TamperedError, WrongKeyError, quoted
from stasho_wire.models.envelope import Envelope
from stasho_wire.primitives.ecies import unwrap, wrap
from stasho_wire.primitives.keys import EncryptionKey, SecretKey, WalletKey, parse_public_key

__all__ = ["Keyring", "Recipients", "seal", "unseal"]

ALGORITHM = "aes-256-gcm"
_IV_SIZE = 12
_TAG_SIZE = 16
# The slots other than `user` that a wallet's key is tried on. The last two are in older envelopes.
_OTHER_SLOTS = ("encryption", "backend", "session")
_FROM_BASE64URL = str.maketrans("-_", "+/", "= \t\r\n")

DecryptionKey: TypeAlias = WalletKey | DerivationSignature | EncryptionKey
RandomBytes: TypeAlias = Callable[[int], bytes]


@dataclass(frozen=True, init=False)
class Recipients:
    """The two public keys that a v3 envelope is sealed to: the wallet's and its encryption key's.

    Give each as bytes or hex, compressed or not. Raises `InvalidKeyError` for anything else.
    """

    user: bytes
    encryption: bytes

    def __init__(self, user: bytes | str, encryption: bytes | str) -> None:
        object.__setattr__(self, "user", parse_public_key(user, "the wallet's public key"))
        object.__setattr__(self, "encryption", parse_public_key(encryption, "the encryptionKey"))

    @classmethod
    def of(
        cls, key: WalletKey | DerivationSignature, *, registered: bytes | str | None = None
    ) -> Self:
        """A wallet's own recipients. Pass its registered public key, if it has one.

        Raises `InvalidKeyError` for a value that is not a key, and `WrongKeyError` if `key`
        does not derive the `registered` one.
        """
        encryption_key = derive_encryption_key(key, registered=registered)
        return cls(key.public_key, encryption_key.public_key)


def seal(
    plaintext: bytes, recipients: Recipients, *, random: RandomBytes = secrets.token_bytes
) -> Envelope:
    """Encrypt `plaintext` into a v3 envelope that either of the `recipients` can open.

    `random(n)` gives the n bytes of the data key, then of the IV.
    """
    slots = {"user": recipients.user, "encryption": recipients.encryption}
    return Envelope(v=3, **encrypt(plaintext, slots, random))


def unseal(envelope: Envelope | Mapping[str, Any], key: DecryptionKey) -> bytes:
    """Decrypt an envelope of any version.

    Raises `WrongKeyError` if the key fits no slot, `TamperedError` if the ciphertext was altered,
    `MalformedError` if it is not an envelope, and `InvalidKeyError` if `key` is not a key.
    """
    return Keyring(key).unseal(envelope)


def encrypt(plaintext: bytes, slots: Mapping[str, bytes], random: RandomBytes) -> dict[str, Any]:
    """Every field of an envelope except `v`. `slots` gives each slot's public key.

    Raises `MalformedError` unless `random(n)` gives n bytes.
    """
    data_key, iv = _random_bytes(random, 32), _random_bytes(random, _IV_SIZE)
    sealed = AESGCM(data_key).encrypt(iv, plaintext, None)
    return {
        "alg": ALGORITHM,
        "ct": _encode(sealed[:-_TAG_SIZE]),
        "iv": _encode(iv),
        "tag": _encode(sealed[-_TAG_SIZE:]),
        "deks": {slot: _encode(wrap(data_key, key)) for slot, key in slots.items()},
    }


class Keyring:
    """Opens many envelopes with one key, whose `encryption_keys` it derives only once.

    Threads may share one. Raises `InvalidKeyError` if `key` is not a key.
    """

    def __init__(self, key: DecryptionKey) -> None:
        if not isinstance(key, DecryptionKey):
            raise InvalidKeyError(
                "the key must be a WalletKey, a DerivationSignature or an EncryptionKey, "
                f"not {type(key).__name__}"
            )
        self.encryption_keys = [key] if isinstance(key, EncryptionKey) else encryption_keys(key)
        self._wallet_key = key if isinstance(key, WalletKey) else None
        self._attempts = self._in_order(self.encryption_keys[0])

    def unseal(self, envelope: object, *, lenient: bool = False) -> bytes:
        """Decrypt an `Envelope`, or its wire form.

        `lenient` also opens what the vendor's tool opens: any `v` or none, an `alg` that is
        absent, not text or in capitals, and base64url. The IV and tag must keep their lengths.

        Raises `WrongKeyError` if the key fits no slot, `TamperedError` if the ciphertext was
        altered, and `MalformedError` if it is not an envelope.
        """
        fields = _lenient_fields(envelope) if lenient else _strict_fields(envelope)
        iv = _decode(fields.get("iv"), "iv", lenient, _IV_SIZE)
        ciphertext = _decode(fields.get("ct"), "ct", lenient)
        tag = _decode(fields.get("tag"), "tag", lenient, _TAG_SIZE)
        data_key = self._unwrap(fields["deks"], lenient)
        try:
            return AESGCM(data_key).decrypt(iv, ciphertext + tag, None)
        except InvalidTag:
            raise TamperedError("the key fits, but Envelope.ct, iv or tag was altered") from None

    def _in_order(self, likeliest: SecretKey) -> tuple[tuple[str, SecretKey], ...]:
        """Each slot and key to try. Slots keep one order, so no result depends on earlier calls."""
        derived = sorted(self.encryption_keys, key=lambda key: key is not likeliest)
        attempts: list[tuple[str, SecretKey]] = [("encryption", key) for key in derived]
        if self._wallet_key is not None:
            attempts.insert(0, ("user", self._wallet_key))
            attempts += [(slot, self._wallet_key) for slot in _OTHER_SLOTS]
        return tuple(attempts)

    def _unwrap(self, deks: Mapping[str, object], lenient: bool) -> bytes:
        """The data key, from the first slot that opens. A bad slot matters only if none does."""
        attempts, malformed = self._attempts, None
        for index, (slot, key) in enumerate(attempts):
            if not (wrapped := deks.get(slot)):
                continue
            try:
                data_key = unwrap(_decode(wrapped, "deks", lenient), key)
            except WrongKeyError:
                continue
            except MalformedError as error:
                malformed = malformed or f"slot '{slot}': {error}"
                continue
            if index and key is not self._wallet_key:
                # The next envelope is most likely sealed to the same encryption key. The tuple
                # is replaced whole, so a thread that is part way through it misses no attempt.
                self._attempts = self._in_order(key)
            return data_key
        if malformed or not any(deks.values()):
            raise MalformedError(malformed or "Envelope.deks holds no wrapped key")
        if not any(deks.get(slot) for slot, _ in attempts):
            raise WrongKeyError(
                "the envelope has no slot for this key; those from before the encryption key "
                "open only with the wallet's private key"
            )
        raise WrongKeyError("the key fits no slot: it is the wrong key, or the slot was altered")


def _strict_fields(envelope: object) -> Mapping[str, Any]:
    model = envelope if isinstance(envelope, Envelope) else Envelope._from_value(envelope)
    if model.alg != ALGORITHM:
        raise _other_algorithm(model.alg)
    return vars(model)


def _lenient_fields(envelope: object) -> Mapping[str, Any]:
    fields = vars(envelope) if isinstance(envelope, Envelope) else envelope
    if not isinstance(fields, Mapping):
        raise MalformedError(f"Envelope must be an object, not {type(fields).__name__}")
    if isinstance(alg := fields.get("alg"), str) and alg.lower() != ALGORITHM:
        raise _other_algorithm(alg)
    if not isinstance(fields.get("deks"), Mapping):
        raise MalformedError("Envelope.deks is missing, or is not an object")
    return fields


def _other_algorithm(alg: str) -> MalformedError:
    return MalformedError(f"Envelope.alg is {quoted(alg)}, not '{ALGORITHM}'")


def _random_bytes(random: RandomBytes, size: int) -> bytes:
    data = random(size) if callable(random) else None
    if not isinstance(data, bytes | bytearray) or len(data) != size:
        raise MalformedError("random must be a function that takes n and returns n bytes")
    return data


def _encode(data: bytes) -> str:
    return b2a_base64(data, newline=False).decode()


def _decode(text: Any, field: str, lenient: bool, size: int | None = None) -> bytes:
    """Decode base64. `lenient` reads as Node.js does: either alphabet, any padding or spaces."""
    try:
        data = a2b_base64(text, strict_mode=True)
    except (ValueError, TypeError):
        if not (lenient and isinstance(text, str)):
            raise MalformedError(f"Envelope.{field} is not base64") from None
        digits = text.translate(_FROM_BASE64URL)
        return _decode(digits + "=" * (-len(digits) % 4), field, False, size)
    if size is not None and len(data) != size:
        raise MalformedError(f"Envelope.{field} has {len(data)} bytes, not {size}")
    return data
