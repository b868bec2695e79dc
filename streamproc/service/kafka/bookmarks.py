"""A lasting copy of the group's offsets, in a compacted topic.

A cluster forgets the offsets of a group that has been idle for `offsets.retention.minutes`, a week by default. The
events stay for a month, and would all be read again.
"""

import asyncio
import logging
import time
from collections.abc import Collection, Mapping
from contextlib import suppress

from aiokafka import TopicPartition
from faust.types import TP
from pydantic import BaseModel

from streamproc.service.kafka.clients import open_consumer, read_topics
from streamproc.service.kafka.publisher import Publisher
from streamproc.settings.service import KafkaSettings

log = logging.getLogger(__name__)


class _Bookmark(BaseModel):
    format: int = 1
    offset: int
    written_ms: int


class Bookmarks:
    def __init__(self, settings: KafkaSettings, publisher: Publisher) -> None:
        self._settings = settings
        self._publisher = publisher
        self._topic = publisher.topics.bookmarks

    async def write(self, offsets: Mapping[TP, int]) -> None:
        """Call this with offsets that the group has just committed."""
        now = int(time.time() * 1000)
        marks = {_key(partition): _Bookmark(offset=offset, written_ms=now) for partition, offset in offsets.items()}
        await asyncio.gather(
            *(self._publisher.send(self._topic, key, mark.model_dump_json().encode()) for key, mark in marks.items())
        )

    async def read(self, partitions: Collection[TP]) -> dict[TP, int]:
        """Where to resume those of the partitions that have a bookmark."""
        latest = {record.key: record.value for record in await read_topics(self._settings, self._topic)}
        marks = {}
        for partition in partitions:
            with suppress(KeyError, ValueError):
                marks[TopicPartition(*partition)] = _Bookmark.model_validate_json(latest[_key(partition).encode()])
        if not (marks := {partition: mark for partition, mark in marks.items() if mark.offset}):
            return {}
        async with open_consumer(self._settings) as consumer:
            firsts = await consumer.offsets_for_times(dict.fromkeys(marks, 0))
            ends = await consumer.end_offsets(list(marks))
        # A topic that was deleted and made again is shorter, or holds only events that are newer than its bookmark.
        resumed = {
            TP(*partition): mark.offset
            for partition, mark in marks.items()
            if (first := firsts[partition]) and first.timestamp <= mark.written_ms and mark.offset <= ends[partition]
        }
        if resumed:
            self._publisher.metrics.restored_offsets.inc(len(resumed))
            log.warning(
                "Kafka has forgotten the offsets of %d partition(s); resuming from %s", len(resumed), self._topic
            )
        return resumed


def _key(partition: TP) -> str:
    return f"{partition.topic}/{partition.partition}"
