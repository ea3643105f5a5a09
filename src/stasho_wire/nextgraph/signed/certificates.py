"""A Signature is proven by its certificate, and a certificate by the one before it.

The first certificate follows the repo's Repository body, and the repo's own key signs it.
"""

from collections.abc import Iterable
from contextlib import suppress

from stasho_wire.errors import LimitError, SignatureError, UnsupportedSignatureError
from stasho_wire.nextgraph import keys
from stasho_wire.nextgraph.arguments import as_key, as_tuple, as_type
from stasho_wire.nextgraph.bodies import Repository
from stasho_wire.nextgraph.encoding.primitives import ObjectRef, as_ref
from stasho_wire.nextgraph.errors import MissingBlockError, within
from stasho_wire.nextgraph.layouts import (
    Certificate,
    CertificateContent,
    CertificateSignature,
    Signature,
    SignatureContent,
    ThresholdSignature,
)  # fmt: skip
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.signed.threshold import threshold_sign, threshold_verify
from stasho_wire.nextgraph.storage.blocks import Blocks, metered
from stasho_wire.nextgraph.storage.objects import read_as


def sign_certificate(content: CertificateContent, repo_key: bytes) -> Certificate:
    """A repo's first certificate. `content.previous` is the Repository commit's body.

    Raises `MalformedError`.
    """
    signed = as_type(content, CertificateContent, "content").encode()
    signature = keys.sign(signed, as_key(repo_key, "repo_key"))
    return Certificate(content, CertificateSignature("Repo", signature))


def sign_commits(commit_ids: Iterable[bytes], share: bytes, certificate: ObjectRef) -> Signature:
    """The owners' Signature, for a SyncSignature or AsyncSignature commit to refer to.

    Raises `MalformedError`, or `InvalidKeyError` if `share` is no secret share.
    """
    content = SignatureContent(as_tuple(commit_ids, "commit_ids", as_key))
    signature = ThresholdSignature("Owners", threshold_sign(content.encode(), share))
    return Signature(content, signature, as_ref(certificate, "certificate"))


def verify_certificate(
    ref: ObjectRef, blocks: Blocks, repo_id: bytes, *, limits: Limits = DEFAULT_LIMITS
) -> Certificate:
    """The certificate, once its whole chain is proven to be this repo's.

    Raises as `read_object` does, `SignatureError`, or `UnsupportedSignatureError` for keys
    that are inherited from a store.
    """
    return Authority(repo_id, blocks, limits).certificate(as_ref(ref, "ref"))


def verify_signature(
    ref: ObjectRef, blocks: Blocks, repo_id: bytes, *, limits: Limits = DEFAULT_LIMITS
) -> Signature:
    """The Signature, once proven to be this repo's. It covers the IDs in `content.commits`.

    Raises as `verify_certificate` does.
    """
    return Authority(repo_id, blocks, limits).signature(as_ref(ref, "ref"))


class Authority:
    """One repo's certificates and signatures, each proven once."""

    def __init__(self, repo_id: bytes, blocks: Blocks, limits: Limits) -> None:
        self._repo_id, self._limits = as_key(repo_id, "repo_id"), limits
        self._blocks = metered(blocks, limits)
        self._signatures: dict[ObjectRef, Signature] = {}
        self._proven: dict[ObjectRef, Certificate] = {}

    def signature(self, ref: ObjectRef) -> Signature:
        if ref not in self._signatures:
            signature = read_as(Signature, ref, self._blocks, self._limits)
            with within("signature", ref.id):
                certificate = self.certificate(signature.certificate_ref)
                _verify_by_set(signature.content.encode(), signature.threshold_sig, certificate)
            self._signatures[ref] = signature
        return self._signatures[ref]

    def certificate(self, ref: ObjectRef) -> Certificate:
        unproven: dict[ObjectRef, Certificate] = {}
        link = ref
        while link not in self._proven:
            if len(unproven) == self._limits.certificates:
                raise LimitError(
                    f"certificate {ref.id.hex()}: its chain is longer than {len(unproven)} "
                    "(Limits.certificates)"
                )
            certificate = unproven[link] = read_as(Certificate, link, self._blocks, self._limits)
            if certificate.sig.kind == "Repo":
                break
            link = certificate.content.previous
        for link, certificate in reversed(unproven.items()):
            with within("certificate", link.id):
                self._verify_link(certificate)
            self._proven[link] = certificate
        return self._proven[ref]

    def _verify_link(self, certificate: Certificate) -> None:
        content, sig = certificate.content, certificate.sig
        if sig.kind != "Repo":
            _verify_by_set(content.encode(), sig, self._proven[content.previous])
            return
        keys.verify(content.encode(), sig.value, self._repo_id)
        # The repo's key is the proof, so a lost Repository does not cost the whole repo.
        with suppress(MissingBlockError):
            repository = read_as(Repository, content.previous, self._blocks, self._limits)
            if repository.id != self._repo_id:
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
