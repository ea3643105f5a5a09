"""Turn what a person holds into a key: a key file, a keystore, a seed phrase or a signature.

`read_key` is the way in. The code and libraries for keystores, phrases and PEM load only
when the input is one, so that a plain key stays quick.
"""

from stasho_wire.wallets.reading import read_key

__all__ = ["read_key"]
