"""Hostile input, each case in its own process under a 1 GiB address-space cap."""

import gzip
import hashlib
import itertools
import resource
import time

import stasho_wire as sw
from tests.bench.harness import Figure, in_new_process
from tests.bench.history import DELEGATE, WALLET, Writer
from tests.sources.saving import tar_of, zip_of

MIB = 1 << 20
SECONDS = 15


def refusal(read):
    try:
        result = read()
    except sw.StashoWireError as error:
        return type(error).__name__
    assert not result.complete
    return "warning"


def endless(unit, start=b""):
    chunks = itertools.chain([start], itertools.repeat(unit * (65536 // len(unit))))
    return lambda: refusal(lambda: sw.recover(chunks, WALLET))


def bomb(unit):
    data = gzip.compress(unit * (16 * MIB // len(unit))) * 640
    return lambda: refusal(lambda: sw.recover(data, WALLET))


def store_bomb():
    filler = gzip.compress(b"a" * 4 * MIB + b'"}\n')
    head = b'{"sender":"a","type":"STORE","item_hash":"%d","item_content":"'
    data = b"".join(gzip.compress(head % number) + filler for number in range(2560))
    return lambda: refusal(lambda: sw.recover(data, WALLET))


def archive_bomb(pack, member, count):
    data = pack({f"m{number}": member for number in range(count)})
    data = gzip.compress(data) if pack is tar_of else data
    return lambda: refusal(lambda: sw.recover(data, WALLET))


def wide_bundle():
    data = b"[" + b"{}," * (42 * MIB) + b"{}]"
    return lambda: refusal(lambda: sw.open_bundle(data, hashlib.sha256(data).hexdigest(), WALLET))


def recovery(lines, deployments):
    def run():
        report = sw.recover(lines, WALLET)
        assert report.stats.deployments_recovered == deployments
        return "recovered"

    return run


def repeated_hash():
    writer = Writer()
    lines = [*writer.opening(), *writer.deployment(0)]
    forget = writer.line("FORGET", {"hashes": [writer.last_store] * 40_000}, DELEGATE)
    return recovery([*lines, forget], 1)


def repeated_lines():
    writer = Writer()
    lines = [*writer.opening(), *writer.deployment(0)]
    forget = writer.line("FORGET", {"hashes": [writer.last_store]}, DELEGATE)
    return recovery(lines + [lines[-2], forget] * 40_000, 1)


def amends(chained):
    writer = Writer()
    body = writer.body(0)
    lines = [*writer.opening(), writer.post(body)]
    ref = writer.last_hash
    for _ in range(50_000):
        lines.append(writer.post(body, ref))
        ref = writer.last_hash if chained else ref
    return recovery(lines, 1)


def grants():
    writer = Writer()
    lines = writer.opening()
    for number in range(5000):
        grant = {"address": DELEGATE.address, "types": ["POST", str(number)]}
        for listed in ([grant], []):
            security = {"key": "security", "content": {"authorizations": listed}}
            lines.append(writer.line("AGGREGATE", security, WALLET))
        lines.append(writer.post(writer.body(number)))
    return recovery(lines, 5000)


CASES = {
    "10 GiB gzip bomb of zeros": lambda: bomb(b"\0"),
    "10 GiB gzip bomb of newlines": lambda: bomb(b"\n"),
    "10 GiB gzip bomb of {} lines": lambda: bomb(b"{}\n"),
    "10 GiB gzip bomb of tiny messages": lambda: bomb(b'{"sender":"a"}\n'),
    "10 GiB gzip bomb of 4 MiB STOREs": store_bomb,
    "a zip of 20 members, each 16 MiB of zeros": lambda: archive_bomb(zip_of, bytes(16 * MIB), 20),
    "a zip of 50,000 members of junk lines": lambda: archive_bomb(zip_of, b"x\n" * 99, 50_000),
    "a tar.gz of 50,000 empty members": lambda: archive_bomb(tar_of, b"", 50_000),
    "endless string": lambda: endless(b"a", b'{"sender":"'),
    "endless array of {}": lambda: endless(b"{},", b'{"sender":['),
    "endless number": lambda: endless(b"9", b'{"sender":'),
    "endless {": lambda: endless(b"{"),
    "endless nesting": lambda: endless(b'{"a":['),
    "126 MiB bundle of tiny values": wide_bundle,
    "one hash 40,000 times in a FORGET": repeated_hash,
    "one STORE and one FORGET, 40,000 times each": repeated_lines,
    "50,000 sibling amends": lambda: amends(chained=False),
    "50,000 chained amends": lambda: amends(chained=True),
    "5,000 grants, revocations and deployments": grants,
}


def measure(name):
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
    run = CASES[name]()
    start = time.process_time()
    outcome = run()
    return time.process_time() - start, outcome


def figures():
    for name in CASES:
        seconds, outcome = in_new_process(measure, name)
        yield Figure(name, seconds, "s", at_most=SECONDS, note=outcome)
