import inspect

import pytest

from stasho_wire import errors, nara
from tests.nara.support import T0, identity, peer

ALICE, KEY = identity("alice"), bytes(32)
REQUEST, PAYLOAD = nara.Request("POST", "/"), nara.RequestPayload()
WRONG = object()


def node():
    made = nara.Node(ALICE)
    made.observe(peer("b"))
    return made


# Each function, with a good value for every one of its arguments.
CALLS = [
    (nara.Node, {
        "identity": ALICE, "dialect": "http", "memory_mode": "hog", "state": None, "target": 1,
        "store_interval": 0, "clock_ns": lambda: T0, "random": None, "mesh_ip": "::1",
    }),
    (nara.Peer, {
        "name": "b", "id": "b", "public_key": KEY, "online": True, "memory_mode": "hog",
        "uptime": 1, "last_seen": 1.5, "mesh_ip": "100.64.0.2",
    }),
    (nara.Request, {"method": "GET", "path": "/", "headers": {}, "body": b""}),
    (nara.Response, {"status": 200, "headers": [(b"a", b"b")], "body": bytearray()}),
    (nara.Identity, {"seed": KEY, "name": "a"}),
    (nara.Identity.generate, {"name": "a"}),
    (nara.Identity.from_soul, {"soul": ALICE.soul, "name": "alice"}),
    (nara.Contents, {"timestamp": 1, "data": b"1", "version": 1, "millisecond": 0}),
    (nara.Contents.unpack, {"plaintext": nara.Contents(1).pack()}),
    (nara.Message.create, {
        "sender": ALICE, "payload": PAYLOAD, "to_id": "", "reply_to": None, "time_ns": T0,
    }),
    (nara.Stash.parse, {"data": b"{}"}),
    (nara.Message.create(ALICE, PAYLOAD).verify, {"public_key": ALICE.public_key}),
    (nara.RetrieveCall().signed, {"sender": ALICE, "timestamp": 1}),
    (REQUEST.signed, {"sender": ALICE, "time_ns": T0}),
    (REQUEST.signed(ALICE, T0).verify, {"public_key": ALICE.public_key, "now_ns": T0}),
    (ALICE.sign, {"data": b""}),
    (ALICE.encrypt, {"plaintext": b""}),
    (ALICE.decrypt, dict(zip(["nonce", "ciphertext"], ALICE.encrypt(b""), strict=True))),
    (node().hey_there, {"peer": peer("b")}),
    (node().receive, {"request": REQUEST}),
    (node().receive_local, {"request": REQUEST}),
    (node().receive_response, {"send": nara.Send(peer("b"), REQUEST), "response": None}),
    (node().receive_presence, {"topic": "", "payload": b""}),
    (node().receive_refresh, {"payload": b""}),
    (node().update, {"data": 1}),
    (node().store_with, {"peer": "b", "data": 1}),
    (node().request_from, {"peer": "b"}),
    (node().set_confidants, {"peers": ["b"]}),
]  # fmt: skip


@pytest.mark.parametrize(("function", "good"), CALLS, ids=[call.__qualname__ for call, _ in CALLS])
def test_an_argument_of_the_wrong_type_is_named(function, good):
    assert good.keys() == inspect.signature(function).parameters.keys()
    function(**good)
    for name in good:
        with pytest.raises(errors.StashoWireError, match=rf"\b{name}\b"):
            function(**good | {name: WRONG})


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: node().observe(peer("b"), ["secret"]), "peers"),
        (lambda: node().set_confidants("secret"), "peers"),
        (lambda: node().set_confidants([b"secret"]), "peers"),
        (lambda: nara.Node("secret"), "identity"),
        (lambda: nara.Node(ALICE, state={"commitments": ["secret"]}), "state"),
        (lambda: nara.Node(ALICE, dialect=b"secret"), "dialect"),
        (lambda: nara.Peer("b", "b", KEY, online="secret"), "online"),
        (lambda: ALICE.encrypt("secret"), "plaintext"),
    ],
)
def test_the_error_is_a_type_error_too_and_shows_no_value(call, name):
    with pytest.raises(nara.WrongTypeError, match=f"^{name}") as caught:
        call()
    assert isinstance(caught.value, TypeError)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("value", [float("nan"), float("inf"), -1])
def test_a_store_interval_must_be_a_real_duration(value):
    with pytest.raises(errors.MalformedError, match="store_interval"):
        nara.Node(ALICE, store_interval=value)


def test_every_public_name_and_method_has_a_docstring():
    classes = [cls for name in nara.__all__ if inspect.isclass(cls := getattr(nara, name))]
    members = [
        (f"{cls.__name__}.{name}", getattr(cls, name))
        for cls in classes
        for base in cls.__mro__
        if base.__module__.startswith("stasho_wire")
        for name, member in vars(base).items()
        if inspect.isfunction(member) or isinstance(member, property | classmethod)
        if not name.startswith(("_", "model_"))
    ]
    assert [cls.__name__ for cls in classes if not cls.__doc__] == []
    assert [name for name, member in members if not member.__doc__] == []
