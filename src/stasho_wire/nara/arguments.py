"""Checking a caller's arguments against their annotations, so that a mistake fails at the call."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeAlias, TypeVar

from pydantic import ConfigDict, InstanceOf, ValidationError, validate_call

from stasho_wire.errors import MalformedError

Bytes: TypeAlias = bytes | InstanceOf[bytearray] | InstanceOf[memoryview]

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
_CONFIG = ConfigDict(
    strict=True, arbitrary_types_allowed=True, allow_inf_nan=False, defer_build=True
)


class WrongTypeError(MalformedError, TypeError):
    """An argument has the wrong type. The text names the argument, and never shows its value."""


def checked(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Have pydantic check each call's arguments, and turn its complaint into our own error.

    A wrong type raises `WrongTypeError`, and a wrong value `MalformedError`.
    """
    validated = validate_call(config=_CONFIG)(function)
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def call(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        try:
            return validated(*args, **kwargs)
        except ValidationError as error:
            raise _argument_error(error, names) from None

    return call


def checked_fields(cls: type[_Result]) -> type[_Result]:
    """Apply `checked` to the constructor of a dataclass."""
    cls.__init__ = checked(cls.__init__)  # type: ignore[method-assign]
    return cls


def _argument_error(error: ValidationError, names: list[str]) -> MalformedError:
    problem = error.errors()[0]
    if problem["type"] == "unexpected_positional_argument":
        return WrongTypeError("too many positional arguments")
    name = problem["loc"][0]
    if isinstance(name, int):  # pydantic counts positions, and those of `*args` run past the end.
        name = names[min(name, len(names) - 1)]
    text = f"{name}: {problem['msg']}"
    if problem["type"] == "literal_error" and isinstance(problem["input"], str):
        return MalformedError(text)
    if problem["type"] in ("value_error", "finite_number", "greater_than_equal"):
        return MalformedError(text)
    return WrongTypeError(text)
