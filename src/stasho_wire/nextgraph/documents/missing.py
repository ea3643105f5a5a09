"""What a broker's client has still to fetch, and the inner overlay under which to ask for each."""

from collections.abc import Collection, Iterator, Mapping
from typing import TypeAlias

from stasho_wire.nextgraph.bodies import BranchType, StoreUpdate
from stasho_wire.nextgraph.documents.repo import Repo, last_of_type
from stasho_wire.nextgraph.encoding.primitives import OverlayId
from stasho_wire.nextgraph.keys import inner_overlay

Missing: TypeAlias = Mapping[bytes, OverlayId | None]


def still_missing(repos: Collection[Repo]) -> tuple[Missing, Missing]:
    """The topics, and the blocks."""
    overlays = {
        store_id: inner_overlay(store_id, secret)
        for repo in repos
        for store_id, secret in _store_secrets(repo)
    }
    return (
        {topic: overlays.get(repo.store_id) for repo in repos for topic in repo.missing_topics},
        {id: overlays.get(store) for repo in repos for id, store in repo.missing_blocks.items()},
    )


def _store_secrets(repo: Repo) -> Iterator[tuple[bytes, bytes]]:
    if repo.is_private_store:
        yield repo.store_id, repo.branches[0].read_cap.key
    elif overlay_branch := last_of_type(repo.branches, BranchType.OVERLAY):
        yield repo.root.id, overlay_branch.read_cap.key
    for commit in repo.commits(BranchType.USER):
        if isinstance(commit.body, StoreUpdate) and commit.body.store.kind != "Dialog":
            yield commit.body.store.value, commit.body.overlay_branch_read_cap.key
