"""Apply a document's updates in order. The reader reports what fails, and the writer refuses."""

from collections.abc import Iterable
from typing import TypeAlias

from stasho_wire.errors import StashoWireError
from stasho_wire.nextgraph.crdt.automerge import AutomergeState
from stasho_wire.nextgraph.crdt.yjs import ROOTS, YjsState
from stasho_wire.nextgraph.limits import Limits

KINDS_WITH_UPDATES = *ROOTS, "Automerge"
CrdtState: TypeAlias = YjsState | AutomergeState


def new_state(kind: str, limits: Limits) -> CrdtState:
    """An empty document. One of a kind that has no updates is never given any."""
    return YjsState(kind) if kind in ROOTS else AutomergeState(limits)


def add_all(state: CrdtState, updates: Iterable[bytes]) -> dict[bytes, StashoWireError]:
    """Add each update. Returns those that NextGraph cannot apply, each with the reason."""
    failed = {}
    for update in updates:
        try:
            state.add(update)
        except StashoWireError as error:
            failed[update] = error
    return failed
