"""IDs, references and URIs as text, and timestamps as dates.

An ID or key as text is its 33 encoded bytes, reversed, in base64url. A read cap is not reversed.
A reference's text holds its key, so no error and no repr here quotes the text.

A timestamp is a u32 of whole minutes since 2022-02-22 22:22 UTC.
"""

import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from dataclasses import KW_ONLY, dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Self

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph.encoding.bare import Codec
from stasho_wire.nextgraph.encoding.schema import (
    CURVE_KEY,
    TAGGED_32,
    ObjectRef,
    OverlayId,
    codec_of,
)

_EPOCH = datetime(2022, 2, 22, 22, 22, tzinfo=UTC)
_PREFIX = "did:ng:"
_ID = "([A-Za-z0-9_-]{44})"
_ID_AND_KEY = f"{_ID}:k:{_ID}"
_REF = f"(?:{_PREFIX})?(?:[jcs]:{_ID_AND_KEY}|r:([A-Za-z0-9_-]{{88}}))"
_URI_FORMS = (
    f"o:(?P<o>{_ID})(:c:(?P<c>{_ID})(:k:(?P<k>{_ID}))?)?(:v:(?P<v>{_ID}))?(:b:(?P<b>{_ID}))?",
    f"o:(?P<o>{_ID}):v:(?P<v>{_ID}):a:(?P<name>[A-Za-z0-9_%-]+)",
    f"(o:(?P<o>{_ID}):)?v:(?P<v>{_ID})(?P<objects>(:[cj]:{_ID_AND_KEY})+)(:(?P<s>s:{_ID_AND_KEY}))?"
    ":l:(?P<locator>[A-Za-z0-9_-]*)",
    f"(?P<objects>j:{_ID_AND_KEY})",
    f"d:(?P<d>{_ID})",
    f"(?P<profile_kind>[ab]):(?P<profile>{_ID})",
)
_ID_FIELDS = {  # in the order that a URI has them
    "o": "repo_id",
    "c": "commit_id",
    "k": "commit_key",
    "v": "overlay",
    "b": "branch_id",
    "d": "inbox",
}


def id_to_text(value: bytes | OverlayId) -> str:
    """The 44 characters of an ID, a key or an overlay. Raises `MalformedError`."""
    encoded = value.encode() if isinstance(value, OverlayId) else CURVE_KEY.encode(value, "value")
    if len(encoded) == 1:
        raise MalformedError("the global overlay has no text form")
    return urlsafe_b64encode(encoded[::-1]).decode()


def id_from_text(text: str) -> bytes:
    """The 32 bytes of an ID or a key. Raises `MalformedError`."""
    if not re.fullmatch(_ID, text):
        raise MalformedError("the text is not an ID of 44 base64url characters")
    value: bytes = CURVE_KEY.decode(_id_bytes(text), "the ID")
    return value


def ref_to_text(ref: ObjectRef, kind: Literal["j", "c", "s", "r"] = "j") -> str:
    """The text of an object (j), a commit (c), a signature (s) or a read cap (r), key included.

    Raises `MalformedError`.
    """
    if kind not in ("j", "c", "s", "r"):
        raise MalformedError('kind must be "j", "c", "s" or "r"')
    if kind == "r":
        return f"r:{urlsafe_b64encode(ref.encode()).decode()}"
    return f"{kind}:{id_to_text(ref.id)}:k:{id_to_text(ref.key)}"


def ref_from_text(text: str) -> ObjectRef:
    """Read what `ref_to_text` gives, with or without `did:ng:`. Raises `MalformedError`."""
    match = re.fullmatch(_REF, text)
    if match is None:
        raise MalformedError("the text is not j:, c: or s:ID:k:KEY, or r:READ_CAP")
    id_text, key_text, read_cap = match.groups()
    if read_cap:
        return ObjectRef.decode(urlsafe_b64decode(read_cap))
    return ObjectRef.decode(_id_bytes(id_text) + _id_bytes(key_text))


def _id_bytes(text: str) -> bytes:
    return urlsafe_b64decode(text)[::-1]


