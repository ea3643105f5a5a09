"""Follow each deployment from its creation through its amends.

An *amend chain* is one creation with its amends. Amends whose creation is missing or dropped are
*orphans*, and make a chain too. Nothing stops two chains from having one deployment ID, so
`one_record_per_id` picks among them.
"""

from collections import defaultdict
from collections.abc import Container, Iterable

from stasho_wire.amends import continues, winner_first
from stasho_wire.errors import quoted
from stasho_wire.history.findings import UNREADABLE, Code, Finding, RecordKey, note, once_replaced
from stasho_wire.history.judge import Judge, Ruling, copy_order
from stasho_wire.history.records import Record, lasting_findings, read_record
from stasho_wire.history.versions import Version
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE, DeploymentRecord
from stasho_wire.rules.permissions import Scope, scope_of
from stasho_wire.signing.verified import VerifiedMessage, oldest_first

_PROGRESS = {"live": 2, "failed": 1}  # Any other status is 0.


def read_amend_chains(judge: Judge) -> list[Record]:
    """A record for each creation with its amends, and for each set of amends that has none."""
    posts = [message for message in judge.messages if message.type == "POST"]
    creations = [post for post in posts if post.subject == DEPLOYMENT_TYPE]
    all_amends = [post for post in posts if post.subject == AMEND_TYPE]
    walk = _AmendWalk(judge, all_amends)
    chains = [walk.from_creation(ruling) for ruling in judge.rulings(creations)]

    # An amend holds the whole deployment, so it is worth having when its creation is lost. The
    # first amend of that creation is then used in its place. So the amends that will be dropped,
    # for their sender or their channel, are sorted last.
    def rank(amend: VerifiedMessage) -> tuple[object, ...]:
        is_unread = judge.distrusts(amend.sender), not judge.settings.reads(amend.channel)
        return is_unread, oldest_first(amend), copy_order(amend)

    siblings = defaultdict(list)
    for amend in sorted(all_amends, key=rank):
        if walk.is_orphan(amend):
            siblings[amend.ref, amend.deployment_id, amend.address].append(amend)
    for group in siblings.values():
        if walk.is_orphan(group[0]):  # Else an earlier chain has reached it since.
            chains.append(walk.from_orphans(group))
    return chains


class _AmendWalk:
    """Walks down the `ref`s of amends, and remembers which it has reached."""

    def __init__(self, judge: Judge, amends: list[VerifiedMessage]) -> None:
        self._judge = judge
        self._amends: dict[str | None, list[VerifiedMessage]] = {}  # by their `ref`
        for amend in amends:
            self._amends.setdefault(amend.ref, []).append(amend)
        self._reached: set[tuple[str | None, str]] = set()  # by deployment ID and item hash

    def is_orphan(self, amend: VerifiedMessage) -> bool:
        """Whether no chain has reached this amend, and it does not amend another deployment."""
        if amend.deployment_id is None or (amend.deployment_id, amend.item_hash) in self._reached:
            return False
        originals = self._judge.copies.get(amend.ref or "", [])[:1]  # Copies share their content.
        return all(post.deployment_id in (None, amend.deployment_id) for post in originals)

    def from_creation(self, ruling: Ruling) -> Record:
        """The chain of one creation. The amends of one that is dropped are left as orphans."""
        creation, later = ruling.message, []
        if ruling.verdict != "dropped":
            first = self._amends.get(creation.item_hash, [])
            later = self._walk(first, creation, scope_of(creation))
        if ruling.verdict == "forgotten":
            later = [_forgotten_with(ruling.reason, amend) for amend in later]
        return _chain(creation, [*later, ruling], creation, [])

    def from_orphans(self, siblings: list[VerifiedMessage]) -> Record:
        """The chain of the amends of a missing creation. The first of them stands in for it."""
        first, ref = siblings[0], siblings[0].ref or ""
        scope = Scope(first.chain, first.channel, "POST", DEPLOYMENT_TYPE)
        rulings = self._walk(siblings, first, scope)
        if self._judge.distrusts(first.sender):  # It sorts first, so all of them are distrusted.
            return _chain(first, rulings, None, [])
        forgetting = self._judge.forgetting(ref, scope, self._judge.settings.wallet)
        findings = list(forgetting.findings)
        if forgetting.by:
            rulings = [_forgotten_with(forgetting.reason, amend) for amend in rulings]
            detail = f"deployment {quoted(first.deployment_id)}: {forgetting.reason}"
            findings.append(note(Code.RECORD_FORGOTTEN, detail, first.item_hash))
        return _chain(first, rulings, None, findings)

    def _walk(
        self, first: list[VerifiedMessage], root: VerifiedMessage, scope: Scope
    ) -> list[Ruling]:
        """Rule on the amends in `first`, and on any amends of those. The winner comes first.

        `root` is the creation, or the amend that is used in its place.
        """
        if not first:
            return []
        rulings = {}
        levels = [first]
        for level in levels:  # The list grows as amends of amends are found.
            for ruling in self._judge.rulings(level, scope):
                amend = ruling.message
                if (root.deployment_id, amend.item_hash) in self._reached:
                    continue
                if ruling.verdict != "dropped" and continues(root, amend):
                    if amend.item_hash in self._amends:
                        levels.append(self._amends[amend.item_hash])
                elif ruling.verdict == "counts":
                    ruling = _ignored(amend)
                rulings[amend.item_hash] = ruling
        self._reached.update((root.deployment_id, item_hash) for item_hash in rulings)
        in_order = winner_first(first[0].ref, [ruling.message for ruling in rulings.values()])
        return [rulings[amend.item_hash] for amend in in_order]


