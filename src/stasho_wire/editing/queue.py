"""The drafts that are waiting to be sent, in an order that a node accepts.

That is the order of each record's last edit, so a deployment's amend follows its creation and its
STORE, and a pin follows the amend.

A draft's hash changes whenever it is made again. So each has a *purpose* too, such as "write
project p", by which a rebased editor knows which earlier draft a new one stands for.
"""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple

from stasho_wire.editing.dating import Dates
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.messages import Author
from stasho_wire.editing.records import OpenRecord
from stasho_wire.editing.sealing import Sealer
from stasho_wire.envelope import RandomBytes
from stasho_wire.history import History


class _Made(NamedTuple):
    """A draft, its date, and the `inputs` that decided its content."""

    draft: Draft
    date: float
    inputs: object


@dataclass
class EditorContext:
    """What an editor shares with those that are rebased from it."""

    author: Author
    sealer: Sealer
    clock: Callable[[], float]
    random: RandomBytes
    max_ahead: float
    last_drafts: dict[str, _Made] = field(default_factory=dict, repr=False)  # by purpose
    hashes: set[str] = field(default_factory=set)  # of every draft that was ever made
    random_ids: set[str] = field(default_factory=set)  # of the records that it named itself


class DraftQueue:
    """Holds a draft, or a record that is to have one, for each purpose."""

    def __init__(self, history: History, context: EditorContext, dates: Dates) -> None:
        self._history, self._context, self._dates = history, context, dates
        self.waiting: dict[str, OpenRecord | Draft] = {}
        self.log: list[str] = []  # the purpose of each `put`, which tells what an edit has queued
        self._forgets: list[str] = []

    def put(self, purpose: str, item: OpenRecord | Draft) -> None:
        """Send this after all that is queued, in place of anything with the same purpose."""
        self.log.append(purpose)
        is_moved = self.waiting.pop(purpose, None) is not None
        self.waiting[purpose] = item
        if is_moved:
            # A FORGET cannot be undone, so it stays behind every write that came before it.
            for forget in self._forgets:
                self.waiting[forget] = self.waiting.pop(forget)
        if isinstance(item, Draft) and item.type == "FORGET":
            self._forgets.append(purpose)

    def make(
        self, purpose: str, inputs: object, date: float, build: Callable[[float], Draft]
    ) -> Draft:
        """A draft from `build`, or else the last one for this purpose if its `inputs` are the same.

        That one may be signed already, or on its way. Sending a message twice does no harm.
        """
        if last := self._context.last_drafts.get(purpose):
            if last.inputs == inputs and not self._is_used_up(last.draft.item_hash):
                return last.draft
            if date <= last.date:
                date = self._dates.just_after(last.date)
        draft = build(date)
        self._context.last_drafts[purpose] = _Made(draft, date, deepcopy(inputs))
        self._context.hashes.add(draft.item_hash)
        return draft

    def is_pushed(self, item_hash: str) -> bool:
        """Whether a node has taken a draft, whatever has become of it since."""
        message = self._history.message(item_hash)
        if message is None:
            return "forgotten" in self._history.inbox.statuses.get(item_hash, ())
        return item_hash not in self._history.inbox.absent or self._history.is_gone(message)

    def last_pushed(self, purposes: Mapping[str, str]) -> dict[str, str]:
        """Given drafts' `purposes` by hash, the hash of the last pushed draft for each purpose."""
        return {purpose: sent for sent, purpose in purposes.items() if self.is_pushed(sent)}

    def _is_used_up(self, item_hash: str) -> bool:
        """A node takes a message once, and one that it has rejected stays rejected."""
        is_rejected = "rejected" in self._history.inbox.statuses.get(item_hash, ())
        return is_rejected or self.is_pushed(item_hash)
