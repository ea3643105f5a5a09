"""Turn what a person holds into a key: a key file, a keystore, a seed phrase or a signature.

`read_key` is the way in. It goes through `text` to what a person sees, and through `candidates`
and `phrases` to all that could be a secret. `diagnosis` says what a text without one is.
"""

from stasho_wire.wallets.reading import read_key

__all__ = ["read_key"]
