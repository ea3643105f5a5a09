"""Apply the merge rule to one record's messages, and find what its next write builds on."""

from collections.abc import Callable, Container, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from stasho_wire.editing.items import (
    SEALED,
    Item,
    Json,
    Snapshot,
    deployment_snapshot,
    project_snapshot,
    security_snapshot,
)
from stasho_wire.editing.merge import Merger, Unknown, ancestry
from stasho_wire.editing.sealing import Sealer
from stasho_wire.errors import MalformedError, StashoWireError, WrongKeyError
from stasho_wire.history import RecordKey
from stasho_wire.history.records import has_body
from stasho_wire.history.versions import body_of
from stasho_wire.primitives.keys import WalletKey
from stasho_wire.rules.links import heads_of, link_writes, overwritten, read_link
from stasho_wire.signing.verified import VerifiedMessage, oldest_first

IsRevoked: TypeAlias = Callable[[VerifiedMessage], bool]


class Base(NamedTuple):
    """What a record's next write builds on.

    `content` is the merge, and `hashes` are the versions that the write names. If the editor cannot
    open enough to merge, they are the newest version alone, and `merged` is as much as it can tell.
    `reverted` are the versions whose changes an undo has left out of `content`.
    """

    content: Snapshot
    hashes: list[str]
    merged: Snapshot
    needs_repair: bool = False
    reverted: frozenset[str] = frozenset()


class VersionGraph:
    """One record's versions, given oldest first, and their links. Each is opened when needed."""

    def __init__(self, key: RecordKey, messages: Sequence[VerifiedMessage], sealer: Sealer) -> None:
        self.key, self._sealer = key, sealer
        self.messages = {message.item_hash: message for message in messages}
        self.hashes = frozenset(self.messages)
        self.newest = next(reversed(self.messages), None)
        self.links = {m.item_hash: read_link(body_of(key, m), m.time) for m in messages}
        self._writes = link_writes(zip(messages, self.links.values(), strict=True))
        self.heads = [write.message.item_hash for write in heads_of(self._writes)]
        self.parents = {write.message.item_hash: sorted(write.parents) for write in self._writes}
        self.merger = Merger(self.parents, self.read)
        self.faults: dict[str | None, StashoWireError] = {}  # why a version could not be read
        self._snapshots: dict[str, Snapshot | None] = {}

    def read(self, item_hash: str) -> Snapshot | None:
        """A version's content. None if it cannot be read, and then `faults` says why."""
        if item_hash not in self._snapshots:
            try:
                snapshot = snapshot_of(self.key, self.body(item_hash), self._sealer.open)
            except StashoWireError as error:
                snapshot, self.faults[item_hash] = None, error
            self._snapshots[item_hash] = snapshot
        return self._snapshots[item_hash]

    @property
    def served(self) -> Snapshot | None:
        """The content of the newest version, which is what a node serves."""
        return self.read(self.newest) if self.newest else {}

    def body(self, item_hash: str) -> Any:
        """The record in its wire form, as a version left it."""
        if self.key.kind == "security":
            return self._security_values[item_hash]
        return body_of(self.key, self.messages[item_hash])

    @cached_property
    def _security_values(self) -> dict[str, Json]:
        """A write to `security` keeps the fields that it leaves out, and a key that it nulls."""
        values: dict[str, Json] = {}
        value: Json = {}
        for item_hash, message in self.messages.items():
            if has_body(message):
                body = body_of(self.key, message)
                if not body.get("encryptionKey"):
                    body.pop("encryptionKey", None)
                value = value | body
            values[item_hash] = value
        return values

    def changed_after(self, item_hash: str) -> set[Item]:
        """The items that were changed by writes whose own links show that they saw this version."""
        later, changed = {item_hash}, set[Item]()
        for version, link in self.links.items():
            if link and not later.isdisjoint(self.parents[version]):
                later.add(version)
                for unit_change in self.merger.change(version).values():
                    changed.update(unit_change.items)
        return changed

    def merge_in_force(self, among: Container[str], is_revoked: IsRevoked) -> Snapshot:
        """The merge of these versions, less a revoked key's that nothing has put in force.

        A thief can plant a backdated write, which a node never serves but a merge would. So a
        revoked key's write counts only if it is the newest, or one that counts was made from it.
        """
        versions = [item_hash for item_hash in self.messages if item_hash in among]
        honest = [item_hash for item_hash in versions if not is_revoked(self.messages[item_hash])]
        kept = ancestry(self.parents, honest + versions[-1:])
        # Starting from the heads alone, the merger opens only the versions since they forked.
        heads = kept.difference(*map(self.parents.__getitem__, kept))
        return self.merger.merge(heads)

    def base(self, is_revoked: IsRevoked) -> Base:
        """What the next write builds on."""
        if len(self.heads) < 2:
            content = self.merger.merge(self.heads)
            return Base(content, self.heads, content)

        merged = self.merge_in_force(self.hashes, is_revoked)
        if self._is_exact(merged):
            needs_repair = merged != self.served or bool(overwritten(self._writes))
            return Base(merged, self.heads, merged, needs_repair)

        # Leave the fork to a writer that can open it, and keep the newest version's envelope.
        newest = self.heads[-1:]
        content = self.merger.merge(newest)
        for unit in _unknown_units(merged):
            merged[unit][SEALED] = content.get(unit, {}).get(SEALED)
        return Base(content, newest, merged)

    def _is_exact(self, merged: Snapshot) -> bool:
        """Whether the wallet's own key, which opens all that can be opened, would find the same.

        That can hold with no key, if no two crossed writes both changed the envelope. A backend
        needs this to put back a `live` that its own `failed` has replaced.
        """
        if isinstance(self._sealer.key, WalletKey):
            return True
        needs_other_key = any(isinstance(fault, WrongKeyError) for fault in self.faults.values())
        return not (needs_other_key or _unknown_units(merged))


def _unknown_units(merged: Snapshot) -> list[str]:
    """The units whose envelopes would have to be opened to be merged."""
    return [unit for unit, items in merged.items() if isinstance(items.get(SEALED), Unknown)]


def snapshot_of(key: RecordKey, body: Any, unseal: Callable[[object], Json | None]) -> Snapshot:
    """A record's wire form as items. `unseal` opens its envelope, or gives None to leave it shut.

    Raises `MalformedError` if it is no record, and otherwise as `unseal` does.
    """
    if key.kind == "security":
        return security_snapshot(body)
    if body is None:  # This is how a project's entry is removed.
        return {}
    if not (isinstance(body, dict) and isinstance(body.get("public"), dict)):
        raise MalformedError("it is malformed")
    if key.kind == "deployment":
        return deployment_snapshot(body, unseal(body.get("encrypted")))
    is_deleted = body["public"].get("deleted") is True
    secrets = None if is_deleted else unseal(body.get("encrypted"))
    return project_snapshot(body | {"id": key.id}, secrets)


def chain_of(creation: VerifiedMessage, posts: Iterable[VerifiedMessage]) -> list[VerifiedMessage]:
    """A deployment's creation, and then those of `posts` that amend it, oldest first.

    A node passes over an amend that is not dated after the creation, so those are left out.
    """
    chain = {creation.item_hash: creation}
    for post in sorted(posts, key=oldest_first):
        if post.ref in chain and post.time > creation.time:
            chain[post.item_hash] = post
    return list(chain.values())
