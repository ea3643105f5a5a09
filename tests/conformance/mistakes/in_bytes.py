"""Mistakes in hashing, signing, encryption and JSON."""

import hashlib
import json
import re
from base64 import b64decode

from Crypto.Cipher import AES
from Crypto.Hash import SHA256
from Crypto.Protocol.KDF import HKDF
from eth_keys import keys
from eth_utils import keccak, to_checksum_address

from stasho_wire.conformance import answer
from stasho_wire.primitives.curve import shared_point
from tests.conformance.mistakes import mistake, output
from tests.support import compact, ecies, eip191_hash, sign_hash, signer_of


def raw(text):
    return bytes.fromhex(text.removeprefix("0x"))


def public_key_of(secret):
    return "0x04" + keys.PrivateKey(secret).public_key.to_bytes().hex()


def address_by(hashed, right):
    if "error" in right:
        return right
    public_key = right["output"]["public_key"]
    address = to_checksum_address(hashed(raw(public_key)[1:])[12:])
    return output(public_key=public_key, address=address)


@mistake("derive_address", "address/ordinary")
def sha3_for_keccak(right, private_key):
    return address_by(lambda point: hashlib.sha3_256(point).digest(), right)


@mistake("derive_address", "address/x-leading-zero", "address/ordinary")
def public_key_not_padded(right, private_key):
    return address_by(lambda point: keccak(point.lstrip(b"\0")), right)


@mistake("checksum_address", "address/checksum-wrong-case", "address/checksum-lowercase")
def mixed_case_taken_as_checksummed(right, address):
    is_mixed = address[2:] not in (address[2:].lower(), address[2:].upper())
    return output(address=address) if is_mixed and "output" in right else right


@mistake("personal_sign", "eip191/non-ascii", "eip191/ascii")
def characters_counted_for_bytes(right, private_key, payload):
    length = len(raw(payload).decode(errors="replace"))
    hashed = keccak(b"\x19Ethereum Signed Message:\n%d%b" % (length, raw(payload)))
    return output(signature="0x" + sign_hash(raw(private_key), hashed).hex())


@mistake("recover_signer", "eip191/recover-high-s", "eip191/recover-v-27")
def high_s_refused(right, payload, signature):
    return {"error": "bad-signature"} if raw(signature)[32] >= 0x80 else right


@mistake("derivation_message", "derivation/message")
def hyphen_for_em_dash(right, address):
    return right if "error" in right else output(text=right["output"]["text"].replace("—", "-"))


@mistake("derive_key", "derivation/from-private-key")
def lowercase_address_in_derivation_message(right, key, registered=None):
    if "private_key" not in key or registered:
        return right
    secret = raw(key["private_key"])
    address = keys.PrivateKey(secret).public_key.to_checksum_address()
    text = answer("derivation_message", {"address": address})["output"]["text"]
    signature = sign_hash(secret, eip191_hash(text.replace(address, address.lower()).encode()))
    return output(public_key=public_key_of(keccak(signature)))


@mistake("derive_key", "derivation/from-low-v", "derivation/from-signature")
def v_normalised_before_hashing(right, key, registered=None):
    signature = raw(key.get("signature", "0x"))
    if "error" in right or len(signature) != 65:
        return right
    normalised = signature[:64] + bytes([27 + signature[64] % 27])
    return output(public_key=public_key_of(keccak(normalised)))


def unwrapped(right, private_key, wrapped, *, nonce_size=16, secret_of=lambda point: point):
    wrapped = raw(wrapped)
    try:
        ephemeral, nonce, rest = (
            wrapped[:65],
            wrapped[65 : 65 + nonce_size],
            wrapped[65 + nonce_size :],
        )
        shared = shared_point(raw(private_key), ephemeral)
        cipher = AES.new(HKDF(ephemeral + secret_of(shared), 32, b"", SHA256), AES.MODE_GCM, nonce)
        return output(data_key="0x" + cipher.decrypt_and_verify(rest[16:], rest[:16]).hex())
    except ValueError:
        return right if "error" in right else {"error": "wrong-key"}


@mistake("unwrap_key", "ecies/ordinary")
def ecies_nonce_of_12_bytes(right, **inputs):
    return unwrapped(right, **inputs, nonce_size=12)


@mistake("unwrap_key", "ecies/shared-x-leading-zero", "ecies/ordinary")
def shared_point_not_padded(right, **inputs):
    return unwrapped(right, **inputs, secret_of=lambda point: b"\4" + point[1:].lstrip(b"\0"))


