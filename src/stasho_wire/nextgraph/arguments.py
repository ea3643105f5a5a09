"""Public functions have their arguments checked against their own annotations.

So a function's body can rely on its types, and a caller's mistake gets a `MalformedError` that
names the argument. No error quotes the value, which may be a key.

    bytes                    any buffer, which the function receives as bytes
    Iterable[T]              each item is checked, and the function receives a tuple
    Annotated[T, a codec]    the value must also encode, which checks its size
    Annotated[T, "a text"]   only the outer type is checked, and the text describes it
"""

import inspect
from collections.abc import Callable, Iterable, Sequence
from functools import cache, wraps
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    ParamSpec,
    Protocol,
    TypeAlias,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph.encoding.bare import Buffer, Codec

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


class BlockSource(Protocol):
    """A dict, or anything that raises `KeyError` as one does, so blocks can be fetched lazily."""

    def __getitem__(self, block_id: bytes, /) -> Buffer: ...


Blocks: TypeAlias = Annotated[BlockSource, "a mapping of block ID to bytes"]


def checked(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Decorate a function, so that each argument that a caller passes is checked."""
    by_position = inspect.getfullargspec(function).args

    @cache  # Made at the first call, because a method's annotations may name its own class.
    def rules() -> dict[str, _Rule]:
        hints = get_type_hints(function, include_extras=True)
        return {name: _Rule(hints[name]) for name in hints if name != "return"}

    def apply(name: str, value: object) -> Any:
        rule = rules().get(name)
        return rule.apply(value, name) if rule else value

    @wraps(function)
    def checking(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        # Surplus arguments are passed on, for Python to refuse in its usual way.
        positional: Any = [*map(apply, by_position, args), *args[len(by_position) :]]
        named: Any = {name: apply(name, value) for name, value in kwargs.items()}
        return function(*positional, **named)

    return checking


def check(value: object, hint: Any, name: str) -> Any:
    """Return the value in the form that `hint` promises, or raise `MalformedError`."""
    return _rule_for(hint).apply(value, name)


class _Rule:
    """What one annotation accepts, worked out once."""

    def __init__(self, hint: Any) -> None:
        self._expected = _describe(hint)
        self._constants: list[object] = []
        self._classes: list[type] = []  # those whose instances need no further check
        self._takes_blocks = self._takes_iterable = False
        self._item: _Rule | None = None
        self._codecs: list[tuple[type, Codec]] = []
        self._add(hint, check_items=True)
        # A function that is annotated with `Buffer` takes one as it is, to save a copy.
        self._copies_buffers = bytes in self._classes and memoryview not in self._classes

    def apply(self, value: Any, name: str) -> Any:
        if self._copies_buffers and isinstance(value, bytearray | memoryview):
            value = bytes(value)
        for cls, codec in self._codecs:
            if isinstance(value, cls):
                codec.encode(value, name)
        if isinstance(value, tuple(self._classes)) or value in self._constants:
            return value
        # Python can index a list and iterate over text, but neither is what these hints mean.
        if self._takes_blocks and hasattr(value, "__getitem__") and not isinstance(value, Sequence):
            return value
        if (
            self._takes_iterable
            and isinstance(value, Iterable)
            and not isinstance(value, str | Buffer)
        ):
            if self._item is None:
                return value
            return tuple(self._item.apply(item, f"each of {name}") for item in value)
        given = type(value).__name__
        if self._expected.endswith(f" {given}"):  # another library's class of the same name
            given = f"{type(value).__module__}.{given}"
        raise MalformedError(f"{name} must be {self._expected}, not {given}")

    def _add(self, hint: Any, check_items: bool) -> None:
        origin, arguments = get_origin(hint) or hint, get_args(hint)
        if origin in (Union, UnionType):
            for option in arguments:
                self._add(option, check_items)
        elif origin is Annotated:
            self._add(arguments[0], check_items=False)
            if isinstance(arguments[1], Codec):
                self._codecs.append((arguments[0], arguments[1]))
        elif origin is Literal:
            self._constants += arguments
        elif origin is BlockSource:
            self._takes_blocks = True
        elif origin is Iterable:
            self._takes_iterable = True
            self._item = _Rule(arguments[0]) if check_items else None
        else:
            self._classes.append(origin)


_rule_for = cache(_Rule)


def _describe(hint: Any) -> str:
    origin, arguments = get_origin(hint) or hint, get_args(hint)
    if origin is Annotated:
        return arguments[1] if isinstance(arguments[1], str) else _describe(arguments[0])
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(map(_describe, arguments)))
    if origin is Literal:
        return " or ".join(map(repr, arguments))
    article = "an" if origin.__name__[0] in "AEIOaeio" else "a"
    return _PLAIN_NAMES.get(origin, f"{article} {origin.__name__}")


_PLAIN_NAMES: dict[object, str] = {
    bytes: "bytes",
    bytearray: "bytes",
    memoryview: "bytes",
    str: "a string",
    Iterable: "a list",
    Callable: "a function",
    NoneType: "None",
}
