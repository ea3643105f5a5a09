"""A sample wallet, outbox and broker's client, in place of a NextGraph user's own.

The wallet holds only what `open_wallet` reads, so the app itself would not open it.
"""

import secrets
from collections import defaultdict

from cryptography.hazmat.primitives.ciphers.aead import AESGCMSIV
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id
from nacl.secret import Aead
from nacl.signing import SigningKey

from stasho_wire import nextgraph as ng
from stasho_wire.nextgraph.bodies import Crdt
from stasho_wire.nextgraph.rdf import Literal, NamedNode, Triple

PASSWORD = "heron by the weir"


def sample():
    """The bytes of a wallet file that PASSWORD opens, and the records of its outbox."""
    user_key = secrets.token_bytes(32)
    writer = ng.DocumentWriter.in_new_store(user_key)

    notes = writer.create(title="Field notes")
    heron, coot = (
        Triple(NamedNode(f"urn:bird:{bird}"), "urn:seen-at", Literal(place))
        for bird, place in (("heron", "the weir"), ("coot", "the pond"))
    )
    writer.update(notes, inserts=[heron, coot])
    writer.update(notes, removes=[coot])
    writer.add_file(notes, "count.txt", b"3 herons", "text/plain")

    diary = writer.create(title="Diary", crdt=Crdt("YText", "post:text"))
    text = writer.yjs_doc(diary)
    for words in "Grey heron", ", nesting":
        text["ng"] += words
        writer.add_update(diary, text)

    store_id = ng.read_documents(writer.records, writer.read_cap)[notes].store_id
    # The site has no name, only the last of its three stores, and no brokers.
    site = bytes(1 + 34 + 34) + b"\0" + store_id + b"\2" + bytes(2)
    log = wallet_log(user_key, writer.read_cap) + site
    return wallet_file(log, PASSWORD.encode()), writer.records


class SampleClient:
    """Answers as a broker would that had been sent these outbox records."""

    def __init__(self, records):
        self.events, self.blocks = defaultdict(list), defaultdict(dict)  # each by overlay
        for record in map(ng.OutboxRecord.decode, records):
            self._keep(record.event, record.file_blocks, record.overlay)

    def commit_get(self, commit_id, overlay):
        carried = (event.content.blocks for event in self.events[overlay])
        return next({b.id: b.encode() for b in each} for each in carried if each[0].id == commit_id)

    def topic_sync(self, topic, overlay):
        return [event for event in self.events[overlay] if event.content.topic == topic]

    def blocks_get(self, block_id, overlay):
        block = self.blocks[overlay].get(block_id)
        return {block_id: block} if block else {}

    def publish(self, event, file_blocks, overlay, topic_key):
        if ng.public_key(topic_key) != event.content.topic:
            raise PermissionError("the advert is not signed by the topic's key")
        self._keep(event, file_blocks, overlay)

    def _keep(self, event, file_blocks, overlay):
        self.events[overlay].append(event)
        self.blocks[overlay] |= {b.id: b.encode() for b in event.content.blocks + file_blocks}


def wallet_log(user_key, read_cap):
    """One Create operation at time 0, as far as the user's ID."""
    create = b"\0" + bytes(33) + b"\0\1\0" + user_key + read_cap.encode()
    return b"\0\1" + bytes(16) + create + b"\0" + ng.public_key(user_key)


def wallet_file(log, secret, login="password"):
    """Today's layout, with one login. Every other optional field is absent, and the rest zero."""
    wallet_key, master_key, salt = SigningKey.generate(), *map(secrets.token_bytes, (32, 16))
    wallet_id = b"\0" + bytes(wallet_key.verify_key)
    argon2 = Argon2id(
        salt=salt, length=32, iterations=40, lanes=1, memory_cost=40_960, ad=wallet_id[1:]
    )
    box = AESGCMSIV(argon2.derive(secret)).encrypt(bytes(12), master_key, wallet_id)
    sealed = Aead(master_key).encrypt(log, wallet_id + bytes(4), bytes(24)).ciphertext
    logins = b"".join(
        b"\1" + salt + box if way == login else b"\0" for way in ("mnemonic", "password")
    )
    length = bytes([len(sealed) % 128 + 128, len(sealed) // 128])
    content = bytes(4) + logins + bytes(1 + 4 + 33 + 8) + length + sealed
    return bytes(3) + wallet_id + content + b"\0" + wallet_key.sign(content).signature
