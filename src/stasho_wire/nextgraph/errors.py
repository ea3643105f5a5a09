"""The one error that is this format's own, and how an error comes to name its place."""

from stasho_wire.errors import ContentUnavailableError, StashoWireError


class MissingBlockError(ContentUnavailableError):
    """A block that is needed was not supplied. Fetch `block_id` and try again."""

    block_id: bytes


def add_place(error: StashoWireError, kind: str, object_id: bytes = b"") -> None:
    """Put a place, such as "commit 12ab: ", in front of the error's text."""
    place = f"{kind} {object_id.hex()}: " if object_id else f"{kind}: "
    text = str(error)
    # An ID is named once, by the outermost kind: a read cap is also a commit and an object.
    for repeat in place, f"commit {object_id.hex()}: ", f"object {object_id.hex()}: ":
        text = text.removeprefix(repeat)
    error.args = (place + text,)


class within:  # noqa: N801 (named as contextlib names its context managers)
    """A context that adds a place to any `StashoWireError` raised inside it."""

    def __init__(self, kind: str, object_id: bytes = b"") -> None:
        self._kind, self._object_id = kind, object_id

    def __enter__(self) -> None:
        pass

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, StashoWireError):
            add_place(error, self._kind, self._object_id)


def without_traceback(error: StashoWireError) -> StashoWireError:
    """Prepare an error to be kept. Its traceback would keep alive all that was being decoded."""
    error.__context__ = None
    return error.with_traceback(None)
