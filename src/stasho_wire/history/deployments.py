"""Follow the posts of one deployment ID, from its creation through its amends."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from stasho_wire.amends import continues, ranked
from stasho_wire.errors import quoted
from stasho_wire.history.artifacts import Artifact, Artifacts
from stasho_wire.history.findings import (
    UNREADABLE,
    Code,
    Finding,
    Subject,
    note,
    once_replaced,
)
from stasho_wire.history.judge import Judge, Ruling
from stasho_wire.history.versions import Head, Version, head_of
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE, DeploymentRecord
from stasho_wire.rules.permissions import Scope, scope_of
from stasho_wire.signing.verified import VerifiedMessage, oldest_first

_HOW_FINISHED = {"live": 2, "failed": 1}


class Deployment(NamedTuple):
    """A deployment that has a readable version."""

    creation: VerifiedMessage | None  # None if only amends of it were found
    current: Version[DeploymentRecord]
    posts: list[VerifiedMessage]  # those that count: the one that stands, then those behind it
    artifact: Artifact
    artifact_findings: tuple[Finding, ...]


class Thread(NamedTuple):
    """What the posts of one deployment ID come to."""

    deployments: list[Deployment]  # the one that stands; then one known only from stray amends
    rulings: list[Ruling]
    chains: int
    findings: tuple[Finding, ...]
    rests_on: tuple[str | None, ...]  # new lines that touch none of these leave it as it is


class _Chain(NamedTuple):
    creation: VerifiedMessage | None
    rulings: list[Ruling]  # in the order in which they would stand
    head: Head


def resolve_thread(deployment_id: str | None, judge: Judge, artifacts: Artifacts) -> Thread:
    """Resolve a deployment's posts, and any other amend of one of them."""
    subject, posts = Subject("deployment", deployment_id), judge.ledger.posts.get(deployment_id, ())
    reached: set[str] = set()
    created, loose, rests_on = [], [], [deployment_id]
    for creation in judge.rulings([post for post in posts if post.subject != AMEND_TYPE]):
        created.append(_created(subject, creation, judge))
        reached.update([ruling.message.item_hash for ruling in created[-1].rulings])
    for post in posts if deployment_id is not None else ():
        if post.item_hash not in reached and post.subject == AMEND_TYPE:
            loose.append(_loose(subject, post, judge, reached))
            reached.update([ruling.message.item_hash for ruling in loose[-1].rulings])
            rests_on.append(post.ref)

    rulings: list[Ruling] = []
    findings: list[Finding] = []
    deployments, count = [], 0
    for chains in (created, loose):
        if len(chains) > 1:  # The most finished stands. The rest stand in if it does not open.
            chains.sort(key=_rank, reverse=True)
            findings += _duplicates(subject, chains[1:]) if chains is created else ()
        counted: list[VerifiedMessage] = []
        for _, own, (current, about) in chains:
            messages = [ruling.message for ruling in own if ruling.verdict == "counts"]
            count += bool(messages)
            counted += messages if current else ()
            rulings += own
            findings += about
        if chains and (current := chains[0].head.current):
            artifact, about, names = artifacts.of(current)
            deployments.append(Deployment(chains[0].creation, current, counted, artifact, about))
            rests_on += names
    for ruling in rulings:
        findings += once_replaced(ruling.findings) if ruling.findings else ()
    return Thread(deployments, rulings, count, tuple(findings), (*rests_on, *reached))


def _created(subject: Subject, creation: Ruling, judge: Judge) -> _Chain:
    message, rulings = creation.message, [creation]
    if creation.verdict != "dropped":  # Else its amends are loose.
        amends = _amends(message.item_hash, message, scope_of(message), judge)
        rulings = _ranked(message.item_hash, amends, creation) + rulings
    return _Chain(message, rulings, head_of(subject, rulings))


