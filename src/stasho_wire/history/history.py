"""`History`: what a wallet's messages prove, as callers see it."""

import time
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from stasho_wire.arguments import require, require_bytes
from stasho_wire.errors import ContentUnavailableError, MalformedError, quoted
from stasho_wire.history.aggregates import counted, newest_first
from stasho_wire.history.artifacts import Artifact
from stasho_wire.history.backup import backup
from stasho_wire.history.deployments import Deployment
from stasho_wire.history.findings import GRANTS, Finding, Subject
from stasho_wire.history.joining import joined, until
from stasho_wire.history.lines import Settings
from stasho_wire.history.log import Entry, log_of
from stasho_wire.history.losses import all_findings, doubts
from stasho_wire.history.state import State
from stasho_wire.history.versions import Version, odd_fields
from stasho_wire.history.warnings import RecoveryWarning, tally
from stasho_wire.models.deployment import DeploymentPublic, DeploymentRecord
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.models.project import PROJECTS_KEY, ProjectRecord
from stasho_wire.models.security import SECURITY_KEY, Security
from stasho_wire.primitives.keys import checksum_address
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.rules.aggregates import merge_aggregate
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust
from stasho_wire.rules.serving import Serving, serving
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.sources.reading import Data, read_usable

if TYPE_CHECKING:
    from stasho_wire.derivation import DerivationSignature
    from stasho_wire.primitives.keys import WalletKey
    from stasho_wire.recovery.report import Report

_Record = TypeVar("_Record", ProjectRecord, DeploymentRecord)


