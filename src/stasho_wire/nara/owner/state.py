"""All that an owner knows, in one place.

It has one call open with a peer at a time. A write whose call ends without an answer is not
over: TCP can deliver it later, and Go keeps whichever arrives last. So each write stays
`pending` until it is answered, or until no peer would accept it any more.
"""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from enum import Enum, auto
from random import Random

from stasho_wire.nara.owner.copies import Copy, Sealer, Version
from stasho_wire.nara.peers import FORGOTTEN_PEERS_TO_REPORT, Peer
from stasho_wire.nara.rules import Context, Operation
from stasho_wire.nara.timing import CLOCK_SPREAD, PATIENCE, Pace, Tries
from stasho_wire.nara.wire.times import SECOND

# A peer accepts a write for 30 s by a clock that may be 30 s behind ours, and needs a moment.
WRITE_LIFETIME = CLOCK_SPREAD + 2 * SECOND
QUIET = 5 * SECOND  # Go's peers answer a newcomer within 3 s.

_STORE_PATIENCE = 30 * SECOND  # One timeout is enough: another peer can take the seat.
_REPEAT_INTERVAL = 15 * SECOND
_DIGESTS_TO_REMEMBER = 256


class Errand(Enum):
    """A call that is owed to a peer until it has answered."""

    DELETE = auto()
    REQUEST = auto()  # `request_from`
    RECOVER = auto()
    CHECK = auto()  # It has no seat, and we are no longer sure what it holds.


@dataclass(slots=True, eq=False)
class Call:
    """One try. `writes` is the copy that a store carries; it is `None` for a deletion."""

    operation: Operation
    tries: Tries
    opened_at: int
    writes: Version | None = None
    is_sent: bool = False


def store_tries(start: int = 0) -> Tries:
    """A full set of tries for a store."""
    return Tries(start, _STORE_PATIENCE)


@dataclass(slots=True)
class Bond:
    """What the owner knows of a peer that holds a copy, or that it has written to."""

    holds: Version | None = None
    is_shaky: bool = False  # A late write may replace `holds`, or may have done so.
    has_failed: bool = False  # A call was given up since it last said what it holds.
    has_held: bool = False
    has_deleted: bool = False  # and that is not yet reported
    renew: bool = False
    sent: Version | None = None
    pending: list[Call] = field(default_factory=list)
    tries: Tries = field(default_factory=store_tries)
    repeats: Pace = field(default_factory=lambda: Pace(_REPEAT_INTERVAL))  # of the same write

    @property
    def is_contested(self) -> bool:
        """Whether a pending write could still replace what it holds."""
        return any(call.writes != self.holds for call in self.pending)

    @property
    def needs_repair(self) -> bool:
        """Whether a late write may have landed, and none can any more."""
        return self.is_shaky and not self.is_contested

    def is_up_to_date(self, version: Version) -> bool:
        """Whether it holds this copy, and will go on holding it."""
        return self.holds == version and not (self.is_shaky or self.has_failed)

    def lacks(self, version: Version) -> bool:
        """Whether storing this copy now would help."""
        return self.holds != version or self.needs_repair


@dataclass(slots=True)
class Sweep:
    """A recovery or a deletion: an errand to every peer, even those offline or met later."""

    started: bool = False
    running: bool = False  # started, and not yet reported
    deadline: int | None = None  # set by the first call
    written_off: deque[Peer] = field(  # not called again, but still missing
        default_factory=lambda: deque(maxlen=FORGOTTEN_PEERS_TO_REPORT)
    )


@dataclass(slots=True)
class Arrivals:
    """When the latest run of new peers began and ended."""

    first_at: int = -PATIENCE
    last_at: int = -PATIENCE

    def note(self, now: int) -> None:
        """A peer has appeared."""
        if now >= self.last_at + QUIET:
            self.first_at = now
        self.last_at = now

    def end(self, quiet: int) -> int:
        """When to stop waiting for more. An endless run holds nothing up for ever."""
        return min(self.last_at + quiet, self.first_at + PATIENCE)


