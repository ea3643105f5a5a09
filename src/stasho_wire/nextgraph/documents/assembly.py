"""A repo's branches become a `Document`: content from Main, and the header from Header."""

from collections.abc import Iterator

from stasho_wire.errors import ContentUnavailableError, MalformedError, StashoWireError
from stasho_wire.nextgraph.bodies import BranchType
from stasho_wire.nextgraph.documents.repo import Repo, last_of_type
from stasho_wire.nextgraph.documents.results import HEADER_PREDICATES, Document
from stasho_wire.nextgraph.encoding.uri import Uri
from stasho_wire.nextgraph.errors import MissingBlockError, within
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.rdf import LanguageLiteral, Literal, NamedNode, TypedLiteral
from stasho_wire.nextgraph.state.history import File, History, graph_of, in_force
from stasho_wire.nextgraph.state.updates import new_replay
from stasho_wire.nextgraph.storage.blocks import Blocks, tree_ids
from stasho_wire.nextgraph.walk.trust import store_overlay


def make_document(repo: Repo, blocks: Blocks, limits: Limits) -> Document | None:
    """None, with a problem reported, if the repo has no Main branch."""
    root, main = repo.root, last_of_type(repo.branches, BranchType.MAIN)
    if main is None or main.history.crdt is None:
        repo.report(ContentUnavailableError("no record adds its Main branch"))
        return None
    header = last_of_type(repo.branches, BranchType.HEADER)
    updates = tuple(_updates(main.history, main.history.crdt.kind, repo, limits))
    files = tuple(main.history.files)
    _check_files(files, repo, blocks)
    return Document(
        repo_id=root.id,
        store_id=repo.store_id,
        store_kind=repo.store_kind,
        uri=Uri(root.id, store_overlay(root)),
        triples=main.history.triples,
        header=_header(header.history) if header else {},
        files=files,
        crdt=main.history.crdt,
        updates=updates,
        branches=tuple(repo.branches),
        problems=tuple(repo.problems),
        _blocks=blocks,
        _limits=limits,
    )


def _updates(history: History, kind: str, repo: Repo, limits: Limits) -> Iterator[bytes]:
    """One that does not apply is reported, but kept: its bytes are the user's."""
    replay = new_replay(kind, limits)
    applied: dict[bytes, str] = {}  # each with its place
    for commit in in_force(history):
        if commit.transaction and commit.transaction.discrete:
            place = f"commit {commit.ref.id.hex()}"
            if commit.transaction.graph is not None:
                text = "NextGraph applies its triples, and ignores the CRDT update beside them"
                repo.report(MalformedError(f"{place}: {text}"))
                continue
            update = commit.transaction.discrete.value
            try:
                with within(f"{place}: NextGraph cannot apply its update"):
                    replay.apply(update)
                applied[update] = place
            except StashoWireError as error:
                repo.report(error)
            yield update
    for update in replay.waiting(applied):
        text = (
            "its update builds on one that is absent, or whose client_id NextGraph cut to 32 bits"
        )
        repo.report(ContentUnavailableError(f"{applied[update]}: {text}"))


def _check_files(files: tuple[File, ...], repo: Repo, blocks: Blocks) -> None:
    checked: set[bytes] = set()
    for file in files:
        absent: list[MissingBlockError] = []
        try:
            with within("file", file.ref.id):
                list(tree_ids(file.ref.id, blocks, checked, absent))
                if absent:
                    raise absent[0]
        except StashoWireError as error:
            repo.report(error)
        repo.missing_blocks |= {each.block_id: repo.store_id for each in absent}


def _header(history: History) -> dict[str, str]:
    """Where concurrent commits left two values, the later one in the history's order is taken."""
    subject = NamedNode(str(Uri(history.repo_id)))
    names = {predicate: name for name, predicate in HEADER_PREDICATES.items()}
    return {
        names[triple.predicate]: triple.object.value
        for triple in graph_of(history).values()
        if triple.subject == subject
        and triple.predicate in names
        and isinstance(triple.object, Literal | LanguageLiteral | TypedLiteral)
    }
