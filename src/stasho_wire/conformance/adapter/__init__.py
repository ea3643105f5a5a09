"""This library's own adapter: each operation of the vectors, done by the library."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

import stasho_wire as sw
from stasho_wire.conformance.adapter import reading, writing
from stasho_wire.conformance.adapter.arguments import Json
from stasho_wire.errors import quoted
from stasho_wire.models.base import describe

_OPERATIONS = reading.operation.by_name | writing.operation.by_name
_ERRORS: dict[type[sw.StashoWireError], str] = {
    sw.MalformedError: "malformed",
    sw.InvalidKeyError: "invalid-key",
    sw.WrongKeyError: "wrong-key",
    sw.TamperedError: "tampered",
    sw.HashMismatchError: "hash-mismatch",
    sw.SignatureError: "bad-signature",
    sw.UnsupportedSignatureError: "unsupported",
    sw.ContentUnavailableError: "content-unavailable",
    sw.UnauthorizedError: "unauthorized",
    sw.UnusableInputError: "unusable",
    sw.WriteRefusedError: "refused",
}


def answer(operation: str, input: Mapping[str, Any]) -> Json:
    """The library's answer to a case: an `output`, or an `error` and its `detail`.

    Raises `MalformedError` if the operation is unknown, or `input` does not have its arguments.
    """
    if not isinstance(operation, str) or operation not in _OPERATIONS:
        raise sw.MalformedError(f"{quoted(operation)} is not an operation of the vectors")
    if not isinstance(input, Mapping):
        raise sw.MalformedError(f"the input of {operation} is not an object")
    try:
        return {"output": _OPERATIONS[operation](**input)}
    except ValidationError as error:
        raise sw.MalformedError(describe(f"the input of {operation}", error)) from None
    except tuple(_ERRORS) as error:
        kind = next(kind for cause, kind in _ERRORS.items() if isinstance(error, cause))
        return {"error": kind, "detail": str(error)}
