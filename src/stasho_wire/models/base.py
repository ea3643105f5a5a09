"""The base of every model. Unknown fields and values survive reading, and nothing is coerced."""

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, ValidationError
from pydantic.alias_generators import to_camel
from pydantic_core.core_schema import SerializationInfo, wrap_serializer_function_ser_schema

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.primitives.jsjson import parse_json, stringify
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits

# JavaScript reads 2 and 2.0 alike.
Number: TypeAlias = int | float


def _dump(model: object, dump: Callable[[object], Any], info: SerializationInfo) -> Any:
    """By alias, dump only the wire form's fields. A node fails at a grant with an added null."""
    fields = dump(model)
    # `model_copy` checks nothing, so pydantic can bring a value here that is no model.
    if not info.by_alias or not isinstance(model, WireModel):
        return fields
    wire = model.to_wire()
    return {name: value for name, value in fields.items() if name in wire}


class WireModel(BaseModel):
    """A frozen record. Unknown fields are in `model_extra`.

    A dump by alias is the wire form, as from `to_wire`. A default dump has every field under
    its Python name. Like any pydantic model, the constructor raises `ValidationError`.
    """

    # No `defer_build`: before pydantic 2.14, a deferred build breaks when threads race to it.
    model_config = ConfigDict(
        frozen=True,
        strict=True,
        extra="allow",
        validate_by_name=True,
        hide_input_in_errors=True,
    )

    @classmethod
    def parse(cls, data: object, *, limits: Limits = DEFAULT_LIMITS) -> Self:
        """Read the wire form: JSON text, its bytes, or a mapping.

        Raises `MalformedError`, which names the bad field, or `LimitError` for JSON past `limits`.
        """
        if isinstance(data, bytes | str):
            data = parse_json(data, cls.__name__, limits)
        return cls._from_value(data)

    @classmethod
    def _from_value(cls, value: object) -> Self:
        """Read a value that is already parsed. Unlike `parse`, this never takes a str as JSON."""
        if type(value) is not dict and isinstance(value, Mapping):
            value = dict(value)
        try:
            model: Self = cls.__pydantic_validator__.validate_python(value, by_name=False)
        except ValidationError as error:
            failure = error
        else:
            return model
        problems = failure.errors()
        if all(problem["type"] == "string_unicode" for problem in problems):
            names = [(problem["loc"], problem["input"]) for problem in problems]
            return cls._with_surrogate_names(value, names)
        raise MalformedError(describe(cls.__name__, failure))

    @classmethod
    def _with_surrogate_names(cls, value: object, names: list[tuple[Any, str]]) -> Self:
        """pydantic refuses a name with a lone surrogate. Validate without those, then add them."""
        value = copy.deepcopy(value)
        try:
            removed = [_descend(value, path).pop(name) for path, name in names]
        except (LookupError, AttributeError, TypeError):
            raise MalformedError(f"{cls.__name__} has an unreadable name") from None
        model = cls._from_value(value)
        for (path, name), item in zip(names, removed, strict=True):
            _descend(model, path).model_extra[name] = item
        return model

    def to_wire(self) -> dict[str, Any]:
        """The wire form, with exactly the fields that were read or set."""
        given, unknown = self.model_fields_set, self.model_extra or {}
        wire = {}
        for name, field in type(self).model_fields.items():
            # pydantic also counts a field as given when an unknown one has its Python name.
            if name in given and (name not in unknown or getattr(self, name) is not None):
                wire[field.alias or name] = _to_wire(getattr(self, name))
        return wire | unknown

    def to_json(self) -> str:
        """The wire form as JSON text. Raises `MalformedError` if a field was set to non-JSON."""
        return stringify(self.to_wire(), exact=False)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler, /) -> Any:
        # Unlike `@model_serializer`, this leaves the JSON Schema of a dump as the fields give it.
        schema = handler(source)
        model: Any = handler.resolve_ref_schema(schema)
        model.setdefault("serialization", wrap_serializer_function_ser_schema(_dump, info_arg=True))
        return schema


class CamelModel(WireModel):
    """A record whose wire names are camelCase."""

    model_config = ConfigDict(alias_generator=to_camel)


class SecretModel(CamelModel):
    """A record that holds plaintext, so that its repr shows only the `_shown` fields."""

    _shown: ClassVar[tuple[str, ...]] = ()

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        return ((name, getattr(self, name)) for name in self._shown)


def describe(what: str, error: ValidationError) -> str:
    """The first problem's place and cause, without the value."""
    problem = error.errors(include_input=False)[0]
    # A union adds its members' type names to the path.
    steps = [quoted(str(step))[1:-1] for step in problem["loc"] if not _is_type_name(step)]
    return f"{'.'.join([what, *steps])}: {problem['msg']}"


def _is_type_name(step: int | str) -> bool:
    return isinstance(step, str) and (step in ("str", "int", "float") or "[" in step)


def _descend(value: Any, path: tuple[int | str, ...]) -> Any:
    """Follow a `path` of wire names and list indexes into a model, or into plain data."""
    for step in path:
        if isinstance(value, WireModel):
            fields = type(value).model_fields.items()
            value = next(getattr(value, name) for name, f in fields if (f.alias or name) == step)
        else:
            value = value[step]
    return value


def _to_wire(value: object) -> object:
    if isinstance(value, WireModel):
        return value.to_wire()
    return [_to_wire(item) for item in value] if isinstance(value, list) else value
