"""Joining a network: the recorded messages, ours, and what a node learns from them."""

import json
from base64 import b64decode, b64encode
from dataclasses import replace

import pytest
from nacl.signing import VerifyKey

from stasho_wire import errors, nara
from tests.nara import go
from tests.nara.go import CHAU, HEY_THERE, HOWDY
from tests.nara.support import DAY, SECOND, T0, Mesh, address, identity, only, peer
from tests.support import interop


@pytest.fixture
def recording():
    return json.loads(interop("nara/presence.json").read_text("utf-8"))


@pytest.fixture
def mesh():
    return Mesh("runtime", "alice")


def from_go(recording, kind):
    [message] = [each for each in recording["from_go"] if each["kind"] == kind]
    return message["topic"], message["payload"].encode()


def go_soul(recording, name):
    return nara.Identity.from_soul(recording["souls"][name], name)


def hear(node, topic, payload):
    node.receive_presence(topic, payload)
    return node.poll()


def published(mesh, name="alice"):
    return [event.topic for event in mesh.take(name, nara.Publish)]


def known(node):
    return {each.name: (each.mesh_ip, each.online) for each in node.peers}


def altered(payload, path, value):
    whole = part = json.loads(payload)
    *parents, last = path.split(".")
    for parent in parents:
        part = part[parent]
    part[last] = value
    return go.spelled(whole)


@pytest.mark.parametrize(
    ("kind", "name", "say"),
    [("hey_there", "go3", nara.Node.announce), ("chau", "go1", nara.Node.say_goodbye)],
)
def test_our_events_are_gos_byte_for_byte(recording, kind, name, say):
    topic, payload = from_go(recording, kind)
    who, at, ip = go_soul(recording, name), json.loads(payload)["ts"], f"127.64.0.{name[-1]}"
    node = nara.Node(who, mesh_ip=ip, clock_ns=lambda: at)
    say(node)
    assert node.poll() == [nara.Publish(topic, payload, qos=0)]
    assert go.event(topic, who, at, MeshIP=ip) == (topic, payload)  # So is the tests' stand-in.


def test_our_ping_is_gos_byte_for_byte(recording, dialect):
    body = recording["ping"]["response"].encode()
    node = nara.Node(
        go_soul(recording, "go1"), dialect=dialect, mesh_ip="127.64.0.1",
        clock_ns=lambda: json.loads(body)["t"],
    )  # fmt: skip
    response = node.receive(nara.Request("GET", "/ping"))
    assert (response.status, response.body, node.poll()) == (200, body, [])


def test_the_recorded_messages_verify_and_teach_the_peers(recording, mesh):
    alice = mesh["alice"]
    alice.observe(peer(go_soul(recording, "go1")))
    events = [e for m in recording["from_go"] for e in hear(alice, m["topic"], m["payload"])]
    assert events == []
    assert known(alice) == {
        "go1": ("", False), "go2": ("127.64.0.2", True), "go3": ("127.64.0.3", True),
    }  # fmt: skip
    for each in alice.peers:
        soul = go_soul(recording, each.name)
        assert (each.id, each.public_key) == (soul.id, soul.public_key)
    assert [each.uptime for each in alice.peers if each.name == "go3"] == [829]
    alice.recover()
    called = {send.peer.mesh_ip for send in only(nara.Send, alice.poll())}
    assert called == {"127.64.0.2", "127.64.0.3"}


def test_of_those_sent_to_go_only_the_signed_hey_there_is_believed(recording, mesh):
    events = [hear(mesh["alice"], HEY_THERE, each["payload"]) for each in recording["to_go"]]
    assert [len(only(nara.Rejected, each)) for each in events] == [1, 0, 1]
    assert [*known(mesh["alice"])] == ["pyb"]


OTHER_KEY = b64encode(identity("eve").public_key).decode()


