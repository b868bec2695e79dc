"""aiokafka's connections, mended: a silent broker is given up in seconds, and renewed TLS files are read again.

A broker that freezes, or is cut off, closes nothing. aiokafka then sits out its whole request time-out, and again to
reconnect, under one lock that bars the other brokers too. A short time-out is no cure, because a rebalance or a slow
link makes a sound broker slow. So a slow request has its broker asked a trivial question on a new connection.
"""

import asyncio
import random
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext, suppress
from errno import EHOSTUNREACH, ENETUNREACH
from typing import Any

from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import CloseReason, create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.fetch import FetchRequest

from streamproc.service.kafka.oversized import bound_fetched

SILENCE_SECONDS = 5.0
"""A broker that does not greet a new connection in this time counts as silent, and is left alone for as long."""
_SLOW_SECONDS = 2.0

Address = tuple[str, int]
Security = Callable[[], dict[str, Any]]

_silent_at: dict[Address, float] = {}


def mend(owner: Any, security: Security, largest_record: int) -> "Client":
    """Mend the client of an aiokafka producer, consumer or admin that has not started. None of them takes a class."""
    client = getattr(owner, "client", None) or owner._client
    client.__class__ = Client
    client.prepare(security, largest_record)
    return client


class Client(AIOKafkaClient):
    _get_conn_lock = nullcontext()

    def prepare(self, security: Security, largest_record: int) -> None:
        self.coordinator_heard_at = time.monotonic()
        self._security = security
        self._largest_record = largest_record
        self._locks: dict[tuple[int, int], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._first: Address | None = None

    @property
    def hosts(self) -> list[Any]:
        return sorted(super().hosts, key=lambda host: host[:2] != self._first)

    async def bootstrap(self) -> None:
        """Begin with whichever server answers first."""
        if len(self.hosts) > 1:
            asking = {asyncio.create_task(self._answers(host[:2])): host[:2] for host in self.hosts}
            waiting = set(asking)
            try:
                while waiting and self._first is None:
                    done, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
                    self._first = next((asking[task] for task in done if task.result()), None)
            finally:
                for task in waiting:
                    task.cancel()
        await super().bootstrap()

    def get_random_node(self) -> int | None:
        """One that is known to answer, if there is one."""

        def doubt(node: int) -> tuple[bool, bool, bool, float]:
            address, connection = self._address(node), self._conns.get((node, ConnectionGroup.DEFAULT))
            return (
                _is_silent(address),
                not (connection and connection.connected()),
                address != self._first,
                random.random(),
            )

        return min((broker.nodeId for broker in self.cluster.brokers()), key=doubt, default=None)

    async def send(self, node_id: int, request: Any, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        watches: list[asyncio.Task[None]] = []
        timer = self._loop.call_later(_SLOW_SECONDS, lambda: watches.append(asyncio.create_task(self._watch(node_id))))
        try:
            response = await super().send(node_id, request, group=group)
        finally:
            for pending in (timer, *watches):
                pending.cancel()
        if group == ConnectionGroup.COORDINATION:
            self.coordinator_heard_at = time.monotonic()
        if isinstance(request, FetchRequest):
            await bound_fetched(response, self._largest_record)
        return response

    async def _metadata_update(self, cluster_metadata: Any, topics: Any) -> bool:
        """aiokafka asks for metadata past `send`, and much else waits for the answer."""

        async def watch_all() -> None:
            await asyncio.sleep(_SLOW_SECONDS)
            await asyncio.gather(*map(self._watch, {node for node, _ in self._conns}))

        watch = asyncio.create_task(watch_all())
        try:
            return await super()._metadata_update(cluster_metadata, topics)
        finally:
            watch.cancel()

    async def _get_conn(self, node_id: int, *, group: int = ConnectionGroup.DEFAULT, no_hint: bool = False) -> Any:
        if (connection := self._conns.get((node_id, group))) and connection.connected():
            return connection
        async with self._locks[node_id, group]:
            if not _is_silent(address := self._address(node_id)):
                self._ssl_context = self._security().get("ssl_context")
                with suppress(TimeoutError):
                    async with asyncio.timeout(SILENCE_SECONDS):
                        return await super()._get_conn(node_id, group=group)
                _silent_at[address] = time.monotonic()
        self.force_metadata_update()
        return None

    async def _watch(self, node_id: int) -> None:
        """Break the connections to a broker once it does not answer, which fails the requests that wait on them."""
        while connections := [c for (node, _), c in self._conns.items() if node == node_id and c.connected()]:
            address = connections[0].host, connections[0].port
            if _is_silent(address) or (not await self._answers(address) and _is_silent(address)):
                for connection in connections:
                    connection.close(reason=CloseReason.CONNECTION_TIMEOUT)
            await asyncio.sleep(_SLOW_SECONDS)

    async def _answers(self, address: Address) -> bool:
        try:
            async with asyncio.timeout(SILENCE_SECONDS):
                (await create_conn(*address, client_id=self._client_id, **self._security())).close()
        except (KafkaError, OSError) as error:
            # A refusal is no silence: the connections that are open may be sound.
            if isinstance(error, TimeoutError) or getattr(error, "errno", None) in (EHOSTUNREACH, ENETUNREACH):
                _silent_at[address] = time.monotonic()
            return False
        return True

    def _address(self, node_id: int) -> Address:
        broker = self.cluster.broker_metadata(node_id)
        return (broker.host, broker.port) if broker else ("", node_id)


def _is_silent(address: Address) -> bool:
    return address in _silent_at and time.monotonic() - _silent_at[address] < SILENCE_SECONDS
