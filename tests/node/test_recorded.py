"""Replay what a real node was seen to do: verdicts, merges, amends and recoveries."""

import json
from functools import cache
from urllib.parse import parse_qsl, urlsplit

import pytest

import stasho_wire as sw
from stasho_wire.node.delivery import deliver
from stasho_wire.node.outgoing import prepare
from stasho_wire.node.planner import Patience, Planner
from tests.node.driving import drive, node_with
from tests.support import interop


@cache
def scenarios():
    recorded = json.loads(interop("aleph/node-exchanges.json").read_bytes())
    return {scenario["name"]: scenario for scenario in recorded["scenarios"]}


def of_kind(kind):
    found = [s for name, s in scenarios().items() if name.startswith(f"{kind}/")]
    assert found
    return found


def broadcasts(scenario):
    """Each message that was sent, with its exchange."""
    sent = [e for e in scenario["exchanges"] if e["path"] == "/api/v0/messages"]
    return [(json.loads(exchange["body"])["message"], exchange) for exchange in sent]


def processed(scenario):
    return [m for m, exchange in broadcasts(scenario) if exchange["verdict"] == "processed"]


def standing(scenario):
    """The processed messages that no processed FORGET names."""
    messages = list(map(sw.verify_message, processed(scenario)))
    gone = {h for m in messages if m.type == "FORGET" for h in m.content["hashes"]}
    return [m for m in messages if m.type != "FORGET" and m.item_hash not in gone]


def test_every_permission_verdict():
    disagreements, judged = [], 0
    for scenario in of_kind("permission"):
        known, security = {}, None
        for raw, exchange in broadcasts(scenario):
            message = known[raw["item_hash"]] = sw.verify_message(raw)
            if exchange["label"] == "setup":
                security = sw.Security.parse(message.content["content"])
            if exchange["label"] in ("setup", "target"):
                continue
            target = known.get(message.ref or message.content.get("hashes", [None])[0])
            try:
                sw.check_authorization(message, security, target=target)
                allowed = True
            except sw.UnauthorizedError:
                allowed = False
            judged += 1
            # A node also lets a delegate write `security`. We do not, on purpose.
            is_security = "security" in (message.subject, target and target.subject)
            if allowed != (exchange["verdict"] == "processed") and not (
                is_security and not allowed
            ):
                disagreements.append((scenario["name"], exchange["label"], exchange["verdict"]))
    assert (disagreements, judged) == ([], 300)


def test_every_merge():
    differing = []
    for scenario in of_kind("aggregate"):
        writes, reply = standing(scenario), json.loads(scenario["exchanges"][-1]["reply"])
        served = reply["data"]["projects"]
        history = sw.read_history(processed(scenario), reply["address"], channel=None)
        merged = sw.merge_aggregate(writes)
        assert history.aggregate("projects") == merged
        assert merged.keys() == served.keys()
        for name, value in served.items():
            having = [w for w in writes if name in w.content["content"]]
            newest = [w for w in having if w.time == max(other.time for other in having)]
            # A node gives a tie no defined winner.
            is_tie = len(newest) > 1 and value in [w.content["content"][name] for w in newest]
            if merged[name] != value and not is_tie:
                # The node serves an older value, since the writes came out of order.
                assert writes != sorted(writes, key=lambda write: write.time)
                assert value in [w.content["content"][name] for w in having if w not in newest]
                differing.append(scenario["name"])
    assert set(differing) == {"aggregate/3047", "aggregate/out-of-order"}


def test_every_amend():
    differing = {}
    for scenario in of_kind("amend"):
        creation, *amends = standing(scenario)
        [served] = json.loads(scenario["exchanges"][-1]["reply"])["posts"]
        ours = sw.resolve_amends(creation, amends)[0]
        theirs = next(m for m in (creation, *amends) if m.item_hash == served["item_hash"])
        if ours.time != theirs.time:  # At equal times, a node keeps what it processed first.
            differing[scenario["name"]] = ours, theirs, creation
    assert 0 < len(differing) < 8
    for name, (ours, theirs, creation) in differing.items():
        # The two rows of docs/differences.md: an amend dated before its original, or of another ID.
        assert ours.time < creation.time or theirs.deployment_id != creation.deployment_id, name


def recorded_node(scenario):
    """Answer with the node's recorded replies.

    The recording listed the wallet a type at a time, so its pages are served one after another. It
    searched for one CID at a time, so those pages are joined. Any other listing gets a 404.
    """
    replies = {e["path"]: (e["status"], e["reply"].encode()) for e in scenario["exchanges"]}
    pages = [
        json.loads(e["reply"])["messages"]
        for e in scenario["exchanges"]
        if "sortOrder" in e["path"]
    ]

    def page(rows, cursor=None):
        return 200, json.dumps({"messages": rows, "next_cursor": cursor}).encode()

    def send(request):
        query = dict(parse_qsl(urlsplit(request.path).query, keep_blank_values=True))
        if "contentHashes" in query:
            search = "/api/v0/messages.json?msgTypes=STORE&contentHashes="
            found = (replies.get(search + cid) for cid in query["contentHashes"].split(","))
            return page([row for f in filter(None, found) for row in json.loads(f[1])["messages"]])
        if query.get("msgStatuses") == "removing":
            return page([])
        if "owners" in query and "cursor" in query:
            number = int(query["cursor"] or 0)
            return page(pages[number], str(number + 1) if number + 1 < len(pages) else None)
        return replies.get(request.path, (404, b""))

    return send


