"""From bytes or text to one key. Two different candidates are an error, never a guess."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import NamedTuple

from stasho_wire.arguments import require
from stasho_wire.derivation import DerivationSignature, signer_among
from stasho_wire.errors import InvalidKeyError, StashoWireError, WrongKeyError
from stasho_wire.primitives.keys import WalletKey, checksum_address
from stasho_wire.wallets.accounts import SEARCHED, accounts_of
from stasho_wire.wallets.candidates import Candidate, Kind, candidates_in, stated_addresses
from stasho_wire.wallets.diagnosis import diagnose, keyless_file
from stasho_wire.wallets.errors import AddressNeededError
from stasho_wire.wallets.keystore import open_keystore
from stasho_wire.wallets.text import password_spellings, raw_candidates, text_of

_KEYSTORE_FIELD = re.compile(r'"(?:ciphertext|kdfparams|mac)\\?"', re.IGNORECASE)
_UNDECODED = re.compile("[\ud800-\udfff\ufffd]")
_MOST_DOUBTS = 50


class FoundKey(NamedTuple):
    """A key. An account of a seed phrase has its BIP-32 `path`, and `others` that fit as well."""

    key: WalletKey | DerivationSignature
    path: str | None = None
    others: Sequence[str] = ()


def read_key(
    data: bytes | str, *, address: str | None = None, password: str | None = None
) -> WalletKey | DerivationSignature:
    """Read a wallet's key, or its derivation signature, in any form that wallets give it.

    `data` is the content of a file, or pasted text: a private key (hex, base64, 32 raw bytes
    or PEM, alone or in a `.env`), a keystore v3 file, a BIP-39 seed phrase, or a signature.

    `address` is the wallet that the result must belong to. It picks the account of a phrase,
    which is otherwise the first. A signature needs it, unless `data` states it. So does a value
    among others in JSON or a `.env`, unless its label says that it is a wallet's key.
    `password` is the password of a keystore, or the passphrase of a phrase.

    Raises `WrongKeyError` if the key or signature is not that of `address`, `LimitError` if
    `data` is too long or a keystore demands too much work, `MalformedError` for an argument of
    the wrong type, and `InvalidKeyError` for anything else, such as a wrong password. No error
    repeats any part of a secret.
    """
    return find_key(data, address, password).key


def find_key(
    data: bytes | str,
    address: str | None,
    password: str | None,
    owners: Callable[[], Sequence[str]] = tuple,
) -> FoundKey:
    """Do what `read_key` does and raise what it raises, but also say which account was taken.

    With no `address`, `owners` gives the lowercase addresses that the key may belong to. It is
    called only if the key does not settle that itself.
    """
    require(data, bytes | str, "data")
    require(password, str | None, "password")
    if password and _UNDECODED.search(password):
        raise InvalidKeyError("the password has characters that did not decode: save it as UTF-8")
    address = None if address is None else checksum_address(address)
    text = text_of(data)
    if cause := keyless_file(text):
        raise InvalidKeyError(cause)
    owners = cache(owners)
    if _KEYSTORE_FIELD.search(text):
        secret = open_keystore(text, password)
        if isinstance(secret, WalletKey):
            return FoundKey(_belonging_to(address, secret))
        phrase = Candidate(Kind.PHRASE, secret.encode(), 1)
        return _resolve(phrase, _Clues(address, "", [], owners))

    clues = _Clues(address, password or "", stated_addresses(text), owners)
    found = candidates_in(text) or raw_candidates(data, text)
    doubtful = [candidate for candidate in found if candidate.doubt][:_MOST_DOUBTS]
    # A doubtful value that is the wallet's beats a sure one that may be another wallet's.
    wallets = clues.wallets() if doubtful else []
    sure = [candidate for candidate in found if not candidate.doubt]
    if not any(_confirmed(candidate, wallets, clues.passphrase) for candidate in sure):
        for candidate in doubtful:
            if result := _confirmed(candidate, wallets, clues.passphrase):
                return result
    if sure:
        return _the_only_key(sure, clues)
    check = f"Read that way, it is not {address}'s" if address else "Give the address to check"
    raise InvalidKeyError(diagnose(text, f"{doubtful[0].doubt}. {check}" if doubtful else None))


class _Clues(NamedTuple):
    """What says whose the key is: the caller's address, those in its text, and the owners."""

    address: str | None
    passphrase: str
    stated: list[str]
    owners: Callable[[], Sequence[str]]

    def wallets(self) -> list[str]:
        """The lowercase addresses that can confirm a key."""
        if self.address:
            return [self.address.lower()]
        return [*dict.fromkeys([*self.stated, *self.owners()])]


