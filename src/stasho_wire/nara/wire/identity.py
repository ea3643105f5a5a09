"""A soul is a seed bound to a name. The seed signs, and derives the key that seals."""

import hmac
import secrets
from hashlib import sha256
from typing import Self

from base58 import b58decode, b58encode
from Crypto.Cipher import ChaCha20_Poly1305
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from stasho_wire.errors import (
    InvalidKeyError,
    MalformedError,
    SignatureError,
    TamperedError,
    WrongKeyError,
    quoted,
)
from stasho_wire.nara.wire.go import binary, utf8

NONCE_SIZE = 24
KEY_SIZE = 32
_SOUL_SIZE = 40
_POLY1305_SIZE = 16


class DecryptionError(WrongKeyError, TamperedError):
    """A stash is another soul's, or was altered. The cipher cannot tell which."""


class Identity:
    """One nara's secrets, with its `name`, `id` and `public_key`.

    Most callers want `generate` or `from_soul`. The constructor raises `InvalidKeyError` unless
    `seed` is 32 bytes, and `MalformedError` for a name that is empty or has control characters.
    """

    def __init__(self, seed: bytes, name: str) -> None:
        if len(seed) != KEY_SIZE:
            raise InvalidKeyError(f"a seed is {KEY_SIZE} bytes")
        # The name travels in a header.
        if not name or min(name) < " ":
            raise MalformedError(f"the name {quoted(name)} is not text without control characters")
        spelled = utf8(name, "the name")
        tag = hmac.digest(seed, b"nara:name:v2:" + spelled, "sha256")
        self._soul = (seed + tag)[:_SOUL_SIZE]
        self._signing_key = Ed25519PrivateKey.from_private_bytes(seed)
        self._stash_key = derive_key(self, b"symmetric")
        self.name = name
        self.id = b58encode(sha256(self._soul + spelled).digest()).decode()
        self.public_key = self._signing_key.public_key().public_bytes_raw()

    @classmethod
    def from_soul(cls, soul: str | bytes, name: str) -> Self:
        """Read a soul, as Base58 text or as its 40 bytes.

        Raises `InvalidKeyError` if it is no soul, and `WrongKeyError` if it is mistyped or was
        made for another name.
        """
        if not isinstance(soul, str | bytes):
            raise InvalidKeyError("a soul is Base58 text or bytes")
        try:
            if isinstance(soul, bytes) and len(soul) == _SOUL_SIZE:
                raw = soul
            else:
                raw = b58decode(soul.strip())
        except ValueError:
            raise InvalidKeyError("the soul is not Base58") from None
        if len(raw) != _SOUL_SIZE:
            raise InvalidKeyError(f"the soul has {len(raw)} bytes, not {_SOUL_SIZE}")
        identity = cls(raw[:KEY_SIZE], name)
        if not hmac.compare_digest(identity._soul, raw):
            raise WrongKeyError(f"the soul is mistyped, or was not made for {quoted(name)}")
        return identity

    @classmethod
    def generate(cls, name: str) -> Self:
        """A new identity. Keep its `soul`: nothing else can open its stash."""
        return cls(secrets.token_bytes(KEY_SIZE), name)

    @property
    def soul(self) -> str:
        """The secret from which `from_soul` rebuilds this identity."""
        return b58encode(self._soul).decode()

    def sign(self, data: bytes) -> bytes:
        """The Ed25519 signature of these bytes."""
        return self._signing_key.sign(data)

    def encrypt(self, plaintext: bytes) -> tuple[bytes, bytes]:
        """Seal bytes as they are, under a new random nonce. Returns the nonce and ciphertext."""
        nonce = secrets.token_bytes(NONCE_SIZE)
        return nonce, self._encrypt_with(nonce, plaintext)

    def decrypt(self, nonce: bytes | str | None, ciphertext: bytes | str | None) -> bytes:
        """Open a sealed stash, given as bytes or base64. `Contents.unpack` reads a gzipped one.

        Raises `DecryptionError` if it does not open, and `MalformedError` for a bad nonce or
        bad base64.
        """
        cipher = self._cipher(binary(nonce, "the nonce"))
        sealed = binary(ciphertext, "the ciphertext")
        try:
            return cipher.decrypt_and_verify(sealed[:-_POLY1305_SIZE], sealed[-_POLY1305_SIZE:])
        except ValueError:
            raise DecryptionError(
                f"the stash was altered, or was not sealed by {quoted(self.name)}"
            ) from None

    def _encrypt_with(self, nonce: bytes, plaintext: bytes) -> bytes:
        # This stays private, because a nonce that is used twice gives away both plaintexts.
        # Its only other caller is `copies.Sealer`, which derives the nonce from the plaintext.
        return b"".join(self._cipher(nonce).encrypt_and_digest(plaintext))

    def _cipher(self, nonce: bytes) -> ChaCha20_Poly1305.ChaCha20Poly1305Cipher:
        if len(nonce) != NONCE_SIZE:  # A shorter one would select plain ChaCha20.
            raise MalformedError(f"the nonce has {len(nonce)} bytes, not {NONCE_SIZE}")
        return ChaCha20_Poly1305.new(key=self._stash_key, nonce=nonce)

    def __repr__(self) -> str:
        return f"Identity(name={self.name!r}, id={self.id!r})"


def derive_key(identity: Identity, purpose: bytes) -> bytes:
    """A key from the identity's seed, by nara's HKDF. Each purpose gives an unrelated key."""
    seed = identity._soul[:KEY_SIZE]
    return HKDF(SHA256(), KEY_SIZE, b"nara:stash:v1", purpose).derive(seed)


def parse_public_key(public_key: object) -> bytes:
    """The key's 32 bytes, given as they are or as base64. Raises `InvalidKeyError`."""
    try:
        key = binary(public_key, "public_key")
    except MalformedError as error:
        raise InvalidKeyError(str(error)) from None
    if len(key) != KEY_SIZE:
        raise InvalidKeyError(f"public_key has {len(key)} bytes, not {KEY_SIZE}")
    return key


def check_signature(
    public_key: bytes | str, signature: bytes | None, signed: bytes, what: str
) -> None:
    """Raise `SignatureError`, naming `what`, unless this key signed these bytes."""
    key = Ed25519PublicKey.from_public_bytes(parse_public_key(public_key))
    if not signature:
        raise SignatureError(f"{what} is not signed")
    try:
        key.verify(signature, signed)
    except InvalidSignature:
        raise SignatureError(f"{what} was altered, or was signed with another key") from None
