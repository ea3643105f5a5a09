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
from stasho_wire.models.domains import DOMAINS_KEY
from stasho_wire.models.message import subject_of
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.node.fetch import FetchedHistory
from stasho_wire.node.outgoing import Outgoing
from stasho_wire.rules.links import read_link
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.sources.entries import GONE

# Names a value that a write replaces whole on a node. One entry of an owner's aggregate is
# (owner, key, name). A post has two names: (its original's hash,) and (its deployment's ID,).
ValueKey: TypeAlias = tuple[str, ...]


def keys_written(message: Outgoing | VerifiedMessage) -> list[ValueKey]:
    """The names of the aggregate entries, or of the post, that a message writes."""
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
    """A `base` for messages that came with none: `now`, less the versions that they had not seen.

    Only a message's `basedOn` link tells that. One without a link is taken to have seen all.
    """
    unseen = set()
    for message in messages:
        body = _body(message.content)
        for key in records_in(message.content):
            record = body.get(key.id or "") if key.kind == "project" else body
            if link := read_link(record, message.time):
                unseen.update(_newer_than(link.hashes, now.record(key).counted))
    seen = tuple(message for message in now.inbox.messages if message.item_hash not in unseen)
    return History(replace(now.inbox, messages=seen), now.settings) if unseen else now


def _newer_than(named: list[str], newest_first: list[VerifiedMessage]) -> list[str]:
    """The hashes of a record's versions that are newer than all those that a link has `named`."""
    hashes = [version.item_hash for version in newest_first]
    for place, item_hash in enumerate(hashes):
        if item_hash in named:
            return hashes[:place]
    # A link to versions that the node lacks says nothing about those that it has.
    return [] if named else hashes


