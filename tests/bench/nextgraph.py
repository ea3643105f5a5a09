"""Files against their bare hashing and cipher, a threshold verification, a walk, and documents."""

import random
import time
import tracemalloc
from functools import partial
from io import BytesIO

from blake3 import blake3
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms

from docs.examples.nextgraph_history import Document
from stasho_wire import nextgraph as ng
from stasho_wire.nextgraph import bodies
from tests.bench.harness import Figure, cpu_seconds, in_new_process
from tests.nextgraph.walking import change, publish, triple

MIB = 1 << 20
KEY = bytes(range(32))
COMMITS = 2000
FEW_COMMITS = 1000


def chacha20(key, data):
    return Cipher(algorithms.ChaCha20(key, bytes(16)), None).encryptor().update(data)


def bare_write(data):
    """The least that the format asks of each MiB: a keyed hash, the cipher, and a hash."""
    view = memoryview(data)
    for start in range(0, len(data), MIB):
        plaintext = view[start : start + MIB]
        key = blake3(plaintext, key=KEY).digest()
        ciphertext = chacha20(key, plaintext)
        yield blake3(ciphertext).digest(), key, ciphertext


def bare_read(leaves):
    for block_id, key, ciphertext in leaves:
        assert blake3(ciphertext).digest() == block_id
        yield chacha20(key, ciphertext)


def collect(pieces):
    result = BytesIO()
    result.writelines(pieces)
    return result.getvalue()


def drain(items):
    for _ in items:
        pass


class Discard(dict):
    def __setitem__(self, block_id, block):
        pass


