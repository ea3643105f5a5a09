"""A wallet's log, newest first: in lines for people, and as JSON for programs."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import chain, groupby

from stasho_wire.cli.terminal import counted, escaped, wrapped
from stasho_wire.cli.views.changes import Change, Event
from stasho_wire.cli.views.senders import SESSION_KEY, last_grant, role_of
from stasho_wire.cli.views.times import to_the_second
from stasho_wire.history import History

_TEXT_COLUMN = len("  2026-01-01 00:00:00  ")
_LONGEST_LABEL = 40
_HEADINGS = {
    "granted": "granted",
    "revoked": "revoked",
    "fields": "changed",
    "variablesAdded": "added",
    "variablesChanged": "changed the value of",
    "variablesRemoved": "removed",
}
_FORGOTTEN_NOUNS = {
    "project": "version",
    "deployment": "deployment record",
    "artifact": "artifact",
    "grants": "earlier grant list",
}
_PHRASES = {
    ("project", "created"): "created {id}",
    ("project", "deleted"): "deleted {id}",
    ("project", "restored"): "restored {id}",
    ("project", "nulled"): "set {id} to null",
    ("project", "written"): "wrote a version",
    ("project", "unreadable"): "wrote a version that cannot be read",
    ("deployment", "created"): "started {id}",
    ("deployment", "changed"): "amended {id}",
    ("deployment", "written"): "wrote {id}",
    ("deployment", "unreadable"): "wrote a version of {id} that cannot be read",
    ("artifact", "written"): "stored an artifact",
    ("grants", "written"): "wrote the grants",
    ("message", "written"): "sent a message of type {kind}",
}


class LogView:
    """Shows events by the `names` of their projects. With no key, there are no names."""

    def __init__(self, history: History, names: Mapping[str | None, str]) -> None:
        self._history = history
        self._role_of = cache(partial(role_of, history))
        self._names = names
        self._uses = Counter(names.values())

    def json(self, events: Sequence[Event]) -> str:
        """An array in ASCII, with an entry a line."""
        entries = [json.dumps(self._as_json(event)) for event in reversed(events)]
        return "[\n" + ",\n".join(entries) + "\n]\n"

    def lines(self, events: Sequence[Event], width: int | None, *, verbose: bool) -> Iterator[str]:
        """A heading wherever the sender changes. `verbose` folds nothing, and adds the hashes."""
        for sender, own in groupby(reversed(events), lambda event: event.entry.message.sender):
            yield self._heading(sender)
            rotations: list[Event] = []
            for event in own:
                # A revocation that no new key followed was deliberate, so it stays in sight.
                is_replaced = rotations or "granted" in event.changes[0].names
                if not verbose and is_replaced and self._changes_only_session_keys(event):
                    rotations.append(event)
                else:
                    yield from _folded(rotations, width)
                    rotations = []
                    yield from self._event(event, width, verbose)
            yield from _folded(rotations, width)

    def _heading(self, sender: str) -> str:
        heading = f"{self._role_of(sender).capitalize()} {sender}"
        last = last_grant(self._history, sender)
        if last is None:
            return heading
        if last.revoked_at == math.inf:
            return f"{heading}, not revoked"
        return f"{heading}, revoked {to_the_second(last.revoked_at)[:10]}"

    def _changes_only_session_keys(self, event: Event) -> bool:
        change = event.changes[0]
        if change.what != "grants" or event.entry.verdict == "forgotten":
            return False
        addresses = chain.from_iterable(change.names.values())
        return set(map(self._role_of, addresses)) == {SESSION_KEY}

    def _event(self, event: Event, width: int | None, verbose: bool) -> Iterator[str]:
        entry = event.entry
        texts = [self._label(change) + self._sentence(event, change) for change in event.changes]
        if entry.verdict in ("dropped", "forgotten"):
            texts.append(f"{entry.verdict.upper()}: {_short(entry.reason)}")
        elif entry.verdict == "current" and entry.reason:
            texts.append(f"It counts, but {entry.reason}")
        yield from _dated(event, texts, width)
        if verbose:
            yield f"    {entry.message.item_hash}  {entry.verdict}"

    def _label(self, change: Change) -> str:
        """What starts a change's line: its project's name, or its ID if the name is not unique."""
        if change.project_id is None:
            return ""
        name = self._names.get(change.project_id, "")
        if self._uses[name] != 1:
            return f"{change.project_id}: "
        return f"{name[:_LONGEST_LABEL]}: "

    def _sentence(self, event: Event, change: Change) -> str:
        """What a change did, in words."""
        names, message = change.names, event.entry.message
        if "messages" in names:
            return _forgetting_sentence(change)
        if "status" in names:
            return f"marked {change.deployment_id} as {names['status'][0]}"
        # A project's ID is not repeated where it is the line's label.
        is_label = self._label(change) == f"{change.project_id}: "
        id_ = change.deployment_id or ("it" if is_label else change.project_id)
        kind = " ".join(filter(None, [message.type, message.subject]))
        parts = [_PHRASES.get((change.what, change.action), "").format(id=id_, kind=kind)]
        for heading, listed in names.items():
            shown = map(self._with_role, listed) if heading in ("granted", "revoked") else listed
            parts.append(f"{_HEADINGS[heading]} {', '.join(shown)}")
        return "; ".join(filter(None, parts)) or self._no_visible_change(change)

    def _with_role(self, address: str) -> str:
        return f"{self._role_of(address)} {address}"

    def _no_visible_change(self, change: Change) -> str:
        if change.what == "grants":
            return "wrote the same grants again"
        is_opened = change.project_id in self._names
        return "wrote the same settings again" if is_opened else "wrote its encrypted settings"

    def _as_json(self, event: Event) -> dict[str, object]:
        entry, message = event.entry, event.entry.message
        changes = [
            {
                "what": change.what,
                "action": change.action,
                "projectId": change.project_id,
                "projectName": self._names.get(change.project_id),
                "deploymentId": change.deployment_id,
                **change.names,
            }
            for change in event.changes
        ]
        return {
            "time": message.time,
            "itemHash": message.item_hash,
            "type": message.type,
            "sender": message.sender,
            "role": self._role_of(message.sender),
            "verdict": entry.verdict,
            "reason": entry.reason,
            "changes": changes,
        }


def _forgetting_sentence(change: Change) -> str:
    count = counted(len(change.names["messages"]), _FORGOTTEN_NOUNS.get(change.what, "message"))
    if change.action != "forgotten":
        return f"tried to forget {count}"
    return f"forgot {count} that the input lacks" if change.what == "unknown" else f"forgot {count}"


def _folded(rotations: Sequence[Event], width: int | None) -> Iterator[str]:
    """One line for a run of changes of the session key, newest first. None for an empty run."""
    if not rotations:
        return
    count = sum(len(event.changes[0].names.get("granted", ())) for event in rotations)
    since = to_the_second(rotations[-1].entry.message.time)[:10]
    text = "new session key" if count == 1 else f"{count:,} new session keys since {since}"
    yield from _dated(rotations[0], [text], width)


def _dated(event: Event, texts: Sequence[str], width: int | None) -> Iterator[str]:
    """The first text follows the event's time, and the others stand below it."""
    first, *others = map(escaped, texts)
    time = f"  {to_the_second(event.entry.message.time)}".ljust(_TEXT_COLUMN)
    yield from wrapped(time + first, width, hang=_TEXT_COLUMN)
    for text in others:
        yield from wrapped(" " * _TEXT_COLUMN + text, width)


def _short(reason: str) -> str:
    """Without the FORGET's hash, which fits no line. That FORGET has a line of its own."""
    return reason.partition(", with ")[0]
