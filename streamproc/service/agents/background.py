"""The clear-sky background in the service: every worker keeps a copy of the whole `background-changelog` topic.

A tile's writer is the partition of `scenes` that the scene came on. One worker owns a partition at a time, so no record
has two writers.
"""

import asyncio
import logging
import time
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from streamproc.pipelines.background import KEY_PREFIX
from streamproc.pipelines.state import StateRecord
from streamproc.service.kafka.app import Stream
from streamproc.service.kafka.clients import BrokerError, open_consumer, partitions_of
from streamproc.service.kafka.offsets import Lease, Turn
from streamproc.service.kafka.stored_state import LARGEST_RECORD, is_stale
from streamproc.service.kafka.versions import is_late, version_headers, version_of
from streamproc.service.monitoring.logs import reached
from streamproc.settings.service import KafkaSettings

_CLIENT = {"fetch_max_wait_ms": 200, "request_timeout_ms": 8000}
_CATCH_UP_SECONDS = 10
_SWEEP_SECONDS = 600

log = logging.getLogger(__name__)


class BackgroundTable:
    """Every writer's records, as bytes."""

    name = "background"

    def __init__(self, settings: KafkaSettings, stream: Stream) -> None:
        self._settings = settings
        self._stream = stream
        self._publisher = stream.publisher
        self._topic = stream.publisher.topics.background_changelog
        # By tile, then by key. The inner ones are replaced and never changed, since another thread reads them.
        self._tiles: dict[str, dict[str, ConsumerRecord]] = {}
        self._positions: dict[TopicPartition, int] = {}
        self._highest_version = 0
        self._swept_at = time.monotonic()
        self._moved = asyncio.Condition()
        self._asker: AIOKafkaConsumer | None = None

    def __len__(self) -> int:
        return sum(map(len, self._tiles.values()))

    def records(self, tile: str) -> dict[str, bytes]:
        """One tile's records by key. Safe on any thread."""
        held = self._tiles.get(tile, {})
        return {key: held[key].value for key in sorted(held) if not is_stale(held[key])}

    async def visit(self, turn: Turn) -> "Visit":
        """Lend the background to one scene, with all that any worker has stored so far."""
        await self.catch_up(turn.lease)
        return Visit(self, turn)

    async def follow(self) -> None:
        """Keep the copy up to date, for as long as the worker runs."""
        while True:
            # The lag watch already reports a broker that is away.
            with suppress(KafkaError, OSError, BrokerError):
                await self._follow_while_connected()
            await asyncio.sleep(1)

    async def catch_up(self, lease: Lease) -> None:
        """Return once the copy holds all that Kafka had acknowledged, to any worker, when this was called.

        The first try ignores the lease, so that a worker which is draining can finish the scene in hand.
        """
        with self._publisher.faults.scope() as owner:
            while True:
                try:
                    async with asyncio.timeout(_CATCH_UP_SECONDS):
                        return await self._read_to_end()
                except (KafkaError, OSError):
                    self._publisher.faults.retrying(owner, "broker", f"{self._topic} has not been read to its end")
                await lease.pause(0.25)

    async def write(self, lease: Lease, values: dict[str, bytes | None]) -> None:
        """None deletes. Raises Interrupted if the group has gone on without this worker."""
        # Numbered first: the copy goes on following, and after a freeze it may hold the successor's records.
        headers = version_headers(self._highest_version + 1)
        await self._stream.consumer.confirm_membership(lease)
        await asyncio.gather(
            *(self._publisher.send(self._topic, key, value, headers=headers) for key, value in values.items())
        )

    async def _read_to_end(self) -> None:
        async with self._moved:
            asker = await self._moved.wait_for(lambda: self._asker)
        assert asker is not None
        ends = await asker.end_offsets(list(self._positions))
        async with self._moved:
            await self._moved.wait_for(lambda: all(self._positions[part] >= end for part, end in ends.items()))

    async def _follow_while_connected(self) -> None:
        if not (partitions := await partitions_of(self._settings, [self._topic])):
            return
        # A second client asks where the topic ends: on the first, the question would queue behind a waiting fetch.
        async with (
            open_consumer(self._settings, **_CLIENT) as reader,
            open_consumer(self._settings, **_CLIENT) as asker,
        ):
            reader.assign(partitions)
            for partition in partitions:
                if position := self._positions.setdefault(partition, 0):
                    reader.seek(partition, position)
            self._asker = asker
            try:
                while True:
                    for partition in partitions:
                        self._positions[partition] = await reader.position(partition)
                    async with self._moved:
                        self._moved.notify_all()
                    for batch in (await reader.getmany(timeout_ms=1000)).values():
                        for record in batch:
                            self._note(record)
                    self._sweep()
            finally:
                self._asker = None

    def _note(self, record: ConsumerRecord) -> None:
        key = (record.key or b"").decode(errors="replace")
        tile, version = _tile_of(key), version_of(record)
        held = self._tiles.get(tile, {}).get(key)
        if held and not is_stale(held) and is_late(version, version_of(held)):
            return
        self._highest_version = max(self._highest_version, version)
        records = {other: stored for other, stored in self._tiles.get(tile, {}).items() if other != key}
        if record.value and not is_stale(record):
            records[key] = record
        self._tiles[tile] = records

    def _sweep(self) -> None:
        if time.monotonic() - self._swept_at > _SWEEP_SECONDS:
            self._swept_at = time.monotonic()
            for tile, held in self._tiles.items():
                self._tiles[tile] = {key: record for key, record in held.items() if not is_stale(record)}


class Visit:
    """One scene's use of the background, on the worker's side."""

    def __init__(self, table: BackgroundTable, turn: Turn) -> None:
        self.writer = str(turn.message.partition)
        self._table = table
        self._lease = turn.lease
        self._read: dict[str, dict[str, bytes]] = {}

    def records(self, tile: str) -> dict[str, bytes]:
        """One tile's records by key, as they were when the scene first asked."""
        return self._read.setdefault(tile, self._table.records(tile))

    async def store(self, changed: list[StateRecord]) -> None:
        """Return once Kafka has the scene's tiles."""
        if not changed:
            return
        await self._table.catch_up(self._lease)
        values: dict[str, bytes | None] = {}
        for record in changed:
            key, tile, value = record.key, _tile_of(record.key), record.to_bytes()
            if len(value) > LARGEST_RECORD:
                log.error("The state %s would grow to %d bytes, so it stays as it was", key, len(value))
            elif self._table.records(tile).get(key) != self.records(tile).get(key):
                log.info("The state %s was reset or imported during the scene, and stays so", key)
            else:
                values[key] = value
        await self._table.write(self._lease, values)
        reached("background stored")


def _tile_of(key: str) -> str:
    return key.removeprefix(KEY_PREFIX).partition("/")[0]