class Conflicts:
    """Compares what a node has `now` with the `base` that `messages` were made from."""

    def __init__(self, messages: Sequence[Outgoing], base: History, now: FetchedHistory) -> None:
        self._base, self._now = base, now
        self._listed = now.view.listing.hashes
        self._places = {message.item_hash: place for place, message in enumerate(messages)}
        self._to_forget: set[str] = set()
        self._post_by_store: dict[str | None, Outgoing] = {}  # the last post that names each
        for message in messages:
            self._post_by_store[_store_ref(message)] = message
            if message.type == "FORGET":
                self._to_forget |= forgotten_hashes(message.content)

        # A message has changed if the node lists it and `base` had not seen it, or if it is lost.
        seen = {m.item_hash for m in base.inbox.messages} - base.inbox.absent.keys()
        listed = [m for m in now.inbox.messages if m.item_hash in self._listed]
        unlisted = [m for m in base.inbox.messages if m.item_hash not in self._listed]
        lost = list(filter(base.is_on_node, unlisted))
        self._changed = (self._listed - seen).union(message.item_hash for message in lost)

        # Of those, the broadcast's own messages and what it has forgotten are not others' doing.
        others = self._changed - self._places.keys() - self._to_forget.difference(self._listed)
        self._others = [message for message in listed + lost if message.item_hash in others]

        earliest = min(message.time for message in messages)
        self._versions: dict[ValueKey, list[VerifiedMessage]] = defaultdict(list)
        for other in listed + lost:
            # An older version that was seen cannot be in the way, so it is not even parsed.
            if other.item_hash in self._changed or other.time >= earliest:
                for key in keys_written(other):
                    self._versions[key].append(other)

    def is_forgotten_as_planned(self, message: Outgoing) -> bool:
        """Whether the message is gone from the node, and one of the messages is what forgets it."""
        original = str(message.content.get("ref"))  # An amend is forgotten with its original.
        targets = self._to_forget.intersection([message.item_hash, original])
        return any(map(self._is_gone, targets))

    def before_sending(self, message: Outgoing) -> str | None:
        """Why the message must be held back, or None."""
        ref = _store_ref(message)
        if ref and self._is_gone(ref) and self._base.store(ref).store:
            return f"its STORE {ref} is gone"
        post = self._post_by_store.get(message.item_hash) if message.type == "STORE" else None
        if post and self.before_sending(post):
            return "the deployment that names it is held back, so nothing would use its file"
        project_id = _body(message.content).get("projectId")
        if _is_deleted(self._now, project_id) and not _is_deleted(self._base, project_id):
            return "its project has been deleted"
        if message.type == "FORGET":
            for target in sorted(forgotten_hashes(message.content)):
                if self._is_gone(target):
                    return f"its target {target} is gone already, which would fail the FORGET"
        if self._may_take_down_a_changed_site(message):
            return "what a project or a domain serves may have changed since it was made"
        return self._version_in_the_way(message, self._to_forget)

    def after_sending(self, message: Outgoing) -> str | None:
        """Why a message that the node has taken is in conflict, or None."""
        if self._is_gone(message.item_hash):
            return "another writer has forgotten it"
        return self._version_in_the_way(message, self._to_forget - self._listed)

    def _version_in_the_way(self, message: Outgoing, ignored: set[str]) -> str | None:
        """Names another write of the message's record that it had not seen, or cannot outrank."""
        place = self._places[message.item_hash]
        for key in keys_written(message):
            for other in self._versions.get(key, ()):
                # The broadcast's own later messages are meant to replace it.
                is_planned = self._places.get(other.item_hash, -1) >= place
                amends_it = other.ref == message.item_hash
                # An amend is forgotten with its original.
                is_ignored = not ignored.isdisjoint((other.item_hash, other.ref))
                if is_planned or amends_it or is_ignored:
                    continue
                if other.item_hash in self._changed and other.item_hash not in self._places:
                    return f"its record has changed since it was made: see {other.item_hash}"
                if other.time >= message.time:
                    return f"its record has a version that is not older: see {other.item_hash}"
        return None

    def _is_gone(self, item_hash: str) -> bool:
        return not self._now.inbox.statuses.get(item_hash, frozenset()).isdisjoint(GONE)

    def _may_take_down_a_changed_site(self, message: Outgoing) -> bool:
        """Whether it could take down a site that has changed since the editor checked that."""
        if message.type == "FORGET":
            return bool(self._changed_sites)
        return not self._changed_sites.isdisjoint(_projects_repointed(message, self._base))

    @cached_property
    def _changed_sites(self) -> set[str]:
        """The projects whose deployments, pin, files or domains another writer has changed."""
        changed: set[str] = set()
        for other in self._others:
            is_lost_store = other.type == "STORE" and other.item_hash not in self._listed
            if is_lost_store or (other.type, other.subject) == ("AGGREGATE", DOMAINS_KEY):
                return {*self._base.projects, *self._now.projects}
            if other.deployment_id:
                changed.add(str(_body(other.content).get("projectId")))
            elif (other.type, other.subject) == ("AGGREGATE", PROJECTS_KEY):
                for project_id in _body(other.content):
                    if _pin(self._base, project_id) != _pin(self._now, project_id):
                        changed.add(project_id)
        return changed


def _projects_repointed(message: Outgoing, base: History) -> Iterator[str]:
    """The projects that a message may turn to other files: by a pin, or by what is live."""
    body = _body(message.content)
    for kind, record_id in records_in(message.content):
        if kind == "project" and record_id:
            public = _public(body[record_id])
            pin = public.get("currentDeploymentId"), public.get("currentDeploymentSetAt")
            if not public.get("deleted") and pin != _pin(base, record_id):
                yield record_id
        elif kind == "deployment" and record_id:
            before = base.deployments.get(record_id)
            if "live" in (_public(body).get("status"), before and before.public.status):
                yield str(body.get("projectId"))


def _pin(history: History, project_id: str) -> tuple[str | None, str | None] | None:
    """A project's pinned deployment and when it was set. None if there is no such project."""
    project = history.projects.get(project_id)
    if project is None or project.public.deleted:
        return None
    return project.public.current_deployment_id, project.public.current_deployment_set_at


def _store_ref(message: Outgoing) -> str | None:
    """The hash of the STORE that a deployment's post names."""
    ref = _public(_body(message.content)).get("storeRef")
    return ref if isinstance(ref, str) else None


def _public(record: object) -> Mapping[str, Any]:
    public = record.get("public") if isinstance(record, dict) else None
    return public if isinstance(public, dict) else {}


def _is_deleted(history: History, project_id: object) -> bool:
    project = history.projects.get(project_id) if isinstance(project_id, str) else None
    return bool(project and project.public.deleted)


def _body(content: Mapping[str, Any]) -> Mapping[str, Any]:
    body = content.get("content")
    return body if isinstance(body, dict) else {}
