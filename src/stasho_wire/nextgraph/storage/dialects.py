"""An object holds one `ObjectContent`, in one of two dialects that nothing in the bytes names.

In May 2025 NextGraph put AddInboxCap at body tag 29, and moved the four bodies after it up
by one, with no new version. Unless told the dialect, a reader takes the one that fits, and
refuses bytes that fit both with different meanings.
"""

from typing import Literal, TypeAlias, get_args

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph.arguments import Buffer, as_bytes, as_type
from stasho_wire.nextgraph.bodies import AddInboxCap, CommitBody
from stasho_wire.nextgraph.encoding.bare import V0, Codec, OneOf
from stasho_wire.nextgraph.encoding.schema import codec_of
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
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Allowance, Limits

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
_BODY_PREFIX = b"\0\1\0"
_DISPUTED = tuple(_BODY_PREFIX + bytes([tag]) for tag in range(29, 33))
# The first bytes of an object tell its kind. A disputed tag is given its current meaning.
_KINDS: dict[bytes, type] = {
    b"\0\0": Commit,
    **{_BODY_PREFIX + bytes([tag]): cls for tag, cls in enumerate(get_args(CommitBody))},
    **{bytes([0, tag]): cls for tag, cls in enumerate(get_args(_AfterBody), start=2)},
}
KIND_BYTES = 4


def encode_object(content: ObjectContent, *, dialect: Dialect = "current") -> bytes:
    """The serialised ObjectContent. Raises `MalformedError`, which names a field that is wrong."""
    if not isinstance(content, ObjectContent):
        raise MalformedError(
            f"content must be an ObjectContent: {type(content).__name__} is not one of its variants"
        )
    return _codec_for(dialect).encode(content, "ObjectContent")


def decode_object(
    data: Buffer, *, dialect: Dialect | None = None, limits: Limits = DEFAULT_LIMITS
) -> ObjectContent:
    """The value that a serialised ObjectContent holds. Raises `MalformedError` or `LimitError`."""
    data = as_bytes(data, "data")
    return decode_content(data, dialect, Allowance(as_type(limits, Limits, "limits"), len(data)))


def decode_content(data: bytes, dialect: Dialect | None, allowance: Allowance) -> ObjectContent:
    if dialect is not None or not data.startswith(_DISPUTED):
        codec = _codec_for("current" if dialect is None else dialect)
        content: ObjectContent = codec.decode(data, "ObjectContent", allowance=allowance)
        return content
    readings, faults = [], []
    for name in get_args(Dialect):
        try:
            readings.append(decode_content(data, name, allowance))
        except MalformedError as error:
            faults.append(f"as {name}, {error}")
    if not readings:
        raise MalformedError("; ".join(faults))
    if not faults:
        current, legacy = (type(reading).__name__ for reading in readings)
        raise MalformedError(f"the body is {current} if current, {legacy} if legacy: pass dialect=")
    return readings[0]


def kind_of(start: bytes) -> type:
    """The class of the object that begins with these `KIND_BYTES` bytes."""
    kind = _KINDS.get(start[:2]) or _KINDS.get(start[:KIND_BYTES])
    if kind is None:
        raise MalformedError("ObjectContent: the tag is unknown")
    return kind


def check_dialect(dialect: Dialect | None) -> None:
    if dialect is not None:
        _codec_for(dialect)


def _codec_for(dialect: Dialect) -> Codec:
    if dialect not in get_args(Dialect):
        raise MalformedError("dialect must be 'current' or 'legacy'")
    return _CODECS[dialect]
