"""An ID or key as text is its 33 encoded bytes, reversed, in base64url. A read cap is not reversed.

A reference's text holds its key, so no error here quotes the text.
"""

import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from typing import Literal

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph.arguments import as_type
from stasho_wire.nextgraph.encoding.primitives import CURVE_KEY, ObjectRef, OverlayId, as_ref

ID_PATTERN = "([A-Za-z0-9_-]{44})"
_REF = f"(?:did:ng:)?(?:[jcs]:{ID_PATTERN}:k:{ID_PATTERN}|r:([A-Za-z0-9_-]{{88}}))"


def id_to_text(value: bytes | OverlayId) -> str:
    """The 44 characters of an ID, a key or an overlay. Raises `MalformedError`."""
    encoded = value.encode() if isinstance(value, OverlayId) else CURVE_KEY.encode(value, "value")
    if len(encoded) == 1:
        raise MalformedError("the global overlay has no text form")
    return urlsafe_b64encode(encoded[::-1]).decode()


def id_from_text(text: str) -> bytes:
    """The 32 bytes of an ID or a key. Raises `MalformedError`."""
    [digits] = _match(ID_PATTERN, text, "an ID of 44 base64url characters")
    value: bytes = CURVE_KEY.decode(encoded_id(digits), "the ID")
    return value


def ref_to_text(ref: ObjectRef, kind: Literal["j", "c", "s", "r"] = "j") -> str:
    """The text of an object (j), a commit (c), a signature (s) or a read cap (r), key included.

    Raises `MalformedError`.
    """
    as_ref(ref, "ref")
    if kind == "r":
        return f"r:{urlsafe_b64encode(ref.encode()).decode()}"
    if kind not in ("j", "c", "s"):
        raise MalformedError("kind must be 'j', 'c', 's' or 'r'")
    return f"{kind}:{id_to_text(ref.id)}:k:{id_to_text(ref.key)}"


def ref_from_text(text: str) -> ObjectRef:
    """A reference of any of the four kinds, with or without `did:ng:`. Raises `MalformedError`."""
    id_text, key_text, read_cap = _match(_REF, text, "j:, c: or s:ID:k:KEY, or r:READ_CAP")
    if read_cap:
        return ObjectRef.decode(urlsafe_b64decode(read_cap))
    return ObjectRef.decode(encoded_id(id_text) + encoded_id(key_text))


def _match(pattern: str, text: str, expected: str) -> tuple[str, ...]:
    match = re.fullmatch(pattern, as_type(text, str, "text"))
    if match is None:
        raise MalformedError(f"the text is not {expected}")
    return match.groups("")


def encoded_id(digits: str) -> bytes:
    return urlsafe_b64decode(digits)[::-1]
