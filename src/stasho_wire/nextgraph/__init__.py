"""Read, verify and write NextGraph documents, and the repo format that they are stored in.

    wallet = open_wallet(file_bytes, mnemonic=words, pin=digits)
    documents = read_documents(outbox_records, wallet.read_cap)

A document is a repo. A repo has branches, and a branch is a graph of signed commits, as in git.
Each commit is cut into encrypted blocks, and travels between devices as an event. From the top:

    wallet      a wallet file, to the user's key and the read cap of their private store
    writing     changes, to records to store and events to publish
    documents   records and a read cap, to every document that the cap leads to
    history     a branch's heads, to its verified commits
    crdt        commits' changes, to a graph; and checks on Yjs and Automerge updates
    signed      commits, events and threshold signatures
    storage     objects and files, as encrypted blocks
    encoding    values, as bytes and as text

The names here, and those of `bodies`, `layouts` and `rdf`, are the API: see docs/nextgraph/.
"""

from importlib import import_module

try:
    for _module in ("blake3", "mnemonic", "nacl", "py_arkworks_bls12381", "pycrdt", "pyoxigraph"):
        import_module(_module)
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"stasho_wire.nextgraph needs {error.name}: in a clone, pip install '.[nextgraph]'",
        name=error.name,
    ) from None

from stasho_wire.nextgraph import bodies, layouts, rdf
from stasho_wire.nextgraph.documents.discovery import Documents, read_documents
from stasho_wire.nextgraph.documents.document import Document, DocumentBranch, Problem
from stasho_wire.nextgraph.encoding.schema import ObjectRef, OverlayId, X25519Key
from stasho_wire.nextgraph.encoding.text import (
    Uri,
    from_timestamp,
    id_from_text,
    id_to_text,
    ref_from_text,
    ref_to_text,
    to_timestamp,
)
from stasho_wire.nextgraph.errors import MissingBlockError
from stasho_wire.nextgraph.history.result import File, Gap, History, Transaction, VerifiedCommit
from stasho_wire.nextgraph.history.walk import read_history
from stasho_wire.nextgraph.keys import (
    author_digest,
    derive_convergence_key,
    inner_overlay,
    open_topic_key,
    open_write_cap,
    outer_overlay,
    public_key,
    seal_topic_key,
    seal_write_cap,
)
from stasho_wire.nextgraph.layouts import Block
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.signed.certificates import (
    sign_certificate,
    sign_commits,
    verify_certificate,
    verify_signature,
)
from stasho_wire.nextgraph.signed.commits import (
    OpenedCommit,
    open_commit,
    verify_commit,
    write_commit,
)
from stasho_wire.nextgraph.signed.events import Event, OutboxRecord, write_event
from stasho_wire.nextgraph.signed.threshold import (
    threshold_public_key,
    threshold_sign,
    threshold_verify,
)
from stasho_wire.nextgraph.storage.files import RandomAccessFile, write_file
from stasho_wire.nextgraph.storage.objects import (
    decode_object,
    encode_object,
    read_object,
    read_object_bytes,
    write_object,
)
from stasho_wire.nextgraph.wallet.file import open_wallet
from stasho_wire.nextgraph.wallet.log import Broker, Wallet
from stasho_wire.nextgraph.writing.sending import Publication
from stasho_wire.nextgraph.writing.writer import DocumentWriter

__all__ = [
    "Block", "Broker", "Document", "DocumentBranch", "DocumentWriter", "Documents", "Event", "File",
    "Gap", "History", "Limits", "MissingBlockError", "ObjectRef", "OpenedCommit", "OutboxRecord",
    "OverlayId", "Problem", "Publication", "RandomAccessFile", "Transaction", "Uri",
    "VerifiedCommit", "Wallet", "X25519Key", "author_digest", "bodies", "decode_object",
    "derive_convergence_key", "encode_object", "from_timestamp", "id_from_text", "id_to_text",
    "inner_overlay", "layouts", "open_commit", "open_topic_key", "open_wallet", "open_write_cap",
    "outer_overlay", "public_key", "rdf", "read_documents", "read_history", "read_object",
    "read_object_bytes", "ref_from_text", "ref_to_text", "seal_topic_key", "seal_write_cap",
    "sign_certificate", "sign_commits", "threshold_public_key", "threshold_sign",
    "threshold_verify", "to_timestamp", "verify_certificate", "verify_commit", "verify_signature",
    "write_commit", "write_event", "write_file", "write_object",
]  # fmt: skip