def _the_only_key(found: Sequence[Candidate], clues: _Clues) -> FoundKey:
    """Several candidates pass only if they are one wallet's, such as a phrase and its key."""
    distinct = {(candidate.kind, candidate.secret): candidate for candidate in found}
    # A private key opens more than a signature does, so it comes first.
    first, *others = sorted(distinct.values(), key=lambda candidate: candidate.kind)
    if not others:
        return _resolve(first, clues)
    # Each signature derives its own key, even if one wallet made them all. Its r tells it apart.
    if len({c.secret[:32] for c in found if c.kind is Kind.SIGNATURE}) <= 1:
        with suppress(StashoWireError):
            result = _resolve(first, clues)
            if all(_confirmed(c, [result.key.address.lower()], clues.passphrase) for c in others):
                return result
    lines = sorted({candidate.line for candidate in found})
    place = f"line{'s' if lines[1:] else ''} {', '.join(map(str, lines[:5]))}"
    raise InvalidKeyError(
        f"there is more than one key, phrase or signature here ({place}): "
        "put the one that you mean in a file by itself"
    )


def _resolve(candidate: Candidate, clues: _Clues) -> FoundKey:
    """The key of a sure candidate, or the error that says why it is not the wallet's."""
    if candidate.kind is Kind.PRIVATE_KEY:
        return FoundKey(_belonging_to(clues.address, WalletKey(candidate.secret)))
    if candidate.kind is Kind.SIGNATURE:
        return FoundKey(_signature(candidate.secret, clues))
    wallets = clues.wallets() if clues.address else clues.owners()
    if result := _confirmed(candidate, wallets, clues.passphrase):
        return result
    if clues.address is None:
        return FoundKey(*next(accounts_of(candidate.secret.decode(), clues.passphrase)))
    raise WrongKeyError(
        f"{clues.address} is not among the seed phrase's {SEARCHED}. It is another phrase, the "
        "passphrase is missing or wrong, or the account was imported into the wallet"
    )


def _signature(signature: bytes, clues: _Clues) -> DerivationSignature:
    is_stated = clues.address is None and len(clues.stated) == 1
    wallets = clues.stated if is_stated else clues.wallets()
    if not wallets:
        raise AddressNeededError("a derivation signature needs the address of its wallet")
    # With one wallet, the error can name a slip in the text that was signed.
    if signer := wallets[0] if len(wallets) == 1 else signer_among(wallets, signature):
        return DerivationSignature(signer, signature)
    raise WrongKeyError(
        f"none of the {len(wallets):,} wallets in the input made this signature over its "
        "derivation message. Give the address, to learn whether the text differed"
    )


def _confirmed(candidate: Candidate, wallets: Sequence[str], passphrase: str) -> FoundKey | None:
    """The candidate's key, if it is that of one of `wallets`."""
    if not wallets:
        return None
    if candidate.kind is Kind.PHRASE:
        return _account_among(wallets, candidate.secret.decode(), passphrase)
    with suppress(InvalidKeyError):
        if candidate.kind is Kind.PRIVATE_KEY:
            key = WalletKey(candidate.secret)
            return FoundKey(key) if key.address.lower() in wallets else None
        if signer := signer_among(wallets, candidate.secret):
            return FoundKey(DerivationSignature(signer, candidate.secret))
    return None


def _account_among(wallets: Sequence[str], phrase: str, passphrase: str) -> FoundKey | None:
    for spelling in password_spellings(passphrase):
        fitting = (a for a in accounts_of(phrase, spelling) if a[0].address.lower() in wallets)
        if found := list(islice(fitting, len(wallets))):
            return FoundKey(*found[0], [key.address for key, _ in found[1:]])
    return None


def _belonging_to(address: str | None, key: WalletKey) -> WalletKey:
    if address is not None and address != key.address:
        raise WrongKeyError(f"the key is {key.address}'s, not {address}'s")
    return key