def _loose(subject: Subject, amend: VerifiedMessage, judge: Judge, reached: set[str]) -> _Chain:
    """An amend holds the whole deployment, so it is worth having when its creation is lost."""
    ref, ledger = amend.ref or "", judge.ledger
    originals = [m for m in ledger.own.get(ref, ()) if m.deployment_id and m.type == "POST"]
    is_anothers = any(m.deployment_id != subject.id for m in originals)
    if is_anothers or not ledger.settings.on_channel(amend.channel):
        return _Chain(None, [], Head(None, ()))
    scope = Scope(amend.chain, amend.channel, "POST", DEPLOYMENT_TYPE)
    amends = [
        r for r in _amends(amend.ref, amend, scope, judge) if r.message.item_hash not in reached
    ]
    is_forgotten, _, findings = judge.forgetting_unseen(ref, scope)
    gone = Ruling(amend, "forgotten", "its creation was forgotten") if is_forgotten else None
    rulings = _ranked(amend.ref, amends, gone)
    current, about = head_of(subject, rulings)
    return _Chain(None, rulings, Head(current, about + findings))


def _amends(ref: str | None, root: VerifiedMessage, scope: Scope, judge: Judge) -> list[Ruling]:
    """The rulings on the amends below `ref`, which must continue `root`."""
    refs, rulings, amends = [ref], [], judge.ledger.amends
    for parent in refs:
        for ruling in judge.rulings(amends[parent], scope) if parent in amends else ():
            amend = ruling.message
            if ruling.verdict == "dropped":
                rulings.append(ruling)
            elif continues(root, amend):
                rulings.append(ruling)
                refs.append(amend.item_hash)
            elif root.subject != AMEND_TYPE or parent != ref:
                rulings.append(_ignored(amend) if ruling.verdict == "counts" else ruling)
    return rulings


def _ranked(ref: str | None, amends: list[Ruling], creation: Ruling | None) -> list[Ruling]:
    if len(amends) > 1:
        by_hash = {ruling.message.item_hash: ruling for ruling in amends}
        amends = [by_hash[m.item_hash] for m in ranked(ref, (r.message for r in amends))]
    if creation and creation.verdict == "forgotten":  # A creation takes its amends with it.
        verdict, reason = creation.verdict, creation.reason
        return [
            ruling._replace(
                verdict=verdict if ruling.verdict == "counts" else ruling.verdict,
                reason=reason if ruling.verdict == "counts" else ruling.reason,
                findings=tuple(once_replaced(ruling.findings)),
            )
            for ruling in amends
        ]
    return amends


def _ignored(amend: VerifiedMessage) -> Ruling:
    if amend.deployment_id is None:
        finding = Finding(UNREADABLE, "an amend has no deploymentId", amend.item_hash)
    else:
        detail = "an amend is ignored: its address or deploymentId is not its creation's"
        finding = note(Code.AMEND_IGNORED, detail, amend.item_hash)
    return Ruling(amend, "dropped", finding.detail, (finding,))


def _rank(chain: _Chain) -> tuple[int, tuple[float, str]]:
    if (version := chain.head.current) is None:
        return -1, (0, "")
    return _HOW_FINISHED.get(version.record.public.status, 0), oldest_first(version.message)


def _duplicates(subject: Subject, losers: list[_Chain]) -> Iterator[Finding]:
    detail = f"{subject.name} was created twice; the one that got further is kept"
    for version in (head.current for _, _, head in losers):
        if version:
            yield note(Code.DUPLICATE_DEPLOYMENT, detail, version.message.item_hash)


def orphan_finding(
    deployment: Deployment, version: Version[DeploymentRecord], projects: Container[str]
) -> Finding | None:
    """The finding for a deployment that lacks its creation, or its project among `projects`."""
    record = version.record
    if deployment.creation and record.project_id in projects:
        return None
    missing = f"project {quoted(record.project_id)}" if deployment.creation else "creation"
    detail = f"deployment {quoted(record.deployment_id)}: its {missing} was not recovered"
    return note(Code.ORPHANED_DEPLOYMENT, detail, version.message.item_hash)
