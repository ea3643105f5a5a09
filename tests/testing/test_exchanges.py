"""Hold FakeNode to what a real node answered: the status and the whole body of every exchange.

`LEFT_OUT`, `PARTLY` and `BY_STAND_IN` list each exception.
"""

import json
from functools import cache
from types import SimpleNamespace

import pytest

import stasho_wire as sw
from stasho_wire.testing import FakeNode, routes
from tests.support import T0, USER, aggregate, forget, interop, post, store

OLDER = ("recover/pyaleph-0.10.0", "recover/pyaleph-0.9.2")

# Under the words with which FakeNode's docstring leaves it out: the exchanges, by scenario.
LEFT_OUT = {
    "prices, balances": {"write/replies": [6, 10]},
    "whatever else the older releases do otherwise": {OLDER[1]: [12, 14]},
}

# The same, for exchanges that are compared but for some fields.
PARTLY = {
    ("funds count in bytes", "required_credits", "required_balance"): {
        "write/replies": [5, 8, 9],
        "write/variants": [13, 15, 17],
        OLDER[0]: [13, 15],
    },
    ("every CID is a reachable file of 2 MiB", "size"): {
        "editor/life": [25, 26],
        "fault/fetch-after-delete": [16, 17, 18],
    },
    ("chain confirmations", "confirmed", "confirmations"): {"fault/removing-is-silent": [8, 9, 10]},
    ("pydantic's wording", "details"): {"write/percent": [2, 6]},
    ("pydantic's wording", "loc", "msg", "input", "ctx", "url"): {
        "recover/url-not-a-node-cid": [9]
    },
    ("peers", "publication_status"): {"write/variants": [28]},
}

# These rest on messages whose bytes were not recorded. The last tests here put others in their
# place, and compare the shapes and the counts.
BY_STAND_IN = {
    "recover/history": [6, 10, 11, 13, 18, 19, 20, 21],
    OLDER[0]: [9, 14, 17],
    OLDER[1]: [8, 13, 16],
    "upload/stored-content": [3],
    "catch-up/counts": range(16),
}


@cache
def scenarios():
    files = (interop(f"aleph/{name}-exchanges.json") for name in ("node", "editor"))
    return {s["name"]: s for file in files for s in json.loads(file.read_bytes())["scenarios"]}


def parsed(text, ignored=()):
    """A reply, without the fields that are ignored at any depth."""
    try:
        return json.loads(
            text, object_pairs_hook=lambda f: {k: v for k, v in f if k not in ignored}
        )
    except ValueError:
        return text


def message_of(exchange):
    return json.loads(exchange["body"])["message"]


def set_scene(node, scenario, number):
    """Do what the recording did behind the API, or met by chance, before this exchange."""
    exchanges, wallet = scenario["exchanges"], scenario["keys"].get("wallet", {}).get("address")
    node.down = exchanges[number]["status"] is None
    match scenario["name"], number:
        case name, 0 if name.startswith("permission/"):
            node.seed([], files=[b'{"a":"bundle"}'])
        case name, 0 if name in ("recover/history", *OLDER):
            seed_from_replies(node, scenario)
        case ("write/replies", 4) | ("write/variants", 12) | ("fault/upload-402", 2):
            node.set_funds(wallet, 0)
        case ("write/replies", 7) | ("write/variants", 18):
            node.set_funds(wallet, None)
        case "fault/resume-402-hold" | "fault/resume-402-credit", 0:
            node.set_funds(wallet, 40 << 20)
        # The STORE that came with an upload was still pending when it was broadcast.
        case "fault/resume-402-credit" | "upload/multipart", 3:
            node.lag = 3
        case "fault/late-resume", 2:
            node.lag = 39
        case "fault/late-resume", 8:
            node.lag = 25
        case "fault/late-resume", 9:
            node.lag = 0
        case "fault/forget-already-forgotten", 0:
            node.retry_for = 600
        case "fault/tied-dates", 0:
            node.retry_for = 5
        case "fault/removing-is-silent", 6:
            node.set_status(message_of(exchanges[4])["item_hash"], "removing")


