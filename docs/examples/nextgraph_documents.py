"""From a wallet and its outbox to a SPARQL answer, a file and a text."""

import sys

import pyoxigraph
from nextgraph_sample import PASSWORD, sample

from stasho_wire import nextgraph as ng

# With your own wallet, these are its file's bytes, and the app's session storage as a dict.
wallet_file, outbox = sample()

wallet = ng.open_wallet(wallet_file, password=PASSWORD)
documents = ng.read_documents(outbox, wallet.read_cap)
if not documents.complete:
    sys.exit("\n".join(map(str, documents.problems)))
by_title = {document.header.get("title"): document for document in documents.values()}

notes = by_title["Field notes"]
store = pyoxigraph.Store()
store.load(notes.ntriples(), pyoxigraph.RdfFormat.N_TRIPLES)
for bird, place in store.query("SELECT ?bird ?place { ?bird <urn:seen-at> ?place }"):
    print(f"{bird.value} was seen at {place.value}")

for file in notes.files:
    print(f"{file.name}: {notes.open_file(file).read().decode()}")

diary = by_title["Diary"].yjs_doc()
print(f"Diary: {diary['ng']}")  # NextGraph names the shared value "ng".
