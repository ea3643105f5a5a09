"""What a recovery is measured against."""

import hashlib
import json
import subprocess
from base64 import b64decode
from pathlib import Path

import coincurve
import ecies
from btclib_secp256k1.ecdh import shared_point
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from eth_account import Account
from eth_account.messages import defunct_hash_message, encode_defunct

SECRET = bytes([1]) * 32


def signed_text(message):
    return "\n".join(message[name] for name in ("chain", "sender", "type", "item_hash"))


def envelopes(content):
    """Those that a recovery must open."""
    if content.get("key") == "projects":
        return [entry["encrypted"] for entry in content["content"].values()]
    return [content["content"]["encrypted"]] if content.get("type") == "amend" else []


def floor(lines):
    """Only the curve operations, on inputs parsed and hashed beforehand."""
    signatures, points = [], []
    for message in map(json.loads, lines):
        raw = bytes.fromhex(message["signature"][2:])
        digest = bytes(defunct_hash_message(text=signed_text(message)))
        signatures.append((raw[:64] + bytes([raw[64] - 27]), digest))
        for envelope in envelopes(message["content"]):
            points.append(b64decode(envelope["deks"]["user"])[:65])

    def run():
        for signature, digest in signatures:
            coincurve.PublicKey.from_signature_and_message(signature, digest, hasher=None)
        for point in points:
            shared_point(point, SECRET, compressed=False)

    return run


def with_eth_account(lines):
    for message in map(json.loads, lines):
        signable = encode_defunct(text=signed_text(message))
        assert (
            Account.recover_message(signable, signature=message["signature"]) == message["sender"]
        )
        assert hashlib.sha256(message["item_content"].encode()).hexdigest() == message["item_hash"]
        for envelope in envelopes(json.loads(message["item_content"])):
            data_key = ecies.decrypt(SECRET, b64decode(envelope["deks"]["user"]))
            iv, ct, tag = (b64decode(envelope[name]) for name in ("iv", "ct", "tag"))
            json.loads(AESGCM(data_key).decrypt(iv, ct + tag, None))


def seconds_in_node(lines):
    command = ["node", Path(__file__).parent.parent / "js" / "bench.mjs", SECRET.hex()]
    result = subprocess.run(command, input=b"".join(lines), stdout=subprocess.PIPE, check=True)
    return float(result.stdout)
