"""One document, as `read_documents` returns it."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pycrdt

from stasho_wire.errors import MalformedError, StashoWireError
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from stasho_wire.nextgraph.crdt.ntriples import to_ntriples
from stasho_wire.nextgraph.crdt.updates import add_all
from stasho_wire.nextgraph.crdt.yjs import ROOTS, YjsState
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.encoding.text import Uri, id_to_text
from stasho_wire.nextgraph.history.result import File, History
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.rdf import Triple
from stasho_wire.nextgraph.signed.events import Event
from stasho_wire.nextgraph.storage.blocks import Blocks
from stasho_wire.nextgraph.storage.files import RandomAccessFile

HEADER_PREDICATES = {"title": "did:ng:x:ng#n", "about": "did:ng:x:ng#a", "class": "did:ng:x:ng#c"}


@dataclass(frozen=True, slots=True)
class Problem:
    """Something that is missing, refused or without effect. `str` gives it as one line.

    `error` names the cause, and the record, commit or block. `repo_id` is None where the
    document is unknown, as for a record that cannot be read.
    """

    error: StashoWireError
    repo_id: bytes | None = None

    def __str__(self) -> str:
        return f"repo {id_to_text(self.repo_id)}: {self.error}" if self.repo_id else str(self.error)


@dataclass(frozen=True, slots=True)
class DocumentBranch:
    """One branch of a document: its type, its topic and read cap, and its verified history.

    `has_hole` says that an event of the branch is missing, so that it cannot be written to.
    `events` are those that carried its commits, in causal order.
    """

    type: BranchType
    topic: bytes
    read_cap: ObjectRef
    history: History
    has_hole: bool = field(compare=False)
    events: tuple[Event, ...] = field(repr=False, compare=False)


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class Document:
    """A repo's current content, verified. A store is a document too, which lists the others.

    store_kind  "private", "protected" or "public"; or else "group" or "dialog"
    triples     the current graph of its Main branch, sorted by text
    header      its "title", "about" and "class", where it has them
    files       its files, in the order added; `open_file` reads one
    crdt        the kind of its `updates`, such as "YText", and its class
    updates     its Yjs updates or Automerge changes, in order; `problems` names any that fail
    branches    all of its branches, the root first
    problems    those known to be its own; only `Documents.complete` says that nothing is lost
    """

    repo_id: bytes
    store_id: bytes
    store_kind: str
    uri: Uri
    triples: tuple[Triple, ...]
    header: Mapping[str, str] = field(hash=False)
    files: tuple[File, ...]
    crdt: Crdt
    updates: tuple[bytes, ...]
    branches: tuple[DocumentBranch, ...]
    problems: tuple[Problem, ...] = field(compare=False)
    _blocks: Blocks = field(compare=False)
    _limits: Limits = field(compare=False)

    def __repr__(self) -> str:
        return f"Document({self.uri}, {len(self.triples)} triples, {len(self.problems)} problems)"

    @property
    def read_cap(self) -> ObjectRef:
        """The repo's read cap. With it, `read_documents` reads this document alone."""
        return self.branches[0].read_cap

    def ntriples(self) -> str:
        """The graph as N-Triples, for any RDF store.

        A nested triple is written as RDF 1.2 has it: as a blank node that `rdf:reifies` it.
        The text always parses. An invalid IRI becomes `urn:invalid:` and its percent-encoded text,
        and an invalid language tag becomes such a datatype. `triples` has them as they are.
        """
        return to_ntriples(self.triples)

    def open_file(self, file: File) -> RandomAccessFile:
        """One of `files`, ready to `read`. Raises `MissingBlockError` if its blocks are absent."""
        return RandomAccessFile(file.ref, self._blocks, limits=self._limits)

    def yjs_doc(self) -> "pycrdt.Doc[Any]":
        """The Yjs value, under the name "ng", or "prosemirror" in a YXml document.

        An update that `problems` names may be left out. To edit the value, take it from
        `DocumentWriter.yjs_doc`. Raises `MalformedError` if the document is of another kind.
        """
        if self.crdt.kind not in ROOTS:
            raise MalformedError(f"a document of kind {self.crdt.kind} has no Yjs value")
        state = YjsState(self.crdt.kind)
        add_all(state, self.updates)  # Any that fails is in `problems` already.
        return state.new_doc(secrets.token_bytes)


def find_branch(branches: Sequence[DocumentBranch], wanted: BranchType) -> DocumentBranch | None:
    """The last branch of this type, since a repo can be given a new Main branch."""
    return next((branch for branch in reversed(branches) if branch.type is wanted), None)
