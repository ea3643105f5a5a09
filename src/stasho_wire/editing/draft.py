"""A message that lacks only its signature, and that a node would accept."""

import inspect
import re
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, NamedTuple, Protocol, TypeAlias

from stasho_wire.errors import MalformedError, SignatureError, WriteRefusedError, quoted
from stasho_wire.models.message import Message
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.rules.sending import MAX_INLINE
from stasho_wire.signing.signatures import (
    DIGEST_TYPES,
    Scheme,
    Signer,
    canonical_digest,
    network_payload,
    parse_signature,
    signed_by,
)

# An escaped % that stands for a quote, a backslash or a control character.
_BREAKS_JSON = re.compile(r"\\u0025(?:22|5[Cc]|[01][0-9A-Fa-f])")
_CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


class _Account(Protocol):
    """eth-account's `LocalAccount`."""

    def sign_message(self, signable_message: Any, /) -> Any: ...


AnySigner: TypeAlias = Signer | _Account


class _Signable(NamedTuple):
    """The three parts of an EIP-191 message, as eth-account takes them."""

    version: bytes
    header: bytes
    body: bytes


@dataclass(frozen=True)
class Draft:
    """An unsigned message, made by an `Editor`. `sign` it, then broadcast it.

    `file` holds the bytes that a STORE pins, if the editor sealed them. `purpose` says what the
    draft is for, such as "write project p". It stays the same when `Editor.rebased` has to make the
    draft again, although the hash does not.
    """

    chain: str
    sender: str
    type: str
    channel: str
    item_content: str = field(repr=False)
    purpose: str = field(default="", compare=False)
    file: bytes | None = field(default=None, repr=False, compare=False)

    @property
    def item_hash(self) -> str:
        """The hash that the message will have, which others name it by."""
        return sha256(self.item_content.encode()).hexdigest()

    @property
    def content(self) -> dict[str, Any]:
        """`item_content`, parsed."""
        content: dict[str, Any] = parse_json(self.item_content, "the draft")
        return content

    @property
    def text_to_sign(self) -> str:
        """What a wallet outside this process passes to `personal_sign`."""
        return self.payload().decode()

    def payload(self, scheme: Scheme = "network") -> bytes:
        """The bytes to sign under EIP-191. Nodes take only the "network" scheme.

        Raises `WriteRefusedError` if `scheme` cannot sign this type of message.
        """
        if scheme == "network":
            return network_payload(self.chain, self.sender, self.type, self.item_hash)
        if scheme != "digest" or self.type not in DIGEST_TYPES:
            raise WriteRefusedError(f"the scheme {quoted(scheme)} cannot sign a {self.type}")
        fields = {"type": self.type, "channel": self.channel, "content": self.content}
        return canonical_digest(fields)

    def attach(self, signature: bytes | str, scheme: Scheme = "network") -> Message:
        """Check a signature over `payload(scheme)`, and return the message to broadcast.

        Raises `SignatureError` if it is not the sender's signature over this draft.
        """
        parsed = parse_signature(signature)
        if not signed_by(self.sender, self.payload(scheme), parsed):
            raise SignatureError(f"the signature is not {self.sender}'s over this draft")
        content = self.content
        message = Message(
            chain=self.chain,
            sender=self.sender,
            type=self.type,
            channel=self.channel,
            time=content["time"],
            item_type="inline" if len(self.item_content) <= MAX_INLINE else "storage",
            item_content=self.item_content,
            item_hash=self.item_hash,
            signature=_usual_spelling(parsed),
            content=content,
        )
        if _BREAKS_JSON.search(self.item_content):
            # The copy holds the bare %, and a node's decoding would lose the whole message.
            message.model_fields_set.remove("content")
        return message

    def sign(self, signer: AnySigner, scheme: Scheme = "network") -> Message:
        """Sign with a `WalletKey`, an eth-account `LocalAccount`, or any other `Signer`.

        Raises `SignatureError` if that is not the draft's sender, and `MalformedError` if it is
        async: then sign `payload()` yourself, and call `attach`.
        """
        payload = self.payload(scheme)
        if hasattr(signer, "personal_sign"):
            return self.attach(_not_async(signer.personal_sign(payload)), scheme)
        signable = _Signable(b"E", b"thereum Signed Message:\n%d" % len(payload), payload)
        return self.attach(bytes(_not_async(signer.sign_message(signable)).signature), scheme)


def _not_async(result: Any) -> Any:
    if not inspect.iscoroutine(result):
        return result
    result.close()  # Or Python would warn that it was never awaited.
    raise MalformedError(
        "the signer is async: await its signature over draft.payload(), and pass that to "
        "draft.attach"
    )


def _usual_spelling(parsed: bytes) -> str:
    """65 bytes, low s and a v of 27 or 28: the one form that every reader takes."""
    s, parity = int.from_bytes(parsed[32:64]), parsed[64]
    if s > _CURVE_ORDER // 2:
        s, parity = _CURVE_ORDER - s, 1 - parity
    return f"0x{parsed[:32].hex()}{s:064x}{27 + parity:02x}"
