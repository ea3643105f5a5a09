"""Private keys in PEM, as OpenSSL writes them: SEC 1 or PKCS #8."""

import re

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from stasho_wire.errors import InvalidKeyError

PEM_BLOCK = re.compile(r"(?s)(-----BEGIN [A-Z ]*PRIVATE KEY-----)(.*?)(-----END [A-Z ]+-----|\Z)")


def pem_secret(block: re.Match[str]) -> bytes:
    """The 32 bytes of the key in a `PEM_BLOCK`. Raises `InvalidKeyError` if it is unusable."""
    begin, body, end = block.groups()
    # In a .env or in JSON, the line ends are written as \r and \n.
    lines = re.sub(r"\\[rn]", "\n", body).strip().splitlines()
    pem = "\n".join([begin, *map(str.strip, lines), end])
    try:
        key = load_pem_private_key(pem.encode(), None, unsafe_skip_rsa_key_validation=True)
    except TypeError:
        cause = "the PEM key is encrypted: `openssl pkey -in FILE` decrypts it"
        raise InvalidKeyError(cause) from None
    except (ValueError, UnsupportedAlgorithm):
        raise InvalidKeyError("the PEM key is damaged, cut short, or not on secp256k1") from None
    if not isinstance(key, ec.EllipticCurvePrivateKey) or key.curve.name != "secp256k1":
        raise InvalidKeyError("the PEM key is not on secp256k1, so it is not an Ethereum account's")
    return key.private_numbers().private_value.to_bytes(32)
