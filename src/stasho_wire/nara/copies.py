"""Sealing and opening copies of the owner's data. Each copy says what it descends from.

A line is the run of writes that one node makes, one on top of the other. It has a random ID,
and its writes are numbered. A node starts a line when it first writes after a boot, or on top of
a copy that it has recovered. A copy names its own place, and the last write that it builds on in
each of the two lines before. So a reader can prove that an older copy is an ancestor, and need
not guess it from dates.

Go must find only the caller's data in the plaintext, so all this travels in the 24-byte nonce:

    tag     5 bytes   HMAC-SHA256 of the header and the plaintext, cut short
    header 19 bytes   encrypted by AES-CTR, with the tag as its counter:
                      the date (32 bits of Unix seconds), then three places, the copy's own first,
                      each a line (28 bits) and a number (12 bits)

This is the SIV construction. Without the owner's key the nonce looks random. With it, the tag
tells our nonces from Go's. Two plaintexts share a nonce only if they share the second, the
random line and the tag, so even a cloned process does not repeat one.

A copy from Go or from an earlier release has no header. It counts as a line of its own, named by
its hash, that descends from nothing.
"""

import hmac
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import sha256
from typing import NamedTuple

from Crypto.Cipher import AES

from stasho_wire.errors import LimitError
from stasho_wire.nara.wire.http import MAX_STASH_BYTES, Contents, Stash
from stasho_wire.nara.wire.identity import Identity, derive_key

_LINE_BITS, _NUMBER_BITS = 28, 12
_TAG_SIZE, _DATE_SIZE, _PLACE_SIZE = 5, 4, 5
_PLACES = 3
_LAST_DATE = 2 ** (8 * _DATE_SIZE) - 1
# What Go's runtime stores with a peer to find out whether it has room.
_PROBE = re.compile(rb'\{"test":"probe","timestamp":-?[0-9]+\}')


class Generation(NamedTuple):
    """How one generation of nara seals a stash and names its owner."""

    is_runtime: bool

    @property
    def max_stash_bytes(self) -> int:
        """The size limit. Go's runtime has none, so there it is ours, to bound our memory."""
        return 2**20 if self.is_runtime else MAX_STASH_BYTES

    def owner(self, name: str, nara_id: str) -> str:
        """What a stash calls its owner: the ID in the runtime generation, and else the name."""
        return nara_id if self.is_runtime else name


class Place(NamedTuple):
    """Which write a copy is: the ID of its line, and its number in that line."""

    line: int
    number: int


@dataclass(frozen=True, slots=True)
class Version:
    """Which copy this is, what it descends from, and when it was written, in Unix seconds.

    `date` is 0 if the copy has none. Go's runtime seals no date, so such a copy has a
    `claimed_date`, which is only its confidants' word.
    """

    place: Place
    ancestors: tuple[Place, ...] = ()
    date: int = 0
    claimed_date: int = 0

    @property
    def rank(self) -> tuple[int, int]:
        """The order of dated copies. A copy always ranks above those that it descends from."""
        return self.date, self.place.number

    @property
    def timestamp(self) -> int:
        """When it was written, as well as is known."""
        return self.claimed_date or self.date

    def next_in_line(self, date: int) -> "Version":
        """The version of the next write in this line. A full line is followed by a new one."""
        line, number = self.place
        if number + 1 == 2**_NUMBER_BITS:
            return start_line(self, max(date, self.date + 1))
        return Version(Place(line, number + 1), self.ancestors, max(date, self.date))


def start_line(parent: Version | None, date: int) -> Version:
    """The version of a write that starts a new line, on top of `parent` or of nothing."""
    ancestors = (parent.place, *parent.ancestors) if parent else ()
    # Random places fill the room that is left. They match no copy, and add to the nonce's entropy.
    filler = [Place(secrets.randbits(_LINE_BITS), 0) for _ in range(_PLACES)]
    return Version(filler[0], (*ancestors, *filler[1:])[: _PLACES - 1], date)


@dataclass(frozen=True, slots=True)
class Copy:
    """One version of the owner's data, and the plaintext that carries it in this dialect."""

    version: Version
    data: bytes = field(repr=False)
    plaintext: bytes = field(repr=False)


