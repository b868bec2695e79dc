"""Sending, with the broker's acknowledgement awaited. Faust's `send` only enqueues, and a refusal goes unseen."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, MessageSizeTooLargeError, RecordListTooLargeError

from streamproc.errors import StreamprocError
from streamproc.messages import Arrival
from streamproc.service.agents.faults import Faults, back_off
from streamproc.service.kafka.clients import open_producer, topics
from streamproc.service.monitoring.metrics import Metrics
from streamproc.settings.service import KafkaSettings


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
        began, raw_key = time.monotonic(), None if key is None else key.encode()
        with self.faults.scope() as owner:
            while True:
                try:
                    await self._producer.send_and_wait(topic, value, raw_key, partition, headers=list(headers))
                    return
                except (MessageSizeTooLargeError, RecordListTooLargeError):
                    raise TooLarge(f"a record of {len(value or b'')} bytes is too large for {topic}") from None
                except (KafkaError, OSError) as error:
                    self.faults.retrying(owner, "broker", f"Kafka does not take {topic}: {type(error).__name__}")
                await asyncio.sleep(min(back_off(time.monotonic() - began), 2))

    async def announce(self, arrival: Arrival, key: str | None = None) -> None:
        """Events with one key are read in order."""
        stamped = arrival.model_copy(update={"announced_at": arrival.announced_at or datetime.now(UTC)})
        await self.send(self.topics.granules, key, stamped.to_bytes())


@asynccontextmanager
async def open_publisher(settings: KafkaSettings, metrics: Metrics | None = None) -> AsyncIterator[Publisher]:
    async with open_producer(settings, request_timeout_ms=15_000, max_batch_size=1 << 18) as producer:
        yield Publisher(producer, settings, metrics or Metrics())
