"""Write out all that a history rests on, a JSON object a line, and nothing of other wallets.

Beside messages, a line can be a node's status, as `/api/v0/messages/<hash>` gives it, or a gap.
A gap carries a loss over, so that the backup of a partial history does not read as complete.
"""

import json
from collections.abc import Iterator
from typing import Any

from stasho_wire.history.findings import DAMAGED, FORGOTTEN_ON_NODE, NOT_ON_NODE, Finding
from stasho_wire.history.foreign import Line, verified
from stasho_wire.history.judge import NOT_TAKEN
from stasho_wire.history.losses import damage_finding, gap_findings, unproven_findings
from stasho_wire.history.state import State
from stasho_wire.signing.verified import oldest_first, wire_form
from stasho_wire.sources.entries import GAP_KEY


def backup(state: State) -> bytes:
    """The messages, oldest first, then the other lines. One state gives the same bytes."""
    absent = state.judge.inbox.absent
    taken = [m for m in state.judge.messages if absent.get(m.item_hash) not in NOT_TAKEN]
    own = sorted((oldest_first(message), _dumps(wire_form(message))) for message in taken)
    lines = [line for _, line in own]
    lines += sorted(map(_dumps, _supporting_lines(state)))
    lines += sorted(map(_dumps, _loss_lines(state)))
    return "".join(f"{line}\n" for line in dict.fromkeys(lines)).encode()


def _supporting_lines(state: State) -> Iterator[dict[str, Any]]:
    """Other owners' STOREs and FORGETs that bear on the wallet, and what nodes have said."""
    judge, inbox = state.judge, state.judge.inbox
    for item_hash in _hashes_that_matter(state):
        others = verified(inbox.foreign.stores.get(item_hash, ())) + judge.forgets(item_hash)
        for message in others:
            if not judge.is_wallet(message.address):
                yield wire_form(message)
        for status in inbox.statuses.get(item_hash, ()):
            # Nothing signs a status. Its hash stands on both sides of it, so that damage shows.
            yield {"item_hash": item_hash, "status": status, "message": {"item_hash": item_hash}}
    # These FORGETs' targets are gone from the node, but an earlier backup may hold them.
    for item_hash in inbox.statuses.keys() & inbox.foreign.forgets.keys():
        for forget in judge.forgets(item_hash):
            if judge.knows(forget.sender) and not judge.is_wallet(forget.address):
                yield wire_form(forget)


def _hashes_that_matter(state: State) -> set[str]:
    """The wallet's messages, what they amend, and the STOREs that its deployments rest on."""
    hashes: set[str | None] = set(state.judge.copies)
    hashes.update(message.ref for message in state.judge.messages)
    for record in state.deployments:
        for version in record.versions():  # A report may fall back to any of them.
            hashes.add(version.record.public.store_ref)
            artifact, _ = state.stores.artifact_of(version)
            if artifact.store:  # For a "content-match", it is another STORE than `store_ref`.
                hashes.add(artifact.store.item_hash)
    return set(filter(None, hashes))


def _loss_lines(state: State) -> Iterator[dict[str, Any]]:
    """A line for each loss that the messages alone would not show again."""
    inbox = state.judge.inbox
    for damage in inbox.damage:
        finding = damage_finding(damage, state)
        if not finding.kind.is_loss:
            continue
        if finding.item_hash and damage.signature:
            # This line will be read as damaged too. It keeps the hash and the signature, so that
            # an intact copy can still cure it.
            marks = {"item_hash": finding.item_hash, "signature": damage.signature}
            yield {"sender": "unknown", "type": "unknown", "item_content": "", **marks}
        else:
            yield _gap(finding._replace(item_hash=""))
    if inbox.unlisted_damage:
        yield _gap(Finding(DAMAGED, "more lines were damaged than Limits.warnings lists"))
    for line, finding in unproven_findings(state):
        if finding.kind.is_loss:
            yield _unproven(line)
    yield from map(_gap, gap_findings(state))
    for finding in state.findings:
        # Read offline, a message that the node lacks would count again.
        if finding.kind in (NOT_ON_NODE, FORGOTTEN_ON_NODE):
            yield _gap(finding._replace(kind=NOT_ON_NODE, item_hash=""))


def _unproven(line: Line) -> dict[str, Any]:
    """A line that could not be verified, with only its plain fields, to be tried again."""
    fields = line.message._asdict()
    if line.message.text is not None:
        fields["item_content"] = line.message.text.decode(errors="replace")
    return {name: value for name, value in fields.items() if type(value) in (str, int, float)}


def _gap(finding: Finding) -> dict[str, Any]:
    return {GAP_KEY: finding.kind.code, "detail": finding.detail, "item_hash": finding.item_hash}


def _dumps(line: dict[str, Any]) -> str:
    return json.dumps(line, separators=(",", ":"))
