"""What `read_documents` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

from stasho_wire.errors import MalformedError, StashoWireError
from stasho_wire.nextgraph.arguments import as_key, as_type
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from stasho_wire.nextgraph.encoding.primitives import ObjectRef, OverlayId
from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.encoding.uri import Uri
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.rdf import Triple
from stasho_wire.nextgraph.state.history import File, History
from stasho_wire.nextgraph.state.ntriples import to_ntriples
from stasho_wire.nextgraph.storage.blocks import Blocks
from stasho_wire.nextgraph.storage.files import RandomAccessFile

RepoName: TypeAlias = bytes | Uri | str
HEADER_PREDICATES = {"title": "did:ng:x:ng#n", "about": "did:ng:x:ng#a", "class": "did:ng:x:ng#c"}


@dataclass(frozen=True, slots=True)
class Problem:
    """Something that is missing, refused or not in force. `str` gives it as one line.

    `error` names the cause, and the record, commit or block. `repo_id` is None where the
    document is unknown, as for a record that cannot be read.
    """

    error: StashoWireError
    repo_id: bytes | None = None

    def __str__(self) -> str:
        return f"repo {id_to_text(self.repo_id)}: {self.error}" if self.repo_id else str(self.error)


@dataclass(frozen=True, slots=True)
class DocumentBranch:
    """One branch of a document: its type, its topic and read cap, and its verified history."""

    type: BranchType
    topic: bytes
    read_cap: ObjectRef
    history: History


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
    store_kind: str | None = None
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
        return RandomAccessFile(as_type(file, File, "file").ref, self._blocks, limits=self._limits)


class _NoRepoNameError(MalformedError, KeyError):
    """Also a `KeyError`, so that `in` and `get` answer as a dict's do."""

    __str__ = MalformedError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Documents(Mapping[bytes, Document]):
    """Each `Document` by its repo ID. A `Uri`, or the text of one, also serves as a key.

    problems        everything that is missing, refused or not in force, the documents' included
    removed         the IDs of the repos that were deleted, or taken out of their store
    read_cap        the read cap that was given
    blocks          every block that was given, by ID
    missing_topics  the topics of the branches that have no events, or that lack a commit
    missing_blocks  the IDs of the blocks that something names, but that were not given

    The last two map each ID to the inner overlay of its store, by which a broker finds it. That
    is None if the read cap does not lead to the store. What is fetched may name more to fetch.
    """

    _documents: Mapping[bytes, Document]
    problems: tuple[Problem, ...]
    removed: tuple[bytes, ...]
    read_cap: ObjectRef
    blocks: Blocks
    _: KW_ONLY
    missing_topics: Mapping[bytes, OverlayId | None] = field(default_factory=dict)
    missing_blocks: Mapping[bytes, OverlayId | None] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        """Whether there are no problems. Nothing shows the loss of a branch's latest commits."""
        return not self.problems

    def __getitem__(self, repo: RepoName) -> Document:
        try:
            return self._documents[repo_id_of(repo)]
        except MalformedError as error:
            raise _NoRepoNameError(*error.args) from None

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._documents)

    def __len__(self) -> int:
        return len(self._documents)

    def __repr__(self) -> str:
        return f"Documents({len(self)} documents, {len(self.problems)} problems)"


def repo_id_of(repo: RepoName, name: str = "repo") -> bytes:
    if not isinstance(repo, str | Uri):
        return bytes(as_key(repo, name))
    try:
        repo_id = (Uri.parse(repo) if isinstance(repo, str) else repo).repo_id
    except MalformedError:
        repo_id = None
    if repo_id is None:
        raise MalformedError(f"{name} must be a repo's ID, or a URI that begins did:ng:o:")
    return repo_id
