"""What became of a message, and what to do about it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Status: TypeAlias = Literal["processed", "rejected", "not_sent", "unknown"]

FORGOTTEN_COPY = 504

_NEW_DRAFT = "then make a new draft, since this one stays rejected"
_REASONS = {
    -1: "the node failed on it: check the wallet's grants for a null filter, or try a new draft",
    0: "its format is invalid: make it with an Editor, which also escapes what a node garbles",
    1: "its signature is invalid: sign it with the network scheme, by the draft's sender",
    2: "its sender has no grant that admits it: have the wallet grant one, and send it again",
    3: "the node cannot get its stored content: pass the bytes in files=, and send it again",
    4: "the node cannot get the file: pass it in files=, or make its CID reachable on IPFS",
    5: f"the owner's token balance is too low: fund the owner, not the sender, {_NEW_DRAFT}",
    6: f"the owner's credit is too low: fund the owner, not the sender, {_NEW_DRAFT}",
    100: "the amend has no ref: make it with finish_deployment",
    101: "the node does not have the amend's original: send that first",
    102: "it amends an amend: make one that names the creation",
    200: "the node does not have the STORE that it updates: send that first",
    201: "it updates an update: make one that names the first STORE",
    202: "the node does not take this payment method: make a new STORE with payment='credit'",
    500: "the FORGET names no target: make one that does",
    501: "a target is unknown, rejected or already forgotten, which fails the whole FORGET: "
    "fetch the history again, and forget only what it has",
    502: "a FORGET cannot be forgotten: make one without that target",
    503: "a VM depends on a target: forget the VM first",
    FORGOTTEN_COPY: "this message was forgotten, and cannot come back: make a new draft",
}


@dataclass(frozen=True)
class Outcome:
    """What became of one message.

    `status` is `processed`; `rejected`, with the node's `error_code` if it gave one; `not_sent`,
    because something that it needs failed; or `unknown`, if the node never said. Unless it was
    processed, `reason` says why and what to do.
    """

    item_hash: str
    status: Status
    error_code: int | None = None
    reason: str | None = None


def rejection(item_hash: str, code: object) -> Outcome:
    """The outcome for a node's `error_code`."""
    known = code if isinstance(code, int) else None
    fallback = f"the node rejected it: see the details at /api/v0/messages/{item_hash}"
    return Outcome(
        item_hash, "rejected", known, fallback if known is None else _REASONS.get(known, fallback)
    )
