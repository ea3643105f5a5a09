"""A repo's branches become a `Document`: content from Main, and the header from Header."""

from collections.abc import Iterator

from stasho_wire.errors import ContentUnavailableError, MalformedError, StashoWireError
from stasho_wire.nextgraph.bodies import BranchType
from stasho_wire.nextgraph.documents.repo import Repo, last_of_type
from stasho_wire.nextgraph.documents.results import HEADER_PREDICATES, Document
from stasho_wire.nextgraph.encoding.uri import Uri
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.rdf import LanguageLiteral, Literal, NamedNode, TypedLiteral
from stasho_wire.nextgraph.state.history import History, graph_of, in_force
from stasho_wire.nextgraph.storage.blocks import Blocks, tree_ids
from stasho_wire.nextgraph.walk.trust import store_overlay


def make_document(repo: Repo, blocks: Blocks, limits: Limits) -> Document | None:
    """None, with a problem reported, if the repo has no Main branch."""
    root, main = repo.root, last_of_type(repo.branches, BranchType.MAIN)
    if main is None or main.history.crdt is None:
        repo.report(ContentUnavailableError("no record adds its Main branch"))
        return None
    header = last_of_type(repo.branches, BranchType.HEADER)
    updates, files = tuple(_updates(main.history, repo)), tuple(main.history.files)
    checked: set[bytes] = set()
    for file in files:
        try:
            with within("file", file.ref.id):
                list(tree_ids(file.ref.id, blocks, checked))
        except StashoWireError as error:
            repo.report(error)
    return Document(
        repo_id=root.id,
        store_id=root.id if root.store.kind == "OwnV0" else root.store.value.value,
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


def _updates(history: History, repo: Repo) -> Iterator[bytes]:
    for commit in in_force(history):
        if commit.transaction and commit.transaction.discrete:
            if commit.transaction.graph is None:
                yield commit.transaction.discrete.value
            else:
                text = "NextGraph applies its triples, and ignores the CRDT update beside them"
                repo.report(MalformedError(f"commit {commit.ref.id.hex()}: {text}"))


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
