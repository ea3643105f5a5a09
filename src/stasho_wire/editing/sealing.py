"""Whom to seal to, and what an editor can open again."""

from typing import Any

from stasho_wire.derivation import check_wallet
from stasho_wire.editing.drafter import Drafter
from stasho_wire.envelope import DecryptionKey, Keyring, Recipients
from stasho_wire.errors import InvalidKeyError, MalformedError, WrongKeyError
from stasho_wire.history import State
from stasho_wire.primitives.jsjson import canonical_json, parse_json
from stasho_wire.primitives.keys import EncryptionKey
from stasho_wire.signing.verified import sender_public_key


class Secrets:
    """Opens what the key fits. With no key, it still knows what it sealed itself."""

    def __init__(self, key: DecryptionKey | None) -> None:
        self.key = key
        self._keyring = None if key is None else Keyring(key)
        self._sealed: dict[str, str] = {}

    def seal(self, drafter: Drafter, secret: dict[str, Any]) -> dict[str, Any]:
        """The envelope of a record's encrypted fields."""
        envelope = drafter.seal(secret)
        self._sealed[str(envelope)] = canonical_json(secret)
        return envelope

    def of(self, envelope: object) -> dict[str, Any] | None:
        """What an envelope holds, or None if there is no key. Raises as `unseal` does."""
        plaintext: bytes | str | None = self._sealed.get(str(envelope))
        if plaintext is None:
            if self._keyring is None:
                return None
            plaintext = self._keyring.unseal(envelope, lenient=True)
        if not isinstance(secrets := parse_json(plaintext, "its plaintext"), dict):
            raise MalformedError("its plaintext is not an object")
        return secrets


def recipients_of(state: State, key: DecryptionKey | None) -> Recipients | None:
    """The recipients that the history shows, or else those of `key`; None if neither tells.

    Raises `WrongKeyError` if `key` is not this wallet's.
    """
    security, wallet = state.grants.current, state.settings.wallet
    registered = security.encryption_key if security else None
    if key is None or isinstance(key, EncryptionKey):
        # The wallet signed its security aggregate, and a signature gives away the public key.
        signed = state.sent_by(wallet)
        user = next(filter(None, map(sender_public_key, signed)), None)
    else:
        check_wallet(key, wallet)
        if registered is None:
            return Recipients.of(key)
        user = key.public_key
    try:
        recipients = Recipients(user, registered.pubkey) if user and registered else None
    except InvalidKeyError:
        recipients = None  # Nothing can be sealed, but a grant can still be revoked.
    if isinstance(key, EncryptionKey) and not (
        recipients and recipients.encryption == key.public_key
    ):
        raise WrongKeyError(f"the key is not the encryptionKey that {wallet} registered")
    return recipients
