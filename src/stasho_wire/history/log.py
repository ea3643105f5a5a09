"""Each of the wallet's messages, with its verdict."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from stasho_wire.errors import quoted
from stasho_wire.history.aggregates import counted, newest_first
from stasho_wire.history.judge import DISTRUSTED, Ruling
from stasho_wire.history.lines import Claim
from stasho_wire.history.state import State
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
    """Every entry, oldest first, with the FORGETs that its keys sent under their own addresses."""
    posts = {r.message: r for thread in state.threads.values() for r in thread.rulings}
    refs = {found.current.record.public.store_ref for found in state.deployments}
    findings = state.record_findings()
    unreadable = {f.item_hash: f.detail for f in findings if f.kind.refusal == "unreadable"}
    standing = set(_standing(state, unreadable))

    def entry(message: VerifiedMessage) -> Entry:
        ruling = posts.get(message) or _rule(message, state, message.item_hash in refs)
        if ruling.message != message:
            reason = state.judge.standing(message, scope_of(message)).reason
            return Entry(message, "dropped", reason or "it is a copy of another entry")
        if ruling.verdict != "counts":
            return Entry(message, ruling.verdict, ruling.reason)
        has_versions = message in posts or message.type == "AGGREGATE"
        if message.item_hash in standing or not has_versions:
            return Entry(message, "current", ruling.reason)
        if message.item_hash in unreadable:
            return Entry(message, "dropped", unreadable[message.item_hash])
        return Entry(message, "replaced", "a later version stands")

    messages = dict.fromkeys([*state.ledger.messages(), *_others_forgets(state)])
    return list(map(entry, sorted(messages, key=lambda m: (oldest_first(m), m.sender))))


def _others_forgets(state: State) -> Iterator[VerifiedMessage]:
    named = (f for item_hash in state.ledger.own for f in state.ledger.forgets.get(item_hash, ()))
    for result in (claim.result(state.settings) for claim in named if isinstance(claim, Claim)):
        if isinstance(result, VerifiedMessage) and state.judge.grants().knows(result.sender):
            yield result


def _standing(state: State, unreadable: dict[str, str]) -> Iterator[str]:
    """The hashes of the versions that stand, in any aggregate or deployment."""
    yield from (head.current.message.item_hash for head in state.projects.values() if head.current)
    yield from (found.current.message.item_hash for found in state.deployments)
    for aggregate, names in state.ledger.entries.items():
        for name in names:
            newest = next(counted(newest_first(state.judge, aggregate, name)), None)
            if newest and not (aggregate[0] == PROJECTS_KEY and newest.item_hash in unreadable):
                yield newest.item_hash


def _rule(message: VerifiedMessage, state: State, is_named: bool) -> Ruling:
    """Rule on a message that is in no deployment."""
    ledger, judge = state.ledger, state.judge
    if judge.distrusts(message.sender):
        return Ruling(message, "dropped", DISTRUSTED)
    if ledger.is_elsewhere(message):
        return Ruling(message, "dropped", f"it is on channel {quoted(message.channel)}")
    if message.type == "FORGET":
        return _rule_forget(message, state)
    if message.type == "STORE" and (is_named or judge.is_allowed(message, scope_of(message))):
        return _rule_store(message, state)  # A named one needs no grant.
    ruling = judge.rule(message)
    if ruling.verdict == "counts" and ruling.message in ledger.posts.get(message.deployment_id, ()):
        return Ruling(ruling.message, "dropped", "it amends no version of its own deployment")
    return ruling


def _rule_store(store: VerifiedMessage, state: State) -> Ruling:
    artifact = state.artifacts.store(store.item_hash)
    if artifact.status == "forgotten":
        forget = state.judge.forgetting(store)[0]
        reason = (
            f"{forget.sender} forgot it, with {forget.item_hash}" if forget else "a node says so"
        )
        return Ruling(store, "forgotten", reason)
    if artifact.store:
        return Ruling(artifact.store)
    return Ruling(store, "dropped", f"its artifact is {artifact.status}")


def _rule_forget(forget: VerifiedMessage, state: State) -> Ruling:
    if status := state.ledger.node.absent.get(forget.item_hash):
        return Ruling(forget, "dropped", f"it is {status} on the node")
    if any(_counts_against(h, forget, state) for h in forgotten_hashes(forget.content)):
        return Ruling(forget)
    reason = state.judge.standing(forget, scope_of(forget)._replace(type="POST")).reason
    return Ruling(forget, "dropped", reason or "it counts against no target")


def _counts_against(item_hash: str, forget: VerifiedMessage, state: State) -> bool:
    judge = state.judge
    if copies := state.ledger.own.get(item_hash):
        return judge.forgetting(copies[0])[0] == forget
    # Nothing says what the target was, so any grant of the time may have covered it.
    scopes = (scope_of(forget)._replace(type=kind) for kind in ("STORE", "POST"))
    return any(judge.is_allowed(forget, scope) for scope in scopes)
