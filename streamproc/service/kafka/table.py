"""A Faust table that is safe to build on."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from faust.types import TP

from streamproc.service.kafka import faust_patches
from streamproc.service.kafka.offsets import Turn
from streamproc.service.kafka.publisher import Publisher
from streamproc.service.kafka.versions import is_late, version_headers, version_of

log = logging.getLogger(__name__)


class Table:
    """Its writes return once the changelog has them, where Faust's only join a queue. Late records are skipped."""

    def __init__(self, app: Any, publisher: Publisher, name: str, changelog: Any) -> None:
        self.name = name
        self._app = app
        self._publisher = publisher
        self._changelog = changelog.get_topic_name()
        self._table = app.Table(
            name, key_type=bytes, value_type=bytes, changelog_topic=changelog, recovery_buffer_size=16
        )
        self._versions: dict[bytes, int] = {}
        self._highest: Counter[int] = Counter()
        """The highest version seen in each partition."""
        self._ends_late: dict[bytes, TP] = {}
        """The keys whose last record in the changelog is a late one."""
        self._apply = self._table.apply_changelog_batch
        self._table.apply_changelog_batch = self._recover
        app.consumer.after_recovery.append(self._after_recovery)

    def __len__(self) -> int:
        return len(self._table)

    def get(self, key: str) -> bytes | None:
        return self._table.data.get(key.encode())

    def values(self) -> Iterator[bytes]:
        return iter(list(self._table.data.values()))

    async def put(self, turn: Turn, key: str, value: bytes | None) -> None:
        """None deletes. A new key goes to the partition of the event in hand."""
        partition = faust_patches.partition_of(self._table, raw_key := key.encode())
        if partition is None:
            partition = turn.message.partition
        await self._app.consumer.confirm_membership(turn.lease)
        version = self._highest[partition] + 1
        await self._send(key, value, partition, version)
        faust_patches.store_locally(self._table, raw_key, value, partition)
        self._note(raw_key, partition, version)
        if value is None:
            del self._versions[raw_key]

    async def _send(self, key: str, value: bytes | None, partition: int, version: int) -> None:
        await self._publisher.send(self._changelog, key, value, partition=partition, headers=version_headers(version))

    def _note(self, key: bytes, partition: int, version: int) -> None:
        self._versions[key] = version
        self._highest[partition] = max(self._highest[partition], version)

    def _recover(self, events: Iterable[Any]) -> None:
        timely = []
        for event in events:
            key, partition, version = event.message.key, event.message.tp, version_of(event.message)
            if is_late(version, self._versions.get(key, 0)):
                self._ends_late[key] = partition
            else:
                self._ends_late.pop(key, None)
                self._note(key, partition.partition, version)
                timely.append(event)
        self._apply(timely)

    async def _after_recovery(self) -> None:
        """Write the good record again after a late one, since compaction keeps only the last."""
        owned = self._app.tables.recovery.active_tps
        repairs = [
            (key.decode(), self._table.data.get(key), partition.partition, self._versions[key])
            for key, partition in self._ends_late.items()
            if partition in owned
        ]
        self._ends_late.clear()
        self._versions = {key: version for key, version in self._versions.items() if key in self._table.data}
        for key, value, partition, version in repairs:
            log.info("A worker that had been replaced stored %s late; that record is ignored", key)
            await self._send(key, value, partition, version)
