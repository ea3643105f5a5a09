"""All that has been received so far: verified events by topic, and one pool of blocks.

A block is named by its hash, so even a forged record's blocks can join the pool. But the hash
leaves out the key to a commit's header, so the pool tries every variant of such a block.

A peer reserves sequence numbers in batches, and skips the rest of one when it restarts. So a jump
proves nothing, and a lost record shows only where a commit or a storage's keys name it.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from stasho_wire.errors import ContentUnavailableError, StashoWireError
from stasho_wire.nextgraph.arguments import Blocks
from stasho_wire.nextgraph.documents.saved import (
    MissingKey,
    Record,
    Records,
    decode_record,
    each_record,
)
from stasho_wire.nextgraph.encoding.bare import Buffer
from stasho_wire.nextgraph.errors import add_place, without_traceback
from stasho_wire.nextgraph.layouts import Block, block_id_of
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.signed.events import Event, OutboxRecord, verify_event
from stasho_wire.nextgraph.storage.objects import ObjectReader


class ReceivedEvent(NamedTuple):
    """A verified event, and where it came from. It may have come more than once."""

    event: Event
    on_broker: bool  # It came alone, as a broker gives it, with no outbox record around it.
    app_record: OutboxRecord | None  # the record that an app's own outbox has for it


class BlockPool:
    """The records' blocks, and behind them any that the caller supplied."""

    def __init__(self, blocks: dict[bytes, Buffer], supplied: list[Blocks]) -> None:
        self._blocks, self._supplied = blocks, supplied
        self._variants: defaultdict[bytes, set[bytes]] = defaultdict(set)

    def __getitem__(self, block_id: bytes) -> Buffer:
        if block_id in self._blocks:
            return self._blocks[block_id]
        return self._from_caller(block_id)

    def __contains__(self, block_id: bytes) -> bool:
        try:
            self[block_id]
        except KeyError:
            return False
        return True

    def extended(self, blocks: Blocks | None) -> "BlockPool":
        """A copy, with these blocks behind it too."""
        supplied = [each for each in self._supplied if each is not blocks]
        if blocks is not None:
            supplied.append(blocks)
        return BlockPool(self._blocks.copy(), supplied)

    def add(self, block: Block) -> None:
        encoded = block.encode()
        block_id = block_id_of(encoded)
        differs = self._blocks.setdefault(block_id, encoded) != encoded
        has_header = block.content.commit_header.value is not None
        if differs or (has_header and self._supplied):
            self._variants[block_id] |= {bytes(self._blocks[block_id]), encoded}

    def choose_variants(self, limits: Limits) -> None:
        """Of a block's variants, keep the one whose key opens its header, or else the caller's."""
        for block_id, variants in self._variants.items():
            for variant in sorted(variants):
                self._blocks[block_id] = variant
                with suppress(StashoWireError):
                    if ObjectReader(self, limits).header(block_id):
                        break
            else:
                with suppress(KeyError):
                    self._blocks[block_id] = self._from_caller(block_id)
        self._variants.clear()

    def _from_caller(self, block_id: bytes) -> Buffer:
        for blocks in reversed(self._supplied):
            with suppress(KeyError):
                return blocks[block_id]
        raise KeyError(block_id)


@dataclass(frozen=True, repr=False)
class Received:
    """Events and blocks. `extended` gives a new value, and verifies only the new events."""

    limits: Limits
    blocks: BlockPool = field(default_factory=lambda: BlockPool({}, []))
    # By topic, and then by the topic's signature, which no two verified events share.
    events: dict[bytes, dict[bytes, ReceivedEvent]] = field(default_factory=dict)
    bad_records: list[StashoWireError] = field(default_factory=list)
    missing_keys: dict[MissingKey, str] = field(default_factory=dict)  # each with its place

    def extended(self, records: Records, blocks: Blocks | None) -> "Received":
        new = Received(
            self.limits,
            self.blocks.extended(blocks),
            {topic: events.copy() for topic, events in self.events.items()},
            self.bad_records.copy(),
            self.missing_keys.copy(),
        )
        for place, record, in_app_outbox in each_record(records):
            if isinstance(record, MissingKey):
                new.missing_keys[record] = place
                continue
            try:
                new._add(record, in_app_outbox)
            except StashoWireError as error:
                add_place(error, place)
                new.bad_records.append(without_traceback(error))
        new.blocks.choose_variants(self.limits)
        return new

    def errors(self) -> list[StashoWireError]:
        """One for each bad record, and for each that a storage lacks and nothing else supplied."""
        if not self.missing_keys:
            return self.bad_records
        missing = self.missing_keys.copy()
        for events in self.events.values():
            for event, *_ in events.values():
                missing.pop(MissingKey(event.content.publisher.value, event.content.seq), None)
        return self.bad_records + [
            ContentUnavailableError(f"{place}: its key is missing from the session storage")
            for place in missing.values()
        ]

    def _add(self, saved: Record, in_app_outbox: bool) -> None:
        record = decode_record(saved, self.limits)
        if isinstance(record, Event):
            new = ReceivedEvent(record, on_broker=True, app_record=None)
        else:
            new = ReceivedEvent(record.event, False, record if in_app_outbox else None)
            for block in record.file_blocks:
                self.blocks.add(block)

        event = new.event
        known = self.events.get(event.content.topic, {}).get(event.topic_sig)
        if known and known.event == event:
            on_broker = known.on_broker or new.on_broker
            new = ReceivedEvent(known.event, on_broker, known.app_record or new.app_record)
        else:
            for block in event.content.blocks:
                self.blocks.add(block)
            verify_event(event)
        self.events.setdefault(event.content.topic, {})[event.topic_sig] = new
