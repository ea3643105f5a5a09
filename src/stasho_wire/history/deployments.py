"""Follow the posts of one deployment ID, from its creation through its amends."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.history.artifacts import Artifact, Artifacts
from stasho_wire.history.gate import Gate, by_hash
from stasho_wire.history.records import (
    Outline,
    Version,
    outline_of,
    passed_over,
    read_deployment,
    readable_versions,
)
from stasho_wire.history.warnings import Code, Finding
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE, DeploymentRecord
from stasho_wire.rules.amends import continues, versions_of
from stasho_wire.rules.permissions import Scope, scope_of
from stasho_wire.verified import VerifiedMessage, oldest_first

# The copies of each amend, by the hash that it amends.
_Amends: TypeAlias = dict[str | None, list[list[VerifiedMessage]]]

_HOW_FINISHED: dict[str | None, int] = {"live": 2, "failed": 1}


class Deployment(NamedTuple):
    """A deployment that has a readable version."""

    creation: VerifiedMessage | None  # None if only amends of it were found
    posts: Sequence[VerifiedMessage]  # the one that stands, then those that would without it
    # Of the first that is readable. Keeping its whole record would double a history's memory.
    message: VerifiedMessage
    project_id: str
    store_ref: str | None
    artifact: Artifact
    artifact_findings: tuple[Finding, ...]

    @property
    def name(self) -> str:
        """How a warning or an error refers to it."""
        return _name(self.posts)

    def record(self) -> DeploymentRecord:
        """Its current record, read anew."""
        return read_deployment(self.message.content["content"])[0]

    def versions(self, findings: list[Finding]) -> Iterator[Version[DeploymentRecord]]:
        """Its readable versions, in order. Each unreadable one is added to `findings`."""
        bodies = ((post, post.content.get("content")) for post in self.posts)
        return readable_versions(self.name, bodies, read_deployment, findings)


class Thread(NamedTuple):
    """What the posts with one `deploymentId` come to."""

    created: Deployment | None
    loose: Deployment | None  # one that is known only from amends
    posts_read: int
    chains_read: int
    has_loose_amend: bool  # an amend whose original is not among these posts
    findings: tuple[Finding, ...]

    @property
    def standing(self) -> Deployment | None:
        """The deployment that stands for this ID."""
        return self.created or self.loose


class _Chain(NamedTuple):
    creation: VerifiedMessage | None
    posts: list[VerifiedMessage]
    posts_read: int


def resolve_thread(posts: Sequence[VerifiedMessage], gate: Gate, artifacts: Artifacts) -> Thread:
    """Resolve `posts`, which all have the same `deployment_id`."""
    amends: _Amends = {}
    creations = []
    for copies in by_hash(posts).values():
        if copies[0].subject == AMEND_TYPE:
            amends.setdefault(copies[0].ref, []).append(copies)
        elif creation := gate.admit(copies):
            creations.append(creation)
    chains = [_chain(creation, scope_of(creation), amends, gate) for creation in creations]
    has_loose_amend = bool(amends)
    loose = _loose_chains(amends, posts, gate) if amends else []
    chosen = _choose(chains, gate, artifacts), _choose(loose, gate, artifacts) if loose else None
    posts_read = chains_read = 0
    for chain in chains + loose:
        posts_read += chain.posts_read
        chains_read += bool(chain.posts)
    return Thread(*chosen, posts_read, chains_read, has_loose_amend, gate.take_findings())


def _chain(root: VerifiedMessage, scope: Scope, amends: _Amends, gate: Gate) -> _Chain:
    """Take the amends below `root` out of `amends`. A node judges each by its original's scope."""
    posts = [root]
    for post in posts:
        for copies in amends.pop(post.item_hash, ()):
            amend = gate.admit(copies, lambda _: scope)
            if amend and continues(root, amend):
                posts.append(amend)
            elif amend:
                _ignore(amend, gate)
    creation = None if root.subject == AMEND_TYPE else root
    # With at most one amend, which is usual, there is nothing to rank.
    standing = versions_of(root, posts[1:]) if len(posts) > 2 else posts[::-1]
    gone = set()
    for post in posts:
        if post.item_hash in gate.evidence.forgets and gate.is_forgotten(post, scope):
            gone.add(post.item_hash)
    if gone:  # A creation takes its amends with it.
        is_whole_gone = creation is not None and creation.item_hash in gone
        standing = [] if is_whole_gone else [p for p in standing if p.item_hash not in gone]
    return _Chain(creation, standing, len(posts))


