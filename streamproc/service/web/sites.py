"""The sites' history as JSON, as CSV and as Prometheus gauges."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from datetime import UTC, datetime
from typing import Any

import orjson
from aiohttp import web
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streamproc.messages import ProductNotice
from streamproc.products.sites.file import current_sites
from streamproc.products.sites.history import Observation, SiteHistory, as_csv
from streamproc.products.sites.site import Site
from streamproc.service.web.responses import HEADERS
from streamproc.settings import Settings

_ROWS_AT_ONCE = 2000  # more would hold up the worker's event loop
_CORNERS_SHOWN = 200

Batch = list[tuple[Site, list[Observation]]]


class SiteBoard(Collector):
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.sites: tuple[Site, ...] = ()
        self._history = SiteHistory(())
        self._changed_at: datetime | None = None
        self._use(current_sites(settings))

    def _use(self, sites: tuple[Site, ...]) -> None:
        self.sites, self._history, self._changed_at = sites, SiteHistory(site.name for site in sites), None

    async def file_has_changed(self) -> bool:
        """If so, the new list is in use, and its history is empty."""
        if not self.sites or (sites := await asyncio.to_thread(current_sites, self._settings)) is self.sites:
            return False
        self._use(sites)
        return True

    def add(self, notice: ProductNotice) -> None:
        if notice.sites and self.sites:
            self._history.add(notice)
            self._changed_at = notice.finished_at

    def summary(self) -> dict[str, Any]:
        """Enough for the page to know when to ask for /sites.json again."""
        return {"count": len(self.sites), "changed_at": self._changed_at}

    def mount(self, app: web.Application) -> None:
        app.router.add_get("/sites.json", self._json, allow_head=False)
        app.router.add_get("/sites.csv", self._csv, allow_head=False)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        if not self.sites:
            return
        fraction, probability, age = (
            GaugeMetricFamily(f"streamproc_site_{name}", text, labels=["site"])
            for name, text in (
                ("cloud_fraction", "Cloudy share of the site in its latest pass."),
                ("cloud_probability", "Mean cloud probability of the site in its latest pass."),
                ("observation_age_seconds", "Time since that pass."),
            )
        )
        now = datetime.now(UTC)
        for site in self.sites[: self._settings.site_gauges]:
            for seen in self._history.of(site.name, now, last=1):
                fraction.add_metric([site.name], seen.cloud_fraction)
                probability.add_metric([site.name], seen.cloud_probability)
                age.add_metric([site.name], max((now - seen.time).total_seconds(), 0))
        yield from (fraction, probability, age)

    async def _json(self, request: web.Request) -> web.StreamResponse:
        async def parts(batches: AsyncIterator[Batch]) -> AsyncIterator[bytes]:
            yield b'{"schema_version":1,"sites":['
            comma = b""
            async for batch in batches:
                rows = [_described(*each) for each in batch]
                yield comma + orjson.dumps(rows, option=orjson.OPT_UTC_Z)[1:-1]
                comma = b","
            yield b"]}"

        return await _streamed(request, parts(self._batches(*self._asked(request))), "application/json")

    async def _csv(self, request: web.Request) -> web.StreamResponse:
        async def parts(batches: AsyncIterator[Batch]) -> AsyncIterator[bytes]:
            yield as_csv([]).encode()
            async for batch in batches:
                yield as_csv([(site.name, passes) for site, passes in batch], header=False).encode()

        return await _streamed(request, parts(self._batches(*self._asked(request))), "text/csv; charset=utf-8")

    def _asked(self, request: web.Request) -> tuple[list[Site], int | None]:
        """The sites that the query's `name`, `search` and `limit` pick, and its `last`."""
        names, search = set(request.query.getall("name", [])), request.query.get("search", "").casefold()
        if names - self._history.names:
            raise web.HTTPNotFound(text="There is no site of that name.", headers=HEADERS)
        sites = [site for site in self.sites if (not names or site.name in names) and search in site.name.casefold()]
        return sites[: _count(request, "limit")], _count(request, "last")

    async def _batches(self, sites: list[Site], last: int | None) -> AsyncIterator[Batch]:
        now, history, rows = datetime.now(UTC), self._history, 0
        batch: Batch = []
        for site in sites:
            batch.append((site, passes := history.of(site.name, now, last)))
            if (rows := rows + 1 + len(passes)) >= _ROWS_AT_ONCE or site is sites[-1]:
                yield batch
                batch, rows = [], 0
                await asyncio.sleep(0)


def _count(request: web.Request, name: str) -> int | None:
    if (text := request.query.get(name)) is None:
        return None
    if not (text.isdecimal() and len(text) < 10 and int(text)):
        raise web.HTTPBadRequest(text=f"`{name}` must be a whole number above 0.", headers=HEADERS)
    return int(text)


def _described(site: Site, passes: list[Observation]) -> dict[str, Any]:
    history = [seen._asdict() for seen in passes]
    step = 1 + sum(map(len, site.rings)) // _CORNERS_SHOWN
    outline = [[*ring[:-1:step].tolist(), ring[0].tolist()] for ring in site.rings if len(ring) > 2 * step]
    return {
        "name": site.name,
        "latitude": site.latitude,
        "longitude": site.longitude,
        "radius_km": None if site.rings else site.radius_km,
        "outline": outline if site.rings else None,
        "latest": history[-1] if history else None,
        "history": history,
    }


async def _streamed(request: web.Request, parts: AsyncIterator[bytes], content_type: str) -> web.StreamResponse:
    response = web.StreamResponse(headers=HEADERS | {"Content-Type": content_type})
    response.enable_compression()
    await response.prepare(request)
    try:
        async for part in parts:
            await response.write(part)
    except ConnectionError:
        response.force_close()  # the client has gone
    return response
