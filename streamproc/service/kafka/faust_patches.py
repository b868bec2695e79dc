"""Faust, mended so that it neither loses events nor commits one that is unfinished.

These classes lean on the insides of the pinned Faust and aiokafka. Their tests show each fault.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Container, Iterator, Mapping
from contextlib import suppress
from typing import Any, ClassVar

import faust
from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError
from faust.tables import TableManager
from faust.tables.recovery import Recovery
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from streamproc.service.kafka.bookmarks import Bookmarks
from streamproc.service.kafka.clients import BrokerError
from streamproc.service.kafka.connections import Security, mend
from streamproc.service.kafka.offsets import Interrupted, Lease, Progress

FETCH_WAIT_MS = 200
MOST_QUEUED = 64
_POLL_SECONDS = 0.25
_LARGEST_EVENT = 1 << 20


class _Fetchable(Container[TP]):
    """The partitions that may be read at this instant.

    Faust hands aiokafka its live set, which aiokafka takes for "all partitions" once a rebalance has emptied it. A
    copy would go stale instead. This is live, and never empty.
    """

    def __init__(self, consumer: "Consumer") -> None:
        self._consumer = consumer

    def __contains__(self, partition: Any) -> bool:
        return self._consumer.may_fetch(partition)


class ConsumerThread(driver.AIOKafkaConsumerThread):
    consumer: "Consumer"

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        consumer = super()._create_worker_consumer(transport)
        # Faust's fixed 1,500 ms holds up every other request on the connection, and on tansu every event.
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS
        self.client = mend(consumer, self.consumer.security, _LARGEST_EVENT)
        return consumer

    async def seek_to_committed(self) -> Mapping[TP, int]:
        return await self.call_thread(self._rewind)

    async def _rewind(self) -> Mapping[TP, int]:
        """A rebalance drops buffered events, and Faust rewinds only the partitions that have a committed offset."""
        consumer = self._ensure_consumer()
        sources = [partition for partition in consumer.assignment() if not self.consumer._is_changelog_tp(partition)]
        committed = await consumer.seek_to_committed(*sources) if sources else {}
        if fresh := [partition for partition, offset in committed.items() if not offset]:
            await consumer.seek_to_beginning(*fresh)
        return committed

    async def _fetch_records(
        self, consumer: AIOKafkaConsumer, active_partitions: Any, timeout: Any = None, max_records: Any = None
    ) -> Any:
        fetchable: Any = _Fetchable(self.consumer)
        records = await super()._fetch_records(consumer, fetchable, _POLL_SECONDS, max_records)
        if self.consumer.lease is not None:
            assignment = consumer._subscription.subscription.assignment
            for partition in assignment.tps:
                if self.consumer._is_changelog_tp(partition):
                    # aiokafka stops fetching for 200 ms whenever it gets a record that nobody takes.
                    consumer.pause(partition)
                elif (state := assignment.state_value(partition)).has_valid_position:
                    offsets = [record.offset for record in records.get(partition, ())]
                    self.consumer.progress.fetched(partition, offsets, state.position)
        return records

    def unseen_failure(self) -> BaseException | None:
        """aiokafka halts until `getmany` has raised its error, and Faust fetches without calling that."""
        consumer = self._consumer
        if consumer is None or consumer._closed or consumer._coordinator is None:
            return None
        tasks = consumer._coordinator._coordination_task, consumer._fetcher._fetch_task
        ended = (task.exception() for task in tasks if task.done() and not task.cancelled())
        return consumer._coordinator._pending_exception or next(filter(None, ended), None)

    async def confirm_membership(self, generation: int) -> None:
        coordinator = self._ensure_consumer()._coordinator
        while coordinator.generation == generation:
            with suppress(KafkaError):
                await coordinator.ensure_coordinator_known()
                if await coordinator._do_heartbeat():
                    return
            await asyncio.sleep(0.2)
        raise Interrupted

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust logs errors about partitions that are merely quiet. Stalls are `health`'s business."""


