"""Small steps for building a repo commit by commit, and for reading what is in it."""

from dataclasses import replace

from stasho_wire import nextgraph as ng
from stasho_wire.nextgraph import bodies, layouts, rdf
from tests.nextgraph.support import OWNER_KEY, STRANGER_KEY

OWNER, STRANGER = ng.public_key(OWNER_KEY), ng.public_key(STRANGER_KEY)


def triple(text):
    return rdf.Triple(rdf.NamedNode("urn:s"), "urn:p", rdf.Literal(text))


def change(inserts="", removes=""):
    """Each letter is one triple."""
    body = rdf.TransactionBody.of(map(triple, inserts), map(triple, removes))
    return bodies.AsyncTransaction(body.encode())


def letters(holder):
    return "".join(each.object.value for each in holder.triples)


def insert(text, kind=bodies.AsyncTransaction):
    return kind(rdf.TransactionBody.of([triple(text)]).encode())


def trusting(blocks, read_cap, heads, **options):
    return ng.read_history(blocks, read_cap, heads, **{"trust_heads": True} | options)


def walk(document, *heads, **options):
    heads = heads or document.head
    return trusting(document.blocks, document.read_cap, heads, **options)


def texts(history):
    return "".join(each.inserts[0].object.value for each in history.transactions)


def lenient(document, *heads, **options):
    refused = {}
    history = walk(document, *heads, on_error=refused.__setitem__, **options)
    return texts(history), {ref: type(error) for ref, error in refused.items()}


def rewrapped(document, ref, **changes):
    """The same signed commit under another header, as any reader can make it."""
    opened = ng.open_commit(ref, document.blocks)
    header = replace(opened.header or layouts.CommitHeader(), **changes)
    store = {"header": header, "into": document.blocks}
    return ng.write_object(opened.commit, document.convergence_key, **store)[0]


def endorse(document, ref, kind=bodies.AsyncSignature, signed=None):
    return document.append(kind(signature_of(document, signed or ref)), deps=[ref])


def signature_of(document, *refs):
    ids = [ref.id for ref in refs]
    return document.put(ng.sign_commits(ids, document.share, document.certificate))


def on_root(document, body, key=None, **fields):
    fields = {"branch_id": document.repo_id, "acks": [document.root_head]} | fields
    document.root_head = document.commit(body, key, **fields)
    return document.root_head


def certified_on_root(document, body, key=None):
    """A chain of one commit, and its SyncSignature."""
    before = document.root_head
    ref = on_root(document, body, key, acks=[], deps=[before])
    on_root(
        document, bodies.SyncSignature(signature_of(document, ref)), key, acks=[before], deps=[ref]
    )
    return ref


def in_force(history):
    return [commit.ref for commit in history.commits if not commit.pending]


def read(writer, records=None, **options):
    records = writer.records if records is None else records
    return ng.read_documents(records, writer.read_cap, **options)


def publish(writer, repo_id, branch_type, body, key=None, **fields):
    """Any commit at all, which the writer's own methods would not make."""
    outbox, branch = writer._outbox, writer._branch(repo_id, branch_type)
    fields = {"acks": heads_of(branch)} | fields
    ref = outbox.commit(body, key or outbox.user_key, branch.keys.store, branch.keys.id, **fields)
    outbox.publish(ref, branch.keys)
    # As the app does, the next commit of either kind follows this one.
    branch.graph_heads, branch.other_heads = [ref], [ref]
    return ref


def heads_of(branch):
    return branch.graph_heads or branch.other_heads


def events_of(records):
    return [ng.OutboxRecord.decode(record).event for record in records]


def main_of(document):
    return next(b for b in document.branches if b.type is bodies.BranchType.MAIN)
