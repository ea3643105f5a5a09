"""Ask a node about the STOREs that deployments name and that it does not list for the wallet.

A few that are new get a request each, since only that tells a status. Any more, and those that
were asked about before, go a hundred to a request.
"""

from collections import defaultdict
from collections.abc import Container, Iterator

from stasho_wire.history import LOOK_UP_FAILED, Finding, NodeView, State, Subject, cid_in_url
from stasho_wire.node.exchange import Stages, together
from stasho_wire.node.session import Session, node_takes

_FEW = 20


def look_up_stores(
    session: Session, before: NodeView, served: Container[str]
) -> Stages[frozenset[str]]:
    """Returns the hashes to ask about next time too, since no count shows a change in them."""
    state, deleted = session.state, _deleted(session.state)
    named = [(ref, id_) for ref, id_ in _named(state, before) if ref not in served]
    refs = before.asked.union(ref for ref, _ in named if node_takes(ref))
    refs = frozenset(ref for ref in refs if not (ref in served or state.artifacts.is_gone(ref)))
    new = refs - before.asked
    singly = set(new if len(new) <= _FEW else ())

    batches = session.batches("hashes", refs - singly)
    yield [session.walk(listing) for listing in batches]
    in_use = {ref for ref, project_id in named if project_id not in deleted}
    singly |= refs & before.passing
    for listing, batch in batches.items():
        for ref in batch:
            if ref in listing.hashes:
                session.said[ref] = "processed"
            elif state.artifacts.store(ref).store or (ref in new and ref in in_use):
                singly.add(ref)
            elif listing.shortfall:
                session.said[ref] = "unreachable"
    yield [session.look_up(ref) for ref in sorted(singly)]
    return refs


def search_for_pins(session: Session, before: NodeView) -> Stages[frozenset[str]]:
    """Look for other STOREs of the CIDs whose own is gone. Returns the CIDs that were answered.

    A deleted project's are searched for only once.
    """
    state, deleted = session.state, _deleted(session.state)
    affected: defaultdict[str, list[Subject]] = defaultdict(list)
    in_use: set[str] = set()
    for found in state.deployments:
        record = found.current.record
        if found.artifact.status in ("forgotten", "absent", "content-match"):
            cid = cid_in_url(record.public.url) or ""
            affected[cid].append(Subject("artifact", record.public.store_ref))
            in_use.update(() if record.project_id in deleted else [cid])
    cids = {cid for cid in (affected.keys() - before.searched) | in_use if node_takes(cid)}
    new = sorted((cids & in_use) - before.searched)
    singly = new if len(new) <= _FEW else []

    pages = yield from together([session.search(cid) for cid in singly])
    failures = {cid: page for cid, page in zip(singly, pages, strict=True) if isinstance(page, str)}
    batches = session.batches("contentHashes", cids.difference(singly), msgTypes="STORE")
    yield [session.walk(listing) for listing in batches]
    for listing, batch in batches.items():
        failures |= dict.fromkeys(batch, listing.shortfall) if listing.shortfall else {}
    for cid, cause in failures.items():
        detail = f"the search for another STORE of {cid} failed: {cause}"
        state.add([Finding(LOOK_UP_FAILED, detail, "", tuple(affected[cid]))])
    return frozenset(affected.keys() - failures.keys())


def _named(state: State, before: NodeView) -> Iterator[tuple[str, str]]:
    """Each STORE that a deployment rests on, with its project."""
    for found in state.deployments:
        record, versions = found.current.record, [found.current]
        if found.current.message.item_hash not in before.served:  # A report may fall back.
            versions += state.versions(Subject("deployment", record.deployment_id))
        refs = [version.record.public.store_ref for version in versions]
        refs += [found.artifact.store.item_hash] if found.artifact.store else []
        yield from ((ref, record.project_id) for ref in refs if ref)


def _deleted(state: State) -> set[str]:
    current = {id_: head.current for id_, head in state.projects.items() if head.current}
    return {id_ for id_, version in current.items() if version.record.public.deleted}
