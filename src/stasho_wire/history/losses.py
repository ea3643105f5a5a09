"""What an input lacks, which records that affects, and whether the cure has come since."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from stasho_wire.errors import quoted
from stasho_wire.history.claims import claimed_subjects
from stasho_wire.history.deployments import orphan_finding
from stasho_wire.history.findings import (
    ANYTHING,
    BY_SENDER,
    DAMAGED,
    GRANTS,
    GRANTS_MISSING,
    TRUNCATED,
    UNCHECKED,
    Code,
    Finding,
    Kind,
    Subject,
    note,
)
from stasho_wire.history.holdings import Holdings
from stasho_wire.history.lines import Doubt, as_text
from stasho_wire.history.state import State
from stasho_wire.models.deployment import DEPLOYMENT_TYPE
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.rules.permissions import Scope, forgotten_hashes, scope_of
from stasho_wire.signing.verified import VerifiedMessage, wire_form
from stasho_wire.sources.entries import CURL_LINE
from stasho_wire.sources.listings import holds_all, shortfalls
from stasho_wire.sources.marks import Mark, Marks, is_copy, marks_in

_SKIPPED = Kind(Code.EXPORT_LINE_SKIPPED)


def all_findings(state: State) -> Iterator[Finding]:
    """The findings of a history, in which the current version of each record stands."""
    yield from common_findings(state)
    projects = {id_ for id_, head in state.projects.items() if head.current}
    for deployment in state.deployments:
        yield from deployment.artifact_findings
        if orphaned := orphan_finding(deployment, deployment.current, projects):
            yield orphaned


def common_findings(state: State) -> Iterator[Finding]:
    """Those that hold whichever version of a record opens. A report shares them."""
    yield from state.record_findings()
    yield from input_findings(state)
    yield from _other_channels(state)
    yield from _hints(state)


def input_findings(state: State) -> Iterator[Finding]:
    """Those about messages that the input lacks, or holds in no usable form."""
    yield from gaps(state)
    yield from (finding for _, finding in doubts(state))
    yield from _missing_senders(state)


def gaps(state: State) -> Iterator[Finding]:
    """Failed requests, missing pages, and the losses that a backup carried over."""
    ledger = state.ledger
    standing = ledger.own.keys() - ledger.forgets.keys() if ledger.gaps else ()
    is_relisted = bool(ledger.gaps) and holds_all(ledger.pages, standing)
    for gap in ledger.gaps:
        if not (gap.item_hash in ledger.own or (gap.kind == TRUNCATED and is_relisted)):
            yield gap
    if ledger.unlisted:
        yield Finding(DAMAGED._replace(code=None), "more lines are damaged", "", (ANYTHING,))
    causes = shortfalls(ledger.pages)
    # Cursors cannot show a missing first or middle page. But a node never lists an amend
    # without its original.
    if any(page.cursor is not None for page in ledger.pages) and any(
        found.creation is None and all(post.ref not in ledger.own for post in found.posts)
        for found in state.deployments
    ):
        causes = causes or ["a listing has an amend but not its original"]
    for cause in causes:
        advice = "fetch the remaining pages, or all at once with pagination=0"
        yield Finding(TRUNCATED, f"{cause}: {advice}", "", (ANYTHING,))


def doubts(state: State) -> Iterator[tuple[Doubt, Finding]]:
    """Each unproven line that may be the wallet's, with its finding."""
    ledger, judge = state.ledger, state.judge
    open_doubts = [
        doubt
        for doubt in ledger.doubts.values()
        if (doubt.names_wallet or judge.knows(doubt.sender)) and not judge.distrusts(doubt.sender)
    ]
    intact = _by_mark(state) if any(d.fault == "damaged" and d.marks for d in open_doubts) else {}
    for doubt in open_doubts:
        detail, subjects = f"{doubt.place}: {doubt.error}", subjects_of(doubt, state)
        affects = tuple(s for s in subjects if not _is_replaced(doubt, s, state))
        is_stashos = any(subject.kind != "aggregate" for subject in subjects)
        proven = (copy.sender.lower() for copy in ledger.own.get(doubt.item_hash, ()))
        if doubt.fault == "damaged":  # Nothing in it can be believed, so it is a loss until cured.
            kind = DAMAGED
            if any(is_copy(doubt.marks, of) for mark in doubt.marks for of in intact.get(mark, ())):
                kind, detail = _SKIPPED, f"{detail}; an intact copy of it was read"
        elif doubt.fault != "unreadable" and doubt.sender in proven:
            continue
        elif doubt.fault == "refused" or not (affects and judge.knows(doubt.sender)):
            kind = _SKIPPED if is_stashos else Kind(None)
        else:
            kind = UNCHECKED if doubt.fault == "unchecked" else DAMAGED
            kind = kind if is_stashos else kind._replace(code=None, is_loss=False)
        yield doubt, Finding(kind, detail, doubt.item_hash, affects)


def _by_mark(state: State) -> Mapping[Mark, list[Marks]]:
    index = defaultdict(list)
    for message in state.ledger.messages():
        marks = marks_in(as_text(wire_form(message)))
        for mark in marks:
            if mark[0] != "time":
                index[mark].append(marks)
    return index


