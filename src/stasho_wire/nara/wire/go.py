"""JSON as Go's encoding/json spells it, because nara hashes and signs that spelling.

Writing is compact, in a fixed order, with bytes in base64 and five characters escaped.
Reading ignores unknown fields, and takes a null or absent field as its zero value.
A caller's JSON is never parsed and written again: order, numbers and escapes survive.
"""

import json
import re
from binascii import b2a_base64
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Self, TypeAlias, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationError,
    model_serializer,
    model_validator,
)
from pydantic_core import PydanticSerializationError, from_json

from stasho_wire.errors import MalformedError

# pydantic decodes base64 several times as fast as binascii. It also takes unpadded and URL-safe
# text, which Go refuses, so `_decode_base64` checks for those first.
_LENIENT_BASE64 = TypeAdapter(bytes, config=ConfigDict(val_json_bytes="base64")).validator

_ESCAPES = [(char.encode(), b"\\u%04x" % ord(char)) for char in "<>&\u2028\u2029"]
_SPACE = b" \t\r\n"
_ALL_BUT_QUOTES_AND_SPACE = bytes(range(256)).translate(None, b'"' + _SPACE)
_HIGH_BYTES_TO_X = bytes(range(128)) + b"X" * 128
_SURROGATE_ESCAPE = re.compile(rb"\\u[dD]")
_MEMBER_NAME = re.compile(r'\s*[{,]\s*("(?:[^"\\]|\\.)*")\s*:\s*')


class WrongTypeError(MalformedError, TypeError):
    """A value cannot be taken as bytes, JSON or headers. The text never shows the value."""


def encode_base64(data: bytes) -> str:
    """Standard padded base64, on one line."""
    return b2a_base64(data, newline=False).decode()


def _decode_base64(text: object) -> object:
    if not isinstance(text, str):
        return text
    if len(text) % 4 or "-" in text or "_" in text:
        raise ValueError("not standard padded base64")
    return _LENIENT_BASE64.validate_python(text)


def binary(value: object, what: str) -> bytes:
    """bytes, given as they are or as base64 text. Raises `MalformedError`, naming `what`."""
    try:
        value = _decode_base64(value)
    except ValueError:
        raise MalformedError(f"{what} is not base64") from None
    if not isinstance(value, bytes | bytearray | memoryview):
        raise WrongTypeError(f"{what} must be bytes or base64 text")
    return bytes(value)


# Go signs a nil slice as null and an empty one as "", so the two are kept apart.
Binary: TypeAlias = Annotated[
    bytes | None,
    BeforeValidator(_decode_base64),
    PlainSerializer(encode_base64, when_used="json-unless-none"),
    Field(repr=False),
]
Int64: TypeAlias = Annotated[int, Field(ge=-(2**63), lt=2**63)]

_Value = TypeVar("_Value")
OmitEmpty: TypeAlias = Annotated[_Value, "omitempty"]  # As in Go, it is not written while empty.


