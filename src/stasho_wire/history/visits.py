"""What a visit to a node changes in a state, beside the messages that it brings."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from stasho_wire.history.findings import Subject
from stasho_wire.history.ledger import NodeView
from stasho_wire.history.lines import Claim, Doubt
from stasho_wire.history.losses import subjects_of
from stasho_wire.history.state import State
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE

# The hash of a message whose content a node holds apart, and the records that it bears on.
Awaited: TypeAlias = tuple[str, tuple[Subject, ...]]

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


def unaccounted(state: State, view: NodeView) -> Iterator[str]:
    """The held messages that a node should list and does not, for no lasting reason."""
    ledger = state.ledger
    for item_hash in sorted(set(ledger.own).difference(view.served, *view.gone.values())):
        message = ledger.own[item_hash][0]
        is_post = message.subject in (DEPLOYMENT_TYPE, AMEND_TYPE)
        is_listed = view.is_whole or is_post or message.type in ("AGGREGATE", "FORGET")
        if is_listed and ledger.node.absent.get(item_hash, "pending") in _PASSING:
            yield item_hash


def hear(state: State, view: NodeView | None, said: Mapping[str, str]) -> None:
    """Take a node's listing, if it gave all its records, and its status for each of some hashes."""
    ledger = state.ledger
    served = {h for h, status in said.items() if status in _SERVED}.union(
        view.served if view else ()
    )
    statuses = {h: earlier for h, earlier in ledger.statuses.items() if h not in served}
    statuses |= {h: [s] for h, s in said.items() if s not in ("processed", "unknown")}

    absent = {h: s for h, s in said.items() if h in ledger.own or h in ledger.claims}
    absent = {h: s for h, s in (dict(ledger.node.absent) | absent).items() if h not in served}
    for target in ledger.forgets.keys() & served:  # The node cannot have taken these FORGETs.
        others = (forget for forget in ledger.forgets[target] if isinstance(forget, Claim))
        absent |= {str(forget.given.item_hash): "unknown" for forget in others}

    damaged = {key: doubt for key, doubt in ledger.doubts.items() if doubt.fault == "damaged"}
    if view:
        ledger.doubts = {k: d for k, d in ledger.doubts.items() if d.item_hash in served} | damaged
    view = view or ledger.node
    view = view._replace(
        served=view.served | (served & ledger.own.keys()),
        is_whole=view.is_whole and not damaged,  # A row that came damaged must be listed again.
        absent=absent,
        passing=frozenset(h for h in view.asked if said.get(h) in _PASSING),
    )
    state.see(view, statuses)


def awaited_records(state: State) -> list[Awaited]:
    """The wallet's messages that lack only their content."""
    waiting = {d.item_hash: d for d in state.ledger.doubts.values() if d.awaits_content}
    return [(h, tuple(subjects_of(waiting[h], state))) for h in sorted(waiting)]


def awaited_stores(state: State) -> Iterator[Awaited]:
    """The same for the STOREs that a deployment rests on."""
    claims = state.ledger.claims
    apart = {item_hash for item_hash in claims if claims[item_hash][0].given.item_content is None}
    named = (name for thread in state.threads.values() for name in thread.rests_on)
    for item_hash in sorted(apart and apart.intersection(named)):
        results = (claim.result(state.settings) for claim in claims[item_hash])
        if any(isinstance(result, Doubt) and result.awaits_content for result in results):
            yield item_hash, (Subject("artifact", item_hash),)
