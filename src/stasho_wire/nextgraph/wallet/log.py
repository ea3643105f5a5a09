"""The log inside a wallet: a Create operation, and then those that name the user's brokers.

Operations carry no length, so reading ends at the first one of an unknown layout. Only the start
of Create is needed to open documents, so nothing after it can make a wallet fail.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Annotated

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph import keys
from stasho_wire.nextgraph.encoding.bare import CodecError, Data, Reader
from stasho_wire.nextgraph.encoding.schema import (
    U8,
    U16,
    U128,
    Choice,
    Data32,
    ObjectRef,
    PrivKey,
    PubKey,
    Struct,
    Versioned,
    codec_of,
)


@dataclass(frozen=True, slots=True)
class Broker:
    """One way to reach a broker. A broker with several addresses has one of these for each.

    peer_key  its Ed25519 public key
    address   a domain, or "host:port"; None if the wallet lists none
    kind      "Domain", "Localhost", "BoxPrivate", "Public" or "BoxPublicDyn"
    """

    peer_key: bytes
    address: str | None
    kind: str


@dataclass(frozen=True, slots=True)
class Wallet:
    """An opened wallet.

    user_key  for `DocumentWriter`, and to log in to a broker
    read_cap  the private store's, for `read_documents`
    stores    the IDs of the "private", "protected" and "public" stores
    brokers   each `Broker` that the wallet was made with

    The last two hold less, or nothing, if the wallet's log has a layout that is not known here.
    """

    user_key: bytes = field(repr=False)
    read_cap: ObjectRef
    stores: Mapping[str, bytes] = field(hash=False)
    brokers: tuple[Broker, ...]


class Individual(Struct):
    user_key: PrivKey
    private_store_read_cap: ObjectRef


class SiteKind(Choice, kinds={"Org": None, "Individual": Individual}):
    """Whose wallet it is."""


class CreateStart(Versioned):
    """A log's first operation, as far as the user's ID. Its tag is 0, as a version's is."""

    wallet_key: PrivKey
    backup: U8
    site_kind: SiteKind
    site_id: PubKey


class SiteStore(Struct):
    id: PubKey
    kind: U8


class Core(Struct):
    peer: PubKey
    registration_code: Data32 | None


class CreateEnd(Struct):
    site_name: str | None
    public: SiteStore
    protected: SiteStore
    private: SiteStore
    cores: tuple[Core, ...]
    bootstraps: tuple[PubKey, ...]


class Ip(Choice, kinds={"V4": Annotated[bytes, Data(4)], "V6": Annotated[bytes, Data(16)]}):
    """An IP address, in network order."""


class Address(Struct):
    port: U16
    ip: Ip

    def __str__(self) -> str:
        host = ip_address(self.ip.value)
        return f"{host}:{self.port}" if host.version == 4 else f"[{host}]:{self.port}"


_BOXES = dict.fromkeys(("BoxPrivate", "Public", "BoxPublicDyn"), tuple[Address, ...])


class Place(Choice, kinds={"Localhost": U16, **_BOXES, "Domain": str}):
    """Where a broker listens."""


class AddBrokerServer(Struct):
    place: Place
    can_verify: bool
    can_forward: bool
    peer: PubKey


class AddSiteCore(Struct):
    user: PubKey
    core: Core


class AddSiteBootstrap(Struct):
    user: PubKey
    peer: PubKey


_OPERATIONS = {3: AddBrokerServer, 9: AddSiteCore, 11: AddSiteBootstrap}  # by tag
_TIME = codec_of(U128)


def read_log(log: bytes) -> Wallet:
    """What a wallet's decrypted log says. Raises `MalformedError`."""
    reader = Reader(log)
    try:
        reader.tag(1)
        count = reader.varint()
        _TIME.read(reader)
        create = codec_of(CreateStart).read(reader)
    except CodecError as error:
        raise MalformedError(f"its log{error.path}, at byte {reader.offset}: {error}") from None
    if create.site_kind.kind != "Individual":
        raise MalformedError("it is an organisation's, and holds no user key")
    user = create.site_kind.value
    if keys.public_key(user.user_key) != create.site_id:
        raise MalformedError("its user key does not match its user's ID")

    stores, brokers = {}, []
    with suppress(CodecError):
        site = codec_of(CreateEnd).read(reader)
        stores = {name: getattr(site, name).id for name in ("private", "protected", "public")}
        for server in _servers(reader, count - 1):
            kind = server.place.kind
            brokers += [Broker(server.peer, address, kind) for address in _addresses(server.place)]
    return Wallet(user.user_key, user.private_store_read_cap, stores, tuple(dict.fromkeys(brokers)))


def _servers(reader: Reader, operations: int) -> Iterator[AddBrokerServer]:
    for _ in range(operations):
        _TIME.read(reader)
        layout = _OPERATIONS.get(reader.varint())
        if layout is None:
            return
        operation = codec_of(layout).read(reader)
        if isinstance(operation, AddBrokerServer):
            yield operation


def _addresses(place: Place) -> list[str | None]:
    if place.kind in _BOXES:
        return [str(address) for address in place.value] or [None]
    return [f"localhost:{place.value}" if place.kind == "Localhost" else place.value]
