"""From bytes or text to one key. Two different candidates are an error, never a guess."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from stasho_wire.arguments import require
from stasho_wire.derivation import DerivationSignature
from stasho_wire.errors import InvalidKeyError, StashoWireError, WrongKeyError
from stasho_wire.keys import WalletKey, checksum_address
from stasho_wire.wallets.candidates import Candidate, Kind, candidates_in, stated_addresses
from stasho_wire.wallets.errors import AddressNeededError
from stasho_wire.wallets.text import raw_candidates, text_of

_KEYSTORE_FIELD = re.compile(r'"(?:ciphertext|kdfparams|mac|encseed)\\?"', re.IGNORECASE)
_EXPORT_FIELD = re.compile(r'"(?:item_hash|recoveredAt)"\s*:')
_UNDECODED = re.compile("[\ud800-\udfff\ufffd]")


class FoundKey(NamedTuple):
    """A key, and its BIP-32 path if it is an account of a seed phrase."""

    key: WalletKey | DerivationSignature
    path: str | None = None


def read_key(
    data: bytes | str, *, address: str | None = None, password: str | None = None
) -> WalletKey | DerivationSignature:
    """Read a wallet's key, or its derivation signature, in any form that wallets give it.

    `data` is the content of a file, or pasted text: a private key (hex, base64, 32 raw bytes
    or PEM, alone or in a `.env`), a keystore v3 file, a BIP-39 seed phrase, or a signature.

    `address` is the wallet that the result must belong to. It picks the account of a phrase,
    which is otherwise the first. A signature needs it, unless `data` states it.
    `password` is the password of a keystore, or the passphrase of a phrase.

    Raises `WrongKeyError` if the key or signature is not that of `address`, `LimitError` if
    `data` is too long or a keystore demands too much work, `MalformedError` for an argument of
    the wrong type, and `InvalidKeyError` for anything else, such as a wrong password. No error
    repeats any part of a secret.
    """
    return find_key(data, address, password).key


def find_key(data: bytes | str, address: str | None, password: str | None) -> FoundKey:
    """Do what `read_key` does and raise what it raises, but also say which account was taken."""
    require(data, bytes | str, "data")
    require(password, str | None, "password")
    if password and _UNDECODED.search(password):
        raise InvalidKeyError("the password has characters that did not decode: save it as UTF-8")
    address = None if address is None else checksum_address(address)
    text = text_of(data)
    # Both of these are full of hex that has the length of a key.
    if _EXPORT_FIELD.search(text):
        raise InvalidKeyError("this is an export or a report, not a key")
    if _KEYSTORE_FIELD.search(text):
        from stasho_wire.wallets.keystore import open_keystore

        return FoundKey(_belonging_to(address, open_keystore(text, password)))

    found = candidates_in(text) or raw_candidates(data, text)
    if sure := [candidate for candidate in found if not candidate.doubt]:
        return _the_only_key(sure, text, address, password)
    if address:
        for candidate in found:
            with suppress(InvalidKeyError, WrongKeyError):
                return _resolve(candidate, text, address, password)
    if found:
        check = f"Read that way, it is not {address}'s" if address else "Give the address to check"
        raise InvalidKeyError(f"{found[0].doubt}. {check}")

    from stasho_wire.wallets.diagnosis import diagnose

    raise InvalidKeyError(diagnose(text))


def _the_only_key(
    found: Sequence[Candidate], text: str, address: str | None, password: str | None
) -> FoundKey:
    """Several candidates pass only if they are one wallet's, such as a phrase and its key."""
    distinct = {(candidate.kind, candidate.secret): candidate for candidate in found}
    # A private key opens more than a signature does, so it comes first.
    first, *others = sorted(distinct.values(), key=lambda candidate: candidate.kind)
    if not others:
        return _resolve(first, text, address, password)
    # Each signature derives its own key, even if one wallet made them all. Its r tells it apart.
    if len({c.secret[:32] for c in found if c.kind is Kind.SIGNATURE}) <= 1:
        with suppress(StashoWireError):
            result = _resolve(first, text, address, password)
            for other in others:
                _resolve(other, text, result.key.address, password)
            return result
    lines = sorted({candidate.line for candidate in found})
    place = f"line{'s' if lines[1:] else ''} {', '.join(map(str, lines[:5]))}"
    raise InvalidKeyError(
        f"there is more than one key, phrase or signature here ({place}): "
        "put the one that you mean in a file by itself"
    )


def _resolve(
    candidate: Candidate, text: str, address: str | None, password: str | None
) -> FoundKey:
    if candidate.kind is Kind.PRIVATE_KEY:
        return FoundKey(_belonging_to(address, WalletKey(candidate.secret)))
    if candidate.kind is Kind.PHRASE:
        from stasho_wire.wallets.accounts import find_account
        from stasho_wire.wallets.phrases import seed_of

        return FoundKey(*find_account(seed_of(candidate.secret.decode(), password or ""), address))
    addresses = {address} if address else stated_addresses(text)
    if len(addresses) != 1:
        raise AddressNeededError("a derivation signature needs the address of its wallet")
    return FoundKey(DerivationSignature(addresses.pop(), candidate.secret))


def _belonging_to(address: str | None, key: WalletKey) -> WalletKey:
    if address is not None and address != key.address:
        raise WrongKeyError(f"the key is {key.address}'s, not {address}'s")
    return key