def read_history(
    data: Data,
    address: str,
    *,
    channel: str | None = STASHO_CHANNEL,
    trust: Trust = DEFAULT_TRUST,
    contents: Mapping[str, bytes] | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> "History":
    """Read the current state of the wallet at `address` from saved messages. It needs no key.

    `data` is bytes, a str, an open file, a message, or an iterable of chunks, of messages or of
    `Source`s. `channel=None` reads every channel. `contents` gives, by item hash, the bytes of
    messages that are stored apart.

    Damage becomes a warning. Raises `UnusableInputError` or `LimitError` only if the input holds
    something but no message at all, and `InvalidKeyError` if `address` is not an address.
    """
    return _read(State(checked_settings(address, channel, trust, limits)), data, contents)


def checked_settings(address: str, channel: str | None, trust: Trust, limits: Limits) -> Settings:
    """A caller's arguments as `Settings`. Raises a `StashoWireError` that names a wrong one."""
    require(channel, str | None, "channel")
    require(trust, Trust, "trust")
    require(limits, Limits, "limits")
    return Settings(checksum_address(address), channel, trust, limits)


def _read(state: State, data: Data, contents: Mapping[str, bytes] | None) -> "History":
    require(contents, Mapping | None, "contents")
    ledger = state.ledger
    if isinstance(contents, dict):  # Any other mapping may be lazy, so it is only asked.
        for item_hash, content in contents.items():
            require_bytes(content, "each of contents")
            ledger.contents[item_hash] = bytes(content)
    stored: Any = ledger.contents if contents is None else ChainMap(ledger.contents, contents)  # type: ignore[arg-type]
    state.read(read_usable(data, state.settings.limits, is_more=ledger.is_used), stored)
    ledger.is_saved = True
    return History(state)


class History:
    """What a wallet's messages prove: verified, authorized, current, and still encrypted.

    Get one from `read_history` or `NodeFetch`. A message counts only if:

    - its content hashes to its `item_hash`, and its sender signed that;
    - the wallet owns it, and the sender is the wallet or held a grant for it;
    - no FORGET that counts names it.

    The newest readable version of each record stands, and `log` has all the rest. A history never
    changes, so threads can share it. Store it with `export`; a pickle is only for another process.

        history = read_history(export, address)
        history.projects["proj_..."].public.framework
        report = history.report(key)
    """

    def __init__(self, state: State) -> None:
        require(state, State, "a History comes from read_history: its argument")
        self._state = state

    @property
    def address(self) -> str:
        """The wallet's address, in EIP-55."""
        return self._state.settings.wallet

    @property
    def channel(self) -> str | None:
        """The channel that was read, or None for all."""
        return self._state.settings.channel

    @property
    def security(self) -> Security | None:
        """The current grants and registered key, or None if the wallet has written none."""
        return self._state.grants.current

    @property
    def projects(self) -> Mapping[str, ProjectRecord]:
        """The current record of each project, by ID. A deleted one has `public.deleted` set."""
        return _Records(self._projects)

    @property
    def deployments(self) -> Mapping[str, DeploymentRecord]:
        """The current record of each deployment, by ID, whatever became of its project."""
        return _Records(self._versions)

    @property
    def artifacts(self) -> Mapping[str, Artifact]:
        """Where each deployment's files are, by the deployment's ID."""
        return MappingProxyType(self._artifacts)

    @property
    def security_message(self) -> VerifiedMessage | None:
        """The newest write behind `security`."""
        return self._state.grants.message

    @property
    def project_messages(self) -> Mapping[str, VerifiedMessage]:
        """The message behind each of `projects`."""
        return MappingProxyType({id_: version.message for id_, version in self._projects.items()})

    @property
    def deployment_messages(self) -> Mapping[str, VerifiedMessage]:
        """The message behind each of `deployments`: its latest amend, or its creation."""
        return MappingProxyType({id_: v.message for id_, v in self._versions.items()})

    @property
    def log(self) -> list[Entry]:
        """Each verified message of the wallet with its verdict, oldest first."""
        return list(self._log)

    @property
    def complete(self) -> bool:
        """False if anything is known to be lost or dropped. Then `warnings` says what."""
        return not any(finding.kind.is_loss for finding in self._findings)

    @property
    def warnings(self) -> list[RecoveryWarning]:
        """All that was dropped, doubted or missing. A report adds what only the key shows."""
        return list(self._warnings)

    def aggregate(self, key: str) -> dict[str, Any]:
        """The value of any aggregate of the wallet, such as "domains". Empty if there is none.

        Only authorized writes that are not forgotten count. Other apps use channels of their own,
        so `channel` limits "projects" alone.

        Raises `ContentUnavailableError` if a write to it could not be checked.
        """
        require(key, str, "key")
        subject = {SECURITY_KEY: GRANTS, PROJECTS_KEY: Subject("project")}.get(key)
        named = subject.kind if subject else Subject("aggregate", key)
        for doubt, finding in doubts(self._state):
            if (
                finding.kind.refusal
                and doubt.fault != "damaged"
                and any(named in (s, s.kind) for s in finding.affects)
            ):
                cause = f"a write to aggregate {quoted(key)} could not be checked"
                raise ContentUnavailableError(f"{cause}: {doubt.error}")
        judge = self._state.judge
        aggregate = self._state.ledger.aggregate(key, next(iter(judge.spellings), self.address))
        return merge_aggregate(counted(newest_first(judge, aggregate)))

    def versions(self, record_id: str) -> list[Version[Any]]:
        """The versions of a project or a deployment that count, newest first.

        Empty for an unknown ID. Those that were forgotten or dropped are only in `log`.
        """
        require(record_id, str, "record_id")
        kind: Any = "project" if record_id in self._state.projects else "deployment"
        return list(self._state.versions(Subject(kind, record_id)))

    def serving(self, project_id: str) -> Serving:
        """Which deployment a project serves, and why. An unknown or deleted one serves none."""
        require(project_id, str, "project_id")
        project = self._projects.get(project_id)
        if project is None or project.record.public.deleted:
            return Serving(deployment_id=None, reason="none")
        return serving(project.record.public, self._by_project.get(project_id, {}))

    def as_of(self, unix_seconds: float) -> "History":
        """The history of what was signed up to that time. A signer chooses its own dates."""
        require(unix_seconds, int | float, "unix_seconds")
        return History(until(self._state, unix_seconds))

    def extended(
        self, data: "Data | History", *, contents: Mapping[str, bytes] | None = None
    ) -> "History":
        """A new history, the same as reading both inputs at once. Nothing is verified again.

        `data` is another history of the wallet, or anything that `read_history` takes. Raises
        `MalformedError` for any other type.
        """
        if not isinstance(data, History):
            return _read(self._state.copy(), data, contents)
        if data.address != self.address:
            raise MalformedError(f"that is the history of {data.address}, not of {self.address}")
        state = joined(self._state, data._state)
        return History(state) if contents is None else _read(state, [], contents)

    def export(self) -> bytes:
        """A backup: the wallet's messages, a line each, which `read_history` and `recover` read.

        It includes stored contents, the STOREs and node statuses that the deployments need, and
        a note of each loss. The records stay encrypted.
        """
        return backup(self._state)

    def report(
        self,
        key: "WalletKey | DerivationSignature",
        *,
        node_url: str | None = None,
        clock: Callable[[], float] = time.time,
    ) -> "Report":
        """Decrypt every record. `node_url` and `clock` only label the report.

        Raises `WrongKeyError` for another wallet's key, and `InvalidKeyError` for what is no key.
        """
        # A report belongs to the layer above, which imports this one.
        from stasho_wire.recovery.assembly import assemble

        return assemble(self, key, node_url, clock)

    def __eq__(self, other: object) -> bool:
        """Two histories are equal if they rest on the same messages, read on the same terms."""
        if not isinstance(other, History):
            return NotImplemented
        return self._state.settings == other._state.settings and self.export() == other.export()

    def __hash__(self) -> int:
        return hash(self._state.settings)

    def __repr__(self) -> str:
        counts = f"{len(self._projects)} projects, {len(self._versions)} deployments"
        return f"<History {self.address}: {counts}{'' if self.complete else ', INCOMPLETE'}>"

    @cached_property
    def _findings(self) -> list[Finding]:
        return list(all_findings(self._state))

    @cached_property
    def _warnings(self) -> list[RecoveryWarning]:
        findings = list(self._findings)
        for id_, version in self._projects.items():
            findings += odd_fields(Subject("project", id_), version.message, version._odd)
        for found in self._state.deployments:
            if (version := found.current)._odd:
                subject = Subject("deployment", version.message.deployment_id)
                findings += odd_fields(subject, version.message, version._odd)
        return tally(findings, self._state.ledger.unlisted, self._state.settings.limits.warnings)[0]

    @cached_property
    def _log(self) -> list[Entry]:
        return log_of(self._state)

    @cached_property
    def _projects(self) -> dict[str, Version[Any]]:
        return {id_: head.current for id_, head in self._state.projects.items() if head.current}

    @cached_property
    def _deployments(self) -> dict[str, Deployment]:
        threads = self._state.threads
        ids = sorted(
            id_ for id_, thread in threads.items() if id_ is not None and thread.deployments
        )
        return {id_: threads[id_].deployments[0] for id_ in ids}

    @cached_property
    def _versions(self) -> dict[str, Version[DeploymentRecord]]:
        return {id_: found.current for id_, found in self._deployments.items()}

    @cached_property
    def _artifacts(self) -> dict[str, Artifact]:
        return {id_: found.artifact for id_, found in self._deployments.items()}

    @cached_property
    def _by_project(self) -> dict[str, dict[str, DeploymentPublic]]:
        by_project: dict[str, dict[str, DeploymentPublic]] = {}
        for id_, found in self._deployments.items():
            if found.creation:
                record = found.current.record
                by_project.setdefault(record.project_id, {})[id_] = record.public
        return by_project


def state_of(history: History) -> State:
    """The state behind a history, for the layers above. Raises `MalformedError` if none."""
    require(history, History, "history")
    return history._state


class _Records(Mapping[str, _Record]):
    """Gives a new record at each look-up, since a frozen model's lists can still be changed."""

    def __init__(self, versions: Mapping[str, Version[_Record]]) -> None:
        self._versions: Mapping[str, Version[_Record]] = versions

    def __getitem__(self, record_id: str) -> _Record:
        return deepcopy(self._versions[record_id].record)

    def __iter__(self) -> Iterator[str]:
        return iter(self._versions)

    def __len__(self) -> int:
        return len(self._versions)

    def __repr__(self) -> str:
        return f"<records {list(self)}>"
