"""Other owners' lines that may yet bear on a wallet. Each is verified when it is first needed.

Anyone's STORE can hold a deployment's files, and anyone's FORGET can name a message. A line whose
content is missing does not say whose it is. An export of a whole channel has many of all three,
so they are indexed once, and every wallet that is read from it shares the index.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

from stasho_wire.errors import StashoWireError
from stasho_wire.primitives.limits import Limits
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.signing.verify import Unverified, check_signature


@dataclass(frozen=True, eq=False)
class Line:
    """A line that is intact as far as its hash can show, and the `place` where it stood."""

    place: str
    message: Unverified
    limits: Limits

    @cached_property
    def result(self) -> VerifiedMessage | StashoWireError:
        """The verified message, or why there is none."""
        try:
            return check_signature(self.message, self.limits)
        except StashoWireError as error:
            return error.with_traceback(None)


def may_be_store(message: Unverified) -> bool:
    """Whether a line is a STORE by its type, or by its content in case the type is damaged."""
    return message.type == "STORE" or "item_hash" in message.content


def distinct(lines: Iterable[Line]) -> tuple[Line, ...]:
    """The lines without repeats. Two that differ only in their place are the same."""
    first: dict[object, Line] = {}
    for line in lines:
        *outer, signature, time, text, content, is_content_hashed = line.message
        # The signature and time are not checked yet, so they may be lists, which no key can hold.
        scalars = [v if isinstance(v, str | int | float) else None for v in (signature, time)]
        unsigned_copy = None if is_content_hashed else repr(content)
        first.setdefault((*outer, *scalars, text is None, unsigned_copy), line)
    return tuple(first.values())


def verified(lines: Iterable[Line]) -> list[VerifiedMessage]:
    """The messages of those lines that verify."""
    return [line.result for line in lines if isinstance(line.result, VerifiedMessage)]


_Index: TypeAlias = Mapping[str, list[Line]]


@dataclass(frozen=True)
class Foreign:
    """Other owners' lines, with an index for each way in which a wallet can come to need one."""

    lines: tuple[Line, ...] = ()

    def __add__(self, other: Self) -> "Foreign":
        if not (self.lines and other.lines):
            return self if self.lines else other  # The same object keeps its indexes.
        return Foreign(distinct(self.lines + other.lines))

    @cached_property
    def stores(self) -> _Index:
        """The STOREs, by their item hash."""
        index = defaultdict(list)
        for line in self.lines:
            if may_be_store(line.message):
                index[line.message.item_hash].append(line)
        return index

    @cached_property
    def pins(self) -> _Index:
        """The STOREs, by the CID that they claim to pin."""
        index = defaultdict(list)
        for line in self.lines:
            cid = line.message.content.get("item_hash")
            if line.message.type == "STORE" and isinstance(cid, str):
                index[cid].append(line)
        return index

    @cached_property
    def forgets(self) -> _Index:
        """The lines that claim to forget a message, by its item hash."""
        index = defaultdict(list)
        for line in self.lines:
            for target in forgotten_hashes(line.message.content):
                index[target].append(line)
        return index

    @cached_property
    def ownerless(self) -> _Index:
        """The lines whose content is missing or unreadable, by their sender in lower case."""
        index = defaultdict(list)
        for line in self.lines:
            if not line.message.is_content_hashed:
                index[line.message.sender.lower()].append(line)
        return index