@pytest.mark.parametrize(
    ("kind", "path", "value"),
    [
        *((kind, path, value) for kind in ("hey_there", "chau") for path, value in [
            ("id", "0" * 32), ("ts", 1), ("svc", "hey_there"), ("emitter", "eve"), ("sig", None),
            (kind, None), (f"{kind}.From", "eve"), (f"{kind}.PublicKey", OTHER_KEY),
            (f"{kind}.PublicKey", "!"), (f"{kind}.ID", ""), (f"{kind}.ID", identity("alice").id),
        ]),
        ("hey_there", "hey_there.MeshIP", "127.64.0.9"),
        ("howdy", "From", "eve"), ("howdy", "To", "eve"), ("howdy", "Seq", 2),
        ("howdy", "Me", None), ("howdy", "Signature", ""), ("howdy", "Me.PublicKey", OTHER_KEY),
        ("howdy", "Me.MeshIP", "example.invalid/x"), ("howdy", "Me.MeshIP", "fe80::1%a@b"),
    ],
)  # fmt: skip
def test_an_altered_message_is_rejected_and_changes_nothing(recording, mesh, kind, path, value):
    alice, (topic, payload) = mesh["alice"], from_go(recording, kind)
    alice.observe(peer(go_soul(recording, "go1")))
    before = alice.peers
    assert [type(e) for e in hear(alice, topic, altered(payload, path, value))] == [nara.Rejected]
    assert alice.peers == before


@pytest.mark.parametrize("topic", nara.PRESENCE_TOPICS)
@pytest.mark.parametrize("payload", [b"", b"[]", b"null", b"{}x", b"\xff", b'{"ts":"1","Me":1}'])
def test_rubbish_is_rejected(mesh, topic, payload):
    assert [type(event) for event in hear(mesh["alice"], topic, payload)] == [nara.Rejected]


def test_gos_other_traffic_is_no_cause_for_complaint(pair):
    alice = pair["alice"]
    alice.announce()
    pair.settle()  # It hears its own hey-there.
    pair.broadcast(*go.howdy("b", "somebody", [go.neighbor("alice"), go.neighbor("c", ID="")]))
    pair.broadcast(*go.event(HEY_THERE, "meshless", T0, MeshIP=""))
    pair.broadcast(*go.event(CHAU, "stranger", T0))
    pair.broadcast("nara/plaza/social", b"{}")
    early = go.GoConfidant("early", pair.dialect, lambda: pair.now)
    early.push("alice", nara.Stash(owner="alice", nonce=bytes(24), ciphertext=b"x"))
    [push] = early.poll()
    assert alice.receive(push.request).status == 401  # Its howdy is still to come.
    pair.wait(45)
    for path in ("/events/sync", "/gossip/zine", "/api/checkpoints/all"):
        calls = [nara.Request("POST", path).signed(identity(n), pair.now) for n in ("b", "eve")]
        assert [alice.receive(call).status for call in calls] == [404, 401]
    pair.settle()
    assert (pair.take("alice", nara.Rejected), [*known(alice)]) == ([], ["b"])
    alice.receive(push.request)
    assert [type(event) for event in alice.poll()] == [nara.Rejected]


def test_a_reply_that_crosses_a_hey_there_is_no_cause_for_complaint(pair):
    pair.start().update(b"1")
    [send] = pair["alice"].poll()
    pair.deliver("alice", send)
    pair["alice"].hey_there(peer("b"))
    pair.settle()
    assert (pair.take("alice", nara.Rejected), pair["alice"].status.up_to_date) == ([], 1)


def test_python_nodes_meet_without_an_echo(dialect):
    mesh = Mesh(dialect, "alice b c")
    for name in mesh.names:
        mesh.boot(name, knows=[])
    mesh["alice"].announce()
    mesh.wait(100)
    assert published(mesh) == [HEY_THERE, "nara/newspaper/alice"]
    for name in "bc":
        assert published(mesh, name) == [f"nara/newspaper/{name}"]
    assert known(mesh["b"]) == {name: (address(name), True) for name in ("alice", "c")}


def test_python_nodes_that_boot_together_do_not_answer_with_hey_theres():
    mesh = Mesh("runtime", "alice b c")
    for name in mesh.names:
        mesh.boot(name, knows=[]).announce()
    mesh.wait(100)
    assert [published(mesh, name).count(HEY_THERE) for name in mesh.names] == [1, 1, 1]


def test_an_answer_is_gos_hey_there_with_one_member_more(mesh):
    mesh.broadcast(*go.event(HEY_THERE, "b", T0))
    mesh.wait(3.5)
    [answer] = mesh.take("alice", nara.Publish)
    _, hey_there = go.event(HEY_THERE, "alice", mesh.now)
    assert answer.payload == hey_there[:-1] + b',"answer":true}'


