"""Say whether another writer has got in the way of a broadcast's messages.

This goes by what the node lists, not by what readers take: a node serves a revoked key's write too.
It does not judge whether two changes can be merged. That is for `Editor.rebased`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

from stasho_wire.history import History
from stasho_wire.history.findings import records_in
from stasho_wire.models.deployment import AMEND_TYPE
from stasho_wire.models.domains import DOMAINS_KEY, served_store
from stasho_wire.models.message import subject_of
from stasho_wire.node.client import GONE
from stasho_wire.node.fetch import FetchedHistory
from stasho_wire.node.outgoing import Outgoing
from stasho_wire.node.stores import served_deployments
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage

# What a write replaces whole on a node: one entry of an owner's aggregate, as (owner, key, name),
# or a post, as (its original's hash,) and (its deployment's ID,).
Entry: TypeAlias = tuple[str, ...]


def entries_written(message: Outgoing | VerifiedMessage) -> list[Entry]:
    """The aggregate entries or the post that a message writes."""
    content = message.content
    body = _body(content)
    subject = subject_of(message.type, content)
    if message.type == "AGGREGATE":
        return [(message.address, str(subject), name) for name in body]
    if message.type == "POST":
        original = content.get("ref") if subject == AMEND_TYPE else message.item_hash
        # A node goes by the original alone, and readers by the ID too.
        return [(str(original),), (str(body.get("deploymentId", original)),)]
    return []


def linked_base(messages: Iterable[Outgoing], now: History) -> History:
    """Stands in for a `base` that was not given: `now`, less what the messages had not seen.

    Only a message's `basedOn` link tells that. One without a link is taken to have seen all.
    """
    unseen = set()
    for message in messages:
        for key in records_in(message.content):
            body = _body(message.content)
            match body.get(key.id or "") if key.kind == "project" else body:
                case {"basedOn": {"hashes": list(named), "at": at}} if at == message.time:
                    versions = [version.item_hash for version in now.record(key).counted]
                    places = [place for place, found in enumerate(versions) if found in named]
                    if places or not named:
                        unseen.update(
                            versions[: min(places, default=None)]
                        )  # They are newest first.
    seen = tuple(message for message in now.inbox.messages if message.item_hash not in unseen)
    return History(replace(now.inbox, messages=seen), now.settings) if unseen else now


class Conflicts:
    """Compares what a node has `now` with the `base` that `messages` were made from."""

    def __init__(self, messages: Sequence[Outgoing], base: History, now: FetchedHistory) -> None:
        self._base, self._now = base, now
        self._listed = now.view.listing.hashes
        self._places = {message.item_hash: place for place, message in enumerate(messages)}
        self._to_forget: set[str] = set()
        self._naming: dict[str, Outgoing] = {}  # the last post that names each STORE
        for message in messages:
            if message.type == "FORGET":
                self._to_forget |= forgotten_hashes(message.content)
            match message.content:
                case {"content": {"public": {"storeRef": str(ref)}}} if message.type == "POST":
                    self._naming[ref] = message

        seen = {m.item_hash for m in base.inbox.messages} - base.inbox.absent.keys()
        listed = [m for m in now.inbox.messages if m.item_hash in self._listed]
        unlisted = [m for m in base.inbox.messages if m.item_hash not in self._listed]
        lost = list(filter(base.is_on_node, unlisted))
        self._changed = (self._listed - seen).union(message.item_hash for message in lost)

        earliest = min(message.time for message in messages)
        self._versions: dict[Entry, list[VerifiedMessage]] = defaultdict(list)
        for other in listed + lost:
            # An older version that was seen cannot be in the way, so it is not even parsed.
            if other.item_hash in self._changed or other.time >= earliest:
                for entry in entries_written(other):
                    self._versions[entry].append(other)

    def is_forgotten_as_planned(self, message: Outgoing) -> bool:
        """Whether the message is gone from the node, and one of the messages is what forgets it."""
        original = str(message.content.get("ref"))  # An amend is forgotten with its original.
        targets = self._to_forget.intersection([message.item_hash, original])
        return any(map(self._is_gone, targets))

    def before_sending(self, message: Outgoing, *, strict: bool = False) -> str | None:
        """Why the message must be held back, or None."""
        if strict and self._changed.difference(self._places):
            return "the wallet has changed since it was made"
        match _body(message.content):
            case {"public": {"storeRef": str(ref)}} if self._is_gone(ref):
                if self._base.store(ref).store:
                    return f"its STORE {ref} is gone"
        post = self._naming.get(message.item_hash) if message.type == "STORE" else None
        if post and self.before_sending(post):
            return "the deployment that names it is held back, so nothing would use its file"
        project_id = _body(message.content).get("projectId")
        if _is_deleted(self._now, project_id) and not _is_deleted(self._base, project_id):
            return "its project has been deleted"
        if message.type == "FORGET":
            for target in sorted(forgotten_hashes(message.content)):
                if self._is_gone(target):
                    return f"its target {target} is gone already, which would fail the FORGET"
                if target in self._newly_used:
                    return f"its target {target} has come into use"
        return self._rival(message, self._to_forget)

    def after_sending(self, message: Outgoing) -> str | None:
        """Why a message that the node has taken is in conflict, or None."""
        if self._is_gone(message.item_hash):
            return "another writer has forgotten it"
        return self._rival(message, self._to_forget - self._listed)

    def _rival(self, message: Outgoing, ignored: set[str]) -> str | None:
        """Names another write of the message's record that it had not seen, or cannot outrank."""
        place = self._places[message.item_hash]
        for entry in entries_written(message):
            for other in self._versions.get(entry, ()):
                # The broadcast's own later messages are meant to replace it.
                is_planned = self._places.get(other.item_hash, -1) >= place
                amends_it = other.ref == message.item_hash
                if is_planned or amends_it or other.item_hash in ignored:
                    continue
                if other.item_hash in self._changed and other.item_hash not in self._places:
                    return f"its record has changed since it was made: see {other.item_hash}"
                if other.time >= message.time:
                    return f"its record has a version that is not older: see {other.item_hash}"
        return None

    def _is_gone(self, item_hash: str) -> bool:
        return not self._now.inbox.statuses.get(item_hash, frozenset()).isdisjoint(GONE)

    @cached_property
    def _newly_used(self) -> set[str | None]:
        if not self._changed:
            return set()
        return {ref for ref, _ in set(_uses(self._now)).difference(_uses(self._base))}


def _uses(history: History) -> Iterator[tuple[str | None, str]]:
    """Each STORE that a deployment or a domain names, paired with each way in which it is used."""
    served = set(served_deployments(history))
    for deployment_id, record in history.deployments.items():
        yield record.public.store_ref, f"named by {deployment_id}"
        if deployment_id in served:
            yield record.public.store_ref, f"served by {deployment_id}"
    for message in history.inbox.messages:
        if (message.type, message.subject) == ("AGGREGATE", DOMAINS_KEY):
            for entry in _body(message.content).values():
                yield served_store(entry), f"named by {message.item_hash}"


def _is_deleted(history: History, project_id: object) -> bool:
    project = history.projects.get(project_id) if isinstance(project_id, str) else None
    return bool(project and project.public.deleted)


def _body(content: Mapping[str, Any]) -> Mapping[str, Any]:
    body = content.get("content")
    return body if isinstance(body, dict) else {}
