"""What an input lacks, and what cures that.

Nothing in a damaged line can be believed, so it is a loss that could have been any record. Only
two things cure it: a verified message with the same hash and signature, and a whole listing of the
wallet. A line whose hash holds is not damage, however odd it is. If it cannot be verified, it is a
loss only where it might have counted.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

from stasho_wire.errors import (
    ContentUnavailableError,
    MissingSignatureError,
    UnsupportedSignatureError,
    quoted,
)
from stasho_wire.history.findings import (
    DAMAGED,
    EVERYTHING,
    GRANTS_MISSING,
    LOOK_UP_FAILED,
    PAST,
    SENDERS_MISSING,
    SKIPPED,
    STORED_APART,
    TRUNCATED,
    UNCHECKED,
    UNUSABLE_FILE,
    Code,
    Finding,
    RecordKey,
    note,
    records_in,
)
from stasho_wire.history.foreign import Line, verified
from stasho_wire.history.inbox import Damage, Inbox, is_damage
from stasho_wire.history.state import DOMAINS, State
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.rules.permissions import Scope, forgotten_hashes, scope_of
from stasho_wire.signing.verified import VerifiedMessage, signature_of
from stasho_wire.signing.verify import Unverified
from stasho_wire.sources.entries import CURL_LINE


def input_findings(state: State) -> Iterator[Finding]:
    """The findings about what the input lacks, or holds in no usable form."""
    inbox = state.judge.inbox
    for damage in inbox.damage:
        yield damage_finding(damage, state)
    if inbox.unlisted_damage:
        yield Finding(DAMAGED._replace(code=None), "more lines are damaged", "", (EVERYTHING,))
    yield from gap_findings(state)
    for _, finding in unproven_findings(state):
        yield finding
    yield from _refused(state)
    yield from _missing_senders(state)
    yield from _hints(state)


def damage_finding(damage: Damage, state: State) -> Finding:
    """The loss that a damaged line is, or a mere note if an intact copy of it was read."""
    finding, judge = damage.finding, state.judge
    foreign = verified(judge.inbox.foreign.stores.get(finding.item_hash, ()))
    for copy in judge.copies.get(finding.item_hash, foreign):
        if signature_of(copy) == damage.signature:
            return _cured(finding, "an intact copy of it was read")
    return finding


def cured_by_listing(inbox: Inbox, listed: Collection[str]) -> Inbox:
    """The inbox without its damage and gaps, if `listed` are the hashes of a whole listing of it.

    They are if each was read intact, and they take in every message that has not been forgotten.
    """
    held = {message.item_hash for message in inbox.messages}
    unproven = {line.message.item_hash for line in inbox.unproven}
    gone = set(inbox.statuses) | set(inbox.absent) | set(inbox.foreign.forgets)
    for message in inbox.messages:
        if message.type == "FORGET":
            gone |= forgotten_hashes(message.content)
    standing = {m.item_hash for m in inbox.messages if gone.isdisjoint((m.item_hash, m.ref))}
    if not standing <= set(listed) <= held | unproven:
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
        if gap.item_hash not in held:
            yield gap
    causes = inbox.listings.shortfalls
    # Cursors cannot show a missing first or middle page. But a node never lists an amend without
    # its original.
    for record, _ in state.standing("deployment"):
        is_rootless = not record.creation and all(post.ref not in held for post in record.counted)
        if is_rootless and any(page.cursor is not None for page in inbox.listings.pages):
            causes = causes or ["a listing has an amend but not its original"]
    for cause in causes:
        yield Finding(TRUNCATED, cause, "", (EVERYTHING,))


def unproven_findings(state: State) -> Iterator[tuple[Line, Finding]]:
    """Each intact line that bears on the wallet and cannot be verified, with its finding."""
    judge, foreign = state.judge, state.judge.inbox.foreign
    refs = {version.record.public.store_ref for _, version in state.standing("deployment")}
    lines = list(judge.inbox.unproven)
    if foreign.lines:
        for sender in sorted(set().union(*(grants.known for grants in judge.grants.values()))):
            lines += foreign.ownerless.get(sender, ())
        for item_hash in sorted({*filter(None, refs), *judge.copies}):
            lines += foreign.stores.get(item_hash, ())
            lines += foreign.forgets.get(item_hash, ())

    for line in dict.fromkeys(lines):
        if isinstance(line.result, VerifiedMessage) or _has_proven_copy(line.message, state):
            continue
        affects = _records_at_stake(line.message, state, refs)
        if not affects or judge.distrusts(line.message.sender):
            continue
        kind = SKIPPED
        if _might_have_counted(line, state, affects):
            kind = DAMAGED
            if isinstance(line.result, ContentUnavailableError):
                kind = STORED_APART
            elif isinstance(line.result, UnsupportedSignatureError | MissingSignatureError):
                kind = UNCHECKED
        elif not judge.is_wallet(line.message.owner):
            continue
        detail = f"{line.place}: {line.result}"
        yield line, Finding(kind, detail, line.message.item_hash, tuple(affects))


def _has_proven_copy(message: Unverified, state: State) -> bool:
    if state.stores.genuine(message.item_hash)[0]:
        return True
    copies = state.judge.copies.get(message.item_hash, [])
    if message.type == "FORGET":
        # It may be another owner's, and those are found by their targets.
        copies = copies + state.judge.forgets(min(forgotten_hashes(message.content), default=""))
    sent = message.item_hash, message.sender.lower()
    return any((copy.item_hash, copy.sender.lower()) == sent for copy in copies)


def _records_at_stake(
    message: Unverified, state: State, refs: Collection[str | None]
) -> list[RecordKey]:
    """The wallet's records that a line would write, amend or forget."""
    if message.item_hash in refs:
        return [RecordKey("store", message.item_hash)]
    judge = state.judge
    keys = records_in(message.content) if judge.is_wallet(message.owner) else []
    targets = forgotten_hashes(message.content)
    if message.content.get("type") == AMEND_TYPE and judge.is_wallet(message.owner):
        targets = {str(message.content.get("ref"))}
    for target in sorted(targets):
        if target in refs:
            keys.append(RecordKey("store", target))
        elif target in judge.copies:
            keys += records_in(judge.copies[target][0].content)
    keys = [key for key in keys if key.kind != "aggregate" or key == DOMAINS]
    if message.is_content_hashed or message.type not in ("AGGREGATE", "POST", "FORGET"):
        return keys
    # An unsigned copy may be wrong, so it clears a line only if the channel is another app's too.
    is_other_apps = message.content and not keys and not judge.settings.reads(message.channel)
    return [] if is_other_apps else [EVERYTHING]


