"""nara's presence messages: ledger events, howdy, the newspaper, and the answer to a ping.

A signature shows at most that the sender has the key that it names: nothing ties an ID to a key.
A hey-there's signature covers its time, name, key and address, but not the ID. A howdy's covers
two names and a number, and nothing that it says of anybody. A newspaper's covers the status, but
neither the name nor a time.
"""

from hashlib import sha256
from typing import ClassVar, Self

from pydantic import AliasPath, Field

from stasho_wire.errors import HashMismatchError, MalformedError, SignatureError, quoted
from stasho_wire.nara.wire.go import Binary, GoModel, Int64, OmitEmpty, raw_members
from stasho_wire.nara.wire.identity import Identity, check_signature


class HeyThere(GoModel):
    """A nara says that it has connected to the broker, and where to call it."""

    svc: ClassVar[str] = "hey-there"

    name: str = Field(default="", alias="From")
    public_key: str = Field(default="", alias="PublicKey")
    mesh_ip: str = Field(default="", alias="MeshIP")
    id: str = Field(default="", alias="ID")
    signature: str = Field(default="", alias="Signature")  # always empty

    def _content(self) -> str:
        return f"hey_there:{self.name}:{self.public_key}:{self.mesh_ip}"


class Chau(GoModel):
    """A nara says that it is stopping."""

    svc: ClassVar[str] = "chau"
    mesh_ip: ClassVar[str] = ""

    name: str = Field(default="", alias="From")
    public_key: str = Field(default="", alias="PublicKey")
    id: str = Field(default="", alias="ID")
    signature: str = Field(default="", alias="Signature")  # always empty

    def _content(self) -> str:
        return f"chau:{self.name}:{self.public_key}"


class SocialEvent(GoModel):
    """The credit that a confidant earns by a store, for nara's ledger."""

    svc: ClassVar[str] = "social"

    type: str = "service"
    actor: str
    target: str
    reason: str = "stash-stored"
    witness: str

    def _content(self) -> str:
        return f"{self.type}:{self.actor}:{self.target}:{self.reason}:{self.witness}"


class LedgerEvent(GoModel):
    """The signed envelope of a hey-there, a chau or a social event. `ts` is in Unix nanoseconds.

    `answer` is our addition, which Go ignores: it marks a hey-there that must not be answered.
    """

    id: str = ""
    ts: Int64 = 0
    svc: str = ""
    emitter: str = ""
    sig: Binary = None
    social: OmitEmpty[SocialEvent | None] = None
    hey_there: OmitEmpty[HeyThere | None] = None
    chau: OmitEmpty[Chau | None] = None
    answer: OmitEmpty[bool] = False

    @classmethod
    def create(
        cls, sender: Identity, body: HeyThere | Chau | SocialEvent, ts: int, *, answer: bool
    ) -> Self:
        """Make the event that nara would."""
        event = cls(ts=ts, svc=body.svc, emitter=sender.name, answer=answer)
        event_id, signed = event._digests(body)
        member = body.svc.replace("-", "_")
        return event.model_copy(update={"id": event_id, "sig": sender.sign(signed), member: body})

    def verified(self, svc: str) -> HeyThere | Chau:
        """The hey-there or chau inside. Raises `StashoWireError` unless it is a signed `svc`."""
        body = self.hey_there if svc == HeyThere.svc else self.chau
        if self.svc != svc or body is None:
            raise MalformedError(f"the event is not a {svc}")
        what = f"the {svc} of {quoted(body.name)}"
        if self.emitter != body.name:
            raise SignatureError(f"{what} names another emitter")
        event_id, signed = self._digests(body)
        check_signature(body.public_key, self.sig, signed, what)
        if self.id != event_id:
            raise HashMismatchError(f"{what} has another event's ID")
        return body

    def _digests(self, body: HeyThere | Chau | SocialEvent) -> tuple[str, bytes]:
        """The event's ID, and the bytes to sign."""
        content = body._content()
        event_id = sha256(f"{self.ts}:{self.svc}:{content}".encode()).digest()[:16].hex()
        signed = f"{event_id}:{self.ts}:{self.svc}:{self.emitter}:{content}"
        return event_id, sha256(signed.encode()).digest()


class Contact(GoModel):
    """How to know a nara, and where to call it. Go leaves empty what it has not learned."""

    public_key: str = Field(default="", alias="PublicKey")
    mesh_ip: str = Field(default="", alias="MeshIP")
    id: str = Field(default="", alias="ID")


class Neighbor(Contact):
    """What a howdy says of a third nara: `ONLINE`, `OFFLINE` or `MISSING`, and its last sight."""

    name: str = Field(default="", alias="Name")
    state: str = Field(default="", validation_alias=AliasPath("Observation", "online"))
    last_seen: Int64 = Field(default=0, validation_alias=AliasPath("Observation", "last_seen"))


class HostStats(GoModel):
    """How long a nara has been up, in seconds. Go gives its host's uptime."""

    uptime: Int64 = Field(default=0, alias="Uptime")


class Profile(Contact):
    """What a nara says of itself in a howdy or a newspaper. Go calls it the status."""

    mesh_enabled: bool = Field(default=False, alias="MeshEnabled")
    version: str = Field(default="", alias="Version")
    host: HostStats = Field(default=HostStats(), alias="HostStats")
    memory_mode: str = ""
    stash_stored: OmitEmpty[Int64] = 0
    stash_bytes: OmitEmpty[Int64] = 0
    stash_confidants: OmitEmpty[Int64] = 0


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


class Newspaper(GoModel):
    """The profile that a nara publishes every few minutes."""

    name: str = Field(default="", alias="From")
    profile: Profile = Field(alias="Status")
    signature: Binary = Field(default=None, alias="Signature")

    @classmethod
    def create(cls, sender: Identity, profile: Profile) -> Self:
        """Make a signed newspaper."""
        return cls(name=sender.name, profile=profile, signature=sender.sign(profile.to_bytes()))

    def verify(self, payload: bytes) -> None:
        """Raise `StashoWireError` unless the key in `profile` signed it.

        `payload` is what it was parsed from: the signature also covers fields that we skip.
        """
        what = f"the newspaper of {quoted(self.name)}"
        signed = raw_members(payload, what).get("Status", b"")
        check_signature(self.profile.public_key, self.signature, signed, what)


class Pong(GoModel):
    """The answer to `GET /ping`. `t` is in Unix nanoseconds."""

    from_name: str = Field(alias="from")
    mesh_ip: str
    public_key: Binary
    t: Int64