class Consumer(driver.Consumer):
    _thread: ConsumerThread
    bookmarks: Bookmarks
    security: Security

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.progress = Progress()
        self.lease: Lease | None = None
        """Set from the end of table recovery until the next rebalance."""
        self.after_recovery: list[Callable[[], Awaitable[None]]] = []
        """Called before each lease. Faust's own callbacks also run when a rebalance has cut the recovery short."""
        self._generation: int | None = None
        self._leaving = False

    def _new_consumer_thread(self) -> ConsumerThread:
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    def may_fetch(self, partition: TP) -> bool:
        """Faust resumes source partitions before it seeks, then empties the queues. So they wait for the lease."""
        if partition not in self._active_partitions:
            return False
        if self._is_changelog_tp(partition):
            return self._generation is not None
        # When an agent's queue is full, Faust stops reading every topic: a backlog of scenes would halt the intake.
        return self.lease is not None and self.progress.queued(partition) < MOST_QUEUED

    def unseen_failure(self) -> BaseException | None:
        return self._thread.unseen_failure()

    def coordinator_silence(self) -> float:
        """Seconds since the group's coordinator last answered. Heartbeats make that at most one."""
        return time.monotonic() - self._thread.client.coordinator_heard_at

    async def on_recovered(self, generation: int) -> None:
        for callback in self.after_recovery:
            if generation == self._generation:
                await callback()
        if generation == self._generation and not self._leaving:
            self.lease = Lease(generation)

    async def leave(self) -> None:
        """Take no more events, finish those in hand, and commit."""
        self._leaving = True
        self.end_lease()
        await self.wait_empty()

    async def confirm_membership(self, lease: Lease) -> None:
        """Raise Interrupted if the group has gone on without this worker, as it does after a long pause."""
        asking = self._thread.confirm_membership(lease.generation)
        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(asking, self._thread.thread_loop))

    def end_lease(self) -> None:
        lease, self.lease = self.lease, None
        if lease is not None:
            lease.end()

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self._generation = None
        self.end_lease()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.progress.reset()
        self._committed_offset.clear()
        self.pause_partitions(assigned)  # Faust pauses them only after it has let other tasks run
        self._generation = generation_id
        await super().on_partitions_assigned(assigned, generation_id)

    async def perform_seek(self) -> None:
        """Unlike Faust's, this sets no floor under the offsets: a log that lost its tail starts lower."""
        generation = self._generation
        while generation is not None and generation == self._generation:
            try:
                committed = await self._thread.seek_to_committed()
                forgotten = [partition for partition, offset in committed.items() if offset is None]
                marked = await asyncio.wait_for(self.bookmarks.read(forgotten), 30) if forgotten else {}
            except (BrokerError, KafkaError, OSError):
                await asyncio.sleep(1)
                continue
            if generation == self._generation:
                await self._thread.seek_wait(marked)
                for partition in committed:
                    self._read_offset.pop(partition, None)
            return

    async def _commit(self, offsets: Mapping[TP, int]) -> bool:
        if committed := await super()._commit(offsets):
            await self.bookmarks.write(offsets)
        return committed

    # Faust acknowledges an event that raised, or that it skipped, as if it were done. `progress` decides instead.

    def _filter_tps_with_pending_acks(self, topics: Any = None) -> Iterator[TP]:
        return iter(self.progress.partitions())

    def _new_offset(self, tp: TP) -> int | None:
        return self.progress.committable(tp)

    async def wait_empty(self) -> None:
        await self.progress.idle.wait()
        await self.force_commit()


class _Recovery(Recovery):
    async def _wait(self, coro: Any, timeout: Any = None) -> None:
        """Faust takes a time-out here for a shutdown, and never recovers a table again."""
        await super()._wait(coro)

    async def on_recovery_completed(self, generation_id: int = 0) -> None:
        await super().on_recovery_completed(generation_id)
        consumer: Any = self.app.consumer
        await consumer.on_recovered(generation_id)


class _Tables(TableManager):
    @property
    def recovery(self) -> Recovery:
        if self._recovery is None:
            self._recovery = _Recovery(self.app, self, beacon=self.beacon, loop=self.loop)
        return self._recovery


class _NoProducer(driver.Producer):
    async def on_start(self) -> None:
        """`Publisher` does all the sending. Faust's own producer would only connect, and wait on a silent broker."""


class _Transport(driver.Transport):
    Producer: ClassVar[Any] = _NoProducer
    Consumer: ClassVar[Any] = Consumer


class App(faust.App):
    def __init__(self, group: str, **options: Any) -> None:
        super().__init__(group, TableManager=_Tables, **options)

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self)


def store_locally(table: Any, key: bytes, value: bytes | None, partition: int) -> None:
    """Faust's memory store notes the partition only of recovered keys, and so keeps others after losing them."""
    if value is None:
        table.data.data.pop(key, None)
        table.data._key_partition.pop(key, None)
    else:
        table.data.data[key] = value
        table.data._key_partition[key] = partition


def partition_of(table: Any, key: bytes) -> int | None:
    return table.data._key_partition.get(key)
