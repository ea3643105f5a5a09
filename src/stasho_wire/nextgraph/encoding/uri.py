"""The `did:ng:` names of repos, branches, commits, files, inboxes and profiles.

Some of them hold keys, so no error and no repr here shows one.
"""

import re
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, Self

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph.arguments import as_key, as_tuple, as_type, wrong_type
from stasho_wire.nextgraph.encoding.primitives import TAGGED_32, ObjectRef, OverlayId, as_ref
from stasho_wire.nextgraph.encoding.text import ID_PATTERN as _ID
from stasho_wire.nextgraph.encoding.text import (
    encoded_id,
    id_from_text,
    id_to_text,
    ref_from_text,
    ref_to_text,
)

_PREFIX = "did:ng:"
_REF = f"{_ID}:k:{_ID}"
_FORMS = (
    f"o:(?P<o>{_ID})(:c:(?P<c>{_ID})(:k:(?P<k>{_ID}))?)?(:v:(?P<v>{_ID}))?(:b:(?P<b>{_ID}))?",
    f"o:(?P<o>{_ID}):v:(?P<v>{_ID}):a:(?P<name>[A-Za-z0-9_%-]+)",
    f"(o:(?P<o>{_ID}):)?v:(?P<v>{_ID})(?P<objects>(:[cj]:{_REF})+)(:(?P<s>s:{_REF}))?"
    ":l:(?P<locator>[A-Za-z0-9_-]*)",
    f"(?P<objects>j:{_REF})",
    f"d:(?P<d>{_ID})",
    f"(?P<profile_kind>[ab]):(?P<profile>{_ID})",
)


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
        parts = _match(as_type(text, str, "text").removeprefix(_PREFIX))
        if parts is None:
            raise MalformedError("the text is not a did:ng: URI of a known form")
        ids = {tag: id_from_text(parts[tag]) for tag in ("o", "b", "d", "profile") if tag in parts}
        digests = {
            tag: TAGGED_32.decode(encoded_id(parts[tag]), f"the URI's :{tag}: part")
            for tag in ("c", "k")
            if tag in parts
        }
        return cls(
            ids.get("o"),
            OverlayId.decode(encoded_id(parts["v"])) if "v" in parts else None,
            ids.get("b"),
            digests.get("c"),
            commit_key=digests.get("k"),
            name=parts.get("name"),
            objects=tuple(
                ("c" if match[0][0] == "c" else "j", ref_from_text(match[0]))
                for match in re.finditer(f"[cj]:{_REF}", parts.get("objects", ""))
            ),
            signature=ref_from_text(parts["s"]) if "s" in parts else None,
            locator=parts.get("locator"),
            inbox=ids.get("d"),
            profile=(parts["profile_kind"], ids["profile"]) if "profile" in ids else None,
        )

    def __str__(self) -> str:
        parts = [
            *self._id_part("o", "repo_id"),
            *self._id_part("c", "commit_id"),
            *self._id_part("k", "commit_key"),
            *self._id_part("v", "overlay"),
            *self._id_part("b", "branch_id"),
            *self._id_part("d", "inbox"),
        ]
        if self.name is not None:
            parts.append(f"a:{as_type(self.name, str, 'name')}")
        parts += (ref_to_text(ref, kind) for kind, ref in as_tuple(self.objects, "objects", _pair))
        if self.signature is not None:
            parts.append(ref_to_text(as_ref(self.signature, "signature"), "s"))
        if self.locator is not None:
            parts.append(f"l:{as_type(self.locator, str, 'locator')}")
        if self.profile is not None:
            kind, profile_id = _pair(self.profile, "profile")
            parts.append(f"{kind}:{id_to_text(profile_id)}")
        text = ":".join(parts)
        read_back = _match(text)
        # Without its repo, a branch or a name would read as a profile.
        if read_back is None or ("profile" in read_back) != (self.profile is not None):
            raise MalformedError("the Uri's fields make none of its forms")
        return _PREFIX + text

    def _id_part(self, tag: str, name: str) -> list[str]:
        value = getattr(self, name)
        if value is None:
            return []
        return [
            f"{tag}:{id_to_text(value if isinstance(value, OverlayId) else as_key(value, name))}"
        ]


def _match(text: str) -> dict[str, str] | None:
    for form in _FORMS:
        if match := re.fullmatch(form, text):
            return {name: part for name, part in match.groupdict().items() if part is not None}
    return None


def _pair(value: object, name: str) -> tuple[Any, Any]:
    if not isinstance(value, tuple) or len(value) != 2:
        raise wrong_type(value, name, "a pair")
    return value
