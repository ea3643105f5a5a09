"""From bytes or text to one key. Two different keys are an error, never a guess."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from stasho_wire.derivation import DerivationSignature, signer_among
from stasho_wire.errors import InvalidKeyError, LimitError, WrongKeyError
from stasho_wire.primitives.keys import WalletKey, checksum_address
from stasho_wire.wallets.accounts import SEARCHED, accounts_of
from stasho_wire.wallets.candidates import (
    Candidate,
    Kind,
    candidates_in,
    candidates_of,
    stated_addresses,
)
from stasho_wire.wallets.diagnoses import KEYLESS_FILES, NEAR_MISSES, OTHER_THINGS, diagnose
from stasho_wire.wallets.keystore import KEYSTORE_FIELD, open_keystore, password_spellings
from stasho_wire.wallets.phrases import phrase_fault

LONGEST_KEY_FILE = 64 * 1024

# Colours and paste markers from a terminal, and the characters that take no space on a page.
_INVISIBLE = re.compile("\x1b\\[[0-9;]*[A-Za-z~]|[\u00ad\u200b-\u200f\u2060\ufeff]")
_COMMENT = re.compile(r"(?<!\S)#(?!\d).*")  # "#1" numbers a word.
_UNDECODED = re.compile("[\ud800-\udfff\ufffd]")
_RAW_LINE_END = re.compile(rb"(?s)(?<=\A.{32})\r?\n\Z")


class AddressNeededError(InvalidKeyError):
    """The input is a signature, and nothing says which wallet made it."""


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

    `address` is the wallet that the result must belong to. It picks among the values in `data`,
    and among the accounts of a phrase. Without it, `data` must hold or label just one key, a
    phrase gives its first account, and a signature needs `data` to state the address.
    `password` is the password of a keystore, or the passphrase of a phrase.

    Raises `WrongKeyError` if the key or signature is not that of `address`, `LimitError` if
    `data` is too long or a keystore demands too much work, and `InvalidKeyError` for anything
    else, such as a wrong password. No error repeats any part of a secret.
    """
    return find_key(data, address, password).key


def find_key(
    data: bytes | str,
    address: str | None,
    password: str | None,
    owners: Callable[[], Sequence[str]] = tuple,
) -> FoundKey:
    """Read a key as `read_key` does, and also say which account of a phrase was taken.

    With no `address`, `owners` gives the lowercase addresses that may pick the key. It can be
    slow, so it is not called for a private key that stands alone.
    """
    if _UNDECODED.search(password or ""):
        raise InvalidKeyError("the password has characters that did not decode: save it as UTF-8")
    text = _INVISIBLE.sub("", decode_key_file(data))
    if cause := diagnose(KEYLESS_FILES, text):
        raise InvalidKeyError(cause)
    if KEYSTORE_FIELD.search(text):
        candidates, passphrase = [open_keystore(text, password)], ""
    else:
        candidates = list(candidates_in(_COMMENT.sub("", text))) or _raw_candidates(data, text)
        passphrase = password or ""
    candidates.sort(key=lambda candidate: candidate.kind)
    if address is None:
        return _pick_without_address(candidates, text, passphrase, owners)
    return _pick_by_address(candidates, text, passphrase, checksum_address(address))


def _pick_by_address(
    candidates: list[Candidate], text: str, passphrase: str, address: str
) -> FoundKey:
    """The key of `address`. If no candidate is that, the error says whose key was given."""
    if fitting := _keys_of([address.lower()], candidates, passphrase):
        return fitting[0]
    found = _the_declared_key(candidates, text, passphrase, [address])
    if found.path:
        raise WrongKeyError(
            f"{address} is not among the seed phrase's {SEARCHED}. It is another phrase, the "
            "passphrase is missing or wrong, or the account was imported into the wallet"
        )
    raise WrongKeyError(f"the key is {found.key.address}'s, not {address}'s")


def _pick_without_address(
    candidates: list[Candidate], text: str, passphrase: str, owners: Callable[[], Sequence[str]]
) -> FoundKey:
    """The key of one of the `owners`, or else the one key that the text holds or labels."""
    is_lone_key = [(c.kind, c.doubt) for c in candidates] == [(Kind.PRIVATE_KEY, "")]
    wallets = [] if is_lone_key else list(owners())
    stated = stated_addresses(text)
    # An address in the text may confirm a doubtful value, but not choose between two sure ones.
    are_doubtful = all(candidate.doubt for candidate in candidates)
    addresses = wallets + stated if are_doubtful else wallets
    if fitting := _keys_of(addresses, candidates, passphrase):
        return fitting[0]
    return _the_declared_key(candidates, text, passphrase, stated or wallets)


