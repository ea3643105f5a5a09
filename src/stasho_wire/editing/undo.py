"""Take back what one key did: each record becomes its merge without that key's changes.

Projects and deployments are written again, so the key's versions stay on the ledger as evidence.
All else that it sent is forgotten, and so is a version whose date would outrank the repair. The
messages that it forgot are *lost*; where a backup has them, their content is written again.

An undo is worked out anew on each history that it is rebased on. So it also covers what the key
slipped in before its revocation arrived, and it needs no draft once its work is done.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from stasho_wire.editing.deployments import Store, post_creation
from stasho_wire.editing.edits import KeyRetirement
from stasho_wire.editing.forgetting import queue_forget
from stasho_wire.editing.grants import Revoke, grants_of
from stasho_wire.editing.items import DEPLOYMENT, OUTCOME, PIN, PROJECT
from stasho_wire.editing.merge import ancestry, apply_changes, difference
from stasho_wire.editing.projects import UNPINNED
from stasho_wire.editing.reverting import Reverter, reverted_by
from stasho_wire.editing.sites import Sites
from stasho_wire.editing.summaries import DeploymentSummary
from stasho_wire.editing.versions import VersionGraph, chain_of
from stasho_wire.editing.workspace import Workspace, projects_and_deployments
from stasho_wire.history import History, RecordKey
from stasho_wire.history.findings import EVERYTHING, records_in
from stasho_wire.history.state import DOMAINS
from stasho_wire.models.domains import DOMAINS_KEY
from stasho_wire.rules.grants import GrantState
from stasho_wire.rules.permissions import forgotten_hashes, scope_of
from stasho_wire.signing.verified import VerifiedMessage, oldest_first


@dataclass(eq=False, repr=False)
class Undo(KeyRetirement):
    """Revoke `sender`, and take back what it dated from `since` on."""

    since: float
    stores: dict[str, Store] = field(default_factory=dict)  # by the lost STORE that it renews

    def announce(self, workspace: Workspace) -> None:
        """Tell a workspace what is undone and what is lost, so that several undos work as one."""
        super().announce(workspace)
        workspace.undone.update(message.item_hash for message in self._undone(workspace))
        workspace.lost |= self._lost(workspace.history)

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses only if the history may lack a message."""
        workspace.check_complete(EVERYTHING, force=self.force)
        sent = workspace.messages_of(self.sender)
        held = list(filter(workspace.is_on_node, self._undone(workspace)))
        lost = {h: message for h, message in workspace.lost.items() if h not in workspace.undone}
        keys = projects_and_deployments([*sent, *lost.values()])
        can_stay = _repairable_versions(keys, workspace)
        to_forget = [m for m in held if m.type != "STORE" and m not in can_stay]
        deployments = dict(sites.deployments.by_id)

        # An undo does what it must, even if that leaves a project with nothing to serve.
        with sites.changing(sites.projects_of(keys), force=True):
            sites.mark_forgotten(to_forget)
            for key in grants_of(workspace, self.sender):
                revocation = Revoke(key, self.sender, force=self.force, time=self.time)
                revocation.apply(workspace, sites)
            for key in keys:
                self._take_back(key, lost, workspace, sites)
            for gone in sorted(deployments.keys() - sites.deployments.by_id.keys()):
                _unpin(deployments[gone], workspace)
            _restore_domains(lost, sites)

        stores = [m for m in held if m.type == "STORE" and not _is_in_use(m.item_hash, sites)]
        sites.mark_forgotten(stores)
        # An amend goes with its creation, and a node fails a FORGET that names it a second time.
        hashes = [m.item_hash for m in to_forget + stores if m.ref not in workspace.forgotten]
        queue_forget(workspace, f"writes of {self.sender}", hashes, None, force=True)
        # These come last, since a node rejects one if the files are gone, and that stops the rest.
        for message in lost.values():
            if (message.type, message.content.get("item_type")) == ("STORE", "ipfs"):
                self._store_again(message, workspace, sites)

    def _undone(self, workspace: Workspace) -> list[VerifiedMessage]:
        """The key's messages that are taken back. A FORGET cannot be."""
        sent = workspace.messages_of(self.sender)
        return [m for m in sent if m.time >= self.since and m.type != "FORGET"]

    def _lost(self, history: History) -> dict[str, VerifiedMessage]:
        """The messages that only this key has forgotten, as far as a backup has kept them."""
        forgets = defaultdict[str | None, list[VerifiedMessage]](list)  # by target
        messages = [entry.message for entry in history.log]
        for message in messages:
            if message.type == "FORGET":
                for target in forgotten_hashes(message.content):
                    forgets[target].append(message)

        lost = {}
        for message in messages:
            # An amend is forgotten with its creation.
            naming = forgets[message.item_hash] + forgets[message.ref]
            if {forget.sender.lower() for forget in naming} != {self.sender}:
                continue
            # A FORGET cannot be older than its target, whatever date it claims.
            forgotten_at = max(m.time for m in (message, *naming))
            if forgotten_at < self.since:
                continue
            if history.is_gone(message) and _was_admitted(message, history):
                lost[message.item_hash] = message
        return lost

    def _take_back(
        self, key: RecordKey, lost: dict[str, VerifiedMessage], workspace: Workspace, sites: Sites
    ) -> None:
        """Write a record as the versions that stay, and this editor's earlier edits, leave it."""
        workspace.check_complete(key, force=self.force, replacing=True)
        record = workspace.record(key)
        reverted_before: set[str] = set()  # what earlier undos have reverted
        for version in record.versions.messages:
            reverted_before |= reverted_by(version, record.versions)
        left_out = workspace.undone | reverted_before
        versions = _all_versions(key, lost, left_out, workspace)
        kept = self._kept(versions, lost, left_out, workspace.history)
        clean = Reverter(versions).merge(kept)
        # Edits that this editor made before the undo are the owner's too.
        edits = difference(record.base.content, record.content)
        content = apply_changes(clean, {"edits": edits}, {"edits": []})

        if key.kind == "deployment":
            if DEPLOYMENT not in content:
                return  # The key created it, so it is forgotten.
            if record.header["ref"] is None:  # The key forgot its creation, and so all of it.
                post_creation(workspace, sites, key, content[DEPLOYMENT], force=True)
                return
        elif PROJECT not in content and not record.is_live_project:
            content = record.content  # One tombstone is as good as another.

        # The owner's own last write may be dated far ahead, if it had to follow the key's.
        workspace.write(record, force=True)
        reverted = (versions.hashes - kept) | reverted_before
        record.content, record.base = (
            content,
            record.base._replace(content=clean, reverted=reverted),
        )
        # Even if no value changes now, a later undo must know to leave these versions out.
        record.must_write |= not reverted_before.issuperset(reverted & record.versions.hashes)
        if key.kind == "deployment":
            sites.update(key)

    def _kept(
        self,
        versions: VersionGraph,
        lost: dict[str, VerifiedMessage],
        left_out: set[str],
        history: History,
    ) -> set[str]:
        """The versions whose changes stay.

        Those are other senders', and the key's own from before `since` that were in force. A write
        that was in force is the last before `since`, or one that a kept write was made from. Any
        other may have been planted with a false date, and must not come into force now.
        """
        messages = versions.messages
        honest = [h for h, m in messages.items() if m.sender.lower() != self.sender or h in lost]
        on_node = [h for h, message in messages.items() if history.is_on_node(message)]
        served = ancestry(versions.parents, on_node[-1:])
        served_before = [h for h, m in messages.items() if h in served and m.time < self.since]
        # A thief chooses its own links, so none is followed from a version that is left out.
        parents = versions.parents | dict.fromkeys(left_out, ())
        return ancestry(parents, honest + served_before[-1:]) - left_out

    def _store_again(self, old: VerifiedMessage, workspace: Workspace, sites: Sites) -> None:
        """Pin a lost STORE's CID anew, for the domains and the live projects that name it."""
        records = []
        for deployment in sites.deployments.by_id.values():
            if deployment.public.store_ref == old.item_hash and sites.served(deployment.project_id):
                records.append(workspace.record(RecordKey("deployment", deployment.id)))
        if not records and not sites.domains_serving(old.item_hash):
            return
        if old.item_hash not in self.stores:
            draft = workspace.store_draft(old.content["item_hash"], force=True)
            self.stores[old.item_hash] = Store(draft, force=True)
        store = self.stores[old.item_hash]
        store.apply(workspace, sites)
        for record in records:
            if items := record.content.get(DEPLOYMENT):  # It has none if it cannot be opened.
                workspace.write(record, force=True)
                items[OUTCOME] = items[OUTCOME] | {"storeRef": store.draft.item_hash}
                sites.update(record.key)
        sites.move_domains(old.item_hash, store.draft.item_hash, force=True)


