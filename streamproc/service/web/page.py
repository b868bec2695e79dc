"""Follows the topics and answers the browser."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any

import orjson
from aiohttp import web
from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaError

from streamproc import __version__
from streamproc.errors import StreamprocError
from streamproc.messages import DeadLetter, ProductNotice
from streamproc.service.agents.records import Assembly
from streamproc.service.kafka.clients import BrokerError, open_consumer, partitions_of, topics
from streamproc.service.monitoring.logs import Redactor
from streamproc.service.web.board import KEPT, Board
from streamproc.service.web.quicklooks import read_quicklook
from streamproc.settings import Settings

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2
_FETCH_BYTES = 1 << 18  # parsing more at a go would hold up the worker's event loop
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_ASSETS = {
    "/": ("index.html", "text/html"),
    "/status/status.css": ("status.css", "text/css"),
    "/status/status.js": ("status.js", "text/javascript"),
    "/status/dom.js": ("dom.js", "text/javascript"),
    "/status/chart.js": ("chart.js", "text/javascript"),
    "/status/icon.svg": ("icon.svg", "image/svg+xml"),
}


class StatusPage:
    """`health` gives this worker's `live`, `ready` and `problems`, and the whole group's `lag` by topic."""

    def __init__(self, settings: Settings, health: Callable[[], Mapping[str, Any]]) -> None:
        self.board = Board()
        self._settings = settings
        self._health = health
        self._topics = topics(settings)
        self._redact = Redactor(settings)
        self._following = False
        self._picture_readers = asyncio.Semaphore(2)

    def mount(self, app: web.Application) -> None:
        for route, (name, content_type) in _ASSETS.items():
            app.router.add_get(route, _asset(name, content_type))
        app.router.add_get("/status.json", self._status)
        app.router.add_get("/quicklooks/{key}.png", self._quicklook)

    async def follow(self) -> None:
        """Keep the board current, until cancelled."""
        while True:
            try:
                await self._read_topics()
            except (StreamprocError, KafkaError, OSError) as error:
                log.debug("the status page cannot read the topics: %s", error)
            self._following = False
            await asyncio.sleep(_RETRY_SECONDS)

    async def _read_topics(self) -> None:
        names = {self._topics.products, self._topics.dead_letters, self._topics.assembly_changelog}
        partitions = await partitions_of(self._settings, names)
        if {partition.topic for partition in partitions} != names:
            raise BrokerError("they are not made yet")
        async with open_consumer(self._settings, max_partition_fetch_bytes=_FETCH_BYTES) as consumer:
            consumer.assign(partitions)
            first, end = await consumer.beginning_offsets(partitions), await consumer.end_offsets(partitions)
            for partition in partitions:
                whole = partition.topic == self._topics.assembly_changelog
                consumer.seek(partition, first[partition] if whole else max(first[partition], end[partition] - KEPT))
            self._following = True
            while True:
                for records in (await consumer.getmany(timeout_ms=1000, max_records=100)).values():
                    for record in records:
                        self._take(record)
                await asyncio.sleep(0)  # getmany does not yield while it has records in hand

    def _take(self, record: ConsumerRecord) -> None:
        try:
            if record.topic == self._topics.products:
                self.board.add_product(ProductNotice.from_bytes(record.value or b""))
            elif record.topic == self._topics.dead_letters:
                self.board.add_dead_letter(DeadLetter.from_bytes(record.value or b""))
            elif record.value:
                group = Assembly.from_bytes(record.value)
                self.board.set_assembly(record.key, group.model_copy(update={"fault": self._redact(group.fault)}))
            else:
                self.board.set_assembly(record.key, None)
        except (ValueError, OverflowError):
            log.debug("the status page skipped record %d of %s, which it cannot read", record.offset, record.topic)

    async def _status(self, request: web.Request) -> web.Response:
        now = datetime.now(UTC)
        health = dict(self._health())
        health["problems"] = [self._printable(problem) for problem in health["problems"]]
        status = {"version": __version__, "now": now, "following": self._following, "health": health}
        body = orjson.dumps(status | self.board.snapshot(now))
        response = web.Response(body=body, content_type="application/json", headers=_HEADERS)
        response.enable_compression()
        return response

    def _printable(self, text: str) -> str:
        """Without secrets, and without the bytes of a folder's name that JSON cannot carry."""
        return self._redact(text).encode(errors="backslashreplace").decode()

    async def _quicklook(self, request: web.Request) -> web.Response:
        if uri := self.board.picture(request.match_info["key"]):
            async with self._picture_readers:
                content = await asyncio.to_thread(read_quicklook, uri, self._settings)
            if content:
                headers = _HEADERS | {"Cache-Control": "max-age=3600"}
                return web.Response(body=content, content_type="image/png", headers=headers)
        raise web.HTTPNotFound(text="There is no such quick-look in the output location.", headers=_HEADERS)


def _asset(name: str, content_type: str) -> Callable[[web.Request], Awaitable[web.Response]]:
    content = files(__package__).joinpath("static", name).read_bytes()

    async def serve(request: web.Request) -> web.Response:
        return web.Response(body=content, content_type=content_type, charset="utf-8", headers=_HEADERS)

    return serve
