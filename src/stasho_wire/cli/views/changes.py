"""What each entry of a log changed. A change holds names and IDs, and never a value."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stasho_wire.cli.views.senders import grants_in
from stasho_wire.envelope import DecryptionKey
from stasho_wire.errors import StashoWireError
from stasho_wire.history import Entry, RecordKey, Version
from stasho_wire.history.versions import version_of
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage

# Every write changes the first, and the others are told in words of their own.
_UNLISTED = frozenset({"updatedAt", "deleted", "envVars"})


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


class _Fields(NamedTuple):
    """A version's fields. `secret` is None if there is no key, or it does not open."""

    public: dict[str, Any]
    secret: dict[str, Any] | None


class Changes:
    """Goes through a log once, and compares each version with the one that it replaced.

    `events` are oldest first. `project_names` has every project, and its last name if the `key`
    opens that. What never counted is not opened, so nothing forged is shown as the wallet's.
    """

    def __init__(self, log: list[Entry], key: DecryptionKey | None) -> None:
        self.project_names: dict[str, str | None] = {}
        self._key = key
        self._earlier: dict[object, list[tuple[str, Any]]] = defaultdict(list)
        self._forgotten: set[str] = set()
        self._kept = {e.message.item_hash: e for e in log if e.verdict != "dropped"}
        self._artifacts = artifact_owners(log)
        self.events = [Event(entry, list(self._changes(entry))) for entry in log]

    def _changes(self, entry: Entry) -> Iterator[Change]:
        message = entry.message
        if message.type == "FORGET":
            yield from self._forgetting(entry)
        elif entry.verdict == "dropped":
            yield from self._targets(message, "written")
        elif (message.type, message.subject) == ("AGGREGATE", SECURITY_KEY):
            yield self._grants(message)
        else:
            for change in self._targets(message, "written"):
                is_record = change.what in ("project", "deployment")
                yield self._record(message, change) if is_record else change

    def _targets(self, message: VerifiedMessage, action: str) -> Iterator[Change]:
        """The records that a message is a version of."""
        if message.type == "STORE":
            yield Change("artifact", action, *self._artifacts.get(message.item_hash, (None, None)))
        elif message.deployment_id is not None:
            yield Change("deployment", action, _project_of(message), message.deployment_id)
        elif (message.type, message.subject) == ("AGGREGATE", SECURITY_KEY):
            yield Change("grants", action)
        elif (message.type, message.subject) == ("AGGREGATE", PROJECTS_KEY) and _body(message):
            yield from (Change("project", action, project_id) for project_id in _body(message))
        else:
            yield Change("message", action)

    def _replace(self, record: object, message: VerifiedMessage, value: Any) -> Any:
        """Note a record's new value, and give the one that stood until then."""
        earlier = self._earlier[record]
        while earlier and earlier[-1][0] in self._forgotten:
            earlier.pop()
        earlier.append((message.item_hash, value))
        return earlier[-2][1] if len(earlier) > 1 else None

    def _record(self, message: VerifiedMessage, target: Change) -> Change:
        ids = target.project_id, target.deployment_id
        is_project = target.what == "project"
        subject = RecordKey("project", ids[0]) if is_project else Subject("deployment", ids[1])
        if target.project_id is not None:
            self.project_names.setdefault(target.project_id, None)
        try:
            version = version_of(subject, message)
        except StashoWireError:
            return Change(target.what, "unreadable", *ids)
        new = _Fields({"deleted": True}, {}) if version is None else self._fields(version)
        if self._key and new.secret is None:
            return Change(target.what, "unreadable", *ids)
        old: _Fields | None = self._replace(subject, message, new)
        if version is None:
            return Change("project", "nulled", *ids)
        if is_project and new.secret and new.secret.get("name"):
            self.project_names[subject.id or ""] = new.secret["name"]
        if is_project and new.public.get("deleted"):
            return Change("project", "deleted", *ids)
        if old is None or (is_project and old.public.get("deleted")):
            action = "written" if message.ref else "created" if old is None else "restored"
            return Change(target.what, action, *ids, _variables({}, new.secret or {}))
        names = _differences(old, new)
        if not is_project and "status" in names.get("fields", ()):
            names["status"] = [new.public["status"]]
        return Change(target.what, "changed", *ids, names)

    def _fields(self, version: Version[Any]) -> _Fields:
        try:
            secret = version.secrets(self._key).to_wire() if self._key else None
        except StashoWireError:
            secret = None
        return _Fields(version.record.public.to_wire(), secret)

    def _grants(self, message: VerifiedMessage) -> Change:
        names, fields = {}, []
        if (new := grants_in(message)) is not None:
            old = self._replace("grants", message, new) or {}
            names["granted"] = [address for address in new if new[address] != old.get(address)]
            names["revoked"] = [address for address in old if address not in new]
        for name, value in _body(message).items():
            is_new = self._replace(("security", name), message, value) != value
            fields += [name] if is_new and name != "authorizations" else []
        return Change("grants", "changed", names=_filled(**names, fields=fields))

    def _forgetting(self, entry: Entry) -> Iterator[Change]:
        """One change for each record that lost messages, and one for those that it did not."""
        hashes: dict[tuple[str, str, str | None], list[str]] = defaultdict(list)
        counts = entry.verdict != "dropped"
        for item_hash in sorted(forgotten_hashes(entry.message.content)):
            target = self._kept.get(item_hash)
            is_gone = counts and (target is None or target.verdict == "forgotten")
            action = "forgotten" if is_gone else "not-forgotten"
            self._forgotten.update([item_hash] if is_gone else [])
            if target:
                for change in self._targets(target.message, action):
                    hashes[change.what, action, change.project_id].append(item_hash)
            elif item_hash in self._artifacts:
                hashes["artifact", action, self._artifacts[item_hash][0]].append(item_hash)
            else:
                hashes["unknown", action, None].append(item_hash)
        for about, listed in (hashes or {("unknown", "not-forgotten", None): []}).items():
            yield Change(*about, names={"messages": listed})


