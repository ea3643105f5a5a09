"""Whom an editor seals to, and what it can open."""

from stasho_wire.derivation import check_wallet
from stasho_wire.editing.items import Json
from stasho_wire.envelope import DecryptionKey, Keyring, RandomBytes, Recipients, seal
from stasho_wire.errors import InvalidKeyError, MalformedError, WrongKeyError
from stasho_wire.history import History
from stasho_wire.models.security import RegisteredKey
from stasho_wire.primitives.jsjson import canonical_json, parse_json
from stasho_wire.primitives.keys import EncryptionKey
from stasho_wire.signing.verified import sender_public_key


class Sealer:
    """Seals and opens the secrets of records, with a `key` or with none."""

    def __init__(self, key: DecryptionKey | None, random: RandomBytes) -> None:
        self.key, self._random = key, random
        self._keyring = None if key is None else Keyring(key)
        self._plaintexts: dict[str, str] = {}  # by envelope

    def seal(self, secrets: Json, recipients: Recipients) -> Json:
        """The envelope of a record's encrypted fields."""
        plaintext = canonical_json(secrets)
        envelope = seal(plaintext.encode(), recipients, random=self._random).to_wire()
        if self.key is None:
            self._plaintexts[canonical_json(envelope)] = plaintext
        return envelope

    def open(self, envelope: object) -> Json | None:
        """What an envelope holds, or None if there is no key. Raises as `unseal` does."""
        if self._keyring is None:
            return None
        return _parsed(self._keyring.unseal(envelope, lenient=True))

    def recall(self, envelope: object) -> Json | None:
        """What this sealer put in an envelope, which a backend knows although it has no key."""
        plaintext = self._plaintexts.get(canonical_json(envelope))
        return None if plaintext is None else _parsed(plaintext)


def _parsed(plaintext: bytes | str) -> Json:
    secrets = parse_json(plaintext, "its plaintext")
    if not isinstance(secrets, dict):
        raise MalformedError("its plaintext is not an object")
    return secrets


def recipients_of(history: History, key: DecryptionKey | None) -> Recipients | None:
    """The recipients that the history shows, or else those of `key`. None if neither tells.

    Raises `WrongKeyError` if `key` is not this wallet's.
    """
    registered = history.security.encryption_key if history.security else None
    if not isinstance(key, EncryptionKey | None):
        check_wallet(key, history.address)
        return _recipients(key.public_key, registered) if registered else Recipients.of(key)

    # A signature gives away its signer's public key.
    signed = (m for m in history.inbox.messages if m.sender.lower() == history.address.lower())
    wallet_key = next(filter(None, map(sender_public_key, signed)), None)
    recipients = _recipients(wallet_key, registered) if wallet_key and registered else None
    if key and not (recipients and recipients.encryption == key.public_key):
        raise WrongKeyError(f"the key is not the encryptionKey that {history.address} registered")
    return recipients


def _recipients(wallet_key: bytes, registered: RegisteredKey) -> Recipients | None:
    try:
        return Recipients(wallet_key, registered.pubkey)
    except InvalidKeyError:
        return None  # Nothing can be sealed, but a grant can still be revoked.
