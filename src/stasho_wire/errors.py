"""The library's errors. Each is a `StashoWireError` that names its cause and its place.

No error's text holds a key or plaintext.
"""

from typing import Literal, TypeAlias

RefusalCode: TypeAlias = Literal[
    "invalid",
    "unknown",
    "deleted",
    "exists",
    "unauthorized",
    "partial",
    "unreadable",
    "ahead",
    "harmful",
]


class StashoWireError(Exception):
    """The base of every error that bad input causes."""


class MalformedError(StashoWireError):
    """A value does not have the shape that its format requires."""


class LimitError(StashoWireError):
    """The input is past a stated limit."""


class UnusableInputError(StashoWireError):
    """The input holds no signed messages. The error's text says what to supply instead."""


class CutShortError(UnusableInputError):
    """A download was cut short, or is empty."""


class InvalidKeyError(StashoWireError):
    """The value is not a key, an address or a derivation signature."""


class WrongKeyError(StashoWireError):
    """The key is well formed, but it is not the one needed."""


class TamperedError(StashoWireError):
    """The key fits, but the ciphertext fails authentication."""


class VerificationError(StashoWireError):
    """The base of the reasons why a well-formed message is not proven."""


class HashMismatchError(VerificationError):
    """The bytes are not the ones that the hash names."""


class SignatureError(VerificationError):
    """The signature is unreadable, or is not the sender's."""


class MissingSignatureError(SignatureError):
    """The signature is null or absent, as on some old messages that nodes serve."""


class UnsupportedSignatureError(VerificationError):
    """The chain is not an EVM chain, or the signer is a smart wallet."""


class ContentUnavailableError(VerificationError):
    """The signature holds, but the content that it covers was not supplied."""


class UnauthorizedError(StashoWireError):
    """The owner has not allowed the sender to write this message."""


class OutOfTurnError(StashoWireError):
    """A method was called at the wrong time, such as asking for a result before `done`."""


class WriteRefusedError(StashoWireError):
    """A node would reject or ignore the message, or it would break the schema or lose data.

    `code` says why. `force=True` overrides the last four.

    - "invalid": a field or an argument is wrong.
    - "unknown", "deleted", "exists": the record is not in the state that the edit needs.
    - "unauthorized": the sender may not write it.
    - "partial": the history lacks, or has dropped, something that the edit could undo.
    - "unreadable": the version that it would replace cannot be read.
    - "ahead": it would have to be dated far in the future.
    - "harmful": it would take effect, but cost a record or a site's files.
    """

    def __init__(self, *args: object, code: RefusalCode = "invalid") -> None:
        super().__init__(*args)
        self.code = code


def quoted(value: object) -> str:
    """Show a public but untrusted value in a message: printable and short."""
    if not isinstance(value, str):
        return "null" if value is None else f"<{type(value).__name__}>"
    return ascii(value[:70]) + ("..." if len(value) > 70 else "")
