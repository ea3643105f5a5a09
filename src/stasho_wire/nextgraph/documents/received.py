"""All that has been received so far: verified events by topic, and one pool of blocks.

A block is named by its hash, so even a forged record's blocks can join the pool. But the hash
leaves out the key to a commit's header, so the pool tries every variant of such a block.

A peer reserves sequence numbers in batches, and skips the rest of one when it restarts. So a jump
proves nothing, and a lost record shows only where a commit or a storage's keys name it.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import cast

from stasho_wire.errors import ContentUnavailableError, StashoWireError
from stasho_wire.nextgraph.documents.saved import (
    MissingKey,
    Record,
    Records,
    decode_record,
    each_record,
)
from stasho_wire.nextgraph.errors import add_place, without_traceback
from stasho_wire.nextgraph.layouts import Block, block_id_of
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.signed.events import Event, OutboxRecord, verify_event
from stasho_wire.nextgraph.storage.blocks import BlockPool, Blocks, BlockStore
from stasho_wire.nextgraph.storage.objects import ObjectReader


@dataclass(frozen=True, repr=False)
class Received:
    """Events and blocks. `extended` gives a new value, and verifies only the new events."""

    limits: Limits
    blocks: BlockPool = field(default_factory=BlockPool)
    # By topic, and then by the topic's signature, which no two verified events share.
    events: dict[bytes, dict[bytes, Event]] = field(default_factory=dict)
    numbers: set[tuple[bytes, int]] = field(default_factory=set)  # each event's peer and `seq`
    # Both by the topic's signature: the events that came with no record around them, as a broker
    # gives them, and the records that came from an app's own outbox.
    on_broker: set[bytes] = field(default_factory=set)
    app_records: dict[bytes, OutboxRecord] = field(default_factory=dict)
    bad_records: list[StashoWireError] = field(default_factory=list)
    missing_keys: dict[MissingKey, str] = field(default_factory=dict)  # each with its place
    # The blocks that may have come with more than one header key, until `extended` has chosen one.
    _variants: dict[bytes, set[bytes]] = field(default_factory=dict)

    def extended(self, records: Records, blocks: Blocks | None) -> "Received":
        new = Received(
            self.limits,
            self.blocks.copy(),
            {topic: events.copy() for topic, events in self.events.items()},
            self.numbers.copy(),
            self.on_broker.copy(),
            self.app_records.copy(),
            self.bad_records.copy(),
            self.missing_keys.copy(),
        )
        if blocks is not None:
            new.blocks.maps.insert(1, cast(BlockStore, blocks))
        for place, record, in_app_outbox in each_record(records):
            if isinstance(record, MissingKey):
                new.missing_keys[record] = place
                continue
            try:
                new._add(record, in_app_outbox)
            except StashoWireError as error:
                add_place(error, place)
                new.bad_records.append(without_traceback(error))
        while new._variants:
            new._choose_variant(*new._variants.popitem())
        return new

    def errors(self) -> list[StashoWireError]:
        """One for each bad record, and for each that a storage lacks and nothing else supplied."""
        return self.bad_records + [
            ContentUnavailableError(f"{place}: its key is missing from the session storage")
            for number, place in self.missing_keys.items()
            if number not in self.numbers
        ]

    def _add(self, saved: Record, in_app_outbox: bool) -> None:
        record = decode_record(saved, self.limits)
        if isinstance(record, Event):
            self._add_event(record)
            self.on_broker.add(record.topic_sig)
            return
        self._pool(record.file_blocks)
        self._add_event(record.event)
        if in_app_outbox:
            self.app_records[record.event.topic_sig] = record

    def _add_event(self, event: Event) -> None:
        content = event.content
        if self.events.get(content.topic, {}).get(event.topic_sig) != event:
            self._pool(content.blocks)
            verify_event(event)
            self.events.setdefault(content.topic, {})[event.topic_sig] = event
            self.numbers.add((content.publisher.value, content.seq))

    def _pool(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            encoded = block.encode()
            block_id = block_id_of(encoded)
            held = self.blocks.maps[0].setdefault(block_id, encoded)
            has_header = block.content.commit_header.value is not None
            if held != encoded or (has_header and len(self.blocks.maps) > 1):
                self._variants.setdefault(block_id, {held}).add(encoded)

    def _choose_variant(self, block_id: bytes, variants: set[bytes]) -> None:
        """Keep the variant whose key opens the block's header, or else the caller's block."""
        for variant in sorted(variants):
            self.blocks[block_id] = variant
            with suppress(StashoWireError):
                if ObjectReader(self.blocks, self.limits).header(block_id):
                    return
        self.blocks[block_id] = self.blocks.parents.get(block_id, variant)
