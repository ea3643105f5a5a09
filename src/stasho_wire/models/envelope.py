"""The encrypted part of a record, versions 1 to 3."""

from typing import Annotated, Any, TypeAlias

from pydantic import Field

from stasho_wire.models.base import Number, WireModel


class Envelope(WireModel):
    """AES-256-GCM ciphertext, and its data key wrapped once for each recipient.

    The slots in `deks` are `user`, `backend` and `session` in v1; `user`, `backend`
    and `encryption` in v2; `user` and `encryption` in v3.
    """

    v: Number
    alg: str
    ct: str
    iv: str
    tag: str
    deks: dict[str, Any]


# A deleted project's envelope can be anything, so a bad one is refused only when it is opened.
Sealed: TypeAlias = Annotated[Envelope | Any, Field(union_mode="left_to_right")]
