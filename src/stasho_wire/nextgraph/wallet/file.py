"""The wallet file, and how a secret opens it.

    secret --Argon2id--> login key --AES-GCM-SIV--> master key --XChaCha20-Poly1305--> log

NextGraph changed the file's layout during 2025 without a new version number, so a reader takes
the one that fits.
"""

import string
from collections.abc import Iterable, Sequence
from typing import Annotated, TypeAlias

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCMSIV
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id
from mnemonic import Mnemonic
from nacl.exceptions import CryptoError
from nacl.secret import Aead

from stasho_wire.errors import InvalidKeyError, MalformedError, TamperedError, WrongKeyError
from stasho_wire.nextgraph import keys
from stasho_wire.nextgraph.encoding.bare import Data
from stasho_wire.nextgraph.encoding.schema import CURVE_KEY, U8, U32, U64, PubKey, Sig, Struct
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.wallet.log import Wallet, read_log

_WORDS, _PIN_DIGITS = 12, 4
# What Rust trims from a password. Python's default would also take four control characters.
_WHITE_SPACE = (
    "\t\n\v\f\r \x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009"
    "\u200a\u2028\u2029\u202f\u205f\u3000"
)
_Salt: TypeAlias = Annotated[bytes, Data(16)]
_Box: TypeAlias = Annotated[bytes, Data(48)]
_FILE_PREFIX = bytes(3)  # the tags of File.V0, Wallet and Wallet.V0


class Login(Struct):
    """The master key, in a box that one kind of secret opens."""

    salt: _Salt
    box: _Box


class Sealed(Struct):
    """The fields that end both layouts."""

    master_nonce: U8
    timestamp: U32
    peer: PubKey
    nonce: U64
    log: bytes


class Content(Struct):
    """The layout since October 2025, in which each way to log in is optional."""

    image: bytes | None
    phrase: str
    pazzle_length: U8
    pazzle: Login | None
    mnemonic: Login | None
    password: Login | None
    sealed: Sealed


class LegacyContent(Struct):
    """The layout of April 2025, which always has a pazzle and a mnemonic, and no password."""

    image: bytes
    phrase: str
    pazzle_length: U8
    pazzle_salt: _Salt
    mnemonic_salt: _Salt
    pazzle_box: _Box
    mnemonic_box: _Box
    sealed: Sealed

    @property
    def mnemonic(self) -> Login:
        return Login(self.mnemonic_salt, self.mnemonic_box)

    @property
    def password(self) -> None:
        return None


class WalletFile(Struct):
    id: PubKey
    content: Content
    sig: Sig


class LegacyWalletFile(Struct):
    id: PubKey
    content: LegacyContent
    sig: Sig


def open_wallet(
    file: bytes,
    *,
    mnemonic: str | Iterable[str | int] | None = None,
    pin: str | Iterable[str | int] | None = None,
    password: str | None = None,
) -> Wallet:
    """Open a wallet file's bytes with `mnemonic` and `pin`, or with `password` alone.

    `mnemonic` is the twelve words, as one string or a list, or their indices. `pin` is the four
    digits, as a string or a list. Deriving the key takes about a second, by design.

    Raises `WrongKeyError` if the secret is not this wallet's, and `InvalidKeyError` if it cannot
    be any wallet's. Raises `MalformedError` if the bytes are no wallet, and `SignatureError` or
    `TamperedError` if the wallet was altered.
    """
    if password is not None and mnemonic is None and pin is None:
        way, secret = "password", _password_secret(password)
    elif password is None and mnemonic is not None and pin is not None:
        way, secret = "mnemonic and PIN", _mnemonic_secret(mnemonic, pin)
    else:
        raise MalformedError("pass both mnemonic= and pin=, or password= alone")

    wallet = _decode_file(bytes(memoryview(file)))
    content = wallet.content
    with within("wallet", wallet.id):
        # Checked first, so that a damaged file is never blamed on the secret.
        keys.verify(content.encode(), wallet.sig, wallet.id)
        login = content.mnemonic if password is None else content.password
        if login is None:
            raise WrongKeyError(f"it has no login by {way}")
        try:
            master_key = _master_key(secret, login, wallet.id, content.sealed)
        except InvalidTag:
            raise WrongKeyError(f"wrong {way}") from None
        return read_log(_decrypt_log(master_key, wallet.id, content.sealed))


def _decode_file(data: bytes) -> WalletFile | LegacyWalletFile:
    if not data.startswith(_FILE_PREFIX):
        raise MalformedError("file is not a NextGraph wallet: it does not begin as one")
    faults = []
    for layout in WalletFile, LegacyWalletFile:
        try:
            return layout.decode(data.removeprefix(_FILE_PREFIX))
        except MalformedError as error:
            faults.append(str(error))
    raise MalformedError(f"file is not a NextGraph wallet in either layout: {'; '.join(faults)}")


def _password_secret(password: str) -> bytes:
    try:
        return password.strip(_WHITE_SPACE).encode()
    except UnicodeError:
        raise InvalidKeyError("password holds half a surrogate pair") from None


def _mnemonic_secret(mnemonic: str | Iterable[str | int], pin: str | Iterable[str | int]) -> bytes:
    words = mnemonic.split() if isinstance(mnemonic, str) else list(mnemonic)
    indices = _numbers(words, "mnemonic", "word", _WORDS, Mnemonic("english").wordlist)
    digits = list(pin.strip() if isinstance(pin, str) else pin)
    pin_bytes = bytes(_numbers(digits, "pin", "digit", _PIN_DIGITS, string.digits))
    return b"".join(index.to_bytes(2, "little") for index in indices) + pin_bytes


def _numbers(
    items: Sequence[str | int], name: str, unit: str, count: int, known: Sequence[str]
) -> list[int]:
    """The position of each item in `known`. An item may already be that number."""
    if len(items) != count:
        raise InvalidKeyError(f"{name} must have {count} {unit}s, not {len(items)}")
    positions = {}
    for position, text in enumerate(known):
        positions[text] = positions[str(position)] = position
    numbers = []
    for place, item in enumerate(items, start=1):
        number = positions.get(str(item).strip().lower())
        if number is None:
            raise InvalidKeyError(f"{name}: item {place} is not a known {unit}")
        numbers.append(number)
    return numbers


def _master_key(secret: bytes, login: Login, wallet_id: bytes, sealed: Sealed) -> bytes:
    login_key = Argon2id(
        salt=login.salt, length=32, iterations=40, lanes=1, memory_cost=40_960, ad=wallet_id
    ).derive(secret)
    nonce = bytes([sealed.master_nonce]) + bytes(11)
    return AESGCMSIV(login_key).decrypt(nonce, login.box, CURVE_KEY.encode(wallet_id, "id"))


def _decrypt_log(master_key: bytes, wallet_id: bytes, sealed: Sealed) -> bytes:
    nonce = sealed.peer[:16] + sealed.nonce.to_bytes(8, "big")
    associated = CURVE_KEY.encode(wallet_id, "id") + sealed.timestamp.to_bytes(4, "big")
    try:
        return Aead(master_key).decrypt(sealed.log, associated, nonce)
    except (CryptoError, ValueError):
        raise TamperedError("the secret fits, but the log fails authentication") from None
