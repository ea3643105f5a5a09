"""Make one state out of two, or out of the part of one that was signed by some time."""

from stasho_wire.history.findings import ANYTHING, PAST, TRUNCATED, Finding
from stasho_wire.history.lines import Claim, Doubt, Line
from stasho_wire.history.state import State
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.sources.entries import Notice


def joined(first: State, second: State) -> State:
    """Both, on the terms of `first`. A whole fetch ends the gaps of one whose messages it holds."""
    state, node = first.copy(), second.ledger.node
    ledger = state.ledger
    if node.is_whole and node.served.union(*node.gone.values()).issuperset(ledger.own):
        ledger.gaps, ledger.pages = [gap for gap in ledger.gaps if gap.kind != TRUNCATED], []
    ledger.gaps = [gap for gap in ledger.gaps if gap.kind != PAST]
    state.add(line for line in second.ledger.lines() if getattr(line, "kind", None) != PAST)
    ledger.contents |= second.ledger.contents
    ledger.unlisted += second.ledger.unlisted
    ledger.is_saved |= second.ledger.is_saved
    if node.served:
        # Either may be the later. What was forgotten stays so, and what has arrived has.
        served, absent = ledger.node.served | node.served, {**ledger.node.absent, **node.absent}
        absent = {
            h: s for h, s in absent.items() if s in ("forgotten", "removed") or h not in served
        }
        state.see(node._replace(absent=absent), ledger.statuses)
    return state


def until(state: State, time: float) -> State:
    """What was signed up to `time`. A node's word is about the present, so it is left out."""
    ledger, past = state.ledger, State(state.settings)

    def is_kept(line: Line | Finding) -> bool:
        if isinstance(line, VerifiedMessage):
            return line.time <= time and not ledger.is_unsent(line.item_hash)
        if isinstance(line, Claim | Doubt):
            signed = line.time if isinstance(line, Doubt) else line.content.get("time")
            return not (isinstance(signed, int | float) and signed > time)
        return not isinstance(line, Notice)

    kept = list(filter(is_kept, ledger.lines()))
    past.add(kept)
    if len(kept) < sum(1 for _ in ledger.lines()) or ledger.node.absent:
        past.add([Finding(PAST, "it is the history as of an earlier time", "", (ANYTHING,))])
    past.ledger.unlisted, past.ledger.is_saved = ledger.unlisted, ledger.is_saved
    return past
