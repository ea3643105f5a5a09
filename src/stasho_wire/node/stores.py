"""Ask a node about the STOREs that deployments name, where the wallet's listing does not tell.

A listing does not show which STOREs are about to be removed, nor those that another address owns.
No count shows a change in these either, so each catch-up asks again. It leaves out only a STORE
that is forgotten or removed, since that is final.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from stasho_wire.history import Finding, History, Inbox
from stasho_wire.history.artifacts import cid_in_url
from stasho_wire.history.findings import LOOK_UP_FAILED
from stasho_wire.node.client import NO_COPY, Client, Received
from stasho_wire.node.listing import WalletListing
from stasho_wire.node.planner import Plan, together
from stasho_wire.node.reading import verify
from stasho_wire.sources.entries import GONE

# Anyone can pin a CID many times over. So a search stops early, and that is no loss.
_SEARCH_PAGES = 5


@dataclass(frozen=True)
class StoreView:
    """What a node has said about STOREs. Two views are equal if it said the same."""

    received: Received = field(default_factory=Received)
    statuses: Mapping[str, str] = field(default_factory=dict)
    gaps: tuple[Finding, ...] = ()
    # Each STORE to ask or search for next time, with the CID in its deployment's URL.
    watched: Mapping[str, str | None] = field(default_factory=dict, compare=False)
    # The CIDs that no STORE pinned when they were searched for, and that nothing serves.
    settled_cids: frozenset[str] = field(default=frozenset(), compare=False)


def named_stores(listing: WalletListing) -> dict[str, str | None]:
    """The unlisted STOREs that any version of a deployment names, each with the CID in its URL."""
    named: dict[str, str | None] = {}
    for message in listing.inbox.messages:
        if not message.deployment_id or message.item_hash not in listing.hashes:
            continue
        match message.content:
            case {"content": {"public": {"storeRef": str(ref)} as public}}:
                url = public.get("url")
                if ref not in listing.hashes:
                    cid = cid_in_url(url) if isinstance(url, str) else None
                    named[ref] = cid or named.get(ref)
    return named


def ask_about_stores(
    client: Client, listing: WalletListing, named: Mapping[str, str | None], before: StoreView
) -> Plan[StoreView]:
    """Ask about the `named` STOREs, and search for other STOREs of the missing ones' files."""
    statuses = {ref: status for ref, status in before.statuses.items() if status in GONE}
    refs = [ref for ref in named if ref not in statuses and ref not in listing.inbox.statuses]
    # Rows carry no status, so only a filter shows which STOREs are about to go.
    removing = client.listing(owners=client.owners, msgStatuses="removing", **NO_COPY)
    processed = client.listing_by("hashes", refs, msgStatuses="processed")
    received, found = yield from together([removing, processed])
    statuses |= dict.fromkeys(received.messages, "removing")
    gaps = _gaps(received, "the node did not say which STOREs it is about to remove")
    received.add(found)

    looked_up, answers = yield from client.look_up(set(refs) - found.messages.keys())
    received.messages |= answers.messages
    for ref, status in looked_up.items():
        if status not in ("processed", "unknown"):
            statuses[ref] = status

    cids = {cid for ref, cid in named.items() if cid and ref not in received.messages}
    unsettled = cids - before.settled_cids
    search = {"msgTypes": "STORE", **NO_COPY}
    pins = yield from client.listing_by("contentHashes", unsettled, _SEARCH_PAGES, **search)
    gaps += _gaps(pins, "the search for other STOREs of the same files failed")
    received.add(pins)

    return StoreView(received, statuses, gaps, named, before.settled_cids)


def with_stores(client: Client, inbox: Inbox, view: StoreView) -> Plan[Inbox]:
    """The inbox of a wallet's listing, together with what the node said about STOREs."""
    inbox = yield from verify(client, view.received, inbox)
    said = {h: frozenset([status]) for h, status in view.statuses.items()}
    return replace(inbox, statuses={**inbox.statuses, **said}, gaps=view.gaps)


def without_settled(view: StoreView, history: History) -> StoreView:
    """The view, less the STOREs that are not worth asking about in every catch-up.

    If no other STORE pins a gone STORE's files, the search is repeated only for files that are
    served. Otherwise each artifact that a wallet has pruned would cost something for ever.
    """
    if not view.watched:
        return view  # This saves working out what each project serves.
    in_use = {history.deployments[id_].public.store_ref for id_ in _served_deployments(history)}
    pinned = history.inbox.foreign.pins
    watched, settled = {}, set(view.settled_cids)
    for ref, cid in view.watched.items():
        is_gone = not history.inbox.statuses.get(ref, frozenset()).isdisjoint(GONE)
        if is_gone and ref not in in_use and cid not in pinned:
            settled.add(cid or "")
        else:
            watched[ref] = cid
    return replace(view, watched=watched, settled_cids=frozenset(settled - {*watched.values()}))


def _served_deployments(history: History) -> Iterable[str]:
    """The IDs of the deployments that a project or a domain serves."""
    by_projects = {history.serving(project_id).deployment_id for project_id in history.projects}
    return filter(None, by_projects.union(history.domains.values()))


def _gaps(received: Received, what: str) -> tuple[Finding, ...]:
    """A failed request about STOREs is a loss, but stands in the way of no edit."""
    return (Finding(LOOK_UP_FAILED, f"{what}: {received.failure}"),) if received.failure else ()
