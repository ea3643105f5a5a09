"""The wallet file's two layouts.

NextGraph changed the layout during 2025 without a new version number, so a reader takes
the one that fits.
"""

from typing import Annotated, TypeAlias

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph.encoding.bare import Data
from stasho_wire.nextgraph.encoding.primitives import (
    U8,
    U32,
    U64,
    PubKey,
    Sig,
)
from stasho_wire.nextgraph.encoding.schema import Struct

_Salt: TypeAlias = Annotated[bytes, Data(16)]
_Box: TypeAlias = Annotated[bytes, Data(48)]
_FILE_PREFIX = bytes(3)  # the tags of File.V0, Wallet and Wallet.V0


class Login(Struct):
    """The master key, in a box that one kind of secret opens."""

    salt: _Salt
    box: _Box


class Sealed(Struct):
    """The fields that end both layouts."""

    master_nonce: U8
    timestamp: U32
    peer: PubKey
    nonce: U64
    log: bytes


class Content(Struct):
    image: bytes | None
    phrase: str
    pazzle_length: U8
    pazzle: Login | None
    mnemonic: Login | None
    password: Login | None
    sealed: Sealed


class LegacyContent(Struct):
    image: bytes
    phrase: str
    pazzle_length: U8
    pazzle_salt: _Salt
    mnemonic_salt: _Salt
    pazzle_box: _Box
    mnemonic_box: _Box
    sealed: Sealed

    @property
    def mnemonic(self) -> Login:
        return Login(self.mnemonic_salt, self.mnemonic_box)

    @property
    def password(self) -> None:
        return None


class WalletFile(Struct):
    id: PubKey
    content: Content
    sig: Sig


class LegacyWalletFile(Struct):
    id: PubKey
    content: LegacyContent
    sig: Sig


def decode_wallet_file(data: bytes) -> WalletFile | LegacyWalletFile:
    if not data.startswith(_FILE_PREFIX):
        raise MalformedError("file is not a NextGraph wallet: it does not begin as one")
    faults = []
    for layout in WalletFile, LegacyWalletFile:
        try:
            return layout.decode(data.removeprefix(_FILE_PREFIX))
        except MalformedError as error:
            faults.append(str(error))
    raise MalformedError(f"file is not a NextGraph wallet in either layout: {'; '.join(faults)}")
