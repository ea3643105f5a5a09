"""Refusals that a caller can answer by asking the person for one thing more."""

from stasho_wire.errors import InvalidKeyError


class PasswordNeededError(InvalidKeyError):
    """The input is a keystore, and no password came with it."""


class AddressNeededError(InvalidKeyError):
    """The input is a signature, and nothing says which wallet made it."""
