"""What a visit to a node changes in a state, beside the messages that it brings."""

from collections.abc import Iterator, Mapping

from stasho_wire.history.findings import TRUNCATED, Finding, Subject
from stasho_wire.history.ledger import NodeView
from stasho_wire.history.lines import Claim, Doubt
from stasho_wire.history.losses import subjects_of
from stasho_wire.history.state import State

_FINAL = ("forgotten", "removed")
_SERVED = ("processed", "removing")
_PASSING = ("pending", "removing", "unreachable")


def before_visit(held: State) -> State:
    """A copy without the losses that the node's answers will cure, or else report again."""
    state = held.copy()
    ledger = state.ledger
    ledger.gaps, ledger.pages, ledger.listed, ledger.unlisted = [], [], set(), 0
    ledger.doubts = {key: doubt for key, doubt in ledger.doubts.items() if doubt.fault != "damaged"}
    ledger.is_saved = False
    final = {h: [s for s in said if s in _FINAL] for h, said in ledger.statuses.items()}
    state.see(ledger.node, {item_hash: said for item_hash, said in final.items() if said})
    return state


def hear(state: State, view: NodeView, said: Mapping[str, str], *, has_records: bool) -> None:
    """Take what a node lists, and the status that it gave for each of some hashes.

    If `view` `has_records`, the node has no record that it leaves out.
    """
    ledger = state.ledger
    served = view.served | {h for h, status in said.items() if status in _SERVED}
    statuses = {h: earlier for h, earlier in ledger.statuses.items() if h not in served}
    statuses |= {
        h: [status] for h, status in said.items() if status not in ("processed", "unknown")
    }
    absent = {h: status for h, status in ledger.node.absent.items() if h not in served}
    for item_hash, status in said.items():
        if status == "unreachable" and item_hash in ledger.own and item_hash not in view.asked:
            detail = "the node does not list a message, and did not say why"
            absent[item_hash] = "pending"  # So it is asked about again.
            state.add([Finding(TRUNCATED, detail, "", ())])
        elif status not in (*_SERVED, "unreachable") and (
            item_hash in ledger.own or item_hash in ledger.claims
        ):
            absent[item_hash] = status
    for target in ledger.forgets.keys() & served:  # The node cannot have taken these FORGETs.
        others = (forget for forget in ledger.forgets[target] if isinstance(forget, Claim))
        absent |= {str(forget.given.item_hash): "unknown" for forget in others}
    if has_records:
        ledger.doubts = {
            k: d for k, d in ledger.doubts.items() if d.fault == "damaged" or d.item_hash in served
        }
    # A row that came damaged must be listed again.
    is_whole = view.is_whole and not any(d.fault == "damaged" for d in ledger.doubts.values())
    passing = frozenset(h for h in view.asked if said.get(h) in _PASSING)
    view = view._replace(
        served=view.served | (served & ledger.own.keys()),
        is_whole=is_whole,
        absent=absent,
        passing=passing,
    )
    state.see(view, statuses)


def awaited_contents(state: State, *, of_stores: bool) -> Iterator[tuple[str, tuple[Subject, ...]]]:
    """The messages whose content a node holds apart, and what each bears on."""
    ledger = state.ledger
    if not of_stores:
        waiting = {d.item_hash: d for d in ledger.doubts.values() if d.awaits_content}
        yield from ((h, tuple(subjects_of(waiting[h], state))) for h in sorted(waiting))
        return
    apart = {h for h, claims in ledger.claims.items() if claims[0].given.item_content is None}
    for item_hash in sorted(apart and apart & state.stores_named()):
        results = (claim.result(state.settings) for claim in ledger.claims[item_hash])
        if any(isinstance(result, Doubt) and result.awaits_content for result in results):
            yield item_hash, (Subject("artifact", item_hash),)
