"""Watching the cluster from outside the Faust app: is it there, and how far behind are the workers?"""

import asyncio
import time
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import (
    GroupCoordinatorNotAvailableError,
    GroupLoadInProgressError,
    KafkaError,
    NotCoordinatorForGroupError,
)

from streamproc.service.agents.faults import Faults
from streamproc.service.kafka.clients import BrokerError, open_admin, open_consumer, partitions_of, topics
from streamproc.settings.service import KafkaSettings

_POLL_SECONDS = 1.0
_ANSWER_SECONDS = 8.0
# A new cluster sets up its group coordinator when it is first asked for one.
_SETTING_UP = (GroupCoordinatorNotAvailableError, GroupLoadInProgressError, NotCoordinatorForGroupError)
_SETTING_UP_SECONDS = 30


@dataclass(frozen=True)
class Offsets:
    taken_at: float = 0.0
    ends: dict[TopicPartition, int] = field(default_factory=dict)
    committed: dict[TopicPartition, int] = field(default_factory=dict)

    def lag(self, partition: TopicPartition) -> int:
        return max(0, self.ends[partition] - self.committed[partition])


async def measure(
    admin: AIOKafkaAdminClient, consumer: AIOKafkaConsumer, group: str, partitions: list[TopicPartition]
) -> Offsets:
    """Commits are read before ends, so no lag anywhere means that no event was on its way between two topics."""
    taken_at = time.time()
    stored = await admin.list_consumer_group_offsets(group, partitions=partitions)
    committed = {partition: stored[partition].offset if partition in stored else -1 for partition in partitions}
    if fresh := [partition for partition, offset in committed.items() if offset < 0]:
        committed |= await consumer.beginning_offsets(fresh)
    return Offsets(taken_at, await consumer.end_offsets(partitions), committed)


class LagWatch:
    def __init__(self, settings: KafkaSettings, faults: Faults) -> None:
        self._settings = settings
        self._faults = faults
        self._names = topics(settings)
        self.sources = {"granules": self._names.granules, "files": self._names.files, "scenes": self._names.scenes}
        self.offsets = Offsets()
        self.away_at = 0.0
        """When the broker last failed to answer, on the monotonic clock."""
        self.intake_read_until = 0.0
        """Every event that was on `granules` at this time has been passed on."""
        self._intake_goal = Offsets()

    def group_lag(self) -> dict[str, int]:
        offsets = self.offsets
        return {
            label: sum(offsets.lag(partition) for partition in offsets.ends if partition.topic == topic)
            for label, topic in self.sources.items()
        }

    async def follow(self) -> None:
        began = time.monotonic()
        while True:
            try:
                await self._follow_while_connected()
            except (KafkaError, OSError, BrokerError) as error:
                self.away_at = time.monotonic()
                cause = str(error) if isinstance(error, BrokerError) else "Kafka does not answer"
                if not isinstance(error, _SETTING_UP) or self.away_at - began > _SETTING_UP_SECONDS:
                    self._faults.retrying(self, "broker", cause)
                await asyncio.sleep(_POLL_SECONDS)

    async def _follow_while_connected(self) -> None:
        partitions = await partitions_of(self._settings, self.sources.values())
        async with open_admin(self._settings) as admin, open_consumer(self._settings) as consumer:
            while True:
                async with asyncio.timeout(_ANSWER_SECONDS):
                    self.offsets = await measure(admin, consumer, self._names.group, partitions)
                self._faults.clear(self)
                for goal in (self._intake_goal, self.offsets):
                    granules = [partition for partition in goal.ends if partition.topic == self._names.granules]
                    if all(self.offsets.committed[partition] >= goal.ends[partition] for partition in granules):
                        self.intake_read_until, self._intake_goal = goal.taken_at, self.offsets
                await asyncio.sleep(_POLL_SECONDS)
