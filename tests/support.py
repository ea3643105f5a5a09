"""Shared keys and paths, and a writer of messages that owes nothing to stasho_wire."""

import base64
import hashlib
import itertools
import json
import os
from functools import cache
from pathlib import Path

import pytest
from Crypto.Cipher import AES
from eth_keys import keys
from eth_utils import keccak

from stasho_wire import WalletKey, recover

try:
    import ecies
except ImportError:
    from tests import plain_ecies as ecies

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "test-vectors" / "sample"
CHANNEL = "STASHO_CHANNEL_V1"
T0 = 1_780_000_000
CID = "bafybeigdyrzt5sfp7udm7hu76uh7y26nf3efuylqabf3oclgtqy55fbzdi"


def interop(relative):
    """A path under ../shared/interop, the bytes made by the real implementations."""
    path = ROOT.parent / "shared" / "interop" / relative
    if not path.exists():
        reason = f"../shared/interop/{relative} is absent"
        if os.environ.get("STASHO_REQUIRE_INTEROP"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path


_WHY_ABSENT = {
    "coincurve": "it has no wheel from Python 3.14 on",
    "ecies": "eciespy needs coincurve, which has no wheel from Python 3.14 on",
    "eth_account": "it needs ckzg, which has no wheel for Python 3.15",
    "py_arkworks_bls12381": "on Python 3.15 it has a wheel only for x86-64 Linux",
}


def needs(module):
    """Import a library that some Pythons lack, or skip the test and say why."""
    __tracebackhide__ = True  # so that the skip is reported at the test
    library = module.partition(".")[0]
    return pytest.importorskip(module, reason=f"{library} is absent: {_WHY_ABSENT[library]}")


@cache
def public_key_of(secret):
    return b"\4" + keys.PrivateKey(secret).public_key.to_bytes()


def eip191_hash(payload):
    return keccak(b"\x19Ethereum Signed Message:\n" + str(len(payload)).encode() + payload)


def sign_hash(secret, digest):
    """r, s and a v of 27 or 28."""
    signature = keys.PrivateKey(secret).sign_msg_hash(digest)
    return signature.to_bytes()[:64] + bytes([27 + signature.v])


def signer_of(payload, signature):
    """The address that made a hex signature, whose v is 27 or 28, under EIP-191."""
    raw = bytes.fromhex(signature.removeprefix("0x"))
    parsed = keys.Signature(raw[:64] + bytes([raw[64] - 27]))
    return parsed.recover_public_key_from_msg_hash(eip191_hash(payload)).to_checksum_address()


class Party:
    def __init__(self, byte):
        self.secret = bytes([byte]) * 32
        self.address = keys.PrivateKey(self.secret).public_key.to_checksum_address()
        self.public_key = public_key_of(self.secret)
        self.key = WalletKey(self.secret)

    def sign(self, payload):
        return _sign(self.secret, payload.encode() if isinstance(payload, str) else payload)

    def derivation_signature(self, v_offset=27):
        signature = self.sign(
            "Stasho Cloud — encryption key\n\n"
            "Sign to derive your personal encryption key. This key lets your\n"
            "browser decrypt your deployment history.\n\n"
            "This signature does not authorize any transaction, payment, or\n"
            "spending. It is free and safe.\n\n"
            f"Wallet: {self.address}\nVersion: 1"
        )
        return signature[:64] + bytes([signature[64] - 27 + v_offset])

    def encryption_secret(self, v_offset=27):
        return keccak(self.derivation_signature(v_offset))

    def encryption_public_key(self, v_offset=27):
        return public_key_of(self.encryption_secret(v_offset))


@cache
def _sign(secret, payload):
    return sign_hash(secret, eip191_hash(payload))


USER, DELEGATE, SESSION, STRANGER = map(Party, (0x11, 0x33, 0x44, 0x55))


def b64(data):
    return base64.b64encode(data).decode()


def compact(value):
    return json.dumps(value, separators=(",", ":"))


def sealed(plaintext, owner=USER, *, v=3, v_offset=27, slots=None):
    if not isinstance(plaintext, bytes):
        plaintext = compact(plaintext).encode()
    data_key, iv = os.urandom(32), os.urandom(12)
    ct, tag = AES.new(data_key, AES.MODE_GCM, nonce=iv).encrypt_and_digest(plaintext)
    slots = slots or {"user": owner.public_key, "encryption": owner.encryption_public_key(v_offset)}
    deks = {slot: b64(ecies.encrypt(key, data_key)) for slot, key in slots.items()}
    parts = {"ct": b64(ct), "iv": b64(iv), "tag": b64(tag)}
    return {"v": v, "alg": "aes-256-gcm", **parts, "deks": deks}


def tampered(envelope):
    ct = base64.b64decode(envelope["ct"])
    return envelope | {"ct": b64(bytes([ct[0] ^ 1]) + ct[1:])}


def signed(kind, content, by=USER, *, channel=CHANNEL, chain="ETH", text=None):
    text = text or compact(content)
    item_hash = hashlib.sha256(text.encode()).hexdigest()
    return {
        "chain": chain,
        "sender": by.address,
        "type": kind,
        "channel": channel,
        "time": content.get("time", T0),
        "item_type": "inline",
        "item_content": text,
        "item_hash": item_hash,
        "signature": "0x" + by.sign(f"{chain}\n{by.address}\n{kind}\n{item_hash}").hex(),
        "content": content,
    }


def twin(message, by):
    """The same content and hash, validly signed by someone else."""
    return signed(message["type"], message["content"], by, channel=message["channel"])


def stored_apart(message):
    """The message as a node lists a large one, and its bytes by hash."""
    listed = message | {"item_type": "storage", "item_content": None, "content": None}
    return listed, {message["item_hash"]: message["item_content"].encode()}


def aggregate(key, body, time=T0, by=USER, owner=USER, **outer):
    content = {"address": owner.address, "key": key, "content": body, "time": time}
    return signed("AGGREGATE", content, by, **outer)


def security(*grants, time=T0, by=USER, v_offset=27, **outer):
    entries = [{"address": g.address} if isinstance(g, Party) else g for g in grants]
    key = {"pubkey": "0x" + USER.encryption_public_key(v_offset).hex(), "scheme": "wallet-sig-v1"}
    return aggregate(
        "security", {"authorizations": entries, "encryptionKey": key}, time, by, **outer
    )


def project_entry(project_id="p", name="site", envelope=None, **public):
    times = {"createdAt": "2026-06-01T00:00:00.000Z", "updatedAt": "2026-06-01T00:00:00.000Z"}
    return {
        "id": project_id,
        "schemaVersion": 2,
        "public": {"framework": "vite", "deployTarget": "ipfs", "deleted": False} | times | public,
        "encrypted": sealed({"name": name}) if envelope is None else envelope,
    }


def project(project_id="p", name="site", time=T0, by=USER, channel=CHANNEL, **entry):
    body = {project_id: project_entry(project_id, name, **entry)}
    return aggregate("projects", body, time, by, channel=channel)


def post(
    deployment_id="d", project_id="p", *, ref=None, time=T0, by=DELEGATE, owner=USER,
    envelope=None, channel=CHANNEL, **public,
):  # fmt: skip
    defaults = {"status": "queued", "storeRef": None, "createdAt": "2026-06-02T00:00:00.000Z"}
    body = {
        "deploymentId": deployment_id,
        "projectId": project_id,
        "schemaVersion": 4,
        "public": defaults | public,
        "encrypted": envelope or sealed({"commit": "abc"}, owner),
    }
    kind = {"type": "amend", "ref": ref} if ref else {"type": "aleph-cloud-deployment"}
    content = {"address": owner.address, **kind, "content": body, "time": time}
    return signed("POST", content, by, channel=channel)


def amend(parent, status="live", *, time=None, **fields):
    body = parent["content"]["content"]
    fields = {"createdAt": body["public"]["createdAt"]} | fields
    time = time or parent["time"] + 60
    ids = body["deploymentId"], body["projectId"]
    return post(*ids, ref=parent["item_hash"], time=time, status=status, **fields)


def store(cid=CID, by=DELEGATE, owner=USER, time=T0, item_type="ipfs", **outer):
    content = {"address": owner.address, "item_type": item_type, "item_hash": cid, "time": time}
    return signed("STORE", content, by, **outer)


def forget(*targets, by=DELEGATE, owner=USER, time=T0 + 1000, **outer):
    hashes = [t if isinstance(t, str) else t["item_hash"] for t in targets]
    return signed("FORGET", {"address": owner.address, "hashes": hashes, "time": time}, by, **outer)


def live(pin, deployment_id="d", **public):
    """A creation, and the amend that points at the STORE `pin`."""
    creation = post(deployment_id, **public)
    return [creation, amend(creation, storeRef=pin["item_hash"], **public)]


def ndjson(messages):
    return "".join(compact(message) + "\n" for message in messages).encode()


def recovered(data, key=USER.key, **options):
    return recover(data, key, clock=lambda: T0, **options)


def codes(report):
    """The warning codes, but for the one that every export gets."""
    return [w.code for w in report.warnings if w.code != "EXPORT_COMPLETENESS_UNPROVEN"]


def ticking(start=T0, step=60):
    return itertools.count(start, step).__next__