class Sealer:
    """Turns one owner's copies into stashes, and stashes back into copies."""

    def __init__(self, identity: Identity, generation: Generation) -> None:
        self._identity = identity
        self._generation = generation
        self._owner = generation.owner(identity.name, identity.id)
        self._tag_key = derive_key(identity, b"stasho-wire:header-tag")
        self._header_key = derive_key(identity, b"stasho-wire:header")
        self._old_date_key = derive_key(identity, b"stasho-wire:date")

    def make_copy(self, version: Version, data: bytes) -> Copy:
        """A copy of the caller's data, as recovery will give it back.

        Raises `MalformedError` if it must be JSON and is not, and `LimitError` if it is too large.
        """
        plaintext = data
        if not self._generation.is_runtime:
            plaintext = Contents(version.date, data).pack()
            data = Contents.unpack(plaintext).data
        size = len(self._owner.encode()) + len(plaintext) + 24 + 16  # the nonce and Poly1305's tag
        limit = self._generation.max_stash_bytes
        if size > limit:
            raise LimitError(f"the sealed stash has {size} bytes; the limit is {limit}")
        return Copy(version, data, plaintext)

    def seal(self, copy: Copy) -> Stash:
        """The stash that holds a copy, with its version in the nonce."""
        version = copy.version
        header = min(version.date, _LAST_DATE).to_bytes(_DATE_SIZE)
        for line, number in (version.place, *version.ancestors):
            header += (line << _NUMBER_BITS | number).to_bytes(_PLACE_SIZE)
        tag = self._tag(header, copy.plaintext)
        nonce = tag + self._apply_key_stream(tag, header)
        ciphertext = self._identity._encrypt_with(nonce, copy.plaintext)
        return Stash(owner=self._owner, nonce=nonce, ciphertext=ciphertext)

    def open(self, stash: Stash, claimed_date: int) -> Copy | None:
        """The copy in a stash, or `None` if it holds Go's probe.

        `claimed_date` is used only if the copy has no date. Raises `StashoWireError` if the
        stash does not open.
        """
        nonce = stash.nonce or b""
        data = plaintext = self._identity.decrypt(nonce, stash.ciphertext)
        contents = None
        if not self._generation.is_runtime:
            contents = Contents.unpack(plaintext)
            data = contents.data
        if version := self._read_header(nonce, plaintext):
            return Copy(version, data, plaintext)
        milliseconds = self._read_old_date(nonce)
        if contents:
            milliseconds = milliseconds or contents.timestamp * 1000 + contents.millisecond
        elif _PROBE.fullmatch(data) and (not milliseconds or nonce.startswith(b"dated:")):
            return None  # Version 0.1.0 took probes for data, and dated them.
        return Copy(_headerless_version(data, milliseconds, claimed_date), data, plaintext)

    def _read_header(self, nonce: bytes, plaintext: bytes) -> Version | None:
        tag = nonce[:_TAG_SIZE]
        header = self._apply_key_stream(tag, nonce[_TAG_SIZE:])
        if not hmac.compare_digest(tag, self._tag(header, plaintext)):
            return None
        places = []
        for start in range(_DATE_SIZE, len(header), _PLACE_SIZE):
            bits = int.from_bytes(header[start : start + _PLACE_SIZE])
            places.append(Place(*divmod(bits, 2**_NUMBER_BITS)))
        return Version(places[0], tuple(places[1:]), int.from_bytes(header[:_DATE_SIZE]))

    def _tag(self, header: bytes, plaintext: bytes) -> bytes:
        return hmac.digest(self._tag_key, header + plaintext, "sha256")[:_TAG_SIZE]

    def _apply_key_stream(self, tag: bytes, header: bytes) -> bytes:
        return AES.new(self._header_key, AES.MODE_CTR, nonce=tag).encrypt(header)

    def _read_old_date(self, nonce: bytes) -> int:
        """The Unix milliseconds that a release before 0.4.0 wrote in the nonce, or else 0."""
        if nonce.startswith(b"dated:"):  # 0.1.0 wrote them openly.
            return int.from_bytes(nonce[6:12])
        # 0.2.0 and 0.3.0 wrote 12 random bytes, and then sealed 6 bytes under a tag of 6.
        cipher = AES.new(self._old_date_key, AES.MODE_GCM, nonce=nonce[:12], mac_len=6)
        with suppress(ValueError):
            return int.from_bytes(cipher.decrypt_and_verify(nonce[12:18], nonce[18:]))
        return 0


def _headerless_version(data: bytes, milliseconds: int, claimed_date: int) -> Version:
    """The version of a copy from Go or an earlier release. `milliseconds` is 0 if it is undated."""
    # Go seals the same data anew for each confidant, so the data names the copy, not the nonce.
    digest = sha256(b"%d:%b" % (milliseconds, data)).digest()
    line = int.from_bytes(digest) % 2**_LINE_BITS
    # The millisecond serves as the number, so it orders the writes that share a second.
    date, number = divmod(max(milliseconds, 0), 1000)
    no_ancestors = (Place(0, 0),) * (_PLACES - 1)
    if date:
        return Version(Place(line, number), no_ancestors, min(date, _LAST_DATE))
    return Version(Place(line, number), no_ancestors, claimed_date=claimed_date)
