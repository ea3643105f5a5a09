"""An object holds one `ObjectContent`, in one of two dialects that nothing in the bytes names.

In May 2025 NextGraph put AddInboxCap at body tag 29, and moved the four bodies after it up
by one, with no new version. Unless told the dialect, a reader takes the one that fits, and
refuses bytes that fit both with different meanings.
"""

from typing import Literal, TypeAlias, get_args

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph.bare import V0, Buffer, Codec, OneOf, as_bytes
from stasho_wire.nextgraph.bodies import AddInboxCap, CommitBody
from stasho_wire.nextgraph.layouts import (
    Certificate,
    Commit,
    CommitHeader,
    FileMeta,
    Quorum,
    RefreshCap,
    Signature,
    SmallFile,
    SnapshotContent,
)  # fmt: skip
from stasho_wire.nextgraph.schema import codec_of

Dialect: TypeAlias = Literal["current", "legacy"]
_AfterBody: TypeAlias = (
    CommitHeader | Quorum | Signature | Certificate | SmallFile | FileMeta | RefreshCap
    | SnapshotContent
)  # fmt: skip
ObjectContent: TypeAlias = Commit | CommitBody | _AfterBody


def _codec(*, without: type | None) -> Codec:
    body = V0(OneOf(*(codec_of(cls) for cls in get_args(CommitBody) if cls is not without)))
    return V0(OneOf(codec_of(Commit), body, *map(codec_of, get_args(_AfterBody))))


_CODECS = {"current": _codec(without=None), "legacy": _codec(without=AddInboxCap)}
_DISPUTED = tuple(bytes([0, 1, 0, tag]) for tag in range(29, 33))


def encode_object(content: ObjectContent, *, dialect: Dialect = "current") -> bytes:
    """The serialised ObjectContent."""
    return _codec_for(dialect).encode(content, "ObjectContent")


def decode_object(data: Buffer, *, dialect: Dialect | None = None) -> ObjectContent:
    """The value that a serialised ObjectContent holds."""
    data = as_bytes(data, "ObjectContent")
    if dialect is not None or not data.startswith(_DISPUTED):
        content: ObjectContent = _codec_for(dialect or "current").decode(data, "ObjectContent")
        return content
    readings, faults = [], []
    for name in get_args(Dialect):
        try:
            readings.append(decode_object(data, dialect=name))
        except MalformedError as error:
            faults.append(f"as {name}, {error}")
    if not readings:
        raise MalformedError("; ".join(faults))
    if not faults:
        current, legacy = (type(reading).__name__ for reading in readings)
        raise MalformedError(f"the body is {current} if current, {legacy} if legacy: pass dialect=")
    return readings[0]


def _codec_for(dialect: Dialect) -> Codec:
    if dialect not in get_args(Dialect):
        raise MalformedError("dialect must be 'current' or 'legacy'")
    return _CODECS[dialect]
