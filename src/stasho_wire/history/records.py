"""Find a record's current version: the first of its messages that counts and can be read.

A project is one top-level entry of the `projects` aggregate, so its messages are the writes that
set that entry, newest first. A deployment's are put in order by `deployments`. `security` and
`domains` have no one current version, since each entry may come from another write.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from stasho_wire.errors import MalformedError
from stasho_wire.history.findings import (
    UNREADABLE,
    Code,
    Finding,
    RecordKey,
    affecting,
    note,
    once_replaced,
)
from stasho_wire.history.judge import Ruling
from stasho_wire.history.security import read_security
from stasho_wire.history.versions import Version, body_of, passed_over, version_of
from stasho_wire.models.security import Security
from stasho_wire.rules.links import link_writes, overwritten, read_link
from stasho_wire.signing.verified import VerifiedMessage, oldest_first


class Record(NamedTuple):
    """A record's messages, each with its ruling, and each before those that it replaces.

    `current` is a project's or a deployment's version that is in force. `creation` is a
    deployment's first POST, if that was found.
    """

    key: RecordKey
    rulings: Sequence[Ruling] = ()
    current: Version[Any] | None = None
    creation: VerifiedMessage | None = None
    findings: Sequence[Finding] = ()

    @property
    def counted(self) -> list[VerifiedMessage]:
        """The messages that count, each before those that it replaces."""
        return [ruling.message for ruling in self.rulings if ruling.verdict == "counts"]

    def versions(self) -> Iterator[Version[Any]]:
        """A project's or a deployment's readable versions that count, newest first."""
        for message in self.counted:
            with suppress(MalformedError):
                if version := version_of(self.key, message):
                    yield version


def read_record(
    key: RecordKey, rulings: Sequence[Ruling], creation: VerifiedMessage | None = None
) -> Record:
    """Go down the rulings of a project or a deployment, as far as its current version."""
    current = None
    findings: list[Finding] = []
    for ruling in rulings:
        # An edit would replace each message that is passed here, so its findings refuse the edit.
        if ruling.findings:
            findings += affecting(key, ruling.findings)
        if ruling.verdict != "counts":
            continue
        message = ruling.message
        try:
            current = version_of(key, message)
        except MalformedError as error:
            findings += affecting(key, [passed_over(UNREADABLE, key, message, error)])
            continue
        if current is None:
            detail = f"{key} is gone: {message.sender} set its entry to null"
            findings.append(note(Code.PROJECT_NULLED, detail, message.item_hash))
        break
    # A write with no link is taken to have seen all before it, so it overwrote nothing.
    if current and current.record.based_on:
        findings += overwritten_edits(Record(key, rulings))
    return Record(key, rulings, current, creation, findings)


def overwritten_edits(record: Record) -> list[Finding]:
    """A finding for each edit that the record's newest write had not seen."""
    versions = sorted(record.counted, key=oldest_first)
    linked = [(write, read_link(body_of(record.key, write), write.time)) for write in versions]
    findings = []
    for write in overwritten(link_writes(linked)):
        message = write.message
        detail = f"{record.key}: a write that had not seen an edit by {message.sender} replaced it"
        findings.append(note(Code.EDIT_OVERWRITTEN, detail, message.item_hash))
    return findings


def entries_of(rulings: Iterable[Ruling]) -> dict[str, list[Ruling]]:
    """For each top-level name of an aggregate, the rulings on the writes that set it."""
    entries = defaultdict(list)
    for ruling in rulings:
        body = ruling.message.content.get("content")
        if isinstance(body, dict):
            for name in body:
                entries[name].append(ruling)
    return entries


def lasting_findings(rulings: Iterable[Ruling]) -> list[Finding]:
    """The findings of these rulings that stay even when a later version has replaced the write."""
    findings = []
    for ruling in rulings:
        if ruling.findings:
            findings += once_replaced(ruling.findings)
    return findings


def aggregate_findings(rulings: Sequence[Ruling]) -> list[Finding]:
    """An aggregate's lasting findings, and one for each of its newest writes that is no object."""
    findings = lasting_findings(rulings)
    for ruling in rulings:
        message = ruling.message
        if ruling.verdict == "counts":
            if has_body(message):
                break
            detail = f"{message.subject} aggregate: its content is not an object"
            findings.append(Finding(UNREADABLE, detail, message.item_hash))
    return findings


def read_aggregate(key: RecordKey, rulings: Sequence[Ruling]) -> Record:
    """The record of an aggregate such as `domains`, with the findings that bear on its value."""
    findings = aggregate_findings(rulings)
    for writes in entries_of(rulings).values():
        for ruling in writes:
            findings += affecting(key, ruling.findings)
            if ruling.verdict == "counts":
                break
    return Record(key, rulings, findings=findings)


def read_grants(key: RecordKey, rulings: Sequence[Ruling]) -> tuple[Record, Security | None]:
    """One `security` aggregate: its record, and its value less any part that cannot be read."""
    merged: dict[str, Any] = {}
    findings = aggregate_findings(rulings)
    for ruling in rulings:
        readable, faults = read_security(ruling.message)
        # The rulings are newest first, so a write matters only for fields that no later one set.
        written = readable.keys() | faults.keys()
        if written - merged.keys():
            findings += affecting(key, ruling.findings)
        if ruling.verdict == "counts":
            for name in faults.keys() - merged.keys():
                findings += affecting(key, faults[name])
            merged = readable | merged
    findings += overwritten_edits(Record(key, rulings))
    record = Record(key, rulings, findings=findings)
    if not any(map(has_body, record.counted)):
        return record, None
    return record, Security._from_value(merged)


def has_body(write: VerifiedMessage) -> bool:
    """Whether an aggregate write is an object. A node merges nothing else."""
    return isinstance(write.content.get("content"), dict)
