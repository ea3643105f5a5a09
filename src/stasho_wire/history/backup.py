"""Write out all that a state rests on, a JSON object a line, and nothing of other wallets.

Beside messages, a line can be a node's status, as `/api/v0/messages/<hash>` gives it, or a gap.
A gap carries a loss over, so that the backup of a partial history does not read as complete.
"""

import json
from collections.abc import Iterator
from typing import Any

from stasho_wire.history.artifacts import Artifacts
from stasho_wire.history.losses import input_gaps, still_unchecked
from stasho_wire.history.records import outline_of
from stasho_wire.history.state import State
from stasho_wire.sources.entries import GAP_KEY
from stasho_wire.verified import VerifiedMessage, oldest_first, wire_form


def backup(state: State) -> bytes:
    """The lines, oldest first. The same state gives the same bytes."""
    own = sorted((oldest_first(m), _line(wire_form(m))) for m in state.evidence.own)
    lines = [line for _, line in own] + sorted(map(_line, _supporting(state)))
    return "".join(dict.fromkeys(lines)).encode()


def _supporting(state: State) -> Iterator[dict[str, Any]]:
    evidence = state.evidence
    for item_hash in _hashes_that_matter(state):
        for claim in (
            *evidence.other_stores.get(item_hash, ()),
            *evidence.forgets.get(item_hash, ()),
        ):
            result = claim.result(evidence.contents, state.settings.limits)
            yield (
                wire_form(result) if isinstance(result, VerifiedMessage) else claim.given._asdict()
            )
        for status in evidence.statuses.get(item_hash, ()):
            yield {"status": status, "item_hash": item_hash}
    for unchecked in still_unchecked(state):
        reply = {"status": unchecked.status, "item_hash": str(unchecked.raw.get("item_hash"))}
        yield reply | {"message": unchecked.raw} if unchecked.status else unchecked.raw
    for gap in input_gaps(state):
        yield {GAP_KEY: gap.code, "detail": gap.detail, "item_hash": gap.item_hash}


def _hashes_that_matter(state: State) -> set[str]:
    """The wallet's messages, what they amend, and the STOREs that its deployments rest on."""
    hashes = {h for message in state.evidence.own for h in (message.item_hash, message.ref)}
    artifacts = Artifacts(state.gate())
    for deployment in state.deployments():
        for version in deployment.versions([]):  # A report may fall back to any of them.
            store = artifacts.of(outline_of(version.message))[0].store
            hashes |= {version.record.public.store_ref, store.item_hash if store else None}
    return set(filter(None, hashes))


def _line(value: dict[str, Any]) -> str:
    # A line that failed its checks can hold any value that a caller passed in.
    return json.dumps(value, separators=(",", ":"), default=str, skipkeys=True) + "\n"
