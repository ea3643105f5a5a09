"""The questions that the layers above put to a ledger. Each is worked out when first asked."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

from stasho_wire.errors import MalformedError
from stasho_wire.history import aggregates
from stasho_wire.history.aggregates import Grants, counted, newest_first
from stasho_wire.history.artifacts import Artifacts
from stasho_wire.history.deployments import Deployment, Thread, resolve_thread
from stasho_wire.history.findings import GRANTS, Finding, Subject
from stasho_wire.history.judge import Judge, Ruling
from stasho_wire.history.ledger import PINS, Aggregate, Ledger, NodeView
from stasho_wire.history.lines import Line, Settings
from stasho_wire.history.versions import Head, Version, head_of, version_of
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY, Security
from stasho_wire.signing.verified import VerifiedMessage, oldest_first
from stasho_wire.sources.reading import Run


class State:
    """What a ledger proves. Whoever adds to one works on a `copy`, so a `History` never changes."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.ledger = Ledger(settings)
        self.judge = Judge(self.ledger)
        self.artifacts = Artifacts(self.judge)
        self._threads: dict[str | None, Thread] = {}
        self._touched: set[str] = set()

    def copy(self) -> Self:
        """The same again, with what is worked out already."""
        other = type(self)(self.settings)
        other.ledger = self.ledger.copy()
        other.judge = self.judge.over(other.ledger)
        other.artifacts = Artifacts(other.judge)
        # In this order, since another thread may be setting both in `threads`.
        other._touched, other._threads = set(self._touched), dict(self._threads)
        return other

    def read(self, runs: Iterable[Run], contents: Mapping[str, bytes]) -> None:
        """Add what an input holds."""
        self._changed(self.ledger.read(runs, contents))

    def add(self, lines: Iterable[Line | Finding]) -> None:
        """Add lines that are classified already."""
        self._changed(self.ledger.add(lines))

    def see(self, node: NodeView, statuses: dict[str, list[str]]) -> None:
        """Take a node's word about what it holds, in place of what one said before."""
        ledger = self.ledger
        old = ledger.statuses
        touched = {h for h in old | statuses if statuses.get(h) != old.get(h)}
        if node.absent != ledger.node.absent:
            self.judge, self._threads = Judge(ledger), {}
            touched.add(PINS)
        ledger.node, ledger.statuses = node, statuses
        self._changed(touched)

    def _changed(self, touched: set[str]) -> None:
        if not touched:
            return
        messages = [m for item_hash in touched for m in self.ledger.own.get(item_hash, ())]
        if any(message.subject == SECURITY_KEY for message in messages):
            self.judge, self._threads = Judge(self.ledger), {}  # That can bear on any record.
        self._touched |= touched
        self.artifacts = Artifacts(self.judge)
        for name in ("projects", "threads", "deployments"):
            vars(self).pop(name, None)

    @property
    def grants(self) -> Grants:
        """The current grants and registered key."""
        return self.grants_under(next(iter(self.judge.spellings), self.settings.wallet))

    def grants_under(self, owner: str) -> Grants:
        """The same under one spelling of the wallet's address."""
        return aggregates.grants_of(self.judge, owner)

    @cached_property
    def projects(self) -> dict[str, Head]:
        """Every project that was ever written, by ID."""
        ids = sorted(self.ledger.entries.get(self.aggregate_of(Subject("project")), ()))
        return {id_: self.head(Subject("project", id_)) for id_ in ids}

    @cached_property
    def threads(self) -> dict[str | None, Thread]:
        """What the posts of each deployment ID come to."""
        threads = {id_: self.thread(id_) for id_ in self.ledger.posts}
        self._threads, self._touched = threads, set()
        return threads

    def thread(self, deployment_id: str | None) -> Thread:
        """What the posts of one deployment ID come to."""
        touched, kept = self._touched, self._threads.get(deployment_id)
        if kept and touched.isdisjoint(kept.rests_on):
            return kept
        return resolve_thread(deployment_id, self.judge, self.artifacts)

    @cached_property
    def deployments(self) -> list[Deployment]:
        """Every deployment, whether or not its project or its creation was found."""
        return [found for thread in self.threads.values() for found in thread.deployments]

    def deployment(self, deployment_id: str | None) -> Deployment | None:
        """The deployment that stands for this ID."""
        return next(iter(self.thread(deployment_id).deployments), None)

    def rulings(self, subject: Subject) -> Iterator[Ruling]:
        """The rulings on a record's messages, newest first. The grants' `id` is a spelling."""
        if subject.kind == "deployment":
            rulings = self.thread(subject.id).rulings
            return iter(sorted(rulings, key=lambda r: oldest_first(r.message), reverse=True))
        if subject.kind == "artifact":
            return iter(())
        name = subject.id if subject.kind == "project" else None
        return newest_first(self.judge, self.aggregate_of(subject), name)

    def head(self, subject: Subject) -> Head:
        """The version of a project or a deployment that readers take."""
        if subject.kind == "project":
            return head_of(subject, self.rulings(subject))
        thread = self.thread(subject.id)
        return Head(thread.deployments[0].current if thread.deployments else None, thread.findings)

    def obstacles(self, subject: Subject) -> Iterator[Finding]:
        """Why a record's newest message is not the version that readers take."""
        if subject.kind == "grants":
            findings, subject = self.grants_under(str(subject.id)).findings, GRANTS
        else:
            findings = self.head(subject).findings
        return (f for f in findings if f.kind.refusal and subject in f.affects)

    def message(self, item_hash: str) -> VerifiedMessage | None:
        """The wallet's message with this hash, or a STORE of any owner."""
        copies = self.ledger.own.get(item_hash)
        return self.artifacts.store(item_hash).store or (copies[0] if copies else None)

    def sent_by(self, sender: str) -> Sequence[VerifiedMessage]:
        """What one address has signed for the wallet, oldest first."""
        return self.ledger.by_sender.get(sender.lower(), ())

    def security_after(self, write: VerifiedMessage) -> Security:
        """The `security` aggregate, just after one write to it."""
        return aggregates.security_after(self.judge, write)

    def counted(self, subject: Subject) -> list[VerifiedMessage]:
        """A record's messages that count: the one that stands, and then those behind it."""
        if subject.kind == "deployment":
            return [post for found in self.thread(subject.id).deployments for post in found.posts]
        return list(counted(self.rulings(subject)))

    def versions(self, subject: Subject) -> Iterator[Version[Any]]:
        """The readable versions that count: the one that stands, and then those behind it."""
        is_project = subject.kind == "project"  # Then the newest costs no look at the rest.
        for message in counted(self.rulings(subject)) if is_project else self.counted(subject):
            with suppress(MalformedError):
                yield from filter(None, [version_of(subject, message)])

    def aggregate_of(self, subject: Subject) -> Aggregate:
        """The key and the owner of the aggregate that holds a record. No key means none does."""
        if subject.kind == "grants":
            return SECURITY_KEY, subject.id or self.settings.wallet
        return PROJECTS_KEY if subject.kind == "project" else None, self.settings.wallet

    @property
    def stasho_aggregates(self) -> list[Aggregate]:
        """Those that the wallet has of `projects`, and of `security` under any spelling."""
        return [found for found in self.ledger.writes if found[0] in (PROJECTS_KEY, SECURITY_KEY)]

    @property
    def writes_read(self) -> int:
        """How many writes to those were authorized, whether or not they were forgotten since."""
        rulings = (r for found in self.stasho_aggregates for r in newest_first(self.judge, found))
        return sum(ruling.verdict != "dropped" for ruling in rulings)

    def record_findings(self) -> Iterator[Finding]:
        """The findings about the messages of the grants, the projects and the deployments."""
        for aggregate in self.stasho_aggregates:
            yield from aggregates.findings_of(self.judge, aggregate)
        for owner in self.judge.spellings:
            yield from self.grants_under(owner).findings
        records: list[Head | Thread] = [*self.projects.values(), *self.threads.values()]
        for record in records:
            yield from record.findings