def _chain(
    root: VerifiedMessage,
    rulings: list[Ruling],
    creation: VerifiedMessage | None,
    findings: list[Finding],
) -> Record:
    """The record of one amend chain, with `findings` added to those of its rulings."""
    record = read_record(RecordKey("deployment", root.deployment_id), rulings, creation)
    findings += lasting_findings(rulings)
    return record._replace(findings=[*findings, *record.findings]) if findings else record


def _ignored(amend: VerifiedMessage) -> Ruling:
    """Drop an amend that lacks its creation's owner or `deploymentId`."""
    if amend.deployment_id is None:
        finding = Finding(UNREADABLE, "an amend has no deploymentId", amend.item_hash)
    else:
        detail = "an amend is ignored: its address or deploymentId is not its creation's"
        finding = note(Code.AMEND_IGNORED, detail, amend.item_hash)
    return Ruling(amend, "dropped", finding.detail, (finding,))


def _forgotten_with(reason: str, amend: Ruling) -> Ruling:
    """A creation that is forgotten takes its amends with it."""
    amend = amend._replace(findings=tuple(once_replaced(amend.findings)))
    if amend.verdict == "counts":
        return amend._replace(verdict="forgotten", reason=reason)
    return amend


def one_record_per_id(chains: Iterable[Record]) -> list[Record]:
    """One record for each ID that was created, and after it one for that ID's orphaned amends."""
    rivals = defaultdict(list)
    for chain in chains:
        rivals[chain.key.id or "", chain.creation is None].append(chain)
    return [_joined(rivals[name]) for name in sorted(rivals)]


def _joined(chains: list[Record]) -> Record:
    """Join the chains of one ID. The one that got furthest wins, and the others come after it."""
    if len(chains) == 1:
        return chains[0]
    first, *others = sorted(chains, key=_how_far, reverse=True)
    rulings, findings = list(first.rulings), list(first.findings)
    for other in others:
        rulings += other.rulings
        findings += other.findings
        if other.creation and other.current:
            detail = f"{other.key} was created twice; the one that got further is kept"
            item_hash = other.current.message.item_hash
            findings.append(note(Code.DUPLICATE_DEPLOYMENT, detail, item_hash))
    return first._replace(rulings=rulings, findings=findings)


def _how_far(chain: Record) -> tuple[int, tuple[float, str]]:
    """A sort key for chains: live beats failed, which beats the rest; and then the newer wins."""
    if chain.current is None:
        return -1, (0, "")
    status = chain.current.record.public.status
    return _PROGRESS.get(status, 0), oldest_first(chain.current.message)


def orphan_finding(
    deployment: Record, version: Version[DeploymentRecord], projects: Container[str]
) -> Finding | None:
    """The finding for a deployment that lacks its creation, or its project among `projects`."""
    project_id = version.record.project_id
    if deployment.creation and project_id in projects:
        return None
    missing = f"project {quoted(project_id)}" if deployment.creation else "creation"
    detail = f"{deployment.key}: its {missing} was not recovered"
    return note(Code.ORPHANED_DEPLOYMENT, detail, version.message.item_hash)
