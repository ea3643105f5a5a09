"""A message that lacks only its signature, and that a node would accept."""

import re
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

from stasho_wire.errors import SignatureError, WriteRefusedError, quoted
from stasho_wire.jsjson import canonical_json, parse_json
from stasho_wire.models.message import Message
from stasho_wire.signing import (
    DIGEST_TYPES,
    Scheme,
    Signer,
    canonical_digest,
    network_payload,
    parse_signature,
    signed_by,
)

_MAX_INLINE = 200_000
_ESCAPE = re.compile(r"\\(?:(ud[89a-f])|.)")
_CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


def inline_text(content: dict[str, Any]) -> str:
    """Serialise content, refusing what a node cannot take."""
    text = canonical_json(content)
    if len(text) > _MAX_INLINE:
        raise WriteRefusedError(f"the content has {len(text)} characters; {_MAX_INLINE} fit inline")
    if "\\u0000" in text:
        raise WriteRefusedError("a public field holds a NUL or its escape, which nodes reject")
    if any(_ESCAPE.findall(text)):
        raise WriteRefusedError("a public field holds half a surrogate pair, which nodes reject")
    return text


@dataclass(frozen=True)
class Draft:
    """An unsigned message, made by a `Composer`."""

    chain: str
    sender: str
    type: str
    channel: str
    item_content: str = field(repr=False)

    @property
    def item_hash(self) -> str:
        return sha256(self.item_content.encode()).hexdigest()

    @property
    def content(self) -> dict[str, Any]:
        content: dict[str, Any] = parse_json(self.item_content, "the draft")
        return content

    @property
    def text_to_sign(self) -> str:
        """What a wallet outside this process passes to `personal_sign`."""
        return self.payload().decode()

    def payload(self, scheme: Scheme = "network") -> bytes:
        """The bytes to sign under EIP-191."""
        if scheme == "network":
            return network_payload(self.chain, self.sender, self.type, self.item_hash)
        if scheme != "digest" or self.type not in DIGEST_TYPES:
            raise WriteRefusedError(f"the scheme {quoted(scheme)} cannot sign a {self.type}")
        fields = {"type": self.type, "channel": self.channel, "content": self.content}
        return canonical_digest(fields)

    def attach(self, signature: bytes | str, scheme: Scheme = "network") -> Message:
        """Check a signature over `payload(scheme)`, and return the message to broadcast."""
        parsed = parse_signature(signature)
        if not signed_by(self.sender, self.payload(scheme), parsed):
            raise SignatureError(f"the signature is not {self.sender}'s over this draft")
        content = self.content
        return Message(
            chain=self.chain,
            sender=self.sender,
            type=self.type,
            channel=self.channel,
            time=content["time"],
            item_type="inline",
            item_content=self.item_content,
            item_hash=self.item_hash,
            signature=_usual_spelling(parsed),
            content=content,
        )

    def sign(self, signer: Signer, scheme: Scheme = "network") -> Message:
        return self.attach(signer.personal_sign(self.payload(scheme)), scheme)


def _usual_spelling(parsed: bytes) -> str:
    """65 bytes, low s and a v of 27 or 28: the one form that every reader takes."""
    s, parity = int.from_bytes(parsed[32:64]), parsed[64]
    if s > _CURVE_ORDER // 2:
        s, parity = _CURVE_ORDER - s, 1 - parity
    return f"0x{parsed[:32].hex()}{s:064x}{27 + parity:02x}"
