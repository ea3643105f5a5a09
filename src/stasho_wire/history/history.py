"""`History`: what a wallet's messages prove, as callers see it."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeVar

from stasho_wire.derivation import DerivationSignature
from stasho_wire.errors import ContentUnavailableError, MalformedError, quoted
from stasho_wire.history import on_node
from stasho_wire.history.artifacts import Artifact
from stasho_wire.history.backup import backup
from stasho_wire.history.combining import add_history, add_saved, until
from stasho_wire.history.deployments import orphan_finding
from stasho_wire.history.domains import domains_of
from stasho_wire.history.findings import (
    EVERYTHING,
    Finding,
    RecordKey,
    RecoveryWarning,
    to_warnings,
)
from stasho_wire.history.hints import hints
from stasho_wire.history.inbox import Inbox, Settings
from stasho_wire.history.log import Entry, log_of
from stasho_wire.history.losses import input_findings
from stasho_wire.history.records import Record
from stasho_wire.history.report import Report
from stasho_wire.history.reporting import build_report
from stasho_wire.history.state import State, resolve
from stasho_wire.history.versions import Version, odd_fields
from stasho_wire.models.deployment import AMEND_TYPE, DeploymentPublic, DeploymentRecord
from stasho_wire.models.project import ProjectRecord
from stasho_wire.models.security import SECURITY_KEY, Security
from stasho_wire.primitives.keys import WalletKey
from stasho_wire.rules.aggregates import merge_aggregate
from stasho_wire.rules.grants import GrantHistory
from stasho_wire.rules.permissions import scope_of
from stasho_wire.rules.serving import Serving, serving
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.sources.reading import Data

_Record = TypeVar("_Record", ProjectRecord, DeploymentRecord)


class History:
    """What a wallet's messages prove: verified, authorized, current, and still encrypted.

    Get one from `read_history` or `NodeFetch`. A message counts only if:

    - its content hashes to its `item_hash`, and its sender signed that;
    - the wallet owns it, and the sender is the wallet or held a grant for it;
    - no FORGET that counts names it.

    A record's newest readable version is current, and `log` has all the rest. A history never
    changes, so threads can share it. Store it with `export`; a pickle is only for another process.

        history = read_history(export, address)
        history.projects["proj_..."].public.framework
        report = history.report(key)
    """

    def __init__(self, inbox: Inbox, settings: Settings) -> None:
        self._inbox, self._settings = inbox, settings

    @property
    def inbox(self) -> Inbox:
        """The verified messages that the history is made from, and its input's faults."""
        return self._inbox

    @property
    def settings(self) -> Settings:
        """The wallet, channel, trust and limits that the history was read with."""
        return self._settings

    @property
    def address(self) -> str:
        """The wallet's address, in EIP-55."""
        return self.settings.wallet

    @property
    def channel(self) -> str | None:
        """The channel that was read, or None for all."""
        return self.settings.channel

    # The current records.

    @property
    def security(self) -> Security | None:
        """The current grants and registered key, or None if the wallet has written none."""
        return deepcopy(self._state.security[self._state.main_spelling])

    @property
    def projects(self) -> Mapping[str, ProjectRecord]:
        """The current record of each project, by ID. A deleted one has `public.deleted` set."""
        return _Records(self._projects)

    @property
    def deployments(self) -> Mapping[str, DeploymentRecord]:
        """The current record of each deployment, by ID, whatever became of its project."""
        return _Records(self._deployments)

    @property
    def artifacts(self) -> Mapping[str, Artifact]:
        """Where each deployment's files are, by the deployment's ID."""
        return MappingProxyType(self._artifacts)

    @property
    def domains(self) -> Mapping[str, str | None]:
        """Each name in the `domains` aggregate, with the ID of the deployment that it serves.

        That is None if its entry points at no deployment's STORE, or has been set to null.
        """
        return MappingProxyType(self._domains)

    @property
    def security_message(self) -> VerifiedMessage | None:
        """The newest write to the wallet's `security` aggregate that counts, if there is one."""
        return self._state.security_message

    @property
    def project_messages(self) -> Mapping[str, VerifiedMessage]:
        """The message that wrote each project's current record, by the project's ID."""
        return MappingProxyType({id_: version.message for id_, version in self._projects.items()})

    @property
    def deployment_messages(self) -> Mapping[str, VerifiedMessage]:
        """The message that wrote each deployment's current record: an amend, or its creation."""
        return MappingProxyType({id_: v.message for id_, v in self._deployments.items()})

    def serving(self, project_id: str) -> Serving:
        """Which deployment a project serves, and why. An unknown or deleted one serves none."""
        project = self._projects.get(project_id)
        if project is None or project.record.public.deleted:
            return Serving(deployment_id=None, reason="none")
        return serving(project.record.public, self._by_project.get(project_id, {}))

    def aggregate(self, key: str) -> dict[str, Any]:
        """The value of any aggregate of the wallet, such as "domains". Empty if there is none.

        Only authorized writes that are not forgotten count. Other apps use channels of their own,
        so `channel` limits "projects" alone.

        Raises `ContentUnavailableError` if a write to it could not be checked.
        """
        judge = self._state.judge
        for line in self.inbox.unproven:
            message = line.message
            is_write = message.type == "AGGREGATE" and message.content.get("key", key) == key
            # A line whose content is missing has no `key`, so it could be a write to any.
            if is_write and judge.knows(message.sender) and message.item_hash not in judge.copies:
                cause = f"a write to aggregate {quoted(key)} could not be checked"
                raise ContentUnavailableError(f"{cause}: {line.result}")
        name = RecordKey("aggregate", key)
        if key == SECURITY_KEY:
            name = RecordKey("security", self._state.main_spelling)
        return merge_aggregate(self.record(name).counted)

    # What is lost.

    @property
    def complete(self) -> bool:
        """False if anything is known to be lost or dropped. Then `warnings` says what."""
        return not any(finding.kind.is_loss for finding in self._findings)

    @property
    def warnings(self) -> list[RecoveryWarning]:
        """All that was dropped, doubted or missing. A report adds what only the key shows."""
        findings = list(self._findings)
        for kind in ("project", "deployment"):
            for record, version in self._state.current_versions(kind):
                findings += odd_fields(record.key, version.message, version.odd)
        limit = self.settings.limits.warnings
        warnings, _ = to_warnings(findings, self.inbox.unlisted_damage, limit)
        return warnings

    def blockers(self, key: RecordKey) -> list[Finding]:
        """Why an edit of this record could lose data, as when a newer write is missing.

        This includes the findings that affect every record of its kind, or every record at all,
        as a damaged line does.
        """
        wider = dict.fromkeys([EVERYTHING, RecordKey(key.kind), key])
        return [finding for affected in wider for finding in self._blockers.get(affected, ())]

    # Looking back, and looking closer.

    @property
    def log(self) -> list[Entry]:
        """Each verified message of the wallet with its verdict, oldest first."""
        return list(self._log)

    def versions(self, record_id: str) -> list[Version[Any]]:
        """The versions of a project or a deployment that count, newest first.

        Empty for an unknown ID. Those that were forgotten or dropped are only in `log`.
        """
        record = self.record(RecordKey("project", record_id))
        if not record.rulings:
            record = self.record(RecordKey("deployment", record_id))
        return list(record.versions())

    def record(self, key: RecordKey) -> Record:
        """Every message of one record with its ruling. An unknown record has none."""
        state = self._state
        found = state.records.get(key) or self._deployment_records.get(key)
        return found or Record(key, state.aggregates.get(key, ()))

    def message(self, item_hash: str) -> VerifiedMessage | None:
        """The wallet's message with this item hash, or a STORE of any owner."""
        store, _ = self._state.stores.best_copy(item_hash)
        copies = self._state.judge.copies.get(item_hash, ())
        return store or next(iter(copies), None)

    def store(self, store_ref: str) -> Artifact:
        """What the STORE with this item hash pins, or why it pins nothing."""
        return self._state.stores.look_up(store_ref).artifact

    @property
    def grants(self) -> Mapping[str, GrantHistory]:
        """Who could write when, for each spelling of the wallet that has a `security` aggregate."""
        return MappingProxyType(self._state.judge.grants)

    def security_under(self, owner: str) -> Security | None:
        """The `security` aggregate under one spelling of the wallet's address."""
        return deepcopy(self._state.security.get(owner))

    def is_on_node(self, message: VerifiedMessage) -> bool:
        """Whether a node holds the message, as far as the input shows. Readers may drop it."""
        scope = scope_of(self._original(message) or message)
        return on_node.was_taken(self._state.judge, message, scope) and not self.is_gone(message)

    def is_gone(self, message: VerifiedMessage) -> bool:
        """Whether a node has forgotten or removed the message, or the post that it amends."""
        original = self._original(message) or message
        judge, scope = self._state.judge, scope_of(original)
        return on_node.is_gone(judge, message, scope) or on_node.is_gone(judge, original, scope)

    # Other histories, and other forms.

    def as_of(self, unix_seconds: float) -> "History":
        """The history of what was signed up to that time. A signer chooses its own dates."""
        return History(until(self.inbox, unix_seconds), self.settings)

    def extended(
        self, data: "Data | History", *, contents: Mapping[str, bytes] | None = None
    ) -> "History":
        """A new history, from this one's messages and more. Nothing is verified again.

        `data` is another history of the wallet, or anything that `read_history` takes.
        """
        if not isinstance(data, History):
            return History(add_saved(self.inbox, data, self.settings, contents), self.settings)
        if data.address != self.address:
            raise MalformedError(f"that is the history of {data.address}, not of {self.address}")
        return History(add_history(self.inbox, data.inbox, self.settings, contents), self.settings)

    def export(self) -> bytes:
        """A backup: the wallet's messages, a line each, which `read_history` and `recover` read.

        It includes stored contents, the STOREs and node statuses that the deployments need, and
        a note of each loss. The records stay encrypted.
        """
        return backup(self._state)

    def report(
        self,
        key: WalletKey | DerivationSignature,
        *,
        node_url: str | None = None,
        clock: Callable[[], float] = time.time,
    ) -> Report:
        """Decrypt every record. `node_url` and `clock` only label the report.

        Raises `WrongKeyError` for another wallet's key, and `InvalidKeyError` for what is no key.
        """
        return build_report(self._state, self._input_findings, key, node_url, clock())

    def __eq__(self, other: object) -> bool:
        """Two histories are equal if they rest on the same messages, read on the same terms."""
        if not isinstance(other, History):
            return NotImplemented
        return self.settings == other.settings and self.export() == other.export()

    def __hash__(self) -> int:
        return hash(self.settings)

    def __repr__(self) -> str:
        counts = f"{len(self._projects)} projects, {len(self._deployments)} deployments"
        return f"<History {self.address}: {counts}{'' if self.complete else ', INCOMPLETE'}>"

    def _original(self, message: VerifiedMessage) -> VerifiedMessage | None:
        """The post that `message` amends, if it is an amend. A node judges it by that post."""
        is_amend = (message.type, message.subject) == ("POST", AMEND_TYPE)
        return self.message(message.ref or "") if is_amend else None

    # Each of these is worked out at the first question that needs it.

    @cached_property
    def _state(self) -> State:
        return resolve(self.inbox, self.settings)

    @cached_property
    def _input_findings(self) -> list[Finding]:
        return [*input_findings(self._state), *hints(self._state)]

    @cached_property
    def _findings(self) -> list[Finding]:
        findings = self._state.findings + self._input_findings
        for record, version in self._state.current_versions("deployment"):
            _, about_artifact = self._state.stores.artifact_of(version)
            findings += about_artifact
            if orphaned := orphan_finding(record, version, self._projects):
                findings.append(orphaned)
        return findings

    @cached_property
    def _blockers(self) -> dict[RecordKey, list[Finding]]:
        blockers = defaultdict(list)
        for finding in self._findings:
            if finding.kind.refusal:
                for key in finding.affects:
                    blockers[key].append(finding)
        return blockers

    @cached_property
    def _log(self) -> list[Entry]:
        return log_of(self._state)

    @cached_property
    def _projects(self) -> dict[str, Version[ProjectRecord]]:
        return {str(r.key.id): version for r, version in self._state.current_versions("project")}

    @cached_property
    def _deployment_records(self) -> dict[RecordKey, Record]:
        """One for each ID. Orphaned amends are used only if its creation gives no version."""
        records: dict[RecordKey, Record] = {}
        for record in self._state.deployments:
            if created := records.get(record.key):
                # The ID came before with its creation, so `record` holds its orphaned amends.
                first, second = (created, record) if created.current else (record, created)
                record = first._replace(rulings=[*first.rulings, *second.rulings])
            records[record.key] = record
        return records

    @cached_property
    def _deployments(self) -> dict[str, Version[DeploymentRecord]]:
        return {str(key.id): r.current for key, r in self._deployment_records.items() if r.current}

    @cached_property
    def _artifacts(self) -> dict[str, Artifact]:
        return {id_: self._state.stores.artifact_of(v)[0] for id_, v in self._deployments.items()}

    @cached_property
    def _by_project(self) -> dict[str, dict[str, DeploymentPublic]]:
        """The deployments that can serve each project. One whose creation is missing cannot."""
        by_project: dict[str, dict[str, DeploymentPublic]] = defaultdict(dict)
        for record, version in self._state.current_versions("deployment"):
            if record.creation:
                by_project[version.record.project_id][str(record.key.id)] = version.record.public
        return by_project

    @cached_property
    def _domains(self) -> dict[str, str | None]:
        served = {self.serving(project_id).deployment_id for project_id in self._projects}
        return domains_of(self._state, [v.record for v in self._deployments.values()], served)


class _Records(Mapping[str, _Record]):
    """Gives a new record at each look-up, since a frozen model's lists can still be changed."""

    def __init__(self, versions: Mapping[str, Version[_Record]]) -> None:
        self._versions: Mapping[str, Version[_Record]] = versions

    def __getitem__(self, record_id: str) -> _Record:
        return deepcopy(self._versions[record_id].record)

    def __contains__(self, record_id: object) -> bool:
        return record_id in self._versions

    def __iter__(self) -> Iterator[str]:
        return iter(self._versions)

    def __len__(self) -> int:
        return len(self._versions)

    def __repr__(self) -> str:
        return f"<records {list(self)}>"
