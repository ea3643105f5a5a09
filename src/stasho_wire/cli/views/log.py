"""A wallet's log, newest first: in lines for people, and as JSON for programs."""

import json
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from stasho_wire.cli.terminal import counted, escaped, wrapped
from stasho_wire.cli.views.changes import Change, Event
from stasho_wire.cli.views.senders import SESSION_KEY, Senders
from stasho_wire.cli.views.times import to_the_second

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
}


class LogView:
    """Shows events by the `names` of their projects. With no key, there are no names."""

    def __init__(self, senders: Senders, names: Mapping[str, str | None]) -> None:
        self._senders, self._names = senders, names
        self._uses = Counter(names.values())

    def json(self, events: Sequence[Event]) -> str:
        """An array in ASCII, with an entry a line."""
        return "[\n" + ",\n".join(json.dumps(self._plain(e)) for e in reversed(events)) + "\n]\n"

    def lines(self, events: Sequence[Event], width: int | None, *, verbose: bool) -> Iterator[str]:
        """A heading wherever the sender changes. `verbose` folds nothing, and adds the hashes."""
        for sender, own in groupby(reversed(events), lambda event: event.entry.message.sender):
            yield self._heading(sender)
            for is_folded, found in groupby(own, lambda e: not verbose and self._is_rotation(e)):
                run = deque(found)
                # A revocation that no new key followed was deliberate, so it stays in sight.
                while run and not (is_folded and "granted" in run[0].changes[0].names):
                    yield from self._event(run.popleft(), width, verbose)
                if run:
                    yield from _dated(run[0], [_rotations(run)], width)

    def _heading(self, sender: str) -> str:
        heading = f"{self._senders.role(sender).capitalize()} {sender}"
        if (revoked_at := self._senders.revoked_at(sender)) is not None:
            return f"{heading}, revoked {to_the_second(revoked_at)[:10]}"
        return f"{heading}, not revoked" if self._senders.is_granted(sender) else heading

    def _is_rotation(self, event: Event) -> bool:
        what, names = event.changes[0].what, event.changes[0].names
        if what != "grants" or event.entry.verdict not in ("current", "replaced"):
            return False
        roles = {self._senders.role(address) for listed in names.values() for address in listed}
        return roles == {SESSION_KEY}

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
        if change.project_id is None:
            return ""
        name = self._names.get(change.project_id)
        if name is None or self._uses[name] > 1:
            return f"{change.project_id}: "
        return f"{name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 3] + '...'}: "

    def _sentence(self, event: Event, change: Change) -> str:
        names, message = change.names, event.entry.message
        if "messages" in names:
            noun = _FORGOTTEN_NOUNS.get(change.what, "message")
            if change.action != "forgotten":
                return f"tried to forget {counted(len(names['messages']), noun)}"
            lacking = " that the input lacks" if change.what == "unknown" else ""
            return f"forgot {counted(len(names['messages']), noun)}{lacking}"
        if change.what == "message":
            return f"sent a message of type {message.type} {message.subject or ''}".rstrip()
        if "status" in names:
            return f"marked {change.deployment_id} as {names['status'][0]}"
        is_named = not self._label(change).startswith(f"{change.project_id}: ")
        id_ = change.deployment_id or (change.project_id if is_named else "it")
        parts = [_PHRASES.get((change.what, change.action), "").format(id=id_)]
        for heading, listed in names.items():
            if heading in ("granted", "revoked"):
                listed = [f"{self._senders.role(address)} {address}" for address in listed]
            parts.append(f"{_HEADINGS[heading]} {', '.join(listed)}")
        return "; ".join(filter(None, parts)) or self._no_visible_change(change)

    def _no_visible_change(self, change: Change) -> str:
        if change.what == "grants":
            return "wrote the same grants again"
        is_opened = self._names.get(change.project_id or "") is not None
        return "wrote the same settings again" if is_opened else "wrote its encrypted settings"

    def _plain(self, event: Event) -> dict[str, object]:
        entry, message = event.entry, event.entry.message
        changes = [
            {
                "what": change.what,
                "action": change.action,
                "projectId": change.project_id,
                "projectName": self._names.get(change.project_id or ""),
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
            "role": self._senders.role(message.sender),
            "verdict": entry.verdict,
            "reason": entry.reason,
            "changes": changes,
        }


def _rotations(run: Sequence[Event]) -> str:
    count = sum(len(event.changes[0].names.get("granted", ())) for event in run)
    if count == 1:
        return "new session key"
    return f"{count:,} new session keys since {to_the_second(run[-1].entry.message.time)[:10]}"


def _dated(event: Event, texts: Sequence[str], width: int | None) -> Iterator[str]:
    starts = [f"  {to_the_second(event.entry.message.time)}", *[""] * (len(texts) - 1)]
    for start, text in zip(starts, texts, strict=True):
        line = start.ljust(_TEXT_COLUMN) + escaped(text)
        yield from wrapped(line, width, hang=_TEXT_COLUMN if start else 2)


def _short(reason: str) -> str:
    """Without the FORGET's hash, which fits no line. That FORGET has a line of its own."""
    return reason.partition(", with ")[0]
