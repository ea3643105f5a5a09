"""An ID or key as text is its 33 encoded bytes, reversed, in base64url. A read cap is not reversed.

A reference's text holds its key, so no error here quotes the text.
"""

import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from dataclasses import dataclass
from typing import Literal, Self

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph.common import CURVE_KEY, TAGGED_32, ObjectRef, OverlayId, as_ref

_ID = "([A-Za-z0-9_-]{44})"
_REF = f"(?:did:ng:)?(?:[jcs]:{_ID}:k:{_ID}|r:([A-Za-z0-9_-]{{88}}))"
_URI = f"did:ng:o:{_ID}(?::c:{_ID})?(?::v:{_ID})?(?::b:{_ID})?"


def id_to_text(value: bytes | OverlayId) -> str:
    """The 44 characters of an ID, a key or an overlay."""
    encoded = value.encode() if isinstance(value, OverlayId) else CURVE_KEY.encode(value, "the ID")
    if len(encoded) == 1:
        raise MalformedError("the global overlay has no text form")
    return urlsafe_b64encode(encoded[::-1]).decode()


def id_from_text(text: str) -> bytes:
    """The 32 bytes of an ID or a key."""
    [digits] = _match(_ID, text, "an ID of 44 base64url characters")
    value: bytes = CURVE_KEY.decode(_reversed(digits), "the ID")
    return value


def ref_to_text(ref: ObjectRef, kind: Literal["j", "c", "s", "r"] = "j") -> str:
    """The text of an object (j), a commit (c), a signature (s) or a read cap (r), key included."""
    as_ref(ref, "ref")
    if kind == "r":
        return f"r:{urlsafe_b64encode(ref.encode()).decode()}"
    if kind not in ("j", "c", "s"):
        raise MalformedError("kind must be 'j', 'c', 's' or 'r'")
    return f"{kind}:{id_to_text(ref.id)}:k:{id_to_text(ref.key)}"


def ref_from_text(text: str) -> ObjectRef:
    """A reference of any of the four kinds, with or without `did:ng:` in front."""
    id_text, key_text, read_cap = _match(_REF, text, "j:, c: or s:ID:k:KEY, or r:READ_CAP")
    if read_cap:
        return ObjectRef.decode(urlsafe_b64decode(read_cap))
    return ObjectRef.decode(_reversed(id_text) + _reversed(key_text))


@dataclass(frozen=True, slots=True)
class Uri:
    """A `did:ng:o:` name of a repo, or of a branch or commit in it. `str` gives the text."""

    repo_id: bytes
    overlay: OverlayId | None = None
    branch_id: bytes | None = None
    commit_id: bytes | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        repo, commit, overlay, branch = _match(_URI, text, "did:ng:o:REPO, then :c:, :v: or :b:")
        return cls(
            id_from_text(repo),
            OverlayId.decode(_reversed(overlay)) if overlay else None,
            id_from_text(branch) if branch else None,
            TAGGED_32.decode(_reversed(commit), "the commit's ID") if commit else None,
        )

    def __str__(self) -> str:
        parts = {"o": self.repo_id, "c": self.commit_id, "v": self.overlay, "b": self.branch_id}
        return "did:ng" + "".join(f":{k}:{id_to_text(v)}" for k, v in parts.items() if v)


def _match(pattern: str, text: str, expected: str) -> tuple[str, ...]:
    match = re.fullmatch(pattern, text) if isinstance(text, str) else None
    if match is None:
        raise MalformedError(f"the text is not {expected}")
    return match.groups("")


def _reversed(digits: str) -> bytes:
    return urlsafe_b64decode(digits)[::-1]
