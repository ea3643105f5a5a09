"""Judge the records inside a writer's messages, which a node does not look at."""

from collections.abc import Sequence
from typing import Any

import stasho_wire as sw
from stasho_wire.conformance.adapter.arguments import Json
from stasho_wire.conformance.judging.comparing import (
    Difference,
    WrongAnswerError,
    differences,
    require,
    shown,
)
from stasho_wire.history.findings import records_in
from stasho_wire.history.versions import body_of
from stasho_wire.models.deployment import DEPLOYMENT_TYPE
from stasho_wire.models.link import LINK_FIELD

_SLOTS = {"user": "", "encryption": ""}
_TOMBSTONE_ENVELOPE = {"v": 3, "alg": "aes-256-gcm", "ct": "", "iv": "", "tag": "", "deks": _SLOTS}


def check_records(message: sw.VerifiedMessage, path: str) -> None:
    """Raise `WrongAnswerError` for what a writer must not write, though readers pass over it."""
    body: Any = message.content.get("content")
    try:
        match message.type, message.subject:
            case "AGGREGATE", "security":
                sw.Security.parse(body)
                require(None not in body.values(), f"{path}.content", "no null", body)
            case "AGGREGATE", "projects":
                for id_, entry in body.items():
                    if sw.ProjectRecord.parse(entry).public.deleted:
                        envelope = entry.get("encrypted")
                        place = f"{path}.content.{id_}.encrypted"
                        require(
                            envelope == _TOMBSTONE_ENVELOPE,
                            place,
                            shown(_TOMBSTONE_ENVELOPE),
                            envelope,
                        )
            case "POST", "aleph-cloud-deployment" | "amend":
                sw.DeploymentRecord.parse(body)
            case ("AGGREGATE", "domains") | ("STORE" | "FORGET", _):
                pass
            case _, subject:
                require(False, path, "one of Stasho's records", subject)
    except sw.StashoWireError as error:
        wanted = "records that fit their schemas"
        raise WrongAnswerError(Difference(f"{path}.content", wanted, str(error))) from None


def envelopes_in(message: sw.VerifiedMessage) -> Json:
    """Each record's envelope, by the record's place in the content. A tombstone has none."""
    envelopes = {}
    for key in records_in(message.content):
        match body_of(key, message):
            case {"public": dict(public)} as record if not public.get("deleted"):
                place = f"content.{key.id}" if key.kind == "project" else "content"
                envelopes[place] = record.get("encrypted")
    return envelopes


def link_differences(
    sent: Sequence[sw.VerifiedMessage], links: Json, *, are_required: bool
) -> list[Difference]:
    """Where a record's link is not the one in `links`, or is missing although links are required.

    `links` has each record's `hashes`, and perhaps `merge`, under the name that `changes` uses.
    """
    found = []
    for index, message in enumerate(sent):
        for key in records_in(message.content):
            if key.kind == "aggregate":
                continue
            name = "security" if key.kind == "security" else f"{key.kind} {key.id}"
            path = f"output.messages[{index}]: {name}: {LINK_FIELD}"
            link = body_of(key, message).get(LINK_FIELD)
            needs_link = are_required and message.subject != DEPLOYMENT_TYPE  # A creation has none.
            if name not in links:
                found.append(Difference(f"output.messages[{index}]", "no write to it", name))
            elif link is not None or needs_link:
                found += differences(links[name] | {"at": message.time}, link, path)
    return found
