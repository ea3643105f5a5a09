"""Sort what was delivered: verified events by topic, and all blocks into one pool.

A block is named by its hash, so even a forged record's blocks can join the pool. But the hash
leaves out the key to a commit's header, so the pool keeps every variant of such a block.

A peer reserves sequence numbers in batches, and skips the rest of one when it restarts. So a jump
proves nothing, and a lost record shows only where a commit or a storage's keys name it.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

from stasho_wire.errors import ContentUnavailableError, StashoWireError
from stasho_wire.nextgraph.arguments import Buffer
from stasho_wire.nextgraph.documents.results import Problem
from stasho_wire.nextgraph.documents.saved import Hole, Records, decode_record, each_record
from stasho_wire.nextgraph.errors import detached, within
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.signed.events import Event, SealedRef, verify_event
from stasho_wire.nextgraph.storage.blocks import Block, Blocks
from stasho_wire.nextgraph.storage.objects import read_header


class BlockPool:
    """The records' blocks, and behind them any that the caller supplied."""

    def __init__(self, supplied: Blocks | None, limits: Limits) -> None:
        self._supplied, self._limits = supplied, limits
        self._blocks: dict[bytes, Buffer] = {}
        self._variants: defaultdict[bytes, set[bytes]] = defaultdict(set)

    def __getitem__(self, block_id: bytes) -> Buffer:
        if self._supplied is None or block_id in self._blocks:
            return self._blocks[block_id]
        return self._supplied[block_id]

    def add(self, block: Block) -> None:
        block_id, encoded = block.id, block.encode()
        differs = self._blocks.setdefault(block_id, encoded) != encoded
        has_header = block.content.commit_header.value is not None
        if differs or (has_header and self._supplied is not None):
            self._variants[block_id] |= {bytes(self._blocks[block_id]), encoded}

    def settle(self) -> None:
        """Of a block's variants, keep the one whose key opens its header, or else the caller's."""
        for block_id, variants in self._variants.items():
            opens = any(self._try(block_id, variant) for variant in sorted(variants))
            if not opens and self._supplied is not None:
                with suppress(KeyError):
                    self._blocks[block_id] = self._supplied[block_id]
        self._variants.clear()

    def _try(self, block_id: bytes, variant: bytes) -> bool:
        self._blocks[block_id] = variant
        try:
            return read_header(block_id, self, self._limits) is not None
        except StashoWireError:
            return False


@dataclass(repr=False)
class Delivery:
    blocks: BlockPool
    events: defaultdict[bytes, set[SealedRef]] = field(default_factory=lambda: defaultdict(set))
    problems: list[Problem] = field(default_factory=list)


def sort_records(records: Records, blocks: Blocks | None, limits: Limits) -> Delivery:
    delivery = Delivery(BlockPool(blocks, limits))
    holes: dict[Hole, str] = {}
    for place, saved in each_record(records):
        if isinstance(saved, Hole):
            holes[saved] = place
            continue
        try:
            with within(place):
                record = decode_record(saved, limits)
                event = record if isinstance(record, Event) else record.event
                file_blocks = () if isinstance(record, Event) else record.file_blocks
                for block in event.content.blocks + file_blocks:
                    delivery.blocks.add(block)
                sealed = verify_event(event)
        except StashoWireError as error:
            delivery.problems.append(Problem(detached(error)))
            continue
        delivery.events[event.content.topic].add(sealed)
    delivery.blocks.settle()
    delivered = {(each.publisher, each.seq) for sent in delivery.events.values() for each in sent}
    for hole, place in holes.items():
        if hole not in delivered:
            text = f"{place}: its key is missing from the session storage"
            delivery.problems.append(Problem(ContentUnavailableError(text)))
    return delivery
