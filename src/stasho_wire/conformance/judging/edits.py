"""Judge the messages of an edit: add them to the history, and see what has changed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import stasho_wire as sw
from stasho_wire.conformance.adapter.arguments import Json, export_of
from stasho_wire.conformance.judging.broadcasts import taken
from stasho_wire.conformance.judging.comparing import (
    Difference,
    WrongAnswerError,
    differences,
    member,
    require,
    shown,
)
from stasho_wire.conformance.judging.envelopes import Opener
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.primitives.timestamps import unix_time

_NOW = re.compile(r"<now(?:, past (\d+))?>")
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")
_SLOTS = {"user": "", "encryption": ""}
_EMPTY = {"v": 3, "alg": "aes-256-gcm", "ct": "", "iv": "", "tag": "", "deks": _SLOTS}


def edit_differences(
    writer: Json, wanted: Json, output: object, opener: Opener
) -> list[Difference]:
    """Raises `WrongAnswerError` for a message or an envelope that is faulty in itself."""
    before = sw.read_history(
        export_of(writer["lines"]), writer["wallet"], channel=writer["channel"]
    )
    held = {line["item_hash"]: sw.verify_message(line) for line in writer["lines"]}
    old_envelopes = [envelope for m in held.values() for _, envelope in _envelopes(m)]
    for envelope in old_envelopes:
        opener.remember(envelope)

    after, sent, replaced = before, [], wanted["after"]
    for index, raw in enumerate(member(output, "messages", list, "output")):
        path = f"output.messages[{index}]"
        message = held[raw["item_hash"]] = taken(raw, path, after, held)
        require(message.channel == writer["channel"], f"{path}.channel", "the one given", raw)
        is_timely = writer["now"] <= message.time <= wanted["until"]
        require(is_timely, f"{path}.time", f"{writer['now']} to {wanted['until']}", message.time)
        if message.type != "FORGET":
            require(message.time > replaced, f"{path}.time", f"past {replaced}", message.time)
            replaced = message.time
        _check_records(message, f"{path}.item_content")
        for place, envelope in _envelopes(message):
            if envelope not in old_envelopes:
                opener.open(envelope, f"{path}.item_content.{place}.encrypted")
                old_envelopes.append(envelope)
        after = after.extended([message])
        sent.append(message)

    old, new = _state(before, [], opener.wallet_key), _state(after, sent, opener.wallet_key)
    changes = {part: new.get(part) for part in old | new if old.get(part) != new.get(part)}
    dated = _with_now(wanted["changes"], changes, writer["now"], wanted["until"])
    return differences(wanted["changes"], dated, "changes")


def _check_records(message: sw.VerifiedMessage, path: str) -> None:
    """Readers pass over much that a writer must not write, so the state alone would not show it."""
    body: Any = message.content.get("content")
    try:
        match message.type, message.subject:
            case "AGGREGATE", "security":
                sw.Security.parse(body)
                require(None not in body.values(), f"{path}.content", "no null", body)
            case "AGGREGATE", "projects":
                for id_, entry in body.items():
                    if sw.ProjectRecord.parse(entry).public.deleted:
                        envelope, place = entry.get("encrypted"), f"{path}.content.{id_}.encrypted"
                        require(envelope == _EMPTY, place, shown(_EMPTY), envelope)
            case "POST", "aleph-cloud-deployment" | "amend":
                sw.DeploymentRecord.parse(body)
            case kind, subject:
                require(kind in ("STORE", "FORGET"), path, "one of Stasho's records", subject)
    except sw.StashoWireError as error:
        wanted = "records that fit their schemas"
        raise WrongAnswerError(Difference(f"{path}.content", wanted, str(error))) from None


def _envelopes(message: sw.VerifiedMessage) -> Iterator[tuple[str, Any]]:
    """Each record's place in a message, and its envelope. A tombstone has none to judge."""
    body = message.content.get("content")
    records: Json = {"content": body} if message.type == "POST" else {}
    if message.subject == "projects" and isinstance(body, dict):
        records = {f"content.{project_id}": entry for project_id, entry in body.items()}
    for place, record in records.items():
        match record:
            case {"public": dict(public)} if not public.get("deleted"):
                yield place, record.get("encrypted")


def _state(history: sw.History, sent: Sequence[sw.VerifiedMessage], key: sw.WalletKey) -> Json:
    """Everything that an edit could change, under the names that a case's `changes` uses."""
    report = history.report(key)
    return {
        "complete": report.complete,
        "security": history.security and history.security.to_wire(),
        **{f"project {id_}": _opened(record, key) for id_, record in history.projects.items()},
        **{f"deployment {id_}": _opened(found, key) for id_, found in history.deployments.items()},
        **{f"serving {p.id}": p.serving.deployment_id for p in report.projects},
        "stored": [
            {name: m.content[name] for name in ("item_type", "item_hash")}
            for m in sent
            if m.type == "STORE"
        ],
        "forgotten": sorted(h for m in sent if m.type == "FORGET" for h in m.content["hashes"]),
    }


def _opened(record: sw.ProjectRecord | sw.DeploymentRecord, key: sw.WalletKey) -> Any:
    wire = record.to_wire()
    envelope = wire.pop("encrypted", None)
    with suppress(sw.StashoWireError):
        wire["secrets"] = parse_json(sw.unseal(envelope, key), "it")
    return _without_nulls(wire)


def _without_nulls(value: Any) -> Any:
    """In a record, a writer is free to spell out an unset field or to leave it out."""
    if not isinstance(value, dict):
        return value
    return {name: _without_nulls(item) for name, item in value.items() if item is not None}


def _with_now(expected: Any, actual: Any, earliest: float, latest: float) -> Any:
    """`actual`, with the "<now>" of `expected` in place of each time that fits it."""
    if isinstance(expected, dict) and isinstance(actual, dict):
        return {k: _with_now(expected.get(k), v, earliest, latest) for k, v in actual.items()}
    if not ((now := _NOW.fullmatch(str(expected))) and _ISO_TIME.fullmatch(str(actual))):
        return actual
    time = unix_time(actual) or -1
    return expected if earliest <= time <= latest and time > int(now[1] or 0) else actual
