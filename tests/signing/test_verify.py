import hashlib
import json

import pytest
from aleph_message.models import Chain
from eth_utils import keccak

import stasho_wire as sw
from stasho_wire.signing.signatures import EVM_CHAINS
from tests.support import (
    CHANNEL,
    STRANGER,
    T0,
    USER,
    aggregate,
    b64,
    compact,
    forget,
    interop,
    signed,
    store,
    stored_apart,
)  # fmt: skip

ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
MESSAGE = aggregate("projects", {"a": 1})


def real_messages():
    expected = json.loads(interop("aleph/messages.expected.json").read_bytes())
    lines = interop("aleph/messages.ndjson").read_bytes().splitlines()
    return [(message, expected[message["item_hash"]]) for message in map(json.loads, lines)]


def test_real_messages_verify_and_fail_once_altered():
    messages = [m for m, known in real_messages() if known["hash_ok"] and known["signature_ok"]]
    messages += json.loads(interop("aleph/prefixless-signatures.json").read_bytes())
    assert len(messages) == 46
    for message in messages:
        verified = sw.verify_message(message)
        assert verified.scheme == "network"
        assert verified.content == json.loads(message["item_content"])
        text = message["item_content"] + " "
        rehashed = {"item_content": text, "item_hash": hashlib.sha256(text.encode()).hexdigest()}
        with pytest.raises(sw.HashMismatchError):
            sw.verify_message(message | {"item_content": text})
        for change in (rehashed, {"sender": USER.address}, {"type": "X"}, {"chain": "BASE"}):
            with pytest.raises(sw.SignatureError):
                sw.verify_message(message | change)


def test_real_messages_without_inline_content():
    outcomes = {}
    for message, known in real_messages():
        if known["signature_ok"] and known["hash_ok"] is None:
            with pytest.raises(sw.VerificationError):
                sw.verify_message(message | {"sender": USER.address})
            [(_, result)] = sw.verify_all(message)
            outcomes[message["item_hash"][:8]] = type(result)
    with_copy = {h for h, outcome in outcomes.items() if outcome is sw.VerifiedMessage}
    assert with_copy <= {"3ad7f29b", "56c82c6d"}
    assert {outcomes[h] for h in outcomes.keys() - with_copy} == {sw.ContentUnavailableError}


def test_other_chains_are_named():
    others = [m for m, known in real_messages() if known["signature_ok"] is None]
    assert len(others) == 7
    for message in others:
        with pytest.raises(sw.UnsupportedSignatureError, match=message["chain"]):
            sw.verify_message(message)


@pytest.mark.parametrize("chain", sorted(EVM_CHAINS))
def test_every_evm_chain(chain):
    assert sw.verify_message(aggregate("k", {}, chain=chain)).chain == Chain(chain).value


def spellings(message):
    raw = bytes.fromhex(message["signature"][2:])
    r, s, parity = raw[:32].hex(), int.from_bytes(raw[32:64]), raw[64] - 27
    accepted = [raw.hex(), "0X" + raw.hex().upper()]
    accepted += [f"{r}{s:064x}{v + parity:02x}" for v in (0, 35, 37, 253)]
    accepted += [f"{r}{ORDER - s:064x}{28 - parity:02x}", f"0x{r}{s | parity << 255:064x}"]
    refused = [f"{r}{s:064x}{v:02x}" for v in (2, 26, 29, 34, 28 - parity)]
    refused += [b64(raw), f" {raw.hex()}", f"{raw.hex()}\n", raw.hex() + "00", "0" * 130, "", None]
    return accepted, refused


@pytest.mark.parametrize("time", range(4))
def test_signature_spellings(time):
    message = aggregate("k", {}, time)
    accepted, refused = spellings(message)
    for signature in accepted:
        assert sw.verify_message(message | {"signature": signature}).sender == USER.address
    for signature in refused:
        with pytest.raises(sw.SignatureError):
            sw.verify_message(message | {"signature": signature})