def test_a_flood_of_hey_theres_gets_few_answers_but_the_last_gets_one(mesh):
    for number in range(200):
        mesh.broadcast(*go.event(HEY_THERE, f"p{number}", mesh.now))
        mesh.wait(0.025)
    assert published(mesh).count(HEY_THERE) == 1
    mesh.wait(100)
    assert published(mesh).count(HEY_THERE) == 1


def test_a_node_that_has_left_or_has_no_address_does_not_answer(mesh):
    mesh["alice"].say_goodbye()
    mesh.settle()
    listener = nara.Node(identity("c"), clock_ns=lambda: mesh.now)
    for node in (mesh["alice"], listener):
        hear(node, *go.event(HEY_THERE, "b", mesh.now))
        mesh.now += 10 * SECOND
        assert (node.poll(), [*known(node)]) == ([], ["b"])
    with pytest.raises(errors.MalformedError, match="mesh_ip"):
        listener.announce()
    with pytest.raises(errors.MalformedError, match="not an IP address"):
        nara.Node(identity("c"), mesh_ip="100.64.0.7:7433")


def test_a_refresh_is_among_the_presence_topics(pair):
    pair.store()
    pair["alice"].recover()
    [refresh] = only(nara.Publish, pair["alice"].poll())
    assert refresh.topic in nara.PRESENCE_TOPICS
    pair["b"].receive_presence(refresh.topic, refresh.payload)
    assert pair.times_sent("push", 1, "b") == [1]


def test_a_chau_replaces_a_confidant_and_a_replay_undoes_nothing(dialect):
    mesh = Mesh(dialect, "alice b")
    mesh.store()
    hello, goodbye = go.event(HEY_THERE, "b", T0), go.event(CHAU, "b", T0 + 1)
    for message in (hello, goodbye, hello, go.event(HEY_THERE, "b", T0 - 31 * SECOND)):
        mesh.broadcast(*message)
    mesh.settle()
    assert (mesh.dropped(), mesh["alice"].status.up_to_date) == ([("b", "offline")], 0)
    mesh.broadcast(*go.event(HEY_THERE, "b", T0 - 20 * SECOND))  # a boot on a slower clock
    mesh.broadcast(*goodbye)
    assert known(mesh["alice"])["b"][1]
    mesh.broadcast(*go.event(HEY_THERE, "b", T0 + 2))
    mesh.broadcast(*goodbye)
    assert known(mesh["alice"])["b"][1]


@pytest.mark.parametrize("message", ["howdy", "newspaper", "old hey-there"])
@pytest.mark.parametrize("is_true", [False, True])
def test_a_new_address_is_followed_once_the_key_is_proven_there(pair, message, is_true):
    alice = pair.start()
    pair.broadcast(*go.event(HEY_THERE, "b", T0))
    pair.store()
    if is_true:
        pair.boot("b")
    pair.dead_addresses.add(address("b") if is_true else "100.64.0.9")
    if message == "howdy":
        alice.receive_presence(*go.howdy("b", "alice", MeshIP="100.64.0.9"))
    elif message == "newspaper":
        alice.receive_presence(*go.newspaper("b", MeshIP="100.64.0.9"))
    else:
        alice.receive_presence(*go.event(HEY_THERE, "b", T0 + 1, MeshIP="100.64.0.9"))
    assert known(alice)["b"] == (address("b"), True)
    pair.store(b"2")
    pair.wait(15)
    assert pair.held("b", "alice") == b"2"
    pair.wait(1000)
    assert known(alice)["b"] == ("100.64.0.9" if is_true else address("b"), True)
    if not is_true:
        called = [send.peer.mesh_ip for send in pair.take("alice", nara.Send)]
        assert called.count("100.64.0.9") == 6


def test_another_key_at_a_new_address_moves_nothing(dialect):
    mesh = Mesh(dialect, "alice b eve")
    alice = mesh.boot("alice", knows=["eve"])
    alice.observe(peer("b", mesh_ip="100.64.0.2"))
    alice.receive_presence(*go.howdy("b", "alice", MeshIP="100.64.0.9"))
    [send] = alice.poll()
    alice.receive_response(send, mesh["eve"].receive(send.request))
    mesh.settle()
    assert (send.peer.mesh_ip, known(alice)["b"]) == ("100.64.0.9", ("100.64.0.2", True))


