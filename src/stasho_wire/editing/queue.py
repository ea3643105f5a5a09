"""The drafts that are waiting to be sent, in an order that a node accepts.

That is the order of each record's last edit, so a deployment's amend follows its creation and its
STORE, and a pin follows the amend.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field

from stasho_wire.editing.dating import Dates
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.messages import Author
from stasho_wire.editing.records import OpenRecord
from stasho_wire.editing.sealing import Sealer
from stasho_wire.envelope import RandomBytes
from stasho_wire.history import History


@dataclass
class EditorContext:
    """What an editor shares with those that are rebased from it."""

    author: Author
    sealer: Sealer
    clock: Callable[[], float]
    random: RandomBytes
    max_ahead: float
    # For each purpose, the last draft that was made, its date, and what it was made from.
    last_drafts: dict[str, tuple[Draft, float, object]] = field(default_factory=dict, repr=False)
    hashes: set[str] = field(default_factory=set)  # of every draft that was ever made
    random_ids: set[str] = field(default_factory=set)


class DraftQueue:
    """Holds a draft, or a record that is to have one, for each purpose."""

    def __init__(self, history: History, context: EditorContext, dates: Dates) -> None:
        self._history, self._context, self._dates = history, context, dates
        self.waiting: dict[str, OpenRecord | Draft] = {}
        self.touched: set[str] = set()  # where `put` notes each purpose
        self._forgets: list[str] = []

    def put(self, purpose: str, item: OpenRecord | Draft) -> None:
        """Send this after all that is queued, in place of anything with the same purpose."""
        self.touched.add(purpose)
        is_moved = self.waiting.pop(purpose, None) is not None
        self.waiting[purpose] = item
        if is_moved:
            # A FORGET cannot be undone, so it stays behind every write that came before it.
            for forget in self._forgets:
                self.waiting[forget] = self.waiting.pop(forget)
        if isinstance(item, Draft) and item.type == "FORGET":
            self._forgets.append(purpose)

    def make(
        self, purpose: str, basis: object, date: float, build: Callable[[float], Draft]
    ) -> Draft:
        """A draft from `build`, or else the last one for this purpose if its `basis` is the same.

        That one may be signed already, or on its way. Sending a message twice does no harm.
        """
        last, last_date, last_basis = self._context.last_drafts.get(purpose, (None, -1.0, None))
        if last and last_basis == basis and not self._is_spent(last):
            return last
        if date <= last_date:
            date = self._dates.just_after(last_date)
        draft = build(date)
        self._context.last_drafts[purpose] = draft, date, deepcopy(basis)
        self._context.hashes.add(draft.item_hash)
        return draft

    def _is_spent(self, draft: Draft) -> bool:
        """A node takes a message once, and one that it has rejected stays rejected."""
        is_rejected = "rejected" in self._history.inbox.statuses.get(draft.item_hash, ())
        return is_rejected or self.is_pushed(draft.item_hash)

    def is_pushed(self, item_hash: str) -> bool:
        """Whether a draft reached a node, whatever has become of it since."""
        message = self._history.message(item_hash)
        if message is None:
            return "forgotten" in self._history.inbox.statuses.get(item_hash, ())
        return item_hash not in self._history.inbox.absent or self._history.is_gone(message)
