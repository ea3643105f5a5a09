"""Keystore v3 files. This checks the file and caps its cost; eth-keyfile decrypts it."""

import re
from contextlib import suppress
from typing import Annotated, Literal
from unicodedata import normalize

from pydantic import AliasChoices, BaseModel, Field, ValidationError

from stasho_wire.errors import InvalidKeyError, LimitError, MalformedError
from stasho_wire.jsjson import parse_json
from stasho_wire.keys import WalletKey
from stasho_wire.wallets.errors import PasswordNeededError

# Four times what geth asks for, which is 1 GiB of memory at most.
_MOST_SCRYPT_WORK = 1 << 23
_MOST_SCRYPT_BLOCKS = 1 << 10
# Ten times what eth-account asks for.
_MOST_PBKDF2_ROUNDS = 10_000_000

_Positive = Annotated[int, Field(gt=0)]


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
    ciphertext: str = Field(pattern="^(0x)?([0-9a-fA-F]{2}){1,32}$")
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


def open_keystore(text: str, password: str | None) -> WalletKey:
    """Decrypt the keystore in `text`.

    Raises `LimitError` if it demands too much work, `PasswordNeededError` if `password` is
    None, and `InvalidKeyError` if it is damaged, the password is wrong, or the extra is absent.
    """
    keystore = _parse(text)
    _check_cost(keystore.crypto.kdfparams)
    # Early versions of geth dropped a key's leading zero bytes.
    key = WalletKey(_decrypt(keystore, password).rjust(32, b"\0"))
    # The MAC leaves out the IV, so damage there shows only as another key.
    stated = (keystore.address or "").lower().removeprefix("0x")
    if re.fullmatch("[0-9a-f]{40}", stated) and stated != key.address[2:].lower():
        raise InvalidKeyError("the keystore is damaged: its key is not that of its own address")
    return key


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


def _decrypt(keystore: _Keystore, password: str | None) -> bytes:
    try:
        from eth_keyfile.exceptions import EthKeyfileValueError
        from eth_keyfile.keyfile import decode_keyfile_json
    except ImportError:
        raise InvalidKeyError(
            "this is a keystore, which needs the extra `wallets`: "
            "pip install 'stasho-wire[wallets]'"
        ) from None
    if password is None:
        raise PasswordNeededError("this is a keystore, which needs its password")
    # geth takes a password as it was typed, and ethers normalises it.
    for spelling in dict.fromkeys([password, normalize("NFKC", password)]):
        with suppress(EthKeyfileValueError):
            # Only the checked fields go in, so that no other can raise the cost.
            return decode_keyfile_json(keystore.model_dump(), spelling.encode())
    raise InvalidKeyError("wrong password for the keystore (or else the file is damaged)")
