"""A wrong argument is refused at the call, by name, before it can fail somewhere obscure."""

import math
from collections.abc import Collection
from ipaddress import ip_address

from stasho_wire.errors import MalformedError, quoted

BYTES = (bytes, bytearray, memoryview)


class WrongTypeError(MalformedError, TypeError):
    """An argument has the wrong type. The text names the argument, and never shows its value."""

    @classmethod
    def of(cls, name: str, value: object, wanted: str) -> "WrongTypeError":
        """The error for the argument `name`, which is `value` and should be `wanted`."""
        return cls(f"{name} must be {wanted}, not {type(value).__name__}")


def check_type(name: str, value: object, *kinds: type) -> None:
    """Raise `WrongTypeError` unless the value is of one of these kinds."""
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds).replace("NoneType", "None")
        raise WrongTypeError.of(name, value, wanted)


def check_callable(name: str, value: object) -> None:
    """Raise `WrongTypeError` unless the value can be called."""
    if not callable(value):
        raise WrongTypeError.of(name, value, "a function")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Raise `MalformedError` unless the value is one of the choices."""
    check_type(name, value, str)
    if value not in choices:
        raise MalformedError(f"{name} {quoted(value)} is not one of {', '.join(choices)}")


def check_number(name: str, value: float, at_least: float = -math.inf) -> None:
    """Raise `MalformedError` unless the value is a finite number, no less than `at_least`."""
    check_type(name, value, int, float)
    if not -math.inf < value < math.inf:
        raise MalformedError(f"{name} must be finite")
    if value < at_least:
        raise MalformedError(f"{name} must be at least {at_least}")


def check_address(name: str, value: str) -> None:
    """Raise `MalformedError` unless the value is empty, or an IP address and nothing more."""
    check_type(name, value, str)
    try:
        if value:
            ip_address(value.replace("%", "/"))  # A zone, after a %, could be any text.
    except ValueError:
        raise MalformedError(f"{name} {quoted(value)} is not an IP address") from None