def _might_have_counted(line: Line, state: State, affects: list[RecordKey]) -> bool:
    message, judge = line.message, state.judge
    if affects == [RecordKey("store", message.item_hash)]:
        return True  # A STORE that a deployment names needs no grant.
    # A bad signature may mean that the sender's address is what was damaged.
    is_known = judge.knows(message.sender) or (
        is_damage(line.result) and judge.knows(message.owner)
    )
    time = message.content.get("time")
    if not is_known or message.type != "AGGREGATE" or not isinstance(time, int | float):
        return is_known
    return not all(_is_written_after(key, time, state) for key in affects)


def _is_written_after(key: RecordKey, time: float, state: State) -> bool:
    record = state.records.get(key) if key.kind in ("project", "security") else None
    return record is not None and any(message.time > time for message in record.counted[:1])


def _refused(state: State) -> Iterator[Finding]:
    """A node's word that it does not serve one of the wallet's writes is no loss, but is news."""
    for status, line in state.judge.inbox.refused:
        message = line.message
        is_new = state.judge.knows(message.sender) and not _has_proven_copy(message, state)
        if is_new and _records_at_stake(message, state, ()):
            detail = f"{line.place}: a node reported the message as {status}"
            yield Finding(SKIPPED, detail, message.item_hash)


def _missing_senders(state: State) -> Iterator[Finding]:
    """Signs that a saved input lacks the wallet's grants, or all that others wrote under them."""
    judge, inbox, (wallet, channel, _, _) = state.judge, state.judge.inbox, state.judge.settings
    if not inbox.is_saved:
        return
    newest = state.security_message
    others = [message for message in judge.messages if not judge.is_wallet(message.sender)]
    for message in {message.sender: message for message in others}.values():
        # A node that lists a message had a grant for it.
        is_listed = message.item_hash in inbox.listings.hashes and message.type != "STORE"
        is_unknown = is_listed and not judge.knows(message.sender)
        lacks_grant = newest is None or (is_unknown and message.time > newest.time)
        if lacks_grant and not judge.distrusts(message.sender):
            detail = f"{message.sender} has written for the wallet, but its grant is not there"
            yield Finding(GRANTS_MISSING, detail, message.item_hash, (RecordKey("security"),))

    grants = judge.grants_under(wallet)
    has_more = others or inbox.has_other_owners or inbox.damage or inbox.gaps or inbox.unproven
    if has_more or not grants.senders:
        return
    # Only saved pages can be a listing by sender. Elsewhere it is a wallet that is still new.
    affects = []
    if inbox.listings.pages:
        affects.append(RecordKey("deployment"))
        scope = Scope("ETH", channel, "AGGREGATE", PROJECTS_KEY)
        if any(grants.ever_admits(sender, scope) for sender in grants.senders):
            affects.append(RecordKey("project"))
    detail = (
        "the wallet has granted others the right to write, but the input holds only what it "
        "signed itself. A listing by addresses= leaves their messages out. This lists them all: "
        f"{CURL_LINE.replace('ADDRESS', wallet)}"
    )
    yield Finding(SENDERS_MISSING, detail, "", tuple(affects))