def test_hearsay_moves_no_peer_that_is_online(mesh):
    mesh.broadcast(*go.event(HEY_THERE, "b", T0, MeshIP="100.64.0.3"))
    mesh.broadcast(*go.howdy("c", "alice", [go.neighbor("b", MeshIP="100.64.0.5")]))
    assert only(nara.Send, mesh["alice"].poll()) == []
    assert known(mesh["alice"])["b"] == ("100.64.0.3", True)


@pytest.mark.parametrize("told_by", ["howdy", "newspaper of our kind", "howdy to another", None])
def test_among_go_peers_a_newcomer_gets_a_hey_there_only_if_it_needs_one(mesh, told_by):
    mesh.down.update(["go", "new"])
    mesh.broadcast(*go.howdy("go", "alice"))
    mesh["alice"].recover()
    mesh.broadcast(*go.event(HEY_THERE, "new", T0))
    mesh.wait(3)
    assert (published(mesh), "new" in mesh.sent("alice", "retrieve")) == (
        [nara.REFRESH_TOPIC],
        False,
    )
    if told_by == "newspaper of our kind":
        mesh.broadcast(*go.newspaper("new", Version="stasho-wire"))
    elif told_by:
        to = "new" if told_by == "howdy" else "another"
        mesh.broadcast(*go.howdy("go", to, [go.neighbor("alice")]))
    mesh.wait(2)
    answer = [HEY_THERE] if told_by in ("howdy to another", None) else []
    assert published(mesh) == [*answer, "nara/newspaper/alice"]
    assert "new" in mesh.sent("alice", "retrieve")


@pytest.mark.parametrize("has_heard_a_howdy", [True, False])
@pytest.mark.parametrize("newcomer", ["go0", "p0"])
def test_a_boot_draws_one_howdy_from_each_go_peer_and_no_more(newcomer, has_heard_a_howdy):
    ours, gos = [f"p{n}" for n in range(10)], [f"go{n}" for n in range(6)]
    mesh, howdys = Mesh("runtime", " ".join(ours)), []
    broadcast, mesh.down = mesh.broadcast, set(gos)

    def broadcast_among_go(topic, payload):
        broadcast(topic, payload)
        if topic == HEY_THERE:
            sender = json.loads(payload)["emitter"]
            howdys.extend((name, sender) for name in gos if name != sender)

    mesh.broadcast = broadcast_among_go
    for name in gos:
        broadcast(*(go.howdy(name, "anybody") if has_heard_a_howdy else go.newspaper(name)))
    if newcomer in gos:
        mesh.broadcast(*go.event(HEY_THERE, newcomer, mesh.now))
    else:
        mesh.boot(newcomer, knows=[]).announce()
    mesh.wait(3)
    for name, to in list(howdys):
        broadcast(*go.howdy(name, to, [go.neighbor(each) for each in ours]))
    mesh.wait(20)
    assert howdys == [(name, newcomer) for name in gos if name != newcomer]


def test_gos_newspaper_gives_its_memory_mode_and_uptime(recording, mesh):
    topic, payload = from_go(recording, "newspaper")
    for forged in (b'"memory_mode":"hog"', b'"memory_mode":"medium","x":1'):
        events = hear(mesh["alice"], topic, payload.replace(b'"memory_mode":"medium"', forged))
        assert ([type(event) for event in events], mesh["alice"].peers) == ([nara.Rejected], ())
    assert hear(mesh["alice"], topic, payload) == []
    [go3] = mesh["alice"].peers
    assert (go3.name, go3.memory_mode, go3.uptime) == ("go3", "medium", 829)


def test_our_newspaper_is_signed_as_gos_is_and_has_the_metrics(pair):
    pair.store()
    pair["b"].announce()
    pair.wait(301)
    papers = [each for each in pair.take("b", nara.Publish) if each.topic == "nara/newspaper/b"]
    paper = json.loads(papers[-1].payload)
    VerifyKey(identity("b").public_key).verify(
        go.spelled(paper["Status"]), b64decode(paper["Signature"])
    )
    assert (len(papers), paper["From"], go.spelled(paper)) == (2, "b", papers[-1].payload)
    assert paper["Status"] == go.contact(identity("b")) | {
        "MeshEnabled": True,
        "Version": "stasho-wire",
        "HostStats": {"Uptime": 301},
        "memory_mode": "medium",
        "stash_stored": 1,
        "stash_bytes": pair["b"].state.commitments[0].stash.size,
    }


