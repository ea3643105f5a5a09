"""What an input lacks, and what cures that.

Nothing in a damaged line can be believed, so it could have been the newest write of any record.
An edit that was made without it could undo that write. So its finding affects `EVERYTHING`, and
an `Editor` refuses every edit that is not forced. Only two things cure it:

- a verified message with the same hash and signature (`damage_finding`);
- a whole listing of the wallet, which shows that nothing is missing (`cured_by_listing`).

A line whose hash holds is not damage, however odd it is. If it cannot be verified, it is a loss
only for the records that it names, and only if it might have counted (`unproven_findings`).
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

from stasho_wire.errors import (
    ContentUnavailableError,
    MissingSignatureError,
    UnsupportedSignatureError,
)
from stasho_wire.history.findings import (
    DAMAGED,
    EVERYTHING,
    LOOK_UP_FAILED,
    SKIPPED,
    STORED_APART,
    TRUNCATED,
    UNCHECKED,
    UNUSABLE_FILE,
    Finding,
    Kind,
    RecordKey,
    records_in,
)
from stasho_wire.history.foreign import Line, verified
from stasho_wire.history.inbox import Damage, Inbox
from stasho_wire.history.inbox_reader import is_damage
from stasho_wire.history.state import DOMAINS, State
from stasho_wire.models.deployment import AMEND_TYPE
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage, signature_of
from stasho_wire.signing.verify import Unverified


def input_findings(state: State) -> Iterator[Finding]:
    """The findings about what the input lacks, or holds in no usable form."""
    inbox = state.judge.inbox
    for damage in inbox.damage:
        yield damage_finding(damage, state)
    if inbox.unlisted_damage:
        # It has no code, since WARNINGS_TRUNCATED is the warning for these lines.
        yield Finding(DAMAGED._replace(code=None), "more lines are damaged", "", (EVERYTHING,))
    yield from gap_findings(state)
    for _, finding in unproven_findings(state):
        yield finding
    yield from _unserved_findings(state)


def damage_finding(damage: Damage, state: State) -> Finding:
    """The loss that a damaged line is, or a mere note if an intact copy of it was read."""
    finding, judge = damage.finding, state.judge
    foreign = verified(judge.inbox.foreign.stores.get(finding.item_hash, ()))
    for copy in judge.copies.get(finding.item_hash, foreign):
        if signature_of(copy) == damage.signature:
            return _cured(finding, "an intact copy of it was read")
    return finding


def cured_by_listing(inbox: Inbox, listed: Collection[str]) -> Inbox:
    """The inbox without its damage and gaps, if `listed` are the hashes of the whole wallet.

    They are if each of them was read intact, and they include every message of the inbox that is
    not gone from the node. Otherwise the same inbox is returned.
    """
    held = {message.item_hash for message in inbox.messages}
    unproven = {line.message.item_hash for line in inbox.unproven}
    gone = set(inbox.statuses) | set(inbox.absent) | set(inbox.foreign.forgets)
    for message in inbox.messages:
        if message.type == "FORGET":
            gone |= forgotten_hashes(message.content)
    # An amend goes when its original does, so its `ref` is looked up too.
    expected = {m.item_hash for m in inbox.messages if gone.isdisjoint((m.item_hash, m.ref))}
    intact = held | unproven
    if not (expected.issubset(listed) and intact.issuperset(listed)):
        return inbox

    def cure(finding: Finding) -> Finding:
        # A listing does not say what another file was meant to be, nor what became of a STORE.
        if finding.kind in (UNUSABLE_FILE, LOOK_UP_FAILED) or not finding.kind.is_loss:
            return finding
        return _cured(finding, "a whole listing of the wallet was read")

    damage = tuple(Damage(cure(found.finding), found.signature) for found in inbox.damage)
    gaps = tuple(gap for gap in inbox.gaps if cure(gap).kind.is_loss)
    return replace(inbox, damage=damage, unlisted_damage=0, gaps=gaps)


def _cured(finding: Finding, cure: str) -> Finding:
    if not finding.kind.is_loss:
        return finding
    return Finding(SKIPPED, f"{finding.detail}; {cure}", finding.item_hash)


def gap_findings(state: State) -> Iterator[Finding]:
    """Failed requests, missing pages, and the losses that a backup carried over."""
    inbox, held = state.judge.inbox, state.judge.copies
    for gap in inbox.gaps:
        if gap.item_hash not in held:  # A gap ends when the message that it lacked has come.
            yield gap
    causes = inbox.listings.shortfalls
    # Cursors cannot show a missing first or middle page. But a node never lists an amend without
    # its original.
    for record, _ in state.current_versions("deployment"):
        lacks_original = not record.creation and all(
            post.ref not in held for post in record.counted
        )
        if lacks_original and any(page.cursor is not None for page in inbox.listings.pages):
            causes = causes or ["a listing has an amend but not its original"]
    for cause in causes:
        yield Finding(TRUNCATED, cause, "", (EVERYTHING,))


def unproven_findings(state: State) -> Iterator[tuple[Line, Finding]]:
    """Each intact line that bears on the wallet and cannot be verified, with its finding."""
    judge, foreign = state.judge, state.judge.inbox.foreign
    store_refs = state.store_refs()
    lines = list(judge.inbox.unproven)
    if foreign.lines:
        # Another owner's line matters if a known sender sent it and its owner cannot be read, if it
        # is a STORE that is needed, or if it forgets something of the wallet's.
        for sender in sorted(judge.known):
            lines += foreign.ownerless.get(sender, ())
        for item_hash in sorted({*filter(None, store_refs), *judge.copies}):
            lines += foreign.stores.get(item_hash, ())
            lines += foreign.forgets.get(item_hash, ())

    for line in dict.fromkeys(lines):
        if isinstance(line.result, VerifiedMessage) or _has_proven_copy(line.message, state):
            continue
        affects = _records_at_stake(line.message, state, store_refs)
        if not affects or judge.distrusts(line.message.sender):
            continue
        kind = SKIPPED
        if _might_have_counted(line, state, affects):
            kind = _kind_of_loss(line)
        elif not judge.is_wallet(line.message.owner):
            continue
        detail = f"{line.place}: {line.result}"
        yield line, Finding(kind, detail, line.message.item_hash, tuple(affects))


def _kind_of_loss(line: Line) -> Kind:
    if isinstance(line.result, ContentUnavailableError):
        return STORED_APART
    if isinstance(line.result, UnsupportedSignatureError | MissingSignatureError):
        return UNCHECKED
    return DAMAGED


def _has_proven_copy(message: Unverified, state: State) -> bool:
    """Whether the same message was verified: from the same sender, or from any for a STORE."""
    store, _ = state.stores.best_copy(message.item_hash)
    if store:
        return True
    copies = state.judge.copies.get(message.item_hash, [])
    if message.type == "FORGET":
        # It may be another owner's, and those are found by their targets.
        one_target = min(forgotten_hashes(message.content), default="")
        copies = copies + state.judge.forgets(one_target)
    sent = message.item_hash, message.sender.lower()
    return any((copy.item_hash, copy.sender.lower()) == sent for copy in copies)


def _records_at_stake(
    message: Unverified, state: State, store_refs: Collection[str | None]
) -> list[RecordKey]:
    """The wallet's records that a line would write, amend or forget."""
    if message.item_hash in store_refs:
        return [RecordKey("store", message.item_hash)]
    judge = state.judge
    keys = records_in(message.content) if judge.is_wallet(message.owner) else []
    targets = forgotten_hashes(message.content)
    if message.content.get("type") == AMEND_TYPE and judge.is_wallet(message.owner):
        targets = {str(message.content.get("ref"))}
    for target in sorted(targets):
        if target in store_refs:
            keys.append(RecordKey("store", target))
        elif target in judge.copies:
            keys += records_in(judge.copies[target][0].content)
    # Of the other aggregates, only `domains` bears on a report or an edit.
    keys = [key for key in keys if key.kind != "aggregate" or key == DOMAINS]
    if message.is_content_hashed or message.type not in ("AGGREGATE", "POST", "FORGET"):
        return keys
    # Only the unsigned `content` is at hand, which may be wrong, so the line could be any record.
    # It is passed over only if both that content and the channel say that it is another app's.
    is_other_apps = message.content and not keys and not judge.settings.reads(message.channel)
    return [] if is_other_apps else [EVERYTHING]


