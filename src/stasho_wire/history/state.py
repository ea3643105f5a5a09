"""`resolve`: from a wallet's verified messages to its current records."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from stasho_wire.history.artifacts import Stores
from stasho_wire.history.deployments import one_record_per_id, read_amend_chains
from stasho_wire.history.findings import Code, Finding, RecordKey, note
from stasho_wire.history.inbox import Inbox, Settings
from stasho_wire.history.judge import Judge, Ruling
from stasho_wire.history.records import (
    Record,
    aggregate_findings,
    entries_of,
    has_body,
    read_aggregate,
    read_grants,
    read_record,
)
from stasho_wire.history.versions import Version
from stasho_wire.models.domains import DOMAINS_KEY
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY, Security
from stasho_wire.signing.verified import VerifiedMessage

DOMAINS = RecordKey("aggregate", DOMAINS_KEY)


@dataclass(frozen=True)
class State:
    """A wallet's records, with a ruling on each of their messages. Nothing is decrypted."""

    judge: Judge
    stores: Stores
    aggregates: dict[RecordKey, list[Ruling]]  # the writes to each, newest first
    records: dict[RecordKey, Record]  # the projects, the grants and the domains
    security: dict[str, Security | None]  # by the spelling of the wallet, the main one first
    deployments: list[Record]  # by ID, with an ID's orphaned amends after its creation
    amend_chain_count: int  # for the report's `amendChainsResolved`
    findings: list[Finding]  # about the records' messages

    def current_versions(self, kind: str) -> Iterator[tuple[Record, Version[Any]]]:
        """Each "project" or "deployment" that has a current version, with that version."""
        records = self.deployments if kind == "deployment" else self.records.values()
        for record in records:
            if record.current:
                yield record, record.current

    def store_refs(self) -> set[str | None]:
        """The `storeRef` of each deployment's current version."""
        return {
            version.record.public.store_ref for _, version in self.current_versions("deployment")
        }

    @property
    def main_spelling(self) -> str:
        """The spelling of the wallet whose `security` is shown: EIP-55, unless that has none."""
        return next(iter(self.security))

    @property
    def security_message(self) -> VerifiedMessage | None:
        """The newest write behind the grants that are shown."""
        record = self.records[RecordKey("security", self.main_spelling)]
        return next(filter(has_body, record.counted), None)


def resolve(inbox: Inbox, settings: Settings) -> State:
    """Rule on every message of `inbox`, and find each record's version that stands."""
    judge = Judge(inbox, settings)
    aggregates = _rule_on_aggregates(judge)
    records = {}

    project_writes = aggregates.get(RecordKey("aggregate", PROJECTS_KEY), [])
    findings = aggregate_findings(project_writes)
    for project_id, rulings in sorted(entries_of(project_writes).items()):
        key = RecordKey("project", project_id)
        records[key] = read_record(key, rulings)

    # A node keeps one `security` aggregate for each spelling of the wallet's address.
    security = {}
    other_spellings = [str(key.id) for key in aggregates if key.kind == "security"]
    for owner in dict.fromkeys([*judge.grants, *other_spellings]):
        key = RecordKey("security", owner)
        records[key], security[owner] = read_grants(key, aggregates.get(key, []))

    records[DOMAINS] = read_aggregate(DOMAINS, aggregates.get(DOMAINS, []))

    chains = read_amend_chains(judge)
    deployments = one_record_per_id(chains)
    for record in (*records.values(), *deployments):
        findings += record.findings
    chain_count = sum(1 for chain in chains if chain.counted)
    state = State(
        judge, Stores(judge), aggregates, records, security, deployments, chain_count, findings
    )

    shown, newest = security[state.main_spelling], state.security_message
    if shown and newest and not shown.encryption_key:
        detail = "the security aggregate registers no encryptionKey"
        findings.append(note(Code.ENCRYPTION_KEY_MISSING, detail, newest.item_hash))
    return state


def _rule_on_aggregates(judge: Judge) -> dict[RecordKey, list[Ruling]]:
    writes = defaultdict(list)
    for message in judge.messages:
        if message.type != "AGGREGATE":
            continue
        if message.subject == SECURITY_KEY:
            writes[RecordKey("security", message.address)].append(message)
        else:
            writes[RecordKey("aggregate", message.subject)].append(message)
    return {key: judge.rulings(messages) for key, messages in writes.items()}
