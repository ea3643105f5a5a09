"""The accounts of a seed, by BIP-32, on the paths that Ethereum wallets use."""

import hmac

from stasho_wire.errors import WrongKeyError
from stasho_wire.keys import WalletKey

_PATHS = (
    "m/44'/60'/0'/0/{}",  # MetaMask, Trezor and most others
    "m/44'/60'/{}'/0/0",  # Ledger Live
    "m/44'/60'/0'/{}",  # legacy Ledger
)
_ACCOUNTS_SEARCHED = 20
_HARDENED = 1 << 31
_CURVE_ORDER = 0xFFFFFFFF_FFFFFFFF_FFFFFFFF_FFFFFFFE_BAAEDCE6_AF48A03B_BFD25E8C_D0364141


def find_account(seed: bytes, address: str | None) -> tuple[WalletKey, str]:
    """The key and path of the account with a checksummed `address`, or of the first account.

    Raises `WrongKeyError` if it is not among the first few on any of the paths.
    """
    for index in range(_ACCOUNTS_SEARCHED):
        for path in (pattern.format(index) for pattern in _PATHS):
            key = _derive(seed, path)
            if address in (None, key.address):
                return key, path
    raise WrongKeyError(
        f"{address} is not among the seed phrase's first {_ACCOUNTS_SEARCHED} accounts in "
        "MetaMask, Ledger Live or legacy Ledger. It is another phrase, the passphrase is "
        "missing or wrong, or the account was imported into the wallet"
    )


def _derive(seed: bytes, path: str) -> WalletKey:
    node = hmac.digest(b"Bitcoin seed", seed, "sha512")
    secret, chain_code = node[:32], node[32:]
    for step in path.split("/")[1:]:
        if step.endswith("'"):
            parent, index = b"\0" + secret, int(step[:-1]) + _HARDENED
        else:
            parent, index = _compressed(WalletKey(secret).public_key), int(step)
        node = hmac.digest(chain_code, parent + index.to_bytes(4), "sha512")
        child = (int.from_bytes(node[:32]) + int.from_bytes(secret)) % _CURVE_ORDER
        secret, chain_code = child.to_bytes(32), node[32:]
    return WalletKey(secret)


def _compressed(public_key: bytes) -> bytes:
    """A byte that says whether y is odd, then x."""
    return bytes([2 + public_key[64] % 2]) + public_key[1:33]
