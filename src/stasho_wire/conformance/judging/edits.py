"""Judge the messages of an edit: send them to a node, read them back, and see what has changed."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import stasho_wire as sw
from stasho_wire.conformance.adapter.arguments import Json, export_of
from stasho_wire.conformance.judging.broadcasts import broadcast, node_before
from stasho_wire.conformance.judging.comparing import Difference, differences, member, require
from stasho_wire.conformance.judging.envelopes import Opener
from stasho_wire.conformance.judging.records import check_records, envelopes_in, link_differences
from stasho_wire.models.domains import DOMAINS_KEY
from stasho_wire.models.link import LINK_FIELD
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.primitives.timestamps import unix_time

# In a case, this stands for any time while the writer ran, and perhaps after a given Unix time.
_NOW = re.compile(r"<now(?:, past (\d+))?>")
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")


def edit_differences(
    writer: Json, wanted: Json, output: object, opener: Opener, *, is_exact: bool
) -> list[Difference]:
    """Where the `output` of an edit does not make the `wanted` changes, or has the wrong links.

    Raises `WrongAnswerError` for a message or an envelope that is faulty in itself.
    """
    sent = _sent_messages(writer, wanted, output)
    _open_new_envelopes(writer["lines"], sent, opener)
    export = export_of(writer["lines"])
    before = sw.read_history(export, writer["wallet"], channel=writer["channel"])
    old = _state(before, [], opener.wallet_key)
    new = _state(before.extended(sent), sent, opener.wallet_key)
    changes = {part: new.get(part) for part in old | new if old.get(part) != new.get(part)}

    # A safe writer need not merge a fork, so long as its link does not claim that it did.
    outcomes = [wanted] if is_exact else [wanted, wanted.get("unmerged", wanted)]
    faults = []
    for outcome in outcomes:
        dated = _with_now(outcome["changes"], changes, writer["now"], wanted["until"])
        found = differences(outcome["changes"], dated, "changes")
        found += link_differences(sent, outcome["links"], are_required=is_exact)
        faults.append(found)
    return min(faults, key=len)  # The answer is held to the outcome that it comes closest to.


def _sent_messages(writer: Json, wanted: Json, output: object) -> list[sw.VerifiedMessage]:
    """The messages of an answer, once a node has taken each and it is the wallet's and on time."""
    node = node_before(writer, wanted)
    sent = []
    now, after, until = writer["now"], wanted["after"], wanted["until"]
    for index, raw in enumerate(member(output, "messages", list, "output")):
        path = f"output.messages[{index}]"
        message = broadcast(node, raw, path)
        require(message.channel == writer["channel"], f"{path}.channel", "the one given", raw)
        # A node takes a write under another spelling, but files it under another owner.
        spelled = f"{writer['wallet']}, in that spelling"
        is_wallets = message.address == writer["wallet"]
        require(is_wallets, f"{path}.item_content.address", spelled, message.address)
        require(now <= message.time <= until, f"{path}.time", f"{now} to {until}", message.time)
        if message.type != "FORGET":
            require(message.time > after, f"{path}.time", f"past {after}", message.time)
        check_records(message, f"{path}.item_content")
        sent.append(message)
    return sent


def _open_new_envelopes(
    lines: list[Json], sent: Sequence[sw.VerifiedMessage], opener: Opener
) -> None:
    """A writer may keep an envelope as it is. Any other must be sealed afresh."""
    known: list[Any] = []
    for line in lines:
        known += envelopes_in(sw.verify_message(line)).values()
    for envelope in known:
        opener.remember(envelope)
    for index, message in enumerate(sent):
        for place, envelope in envelopes_in(message).items():
            if envelope not in known:
                opener.open(envelope, f"output.messages[{index}].item_content.{place}.encrypted")
                known.append(envelope)


def _state(history: sw.History, sent: Sequence[sw.VerifiedMessage], key: sw.WalletKey) -> Json:
    """Everything that an edit could change, under the names that a case's `changes` uses."""
    report = history.report(key)
    state: Json = {
        "complete": report.complete,
        "security": history.security and history.security.to_wire(),
        "domains": history.aggregate(DOMAINS_KEY),
        "stored": [],
        "forgotten": [],
    }
    for project_id, project in history.projects.items():
        state[f"project {project_id}"] = _opened(project, key)
    for deployment_id, deployment in history.deployments.items():
        state[f"deployment {deployment_id}"] = _opened(deployment, key)
    for entry in report.projects:
        state[f"serving {entry.id}"] = entry.serving.deployment_id
    for message in sent:
        content = message.content
        if message.type == "STORE":
            state["stored"].append({name: content[name] for name in ("item_type", "item_hash")})
        elif message.type == "FORGET":
            state["forgotten"] = sorted(state["forgotten"] + content["hashes"])
    return state


def _opened(record: sw.ProjectRecord | sw.DeploymentRecord, key: sw.WalletKey) -> Any:
    """A record with `secrets` in place of its envelope, and without its link."""
    wire = record.to_wire()
    wire.pop(LINK_FIELD, None)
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
    now = _NOW.fullmatch(str(expected))
    if now is None or not _ISO_TIME.fullmatch(str(actual)):
        return actual
    time = unix_time(actual) or -1
    return expected if earliest <= time <= latest and time > int(now[1] or 0) else actual
