"""Turn what a person holds into a key: a key file, a keystore, a seed phrase or a signature.

One rule serves every form. `candidates` gathers all that could be a secret in the text, and
`reading` lets the wallet's address pick among them. With no address, the text must hold or label
just one. A keystore is decrypted first, and its content is then the only candidate. If nothing
is picked, `diagnoses` says what the text is instead.
"""

from stasho_wire.wallets.reading import read_key

__all__ = ["read_key"]
