"""What each entry of a log changed. A change holds names and IDs, and never a value."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from stasho_wire.cli.views.differences import Names, changed_grants, changed_names
from stasho_wire.editing import items
from stasho_wire.envelope import DecryptionKey, Keyring
from stasho_wire.errors import StashoWireError
from stasho_wire.history import Entry, History, RecordKey
from stasho_wire.history.findings import records_in
from stasho_wire.history.versions import body_of, version_of
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage


@dataclass(frozen=True, slots=True)
class Change:
    """`action` was done to `what`: a project, deployment, artifact, grants or another message.

    `names` has a list of names, addresses or hashes for each heading, such as "fields".
    """

    what: str
    action: str
    project_id: str | None = None
    deployment_id: str | None = None
    names: Mapping[str, list[str]] = field(default_factory=dict)


class Event(NamedTuple):
    """An entry and its changes. One message can change several projects."""

    entry: Entry
    changes: list[Change]


class Changes:
    """Goes through a log once, and compares each version with the one that it replaced.

    `events` are oldest first. `project_names` has each project's last name, if the `key` opens it.
    What never counted is not opened, so nothing forged is shown as the wallet's.
    """

    def __init__(self, history: History, key: DecryptionKey | None) -> None:
        log = history.log
        self.project_names: dict[str | None, str] = {}
        self._keyring = Keyring(key) if key else None
        self._limits = history.settings.limits
        self._kept = {e.message.item_hash: e for e in log if e.verdict != "dropped"}
        self._artifacts = named_artifacts(log)
        # Each record's versions so far, with their hashes, and the hashes forgotten so far.
        self._versions: dict[RecordKey, list[tuple[str, Any]]] = defaultdict(list)
        self._forgotten: set[str] = set()
        self.events = [Event(entry, self._changes_of(entry)) for entry in log]

    def _changes_of(self, entry: Entry) -> list[Change]:
        message = entry.message
        if message.type == "FORGET":
            return self._forget_changes(entry)
        changes = []
        for key, written in self._records_of(message):
            if key is None or entry.verdict == "dropped":
                changes.append(written)
            elif key.kind == "security":
                changes.append(self._security_change(key, message))
            else:
                changes.append(self._version_change(key, message, written))
        return changes

    def _records_of(self, message: VerifiedMessage) -> list[tuple[RecordKey | None, Change]]:
        """Each record that a message writes, with a change that says only that it was written."""
        if message.type == "STORE":
            return [(None, self._artifacts.get(message.item_hash, Change("artifact", "written")))]
        found: list[tuple[RecordKey | None, Change]] = []
        for key in records_in(message.content):
            if key.kind == "security":
                found.append((key, Change("grants", "written")))
            elif key.kind == "project":
                found.append((key, Change("project", "written", key.id)))
            elif key.kind == "deployment":
                found.append((key, Change("deployment", "written", _project_of(message), key.id)))
        return found or [(None, Change("message", "written"))]

    def _standing(self, key: RecordKey) -> Any:
        """The record's version that stood at this point in the log, or None if it had none."""
        versions = self._versions[key]
        while versions and versions[-1][0] in self._forgotten:
            versions.pop()
        return versions[-1][1] if versions else None

    def _security_change(self, key: RecordKey, message: VerifiedMessage) -> Change:
        before = self._standing(key) or {}
        after = before | _body(message)  # A write to an aggregate replaces only its own fields.
        self._versions[key].append((message.item_hash, after))
        return Change("grants", "changed", names=changed_grants(before, after))

    def _version_change(self, key: RecordKey, message: VerifiedMessage, written: Change) -> Change:
        try:
            after = self._open(key, message)
        except StashoWireError:
            return replace(written, action="unreadable")
        before = self._standing(key)
        self._versions[key].append((message.item_hash, after))
        if not after:
            return replace(written, action="nulled")
        if items.TOMBSTONE in after:
            return replace(written, action="deleted")

        [(unit, new_items)] = after.items()
        if before and unit in before:
            return replace(written, action="changed", names=changed_names(before[unit], new_items))
        names: Names = changed_names({}, new_items)
        names.pop("fields", None)  # All of them are new.
        names.pop("status", None)
        if message.ref:
            return replace(written, names=names)  # It amends a creation that the log lacks.
        return replace(written, action="created" if before is None else "restored", names=names)

    def _open(self, key: RecordKey, message: VerifiedMessage) -> items.Snapshot:
        """A version, item by item. Raises if it cannot be read, or the key does not open it."""
        version = version_of(key, message)
        if version is None:
            return {}
        secrets = None
        if self._keyring:
            plaintext = version.plaintext(self._keyring)
            secrets = version.parse_secrets(plaintext, self._limits)[0].to_wire()
        body = body_of(key, message) | {"public": version.record.public.to_wire()}
        if key.kind == "deployment":
            return items.deployment_snapshot(body, secrets)
        if secrets and secrets.get("name"):
            self.project_names[key.id] = secrets["name"]
        return items.project_snapshot(body, secrets)

    def _forget_changes(self, entry: Entry) -> list[Change]:
        """A change for each project and kind of record that lost messages, or was meant to."""
        groups: dict[tuple[str, str, str | None], list[str]] = defaultdict(list)
        for item_hash in sorted(forgotten_hashes(entry.message.content)):
            target = self._kept.get(item_hash)
            if target:
                records = [written for _, written in self._records_of(target.message)]
            else:
                records = [self._artifacts.get(item_hash, Change("unknown", "written"))]
            action = "not-forgotten"
            if entry.verdict != "dropped" and (target is None or target.verdict == "forgotten"):
                action = "forgotten"
                self._forgotten.add(item_hash)
            for record in records:
                groups[record.what, action, record.project_id].append(item_hash)
        if not groups:
            groups["unknown", "not-forgotten", None] = []
        return [Change(*group, names={"messages": hashes}) for group, hashes in groups.items()]


def named_artifacts(log: list[Entry]) -> dict[str, Change]:
    """For each STORE that a deployment ever named, a change with the IDs of that deployment."""
    artifacts = {}
    for entry in log:
        message = entry.message
        if message.deployment_id is None or entry.verdict == "dropped":
            continue
        match _body(message):
            case {"public": {"storeRef": str(store_ref)}}:
                ids = _project_of(message), message.deployment_id
                artifacts[store_ref] = Change("artifact", "written", *ids)
    return artifacts


def _body(message: VerifiedMessage) -> dict[str, Any]:
    body = message.content.get("content")
    return body if isinstance(body, dict) else {}


def _project_of(message: VerifiedMessage) -> str | None:
    project_id = _body(message).get("projectId")
    return project_id if isinstance(project_id, str) else None
