"""Checks on what a caller passes. Each error names the argument, and never quotes its value."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, TypeVar

from stasho_wire.errors import MalformedError

Buffer: TypeAlias = bytes | bytearray | memoryview
_T = TypeVar("_T")


def wrong_type(value: object, name: str, expected: str) -> MalformedError:
    given = type(value).__name__
    if expected.endswith(f" {given}"):  # such as another library's Triple
        given = f"{type(value).__module__}.{given}"
    return MalformedError(f"{name} must be {expected}, not {given}")


def as_type(value: object, expected: type[_T], name: str) -> _T:
    if not isinstance(value, expected):
        article = "an" if expected.__name__[0] in "AEIOaeio" else "a"
        raise wrong_type(value, name, f"{article} {expected.__name__}")
    return value


def as_bytes(value: object, name: str, size: int | None = None) -> bytes:
    """Check an argument that must be bytes, or exactly `size` bytes."""
    if not isinstance(value, Buffer):
        raise wrong_type(value, name, "bytes")
    data = bytes(value)
    if size is not None and len(data) != size:
        raise MalformedError(f"{name} has {len(data)} bytes, not {size}")
    return data


def as_key(value: object, name: str) -> bytes:
    """An ID or key of 32 bytes. An `X25519Key` stays one."""
    data = as_bytes(value, name, 32)
    return value if isinstance(value, bytes) else data


def as_tuple(values: object, name: str, check: Callable[[Any, str], _T]) -> tuple[_T, ...]:
    """Check each item. Text and bytes are refused, since they are one value and not many."""
    if isinstance(values, str | Buffer) or not isinstance(values, Iterable):
        raise wrong_type(values, name, "a list")
    return tuple(check(value, f"each of {name}") for value in values)


def check_callable(value: object, name: str) -> None:
    if not callable(value):
        raise wrong_type(value, name, "a function")


def check_blocks(value: object, name: str = "blocks", method: str = "__getitem__") -> None:
    """Any object that is indexed as a dict is will do, so a caller can fetch blocks on demand."""
    is_sequence = isinstance(value, str | Buffer | list | tuple)
    if is_sequence or not hasattr(value, method):
        raise wrong_type(value, name, "a mapping of block ID to bytes")
