"""Take back what one key did: each record becomes its merge without that key's changes.

Projects and deployments are written again, so the key's versions stay on the ledger as evidence.
All else that it sent is forgotten, and so is a version whose date would outrank the repair.

An undo is worked out anew on each history that it is rebased on. So it also covers what the key
slipped in before its revocation arrived, and it needs no draft once its work is done.
"""

from dataclasses import dataclass, field

from stasho_wire.editing.deployments import Store, post_creation
from stasho_wire.editing.edits import Edit
from stasho_wire.editing.forgetting import discard, projects_of, queue_forget
from stasho_wire.editing.grants import ChangeGrants, grants_of
from stasho_wire.editing.items import DEPLOYMENT, OUTCOME, PIN, PROJECT
from stasho_wire.editing.merge import ancestry, apply_changes, difference
from stasho_wire.editing.projects import UNPINNED
from stasho_wire.editing.reverting import merge_only
from stasho_wire.editing.sites import Sites
from stasho_wire.editing.versions import VersionGraph, chain_of
from stasho_wire.editing.workspace import Workspace
from stasho_wire.history import RecordKey
from stasho_wire.history.findings import EVERYTHING, records_in
from stasho_wire.rules.grants import Standing
from stasho_wire.rules.permissions import forgotten_hashes, scope_of
from stasho_wire.signing.verified import VerifiedMessage, oldest_first


@dataclass(eq=False, repr=False)
class Undo(Edit):
    """Revoke `sender`, which is in lower case, and take back what it dated from `since` on."""

    sender: str
    since: float
    stores: dict[str, Store] = field(default_factory=dict)  # by the forgotten STORE that it renews

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses only if the history may lack a message."""
        workspace.check_complete(EVERYTHING, force=self.force)
        sent = workspace.messages_of(self.sender)
        undone = [m for m in sent if m.time >= self.since and m.type != "FORGET"]
        workspace.undone.update(message.item_hash for message in undone)
        lost = self._lost(workspace)
        keys = {key for m in (*sent, *lost.values()) for key in records_in(m.content)}
        keys = {key for key in keys if key.kind in ("project", "deployment")}
        for deployed in sites.deployments.by_id.values():
            if deployed.store_ref in lost:
                keys.add(RecordKey("deployment", deployed.id))

        # An undo does what it must, even if that leaves a project with nothing to serve.
        with sites.changing(projects_of(keys, sites), force=True):
            held = [message for message in undone if workspace.is_on_node(message)]
            to_forget = [m for m in held if m.type != "STORE" and not self._can_stay(m, workspace)]
            discard(workspace, sites, to_forget)
            for key in grants_of(workspace, self.sender):
                revocation = ChangeGrants(key, [], self.sender, force=self.force, time=self.time)
                revocation.apply(workspace, sites)
            for key in sorted(keys):
                self._take_back(key, lost, workspace, sites)
            self._drop_dead_pins(to_forget, workspace, sites)

        stores = [m for m in held if m.type == "STORE" and not sites.is_named(m.item_hash)]
        discard(workspace, sites, stores)
        # An amend goes with its creation, and a node fails a FORGET that names it a second time.
        hashes = [m.item_hash for m in to_forget + stores if m.ref not in workspace.forgotten]
        queue_forget(workspace, f"writes of {self.sender}", hashes, None, force=True)
        # These come last, since a node rejects one if the files are gone, and that stops the rest.
        for message in lost.values():
            if message.type == "STORE" and message.content.get("item_type") == "ipfs":
                self._store_again(message, workspace, sites)

    def _can_stay(self, message: VerifiedMessage, workspace: Workspace) -> bool:
        """Whether the message is a version of a record, which a repair dated now can follow."""
        slack = min(workspace.history.settings.trust.clock_skew, workspace.dates.max_ahead)
        if message.time > workspace.dates.now + slack:
            return False
        keys = records_in(message.content)
        if not keys or (keys[0].kind != "project" and message.ref is None):
            return False
        return message.item_hash in workspace.counted(keys[0])

    def _lost(self, workspace: Workspace) -> dict[str, VerifiedMessage]:
        """The messages that the key forgot, as far as a backup has kept them."""
        history = workspace.history
        by_key, by_others = {}, set()
        for forget in (entry.message for entry in history.log if entry.message.type == "FORGET"):
            for item_hash in forgotten_hashes(forget.content):
                target = history.message(item_hash)
                if forget.sender.lower() != self.sender:
                    by_others.add(item_hash)
                # A FORGET cannot be older than its target, whatever date it claims.
                elif target and max(forget.time, target.time) >= self.since:
                    by_key[item_hash] = target
        lost = {}
        for message in [*by_key.values(), *(m for m in history.inbox.messages if m.ref in by_key)]:
            is_wanted = by_others.isdisjoint((message.item_hash, message.ref))
            is_wanted = is_wanted and message.item_hash not in workspace.undone
            if is_wanted and history.is_gone(message) and _was_admitted(message, workspace):
                lost[message.item_hash] = message
        return dict(sorted(lost.items()))

    def _take_back(
        self, key: RecordKey, lost: dict[str, VerifiedMessage], workspace: Workspace, sites: Sites
    ) -> None:
        workspace.check_complete(key, force=self.force, replacing=True)
        versions = _all_versions(key, lost, workspace)
        clean = merge_only(self._kept(versions, lost, workspace), versions)
        record = workspace.record(key)
        # Edits that this editor made before the undo are the owner's too.
        edits = difference(record.unedited or record.base.content, record.content)
        content = apply_changes(clean, {"edits": edits}, {"edits": []})

        if key.kind == "deployment" and "ref" not in record.header:
            if DEPLOYMENT in content:  # The key forgot its creation, and so all of it.
                post_creation(workspace, sites, key, content[DEPLOYMENT], force=True)
            return
        if key.kind == "deployment" and DEPLOYMENT not in content:
            return
        if key.kind == "project" and PROJECT not in content and not record.is_live_project:
            content = record.content  # One tombstone is as good as another.
        # The owner's own last write may be dated far ahead, if it had to follow the key's.
        workspace.write(record, force=True)
        record.content, record.unedited = content, clean
        if key.kind == "deployment":
            sites.update(str(key.id), content[DEPLOYMENT])

    def _kept(
        self, versions: VersionGraph, lost: dict[str, VerifiedMessage], workspace: Workspace
    ) -> set[str]:
        """The versions whose changes stay.

        Those are other senders', and the key's own from before `since` that were in force. A write
        that was in force is the last before `since`, or one that a kept write was made from. Any
        other may have been planted with a false date, and must not come into force now.
        """
        messages = versions.messages
        honest = [h for h, m in messages.items() if m.sender.lower() != self.sender or h in lost]
        on_node = [h for h, message in messages.items() if workspace.history.is_on_node(message)]
        served = ancestry(versions.parents, on_node[-1:])
        honest += [h for h, m in messages.items() if h in served and m.time < self.since][-1:]
        parents = {h: named for h, named in versions.parents.items() if h not in workspace.undone}
        return ancestry(parents, honest) - workspace.undone

    def _drop_dead_pins(
        self, to_forget: list[VerifiedMessage], workspace: Workspace, sites: Sites
    ) -> None:
        """A project that is pinned to a deployment which the key created would serve nothing."""
        for message in to_forget:
            if message.deployment_id and message.deployment_id not in sites.deployments.by_id:
                project_id = str(message.content["content"].get("projectId"))
                record = workspace.record(RecordKey("project", project_id))
                items = record.content.get(PROJECT, {})
                if items.get(PIN, {}).get("currentDeploymentId") == message.deployment_id:
                    workspace.write(record, force=True)
                    items[PIN] = UNPINNED

    def _store_again(self, old: VerifiedMessage, workspace: Workspace, sites: Sites) -> None:
        """Pin a forgotten STORE's CID anew, for the deployments of live projects that name it."""
        users = [d for d in sites.deployments.by_id.values() if d.store_ref == old.item_hash]
        users = [d for d in users if sites.served(d.project_id)]
        if not users:
            return
        if old.item_hash not in self.stores:
            draft = workspace.store_draft(old.content["item_hash"], None, force=True)
            self.stores[old.item_hash] = Store(draft, force=True)
        store = self.stores[old.item_hash]
        store.apply(workspace, sites)
        with sites.changing({deployed.project_id for deployed in users}, force=True):
            for deployed in users:
                record = workspace.record(RecordKey("deployment", deployed.id))
                workspace.write(record, force=True)
                items = record.content[DEPLOYMENT]
                items[OUTCOME] = items[OUTCOME] | {"storeRef": store.draft.item_hash}
                sites.update(deployed.id, items)


