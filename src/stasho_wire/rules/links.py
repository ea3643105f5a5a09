"""A write's `basedOn` link says which versions of its record the writer had seen.

Aleph cannot refuse a stale write, so two writes can cross and the later replaces the earlier.
The links show that, with no key. A write whose link cannot be believed is taken to have seen all
before it, so another program's write stands as it was written.

Readers still take the later of two crossed writes, as a node does, and warn of the other. The
next edit of the record joins the two: `editing.merge` says how.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stasho_wire.errors import MalformedError
from stasho_wire.models.link import LINK_FIELD, BasedOn
from stasho_wire.signing.verified import VerifiedMessage


class Write(NamedTuple):
    """One version of a record, like a commit in git.

    `parents` are the item hashes of the versions that it directly follows. `is_merge` says that it
    only joins a fork, and has no change of its own.
    """

    message: VerifiedMessage
    parents: frozenset[str]
    is_merge: bool


def read_link(body: object, time: float) -> BasedOn | None:
    """The link in a record's `body`, whose write has the signed `time`.

    None if it has none, or one that was copied from an older write.
    """
    if not isinstance(body, dict) or LINK_FIELD not in body:
        return None
    try:
        link = BasedOn._from_value(body[LINK_FIELD])
    except MalformedError:
        return None
    return link if link.at == time else None


def link_writes(versions: Iterable[tuple[VerifiedMessage, BasedOn | None]]) -> list[Write]:
    """Give each of a record's versions its parents. They come, and are returned, oldest first."""
    writes = []
    earlier: set[str] = set()
    heads: set[str] = set()
    for message, link in versions:
        # A link is believed only if all that it names are earlier versions that count.
        if link and earlier.issuperset(link.hashes):
            write = Write(message, frozenset(link.hashes), bool(link.merge))
        else:
            write = Write(message, frozenset(heads), False)
        writes.append(write)
        earlier.add(message.item_hash)
        heads -= write.parents
        heads.add(message.item_hash)
    return writes


def heads_of(writes: Sequence[Write]) -> list[Write]:
    """The writes that are no other's parent, oldest first. More than one means a fork."""
    named = set().union(*(write.parents for write in writes))
    return [write for write in writes if write.message.item_hash not in named]


def overwritten(writes: Sequence[Write]) -> list[Write]:
    """The edits that the newest of `writes` had not seen, and so replaced. Oldest first."""
    seen = {write.message.item_hash for write in writes[-1:]}
    unseen = []
    for write in reversed(writes):
        if write.message.item_hash in seen:
            seen |= write.parents
        elif not write.is_merge:
            unseen.append(write)
    return unseen[::-1]
