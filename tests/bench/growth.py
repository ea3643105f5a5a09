"""Reading must cost about ten times as much for ten times the input, whatever its shape."""

import stasho_wire as sw
from tests.bench.harness import Figure, cpu_seconds, in_new_process
from tests.bench.history import DELEGATE, WALLET, Writer, compact, history, rotating


def keys(count):
    return [sw.WalletKey((1000 + number).to_bytes(32)) for number in range(count)]


def recovering(lines):
    data = b"".join(lines)
    return lambda: sw.recover(data, WALLET)


def listing_the_log(lines):
    data = b"".join(lines)
    return lambda: sw.read_history(data, WALLET.address).log


def whole_channel(wallets):
    data = b"".join(line for key in keys(wallets) for line in history(1, key, projects=1))

    def run():
        histories = sw.read_histories(data)
        assert sum(h.complete and len(h.deployments) for h in histories.values()) == wallets

    return run


def one_message(copies, forgets):
    """Strangers sign copies of one project write, and FORGETs of it."""
    writer = Writer()
    lines, fields = writer.opening(), {"key": "projects", "content": writer.project(0)}
    for key in [WALLET, *keys(copies)]:
        writer.time -= 60
        lines.append(writer.line("AGGREGATE", fields, key))
    target = writer.last_hash
    lines += [writer.line("FORGET", {"hashes": [target]}, key) for key in keys(forgets)]
    return listing_the_log(lines)


def orphans(count):
    writer = Writer()
    return recovering(
        writer.opening() + [writer.post(writer.body(n), "0" * 64) for n in range(count)]
    )


def linked_edits(count):
    writer = Writer()
    lines, [(name, entry)] = writer.opening(), writer.project(0).items()
    for _ in range(count):
        link = {"hashes": [writer.last_hash], "at": writer.time + 60 + 0.123}
        body = {name: entry | {"basedOn": link}}
        lines.append(writer.line("AGGREGATE", {"key": "projects", "content": body}, WALLET))
    return recovering(lines)


def damaged(count):
    return recovering(line.replace(b"queued", b"queuee", 1) for line in history(count))


def one_page(count):
    rows = [line.strip() for line in history(count)]
    total = compact({"pagination_total": len(rows)}).encode()
    return recovering([b'{"messages":[', b",".join(rows), b"],", total[1:]])


def forgets_of_a_store(count):
    writer = Writer()
    lines = writer.opening() + writer.deployment(0)
    fields = {"hashes": [writer.last_store]}
    return listing_the_log(lines + [writer.line("FORGET", fields, DELEGATE) for _ in range(count)])


# How to make each input, and its smaller size.
CASES = {
    "recover: deployments": (lambda count: recovering(history(count)), 1000),
    "recover: deployments, on one page": (one_page, 500),
    "recover: deployments, with session keys rotated": (lambda n: recovering(rotating(n)), 500),
    "recover: linked edits of one project": (linked_edits, 500),
    "recover: damaged lines": (damaged, 300),
    "recover: amends of one missing creation": (orphans, 300),
    "read_histories: wallets": (whole_channel, 200),
    "log: copies of one message": (lambda count: one_message(count, 0), 300),
    "log: copies and FORGETs of one message": (lambda count: one_message(count, count), 300),
    "log: FORGETs of one STORE": (forgets_of_a_store, 300),
}


def measure(name):
    make, size = CASES[name]
    small, large = make(size), make(10 * size)
    # Ten small runs in a row take as long as a large one, and so meet as much noise.
    return cpu_seconds(large, lambda: [None for _ in range(10) if not small()], rounds=3)


def figures():
    for name, (_, size) in CASES.items():
        large, ten_small = in_new_process(measure, name)
        note = f"{large:.2f} s for {10 * size:,}"
        yield Figure(name, 10 * large / ten_small, at_most=12, note=note)