def test_a_dropped_leading_zero():
    messages = (aggregate("k", {}, time) for time in range(200))
    message = next(m for m in messages if m["signature"].startswith("0x0"))
    assert sw.verify_message(message | {"signature": "0x" + message["signature"][3:]})


def test_a_smart_wallet_is_named():
    with pytest.raises(sw.UnsupportedSignatureError, match="smart wallet"):
        sw.verify_message(MESSAGE | {"signature": "0x" + "00" * 200 + "6492" * 16})


def test_takes_bytes_text_and_models():
    forms = [compact(MESSAGE), compact(MESSAGE).encode(), sw.Message.parse(MESSAGE)]
    assert {sw.verify_message(form) for form in forms} == {sw.verify_message(MESSAGE)}


def test_the_content_copy_is_never_trusted():
    lying = MESSAGE | {"content": MESSAGE["content"] | {"content": {"a": 64}}}
    verified = sw.verify_message(lying)
    verified.content["content"]["a"] = 2
    assert verified.content["content"] == {"a": 1}
    with pytest.raises(sw.HashMismatchError):
        sw.verify_message(lying | {"item_content": None})


@pytest.mark.parametrize("ensure_ascii", [True, False])
def test_a_copy_alone_counts_if_it_hashes(ensure_ascii):
    content = {"address": USER.address, "key": "é", "content": {}, "time": T0}
    text = json.dumps(content, separators=(",", ":"), ensure_ascii=ensure_ascii)
    message = signed("AGGREGATE", content, text=text)
    del message["item_content"], message["chain"]
    assert sw.verify_message(message).content == content


def test_content_stored_apart():
    listed, contents = stored_apart(MESSAGE)
    [stored] = contents.values()
    assert sw.verify_message(listed, content=stored) == sw.verify_message(MESSAGE)
    with pytest.raises(sw.ContentUnavailableError, match="storage/raw"):
        sw.verify_message(listed)
    with pytest.raises(sw.HashMismatchError):
        sw.verify_message(listed, content=stored + b" ")


def digest_signed(kind, content, by=USER):
    covered = {
        k: content[k] for k in ("address", "key", "type", "ref", "content", "time") if k in content
    }
    digest = keccak(text=compact({"type": kind, "channel": CHANNEL, "content": covered}))
    message = {"type": kind, "channel": CHANNEL, "content": content, "sender": by.address}
    return message | {"signature": "0x" + by.sign(digest).hex()}, digest


def test_the_digest_scheme_proves_only_its_fields():
    content = {"time": str(T0), "content": {"a": 1}, "key": "projects", "address": USER.address}
    message, digest = digest_signed("AGGREGATE", content)
    assert sw.canonical_digest(message) == digest
    verified = sw.verify_message(message | {"content": content | {"hashes": []}, "chain": "BASE"})
    assert (verified.scheme, verified.chain, verified.time) == ("digest", "ETH", T0)
    assert verified.content == content
    as_hex_text = "0x" + USER.sign("0x" + digest.hex()).hex()
    for change in ({"channel": "X"}, {"sender": STRANGER.address}, {"signature": as_hex_text}):
        with pytest.raises(sw.SignatureError):
            sw.verify_message(message | change)
    with pytest.raises(sw.HashMismatchError):
        sw.verify_message(message | {"item_hash": "0" * 64})


@pytest.mark.parametrize("message", [store(), forget("ab")], ids=["STORE", "FORGET"])
def test_the_digest_cannot_sign_a_store_or_a_forget(message):
    with pytest.raises(sw.SignatureError):
        sw.verify_message(digest_signed(message["type"], message["content"])[0])
    with pytest.raises(sw.MalformedError):
        sw.canonical_digest(message)


@pytest.mark.parametrize("time", [-1, 1e10, "soon", "nan", True, None, [], 10**400])
def test_an_impossible_time(time):
    with pytest.raises(sw.MalformedError, match=r"content\.time"):
        sw.verify_message(aggregate("k", {}, time))


def test_only_verification_makes_a_verified_message():
    with pytest.raises(TypeError):
        sw.VerifiedMessage(
            None, "network", "ETH", "", "POST", "", None, "", 0, None, None, None, b""
        )
