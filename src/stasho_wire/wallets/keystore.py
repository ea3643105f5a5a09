"""Keystore v3 files: check the file, cap its cost, and decrypt it."""

import hashlib
import hmac
import re
from typing import Annotated, Literal
from unicodedata import normalize

from Crypto.Protocol.KDF import scrypt
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from pydantic import AliasChoices, BaseModel, Field, ValidationError

from stasho_wire.errors import InvalidKeyError, LimitError, MalformedError
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.primitives.keccak import keccak256
from stasho_wire.primitives.keys import WalletKey
from stasho_wire.wallets.candidates import Candidate, Kind, candidates_in, candidates_of

KEYSTORE_FIELD = re.compile(r'"(?:ciphertext|kdfparams|mac)\\?"', re.IGNORECASE)

# Four times what geth asks for, which is 1 GiB of memory at most.
_MOST_SCRYPT_WORK = 1 << 23
_MOST_SCRYPT_BLOCKS = 1 << 10
# Ten times what eth-account asks for.
_MOST_PBKDF2_ROUNDS = 10_000_000

_Positive = Annotated[int, Field(gt=0)]


class PasswordNeededError(InvalidKeyError):
    """The input is a keystore, and no password came with it."""


class _KdfParams(BaseModel):
    salt: str = Field(pattern="^(0x)?([0-9a-fA-F]{2})*$")
    dklen: int = Field(ge=32, le=64)


class _ScryptParams(_KdfParams):
    n: _Positive
    r: _Positive
    p: _Positive


class _Pbkdf2Params(_KdfParams):
    c: _Positive
    prf: Literal["hmac-sha256"]


class _CipherParams(BaseModel):
    iv: str = Field(pattern="^(0x)?([0-9a-fA-F]{2}){1,16}$")


class _Encrypted(BaseModel):
    cipher: Literal["aes-128-ctr"]
    cipherparams: _CipherParams
    ciphertext: str = Field(pattern="^(0x)?([0-9a-fA-F]{2}){1,1024}$")
    mac: str = Field(pattern="^(0x)?[0-9a-fA-F]{64}$")


class _Scrypt(_Encrypted):
    kdf: Literal["scrypt"]
    kdfparams: _ScryptParams


class _Pbkdf2(_Encrypted):
    kdf: Literal["pbkdf2"]
    kdfparams: _Pbkdf2Params


class _Keystore(BaseModel):
    version: Literal[3]
    address: str | None = None
    crypto: _Scrypt | _Pbkdf2 = Field(
        discriminator="kdf", validation_alias=AliasChoices("crypto", "Crypto")
    )


def open_keystore(text: str, password: str | None) -> Candidate:
    """Decrypt the keystore in `text`, giving its key or, from Trust Wallet, its seed phrase.

    Raises `LimitError` if it demands too much work, `PasswordNeededError` if `password` is
    None, and `InvalidKeyError` if it is damaged or the password is wrong.
    """
    keystore = _parse(text)
    _check_cost(keystore.crypto.kdfparams)
    secret = _decrypt(keystore.crypto, password)
    # Early versions of geth dropped a key's leading zero bytes.
    secret = secret.rjust(32, b"\0")
    found = [*candidates_in(secret.decode(errors="replace")), *candidates_of(secret)]
    if not found or found[0].doubt or found[0].kind is Kind.SIGNATURE:
        raise InvalidKeyError("the keystore opens, but holds neither a key nor a seed phrase")
    # The MAC leaves out the IV, so damage there shows only as another key.
    stated = (keystore.address or "").lower().removeprefix("0x")
    is_checkable = found[0].kind is Kind.PRIVATE_KEY and re.fullmatch("[0-9a-f]{40}", stated)
    if is_checkable and stated != WalletKey(found[0].secret).address[2:].lower():
        raise InvalidKeyError("the keystore is damaged: its key is not that of its own address")
    return found[0]


def password_spellings(password: str) -> list[str]:
    """The password as it is, and then as it may have been meant. Something must confirm each."""
    # Windows's `echo` keeps the quotes, and the space before its `>`.
    trimmed = password.strip()
    typed = [password, trimmed, re.sub('^"(.*)"$', r"\1", trimmed)]
    # geth takes a password as it was typed, and ethers normalises it.
    normalised = [normalize("NFKC", spelling) for spelling in typed]
    return list(dict.fromkeys(typed + normalised))


def _parse(text: str) -> _Keystore:
    try:
        fields = parse_json(text[text.find("{") : text.rfind("}") + 1], "the keystore")
    except MalformedError:
        raise InvalidKeyError("the keystore is damaged or cut short: it is not JSON") from None
    try:
        return _Keystore.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
    path = [*problem["loc"], "kdf"] if problem["type"].startswith("union_tag") else problem["loc"]
    name = ".".join(str(step) for step in path if step not in ("scrypt", "pbkdf2"))
    raise InvalidKeyError(
        f"this is not a version 3 keystore with scrypt or PBKDF2: its {name} is missing or wrong"
    )


def _check_cost(params: _ScryptParams | _Pbkdf2Params) -> None:
    if isinstance(params, _Pbkdf2Params):
        if params.c > _MOST_PBKDF2_ROUNDS:
            raise LimitError(
                f"the keystore demands too much work: over {_MOST_PBKDF2_ROUNDS:,} PBKDF2 rounds"
            )
        return
    blocks = params.r * params.p
    if blocks > _MOST_SCRYPT_BLOCKS or params.n * blocks > _MOST_SCRYPT_WORK:
        raise LimitError(
            f"the keystore demands too much work: scrypt's n*r*p may be {_MOST_SCRYPT_WORK:,} "
            f"at most, and r*p {_MOST_SCRYPT_BLOCKS:,}"
        )
    if params.n == 1 or params.n.bit_count() != 1:
        raise InvalidKeyError("the keystore is damaged: scrypt's n must be 2, 4, 8 and so on")


def _decrypt(crypto: _Scrypt | _Pbkdf2, password: str | None) -> bytes:
    if password is None:
        raise PasswordNeededError("this is a keystore, which needs its password")
    ciphertext, iv = _unhex(crypto.ciphertext), _unhex(crypto.cipherparams.iv).rjust(16, b"\0")
    for spelling in password_spellings(password):
        derived = _stretched(spelling.encode(), crypto.kdfparams)
        if hmac.compare_digest(keccak256(derived[16:] + ciphertext), _unhex(crypto.mac)):
            return (
                Cipher(algorithms.AES(derived[:16]), modes.CTR(iv)).decryptor().update(ciphertext)
            )
    raise InvalidKeyError("wrong password for the keystore (or else the file is damaged)")


def _stretched(password: bytes, params: _ScryptParams | _Pbkdf2Params) -> bytes:
    """The 32 bytes that are used. A greater `dklen` only adds bytes after them."""
    salt = _unhex(params.salt)
    if isinstance(params, _Pbkdf2Params):
        return hashlib.pbkdf2_hmac("sha256", password, salt, params.c)
    # OpenSSL's scrypt refuses some real keystores, which have r = 1. The stubs here are wrong.
    return scrypt(password, salt, 32, params.n, params.r, params.p)  # type: ignore[arg-type,return-value]


def _unhex(digits: str) -> bytes:
    return bytes.fromhex(digits.removeprefix("0x"))
