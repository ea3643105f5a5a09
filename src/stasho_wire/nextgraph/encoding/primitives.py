"""The values that every layout is made of. IDs and keys are plain bytes, without their tag."""

from collections.abc import Iterable
from typing import Annotated, TypeAlias

from stasho_wire.nextgraph.arguments import as_bytes, as_tuple, as_type
from stasho_wire.nextgraph.encoding.bare import V0, Codec, Data, Reader, Uint, Writer
from stasho_wire.nextgraph.encoding.schema import Choice, Struct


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

    def write(self, value: object, writer: Writer) -> None:
        writer.varint(isinstance(value, X25519Key))
        Data(32).write(value, writer)


TAGGED_32 = V0(Data(32))
CURVE_KEY = _CurveKey()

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
        object.__setattr__(self, "id", as_bytes(self.id, "ObjectRef.id", 32))
        object.__setattr__(self, "key", as_bytes(self.key, "ObjectRef.key", 32))


class OverlayId(Choice, kinds={"Outer": Data32, "Inner": Data32, "Global": None}):
    """The name of a store's network."""


def as_ref(value: object, name: str) -> ObjectRef:
    return as_type(value, ObjectRef, name)


def as_refs(refs: ObjectRef | Iterable[ObjectRef], name: str) -> tuple[ObjectRef, ...]:
    return as_tuple([refs] if isinstance(refs, ObjectRef) else refs, name, as_ref)
