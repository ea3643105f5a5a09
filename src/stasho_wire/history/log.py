"""Each of the wallet's messages, with its verdict."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from stasho_wire.errors import quoted
from stasho_wire.history.aggregates import counted, newest_first
from stasho_wire.history.judge import DISTRUSTED, Ruling
from stasho_wire.history.lines import Claim
from stasho_wire.history.state import State
from stasho_wire.history.versions import Head
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.rules.permissions import forgotten_hashes, scope_of
from stasho_wire.verified import VerifiedMessage, oldest_first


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
    """Every entry, oldest first, with other owners' FORGETs that count against one of them."""
    ledger, judge = state.ledger, state.judge
    rulings = {id(r.message): r for thread in state.threads.values() for r in thread.rulings}
    current, unreadable = _current(state)
    named = {v.record.public.store_ref for d in state.deployments for v in [d.current]}
    claims = {
        id(f): f for h in ledger.own for f in ledger.forgets.get(h, ()) if isinstance(f, Claim)
    }
    results = (claim.result(state.settings) for claim in claims.values())
    foreign = [f for f in results if isinstance(f, VerifiedMessage) and judge.knows(f.sender)]
    entries = []
    for message in sorted(
        [*ledger.messages(), *foreign], key=lambda m: (oldest_first(m), m.sender)
    ):
        ruling = rulings.get(id(message)) or _rule(message, state, message.item_hash in named)
        if ruling.message is not message:
            reason = judge.standing(message, scope_of(message)).reason
            entries.append(Entry(message, "dropped", reason or "it is a copy of another entry"))
        elif ruling.verdict != "counts":
            entries.append(Entry(message, ruling.verdict, ruling.reason))
        elif message.item_hash in current or not (
            id(message) in rulings or message.type == "AGGREGATE"
        ):
            entries.append(Entry(message, "current", ruling.reason))
        elif message.item_hash in unreadable:
            entries.append(Entry(message, "dropped", unreadable[message.item_hash]))
        else:
            entries.append(Entry(message, "replaced", "a later version stands"))
    return entries


def _current(state: State) -> tuple[set[str], dict[str, str]]:
    """The hashes of the versions that stand, and why each newer one that counts cannot."""
    heads: list[Head] = list(state.projects.values())
    current = {head.current.message.item_hash for head in heads if head.current}
    current |= {found.current.message.item_hash for found in state.deployments}
    unreadable = {
        f.item_hash: f.detail for f in state.record_findings() if f.kind.refusal == "unreadable"
    }
    for aggregate, names in state.ledger.entries.items():
        for name in names:
            newest = next(counted(newest_first(state.judge, aggregate, name)), None)
            if newest and not (aggregate[0] == PROJECTS_KEY and newest.item_hash in unreadable):
                current.add(newest.item_hash)
    return current, unreadable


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
        artifact = state.artifacts.store(message.item_hash)  # A named STORE needs no grant.
        if artifact.status == "forgotten":
            return Ruling(message, "forgotten", judge.rule(message).reason or "a node says so")
        if artifact.store:
            return Ruling(artifact.store)
        return Ruling(message, "dropped", f"its artifact is {artifact.status}")
    ruling = judge.rule(message)
    if message.type == "POST" and message.deployment_id and ruling.verdict == "counts":
        is_stashos = message in ledger.posts.get(message.deployment_id, ())
        if is_stashos and ruling.message is message:
            return Ruling(message, "dropped", "it amends no version of its own deployment")
    return ruling


def _rule_forget(forget: VerifiedMessage, state: State) -> Ruling:
    judge = state.judge
    for counts in _against_each_target(forget, state):
        if counts:
            return Ruling(forget)
    absent = state.ledger.node.absent.get(forget.item_hash)
    reason = judge.standing(forget, scope_of(forget)._replace(type="POST")).reason
    return Ruling(
        forget,
        "dropped",
        f"it is {absent} on the node" if absent else reason or "it counts against no target",
    )


def _against_each_target(forget: VerifiedMessage, state: State) -> Iterator[bool]:
    judge = state.judge
    for item_hash in forgotten_hashes(forget.content):
        if copies := state.ledger.own.get(item_hash):
            yield judge.forgetting(copies[0], scope_of(copies[0]))[0] == forget
        else:  # Nothing says what the target was, so any grant of the time may have covered it.
            scopes = (scope_of(forget)._replace(type=kind) for kind in ("STORE", "POST"))
            yield any(judge.is_allowed(forget, scope) for scope in scopes)
