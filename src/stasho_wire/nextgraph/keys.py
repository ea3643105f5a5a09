"""Keys and IDs that are derived from others, and Ed25519.

Some derivations hash keys bare and some with their tag byte; real bytes confirm each.
Every function raises `MalformedError` for a key or an ID of the wrong size.
"""

from blake3 import blake3
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms
from nacl.exceptions import CryptoError
from nacl.public import SealedBox
from nacl.signing import SigningKey, VerifyKey

from stasho_wire.errors import InvalidKeyError, SignatureError, WrongKeyError
from stasho_wire.nextgraph.encoding.bare import require_size
from stasho_wire.nextgraph.encoding.schema import (
    CURVE_KEY,
    TAGGED_32,
    OverlayId,
    X25519Key,
    codec_of,
)

_DATA = "NextGraph Data BLAKE3 key"
_OVERLAY = "NextGraph Overlay ReadCapSecret BLAKE3 key"
_AUTHOR = "NextGraph UserId Hash Overlay Id for Commit BLAKE3 key"
_TOPIC = "NextGraph Branch WriteCap Secret BLAKE3 key"


def chacha20(key: bytes, nonce: bytes = bytes(12)) -> CipherContext:
    """The IETF keystream from counter 0. `update` encrypts and decrypts alike."""
    return Cipher(algorithms.ChaCha20(key, bytes(4) + nonce), None).encryptor()


def derive_key(context: str, *material: bytes) -> bytes:
    return blake3(b"".join(material), derive_key_context=context).digest()


def derive_convergence_key(store_id: bytes, secret: bytes) -> bytes:
    """The key under which a store's equal plaintexts become equal blocks.

    `secret` is the key of the read cap of the store's Overlay branch, or of a private
    store's RootBranch. Objects that create the store use its write cap secret.
    """
    return derive_key(
        _DATA, require_size(store_id, 32, "store_id"), require_size(secret, 32, "secret")
    )


def outer_overlay(store_id: bytes) -> OverlayId:
    """The overlay that anyone who knows the store's ID can name."""
    return OverlayId("Outer", blake3(CURVE_KEY.encode(store_id, "store_id")).digest())


def inner_overlay(store_id: bytes, secret: bytes) -> OverlayId:
    """The overlay of the store's members, by which a broker finds the store.

    `secret` is the key of the read cap of the store's Overlay branch, or of a private store's
    RootBranch.
    """
    key = derive_key(_OVERLAY, TAGGED_32.encode(secret, "secret"))
    return OverlayId("Inner", blake3(CURVE_KEY.encode(store_id, "store_id"), key=key).digest())


def author_digest(signer: bytes, overlay: OverlayId) -> bytes:
    """What a commit holds in place of its signer's public key, given the outer overlay."""
    key = derive_key(_AUTHOR, codec_of(OverlayId).encode(overlay, "overlay"))
    return blake3(CURVE_KEY.encode(signer, "signer"), key=key).digest()


def public_key(private_key: bytes) -> bytes:
    """The ID of the user, repo, branch or topic whose Ed25519 seed this is.

    Raises `MalformedError` unless it is 32 bytes, and `InvalidKeyError` for an `X25519Key`.
    """
    return bytes(_signing_key(private_key).verify_key)


def sign(message: bytes, private_key: bytes) -> bytes:
    return _signing_key(private_key).sign(message).signature


def verify(message: bytes, signature: bytes, signer: bytes) -> None:
    """Raise `SignatureError` unless the Ed25519 key `signer` signed the message."""
    key = VerifyKey(_ed25519(signer, "the signer's key"))
    try:  # libsodium is strict, as NextGraph is: no small-order point, no unreduced scalar.
        key.verify(message, signature)
    except CryptoError:
        raise SignatureError(f"the signature is not that of {signer.hex()}") from None


def seal_topic_key(topic_key: bytes, write_cap_secret: bytes, branch_id: bytes) -> bytes:
    """A branch definition's `topic_privkey`: the topic's private key, for writers alone."""
    topic = public_key(_ed25519(topic_key, "topic_key"))
    cipher = _topic_cipher(write_cap_secret, topic, branch_id)
    return cipher.update(CURVE_KEY.encode(topic_key, "topic_key"))


def open_topic_key(sealed: bytes, write_cap_secret: bytes, branch_id: bytes, topic: bytes) -> bytes:
    """The private key in a definition's `topic_privkey`, checked against its `topic`.

    Raises `WrongKeyError` if the secret does not open it.
    """
    cipher = _topic_cipher(write_cap_secret, topic, branch_id)
    tagged = cipher.update(require_size(sealed, 33, "sealed"))
    if tagged[0] != 0 or public_key(tagged[1:]) != topic:
        raise WrongKeyError("the write cap secret does not open topic_privkey, or that was altered")
    return tagged[1:]


def seal_write_cap(write_cap_secret: bytes, owner: bytes) -> bytes:
    """One owner's entry in `owners_write_cap`. libsodium draws the ephemeral key.

    Raises `InvalidKeyError` if `owner` is no Ed25519 public key.
    """
    secret = TAGGED_32.encode(write_cap_secret, "write_cap_secret")
    try:
        recipient = VerifyKey(_ed25519(owner, "owner")).to_curve25519_public_key()
    except CryptoError:
        raise InvalidKeyError("owner is not an Ed25519 public key") from None
    return SealedBox(recipient).encrypt(secret)


def x25519_public_key(private_key: bytes) -> bytes:
    return bytes(_signing_key(private_key).verify_key.to_curve25519_public_key())


def open_write_cap(sealed: bytes, private_key: bytes) -> bytes:
    """The write cap secret in this owner's entry of `owners_write_cap`.

    Raises `WrongKeyError` if the entry is another owner's.
    """
    box = SealedBox(_signing_key(private_key).to_curve25519_private_key())
    try:
        tagged = box.decrypt(require_size(sealed, 81, "sealed"))
    except CryptoError:
        raise WrongKeyError("the write cap is another owner's, or was altered") from None
    secret: bytes = TAGGED_32.decode(tagged, "the write cap")
    return secret


def _topic_cipher(write_cap_secret: bytes, topic: bytes, branch_id: bytes) -> CipherContext:
    secret = TAGGED_32.encode(write_cap_secret, "write_cap_secret")
    ids = CURVE_KEY.encode(topic, "topic"), CURVE_KEY.encode(branch_id, "branch_id")
    return chacha20(derive_key(_TOPIC, secret, *ids))


def _signing_key(private_key: bytes) -> SigningKey:
    return SigningKey(_ed25519(private_key, "private_key"))


def _ed25519(key: bytes, name: str) -> bytes:
    if isinstance(key, X25519Key):
        raise InvalidKeyError(f"{name} is an X25519 key, not an Ed25519 one")
    return require_size(key, 32, name)