def _repairable_versions(keys: list[RecordKey], workspace: Workspace) -> set[VerifiedMessage]:
    """The versions of these records that a repair, dated now, can replace. No creation is one."""
    slack = min(workspace.history.settings.trust.clock_skew, workspace.dates.max_ahead)
    found = set()
    for key in keys:
        for message in workspace.history.record(key).counted:
            is_creation = (message.type, message.ref) == ("POST", None)
            if not is_creation and message.time <= workspace.dates.now + slack:
                found.add(message)
    return found


def _is_in_use(store: str, sites: Sites) -> bool:
    """Whether any deployment or domain names this STORE."""
    return bool(sites.deployments.projects_using(store) or sites.domains_serving(store))


def _unpin(gone: DeploymentSummary, workspace: Workspace) -> None:
    """Remove a pin of a deployment that is gone, with which its project would serve nothing."""
    record = workspace.record(RecordKey("project", gone.project_id))
    items = record.content.get(PROJECT, {})
    if items.get(PIN, {}).get("currentDeploymentId") == gone.id:
        workspace.write(record, force=True)
        items[PIN] = UNPINNED


def _restore_domains(lost: dict[str, VerifiedMessage], sites: Sites) -> None:
    """Write again each entry of `domains` whose newest write is lost."""
    writes = [message for message in lost.values() if DOMAINS in records_in(message.content)]
    entries = sites.domains_with(writes)
    changed = {name: entries[name] for name in entries if entries[name] != sites.domains.get(name)}
    sites.write_domains(changed, force=True)


