"""Whom to seal to: the wallet, and the encryption key that it registered."""

from stasho_wire.derivation import check_wallet
from stasho_wire.envelope import DecryptionKey, Recipients
from stasho_wire.errors import InvalidKeyError, WrongKeyError
from stasho_wire.history.state import State
from stasho_wire.keys import EncryptionKey
from stasho_wire.verified import sender_public_key


def recipients_of(state: State, key: DecryptionKey | None) -> Recipients | None:
    """The recipients that the history shows, or else those of `key`; None if neither tells.

    Raises `WrongKeyError` if `key` is not this wallet's.
    """
    security, wallet = state.security.current, state.settings.wallet
    registered = security.encryption_key if security else None
    if key is None or isinstance(key, EncryptionKey):
        # The wallet signed its security aggregate, and a signature gives away the public key.
        user = next(filter(None, map(sender_public_key, state.security.writes)), None)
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
