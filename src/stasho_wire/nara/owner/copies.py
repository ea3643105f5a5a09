"""Sealing and opening the owner's copies, each with a date that no confidant can alter.

The HTTP dialects have the date in the plaintext: Go's `timestamp`, and a member `millisecond`
that Go ignores. Their nonce is 24 bytes from `secrets`. The runtime dialect has the date in the
nonce, unless Go sealed the copy: then only its confidant's word says when it was written.

Version 0.1.0 wrote `dated:`, the date and 12 random bytes as the nonce, in every dialect. Such a
stash opens, keeps its order, and is renewed under a new nonce. That version reads a later
runtime stash as one without a date.
"""

import re
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import sha256

from base58 import b58decode
from Crypto.Cipher import AES
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from stasho_wire.errors import LimitError
from stasho_wire.nara.rules import Context
from stasho_wire.nara.wire.identity import KEY_SIZE, Identity
from stasho_wire.nara.wire.stash import Contents, Stash
from stasho_wire.nara.wire.times import MILLISECOND

# What Go's runtime stores with a peer to find out whether it has room.
_PROBE = re.compile(rb'\{"test":"probe","timestamp":-?[0-9]+\}')
_EARLIEST = 1
_RANDOM_SIZE = 12
_DATE_SIZE = 6
_TAG_SIZE = 6
_LEGACY_MARK = b"dated:"

LAST_DATE = 2 ** (8 * _DATE_SIZE - 1)  # half of what fits, so that later writes can count on


@dataclass(frozen=True, slots=True)
class Version:
    """Which copy this is, without its data. Times are Unix milliseconds."""

    date: int = 0  # set by the owner; 0 if it set none
    digest: bytes = field(default=b"", repr=False)
    claimed: int = field(default=0, compare=False)  # for want of a date, a confidant's word

    @property
    def rank(self) -> tuple[int, int]:
        """The higher rank wins. Any date outranks any claim."""
        return self.date, self.claimed

    @property
    def time(self) -> int:
        """When it was written, as well as is known."""
        return self.date or self.claimed


@dataclass(frozen=True, slots=True)
class Copy:
    """One version of the owner's data. A deletion has a date and nothing else."""

    version: Version = field(default_factory=Version)
    data: bytes | None = field(default=None, repr=False)
    stash: Stash | None = None


class Sealer:
    """Turns data into copies, and stashes back into copies, in the node's dialect."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._nonces = DatedNonces(context.identity)
        self._owner = context.generation.address(context.identity)

    def seal(self, data: bytes | None, *, after: int) -> Copy:
        """A copy dated now, and in any case later than `after`. `None` makes a deletion.

        Raises `LimitError` if the data is too large, and `MalformedError` if it must be JSON
        and is not.
        """
        date = max(min(self._context.clock.wall // MILLISECOND, LAST_DATE), after + 1)
        if data is None:
            return Copy(Version(date))
        if self._context.generation.wraps and date % 1000:
            with suppress(LimitError):
                return self._seal_at(data, date)
            date += -date % 1000  # A whole second takes a few bytes less to write, and may fit.
        return self._seal_at(data, date)

    def open(self, stash: Stash, stored_at: int) -> Copy | None:
        """The copy in a peer's stash, or `None` for Go's probe.

        `stored_at` is the peer's word, in Unix seconds. Raises `StashoWireError` if the stash
        does not open.
        """
        nonce = stash.nonce or b""
        data = self._context.identity.decrypt(nonce, stash.ciphertext)
        date = legacy_date = read_legacy_date(nonce)
        if self._context.generation.wraps:
            contents = Contents.unpack(data)
            data, date = contents.data, date or contents.timestamp * 1000 + contents.millisecond
        elif hidden_date := self._nonces.read(nonce):
            date = hidden_date
        elif _PROBE.fullmatch(data):
            if legacy_date is None:
                return None
            # Version 0.1.0 took probes for data and dated them. Such a copy ranks last.
            date, legacy_date, stored_at = None, None, 0
        version = self._version(data, date, stored_at)
        if legacy_date:  # Such a nonce shows its date to anyone, so it is not passed on.
            with suppress(LimitError):
                return self._seal_at(data, version.date)
        return Copy(version, data, stash.model_copy(update={"owner": self._owner}))

    def _seal_at(self, data: bytes, date: int) -> Copy:
        identity, generation = self._context.identity, self._context.generation
        if generation.wraps:
            plaintext = Contents(date // 1000, data, millisecond=date % 1000).pack()
            data = Contents.unpack(plaintext).data  # Keep what recovery will give, or fail now.
            nonce, ciphertext = identity.encrypt(plaintext)
        else:
            nonce, ciphertext = identity.encrypt(data, random=lambda _: self._nonces.make(date))
        stash = Stash(owner=self._owner, nonce=nonce, ciphertext=ciphertext)
        if stash.size > generation.max_stash_bytes:
            limit = generation.max_stash_bytes
            raise LimitError(f"the sealed stash has {stash.size} bytes; the limit is {limit}")
        return Copy(Version(date, sha256(data).digest()), data, stash)

    def _version(self, data: bytes, date: int | None, stored_at: int) -> Version:
        digest = sha256(data).digest()
        if date is not None:
            return Version(min(max(date, _EARLIEST), LAST_DATE), digest)
        claimed = min(stored_at * 1000, self._context.clock.wall // MILLISECOND)
        return Version(0, digest, max(claimed, _EARLIEST))


class DatedNonces:
    """Makes and reads one owner's dated nonces.

    The 24 bytes are 12 from `secrets`, then the date sealed under them with AES-GCM: 6 bytes of
    Unix milliseconds and a tag of 6. Without the owner's key, all 24 look random. The tag only
    tells such a nonce from one of Go's; the stash's own cipher is what stops any change to it.
    """

    def __init__(self, identity: Identity) -> None:
        seed = b58decode(identity.soul)[:KEY_SIZE]
        self._key = HKDF(SHA256(), KEY_SIZE, b"nara:stash:v1", b"stasho-wire:date").derive(seed)

    def make(self, date: int) -> bytes:
        """A new nonce that holds `date`."""
        random = secrets.token_bytes(_RANDOM_SIZE)
        cipher = AES.new(self._key, AES.MODE_GCM, nonce=random, mac_len=_TAG_SIZE)
        return random + b"".join(cipher.encrypt_and_digest(date.to_bytes(_DATE_SIZE)))

    def read(self, nonce: bytes) -> int | None:
        """The date in a nonce from `make`; `None` for any other nonce."""
        cipher = AES.new(self._key, AES.MODE_GCM, nonce=nonce[:_RANDOM_SIZE], mac_len=_TAG_SIZE)
        try:
            date = cipher.decrypt_and_verify(nonce[_RANDOM_SIZE:-_TAG_SIZE], nonce[-_TAG_SIZE:])
        except ValueError:
            return None
        return int.from_bytes(date)


def read_legacy_date(nonce: bytes) -> int | None:
    """The date that version 0.1.0 wrote openly in the nonce, in every dialect."""
    if not nonce.startswith(_LEGACY_MARK):
        return None
    return int.from_bytes(nonce.removeprefix(_LEGACY_MARK)[:_DATE_SIZE])