def _was_admitted(message: VerifiedMessage, history: History) -> bool:
    """Whether readers would take the message, if it had not been forgotten."""
    grants = history.grants.get(message.address) or next(iter(history.grants.values()))
    scope = scope_of(history.message(message.ref or "") or message)  # An amend goes by its post.
    state = grants.permission(message.sender, scope, message.time).state
    is_read = history.settings.reads(scope.channel) or scope.subject == DOMAINS_KEY
    return is_read and state <= GrantState.OUT_OF_TIME


def _all_versions(
    key: RecordKey, lost: dict[str, VerifiedMessage], left_out: set[str], workspace: Workspace
) -> VersionGraph:
    """A record's versions, with those that are lost or left out, as others were made from them."""
    found = workspace.history.record(key)
    counted = {message.item_hash for message in found.counted}
    wanted = counted | left_out | lost.keys()
    messages = [ruling.message for ruling in found.rulings if ruling.message.item_hash in wanted]
    if key.kind == "project":
        return VersionGraph(key, sorted(messages, key=oldest_first), workspace.context.sealer)

    # The owner's creation comes first, and one that counts before one that is lost.
    creations = [message for message in messages if message.ref is None]
    creations.sort(key=lambda m: (m.item_hash in left_out, m.item_hash not in counted))
    first, chains = creations[:1], []
    for creation in creations:
        # If the key made a second creation under this ID, the owner may have amended that one.
        if creation in first or creation.item_hash in left_out:
            chains += chain_of(creation, messages)
    later = sorted(chains[1:], key=oldest_first)
    return VersionGraph(key, first + later, workspace.context.sealer)
