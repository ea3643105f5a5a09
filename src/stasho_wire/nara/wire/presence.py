"""nara's presence messages: hey-there and chau, which are ledger events, howdy, and the ping.

A signature shows at most that the sender has the key that it names: nothing ties an ID to a key.
An event's covers its time, name, key and address, but not the ID. A howdy's covers two names and
a number, and neither its time nor what it says of anybody.
"""

from hashlib import sha256
from typing import ClassVar, Self

from pydantic import Field

from stasho_wire.errors import HashMismatchError, MalformedError, SignatureError, quoted
from stasho_wire.nara.wire.gojson import Binary, GoModel, Int64, encode_base64
from stasho_wire.nara.wire.identity import Identity, check_signature

HEY_THERE, CHAU = "hey-there", "chau"


class Contact(GoModel):
    """How to know a nara, and where to call it. Go leaves empty what it has not learned."""

    public_key: str = Field(default="", alias="PublicKey")
    mesh_ip: str = Field(default="", alias="MeshIP")
    id: str = Field(default="", alias="ID")


class Greeting(Contact):
    """What a hey-there says."""

    _layout: ClassVar[str] = "From PublicKey MeshIP ID Signature"

    name: str = Field(default="", alias="From")
    signature: str = Field(default="", alias="Signature")  # always empty

    @property
    def content(self) -> str:
        """The part that is hashed and signed."""
        return f"hey_there:{self.name}:{self.public_key}:{self.mesh_ip}"


class Farewell(GoModel):
    """What a chau says."""

    mesh_ip: ClassVar[str] = ""
    _layout: ClassVar[str] = "From PublicKey ID Signature"

    name: str = Field(default="", alias="From")
    public_key: str = Field(default="", alias="PublicKey")
    id: str = Field(default="", alias="ID")
    signature: str = Field(default="", alias="Signature")

    @property
    def content(self) -> str:
        """The part that is hashed and signed."""
        return f"chau:{self.name}:{self.public_key}"


class LedgerEvent(GoModel):
    """A hey-there or a chau. `ts` is in Unix nanoseconds.

    `answer` is our addition, which Go ignores: it marks a hey-there that must not be answered.
    """

    _layout: ClassVar[str] = "id ts svc emitter sig hey_there? chau? answer?"

    id: str = ""
    ts: Int64 = 0
    svc: str = ""
    emitter: str = ""
    sig: Binary = None
    hey_there: Greeting | None = None
    chau: Farewell | None = None
    answer: bool = False

    @classmethod
    def create(cls, sender: Identity, svc: str, mesh_ip: str, ts: int, *, answer: bool) -> Self:
        """Make the event that nara would."""
        key = encode_base64(sender.public_key).decode()
        body: Greeting | Farewell
        if svc == HEY_THERE:
            member = "hey_there"
            body = Greeting(name=sender.name, public_key=key, mesh_ip=mesh_ip, id=sender.id)
        else:
            member, body = "chau", Farewell(name=sender.name, public_key=key, id=sender.id)
        event = cls(ts=ts, svc=svc, emitter=sender.name, answer=answer)
        event_id, signed = event._digests(body)
        return event.model_copy(update={"id": event_id, "sig": sender.sign(signed), member: body})

    def verified(self, svc: str) -> Greeting | Farewell:
        """What the event says. Raises `StashoWireError` unless it is a signed `svc`."""
        body = self.hey_there if svc == HEY_THERE else self.chau
        if self.svc != svc or body is None:
            raise MalformedError(f"the event is not a {svc}")
        event_id, signed = self._digests(body)
        what = f"the {svc} of {quoted(body.name)}"
        check_signature(body.public_key, self.sig, signed, what)
        if self.emitter != body.name:
            raise SignatureError(f"{what} names another emitter")
        if self.id != event_id:
            raise HashMismatchError(f"{what} has another event's ID")
        return body

    def _digests(self, body: Greeting | Farewell) -> tuple[str, bytes]:
        """The event's ID, and the bytes to sign."""
        event_id = sha256(f"{self.ts}:{self.svc}:{body.content}".encode()).digest()[:16].hex()
        signed = f"{event_id}:{self.ts}:{self.svc}:{body.name}:{body.content}"
        return event_id, sha256(signed.encode()).digest()


class Observation(GoModel):
    """Whether a nara is `ONLINE`, `OFFLINE` or `MISSING`. `last_seen` is in Unix seconds."""

    online: str = ""
    last_seen: Int64 = 0


class Neighbor(Contact):
    """What a howdy says of a third nara."""

    name: str = Field(default="", alias="Name")
    observation: Observation = Field(default=Observation(), alias="Observation")


class HostStats(GoModel):
    """`uptime` is the host's, in seconds."""

    uptime: Int64 = Field(default=0, alias="Uptime")


class Profile(Contact):
    """What a howdy says of its sender."""

    memory_mode: str = ""
    host: HostStats = Field(default=HostStats(), alias="HostStats")


class Howdy(GoModel):
    """Go's answer to a hey-there. We only read these."""

    name: str = Field(default="", alias="From")
    to: str = Field(default="", alias="To")
    seq: Int64 = Field(default=0, alias="Seq")
    me: Profile = Field(alias="Me")
    neighbors: tuple[Neighbor, ...] = Field(default=(), alias="Neighbors", strict=False)
    signature: Binary = Field(default=None, alias="Signature")

    def verify(self) -> None:
        """Raise `StashoWireError` unless the key in `me` signed it."""
        signed = f"howdy:{self.name}:{self.to}:{self.seq}".encode()
        what = f"the howdy of {quoted(self.name)}"
        check_signature(self.me.public_key, self.signature, signed, what)


class Pong(GoModel):
    """The answer to `GET /ping`. `t` is in Unix nanoseconds."""

    _layout: ClassVar[str] = "from mesh_ip public_key t"

    from_name: str = Field(alias="from")
    mesh_ip: str
    public_key: Binary
    t: Int64
