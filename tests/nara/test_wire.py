import json
from base64 import b64encode
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stasho_wire import errors, nara
from stasho_wire.nara import Message
from tests.nara.support import (
    SECOND,
    T0,
    identity,
    recorded,
    recorded_identities,
    recorded_key,
    recorded_request,
    recorded_response,
)

ALICE = identity("alice")
PAYLOAD = nara.StorePayload(owner_id=ALICE.id, nonce=b"\xff" * 24, ciphertext=b"c", ts=1)
STORE = json.loads(Message.create(ALICE, PAYLOAD, to_id="bob", time_ns=T0).to_bytes())


def unaltered(dialect):
    exchanges = recorded(dialect)["exchanges"]
    return [e for e in exchanges if e["request_origin"] != "nara_then_altered"]


def test_recorded_messages_encode_byte_for_byte_and_verify():
    assert len(unaltered("runtime")) == 41
    for exchange in unaltered("runtime"):
        body = exchange["request"]["body"]
        for form in (body, body.encode(), memoryview(body.encode()), json.loads(body)):
            message = Message.parse(form)
            assert message.to_bytes() == body.encode()
        key = recorded_key(message.from_name)
        message.verify(key)
        message.verify(b64encode(key).decode())
        with pytest.raises(errors.SignatureError):
            message.verify(ALICE.public_key)


def test_we_make_the_messages_that_nara_made():
    made, remade = {}, 0
    for exchange in unaltered("runtime"):
        theirs = Message.parse(exchange["request"]["body"])
        made[theirs.id] = theirs
        call = made.get(theirs.in_reply_to)
        in_utc = theirs.timestamp.endswith("Z")
        if exchange["request_origin"] == "nara" and in_utc and (call or not theirs.in_reply_to):
            sender = recorded_identities()[theirs.from_name]
            ours = Message.create(
                sender, theirs.payload, to_id=theirs.to_id, reply_to=call, time_ns=theirs.time_ns
            )
            assert ours.to_bytes().decode() == exchange["request"]["body"]
            remade += 1
    assert remade >= 25


def test_the_recorded_refresh_is_unsigned():
    [refresh] = recorded("runtime")["refresh"]
    message = Message.parse(refresh["payload"])
    assert (message.kind, message.to_bytes().decode()) == ("stash-refresh", refresh["payload"])
    with pytest.raises(errors.SignatureError, match="not signed"):
        message.verify(recorded_key(message.from_name))


def test_altered_messages_pass_exactly_where_nara_answered():
    observed, outcomes = recorded("runtime")["observed"], []
    for exchange in recorded("runtime")["exchanges"]:
        if exchange["request_origin"] == "nara_then_altered":
            passed = False
            with suppress(errors.StashoWireError):
                Message.parse(exchange["request"]["body"]).verify(recorded_key("alice"))
                passed = True
            assert passed == observed[f"{exchange['case']}_answered"]
            outcomes.append(passed)
    assert sorted(outcomes) == [False, False, False, True, True]


def test_a_change_to_any_signed_field_fails():
    def changed(value):
        if isinstance(value, str):
            return ("B" if value.startswith("A") else "A") + value[1:]
        return not value if isinstance(value, bool) else (value + 1 if value else "AAAA")

    for exchange in unaltered("runtime"):
        wire = json.loads(exchange["request"]["body"])
        payload = wire["payload"]
        changes = [{name: changed(wire[name])} for name in ("id", "from_id", "to_id", "signature")]
        changes += [{"payload": payload | {name: changed(payload[name])}} for name in payload]
        changes += [{"timestamp": "2027" + wire["timestamp"][4:]}, {"signature": None}]
        for change in changes:
            with pytest.raises(errors.SignatureError):
                Message.parse(wire | change).verify(recorded_key(wire["from"]))


@pytest.mark.parametrize(
    ("written", "spelled", "time_ns"),
    [
        ("1970-01-01T00:00:01.000-00:00", "1970-01-01T00:00:01Z", SECOND),
        ("1970-01-01T05:30:00.0000000019+05:30", "1970-01-01T05:30:00.000000001+05:30", 1),
        ("1970-01-01T00:00:00.50-01:00", "1970-01-01T00:00:00.5-01:00", 3_600_500_000_000),
    ],
)
def test_timestamps_keep_nanoseconds_and_offset(written, spelled, time_ns):
    message = Message.parse(STORE | {"timestamp": written})
    assert (message.timestamp, message.time_ns) == (spelled, time_ns)


def test_go_spelling_of_text_and_of_absent_bytes():
    stash = nara.Stash(owner='<&>\u2028\u2029é"\\\n\x01\x7f', nonce=b"")
    owner = r"\u003c\u0026\u003e\u2028\u2029é\"\\\n\u0001" + "\x7f"
    assert stash.to_bytes().decode() == f'{{"owner":"{owner}","nonce":"","ciphertext":null}}'


