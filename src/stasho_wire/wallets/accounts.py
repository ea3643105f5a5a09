"""The accounts of a seed phrase, by BIP-32, on the paths that Ethereum wallets use."""

import hmac
from collections.abc import Iterator

from mnemonic import Mnemonic

from stasho_wire.primitives.keys import WalletKey

_PATHS = (
    "m/44'/60'/0'/0/{}",  # MetaMask, Trezor and most others
    "m/44'/60'/{}'/0/0",  # Ledger Live
    "m/44'/60'/0'/{}",  # legacy Ledger
)
_ACCOUNTS_SEARCHED = 20
SEARCHED = f"first {_ACCOUNTS_SEARCHED} accounts in MetaMask, Ledger Live or legacy Ledger"
_HARDENED = 1 << 31
_CURVE_ORDER = 0xFFFFFFFF_FFFFFFFF_FFFFFFFF_FFFFFFFE_BAAEDCE6_AF48A03B_BFD25E8C_D0364141


def accounts_of(phrase: str, passphrase: str) -> Iterator[tuple[WalletKey, str]]:
    """The key and path of the first few accounts, each once. The first is every wallet's first."""
    seed = Mnemonic.to_seed(phrase, passphrase)
    paths = (path.format(index) for index in range(_ACCOUNTS_SEARCHED) for path in _PATHS)
    return ((_derive(seed, path), path) for path in dict.fromkeys(paths))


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
