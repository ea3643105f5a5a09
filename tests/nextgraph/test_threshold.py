from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from py_ecc.bls.g2_primitives import (
    G1_to_pubkey,
    G2_to_signature,
    signature_to_G2,
    subgroup_check,
)
from py_ecc.optimized_bls12_381 import G1, curve_order, multiply

from stasho_wire import nextgraph as ng
from stasho_wire.errors import (
    InvalidKeyError,
    LimitError,
    SignatureError,
    UnsupportedSignatureError,
)
from stasho_wire.nextgraph import bodies, layouts
from stasho_wire.nextgraph.signed.threshold import hash_to_g2
from tests.nextgraph.support import KEY, STRANGER_KEY, flipped, ref_of, unhex

TOTAL, PARTIAL, NEXT = (n.to_bytes(32, "little") for n in (11, 12, 13))


def test_real_signatures_are_reproduced(vectors):
    for entry in vectors["threshold_signatures"]:
        message, share = unhex(entry["message"]), unhex(entry["secret_share"])
        signature, key = unhex(entry["signature"]), unhex(entry["public_key"])
        assert hash_to_g2(message).to_compressed_bytes().hex() == entry["hash_g2"]
        assert (ng.threshold_sign(message, share), ng.threshold_public_key(share)) == (
            signature,
            key,
        )
        ng.threshold_verify(message, signature, key)
        for altered in (
            (flipped(message), signature, key),
            (message, flipped(signature), key),
            (message, ng.threshold_sign(message, TOTAL), key),
            (message, signature, ng.threshold_public_key(TOTAL)),
        ):
            with pytest.raises(SignatureError):
                ng.threshold_verify(*altered)


def test_real_signature_objects_and_certificates(vectors, blocks):
    def stored(content):
        return ng.write_object(content, KEY, into=blocks)[0]

    for entry in vectors["threshold_signatures"]:
        ref, repo_id = ref_of(entry["ref"]), unhex(entry["repo"])
        signature = ng.verify_signature(ref, blocks, repo_id)
        certified_by, share = signature.certificate_ref, unhex(entry["secret_share"])
        assert ng.sign_commits(signature.content.commits, share, certified_by) == signature
        certificate = ng.verify_certificate(certified_by, blocks, repo_id)
        assert certificate.content.owners_pk_set.hex() == entry["public_key"]

        other_key = replace(certificate.content, owners_pk_set=ng.threshold_public_key(TOTAL))
        other_sig = replace(certificate.sig, value=flipped(certificate.sig.value, 0))
        for forged in (
            replace(signature, content=layouts.SignatureContent((KEY,))),
            replace(signature, threshold_sig=replace(signature.threshold_sig, kind="TotalOrder")),
            replace(signature, certificate_ref=stored(replace(certificate, sig=other_sig))),
            ng.sign_commits([KEY], TOTAL, stored(replace(certificate, content=other_key))),
        ):
            with pytest.raises(SignatureError):
                ng.verify_signature(stored(forged), blocks, repo_id)
        with pytest.raises(SignatureError, match=certified_by.id.hex()):
            ng.verify_signature(ref, blocks, ng.public_key(STRANGER_KEY))


@pytest.mark.parametrize("message", [b"", b"message"])
def test_py_ecc_agrees(message):
    secret = curve_order - 2
    share = secret.to_bytes(32, "little")
    hashed = signature_to_G2(hash_to_g2(message).to_compressed_bytes())
    assert subgroup_check(hashed)
    assert ng.threshold_public_key(share) == G1_to_pubkey(multiply(G1, secret))
    assert ng.threshold_sign(message, share) == G2_to_signature(multiply(hashed, secret))


@pytest.mark.parametrize(
    ("signature", "key"),
    [
        (b"\xc0" + bytes(95), b"\xc0" + bytes(47)),  # infinity satisfies the pairing
        (b"\xe0" + bytes(95), b"\xc0" + bytes(46) + b"\1"),  # and has other spellings
        (b"\x80" + bytes(94) + b"\2", G1_to_pubkey(G1)),  # on the curve, outside the subgroup
    ],
    ids=["infinity", "other infinity", "subgroup"],
)
def test_degenerate_points_are_refused(signature, key):
    with pytest.raises(SignatureError, match="not a finite point"):
        ng.threshold_verify(b"", signature, key)


@given(st.binary(min_size=96, max_size=96), st.binary(min_size=48, max_size=48))
def test_arbitrary_points_are_refused(signature, key):
    for public_key in key, G1_to_pubkey(G1):
        with pytest.raises(SignatureError):
            ng.threshold_verify(b"", signature, public_key)


@pytest.mark.parametrize("scalar", [0, curve_order])
def test_a_share_must_be_a_scalar(scalar):
    with pytest.raises(InvalidKeyError):
        ng.threshold_sign(b"", scalar.to_bytes(32, "little"))


def certify(document, previous, kind, share, orders="None", value=None):
    owners, sets = ng.threshold_public_key(NEXT), layouts.OrdersKeySets(orders, value)
    content = layouts.CertificateContent(previous, document.read_cap.id, owners, sets)
    signature = ng.threshold_sign(content.encode(), share) if share else None
    return document.put(layouts.Certificate(content, layouts.CertificateSignature(kind, signature)))


def test_a_chain_passes_from_set_to_set(document):
    def verify(certificate, kind, share, **options):
        signature = ng.sign_commits([KEY], share, certificate)
        signature = replace(signature, threshold_sig=replace(signature.threshold_sig, kind=kind))
        ref = document.put(signature)
        return ng.verify_signature(ref, document.blocks, document.repo_id, **options) == signature

    orders = layouts.OrderKeys(*map(ng.threshold_public_key, (TOTAL, PARTIAL)))
    second = certify(document, document.certificate, "Owners", document.share, "Repo", orders)
    third = certify(document, second, "TotalOrder", TOTAL, "Store", document.certificate)
    assert verify(second, "TotalOrder", TOTAL)
    assert verify(second, "PartialOrder", PARTIAL)
    assert verify(third, "Owners", NEXT, limits=ng.Limits(certificates=3))
    with pytest.raises(LimitError, match=r"Limits\.certificates"):
        verify(third, "Owners", NEXT, limits=ng.Limits(certificates=2))
    for error, arguments in (
        (SignatureError, (second, "TotalOrder", PARTIAL)),
        (SignatureError, (second, "Owners", document.share)),
        (SignatureError, (certify(document, second, "TotalOrder", PARTIAL), "Owners", NEXT)),
        (SignatureError, (certify(document, document.certificate, "Owners", NEXT), "Owners", NEXT)),
        (UnsupportedSignatureError, (third, "TotalOrder", TOTAL)),
        (UnsupportedSignatureError, (certify(document, second, "Store", None), "Owners", NEXT)),
    ):
        with pytest.raises(error):
            verify(*arguments)


def test_a_first_certificate_follows_its_own_repository(document):
    content = ng.read_object(document.certificate, document.blocks).content
    content = replace(content, previous=document.put(bodies.Repository(KEY)))
    ref = document.put(ng.sign_certificate(content, document.repo_key))
    with pytest.raises(SignatureError, match="another repo"):
        ng.verify_certificate(ref, document.blocks, document.repo_id)
