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
from json.encoder import encode_basestring
from typing import Annotated, Any, ClassVar, Self, TypeAlias

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import from_json

from stasho_wire.errors import MalformedError
from stasho_wire.nara.arguments import BYTES, WrongTypeError

# pydantic decodes base64 several times as fast as binascii. It also takes unpadded and URL-safe
# text, which Go refuses, so `_decode_base64` checks for those first.
_LENIENT_BASE64 = TypeAdapter(bytes, config=ConfigDict(val_json_bytes="base64")).validator

_ESCAPES = [(char.encode(), b"\\u%04x" % ord(char)) for char in "<>&\u2028\u2029"]
_SPACE = b" \t\r\n"
_ALL_BUT_QUOTES_AND_SPACE = bytes(range(256)).translate(None, b'"' + _SPACE)
_HIGH_BYTES_TO_X = bytes(range(128)) + b"X" * 128
_SURROGATE_ESCAPE = re.compile(rb"\\u[dD]")
_MEMBER_NAME = re.compile(r'[{,]("(?:[^"\\]|\\.)*"):')


def encode_base64(data: bytes) -> bytes:
    """Standard padded base64, on one line."""
    return b2a_base64(data, newline=False)


def _decode_base64(text: object) -> object:
    if not isinstance(text, str):
        return text
    if len(text) % 4 or "-" in text or "_" in text:
        raise ValueError("not standard padded base64")
    return _LENIENT_BASE64.validate_python(text)


def binary(value: object, what: str) -> bytes:
    """Bytes, given as they are or as base64 text. Raises `MalformedError`."""
    try:
        value = _decode_base64(value)
    except ValueError:
        raise MalformedError(f"{what} is not base64") from None
    if not isinstance(value, BYTES):
        raise WrongTypeError.of(what, value, "bytes or base64 text")
    return bytes(value)


# Go signs a nil slice as null and an empty one as "", so the two are kept apart.
Binary: TypeAlias = Annotated[bytes | None, BeforeValidator(_decode_base64), Field(repr=False)]
Int64: TypeAlias = Annotated[int, Field(ge=-(2**63), lt=2**63)]


class GoModel(BaseModel):
    """A frozen Go struct. `_layout` lists its wire names in order; `?` marks `omitempty`."""

    model_config = ConfigDict(
        frozen=True, strict=True, validate_by_name=True, hide_input_in_errors=True
    )

    _layout: ClassVar[str]

    @classmethod
    def parse(cls, data: bytes | bytearray | memoryview | str | Mapping[str, Any]) -> Self:
        """Read the wire form: JSON text, its bytes, or a mapping. Raises `MalformedError`."""
        if not isinstance(data, (*BYTES, str, Mapping)):
            raise WrongTypeError(
                f"{cls.__name__} is not JSON: data must be bytes, text or a mapping,"
                f" not {type(data).__name__}"
            )
        try:
            if isinstance(data, Mapping):
                value = dict(data)
            else:
                text = bytes(data) if isinstance(data, memoryview) else data
                value = from_json(text, allow_inf_nan=False)
        except (ValueError, TypeError) as error:
            raise MalformedError(f"{cls.__name__} is not JSON: {error}") from None
        return cls._from_value(value)

    @classmethod
    def _from_value(cls, value: object) -> Self:
        try:
            model: Self = cls.__pydantic_validator__.validate_python(value, by_name=False)
        except ValidationError as error:
            problem = error.errors(include_input=False)[0]
            place = ".".join(map(str, (cls.__name__, *problem["loc"])))
            raise MalformedError(f"{place}: {problem['msg']}") from None
        return model

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, value: object) -> object:
        if not isinstance(value, dict):
            return value
        return {name: item for name, item in value.items() if item is not None}

    def to_bytes(self) -> bytes:
        """The bytes that Go writes for this value."""
        return self._spell(self._layout)

    def _spell(self, layout: str) -> bytes:
        members = [
            label + _spell_value(value)
            for label, attribute, omit_empty in _members(type(self), layout)
            if (value := getattr(self, attribute)) or not omit_empty
        ]
        return b"{%b}" % b",".join(members)


@cache
def _members(model: type[GoModel], layout: str) -> list[tuple[bytes, str, bool]]:
    attributes = {field.alias: name for name, field in model.model_fields.items()}
    names = [(entry.rstrip("?"), entry.endswith("?")) for entry in layout.split()]
    return [(b'"%b":' % name.encode(), attributes.get(name, name), omit) for name, omit in names]


def _spell_value(value: object) -> bytes:
    if isinstance(value, str):
        if value.isascii() and not ("<" in value or ">" in value or "&" in value):
            return encode_basestring(value).encode()
        return escape(utf8(encode_basestring(value), "a text field"))
    if isinstance(value, bytes):
        return b'"%b"' % encode_base64(value)
    if type(value) is int:
        return b"%d" % value
    if isinstance(value, GoModel):
        return value.to_bytes()
    if isinstance(value, tuple):
        return b"[%b]" % b",".join(map(_spell_value, value))
    return json.dumps(value).encode()


def data_bytes(data: object) -> bytes:
    """The caller's data: bytes and text as written, all else as JSON. Raises `MalformedError`."""
    if isinstance(data, BYTES):
        return bytes(data)
    if not isinstance(data, str):
        try:
            data = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        except (TypeError, ValueError, RecursionError) as error:
            kind = WrongTypeError if isinstance(error, TypeError) else MalformedError
            raise kind(f"the stash's data is not a JSON value: {error}") from None
    return utf8(data, "the stash's data")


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
    # Inside a string Go allows invalid UTF-8 and lone surrogates, which our parser refuses.
    # So the parser checks a copy in which those are replaced.
    blind = text if text.isascii() else text.translate(_HIGH_BYTES_TO_X)
    if b"\\" in text:
        blind = _SURROGATE_ESCAPE.sub(rb"\\u0", blind)
    try:
        # Unlike json.loads, this has a depth limit that no other package can raise.
        from_json(blind, allow_inf_nan=False, cache_strings="keys")
    except ValueError as error:
        raise MalformedError(f"{what} is not JSON: {error}") from None
    # Splitting at quotes separates strings from the rest, once escaped quotes and backslashes
    # are out of the way. Bytes 0 and 1 stand in for them, as valid JSON never holds those.
    masked = text.replace(b"\\\\", b"\0").replace(b'\\"', b"\1") if b"\\" in text else text
    skeleton = masked.translate(None, _ALL_BUT_QUOTES_AND_SPACE).replace(b'""', b"")
    if any(skeleton.split(b'"')[::2]):  # Is there whitespace outside the strings?
        parts = masked.split(b'"')
        parts[::2] = b'"'.join(parts[::2]).translate(None, _SPACE).split(b'"')
        text = b'"'.join(parts).replace(b"\1", b'\\"').replace(b"\0", b"\\\\")
    return escape(text)


def raw_members(compacted: bytes) -> dict[str, bytes]:
    """The members of an object that `compact` has passed, each as it is written."""
    text, members, end = compacted.decode("latin-1"), {}, 0
    while name := _MEMBER_NAME.match(text, end):
        _, end = json.JSONDecoder(parse_int=len).raw_decode(text, name.end())
        members[json.loads(name[1])] = compacted[name.end() : end]
    return members
