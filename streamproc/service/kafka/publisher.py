"""Sending, with the broker's acknowledgement awaited. Faust's `send` only enqueues, and a refusal goes unseen."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, MessageSizeTooLargeError, RecordListTooLargeError
from aiokafka.partitioner import DefaultPartitioner
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.default_records import DefaultRecordBase

from streamproc.errors import StreamprocError
from streamproc.messages import Arrival
from streamproc.service.agents.faults import Faults, back_off
from streamproc.service.kafka.clients import LARGEST_NOTICE, open_producer, topics
from streamproc.service.monitoring.metrics import Metrics
from streamproc.settings.service import KafkaSettings

_PACKED_FROM = 512 << 10


class TooLarge(StreamprocError):
    """The broker will never take this record."""


class Publisher:
    def __init__(self, producer: AIOKafkaProducer, settings: KafkaSettings, metrics: Metrics) -> None:
        self.topics = topics(settings)
        self.metrics = metrics
        self.faults = Faults(metrics)
        self._producer = producer

    async def send(
        self,
        topic: str,
        key: str | None,
        value: bytes | None,
        *,
        partition: int | None = None,
        headers: Sequence[tuple[str, bytes]] = (),
    ) -> None:
        """Return once the broker has the record, however long the broker is away."""
        raw_key = None if key is None else key.encode()

        async def attempt() -> None:
            if topic == self.topics.products and len(value or b"") > _PACKED_FROM:
                await self._send_packed(topic, raw_key, value, headers)
            else:
                await self._producer.send_and_wait(topic, value, raw_key, partition, headers=list(headers))

        await self._until_taken(topic, attempt, len(value or b""))

    async def send_many(self, topic: str, records: Mapping[str, bytes]) -> None:
        """As `send`, for many keys at once. After a failure all are sent again."""

        async def attempt() -> None:
            # Filling the batches here costs a quarter of what the producer's own `send` does.
            partitions, sent = sorted(await self._producer.partitions_for(topic)), []
            filling: dict[int, BatchBuilder] = {}
            for name, value in records.items():
                number = _partition(key := name.encode(), partitions)
                if number not in filling or filling[number].append(timestamp=None, key=key, value=value) is None:
                    if number in filling:
                        sent.append(await self._producer.send_batch(filling[number], topic, partition=number))
                    filling[number] = self._producer.create_batch()
                    filling[number].append(timestamp=None, key=key, value=value)
            sent += [await self._producer.send_batch(batch, topic, partition=n) for n, batch in filling.items()]
            for outcome in await asyncio.gather(*sent, return_exceptions=True):
                if isinstance(outcome, BaseException):
                    raise outcome

        await self._until_taken(topic, attempt, max(map(len, records.values()), default=0))

    async def _send_packed(
        self, topic: str, key: bytes | None, value: bytes | None, headers: Sequence[tuple[str, bytes]]
    ) -> None:
        """A notice with thousands of sites fits Kafka's usual 1 MB only when it is packed."""
        batch = BatchBuilder(LARGEST_NOTICE, DefaultRecordBase.CODEC_GZIP, is_transactional=False)
        batch.append(timestamp=None, key=key, value=value, headers=list(headers))
        partition = _partition(key, sorted(await self._producer.partitions_for(topic)))
        await (await self._producer.send_batch(batch, topic, partition=partition))

    async def _until_taken(self, topic: str, attempt: Callable[[], Awaitable[None]], size: int) -> None:
        began = time.monotonic()
        with self.faults.scope() as owner:
            while True:
                try:
                    return await attempt()
                except (MessageSizeTooLargeError, RecordListTooLargeError):
                    raise TooLarge(f"a record of {size} bytes is too large for {topic}") from None
                except (KafkaError, OSError) as error:
                    self.faults.retrying(owner, "broker", f"Kafka does not take {topic}: {type(error).__name__}")
                await asyncio.sleep(min(back_off(time.monotonic() - began), 2))

    async def announce(self, arrival: Arrival, key: str | None = None) -> None:
        """Events with one key are read in order."""
        stamped = arrival.model_copy(update={"announced_at": arrival.announced_at or datetime.now(UTC)})
        await self.send(self.topics.granules, key, stamped.to_bytes())


def _partition(key: bytes | None, partitions: list[int]) -> int:
    """The one that the producer would choose."""
    return DefaultPartitioner()(key, partitions, partitions) if len(partitions) > 1 else partitions[0]


@asynccontextmanager
async def open_publisher(settings: KafkaSettings, metrics: Metrics | None = None) -> AsyncIterator[Publisher]:
    async with open_producer(settings, request_timeout_ms=15_000, max_batch_size=1 << 18) as producer:
        yield Publisher(producer, settings, metrics or Metrics())