def seed_from_replies(node, scenario):
    """These recordings leave out the writes, but their replies hold most of the messages."""
    replies = [(e["path"], e["reply"]) for e in scenario["exchanges"] if e["status"] == 200]
    files = [reply.encode() for path, reply in replies if "/raw/" in path]
    by_status = {"processed": [], "rejected": [], "pending": []}
    for reply in (json.loads(reply) for path, reply in replies if "/messages" in path):
        rows = reply["messages"] if "messages" in reply else [reply["message"]]
        by_status.get(reply.get("status", "processed"), []).extend(rows)
    rows = [row for row in by_status["processed"] if "status" not in row]
    node.seed(sorted(rows, key=lambda row: (row["type"] != "AGGREGATE", row["time"])), files=files)
    node.set_funds(scenario["keys"]["wallet"]["address"], 0)
    node.seed(by_status["rejected"])
    node.lag = 3600
    for row in by_status["pending"]:
        body = json.dumps({"message": row | {"time": row["content"]["time"]}}).encode()
        node.answer(sw.Request("/api/v0/messages", method="POST", body=body))


def request_of(exchange, monkeypatch):
    """The request. A file that was not recorded becomes as many zeros, which pass for its hash."""
    body = exchange.get("body", "").encode()
    if omitted := exchange.get("body_omitted"):
        start, end = (omitted.get(part, "").encode() for part in ("starts", "ends"))
        zeros = bytes(omitted["bytes"] - len(start) - len(end))
        name = exchange["content_type"].partition("boundary=")[2] or omitted["sha256"]
        stand_in = SimpleNamespace(hexdigest=lambda: name)
        monkeypatch.setattr(routes, "sha256", lambda file: stand_in if file == zeros else None)
        body = start + zeros + end
    else:
        monkeypatch.undo()
    headers = {"Content-Type": exchange.get("content_type", "application/json")}
    return sw.Request(exchange["path"], method=exchange["method"], headers=headers, body=body)


def replay(scenario, monkeypatch):
    """Compare each reply, its wait, and then each verdict. Returns how many replies it compared."""
    name, exchanges = scenario["name"], scenario["exchanges"]
    node = FakeNode(retry_for=1, release=scenario.get("node"))
    skipped = {n for where in (*LEFT_OUT.values(), BY_STAND_IN) for n in where.get(name, ())}
    compared = [(n, exchange) for n, exchange in enumerate(exchanges) if n not in skipped]
    for number, exchange in compared:
        set_scene(node, scenario, number)
        before = node.now
        status, body = node.answer(request_of(exchange, monkeypatch))
        ignored = ["reception_time"]
        ignored += (f for k, at in PARTLY.items() if number in at.get(name, ()) for f in k[1:])
        assert status == exchange["status"], (name, number)
        assert parsed(body.decode(), ignored) == parsed(exchange["reply"], ignored), (name, number)
        if "messages.json" in exchange["path"] and ignored == ["reception_time"]:
            assert body == exchange["reply"].encode(), (name, number)
        if "seconds" in exchange:
            assert node.now - before == pytest.approx(exchange["seconds"], abs=1), (name, number)
        node.wait(2)
    for number, exchange in compared:
        if verdict := exchange.get("verdict"):
            expected = ["unknown" if verdict in ("http404", "refused:422") else verdict]
            if verdict == "processed" and not name.startswith(("editor/", "fault/", "race/")):
                expected.append("forgotten")  # node.planners.json gives the verdict on arrival.
            assert node.status(message_of(exchange)["item_hash"]) in expected, (name, number)
    return len(compared)


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("aggregate", 289),
        ("amend", 205),
        ("permission", 552),
        ("recover", 73),
        ("write", 135),
        ("editor", 31),
        ("fault", 199),
        ("race", 34),
        ("upload", 9),
    ],
)
def test_every_recorded_exchange(kind, count, monkeypatch):
    of_kind = [s for name, s in scenarios().items() if name.startswith(f"{kind}/")]
    assert sum(replay(scenario, monkeypatch) for scenario in of_kind) == count


