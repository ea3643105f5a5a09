"""Sort what was delivered: verified events by topic, and all blocks into one pool.

A block is named by its hash, so even a forged record's blocks can join the pool. But the hash
leaves out the key to a commit's header, so the pool keeps every variant of such a block.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from stasho_wire.errors import ContentUnavailableError, StashoWireError
from stasho_wire.nextgraph.arguments import Buffer
from stasho_wire.nextgraph.documents.results import Problem
from stasho_wire.nextgraph.documents.saved import Records, decode_record, each_record, first_numbers
from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.errors import detached, within
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.signed.events import Event, OutboxRecord, SealedRef, verify_event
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
    numbers: defaultdict[bytes, set[int]] = defaultdict(set)  # by peer
    outbox_peers: set[bytes] = set()
    for peer, first in first_numbers(records):
        numbers[peer].add(first - 1)
    for place, saved in each_record(records):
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
        numbers[sealed.publisher].add(sealed.seq)
        if isinstance(record, OutboxRecord):
            outbox_peers.add(sealed.publisher)
    delivery.blocks.settle()
    # An outbox numbers its records without a break. A broker's events, of some topics, do not.
    for peer in sorted(outbox_peers):
        delivery.problems += _missing_numbers(peer, numbers[peer])
    return delivery


def _missing_numbers(peer: bytes, numbers: set[int]) -> Iterator[Problem]:
    for before, after in pairwise(sorted(numbers)):
        if after > before + 1:
            text = (
                f"the outbox of peer {id_to_text(peer)} has no valid record between sequence "
                f"numbers {before} and {after}"
            )
            yield Problem(ContentUnavailableError(text))