class State:
    """The owner's copy, its calls, and its knowledge of the peers. Peers go by their IDs."""

    def __init__(self, context: Context, target: int, store_interval: int, random: Random) -> None:
        self.peers, self.clock, self.emit = context.peers, context.clock, context.emit
        self.sealer, self.random = Sealer(context), random

        self.copy = Copy()
        self.source: Peer | None = None  # who gave us the copy; `None` if the caller did
        self.insists = False  # The caller's write beats any date.
        self.outdated_before = 0  # An earlier copy is no conflict.
        self.deleted_before = 0  # An earlier copy must not come back.
        self.seen: deque[bytes] = deque(maxlen=_DIGESTS_TO_REMEMBER)  # by the caller

        self.bonds: defaultdict[str, Bond] = defaultdict(Bond)
        self.calls: dict[str, Call] = {}
        self.owed: dict[Errand, dict[str, Tries]] = {errand: {} for errand in Errand}
        self.sweeps = {Errand.RECOVER: Sweep(), Errand.DELETE: Sweep()}
        self.deletion_unconfirmed = False  # as last reported

        self.has_announced = False
        self.expects_peers = False  # Its peers come one by one, and not as a fixed list.
        self.arrivals = Arrivals()

        self.wanted = target
        self.seats: list[str] = []  # the confidants, in the order of choosing
        self.first_seat: str | None = None
        self.tried: set[str] = set()  # for a seat, in this round
        self.pinned: frozenset[str] = frozenset()  # by `set_confidants`
        self.requested: set[str] = set()  # by `store_with`, and not yet answered

        self.store_interval = store_interval
        self.update_waits = False
        self.last_update = Version()  # the last one that went out
        self.last_update_at = self.next_update_at = 0
        self.renew_at: int | None = None  # when no write from before our boot can land any more

    @property
    def now(self) -> int:
        """The time that timers run on."""
        return self.clock.steady

    @property
    def target(self) -> int:
        """How many seats there are."""
        return len(self.pinned) or self.wanted

    @property
    def is_meeting(self) -> bool:
        """Whether peers are still appearing, so that those known may not be the holders."""
        return self.expects_peers and self.now < self.arrivals.end(QUIET)

    def holds(self, peer_id: str) -> Version | None:
        """The copy that a peer holds, as far as we know."""
        bond = self.bonds.get(peer_id)
        return bond.holds if bond else None

    def note(self, peer_id: str, version: Version | None) -> None:
        """Take a peer's word for what it holds."""
        if version or peer_id in self.bonds:
            bond = self.bonds[peer_id]
            bond.holds, bond.has_failed = version, False
            bond.has_held |= version is not None
            bond.is_shaky |= version is not None and bond.is_contested

    def predates_deletion(self, call: Call) -> bool:
        """Whether a call stores a copy that the caller has since deleted."""
        return call.writes is not None and call.writes.date < self.deleted_before

    def owe(self, errand: Errand, peer_id: str, start: int = 0) -> None:
        """Owe a call, with a full set of tries."""
        self.owed[errand][peer_id] = Tries(start)

    def settle(self, errand: Errand, peer_id: str) -> bool:
        """Owe a call no longer. Returns whether it was owed."""
        if is_owed := self.owed[errand].pop(peer_id, None) is not None:
            self.start_deadline(errand)  # The call may have been opened for another errand.
        return is_owed

    def failure(self, errand: Errand, peer_id: str) -> str:
        """Why an errand's tries are spent; empty if they are not."""
        tries = self.owed[errand].get(peer_id)
        return tries.failure if tries and tries.spent else ""

    def start_deadline(self, errand: Errand) -> None:
        """Somebody has been asked, so the time for a sweep begins to run."""
        if (sweep := self.sweeps.get(errand)) and sweep.deadline is None:
            sweep.deadline = self.now + PATIENCE

    def open_call(self, peer_id: str, operation: Operation, tries: Tries) -> None:
        """Begin a try, with a peer that has no call open."""
        tries.begin(self.now)
        writes = self.copy.version if operation == "store" else None
        call = self.calls[peer_id] = Call(operation, tries, self.now, writes)
        if operation != "retrieve":
            self.bonds[peer_id].pending.append(call)

    def close_call(self, peer_id: str, *, answered: bool) -> Call:
        """End the open call. A write that was not answered stays pending."""
        call = self.calls.pop(peer_id)
        if answered and call.operation != "retrieve":
            self.bonds[peer_id].pending.remove(call)
        return call

    def needs(self, peer: Peer) -> bool:
        """Whether this peer must not be forgotten."""
        named = self.seats, self.pinned, self.requested, self.owed[Errand.REQUEST]
        bond = self.bonds.get(peer.id)
        may_hold = bond and (bond.holds or any(call.writes for call in bond.pending))
        return bool(peer.online and may_hold) or any(peer.id in ids for ids in named)

    def forget(self, peer: Peer) -> None:
        """Keep nothing about a peer. If it never answered a sweep, it still counts as missing."""
        self.calls.pop(peer.id, None)
        self.bonds.pop(peer.id, None)
        for errand, owed in self.owed.items():
            if owed.pop(peer.id, None) and errand in self.sweeps:
                self.sweeps[errand].written_off.append(peer)
