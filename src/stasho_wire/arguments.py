"""An argument of the wrong type gets an error that names it."""

from types import NoneType
from typing import Any, get_args

from stasho_wire.errors import MalformedError


def require(value: object, kind: Any, name: str) -> None:
    """Raise `MalformedError` unless `value` is a `kind`, which is a class or a union of classes.

    The error names the argument and both types. It never shows the value, which may be a key.
    """
    if not isinstance(value, kind):
        *others, last = map(_type_name, get_args(kind) or [kind])
        wanted = f"{', '.join(others)} or {last}" if others else last
        article = "an" if wanted[0] in "AEIOUaeiou" else "a"
        raise MalformedError(f"{name} must be {article} {wanted}, not {_type_name(type(value))}")


def require_bytes(value: Any, name: str) -> None:
    """Raise `MalformedError` unless `value` is bytes, or another buffer such as a bytearray."""
    try:
        memoryview(value).release()
    except TypeError:
        raise MalformedError(f"{name} must be bytes, not {_type_name(type(value))}") from None


def _type_name(kind: object) -> str:
    return "None" if kind is NoneType else getattr(kind, "__name__", str(kind))
