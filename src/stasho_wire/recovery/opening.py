"""Decrypt the version of a record that stands. If it does not open, the next one stands."""

from typing import Any, NamedTuple

from stasho_wire.envelope import Keyring
from stasho_wire.errors import StashoWireError, TamperedError, WrongKeyError
from stasho_wire.history import (
    UNOPENED,
    UNREADABLE,
    Finding,
    OddParts,
    Subject,
    Version,
    odd_fields,
    passed_over,
    version_of,
)
from stasho_wire.primitives.limits import Limits
from stasho_wire.signing.verified import VerifiedMessage


class Opened(NamedTuple):
    """A version with its secrets. `odd` covers both."""

    version: Version[Any]
    secrets: Any
    odd: OddParts


class Attempt(NamedTuple):
    """The first version that opens, if any, and what came up on the way."""

    opened: Opened | None
    findings: list[Finding]
    key_fits: bool | None  # None if no envelope showed whether it does


def open_record(
    subject: Subject,
    current: Version[Any],
    counted: list[VerifiedMessage],
    keyring: Keyring,
    limits: Limits,
) -> Attempt:
    """Try `current`, and then each of the `counted` messages behind it."""
    findings, key_fits = [], None
    for message in counted[counted.index(current.message) :]:
        try:
            version = current if message is current.message else version_of(subject, message)
            if version is None:  # A null ends a project's past.
                break
            if (plaintext := version._plaintext(keyring)) is not None:
                key_fits = True
            secrets, odd = version._secrets_in(plaintext, limits)
        except StashoWireError as error:
            key_fits = bool(key_fits) if isinstance(error, WrongKeyError) else key_fits
            kind = UNOPENED if isinstance(error, WrongKeyError | TamperedError) else UNREADABLE
            findings.append(passed_over(kind, subject, message, error))
        else:
            parts = _odd_parts(version) | {"encrypted": odd} if odd else _odd_parts(version)
            findings += odd_fields(subject, message, parts) if parts else ()
            return Attempt(Opened(version, secrets, parts), findings, key_fits)
    return Attempt(None, findings, key_fits)


def _odd_parts(version: Version[Any]) -> OddParts:
    """The model takes any item in `customDomains`, but a report lists only names."""
    record, parts = version.record, version._odd
    if version.message.type == "AGGREGATE" and not record.public.deleted:
        odd = [item for item in record.public.custom_domains or [] if not isinstance(item, str)]
        if odd:
            return parts | {"public": parts.get("public", {}) | {"customDomains": odd}}
    return parts