@dataclass(frozen=True, slots=True)
class Uri:
    """A `did:ng:` name. `Uri.parse` reads one, and `str` gives its text, keys included.

        o:REPO[:c:COMMIT[:k:KEY]][:v:OVERLAY][:b:BRANCH]   a repo, or a commit or branch in it
        o:REPO:v:OVERLAY:a:NAME                            a named branch or commit
        [o:REPO:]v:OVERLAY:OBJECTS[:s:ID:k:KEY]:l:LOCATOR  a share link
        j:ID:k:KEY                                         a file
        d:INBOX                                            an inbox
        a:ID or b:ID                                       a profile

    `objects` pairs "c" for a commit, or "j" for another object, with its reference. `profile`
    pairs "a" or "b" with the ID. `name` and `locator` are left as they are written. `str`
    raises `MalformedError` if the fields make none of these forms.
    """

    repo_id: bytes | None = None
    overlay: OverlayId | None = None
    branch_id: bytes | None = None
    commit_id: bytes | None = None
    _: KW_ONLY
    commit_key: bytes | None = field(default=None, repr=False)
    name: str | None = field(default=None, repr=False)
    objects: tuple[tuple[Literal["c", "j"], ObjectRef], ...] = ()
    signature: ObjectRef | None = None
    locator: str | None = None
    inbox: bytes | None = None
    profile: tuple[str, bytes] | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read any of the forms, with or without `did:ng:`. Raises `MalformedError`."""
        parts = _match_uri(text.removeprefix(_PREFIX))
        if parts is None:
            raise MalformedError("the text is not a did:ng: URI of a known form")

        def part(name: str, codec: Codec) -> Any:
            if name not in parts:
                return None
            return codec.decode(_id_bytes(parts[name]), f"the URI's :{name}: part")

        objects: list[Any] = []
        for match in re.finditer(f"([cj]):{_ID_AND_KEY}", parts.get("objects", "")):
            objects.append((match[1], ref_from_text(match[0])))
        profile_id = part("profile", CURVE_KEY)
        return cls(
            repo_id=part("o", CURVE_KEY),
            overlay=part("v", codec_of(OverlayId)),
            branch_id=part("b", CURVE_KEY),
            commit_id=part("c", TAGGED_32),
            commit_key=part("k", TAGGED_32),
            name=parts.get("name"),
            objects=tuple(objects),
            signature=ref_from_text(parts["s"]) if "s" in parts else None,
            locator=parts.get("locator"),
            inbox=part("d", CURVE_KEY),
            profile=(parts["profile_kind"], profile_id) if profile_id else None,
        )

    def __str__(self) -> str:
        parts = []
        for tag, name in _ID_FIELDS.items():
            value = getattr(self, name)
            if value is not None:
                parts.append(f"{tag}:{id_to_text(value)}")
        if self.name is not None:
            parts.append(f"a:{self.name}")
        for kind, ref in self.objects:
            parts.append(ref_to_text(ref, kind))
        if self.signature is not None:
            parts.append(ref_to_text(self.signature, "s"))
        if self.locator is not None:
            parts.append(f"l:{self.locator}")
        if self.profile is not None:
            profile_kind, profile_id = self.profile
            parts.append(f"{profile_kind}:{id_to_text(profile_id)}")
        text = ":".join(parts)
        read_back = _match_uri(text)
        # Without its repo, a branch or a name would read as a profile.
        if read_back is None or ("profile" in read_back) != (self.profile is not None):
            raise MalformedError("the Uri's fields make none of its forms")
        return _PREFIX + text


def _match_uri(text: str) -> dict[str, str] | None:
    for form in _URI_FORMS:
        if match := re.fullmatch(form, text):
            return {name: part for name, part in match.groupdict().items() if part is not None}
    return None


def to_timestamp(when: datetime | float) -> int:
    """The timestamp of Unix seconds, or of a datetime that has a time zone.

    Raises `MalformedError`.
    """
    if isinstance(when, datetime):
        if when.utcoffset() is None:
            raise MalformedError("a datetime must have a time zone")
        when = when.timestamp()
    if not _EPOCH.timestamp() <= when < _EPOCH.timestamp() + 60 * 2**32:
        raise MalformedError("a time must be from 2022-02-22 22:22 UTC to 2**32 minutes later")
    return int(when - _EPOCH.timestamp()) // 60


def from_timestamp(timestamp: int) -> datetime:
    """The minute that a timestamp names, in UTC. Raises `MalformedError`."""
    last = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // timedelta(minutes=1)
    if not 0 <= timestamp <= last:
        raise MalformedError("timestamp must be whole minutes, from 0 to the end of year 9999")
    return _EPOCH + timedelta(minutes=timestamp)
