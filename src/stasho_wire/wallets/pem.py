"""Private keys in PEM, as OpenSSL writes them: SEC 1 or PKCS #8."""

import re
from binascii import a2b_base64
from collections.abc import Iterator

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import load_der_private_key

from stasho_wire.errors import InvalidKeyError

PEM_BLOCK = r"(?s)-----BEGIN ([A-Z0-9 ]++)-----(.*?)(?:-----END \1-----|\Z)"

_OTHER_KIND = "the PEM key is not on secp256k1, so it is not an Ethereum account's"


def pem_secrets(text: str) -> Iterator[tuple[int, bytes]]:
    """The position and 32 bytes of each private key. Other blocks are passed over.

    Raises `InvalidKeyError` for a key that is encrypted, damaged or of another kind.
    """
    for block in re.finditer(PEM_BLOCK, text):
        title, body = block.groups()
        if "ENCRYPTED" in title or "Proc-Type" in body:
            raise InvalidKeyError("the PEM key is encrypted: `openssl pkey -in FILE` decrypts it")
        if title in ("PRIVATE KEY", "EC PRIVATE KEY"):
            yield block.start(), _secret(body)
        elif title.endswith("PRIVATE KEY"):
            raise InvalidKeyError(_OTHER_KIND)


def _secret(body: str) -> bytes:
    try:
        # In a .env or in JSON, the line ends are written as \r and \n.
        der = a2b_base64(re.sub(r"\\[rn]|\s", "", body))
        key = load_der_private_key(der, None, unsafe_skip_rsa_key_validation=True)
    except UnsupportedAlgorithm:
        raise InvalidKeyError(_OTHER_KIND) from None
    except (ValueError, TypeError):
        raise InvalidKeyError("the PEM key is damaged or cut short") from None
    if not isinstance(key, ec.EllipticCurvePrivateKey) or key.curve.name != "secp256k1":
        raise InvalidKeyError(_OTHER_KIND)
    return key.private_numbers().private_value.to_bytes(32)