def test_a_store_publishes_a_signed_social_event(pair):
    pair.store()
    [event] = pair.take("b", nara.Publish)
    content = "service:b:alice:stash-stored:b"
    social = dict(
        zip(["type", "actor", "target", "reason", "witness"], content.split(":"), strict=True)
    )
    expected = go.ledger_event(identity("b"), T0, "social", content) | {"social": social}
    assert event == nara.Publish("nara/plaza/social", go.spelled(expected), qos=0)


@pytest.mark.parametrize("best", [{"memory_mode": "hog"}, {}], ids=["memory", "uptime"])
def test_python_peers_learn_who_is_the_best_confidant(best):
    mesh = Mesh("runtime", "alice b c d e")
    mesh.boot("d", knows=[], **best)
    mesh.now += 0 if best else 50 * SECOND
    for name in "bce":
        mesh.boot(name, knows=[])
    alice = mesh.boot("alice", knows=[], target=1)
    alice.announce()
    alice.update(b"1")
    mesh.wait(7)
    assert mesh.holders("alice") == {"d": b"1"}


def test_neighbours_are_learned_as_they_are_described(mesh):
    now = T0 // SECOND
    neighbors = [
        go.neighbor("bad", PublicKey="AAAA"),
        go.neighbor("up"),
        go.neighbor("missing", "MISSING", now - 400),
        go.neighbor("ghost", "OFFLINE", now - 8 * DAY),
    ]
    events = hear(mesh["alice"], *go.howdy("b", "alice", neighbors))
    assert [(type(event), event.sender) for event in events] == [(nara.Rejected, "b")]
    online = {each.name: each.online for each in mesh["alice"].peers}
    assert online == {"b": True, "up": True, "missing": False}
    for last_seen, is_back in ((now - 500, False), (now, True)):
        mesh.broadcast(*go.howdy("c", "alice", [go.neighbor("missing", "ONLINE", last_seen)]))
        assert known(mesh["alice"])["missing"][1] == is_back


@pytest.mark.parametrize("restored", [False, True])
@pytest.mark.parametrize("way", ["hey_there", "observe", HEY_THERE, CHAU, HOWDY, "neighbour"])
def test_one_id_never_has_two_keys(pair, way, restored):
    pair.store()
    if restored:
        pair.boot("b", knows=[], state=nara.ConfidantState.parse(pair["b"].state.to_bytes()))
    b, victim = pair["b"], identity("alice").id
    if way in ("hey_there", "observe"):
        getattr(b, way)(replace(peer("eve"), id=victim))
    elif way == HOWDY:
        b.receive_presence(*go.howdy("eve", "b", ID=victim))
    elif way == "neighbour":
        b.receive_presence(*go.howdy("c", "b", [go.neighbor("eve", ID=victim)]))
    else:
        b.receive_presence(*go.event(way, "eve", T0, ID=victim))
    [rejected] = b.poll()
    assert "has another key" in rejected.reason
    assert (
        b.receive(nara.Request("DELETE", "/stash/store").signed(identity("eve"), T0)).status == 401
    )
    b.observe(peer("alice"))
    assert (known(b)["alice"], pair.held("b", "alice")) == (("", True), b"1")


def test_a_hey_there_repeated_under_another_id_does_not_hide_the_stash(pair):
    pair.store()
    topic, payload = go.event(HEY_THERE, "alice", T0)
    [rejected] = hear(pair["b"], topic, altered(payload, "hey_there.ID", "other"))
    assert "another ID" in rejected.reason
    pair.now += SECOND
    pair.boot("alice").recover()
    pair.settle()
    assert pair["alice"].data == b"1"


def test_a_stranger_with_a_known_name_locks_nobody_out(pair):
    pair["b"].receive_presence(*go.event(HEY_THERE, nara.Identity(bytes(32), "alice"), T0))
    assert pair.store() == ["b"]
