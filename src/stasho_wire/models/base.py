"""Reading is tolerant: unknown fields and values survive, and nothing is coerced."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.alias_generators import to_camel

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.jsjson import parse_json, stringify
from stasho_wire.limits import DEFAULT_LIMITS, Limits

# JavaScript reads 2 and 2.0 alike.
Number: TypeAlias = int | float


class WireModel(BaseModel):
    """A frozen record. Unknown fields are in `model_extra`."""

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        extra="allow",
        validate_by_name=True,
        hide_input_in_errors=True,
        defer_build=True,
    )

    @classmethod
    def parse(cls, data: object, *, limits: Limits = DEFAULT_LIMITS) -> Self:
        """Read the wire form: JSON text, its bytes, or a mapping."""
        if isinstance(data, bytes | str):
            data = parse_json(data, cls.__name__, limits)
        return cls._from_value(data)

    @classmethod
    def _from_value(cls, value: object) -> Self:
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
            return cls._with_unpaired_names(value, [(p["loc"], p["input"]) for p in problems])
        raise MalformedError(describe(cls.__name__, failure))

    @classmethod
    def _with_unpaired_names(cls, value: object, names: list[tuple[Any, str]]) -> Self:
        """pydantic refuses a field name holding half an emoji, so those go around it."""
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
        given = self.model_fields_set
        wire = {
            field.alias or name: _to_wire(getattr(self, name))
            for name, field in type(self).model_fields.items()
            if name in given
        }
        return wire | (self.model_extra or {})

    def to_json(self) -> str:
        return stringify(self.to_wire(), exact=False)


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