def artifact_owners(log: list[Entry]) -> dict[str, tuple[str | None, str | None]]:
    """For each STORE that a deployment ever named, the IDs of the project and the deployment."""
    owners: dict[str, tuple[str | None, str | None]] = {}
    for entry in log:
        if entry.message.deployment_id is not None and entry.verdict != "dropped":
            public = _body(entry.message).get("public")
            if isinstance(public, dict) and isinstance(store_ref := public.get("storeRef"), str):
                owners[store_ref] = _project_of(entry.message), entry.message.deployment_id
    return owners


def _body(message: VerifiedMessage) -> dict[str, Any]:
    body = message.content.get("content")
    return body if isinstance(body, dict) else {}


def _project_of(message: VerifiedMessage) -> str | None:
    project_id = _body(message).get("projectId")
    return project_id if isinstance(project_id, str) else None


def _differences(old: _Fields, new: _Fields) -> dict[str, list[str]]:
    secrets = old.secret or {}, new.secret or {}
    fields = [
        name
        for before, after in ((old.public, new.public), secrets)
        for name in before | after
        # Writers differ in whether they leave an empty field out.
        if (before.get(name) or None) != (after.get(name) or None) and name not in _UNLISTED
    ]
    return _filled(fields=fields) | _variables(*secrets)


def _variables(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, list[str]]:
    before, after = (_by_name(fields.get("envVars")) for fields in (old, new))
    return _filled(
        variablesAdded=[name for name in after if name not in before],
        variablesChanged=[name for name in after if before.get(name, after[name]) != after[name]],
        variablesRemoved=[name for name in before if name not in after],
    )


def _by_name(listed: object) -> dict[str, list[object]]:
    """A name can be listed twice. Only a project's secrets are sure to hold a proper list."""
    values = defaultdict(list)
    for variable in listed if isinstance(listed, list) else ():
        if isinstance(variable, dict) and isinstance(variable.get("key"), str):
            values[variable["key"]].append(variable.get("value"))
    return dict(values)


def _filled(**lists: list[str]) -> dict[str, list[str]]:
    return {heading: names for heading, names in lists.items() if names}
