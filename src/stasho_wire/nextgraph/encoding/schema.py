"""A layout is declared once, by annotations, and its codec follows from them.

    bytes, str          a length, then the bytes
    bool, an Enum       a tag alone
    tuple[T, ...]       a count, then the items
    T | None            00, or 01 and the value
    A | B | C           a tag, counting from 0 in the order written, then the value
    a Struct            its fields in order; a Versioned has 00 before them
    a Choice            the tag of its kind, then that kind's value
    Annotated[T, codec] what the codec says

Any field may hold a key or plaintext, so a repr shows none but `id` and `kind`.
The integers, IDs, keys and references that every layout is made of are at the end of this module.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import EnumType
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Self,
    TypeAlias,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph.encoding import bare
from stasho_wire.nextgraph.encoding.bare import V0, Codec, CodecError, Data, Reader, Uint, Writer
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, ItemBudget, Limits


class Layout:
    """A class whose values have one encoding."""

    _codec: ClassVar[Codec]

    @classmethod
    def decode(cls, data: bare.Buffer, *, limits: Limits = DEFAULT_LIMITS) -> Self:
        """Read exactly one value. Raises `MalformedError`, or `LimitError`."""
        data = bytes(memoryview(data))
        value: Self = cls._codec.decode(data, cls.__name__, budget=ItemBudget(limits, len(data)))
        return value

    def encode(self) -> bytes:
        """The value's one encoding. Raises `MalformedError`, which names a field that is wrong."""
        return self._codec.encode(self, type(self).__name__)


@dataclass_transform(frozen_default=True)
class Struct(Layout):
    """A subclass is a frozen dataclass, with its fields in wire order."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, repr=False)(cls)

        def fields() -> list[tuple[str, Codec]]:
            hints = get_type_hints(cls, include_extras=True)
            return [(name, codec_of(hint)) for name, hint in hints.items() if name != "_codec"]

        cls._codec = bare.Fields(cls, fields)

    def __repr__(self) -> str:
        public = getattr(self, "id", None)
        shown = f"id={public.hex()}, " if isinstance(public, bytes) else ""
        return f"{type(self).__name__}({shown}...)"


class Versioned(Struct):
    """A struct that Rust wraps in an enum with the one variant V0."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._codec = V0(cls._codec)


@dataclass(frozen=True, repr=False)
class Choice(Layout):
    """A union whose variants are told apart by name: `Crdt("YText", "post:text")`."""

    kind: str
    value: Any = None

    def __init_subclass__(cls, kinds: Mapping[str, object]) -> None:
        cls._codec = _Kinds(cls, kinds)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.kind!r}{'' if self.value is None else ', ...'})"


class _Kinds(Codec):
    def __init__(self, cls: type[Choice], kinds: Mapping[str, object]) -> None:
        self.cls, self.names = cls, list(kinds)
        self.values = [codec_of(hint) for hint in kinds.values()]

    def read(self, reader: Reader) -> Choice:
        tag = reader.tag(len(self.names))
        return self.cls(self.names[tag], self.values[tag].read(reader))

    def write(self, value: Choice, writer: Writer) -> None:
        if value.kind not in self.names:
            raise CodecError(f"expected {self.cls.__name__} of kind {', '.join(self.names)}")
        tag = self.names.index(value.kind)
        writer.varint(tag)
        self.values[tag].write(value.value, writer)


_PRIMITIVES: dict[object, Codec] = {
    bytes: Data(),
    str: bare.Text(),
    bool: bare.Constants((False, True)),
    None: bare.Void(),
}


def codec_of(hint: Any) -> Codec:
    """The codec for an annotation, by the table at the top of this module."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return arguments[1] if isinstance(arguments[1], Codec) else codec_of(arguments[0])
    if origin is tuple:
        return bare.List(codec_of(arguments[0]))
    if origin in (Union, UnionType):
        if arguments[1:] == (NoneType,):
            return bare.Option(codec_of(arguments[0]))
        return bare.OneOf(*map(codec_of, arguments))
    if isinstance(hint, EnumType):
        return bare.Constants(tuple(hint))
    return _PRIMITIVES.get(hint) or hint._codec


class X25519Key(bytes):
    """The other kind of public or private key. It never equals an Ed25519 key."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, X25519Key) and bytes(self) == bytes(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = bytes.__hash__

    def __repr__(self) -> str:
        return "X25519Key(...)"


class _CurveKey(Codec):
    def read(self, reader: Reader) -> bytes:
        return X25519Key(reader.take(32)) if reader.tag(2) else reader.take(32)

    def write(self, value: bytes, writer: Writer) -> None:
        writer.varint(isinstance(value, X25519Key))
        Data(32).write(value, writer)


TAGGED_32 = V0(Data(32))
CURVE_KEY = _CurveKey()

# In Python, an ID or key is its 32 plain bytes. Its codec adds and removes the tag.
U8: TypeAlias = Annotated[int, Uint(1)]
U16: TypeAlias = Annotated[int, Uint(2)]
U32: TypeAlias = Annotated[int, Uint(4)]
U64: TypeAlias = Annotated[int, Uint(8)]
U128: TypeAlias = Annotated[int, Uint(16)]
Data32: TypeAlias = Annotated[bytes, Data(32)]
Digest: TypeAlias = Annotated[bytes, TAGGED_32]
SymKey: TypeAlias = Annotated[bytes, TAGGED_32]
PubKey: TypeAlias = Annotated[bytes, CURVE_KEY]
PrivKey: TypeAlias = Annotated[bytes, CURVE_KEY]
Sig: TypeAlias = Annotated[bytes, V0(Data(64))]


class ObjectRef(Struct):
    """An object's ID and the key that opens it. A read cap is one of these.

    Raises `MalformedError` unless both are 32 bytes.
    """

    id: Digest
    key: SymKey

    def __post_init__(self) -> None:
        if not len(self.id) == len(self.key) == 32:
            raise MalformedError("an ObjectRef's id and key must be 32 bytes each")


class OverlayId(Choice, kinds={"Outer": Data32, "Inner": Data32, "Global": None}):
    """The name of a store's network."""


Refs: TypeAlias = ObjectRef | Iterable[ObjectRef]


def ref_tuple(refs: Refs) -> tuple[ObjectRef, ...]:
    """Accept one reference wherever a list of them is expected."""
    return (refs,) if isinstance(refs, ObjectRef) else tuple(refs)
