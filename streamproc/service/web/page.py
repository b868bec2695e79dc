"""Follows the topics and answers the browser."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import PurePath
from typing import Any

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler
from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaError

from streamproc import __version__
from streamproc.errors import StreamprocError
from streamproc.messages import MAP_LAYER_HEADER, DeadLetter, ProductNotice
from streamproc.service.agents.records import Assembly
from streamproc.service.kafka.clients import BrokerError, open_consumer, partitions_of, topics
from streamproc.service.monitoring.logs import Redactor
from streamproc.service.web.backdrop import Backdrop
from streamproc.service.web.board import KEPT, Board
from streamproc.service.web.files import download, read_quicklook
from streamproc.service.web.responses import HEADERS, LASTING, compressed, raster
from streamproc.service.web.sites import SiteBoard
from streamproc.settings import Settings

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2
_FETCH_BYTES = 1 << 18  # parsing more at a go would hold up the worker's event loop
_SITES_FILE_SECONDS = 2
_ASSET_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml", ".html": "text/html"}


class StatusPage:
    """`health` gives this worker's `live`, `ready` and `problems`, and the whole group's `lag` by topic."""

    def __init__(self, settings: Settings, health: Callable[[], Mapping[str, Any]]) -> None:
        self.board = Board()
        self.sites = SiteBoard(settings)
        self.allowed_hosts = settings.allowed_hosts
        self._settings = settings
        self._health = health
        self._topics = topics(settings)
        self._redact = Redactor(settings)
        self._following = False
        self._picture_readers = asyncio.Semaphore(2)

    def mount(self, app: web.Application) -> None:
        for file in files(__package__).joinpath("static").iterdir():
            if PurePath(file.name).suffix in _ASSET_TYPES:
                app.router.add_get("/" if file.name == "index.html" else f"/status/{file.name}", _asset(file))
        app.router.add_get("/status.json", self._status)
        app.router.add_get("/quicklooks/{key}.png", self._quicklook)
        app.router.add_get("/map/layers/{key}", self._layer)
        app.router.add_get("/files/{name}", self._download)
        Backdrop().mount(app)
        self.sites.mount(app)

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
            read_whole = {self._topics.assembly_changelog, *([self._topics.products] if self.sites.sites else [])}
            for partition in partitions:
                recent = 0 if partition.topic in read_whole else end[partition] - KEPT
                consumer.seek(partition, max(first[partition], recent))
            self._following = True
            # The history of a changed list of sites has to be read from the start again.
            while not await self.sites.file_has_changed():
                until = time.monotonic() + _SITES_FILE_SECONDS
                while time.monotonic() < until:
                    for records in (await consumer.getmany(timeout_ms=1000, max_records=100)).values():
                        for record in records:
                            self._take(record)
                            await asyncio.sleep(0)  # getmany does not yield while it has records in hand

    def _take(self, record: ConsumerRecord) -> None:
        try:
            if record.topic == self._topics.products:
                notice = ProductNotice.from_bytes(record.value or b"")
                notice.map_layer = dict(record.headers or ()).get(MAP_LAYER_HEADER)
                self.board.add_product(notice)
                self.sites.add(notice)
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
        status |= {"watching": self._watching(), "sites": self.sites.summary()}
        return compressed(orjson.dumps(status | self.board.snapshot(now)), "application/json")

    def _watching(self) -> dict[str, Any]:
        return {
            "folders": [self._printable(str(folder)) for folder in self._settings.watch],
            "posttroll": self._settings.posttroll_subscribe,
            "topic": self._topics.granules,
        }

    def _printable(self, text: str) -> str:
        """Without secrets, and without the bytes of a folder's name that JSON cannot carry."""
        return self._redact(text).encode(errors="backslashreplace").decode()

    async def _quicklook(self, request: web.Request) -> web.Response:
        if uri := self.board.picture(request.match_info["key"]):
            async with self._picture_readers:
                content = await asyncio.to_thread(read_quicklook, uri, self._settings)
            if content:
                return web.Response(body=content, content_type="image/png", headers=LASTING)
        raise web.HTTPNotFound(text="There is no such quick-look in the output location.", headers=HEADERS)

    async def _layer(self, request: web.Request) -> web.Response:
        if layer := self.board.layer(request.match_info["key"]):
            return raster(layer)
        raise web.HTTPNotFound(text="The map has no such scene.", headers=HEADERS)

    async def _download(self, request: web.Request) -> web.StreamResponse:
        return await download(request, request.match_info["name"], self._settings)


def _asset(file: Traversable) -> Handler:
    content, content_type = file.read_bytes(), f"{_ASSET_TYPES[PurePath(file.name).suffix]}; charset=utf-8"

    async def serve(request: web.Request) -> web.Response:
        return compressed(content, content_type)

    return serve