def peak_mib(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / MIB


def file_figures():
    data = random.Random(0).randbytes(64 * MIB)
    ref, blocks = ng.write_file(data, KEY)
    leaves = list(bare_write(data))
    assert ng.RandomAccessFile(ref, blocks).read() == collect(bare_read(leaves)) == data

    def write_streamed():
        ng.write_file(BytesIO(data), KEY, into=Discard())

    def read_streamed():
        drain(ng.RandomAccessFile(ref, blocks).chunks())

    # Each side keeps, or drops, the same amount: touching fresh memory costs as much as the cipher.
    for name, ours, bare in (
        ("write, blocks kept", lambda: ng.write_file(data, KEY), lambda: list(bare_write(data))),
        ("write, streamed", write_streamed, lambda: drain(bare_write(data))),
        (
            "read, in one call",
            lambda: ng.RandomAccessFile(ref, blocks).read(0, len(data)),
            lambda: collect(bare_read(leaves)),
        ),
        ("read, streamed", read_streamed, lambda: drain(bare_read(leaves))),
    ):
        taken, floor = cpu_seconds(ours, bare, rounds=15)
        note = f"{taken * 1e3:.0f} ms against {floor * 1e3:.0f} ms"
        yield Figure(f"64 MiB {name} / BLAKE3 + ChaCha20", taken / floor, at_most=1.5, note=note)
    yield Figure("64 MiB write, streamed: peak memory", peak_mib(write_streamed), "MiB", at_most=8)
    yield Figure("64 MiB read, streamed: peak memory", peak_mib(read_streamed), "MiB", at_most=8)


def trust_figures():
    share = (12345).to_bytes(32, "little")
    public_key = ng.threshold_public_key(share)
    signed = [(bytes([n]), ng.threshold_sign(bytes([n]), share)) for n in range(50)]
    [taken] = cpu_seconds(lambda: [ng.threshold_verify(*pair, public_key) for pair in signed])
    yield Figure("threshold verification, mean of 50 messages", taken / len(signed) * 1e3, "ms")

    document = Document(KEY, ng.public_key(KEY), KEY)
    for n in range(COMMITS):
        document.append(change([str(n)]))
    keys = {"convergence_keys": [document.convergence_key]}
    walk = partial(ng.read_history, document.blocks, document.read_cap, document.head, **keys)
    assert len(walk().transactions) == COMMITS
    [taken] = cpu_seconds(walk)
    yield Figure(f"verified walk of {COMMITS} commits, for each", taken / COMMITS * 1e3, "ms")


def one_device(refs, rng):
    return refs[-1:]


def sixteen_devices(refs, rng):
    """Each commit merges two of the last sixteen."""
    return list(dict.fromkeys(rng.choices(refs[-16:], k=2)))


def all_concurrent(refs, rng):
    """Nine commits in ten follow only the first, and the tenth merges those nine."""
    return refs[:1] if len(refs) % 10 else refs[-9:]


def shuffled_outbox(choose_acks, commits):
    """Each commit inserts a triple of its own, and inserts and removes one of twenty shared."""
    rng = random.Random(0)
    writer = ng.DocumentWriter.in_new_store(KEY, random=rng.randbytes)
    repo_id, main = writer.create(), bodies.BranchType.MAIN
    refs = [publish(writer, repo_id, main, change("a"))]
    for n in range(1, commits):
        body = change([f"own {n}", str(rng.randrange(20))], [str(rng.randrange(20))])
        refs.append(publish(writer, repo_id, main, body, acks=choose_acks(refs, rng)))
    records = writer.records
    rng.shuffle(records)
    documents = ng.read_documents(records, writer.read_cap)
    assert documents.complete
    assert len(documents[repo_id].triples) >= commits
    return records, writer.read_cap


def edit_a_text(commits):
    """Each commit types or deletes a word. Every hundredth begins a new editing session."""
    rng = random.Random(0)
    writer = ng.DocumentWriter.in_new_store(KEY, random=rng.randbytes)
    repo_id, seconds = writer.create(crdt=bodies.Crdt("YText", "post:text")), 0
    for n in range(commits):
        if n % 100 == 0:
            value = writer.yjs_doc(repo_id)
        text = value["ng"]
        if n % 5 == 4:
            at = rng.randrange(len(text) - 6)
            del text[at : at + 6]
        else:
            text.insert(rng.randint(0, len(text)), "heron ")
        start = time.process_time()
        writer.add_update(repo_id, value)
        seconds += time.process_time() - start
    return writer, repo_id, seconds


def text_outbox(commits):
    writer, repo_id, _ = edit_a_text(commits)
    documents = ng.read_documents(writer.records, writer.read_cap)
    assert (documents.complete, len(documents[repo_id].updates)) == (True, commits)
    return writer.records, writer.read_cap


def reading_times(outbox_of):
    few, many = map(outbox_of, (FEW_COMMITS, 10 * FEW_COMMITS))

    def few_ten_times():  # Two runs of equal length meet the same noise from the machine.
        for _ in range(10):
            ng.read_documents(*few)

    # The median of five pairs, each timed back to back, since the machine's speed drifts.
    pairs = [
        cpu_seconds(few_ten_times, lambda: ng.read_documents(*many), rounds=1) for _ in range(5)
    ]
    tenfold, large = sorted(pairs, key=lambda pair: pair[1] / pair[0])[2]
    return tenfold / 10, large


def document_figures():
    shapes = one_device, sixteen_devices, all_concurrent
    outboxes = {shape.__name__: partial(shuffled_outbox, shape) for shape in shapes}
    for shape, outbox_of in (outboxes | {"a_Yjs_text": text_outbox}).items():
        small, large = in_new_process(reading_times, outbox_of)
        name = f"read_documents, 10x the commits: {shape.replace('_', ' ')}"
        note = f"{small:.2f} s for {FEW_COMMITS}, {large:.2f} s for {10 * FEW_COMMITS}"
        yield Figure(name, large / small, at_most=11.5, note=note)


def incremental_figures():
    few, many = (edit_a_text(commits)[2] for commits in (FEW_COMMITS, 10 * FEW_COMMITS))
    note = f"{few:.2f} s for {FEW_COMMITS}, {many:.2f} s for {10 * FEW_COMMITS}"
    yield Figure("add_update, 10x the edits", many / few, at_most=11.5, note=note)

    writer = ng.DocumentWriter.in_new_store(KEY)
    large, small = writer.create(), writer.create()
    for n in range(COMMITS):
        writer.update(large, inserts=[triple(str(n))])
    writer.update(small, inserts=[triple("a")])
    *earlier, for_large, for_small = writer.records
    read = partial(ng.read_documents, earlier, writer.read_cap)
    documents = read()
    whole, to_large, to_small = cpu_seconds(
        read, lambda: documents.extended([for_large]), lambda: documents.extended([for_small])
    )
    yield Figure(f"read_documents, {COMMITS} commits in one document", whole * 1e3, "ms")
    yield Figure("extended, by one record of that document", to_large * 1e3, "ms")
    yield Figure("extended, by one record of another document", to_small * 1e3, "ms")


def figures():
    yield from file_figures()
    yield from trust_figures()
    yield from document_figures()
    yield from incremental_figures()