def _loose_chains(amends: _Amends, posts: Sequence[VerifiedMessage], gate: Gate) -> list[_Chain]:
    """An amend holds the whole deployment, so it is worth having when its creation is lost."""
    chains = []
    own_hashes = {post.item_hash for post in posts}
    is_forgotten: dict[tuple[str, Scope], bool] = {}  # Any number of amends can share one ref.
    waiting = [copies for group in amends.values() for copies in group]
    # Oldest first, so that an amend gathers its own amends before their turn comes.
    for copies in sorted(waiting, key=lambda copies: min(map(oldest_first, copies))):
        ref = copies[0].ref
        here = [copy for copy in copies if gate.settings.on_channel(copy.channel)]
        if ref not in amends:
            continue
        if ref not in own_hashes and ref in gate.evidence.post_hashes:  # another deployment's
            if amend := gate.admit(copies, _as_creation):
                _ignore(amend, gate)
        elif (
            here and here[0].deployment_id is not None and (root := gate.admit(here, _as_creation))
        ):
            original = (ref or "", _as_creation(root))
            if original not in is_forgotten:
                is_forgotten[original] = gate.forgets_unseen(*original)[0]
            chain = _chain(root, original[1], amends, gate)
            chains.append(chain._replace(posts=[]) if is_forgotten[original] else chain)
    return chains


def _choose(chains: list[_Chain], gate: Gate, artifacts: Artifacts) -> Deployment | None:
    """The one deployment that `chains` make, if any: the most finished, and then the newest."""
    readable = []
    for chain in chains:
        if current := _first_readable(chain.posts, gate):
            readable.append((current, chain))
    if not readable:
        return None
    if len(readable) > 1:
        readable.sort(key=lambda pair: _rank(pair[0]), reverse=True)
    current, (creation, posts, _) = readable[0]
    for other, chain in readable[1:]:
        posts += chain.posts  # They stand in if no version of the best one opens.
        if chain.creation:
            detail = f"{_name(posts)} was created twice; the one that got further is kept"
            gate.note(Code.DUPLICATE_DEPLOYMENT, detail, other.message.item_hash)
    message, project_id, _, store_ref, _, _ = current
    return Deployment(creation, posts, message, project_id, store_ref, *artifacts.of(current))


def _rank(version: Outline) -> tuple[int, tuple[float, str]]:
    return _HOW_FINISHED.get(version.status, 0), oldest_first(version.message)


def _first_readable(posts: Sequence[VerifiedMessage], gate: Gate) -> Outline | None:
    for post in posts:
        try:
            return outline_of(post)
        except MalformedError as error:
            gate.findings.append(passed_over(Code.MALFORMED_RECORD, _name(posts), post, error))
    return None


def _ignore(amend: VerifiedMessage, gate: Gate) -> None:
    if amend.deployment_id is None:
        gate.note(Code.MALFORMED_RECORD, "an amend has no deploymentId", amend.item_hash)
    else:
        detail = "an amend is ignored: its address or deploymentId is not its creation's"
        gate.note(Code.AMEND_IGNORED, detail, amend.item_hash)


def _name(posts: Sequence[VerifiedMessage]) -> str:
    return f"deployment {quoted(posts[0].deployment_id)}"


def _as_creation(amend: VerifiedMessage) -> Scope:
    return Scope(amend.chain, amend.channel, "POST", DEPLOYMENT_TYPE)
