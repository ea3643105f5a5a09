"""A Signature is proven by its certificate, and a certificate by the one before it.

The first certificate follows the repo's Repository body, and the repo's own key signs it.
"""

from collections.abc import Iterable
from contextlib import suppress

from stasho_wire.errors import LimitError, SignatureError, UnsupportedSignatureError
from stasho_wire.nextgraph import keys
from stasho_wire.nextgraph.bodies import Repository
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.errors import MissingBlockError, within
from stasho_wire.nextgraph.layouts import (
    Certificate,
    CertificateContent,
    CertificateSignature,
    Signature,
    SignatureContent,
    ThresholdSignature,
)
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.signed.threshold import threshold_sign, threshold_verify
from stasho_wire.nextgraph.storage.blocks import Blocks
from stasho_wire.nextgraph.storage.objects import ObjectReader


def sign_certificate(content: CertificateContent, repo_key: bytes) -> Certificate:
    """A repo's first certificate. `content.previous` is the Repository commit's body.

    Raises `MalformedError`.
    """
    signature = keys.sign(content.encode(), repo_key)
    return Certificate(content, CertificateSignature("Repo", signature))


def sign_commits(commit_ids: Iterable[bytes], share: bytes, certificate: ObjectRef) -> Signature:
    """The owners' Signature, for a SyncSignature or AsyncSignature commit to refer to.

    Raises `MalformedError`, or `InvalidKeyError` if `share` is no secret share.
    """
    content = SignatureContent(tuple(commit_ids))
    signature = ThresholdSignature("Owners", threshold_sign(content.encode(), share))
    return Signature(content, signature, certificate)


def verify_certificate(
    ref: ObjectRef, blocks: Blocks, repo_id: bytes, *, limits: Limits = DEFAULT_LIMITS
) -> Certificate:
    """The certificate, once its whole chain is proven to be this repo's.

    Raises `SignatureError`, `UnsupportedSignatureError` for keys that are inherited from a
    store, or another `StashoWireError` if an object cannot be read.
    """
    return prove_certificate(ref, ObjectReader(blocks, limits), repo_id, {})


def verify_signature(
    ref: ObjectRef, blocks: Blocks, repo_id: bytes, *, limits: Limits = DEFAULT_LIMITS
) -> Signature:
    """The Signature, once proven to be this repo's. It covers the IDs in `content.commits`.

    Raises `SignatureError`, `UnsupportedSignatureError` for keys that are inherited from a
    store, or another `StashoWireError` if an object cannot be read.
    """
    return prove_signature(ref, ObjectReader(blocks, limits), repo_id, {})


def prove_signature(
    ref: ObjectRef, reader: ObjectReader, repo_id: bytes, proven: dict[ObjectRef, Certificate]
) -> Signature:
    """Read and verify a Signature. `proven` holds the repo's certificates verified so far."""
    signature: Signature = reader.read(ref, Signature)
    with within("signature", ref.id):
        certificate = prove_certificate(signature.certificate_ref, reader, repo_id, proven)
        _verify_by_set(signature.content.encode(), signature.threshold_sig, certificate)
    return signature


def prove_certificate(
    ref: ObjectRef, reader: ObjectReader, repo_id: bytes, proven: dict[ObjectRef, Certificate]
) -> Certificate:
    """Follow a chain back to a certificate in `proven` or to the first, then verify it forwards."""
    unproven: dict[ObjectRef, Certificate] = {}
    link = ref
    while link not in proven:
        if len(unproven) >= reader.limits.certificates:
            raise LimitError(
                f"certificate {ref.id.hex()}: its chain is longer than {len(unproven)} "
                "(Limits.certificates)"
            )
        certificate = unproven[link] = reader.read(link, Certificate)
        if certificate.sig.kind == "Repo":
            break
        link = certificate.content.previous
    for link, certificate in reversed(unproven.items()):
        content = certificate.content
        with within("certificate", link.id):
            if certificate.sig.kind == "Repo":
                _verify_first(certificate, reader, repo_id)
            else:
                _verify_by_set(content.encode(), certificate.sig, proven[content.previous])
        proven[link] = certificate
    return proven[ref]


def _verify_first(certificate: Certificate, reader: ObjectReader, repo_id: bytes) -> None:
    keys.verify(certificate.content.encode(), certificate.sig.value, repo_id)
    # The repo's key is the proof, so a lost Repository does not cost the whole repo.
    with suppress(MissingBlockError):
        if reader.read(certificate.content.previous, Repository).id != repo_id:
            raise SignatureError("it follows another repo's Repository")


def _verify_by_set(
    message: bytes, signature: ThresholdSignature | CertificateSignature, certificate: Certificate
) -> None:
    orders = certificate.content.orders_pk_sets
    if signature.kind == "Store" or (signature.kind != "Owners" and orders.kind == "Store"):
        raise UnsupportedSignatureError("keys inherited from a store are not supported")
    sets = {"Owners": certificate.content.owners_pk_set}
    if orders.kind == "Repo":
        sets |= {"TotalOrder": orders.value.total, "PartialOrder": orders.value.partial}
    if not sets.get(signature.kind):
        raise SignatureError(f"the certificate that it relies on has no {signature.kind} key")
    threshold_verify(message, signature.value, sets[signature.kind])
