"""Keystore v3 files: check the file, cap its cost, and decrypt it."""

import hashlib
import hmac
import re
from typing import Annotated, Literal
from unicodedata import normalize

from Crypto.Protocol.KDF import scrypt
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from pydantic import AliasChoices, AliasPath, BaseModel, BeforeValidator, Field, ValidationError

from stasho_wire.errors import InvalidKeyError, LimitError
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
_Hex = Annotated[bytes, BeforeValidator(lambda text: bytes.fromhex(str(text).removeprefix("0x")))]


class PasswordNeededError(InvalidKeyError):
    """The input is a keystore, and no password came with it."""


class _Scrypt(BaseModel):
    salt: _Hex
    n: _Positive
    r: _Positive
    p: _Positive

    def check_cost(self) -> None:
        blocks = self.r * self.p
        if blocks > _MOST_SCRYPT_BLOCKS or self.n * blocks > _MOST_SCRYPT_WORK:
            raise LimitError(
                f"the keystore demands too much work: scrypt's n*r*p may be {_MOST_SCRYPT_WORK:,} "
                f"at most, and r*p {_MOST_SCRYPT_BLOCKS:,}"
            )
        if self.n == 1 or self.n.bit_count() != 1:
            raise InvalidKeyError("the keystore is damaged: scrypt's n must be 2, 4, 8 and so on")

    def derive(self, password: bytes) -> bytes:
        # OpenSSL's scrypt refuses some real keystores, which have r = 1. The stubs here are wrong.
        return scrypt(password, self.salt, 32, self.n, self.r, self.p)  # type: ignore[arg-type,return-value]


class _Pbkdf2(BaseModel):
    salt: _Hex
    c: _Positive
    prf: Literal["hmac-sha256"]

    def check_cost(self) -> None:
        if self.c > _MOST_PBKDF2_ROUNDS:
            raise LimitError(
                f"the keystore demands too much work: over {_MOST_PBKDF2_ROUNDS:,} PBKDF2 rounds"
            )

    def derive(self, password: bytes) -> bytes:
        return hashlib.pbkdf2_hmac("sha256", password, self.salt, self.c)


class _Crypto(BaseModel):
    cipher: Literal["aes-128-ctr"]
    iv: _Hex = Field(validation_alias=AliasPath("cipherparams", "iv"), max_length=16)
    ciphertext: _Hex
    mac: _Hex
    kdf: Literal["scrypt", "pbkdf2"]
    # Only the first 32 bytes of the derived key are used, so `dklen` does not matter.
    kdfparams: _Scrypt | _Pbkdf2


class _Keystore(BaseModel):
    version: Literal[3]
    address: str | None = None
    crypto: _Crypto = Field(validation_alias=AliasChoices("crypto", "Crypto"))


def open_keystore(text: str, password: str | None) -> Candidate:
    """Decrypt the keystore in `text`, giving its key or, from Trust Wallet, its seed phrase.

    Raises `LimitError` if it demands too much work, `PasswordNeededError` if `password` is
    None, and `InvalidKeyError` if it is damaged or the password is wrong.
    """
    keystore = _parse(text)
    keystore.crypto.kdfparams.check_cost()
    if password is None:
        raise PasswordNeededError("this is a keystore, which needs its password")
    # Early versions of geth dropped a key's leading zero bytes.
    secret = _decrypt(keystore.crypto, password).rjust(32, b"\0")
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
        return _Keystore.model_validate_json(text[text.find("{") : text.rfind("}") + 1])
    except ValidationError as error:
        # The error itself would repeat the file. Its path has the name of the union's member in it.
        path = ".".join(map(str, error.errors()[0]["loc"])).replace("._Scrypt", "")
    raise InvalidKeyError(
        "the keystore is damaged, cut short, or not of version 3 with scrypt or PBKDF2: "
        f"its {path or 'JSON'} is missing or wrong"
    )


def _decrypt(crypto: _Crypto, password: str) -> bytes:
    for spelling in password_spellings(password):
        derived = crypto.kdfparams.derive(spelling.encode())
        if hmac.compare_digest(keccak256(derived[16:] + crypto.ciphertext), crypto.mac):
            cipher = Cipher(algorithms.AES(derived[:16]), modes.CTR(crypto.iv.rjust(16, b"\0")))
            return cipher.decryptor().update(crypto.ciphertext)
    raise InvalidKeyError("wrong password for the keystore (or else the file is damaged)")
