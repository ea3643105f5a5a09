"""`History`: what a wallet's messages prove, as callers see it."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from stasho_wire.arguments import require
from stasho_wire.errors import ContentUnavailableError, quoted
from stasho_wire.history.aggregates import counted_writes
from stasho_wire.history.artifacts import Artifact
from stasho_wire.history.backup import backup
from stasho_wire.history.claims import claims_aggregate
from stasho_wire.history.deployments import Deployment
from stasho_wire.history.evidence import Evidence, Settings
from stasho_wire.history.intake import gather
from stasho_wire.history.losses import all_findings, is_lost, odd_field_findings, still_unchecked
from stasho_wire.history.records import Version
from stasho_wire.history.state import State, extend, resolve
from stasho_wire.history.warnings import Finding, RecoveryWarning, tally
from stasho_wire.keys import checksum_address
from stasho_wire.limits import DEFAULT_LIMITS, Limits
from stasho_wire.models.base import WireModel
from stasho_wire.models.deployment import DeploymentRecord
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.models.project import ProjectRecord
from stasho_wire.models.security import SECURITY_KEY, Security
from stasho_wire.rules.aggregates import merge_aggregate
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust
from stasho_wire.sources.reading import Data, read
from stasho_wire.verified import VerifiedMessage

if TYPE_CHECKING:
    from stasho_wire.derivation import DerivationSignature
    from stasho_wire.keys import WalletKey
    from stasho_wire.recovery.report import Report

_Record = TypeVar("_Record", bound=WireModel)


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
    settings = checked_settings(address, channel, trust, limits)
    return History(resolve(_read(data, contents, settings, Evidence()), settings))


def checked_settings(address: str, channel: str | None, trust: Trust, limits: Limits) -> Settings:
    """A caller's arguments as `Settings`. Raises a `StashoWireError` that names a wrong one."""
    require(channel, str | None, "channel")
    require(trust, Trust, "trust")
    require(limits, Limits, "limits")
    return Settings(checksum_address(address), channel, trust, limits)


def _read(
    data: Data, contents: Mapping[str, bytes] | None, settings: Settings, earlier: Evidence
) -> Evidence:
    require(contents, Mapping | None, "contents")
    stored = dict(contents or {})
    for content in stored.values():
        require(content, bytes | bytearray, "each of contents")
    stored = {item_hash: bytes(content) for item_hash, content in stored.items()}
    evidence = gather(read(data, settings.limits), stored, settings, earlier)
    if evidence.unusable and not (evidence.any_message or earlier.any_message):
        raise evidence.unusable
    return replace(evidence, any_saved=True)


class History:
    """What a wallet's messages prove: verified, authorized, current, and still encrypted.

    Get one from `read_history` or `NodeFetch`. A message is in it only if:

    - its content hashes to its `item_hash`, and its sender signed that;
    - the wallet owns it, and the sender is the wallet or held a grant for it;
    - no FORGET that counts names it.

    The newest readable version of each record stands. Whatever was dropped is in `warnings`.
    A history never changes, so threads can share it, and it pickles.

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
        current = self._state.security.current
        return current.model_copy(deep=True) if current else None

    @property
    def projects(self) -> Mapping[str, ProjectRecord]:
        """The current record of each project, by ID. A deleted one has `public.deleted` set."""
        return _Records(self._projects, _copy_of_record)

    @property
    def deployments(self) -> Mapping[str, DeploymentRecord]:
        """The current record of each deployment, by ID, whatever became of its project."""
        return _Records(self._deployments, Deployment.record)

    @property
    def artifacts(self) -> Mapping[str, Artifact]:
        """Where each deployment's files are, by the deployment's ID."""
        return MappingProxyType(self._artifacts)

    @property
    def security_message(self) -> VerifiedMessage | None:
        """The newest write behind `security`."""
        writes = self._state.security.writes
        return writes[-1] if writes else None

    @property
    def project_messages(self) -> Mapping[str, VerifiedMessage]:
        """The message behind each of `projects`."""
        return MappingProxyType({id_: version.message for id_, version in self._projects.items()})

    @property
    def deployment_messages(self) -> Mapping[str, VerifiedMessage]:
        """The message behind each of `deployments`: its latest amend, or its creation."""
        return MappingProxyType({id_: found.message for id_, found in self._deployments.items()})

    @property
    def complete(self) -> bool:
        """False if anything is known to be lost or dropped. Then `warnings` says what."""
        return not any(finding.is_loss for finding in self._findings)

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
        state = self._state
        for unchecked in still_unchecked(state):
            if claims_aggregate(key, unchecked.raw) and is_lost(unchecked, state):
                cause = f"a write to aggregate {quoted(key)} could not be checked"
                raise ContentUnavailableError(f"{cause}: {unchecked.error}")
        if key == SECURITY_KEY:
            return merge_aggregate(state.security.writes)
        return merge_aggregate(counted_writes(key, state.gate())[0])

    def extended(self, data: Data, *, contents: Mapping[str, bytes] | None = None) -> "History":
        """A new history, the same as reading both inputs at once. Nothing is verified again.

        `data` and `contents` are as for `read_history`, and it raises the same.
        """
        state = self._state
        return History(extend(state, _read(data, contents, state.settings, state.evidence)))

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
        # Keys are the business of the layer above. A program without one never loads it.
        from stasho_wire.recovery.assembly import assemble

        return assemble(self._state, key, node_url, clock)

    def __eq__(self, other: object) -> bool:
        """Two histories are equal if they rest on the same messages, read on the same terms."""
        if not isinstance(other, History):
            return NotImplemented
        return self._state.settings == other._state.settings and self.export() == other.export()

    def __hash__(self) -> int:
        return hash(self._state.settings)

    def __repr__(self) -> str:
        counts = f"{len(self._projects)} projects, {len(self._deployments)} deployments"
        return f"<History {self.address}: {counts}{'' if self.complete else ', INCOMPLETE'}>"

    @cached_property
    def _findings(self) -> list[Finding]:
        return list(all_findings(self._state))

    @cached_property
    def _warnings(self) -> list[RecoveryWarning]:
        state = self._state
        findings = [*self._findings, *odd_field_findings(state)]
        return tally(findings, state.evidence.unlisted, state.settings.limits.warnings).warnings

    @cached_property
    def _projects(self) -> dict[str, Version[ProjectRecord]]:
        return {id_: p.current for id_, p in self._state.projects.by_id.items() if p.current}

    @cached_property
    def _deployments(self) -> dict[str, Deployment]:
        threads = self._state.threads
        ids = sorted(id_ for id_ in threads if id_ is not None)
        return {id_: found for id_ in ids if (found := threads[id_].standing)}

    @cached_property
    def _artifacts(self) -> dict[str, Artifact]:
        return {id_: deployment.artifact for id_, deployment in self._deployments.items()}


def state_of(history: History) -> State:
    """The state behind a history, for the layers above. Raises `MalformedError` if none."""
    require(history, History, "history")
    return history._state


class _Records(Mapping[str, _Record]):
    """Makes a new record at each look-up, since a frozen model's lists can still be changed."""

    def __init__(self, sources: Mapping[str, Any], make: Callable[[Any], _Record]) -> None:
        self._sources = sources
        self._make = make

    def __getitem__(self, record_id: str) -> _Record:
        return self._make(self._sources[record_id])

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __repr__(self) -> str:
        return f"<records {list(self)}>"


def _copy_of_record(version: Version[ProjectRecord]) -> ProjectRecord:
    return version.record.model_copy(deep=True)
