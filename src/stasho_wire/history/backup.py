"""Write out all that a state rests on, a JSON object a line, and nothing of other wallets.

Beside messages, a line can be a node's status, as `/api/v0/messages/<hash>` gives it, or a gap.
A gap carries a loss over, so that the backup of a partial history does not read as complete.
"""

from collections.abc import Iterator
from itertools import chain

from stasho_wire.history.findings import NOT_ON_NODE, Finding, Subject
from stasho_wire.history.lines import Claim, Doubt, as_text
from stasho_wire.history.losses import doubts, gaps
from stasho_wire.history.state import State
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage, oldest_first, wire_form
from stasho_wire.sources.entries import GAP_KEY


def backup(state: State) -> bytes:
    """The lines, oldest first. The same state gives the same bytes."""
    taken = (m for m in state.ledger.messages() if not state.ledger.is_unsent(m.item_hash))
    own = sorted((oldest_first(m), as_text(wire_form(m))) for m in taken)
    lines = [line for _, line in own] + sorted(_supporting(state))
    return "".join(f"{line}\n" for line in dict.fromkeys(lines)).encode()


def _supporting(state: State) -> Iterator[str]:
    ledger = state.ledger
    for item_hash in _hashes_that_matter(state):
        for claim in (*ledger.claims.get(item_hash, ()), *ledger.forgets.get(item_hash, ())):
            if isinstance(claim, Claim):
                result = claim.result(state.settings)
                yield result.text if isinstance(result, Doubt) else as_text(wire_form(result))
        for status in ledger.statuses.get(item_hash, ()):
            yield as_text({"status": status, "item_hash": item_hash})
    for claim in chain.from_iterable(ledger.claims.values()):
        # Its targets are gone from the node, but an earlier backup may hold them.
        is_known = claim.given.type == "FORGET" and state.judge.knows(str(claim.given.sender))
        if is_known and not forgotten_hashes(claim.content).isdisjoint(ledger.statuses):
            result = claim.result(state.settings)
            yield from [as_text(wire_form(result))] if isinstance(result, VerifiedMessage) else ()
    for doubt, finding in doubts(state):
        if finding.kind.is_loss or doubt.fault != "damaged":
            yield doubt.text or _gap(finding)
    yield from (_gap(gap) for gap in gaps(state) if gap.kind.is_loss)
    for finding in state.record_findings() if ledger.node.absent else ():
        if finding.kind == NOT_ON_NODE:
            yield _gap(finding._replace(item_hash=""))


def _hashes_that_matter(state: State) -> set[str]:
    """The wallet's messages, what they amend, and the STOREs that its deployments rest on."""
    hashes = {h for message in state.ledger.messages() for h in (message.item_hash, message.ref)}
    for deployment_id in state.threads:
        # A report may fall back to any version.
        for version in state.versions(Subject("deployment", deployment_id)):
            store = state.artifacts.of(version)[0].store
            hashes |= {version.record.public.store_ref, store.item_hash if store else None}
    return set(filter(None, hashes))


def _gap(finding: Finding) -> str:
    return as_text(
        {GAP_KEY: finding.kind.code, "detail": finding.detail, "item_hash": finding.item_hash}
    )
