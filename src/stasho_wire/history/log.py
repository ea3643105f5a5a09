"""Say what became of each of the wallet's messages.

The judge says only whether a message counts. The log also tells a current version from one that
was replaced, and covers the STOREs, the FORGETs and each copy of a message.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from stasho_wire.history.findings import UNREADABLE
from stasho_wire.history.judge import DISTRUSTED, Judge, Ruling
from stasho_wire.history.records import entries_of
from stasho_wire.history.state import State
from stasho_wire.models.deployment import AMEND_TYPE
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.rules.permissions import forgotten_hashes, scope_of
from stasho_wire.signing.verified import VerifiedMessage, oldest_first


@dataclass(frozen=True, slots=True)
class Entry:
    """A verified message, and what became of it.

    `verdict` is "current" if it is in force, "replaced" if a later version stands, "forgotten" if
    a FORGET that counts names it, and "dropped" if it never counted. `reason` says why, and is
    empty for one that is plainly current.
    """

    message: VerifiedMessage
    verdict: Literal["current", "replaced", "forgotten", "dropped"]
    reason: str


def log_of(state: State) -> list[Entry]:
    """Every entry, oldest first. A known sender's FORGET is listed even if it has another owner."""
    judge = state.judge
    versions = [ruling for writes in state.aggregates.values() for ruling in writes]
    versions += [ruling for record in state.deployments for ruling in record.rulings]
    rulings = {(r.message.item_hash, r.message.type): r for r in versions}
    for ruling in _rule_on_others(state, set(rulings)):
        rulings[ruling.message.item_hash, ruling.message.type] = ruling
    effective_forgets = {ruling.forgotten_by for ruling in rulings.values()}
    unreadable = {f.item_hash: f.detail for f in state.findings if f.kind == UNREADABLE}
    not_current = {ruling.message for ruling in versions}
    not_current -= set(_current_messages(state, unreadable))

    def entry(message: VerifiedMessage) -> Entry:
        if judge.distrusts(message.sender):
            return Entry(message, "dropped", DISTRUSTED)
        if message.type == "FORGET":
            return _forget_entry(message, judge, message in effective_forgets)
        ruling = rulings[message.item_hash, message.type]
        if ruling.message != message:  # The ruling is on a better copy.
            reason = judge.permission(message, scope_of(message)).reason
            return Entry(message, "dropped", reason or "it is a copy of another entry")
        if ruling.verdict != "counts":
            return Entry(message, ruling.verdict, ruling.reason)
        if message not in not_current:
            return Entry(message, "current", ruling.reason)
        if message.item_hash in unreadable:
            return Entry(message, "dropped", unreadable[message.item_hash])
        return Entry(message, "replaced", "a later version stands")

    messages = set(judge.messages)
    for item_hash in judge.copies:
        messages.update(forget for forget in judge.forgets(item_hash) if judge.knows(forget.sender))
    in_order = sorted(messages, key=lambda m: (oldest_first(m), m.sender, m.type, m.channel or ""))
    return [entry(message) for message in in_order]


def _current_messages(state: State, unreadable: dict[str, str]) -> Iterator[VerifiedMessage]:
    """The messages that are in force, in any aggregate or deployment."""
    for kind in ("project", "deployment"):
        for _, version in state.current_versions(kind):
            yield version.message
    for key, rulings in state.aggregates.items():
        counted = [ruling for ruling in rulings if ruling.verdict == "counts"]
        for newest, *_ in entries_of(counted).values():
            # A project falls back to an earlier version if its newest cannot be read.
            if not (key.id == PROJECTS_KEY and newest.message.item_hash in unreadable):
                yield newest.message


def _rule_on_others(state: State, ruled: set[tuple[str, str]]) -> Iterator[Ruling]:
    """The rulings on the STOREs, and on the messages that are no version of any record."""
    judge = state.judge
    store_refs = state.store_refs()
    copies: dict[tuple[str, str], list[VerifiedMessage]] = {}
    for message in judge.messages:
        if message.type != "FORGET" and (message.item_hash, message.type) not in ruled:
            copies.setdefault((message.item_hash, message.type), []).append(message)
    for (item_hash, kind), same in copies.items():
        [ruling] = judge.rulings(same)
        message = ruling.message
        # A STORE that a deployment names needs no grant.
        if kind == "STORE" and (item_hash in store_refs or ruling.verdict != "dropped"):
            yield _rule_on_store(message, state)
        elif ruling.verdict == "counts" and message.subject == AMEND_TYPE and message.deployment_id:
            yield Ruling(message, "dropped", "it amends no version of its own deployment")
        else:
            yield ruling


def _rule_on_store(store: VerifiedMessage, state: State) -> Ruling:
    artifact, _, forgetting, _ = state.stores.look_up(store.item_hash)
    if artifact.status == "forgotten":
        reason = forgetting.reason or "a node says so"
        return Ruling(store, "forgotten", reason, forgotten_by=forgetting.by)
    if artifact.store:
        return Ruling(artifact.store)
    return Ruling(store, "dropped", f"its artifact is {artifact.status}")


def _forget_entry(forget: VerifiedMessage, judge: Judge, has_effect: bool) -> Entry:
    if status := judge.inbox.absent.get(forget.item_hash):
        return Entry(forget, "dropped", f"it is {status} on the node")
    # Nothing says what a missing target was. So a FORGET of one is taken to have counted if its
    # sender could then write either a STORE or a POST.
    as_store = judge.permission(forget, scope_of(forget)._replace(type="STORE"))
    as_post = judge.permission(forget, scope_of(forget)._replace(type="POST"))
    is_target_missing = any(t not in judge.copies for t in forgotten_hashes(forget.content))
    could_count = judge.keeps(as_store) or judge.keeps(as_post)
    if has_effect or (is_target_missing and could_count):
        return Entry(forget, "current", "")
    return Entry(forget, "dropped", as_post.reason or "it counts against no target")
