"""Collect a state's findings, and add those about what its input may lack."""

from collections import Counter
from collections.abc import Container, Iterator

from stasho_wire.errors import HashMismatchError, quoted
from stasho_wire.history.aggregates import Project
from stasho_wire.history.claims import claims_another_app
from stasho_wire.history.deployments import Deployment
from stasho_wire.history.evidence import Unchecked
from stasho_wire.history.records import odd_fields
from stasho_wire.history.state import State
from stasho_wire.history.warnings import GAPS, Code, Finding
from stasho_wire.models.deployment import DEPLOYMENT_TYPE
from stasho_wire.models.message import if_hash
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.sources.entries import CURL_LINE
from stasho_wire.sources.listings import shortfalls
from stasho_wire.verified import VerifiedMessage


def all_findings(state: State) -> Iterator[Finding]:
    """The findings of a history, in which the current version of each record stands."""
    yield from common_findings(state)
    projects = {id_ for id_, project in state.projects.by_id.items() if project.current}
    for deployment in state.deployments():
        yield from deployment.artifact_findings
        message, project_id = deployment.message, deployment.project_id
        if orphaned := orphan_finding(deployment, message, project_id, projects):
            yield orphaned


def odd_field_findings(state: State) -> Iterator[Finding]:
    """Those that take reading every record whole. None of them is a loss."""
    records: list[Project | Deployment] = [*state.projects.by_id.values(), *state.deployments()]
    for record in records:
        if version := next(record.versions([]), None):
            yield from odd_fields(record.name, version.message, version.odd)


def why_partial(state: State) -> Finding | None:
    """A finding that shows the input to lack messages, if there is one."""
    for finding in all_findings(state):
        # Only saved pages can be a listing by sender. Elsewhere it is a wallet that is still new.
        is_by_sender = finding.code is Code.SENDERS_MISSING and bool(state.evidence.pages)
        if finding.lost or finding.code in GAPS or is_by_sender:
            return finding
    return None


def common_findings(state: State) -> Iterator[Finding]:
    """Those that hold whichever version of a record stands. A report shares them."""
    yield from state.security.findings
    yield from state.projects.findings
    for thread in state.threads.values():
        yield from thread.findings
    yield from input_gaps(state)
    yield from filter(None, (_unchecked(u, state) for u in still_unchecked(state)))
    yield from _other_channels(state)
    yield from _hints(state)


def orphan_finding(
    deployment: Deployment, version: VerifiedMessage, project_id: str, projects: Container[str]
) -> Finding | None:
    """The finding for a deployment that lacks its creation, or its project among `projects`."""
    if deployment.creation and project_id in projects:
        return None
    missing = f"project {quoted(project_id)}" if deployment.creation else "creation"
    detail = f"{deployment.name}: its {missing} was not recovered"
    return Finding(Code.ORPHANED_DEPLOYMENT, detail, version.item_hash)


def input_gaps(state: State) -> Iterator[Finding]:
    """Damaged lines, failed requests and missing pages."""
    yield from state.evidence.gaps
    pages = state.evidence.pages
    causes = shortfalls(pages)
    # Cursors cannot show a missing first or middle page. But a node never lists an amend
    # without its original.
    if any(page.cursor is not None for page in pages) and any(
        deployment.creation is None
        and all(post.ref not in state.evidence.post_hashes for post in deployment.posts)
        for deployment in state.deployments()
    ):
        causes = causes or ["a listing has an amend but not its original"]
    for cause in causes:
        advice = "fetch the remaining pages, or all at once with pagination=0"
        yield Finding(Code.ALEPH_MESSAGES_TRUNCATED, f"{cause}: {advice}")


def still_unchecked(state: State) -> list[Unchecked]:
    """The unchecked messages that may be the wallet's, and of which no other copy was proven."""
    if not state.evidence.unchecked:
        return []
    proven = {(message.item_hash, message.sender) for message in state.evidence.own}
    return [
        unchecked
        for unchecked in state.evidence.unchecked
        if (str(unchecked.raw.get("item_hash")), sender := str(unchecked.raw["sender"]))
        not in proven
        and (unchecked.names_wallet or state.security.grants.knows(sender))
    ]


def is_lost(unchecked: Unchecked, state: State) -> bool:
    """Whether an unchecked message might have counted. One that a node did not accept would not."""
    return not unchecked.status and state.security.grants.knows(str(unchecked.raw["sender"]))


def _unchecked(unchecked: Unchecked, state: State) -> Finding | None:
    damaged = isinstance(unchecked.error, HashMismatchError)
    # A STORE that cannot be checked is reported by the deployment that names it, if one does.
    if claims_another_app(unchecked.raw) or (unchecked.raw.get("type") == "STORE" and not damaged):
        return None
    return Finding(
        Code.EXPORT_LINE_REJECTED if damaged else Code.EXPORT_LINE_SKIPPED,
        f"{unchecked.label}{unchecked.number}: {unchecked.error}",
        if_hash(unchecked.raw.get("item_hash")),
        is_lost(unchecked, state),
    )


def _other_channels(state: State) -> Iterator[Finding]:
    evidence = state.evidence
    if not evidence.elsewhere:
        return
    read = evidence.post_hashes | {w.item_hash for w in evidence.aggregates.get(PROJECTS_KEY, ())}
    unread = {(m.item_hash, m.channel) for m in evidence.elsewhere if m.item_hash not in read}
    for channel, count in Counter(channel for _, channel in unread).items():
        detail = f"{count} of this wallet's records are on channel {quoted(channel)}, not read"
        yield Finding(Code.OTHER_CHANNEL, detail)


def _hints(state: State) -> Iterator[Finding]:
    evidence, (wallet, channel, _, _) = state.evidence, state.settings
    if evidence.any_saved:
        detail = "signatures prove each message, but cannot show that none is missing"
        yield Finding(Code.EXPORT_COMPLETENESS_UNPROVEN, detail)
        is_explained = evidence.any_other_sender or evidence.gaps or evidence.unchecked
        if state.security.grants.has_grants and not is_explained:
            yield Finding(
                Code.SENDERS_MISSING,
                "the wallet has granted others the right to write, but the input holds only what "
                "it signed itself. A listing by addresses= leaves their messages out; list by "
                f"owners= instead: {CURL_LINE.replace('ADDRESS', wallet)}",
            )
    posts = (post for posts in evidence.posts.values() for post in posts)
    if not (
        PROJECTS_KEY in evidence.aggregates
        or any(post.subject == DEPLOYMENT_TYPE for post in posts)
        or any(state.deployments())
    ):
        yield Finding(
            Code.NO_RECORDS,
            f"no project or deployment of {wallet} was found. Likely causes: the key is another "
            "account's in the same wallet; the records are on a channel other than "
            f"{quoted(channel)}; or the input predates them or is only a part",
        )
