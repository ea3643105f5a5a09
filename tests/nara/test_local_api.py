import json
import random

import pytest

from stasho_wire import nara
from tests.nara.support import SECOND, T0, identity


def call(mesh, method, name, body=b""):
    response = mesh["alice"].receive_local(nara.Request(method, f"/api/stash/{name}", {}, body))
    mesh.settle()
    assert response.headers["Content-Type"] == "application/json; charset=utf-8"
    return response.status, json.loads(response.body)


def test_the_status_before_any_stash(pair):
    response = pair["alice"].receive_local(nara.Request("GET", "/api/stash/status?t=1"))
    assert response.body == (
        b'{"has_stash":false,"my_stash":null,"confidants":[],"target_count":3,"metrics":'
        b'{"stashes_stored":0,"total_bytes":0,"eviction_count":0,"storage_limit":20}}\n'
    )


def test_an_update_is_stored_and_shown(pair):
    pair["b"].update(b"2")
    status, answer = call(pair, "POST", "update", b'{"a": ["<", 1.5]}')
    assert (status, answer.keys(), answer["success"]) == (200, {"success", "message"}, True)
    assert json.loads(pair.held("b", "alice")) == {"a": ["<", 1.5]}
    assert call(pair, "GET", "status")[1] == {
        "has_stash": True,
        "my_stash": {"timestamp": T0 // SECOND, "data": {"a": ["<", 1.5]}},
        "confidants": [{"name": "b", "status": "confirmed"}],
        "target_count": 3,
        "metrics": {
            "stashes_stored": 1,
            "total_bytes": pair["alice"].state.commitments[0].stash.size,
            "eviction_count": 0,
            "storage_limit": 20,
        },
    }
    assert call(pair, "GET", "confidants")[1] == {
        "confidants": [
            {"name": "b", "status": "confirmed", "memory_mode": "medium", "online": True}
        ]
    }


def test_recover_asks_the_peers(pair):
    pair.store()
    pair.boot("alice")
    assert (call(pair, "POST", "recover")[1]["success"], pair["alice"].data) == (True, b"1")


@pytest.mark.parametrize("dialect", ["runtime"])
def test_data_that_is_not_json_is_shown_as_base64(pair):
    pair.store(b"\xff")
    shown = call(pair, "GET", "status")[1]["my_stash"]
    assert (shown["data"], shown["data_base64"]) == (None, "/w==")


@pytest.mark.parametrize(
    ("method", "name", "body", "status"),
    [
        ("POST", "update", b"secret", 400),
        ("POST", "update", b"", 400),
        ("POST", "update", b'"%b"' % random.Random(0).randbytes(2**19).hex().encode(), 413),
        ("POST", "update", b" " * 2**21 + b"2", 413),
        ("GET", "update", b"2", 405),
        ("GET", "recover", b"", 405),
        ("GET", "other", b"", 404),
    ],
    ids=range(7),
)
def test_a_refusal_changes_nothing(pair, method, name, body, status):
    pair.store()
    before = pair["alice"].status
    got, answer = call(pair, method, name, body)
    assert (got, answer["success"], pair["alice"].status) == (status, False, before)
    assert "secret" not in answer["message"]


def test_the_mesh_and_the_local_api_are_apart(pair):
    pair.store()
    request = nara.Request("GET", "/api/stash/status")
    assert pair["alice"].receive(request).status == 401
    assert pair["alice"].receive(request.signed(identity("b"), T0)).status == 404
    assert pair["alice"].receive_local(nara.Request("POST", "/stash/retrieve")).status == 404


@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        ("localhost:8080", None, 200),
        ("127.0.0.1:8080", "http://127.0.0.1:8080", 200),
        ("[::1]", "https://[::1]", 200),
        ("evil.example:8080", None, 403),
        ("evil.example", "http://evil.example", 403),
        ("localhost.evil.example", None, 403),
        ("127.0.0.1.evil.example", None, 403),
        ("", None, 403),
        ("localhost:8080", "https://evil.example", 403),
        ("localhost:8080", "http://localhost:9090", 403),
        ("localhost:8080", "null", 403),
        (None, "https://evil.example", 403),
    ],
)
@pytest.mark.parametrize("dialect", ["runtime"])
def test_another_site_neither_reads_nor_writes(pair, host, origin, status):
    pair.store(b'"secret"')
    headers = [each for each in (("host", host), ("origin", origin)) if each[1] is not None]
    shown = pair["alice"].receive_local(nara.Request("GET", "/api/stash/status", headers))
    written = pair["alice"].receive_local(nara.Request("POST", "/api/stash/update", headers, b"2"))
    assert (shown.status, written.status) == (status, status)
    assert (b"secret" in shown.body, pair["alice"].data == b"2") == (status == 200,) * 2