def fetched(name):
    scenario = scenarios()[name]
    key = sw.WalletKey.from_hex(scenario["keys"]["wallet"]["private_key"])
    fetch = sw.NodeFetch(key.address)
    drive(fetch, recorded_node(scenario))
    return fetch.history(), key, scenario


@pytest.mark.parametrize("name", ["history", "pyaleph-0.10.0", "pyaleph-0.9.2"])
def test_a_recovery_gives_what_was_written(name):
    history, key, scenario = fetched(f"recover/{name}")
    truth = scenarios()["recover/history"]["truth"]
    expected = dict(truth["deployments"])
    if "node" in scenario:  # There these two STOREs were rejected.
        absent = {"status": "live", "storeStatus": "absent", "cid": None}
        expected |= {"removed": absent, "removing": absent}
    for report in (history.report(key), sw.recover(history.export(), key)):
        found = [d.to_wire() for project in report.projects for d in project.deployments]
        assert {project.id: project.name for project in report.projects} == truth["projects"]
        assert {d["id"]: {k: d[k] for k in expected["d0"]} for d in found} == expected
        assert report.complete


def test_a_cid_that_the_node_would_refuse_is_not_searched_for():
    history, _, _ = fetched("recover/url-not-a-node-cid")
    assert ([a.status for a in history.artifacts.values()], history.complete) == (
        ["forgotten"],
        True,
    )


def test_a_deployment_whose_grant_was_forgotten_is_not_lost_in_silence():
    history, key, scenario = fetched("recover/grant-forgotten")
    assert (history.complete, [w.code for w in history.warnings]) == (False, ["UNTRUSTED_MESSAGE"])
    trust = sw.Trust([scenario["keys"]["backend"]["address"]])
    assert sw.recover(history.export(), key, trust=trust).stats.deployments_recovered == 1


def test_both_spellings_of_the_owner_are_asked_for():
    scenario = scenarios()["recover/lower-case-owner"]
    both = scenario["exchanges"][-1]
    fetch = sw.NodeFetch(scenario["keys"]["wallet"]["address"])
    asked = drive(fetch, node_with(json.loads(both["reply"])["messages"]).answer)
    assert asked[0].path.startswith(both["path"])
    assert len(fetch.history().projects) == 2


def test_listings_that_a_user_saves_with_curl():
    scenario = scenarios()["recover/history"]
    address = scenario["keys"]["wallet"]["address"]
    forgotten, removed, *cut = (
        e["reply"] for e in scenario["exchanges"] if e.get("label") == "curl"
    )
    pages = [e["reply"] for e in scenario["exchanges"][:4]]

    def read(*replies):
        history = sw.read_history([sw.Source("page", reply) for reply in replies], address)
        return history, "ALEPH_MESSAGES_TRUNCATED" in {w.code for w in history.warnings}

    history, is_cut = read(*pages, forgotten, removed)
    statuses = [history.artifacts[name].status for name in ("forgotten", "removed")]
    assert (statuses, is_cut) == (["forgotten", "removed"], False)
    assert [read(page)[1] for page in cut] == [True, True]
    assert read(*pages[:3])[1]  # The whole POST listing does not hide the cut AGGREGATE one.


def delivered(message, send):
    outcomes = []

    def plan():
        outcomes.append((yield from deliver(*prepare([message], []), Patience(120))))

    drive(Planner(plan()), send)
    return outcomes[0]


def test_a_delivery_reads_each_recorded_reply():
    expected = {"http404": ("unknown", None), "refused:422": ("rejected", None)}
    for scenario in of_kind("write"):
        for message, exchange in broadcasts(scenario):
            path = f"/api/v0/messages/{message['item_hash']}"
            missing = {"status": 404, "reply": "404: Not Found"}
            look_up = next((e for e in scenario["exchanges"] if e["path"] == path), missing)

            def send(request, replies=(look_up, exchange)):
                if "/storage/raw/" in request.path:
                    return 200, b"a file"
                if request.path.endswith("add_file"):
                    return 202, b""
                reply = replies[request.method == "POST"]
                return reply["status"], reply["reply"].encode()

            outcome = delivered(message, send)
            status, _, code = exchange["verdict"].partition(":")
            wanted = expected.get(exchange["verdict"], (status, int(code) if code else None))
            assert (outcome.status, outcome.error_code) == wanted, exchange.get("label")
            assert outcome.reason or status == "processed"
