"""Sealing and verifying a 10 KB stash, against the bare primitives; and the cost of many peers."""

import json
import random
import secrets
import tracemalloc
import zlib
from base64 import b64encode

from Crypto.Cipher import ChaCha20_Poly1305
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from stasho_wire import nara
from tests.bench.harness import Figure, cpu_seconds

CALLS = 10
KEY = bytes(32)


def compared(name, ours, bare, at_most=1.5):
    def repeated(function):
        return lambda: [function() for _ in range(CALLS)]

    times = cpu_seconds(repeated(ours), repeated(bare), rounds=100)
    note = " against ".join(f"{seconds / CALLS * 1e6:.0f} us" for seconds in times)
    return Figure(name, times[0] / times[1], at_most=at_most, note=note)


def bare_seal(plaintext):
    nonce = secrets.token_bytes(24)
    return nonce, *ChaCha20_Poly1305.new(key=KEY, nonce=nonce).encrypt_and_digest(plaintext)


def bare_open(nonce, ciphertext, tag):
    return ChaCha20_Poly1305.new(key=KEY, nonce=nonce).decrypt_and_verify(ciphertext, tag)


def records(source):
    """JSON of many small values, which gzips to just under 10 KB."""
    rows = [
        {"id": source.randbytes(8).hex(), "note": f"met peer {n}", "clout": source.randrange(999)}
        for n in range(600)
    ]
    return json.dumps(rows, separators=(",", ":")).encode()


def megabytes_after_meeting(identity, count):
    node = nara.Node(identity)
    node.recover()
    tracemalloc.start()
    for number in range(count):
        node.observe(nara.Peer(f"peer{number}", f"{number:044}", KEY))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def recovery_among(identity, count):
    """A function that recovers among this many peers, with a poll after each answer."""
    now = 1_800_000_000 * 10**9
    others = [nara.Identity.generate(f"peer{number}") for number in range(count)]
    peers = [nara.Peer(each.name, each.id, each.public_key) for each in others]
    nothing = nara.Retrieval().to_response()
    answers = {each.id: nothing.signed(each, now) for each in others}

    def recover():
        node = nara.Node(identity, dialect="http", clock_ns=lambda: now)
        node.observe(*peers)
        node.recover()
        for send in node.poll():
            if isinstance(send, nara.Send):
                node.receive_response(send, answers[send.peer.id])
                events, _ = node.poll(), node.timeout
        assert events == [nara.RecoveryFinished(has_stash=False)]

    return recover


def figures():
    source = random.Random(0)
    alice = nara.Identity(source.randbytes(32), "alice")
    data, text = source.randbytes(10_240), records(source)
    blob = b'{"blob":"%b"}' % b64encode(data[:10_000])
    (nonce, ciphertext), bare_sealed = alice.encrypt(data), bare_seal(data)
    yield compared(
        "seal / XChaCha20-Poly1305", lambda: alice.encrypt(data), lambda: bare_seal(data)
    )
    yield compared(
        "open / XChaCha20-Poly1305",
        lambda: alice.decrypt(nonce, ciphertext),
        lambda: bare_open(*bare_sealed),
    )
    yield compared(
        "wrap and seal one string / gzip and the cipher",
        lambda: alice.encrypt(nara.Contents(1, blob).pack()),
        lambda: bare_seal(zlib.compress(blob, wbits=31)),
    )
    yield compared(
        "wrap and seal records / json.loads, gzip and the cipher",
        lambda: alice.encrypt(nara.Contents(1, text).pack()),
        lambda: (json.loads(text), bare_seal(zlib.compress(text, wbits=31))),
    )
    yield compared(
        "wrap and seal records / gzip and the cipher",
        lambda: alice.encrypt(nara.Contents(1, text).pack()),
        lambda: bare_seal(zlib.compress(text, wbits=31)),
        at_most=None,  # This leaves out the check that the text is JSON.
    )

    payload = nara.StorePayload(owner_id=alice.id, nonce=nonce, ciphertext=ciphertext, ts=1)
    message = nara.Message.create(alice, payload, to_id=alice.id)
    wire, key = message.to_bytes(), Ed25519PublicKey.from_public_bytes(alice.public_key)
    fields = json.loads(wire)
    covered = {n: fields[n] for n in ("id", "kind", "from_id", "to_id", "timestamp", "payload")}
    signed = json.dumps(covered, separators=(",", ":")).encode()

    def bare_verify():
        key.verify(message.signature, signed)

    yield compared("verify / Ed25519", lambda: message.verify(alice.public_key), bare_verify)
    yield compared(
        "parse and verify / json.loads and Ed25519",
        lambda: nara.Message.parse(wire).verify(alice.public_key),
        lambda: (json.loads(wire), bare_verify()),
    )

    node = nara.Node(alice)
    yield compared(
        "runtime update / XChaCha20-Poly1305",
        lambda: node.update(data),
        lambda: bare_seal(data),
        at_most=None,  # An update also authenticates the data, to derive its nonce.
    )
    few, many = cpu_seconds(recovery_among(alice, 200), recovery_among(alice, 2000))
    note = f"{many * 1000:.0f} ms against {few * 1000:.0f} ms"
    yield Figure("recovery among 2,000 peers / among 200", many / few, at_most=12, note=note)
    peak = megabytes_after_meeting(alice, 50_000)
    yield Figure("peak memory while meeting 50,000 peers", peak, "MB", at_most=8)