@mistake("unwrap_key", "ecies/hybrid-ephemeral", "ecies/ordinary")
def any_point_that_libsecp256k1_parses(right, **inputs):
    return unwrapped(right, **inputs)


def opened(right, key, envelope, *, check_tag):
    """Open deks.user as pycryptodome would, with nothing checked beforehand."""
    try:
        data_key = ecies.decrypt(raw(key["private_key"]), b64decode(envelope["deks"]["user"]))
        iv, ct, tag = (b64decode(envelope[name]) for name in ("iv", "ct", "tag"))
        cipher = AES.new(data_key, AES.MODE_GCM, iv, mac_len=len(tag))
        plaintext = cipher.decrypt_and_verify(ct, tag) if check_tag else cipher.decrypt(ct)
    except (KeyError, ValueError):
        return right
    return output(plaintext="0x" + plaintext.hex())


@mistake("unseal", "envelope/tag-of-4-bytes")
def short_tag_accepted(right, key, envelope):
    is_short = len(b64decode(envelope["tag"])) < 16
    return opened(right, key, envelope, check_tag=True) if is_short else right


@mistake("unseal", "envelope/altered-ct")
def tag_not_checked(right, key, envelope):
    return (
        opened(right, key, envelope, check_tag=False) if right.get("error") == "tampered" else right
    )


@mistake("open_bundle", "bundle/substituted", "bundle/wallet-key")
def bundle_hash_not_checked(right, key, stored, bundle_hash):
    own_hash = hashlib.sha256(stored.encode()).hexdigest()
    return answer("open_bundle", {"key": key, "stored": stored, "bundle_hash": own_hash})


def rewritten(right, change):
    return right if "error" in right else output(json=change(right["output"]["json"]))


def dumped(value, **options):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, **options)


@mistake("canonical_json", "canonical-json/insertion-order", "canonical-json/no-spaces")
def keys_sorted(right, **_):
    return rewritten(right, lambda text: dumped(json.loads(text), sort_keys=True))


@mistake("canonical_json", "canonical-json/integer-keys-first", "canonical-json/insertion-order")
def integer_keys_left_in_place(right, **inputs):
    return rewritten(
        right, lambda text: dumped(json.loads(inputs["json"])) if "{" in text else text
    )


@mistake("canonical_json", "canonical-json/non-ascii", "canonical-json/short-escapes")
def non_ascii_escaped(right, **_):
    return rewritten(right, lambda text: re.sub("[^\0-\x7f]", lambda c: compact(c[0])[1:-1], text))


@mistake("canonical_json", "canonical-json/whole-float", "canonical-json/shortest-digits")
def one_point_zero_for_one(right, **inputs):
    return rewritten(
        right, lambda text: dumped(json.loads(inputs["json"])) if text[0] == "[" else text
    )


@mistake("canonical_digest", "digest/null-ref", "digest/amend")
def null_read_as_absent(right, message):
    content = {name: value for name, value in message["content"].items() if value is not None}
    return answer("canonical_digest", {"message": message | {"content": content}})


@mistake("verify_message", "digest/signed", "digest/content-changed")
def digest_signed_as_hex_text(right, message, stored=None):
    if "item_hash" in message or message["type"] not in ("AGGREGATE", "POST"):
        return right
    digest = answer("canonical_digest", {"message": message})["output"]["digest"]
    signer = signer_of(digest.encode(), message["signature"])
    if signer != message["sender"]:
        return {"error": "bad-signature"}
    content = message["content"]
    return output(scheme="digest", owner=content["address"], time=content["time"], content=content)


@mistake("sign_message", "signature/sign-as-delegate", "signature/sign")
def always_signed_as_eth(right, **inputs):
    return answer("sign_message", inputs | {"chain": "ETH"})


@mistake("verify_message", "message/forged-copy", "message/with-copy")
def unsigned_content_trusted(right, message, stored=None):
    if "error" in right or "content" not in message:
        return right
    return output(**right["output"] | {"content": message["content"]})


@mistake("verify_message", "message/spaces", "message/with-copy")
def content_serialised_again_before_hashing(right, message, stored=None):
    if text := message.get("item_content"):
        message = message | {"item_content": dumped(json.loads(text))}
    return answer("verify_message", {"message": message, "stored": stored})


@mistake("verify_message", "signature/no-0x", "signature/ordinary")
def prefix_required(right, message, stored=None):
    prefixed = str(message["signature"]).lower().startswith("0x")
    return right if prefixed else {"error": "bad-signature"}