def subjects_of(doubt: Doubt, state: State) -> set[Subject]:
    """What a line would write, and the records of the messages that it would amend or forget."""
    subjects = set(doubt.subjects)
    for target in doubt.targets:
        copies = state.ledger.own.get(target, ())
        subjects.update(claimed_subjects(copies[0].content) if copies else ())
    if not doubt.targets <= state.ledger.own.keys() or not subjects:
        named = {found.current.record.public.store_ref for found in state.deployments}
        subjects.update(
            Subject("artifact", ref) for ref in named & {*doubt.targets, doubt.item_hash}
        )
    return subjects


def _is_replaced(doubt: Doubt, subject: Subject, state: State) -> bool:
    """Whether the line is a write that a later one has replaced. Dates do not order posts."""
    if doubt.time is None or subject not in doubt.subjects:
        return False
    if subject == GRANTS:
        newest = state.grants.message
    elif subject.kind == "project" and subject.id is not None:
        newest = current.message if (current := state.head(subject).current) else None
    else:
        return False
    return newest is not None and newest.time > doubt.time


def _missing_senders(state: State) -> Iterator[Finding]:
    """Signs that the input lacks the wallet's own grants, or all that others wrote under them."""
    ledger, judge, (wallet, channel, _, _) = state.ledger, state.judge, state.settings
    others = [
        messages[-1]
        for sender, messages in ledger.by_sender.items()
        if sender != wallet.lower() and not judge.distrusts(sender)
    ]
    newest = state.grants_under(wallet).message
    for message in () if ledger.node.is_whole else others:
        # A node took it, and so had a grant for it.
        is_ungranted = newest is None or (
            message.time > newest.time
            and not judge.knows(message.sender)
            and message.type != "STORE"
            and Holdings(state).holds(message)
        )
        if is_ungranted and message.address == wallet:
            detail = f"{message.sender} has written for the wallet, but its grant is not there"
            yield Finding(GRANTS_MISSING, detail, message.item_hash, (GRANTS,))

    is_explained = (
        len(ledger.by_sender) > 1
        or ledger.strangers
        or ledger.claims
        or ledger.gaps
        or ledger.doubts
    )
    if ledger.is_saved and not is_explained and (granted := judge.grants().senders):
        # Only saved pages can be a listing by sender. Elsewhere it is a wallet that is still new.
        scope = Scope("ETH", channel, "AGGREGATE", PROJECTS_KEY)
        affects = [Subject("deployment")] if ledger.pages else []
        if ledger.pages and any(judge.grants().ever_admits(sender, scope) for sender in granted):
            affects.append(Subject("project"))
        detail = (
            "the wallet has granted others the right to write, but the input holds only what "
            "it signed itself. A listing by addresses= leaves their messages out; list by "
            f"owners= instead: {CURL_LINE.replace('ADDRESS', wallet)}"
        )
        yield Finding(BY_SENDER, detail, "", tuple(affects))


def _other_channels(state: State) -> Iterator[Finding]:
    ledger = state.ledger
    unread = {
        (message.item_hash, message.channel)
        for message in ledger.elsewhere
        if all(map(ledger.is_elsewhere, ledger.own[message.item_hash]))
        and not state.judge.distrusts(message.sender)
    }
    for channel, count in Counter(channel for _, channel in unread).items():
        detail = f"{count} of this wallet's records are on channel {quoted(channel)}, not read"
        yield note(Code.OTHER_CHANNEL, detail)


def _hints(state: State) -> Iterator[Finding]:
    ledger, (wallet, channel, _, _) = state.ledger, state.settings
    if ledger.is_saved:
        detail = "signatures prove each message, but cannot show that none is missing"
        yield note(Code.EXPORT_COMPLETENESS_UNPROVEN, detail)
    yield from _forgotten_unseen(state)
    has_records = state.deployments or (PROJECTS_KEY, wallet) in ledger.writes
    if not (
        has_records or any(m.subject == DEPLOYMENT_TYPE for p in ledger.posts.values() for m in p)
    ):
        yield note(
            Code.NO_RECORDS,
            f"no project or deployment of {wallet} was found. Likely causes: the key is another "
            "account's in the same wallet; the records are on a channel other than "
            f"{quoted(channel)}; or the input predates them or is only a part",
        )


def _forgotten_unseen(state: State) -> Iterator[Finding]:
    """A node lists a FORGET but not its targets. If its sender has no STOREs, they were records."""
    ledger, judge = state.ledger, state.judge
    unseen = ledger.forgets.keys() - ledger.own.keys() - ledger.claims.keys()
    forgets = {id(forget): forget for item_hash in unseen for forget in ledger.forgets[item_hash]}
    for forget in forgets.values():
        if isinstance(forget, VerifiedMessage) and judge.knows(forget.sender):
            stores = scope_of(forget)._replace(type="STORE")
            if not judge.grants().ever_admits(forget.sender, stores):
                count = len(forgotten_hashes(forget.content) & unseen)
                detail = (
                    f"{count} messages that only a backup can have: {forget.sender} forgot them"
                )
                yield note(Code.RECORD_FORGOTTEN, detail, forget.item_hash)