def _the_declared_key(
    candidates: list[Candidate], text: str, passphrase: str, signers: list[str]
) -> FoundKey:
    """The one key that the text holds or labels. A signature must be by one of `signers`."""
    declared = [candidate for candidate in candidates if not candidate.doubt]
    if not declared:
        raise InvalidKeyError(_why_no_key(text, candidates))
    kind, secret = declared[0].kind, declared[0].secret
    if kind is Kind.PRIVATE_KEY:
        found = FoundKey(WalletKey(secret))
    elif kind is Kind.PHRASE:
        found = FoundKey(*next(accounts_of(secret.decode(), passphrase)))
    else:
        found = FoundKey(_signature_by(signers, secret))
    # Several are no rivals if they are one wallet's, such as a phrase and its first key.
    if len(_keys_of([found.key.address.lower()], declared, passphrase)) < len(declared):
        raise _ambiguous(declared)
    return found


def decode_key_file(data: bytes | str) -> str:
    """The text of a small file, with LF line ends. Raises `LimitError` past `LONGEST_KEY_FILE`."""
    if len(data) > LONGEST_KEY_FILE:
        raise LimitError(f"this is over {LONGEST_KEY_FILE} bytes, too long to be a key file")
    text = data if isinstance(data, str) else data.decode(json.detect_encoding(data), "replace")
    return re.sub("\r+\n?", "\n", text)


def _raw_candidates(data: bytes | str, text: str) -> list[Candidate]:
    """The file's own bytes as a key or a signature. An editor may have added a line end."""
    if isinstance(data, str):
        return []
    data = _RAW_LINE_END.sub(b"", data)
    # Random bytes can read as printable UTF-16, but then they are not ASCII.
    is_text = text.isascii() or "\ufffd" not in data.decode(errors="replace")
    if not is_text or not "".join(text.split()).isprintable():
        return list(candidates_of(data))
    doubt = "32 bytes of text, which a raw key almost never is"
    return [Candidate(Kind.PRIVATE_KEY, data, 1, doubt)] if len(data) == 32 else []


def _keys_of(wallets: Sequence[str], candidates: list[Candidate], password: str) -> list[FoundKey]:
    """The key of each candidate that belongs to `wallets`. Raises if they are different keys."""
    fitting, keys = [], []
    for candidate in candidates:
        # Deriving a phrase's accounts is slow, so it stops once every wallet has been found.
        matches = list(islice(_keys_among(candidate, wallets, password), len(wallets)))
        if matches:
            others = [match.key.address for match in matches[1:]]
            fitting.append(candidate)
            keys.append(matches[0]._replace(others=others))
    # Each signature derives its own key, even if one wallet made them all. Its r tells it apart.
    signatures = {c.secret[:32] for c in fitting if c.kind is Kind.SIGNATURE}
    if len(signatures) > 1 or len({found.key.address for found in keys}) > 1:
        raise _ambiguous(fitting)
    return keys


def _keys_among(candidate: Candidate, wallets: Sequence[str], password: str) -> Iterator[FoundKey]:
    """The candidate's keys that belong to one of `wallets`. Only a phrase can have several."""
    with suppress(InvalidKeyError):  # Then it only looked like a key or a signature.
        if candidate.kind is Kind.PHRASE:
            for passphrase in password_spellings(password):
                for key, path in accounts_of(candidate.secret.decode(), passphrase):
                    if key.address.lower() in wallets:
                        yield FoundKey(key, path)
        elif candidate.kind is Kind.PRIVATE_KEY:
            if (key := WalletKey(candidate.secret)).address.lower() in wallets:
                yield FoundKey(key)
        elif signer := signer_among(wallets, candidate.secret):
            yield FoundKey(DerivationSignature(signer, candidate.secret))


def _signature_by(wallets: list[str], signature: bytes) -> DerivationSignature:
    if not wallets:
        raise AddressNeededError("a derivation signature needs the address of its wallet")
    # With one wallet, the error can name a slip in the text that was signed.
    signer = wallets[0] if len(wallets) == 1 else signer_among(wallets, signature)
    if signer:
        return DerivationSignature(signer, signature)
    raise WrongKeyError(
        f"none of the {len(wallets):,} wallets in the input made this signature over its "
        "derivation message. Give the address, to learn whether the text differed"
    )


def _ambiguous(candidates: list[Candidate]) -> InvalidKeyError:
    first, *others = sorted({candidate.line for candidate in candidates})
    place = f"lines {first}, {others[0]}" if others else f"line {first}"
    return InvalidKeyError(
        f"there is more than one key, phrase or signature here ({place}): "
        "give the wallet's address, or put the one that you mean in a file by itself"
    )


def _why_no_key(text: str, doubtful: list[Candidate]) -> str:
    """What the text is instead, from the surest diagnosis to the vaguest."""
    if cause := diagnose(OTHER_THINGS, text) or phrase_fault(_COMMENT.sub("", text)):
        return cause
    if doubtful:
        line, doubt = doubtful[0].line, doubtful[0].doubt
        return f"line {line} has {doubt}. It is used only if it fits the wallet's address"
    nothing = "no private key, keystore, seed phrase or signature was found in this text"
    return diagnose(NEAR_MISSES, text) or nothing