def _was_admitted(message: VerifiedMessage, workspace: Workspace) -> bool:
    """Whether readers would take the message, if it had not been forgotten."""
    history = workspace.history
    grants = history.grants.get(message.address) or next(iter(history.grants.values()))
    scope = scope_of(history.message(message.ref or "") or message)
    standing = grants.permission(message.sender, scope, message.time).standing
    return standing <= Standing.OUT_OF_TIME and history.settings.reads(scope.channel)


def _all_versions(
    key: RecordKey, lost: dict[str, VerifiedMessage], workspace: Workspace
) -> VersionGraph:
    """A record's versions, with those that are undone or lost, since others were made from them."""
    counted = workspace.counted(key)
    messages = []
    for message, *_ in workspace.history.record(key).rulings:
        item_hash = message.item_hash
        if item_hash in counted or item_hash in lost or item_hash in workspace.undone:
            messages.append(message)
    if key.kind == "project":
        return VersionGraph(key, sorted(messages, key=oldest_first), workspace.context.sealer)
    creations = [message for message in messages if message.ref is None]
    own = [creation for creation in creations if creation.item_hash not in workspace.undone]
    if not own:
        return VersionGraph(key, [], workspace.context.sealer)
    # If the key made a second creation under this ID, the owner may have amended that one.
    first = min(own, key=lambda creation: creation.item_hash not in counted)
    rivals = [creation for creation in creations if creation not in own]
    later = chain_of(first, messages)[1:]
    later += [post for rival in rivals for post in chain_of(rival, messages)]
    return VersionGraph(key, [first, *sorted(later, key=oldest_first)], workspace.context.sealer)