class GoModel(BaseModel):
    """A frozen Go struct. Its fields are written in the order in which they are declared."""

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        validate_by_name=True,
        serialize_by_alias=True,
        hide_input_in_errors=True,
    )

    @classmethod
    def parse(cls, data: bytes | str | Mapping[str, Any]) -> Self:
        """Read the wire form: JSON text, its bytes, or a mapping. Raises `MalformedError`."""
        if isinstance(data, Mapping):
            return cls._from_value(dict(data))
        text = bytes(data) if isinstance(data, memoryview) else data
        try:
            value = from_json(text, allow_inf_nan=False)
        except (ValueError, TypeError) as error:
            raise MalformedError(f"{cls.__name__} is not JSON: {error}") from None
        return cls._from_value(value)

    def to_bytes(self) -> bytes:
        """The bytes that Go writes for this value."""
        return self._to_json()

    @classmethod
    def _from_value(cls, value: object) -> Self:
        try:
            return cls.model_validate(value, by_name=False)
        except ValidationError as error:
            problem = error.errors(include_input=False)[0]
            place = ".".join(map(str, (cls.__name__, *problem["loc"])))
            raise MalformedError(f"{place}: {problem['msg']}") from None

    def _to_json(self, fields: set[str] | None = None) -> bytes:
        try:
            return escape(self.__pydantic_serializer__.to_json(self, include=fields))
        except PydanticSerializationError:
            raise MalformedError("a text field holds half a surrogate pair") from None

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, value: object) -> object:
        if not isinstance(value, dict):
            return value
        return {name: item for name, item in value.items() if item is not None}

    @model_serializer(mode="wrap")
    def _without_empty_members(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        optional = _optional_members(type(self))
        members = serialize(self)
        return {name: item for name, item in members.items() if item or name not in optional}


@cache
def _optional_members(model: type[GoModel]) -> set[str]:
    """The names on the wire of a model's `OmitEmpty` fields."""
    fields = model.model_fields.items()
    return {field.alias or name for name, field in fields if "omitempty" in field.metadata}


def data_bytes(data: object) -> bytes:
    """The caller's data: bytes and text as written, all else as JSON. Raises `MalformedError`."""
    if isinstance(data, bytes | bytearray | memoryview):
        return bytes(data)
    if isinstance(data, str):
        return utf8(data, "the stash's data")
    try:
        text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except TypeError as error:
        raise WrongTypeError(f"the stash's data is not a JSON value: {error}") from None
    except (ValueError, RecursionError) as error:
        raise MalformedError(f"the stash's data is not a JSON value: {error}") from None
    return utf8(text, "the stash's data")


def utf8(text: str, what: str) -> bytes:
    """The text's bytes. Raises `MalformedError`, naming `what`, if it has no UTF-8 form."""
    try:
        return text.encode()
    except UnicodeEncodeError:
        raise MalformedError(f"{what} holds half a surrogate pair") from None


def escape(text: bytes) -> bytes:
    """JSON text with the five characters escaped that Go always escapes."""
    for char, escaped in _ESCAPES:
        if char[0] in text:  # Looking for one byte is far quicker than replacing nothing.
            text = text.replace(char, escaped)
    return text


def compact(text: bytes, what: str) -> bytes:
    """JSON text as Go embeds it: escaped, without whitespace, and otherwise as written.

    Raises `MalformedError`, naming `what`, unless it is one JSON value.
    """
    check_json(text, what)
    # Splitting at quotes separates strings from the rest, once escaped quotes and backslashes
    # are out of the way. Bytes 0 and 1 stand in for them, as valid JSON never holds those.
    masked = text.replace(b"\\\\", b"\0").replace(b'\\"', b"\1") if b"\\" in text else text
    quotes_and_spaces = masked.translate(None, _ALL_BUT_QUOTES_AND_SPACE).replace(b'""', b"")
    has_space_outside_strings = any(quotes_and_spaces.split(b'"')[::2])
    if has_space_outside_strings:
        parts = masked.split(b'"')
        outside_strings = b'"'.join(parts[::2])
        parts[::2] = outside_strings.translate(None, _SPACE).split(b'"')
        text = b'"'.join(parts).replace(b"\1", b'\\"').replace(b"\0", b"\\\\")
    return escape(text)


def check_json(text: bytes, what: str) -> None:
    """Raise `MalformedError`, naming `what`, unless Go would take the text for one JSON value."""
    # Inside a string Go allows invalid UTF-8 and lone surrogates, which our parser refuses.
    # So the parser checks a copy in which those are replaced.
    if not text.isascii():
        text = text.translate(_HIGH_BYTES_TO_X)
    if b"\\" in text:
        text = _SURROGATE_ESCAPE.sub(rb"\\u0", text)
    try:
        # Unlike json.loads, this has a depth limit that no other package can raise.
        from_json(text, allow_inf_nan=False, cache_strings="keys")
    except ValueError as error:
        raise MalformedError(f"{what} is not JSON: {error}") from None


def raw_members(text: bytes, what: str) -> dict[str, bytes]:
    """The members of a JSON object, each as it is written. Raises as `check_json` does."""
    check_json(text, what)
    characters = text.decode("latin-1")  # One character for each byte keeps the offsets equal.
    decoder = json.JSONDecoder(parse_int=len)  # Only a value's end matters, and `int` has limits.
    members, end = {}, 0
    while name := _MEMBER_NAME.match(characters, end):
        _, end = decoder.raw_decode(characters, name.end())
        members[json.loads(name[1])] = text[name.end() : end]
    return members