def test_the_docstring_names_all_that_is_not_compared():
    leaves_out = FakeNode.__doc__.partition("It leaves out:")[2]
    assert [w for w in (*LEFT_OUT, *(key[0] for key in PARTLY)) if w not in leaves_out] == []


def shape(value):
    """Names and types, with one row for a list."""
    if isinstance(value, dict):
        return {name: shape(item) for name, item in value.items()}
    if isinstance(value, list):
        return [shape(item) for item in value[:1]]
    return "number" if type(value) in (int, float) else type(value)


@pytest.mark.parametrize("name", ["recover/history", *OLDER])
def test_what_is_gone_has_the_recorded_shapes(name):
    scenario = scenarios()[name]
    wallet = scenario["keys"]["wallet"]["address"]
    node = FakeNode(release=scenario.get("node"))
    gone = {"forgotten": store(by=USER), "removed": store(by=USER, time=T0 + 1)}
    record = post(by=USER)
    node.seed([*gone.values(), record, forget(gone["forgotten"], by=USER, time=T0 + 5)])
    node.seed([forget(record, by=USER, time=T0 + 6), *(post(f"d{n}", by=USER) for n in range(4))])
    node.set_status(gone["removed"]["item_hash"], "removed")
    for number in BY_STAND_IN[name]:
        exchange = scenario["exchanges"][number]
        recorded, path = json.loads(exchange["reply"]), exchange["path"]
        if "status" in recorded:
            path = f"/api/v0/messages/{gone[recorded['status']]['item_hash']}"
        ours = json.loads(node.answer(sw.Request(path.replace(wallet, USER.address)))[1])
        for reply in (ours, recorded):
            for row in reply.get("messages", ()):
                row.pop("content", None)
        assert shape(ours) == shape(recorded), number


def test_content_that_is_stored_apart_gets_the_recorded_reply():
    upload, exchange = scenarios()["upload/stored-content"]["exchanges"][2:]
    write, node = aggregate("projects", {"p": "x" * 250_000}), FakeNode()
    text = write["item_content"].encode()
    assert node.answer(sw.Request(upload["path"], method="POST", body=text))[0] == 200
    message = {name: write[name] for name in message_of(exchange)} | {"item_type": "storage"}
    body = json.dumps({"message": message, "sync": True}).encode()
    reply = node.answer(sw.Request(exchange["path"], method="POST", body=body))
    assert reply == (exchange["status"], exchange["reply"].encode())
    assert node.aggregate(USER.address, "projects") == write["content"]["content"]


def test_the_totals_of_catching_up():
    scenario, node = scenarios()["catch-up/counts"], FakeNode()
    wallet, exchanges = scenario["keys"]["wallet"]["address"], scenario["exchanges"]
    start = float(exchanges[2]["path"].rpartition("=")[2]) - 100
    pin = store(by=USER, time=start)
    node.seed([pin, *(post(f"d{n}", by=USER, time=start + n + 1) for n in range(10))])
    stand_ins = {
        "AGGREGATE": lambda time: aggregate("projects", {}, time),
        "FORGET": lambda time: forget(pin, by=USER, time=time),
    }

    def summary(text):
        reply = json.loads(text)
        rows = [(row["type"], sorted(row), row.get("forgotten_at")) for row in reply["messages"]]
        return reply | {"messages": rows}

    for number, exchange in enumerate(exchanges):
        if exchange["method"] == "POST":
            sent = message_of(exchange)
            assert node.seed([stand_ins[sent["type"]](sent["time"])]) == [exchange["verdict"]]
        else:
            path = exchange["path"].replace(wallet, USER.address)
            status, body = node.answer(
                sw.Request(path.replace(wallet.lower(), USER.address.lower()))
            )
            assert (status, summary(body)) == (200, summary(exchange["reply"])), number
