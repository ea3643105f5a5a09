"""An owner tells the newer of two copies by a date that no confidant can alter.

Raw plaintext has no date, and wrapped plaintext only whole seconds. So the date, in Unix
milliseconds, goes into the nonce, which the cipher authenticates and nara treats as opaque.
"""

from dataclasses import dataclass, field
from random import Random

from stasho_wire.errors import LimitError
from stasho_wire.nara.rules import Context
from stasho_wire.nara.stash import Contents, Stash

# Six bytes of mark and six of date leave 96 random bits for each millisecond.
_MARK = b"dated:"
_DATE_SIZE = 6
_LAST_DATE = 2 ** (8 * _DATE_SIZE - 1)  # some 4,000 years away, with room to count on


@dataclass(frozen=True, slots=True)
class Copy:
    """One version of the owner's data. A deletion has a date and nothing else."""

    date: int
    data: bytes | None = field(default=None, repr=False)
    stash: Stash | None = None


def seal(context: Context, data: bytes, date: int, random: Random) -> Copy:
    identity, generation = context.identity, context.generation
    plaintext = data
    if generation.wraps:
        plaintext = Contents(date // 1000, data).pack()
        data = Contents.unpack(plaintext).data  # Keep what recovery will give, or fail now.
    prefix = _MARK + date.to_bytes(_DATE_SIZE)
    nonce, ciphertext = identity.encrypt(
        plaintext, random=lambda size: prefix + random.randbytes(size - len(prefix))
    )
    stash = Stash(owner=generation.address(identity), nonce=nonce, ciphertext=ciphertext)
    if stash.size > generation.max_stash_bytes:
        raise LimitError(
            f"the sealed stash has {stash.size} bytes; the limit is {generation.max_stash_bytes}"
        )
    return Copy(date, data, stash)


def unseal(context: Context, stash: Stash) -> tuple[bytes, int | None]:
    """A stash's data and date. One that nara's runtime sealed has no date."""
    data, date = context.identity.decrypt(stash.nonce, stash.ciphertext), None
    if context.generation.wraps:
        contents = Contents.unpack(data)
        data, date = contents.data, contents.timestamp * 1000
    if stash.nonce and stash.nonce.startswith(_MARK):
        date = int.from_bytes(stash.nonce.removeprefix(_MARK)[:_DATE_SIZE])
    return data, None if date is None else min(max(date, 1), _LAST_DATE)
