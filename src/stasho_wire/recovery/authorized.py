"""Sort the wallet's verified messages by kind, and keep those authorized and not forgotten."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from stasho_wire.errors import quoted
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.recovery.gate import Gate, copy_order
from stasho_wire.recovery.intake import Intake
from stasho_wire.recovery.security import replay_security
from stasho_wire.recovery.warnings import Code, Warnings
from stasho_wire.rules.amends import continues, resolve_amends
from stasho_wire.rules.grants import Trust
from stasho_wire.rules.permissions import Scope, scope_of
from stasho_wire.verify import VerifiedMessage, oldest_first

Copies: TypeAlias = list[VerifiedMessage]
_Kind: TypeAlias = tuple[str, str | None]

_SECURITY = ("AGGREGATE", SECURITY_KEY)
_PROJECTS = ("AGGREGATE", PROJECTS_KEY)
_CREATION = ("POST", DEPLOYMENT_TYPE)
_AMEND = ("POST", AMEND_TYPE)


class Chain(NamedTuple):
    """A deployment's versions, the one that stands first."""

    versions: list[VerifiedMessage]
    has_creation: bool


def _sort_by_kind(intake: Intake, warnings: Warnings) -> defaultdict[_Kind, dict[str, Copies]]:
    kinds: defaultdict[_Kind, dict[str, Copies]] = defaultdict(dict)
    elsewhere = set()
    for message in intake.take_records():
        kind = (message.type, message.subject)
        # A node reads `security` from any channel, and files an amend with its original.
        if intake.on_channel(message.channel) or kind in (_SECURITY, _AMEND):
            kinds[kind].setdefault(message.item_hash, []).append(message)
        elif kind in (_PROJECTS, _CREATION):
            elsewhere.add((kind, message.item_hash, message.channel))
    unread = Counter(channel for kind, h, channel in elsewhere if h not in kinds[kind])
    for channel, count in unread.items():
        detail = f"{count} of this wallet's records are on channel {quoted(channel)}, not read"
        warnings.add(Code.OTHER_CHANNEL, detail)
    return kinds


class Authorized:
    """The messages that make up the wallet's history."""

    def __init__(self, intake: Intake, trust: Trust, warnings: Warnings) -> None:
        self._intake = intake
        self._warnings = warnings
        kinds = _sort_by_kind(intake, warnings)

        wallet = intake.wallet.lower()
        signed = ([c for c in cs if c.sender.lower() == wallet] for cs in kinds[_SECURITY].values())
        own = [min(copies, key=copy_order) for copies in signed if copies]
        security = replay_security(wallet, own, trust, intake.pool, warnings)
        self.encryption_key = security.encryption_key
        self.gate = Gate(security.grants, trust, intake.pool, warnings)
        for copies in kinds[_SECURITY].values():
            self.gate.admit(copies)  # for its warning about any other signer

        writes = list(filter(None, map(self.gate.admit, kinds[_PROJECTS].values())))
        self.project_writes = [w for w in writes if not self._forgotten(w, scope_of(w))]
        self.aggregates_read = len(own) + len(writes)
        self.posts_read = 0
        self.has_records = bool(kinds[_PROJECTS] or kinds[_CREATION])

        self._amends: defaultdict[str | None, list[Copies]] = defaultdict(list)
        for copies in kinds[_AMEND].values():
            self._amends[copies[0].ref].append(copies)
        creations = filter(None, map(self.gate.admit, kinds[_CREATION].values()))
        self._chains = [chain for c in creations if (chain := self._chain(c, scope_of(c), True))]
        self._chains += self._chains_without_creation()
        self.chains_resolved = len(self._chains)

    def take_chains(self) -> Iterator[Chain]:
        """Newest first, each let go as it is yielded."""
        self._chains.sort(key=lambda chain: oldest_first(chain.versions[0]))
        while self._chains:
            yield self._chains.pop()

    def _chain(self, root: VerifiedMessage, scope: Scope, has_creation: bool) -> Chain | None:
        """Gather the amends below `root`, each judged as a node does: by the original's scope."""
        posts = [root]
        for post in posts:
            for copies in self._amends.pop(post.item_hash, ()):
                amend = self.gate.admit(copies, lambda _: scope)
                if amend and continues(root, amend):
                    posts.append(amend)
                elif amend:
                    detail = "an amend's address or deploymentId is not its creation's"
                    self._warnings.add(Code.MALFORMED_RECORD, detail, amend.item_hash)
        self.posts_read += len(posts)
        gone = {post.item_hash for post in posts if self._forgotten(post, scope)}
        if has_creation and root.item_hash in gone:  # Its amends go with it.
            return None
        versions = resolve_amends(root, posts[1:])
        if gone:
            versions = [version for version in versions if version.item_hash not in gone]
        return Chain(versions, has_creation) if versions else None

    def _chains_without_creation(self) -> list[Chain]:
        """An amend holds the whole deployment, so it is worth having when its creation is lost."""
        chains = []
        waiting = [copies for group in self._amends.values() for copies in group]
        # Oldest first, so that an amend gathers its own amends before their turn comes.
        for copies in sorted(waiting, key=lambda copies: min(map(oldest_first, copies))):
            ref = copies[0].ref
            here = [copy for copy in copies if self._intake.on_channel(copy.channel)]
            if ref not in self._amends or not here or here[0].deployment_id is None:
                continue
            if not (root := self.gate.admit(here, _as_creation)):
                continue
            scope = _as_creation(root)
            chain = self._chain(root, scope, False)
            if chain and not self.gate.forgets_unseen(ref or "", scope)[0]:
                chains.append(chain)
        return chains

    def _forgotten(self, record: VerifiedMessage, scope: Scope) -> bool:
        forget = self.gate.forget_of(record, scope, Code.RECORD_FORGET_IGNORED)
        if forget:
            detail = f"a {record.type} was forgotten by {forget.item_hash}"
            self._warnings.add(Code.RECORD_FORGOTTEN, detail, record.item_hash)
        return forget is not None


def _as_creation(amend: VerifiedMessage) -> Scope:
    return Scope(amend.chain, amend.channel, *_CREATION)