def _hints(state: State) -> Iterator[Finding]:
    """Findings that cost nothing, but may explain a result."""
    judge, inbox, (wallet, channel, _, _) = state.judge, state.judge.inbox, state.judge.settings
    if inbox.as_of is not None:
        yield Finding(PAST, "it is the history as of an earlier time", "", (EVERYTHING,))
    if inbox.is_saved:
        detail = "signatures prove each message, but cannot show that none is missing"
        yield note(Code.EXPORT_COMPLETENESS_UNPROVEN, detail)

    has_records = any(state.standing("deployment"))
    elsewhere: Counter[str | None] = Counter()
    for copies in judge.copies.values():
        copies = [copy for copy in copies if not judge.distrusts(copy.sender)]
        if not copies or copies[0].subject not in (PROJECTS_KEY, DEPLOYMENT_TYPE):
            continue
        if all(judge.is_off_channel(scope_of(copy)) for copy in copies):
            elsewhere.update({copy.channel for copy in copies})
        else:
            has_records = True
    for other, count in elsewhere.items():
        detail = f"{count} of this wallet's records are on channel {quoted(other)}, not read"
        yield note(Code.OTHER_CHANNEL, detail)
    if not has_records:
        yield note(
            Code.NO_RECORDS,
            f"no project or deployment of {wallet} was found. Likely causes: the key is another "
            "account's in the same wallet; the records are on a channel other than "
            f"{quoted(channel)}; or the input predates them or is only a part",
        )
    yield from _forgotten_unseen(state)


def _forgotten_unseen(state: State) -> Iterator[Finding]:
    """A node lists a FORGET but not its targets. If its sender has no STOREs, they were records."""
    judge = state.judge
    for forget in judge.messages:
        if forget.type != "FORGET" or not judge.knows(forget.sender):
            continue
        as_store = scope_of(forget)._replace(type="STORE")
        if judge.grants_under(forget.address).ever_admits(forget.sender, as_store):
            continue
        stores = judge.inbox.foreign.stores
        targets = forgotten_hashes(forget.content)
        if unseen := sum(target not in judge.copies and target not in stores for target in targets):
            detail = f"{unseen} messages that only a backup can have: {forget.sender} forgot them"
            yield note(Code.RECORD_FORGOTTEN, detail, forget.item_hash)
