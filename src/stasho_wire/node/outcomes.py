"""What became of a message that was sent to a node, and what to do about it."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

Status: TypeAlias = Literal["processed", "rejected", "not_sent", "unknown", "conflict"]

TRY_AGAIN = "send it again, which is safe"

FORGOTTEN_COPY = 504
# Another writer can cause these, by a tied date, a revocation or a FORGET. A new draft may pass.
RACE_CODES = (-1, 2, 101, 501)

_NEW_DRAFT = "then make a new draft, since this one stays rejected"
_REASONS: dict[int | None, str] = {
    -1: "the node failed on it, as at a tied date or a grant with a null filter: make a new draft",
    0: "its format is invalid: make it with an Editor, which also escapes what a node garbles",
    1: "its signature is invalid: sign it with the network scheme, by the draft's sender",
    2: f"its sender has no grant that admits it: have the wallet grant one, {_NEW_DRAFT}",
    3: f"the node cannot get its stored content: pass the bytes in files=, {_NEW_DRAFT}",
    4: f"the node cannot get the file: pass it in files=, or have it on IPFS, {_NEW_DRAFT}",
    5: f"the owner's token balance is too low: fund the owner, not the sender, {_NEW_DRAFT}",
    6: f"the owner's credit is too low: fund the owner, not the sender, {_NEW_DRAFT}",
    100: "the amend has no ref: make it with finish_deployment",
    101: "the node does not have the amend's original: send that first",
    102: "it amends an amend: make one that names the creation",
    200: "the node does not have the STORE that it updates: send that first",
    201: "it updates an update: make one that names the first STORE",
    202: "the node does not take this payment method: make a new STORE, paid by credit",
    500: "the FORGET names no target: make one that does",
    501: "a target is unknown, rejected or already forgotten, which fails the whole FORGET: "
    "fetch the history again, and forget only what it has",
    502: "a FORGET cannot be forgotten: make one without that target",
    503: "a VM depends on a target: forget the VM first",
    FORGOTTEN_COPY: "this message was forgotten, and cannot come back: make a new draft",
}


@dataclass(frozen=True)
class Outcome:
    """What became of one message. Unless it was processed, `reason` says why and what to do.

    `status` is one of these:

    - "processed": the node serves it.
    - "conflict": another writer has changed its record. It may or may not have been sent.
    - "rejected": the node refused it, with `error_code` and `details` if it gave them.
    - "not_sent": the node was down, its file is missing, or a message before it failed.
    - "unknown": it was sent, and the node did not say what became of it.
    """

    item_hash: str
    status: Status
    error_code: int | None = None
    reason: str | None = None
    details: Any = field(default=None, hash=False)


def rejection(item_hash: str, error_code: object, details: object = None) -> Outcome:
    """The outcome of a message that a node rejected with `error_code`."""
    code = error_code if isinstance(error_code, int) else None
    reason = _REASONS.get(code, "the node rejected it: see details")
    return Outcome(item_hash, "rejected", code, reason, details)