@pytest.mark.parametrize(
    ("data", "place"),
    [
        (b"{", "not JSON"),
        (b"\xff", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (None, "Expected bytes"),
        (b"[]", "Message"),
        (STORE | {"kind": ["stash:store"]}, "kind"),
        (STORE | {"kind": "chat"}, "kind"),
        (STORE | {"version": True}, "version"),
        (STORE | {"timestamp": "2026-02-30T00:00:00Z"}, "timestamp"),
        (STORE | {"timestamp": "2026-02-01T00:00:00"}, "timestamp"),
        (STORE | {"payload": None}, "StorePayload"),
        (STORE | {"payload": {"ts": 1.0}}, "ts"),
        (STORE | {"payload": {"ts": 2**63}}, "ts"),
        *((STORE | {"payload": {"nonce": n}}, "nonce") for n in ("__8=", "AA", "A=A=", "AAé=", 1)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_malformed_messages_name_the_place(data, place):
    with pytest.raises(errors.MalformedError, match=place):
        Message.parse(data)


@given(
    st.sampled_from(sorted(STORE.keys() - {"from"})),
    st.none() | st.integers() | st.text(st.characters()) | st.lists(st.none()),
)
def test_any_other_value_is_refused_with_our_error(name, value):
    if value != STORE[name]:
        with pytest.raises(errors.StashoWireError):
            Message.parse(STORE | {name: value}).verify(ALICE.public_key)


@pytest.mark.parametrize("key", [b"short", "not base64", None])
def test_bad_public_keys(key):
    with pytest.raises(errors.InvalidKeyError):
        Message.parse(STORE).verify(key)


def test_recorded_mesh_headers_are_ours_and_cover_what_they_should(dialect):
    checked = 0
    for exchange in recorded(dialect)["exchanges"]:
        for part in (recorded_request(exchange), recorded_response(exchange)):
            if not part.sender:
                continue
            time, key = int(part.headers["X-Nara-Timestamp"]) * 10**6, recorded_key(part.sender)
            assert part.verify(key, time) == time
            assert part.signed(recorded_identities()[part.sender], time) == part
            if isinstance(part, nara.Request):
                part.method = "PUT"
            else:
                part.body += b" "
            with pytest.raises(errors.SignatureError):
                part.verify(key, time)
            checked += 1
    assert checked > 45


@pytest.mark.parametrize(
    ("age", "spelled"),
    [(30 * SECOND + 1, "30.000000001s"), (-90 * SECOND, "-1m30s"), (3600 * SECOND, "1h0m0s")],
)
def test_stale_headers_give_the_age_as_go_does(age, spelled):
    request = nara.Request("POST", "/").signed(ALICE, T0)
    with pytest.raises(errors.VerificationError, match=f"in future: {spelled}$"):
        request.verify(ALICE.public_key, T0 + age)


def test_headers_are_read_as_any_server_hands_them_over():
    zoe = identity("zoë猫")
    signed = nara.Request("POST", "/x").signed(zoe, T0).headers
    as_bytes = [(name.lower().encode(), value.encode()) for name, value in signed.items()]
    as_latin_1 = {name.upper(): value.encode().decode("latin-1") for name, value in signed.items()}
    for headers in (as_bytes, as_latin_1):
        assert nara.Request("POST", "/x?y", headers).verify(zoe.public_key, T0) == T0


CALLS = {
    (call.method, call.path): (call, answer)
    for call, answer in [
        (nara.StoreCall, nara.Acceptance),
        (nara.RetrieveCall, nara.Retrieval),
        (nara.DeleteCall, nara.Deletion),
        (nara.PushCall, nara.Acceptance),
    ]
}


@pytest.mark.parametrize("dialect", ["http", "http-signed"])
def test_recorded_calls_and_answers_encode_byte_for_byte(dialect):
    not_calls = ("store_invalid_json", "wrong_method", "extra_body_fields_ignored")
    exchanges = [e for e in recorded(dialect)["exchanges"] if e["case"] not in not_calls]
    assert len(exchanges) >= 24
    for exchange in exchanges:
        request, response = recorded_request(exchange), recorded_response(exchange)
        kind, answer = CALLS[request.method, request.path]
        call = kind.parse(request.body or b"{}")
        assert call.to_request().body == request.body
        if response.status == 200:
            assert answer.parse(response.body).to_response().body == response.body
        if exchange["request"].get("body_signature_valid"):
            call.verify(recorded_key(call.from_name))
            assert call.signed(recorded_identities()[call.from_name], call.timestamp) == call
        else:
            with pytest.raises(errors.SignatureError):
                call.verify(recorded_key("alice"))
