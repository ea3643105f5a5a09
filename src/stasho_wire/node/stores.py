"""Ask a node about the STOREs that deployments name and that it does not list for the wallet."""

from collections.abc import Container, Iterator

from stasho_wire.history import LOOK_UP_FAILED, Finding, NodeView, State, Subject, cid_in_url
from stasho_wire.node.exchange import Stages, together
from stasho_wire.node.session import Session, node_takes

_FEW = 20  # Up to this many that are new get a request each. The rest are asked in batches.


def look_up_stores(session: Session, before: NodeView, served: Container[str]) -> Stages[set[str]]:
    """Returns the hashes that will need asking about again, since they can change unseen."""
    state = session.state
    live_projects = _live_projects(state)
    is_live = dict.fromkeys(before.asked, False)
    for ref, project_id in _named(state, before):
        if ref not in served and node_takes(ref):
            is_live[ref] = is_live.get(ref, False) or project_id in live_projects
    unsettled = {ref for ref in is_live if ref not in served and not state.is_store_gone(ref)}
    new = unsettled - before.asked
    batches = session.batches("hashes", unsettled - new if len(new) <= _FEW else unsettled)
    yield [session.walk(listing) for listing in batches]
    doubtful = set(new) if len(new) <= _FEW else set()
    for listing, refs in batches.items():
        for ref in refs:
            was_there = state.artifacts.store(ref).store is not None
            if ref in listing.hashes:
                session.note(ref, "processed")
                doubtful.update([ref] if ref in before.passing else ())
            elif listing.shortfall and not (is_live[ref] or was_there):
                session.note(ref, "unreachable")
            elif was_there or ref in before.passing or (is_live[ref] and ref in new):
                doubtful.add(ref)
    yield [session.look_up(ref) for ref in sorted(doubtful)]
    return unsettled


def search_for_pins(session: Session, before: NodeView) -> Stages[set[str]]:
    """Look for other STOREs of the CIDs whose own is gone. Returns the CIDs that were answered."""
    state, live_projects = session.state, _live_projects(session.state)
    affected: dict[str, list[Subject]] = {}
    settled, wanted = set(), set[str]()
    for deployment in state.deployments:
        record = deployment.current.record
        if deployment.artifact.status in ("forgotten", "absent", "content-match"):
            cid = cid_in_url(record.public.url) or ""
            if cid in before.searched and record.project_id not in live_projects:
                settled.add(cid)
            elif node_takes(cid):
                affected.setdefault(cid, []).append(Subject("artifact", record.public.store_ref))
                wanted.update([cid] if record.project_id in live_projects else ())
    new = sorted(wanted - before.searched)
    singly = new if len(new) <= _FEW else []
    pages = yield from together([session.search(cid) for cid in singly])
    failures = {cid: page for cid, page in zip(singly, pages, strict=True) if isinstance(page, str)}
    batches = session.batches("contentHashes", affected.keys() - singly, msgTypes="STORE")
    yield [session.walk(listing) for listing in batches]
    for listing, cids in batches.items():
        failures |= dict.fromkeys(cids, listing.shortfall) if listing.shortfall else {}
    for cid, cause in failures.items():
        detail = f"the search for another STORE of {cid} failed: {cause}"
        state.add([Finding(LOOK_UP_FAILED, detail, "", tuple(affected[cid]))])
    return settled | (affected.keys() - failures.keys())


def _named(state: State, before: NodeView) -> Iterator[tuple[str, str]]:
    """Each STORE that a deployment rests on, with its project."""
    for deployment in state.deployments:
        versions = [deployment.current]
        if deployment.current.message.item_hash not in before.served:  # A report may fall back.
            versions += state.versions(Subject("deployment", versions[0].record.deployment_id))
        project_id, pin = versions[0].record.project_id, deployment.artifact.store
        if pin:
            yield pin.item_hash, project_id
        yield from ((ref, project_id) for v in versions if (ref := v.record.public.store_ref))


def _live_projects(state: State) -> set[str]:
    deleted = {id_ for id_, (v, _) in state.projects.items() if v and v.record.public.deleted}
    return {deployment.current.record.project_id for deployment in state.deployments} - deleted
