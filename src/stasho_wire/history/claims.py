"""What a raw message says of itself. Claims choose what to verify, and prove nothing."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from stasho_wire.history.findings import GRANTS, Subject
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import subject_of
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.primitives.jsjson import parse_loosely
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.sources.entries import Raw

_POSTS = (DEPLOYMENT_TYPE, AMEND_TYPE)
_ESCAPED_ASCII = re.compile(r"\\u00[3-7]")


def may_belong_to(wallet: str, raw: Raw) -> bool:
    """A quick test that passes all of a wallet's messages, and few of anyone else's."""
    copy, text = raw.get("content"), raw.get("item_content")
    if isinstance(copy, dict) and _same(wallet, copy.get("address")):
        return True
    if _same(wallet, raw["sender"]):
        return True
    if not isinstance(text, str):
        return not isinstance(copy, dict)  # Nothing says whose it is.
    return wallet in text.lower() or ("\\" in text and _ESCAPED_ASCII.search(text) is not None)


def claimed_contents(raw: Raw) -> list[Mapping[str, Any]]:
    """The parsed `item_content`, then the `content` copy, where each is an object."""
    text = raw.get("item_content")
    parsed = parse_loosely(text) if isinstance(text, str) else None
    return [content for content in (parsed, raw.get("content")) if isinstance(content, Mapping)]


def claims_owner(wallet: str, raw: Raw, contents: list[Mapping[str, Any]]) -> bool | None:
    """Whether a message names `wallet` as its owner; None if it names nobody."""
    if contents:
        return any(_same(wallet, content.get("address", raw["sender"])) for content in contents)
    return wallet in str(raw.get("item_content")).lower() or _same(wallet, raw["sender"]) or None


def is_other_apps(raw: Raw) -> bool:
    """Whether a line is plainly none of Stasho's: a program, say, or a post of another type."""
    if raw.get("type") != "POST":
        return raw.get("type") in ("PROGRAM", "INSTANCE")
    copy = raw.get("content")
    contents = (
        [copy] if isinstance(copy, dict) and copy.get("type") in _POSTS else claimed_contents(raw)
    )
    return bool(contents) and all(content.get("type") not in _POSTS for content in contents)


def claimed_subjects(content: Mapping[str, Any]) -> Iterator[Subject]:
    """The records that this content writes, whatever type its message claims."""
    body = content.get("content")
    body = body if isinstance(body, Mapping) else {}
    if (key := subject_of("AGGREGATE", content)) == SECURITY_KEY:
        yield GRANTS
    elif key == PROJECTS_KEY:
        # An entry gives its ID twice, and only one of the two may be damaged.
        inner = (entry.get("id") for entry in body.values() if isinstance(entry, Mapping))
        yield from (Subject("project", id_) for id_ in (*body, *inner) if isinstance(id_, str))
    elif key is not None:
        yield Subject("aggregate", key)
    elif content.get("type") in _POSTS and isinstance(id_ := body.get("deploymentId"), str):
        yield Subject("deployment", id_)
        if isinstance(public := body.get("public"), Mapping) and public.get("storeRef"):
            yield Subject("artifact", str(public["storeRef"]))


def records_in(content: Mapping[str, Any]) -> list[Subject]:
    """The grants, projects and deployments among those. The grants' `id` is a spelling."""
    subjects = dict.fromkeys(claimed_subjects(content))
    named = (s._replace(id=str(content.get("address"))) if s == GRANTS else s for s in subjects)
    return [subject for subject in named if subject.kind not in ("aggregate", "artifact")]


def claimed_targets(content: Mapping[str, Any]) -> set[str]:
    """The messages that this content amends or forgets."""
    ref = content.get("ref") if content.get("type") == AMEND_TYPE else None
    return {ref} if isinstance(ref, str) else forgotten_hashes(content)


def _same(wallet: str, address: object) -> bool:
    return isinstance(address, str) and address.lower() == wallet