def _might_have_counted(line: Line, state: State, affects: list[RecordKey]) -> bool:
    """Whether an unverified line could have changed one of the records that it `affects`."""
    message, judge = line.message, state.judge
    if affects == [RecordKey("store", message.item_hash)]:
        return True  # A STORE that a deployment names needs no grant.
    # A bad signature may mean that the sender's address is what was damaged.
    is_owner_known = is_damage(line.result) and judge.knows(message.owner)
    if not (is_owner_known or judge.knows(message.sender)):
        return False
    time = message.content.get("time")
    if message.type != "AGGREGATE" or not isinstance(time, int | float):
        return True
    return not all(_is_written_after(key, time, state) for key in affects)


def _is_written_after(key: RecordKey, time: float, state: State) -> bool:
    """Whether a write that counts has replaced a project or the grants since `time`."""
    if key.kind not in ("project", "security") or key not in state.records:
        return False
    counted = state.records[key].counted
    return bool(counted) and counted[0].time > time


def _unserved_findings(state: State) -> Iterator[Finding]:
    """A warning for each of the wallet's writes that a node's reply says it does not serve."""
    for status, line in state.judge.inbox.refused:
        message = line.message
        is_new = state.judge.knows(message.sender) and not _has_proven_copy(message, state)
        if is_new and _records_at_stake(message, state, ()):
            detail = f"{line.place}: a node reported the message as {status}"
            yield Finding(SKIPPED, detail, message.item_hash)
