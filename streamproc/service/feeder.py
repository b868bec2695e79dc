"""The feeds in a process of their own, for a deployment whose workers run elsewhere."""

import asyncio
import logging
import signal
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector
from prometheus_client.aiohttp import make_aiohttp_handler

from streamproc.feeds.runner import check_feeds, product_announcer, run_feeds
from streamproc.feeds.unreadable import UnreadableFiles
from streamproc.messages import Arrival, ProductNotice
from streamproc.service.kafka.clients import open_consumer, partitions_of, run_client, topics
from streamproc.service.kafka.provision import create_topics
from streamproc.service.kafka.publisher import open_publisher
from streamproc.service.web.server import listen, url_of
from streamproc.settings import Settings

log = logging.getLogger(__name__)


class FeederMetrics:
    def __init__(self, problems: Callable[[], list[str]]) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.announced = Counter("streamproc_feed_events", "Arrivals that the feeds announced.", registry=self.registry)
        text = "Satellite files in watched folders that no instrument reads."
        self.unreadable = Counter("streamproc_unreadable_files", text, registry=self.registry)
        ready = Gauge("streamproc_ready", "1 while /readyz answers 200.", registry=self.registry)
        ready.set_function(lambda: not problems())


def run_feeder(settings: Settings, serve: bool) -> None:
    """Until SIGTERM or Ctrl-C. A file enters the ledger only once Kafka has its event, so stopping loses none."""
    check_feeds(settings)
    with suppress(asyncio.CancelledError):
        run_client(_feed(settings, serve))


async def _feed(settings: Settings, serve: bool) -> None:
    if task := asyncio.current_task():
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    async with AsyncExitStack() as stack:
        listener = stack.enter_context(listen(settings)) if serve else None
        tell = stack.enter_context(product_announcer(settings))
        names = topics(settings)
        await create_topics(settings, only=[names.granules, names.products])
        publisher = await stack.enter_async_context(open_publisher(settings))
        feed_problems: dict[str, str] = {}

        def problems() -> list[str]:
            return [*publisher.faults.causes(), *feed_problems.values()]

        metrics = FeederMetrics(problems)

        async def announce(arrival: Arrival, key: str) -> None:
            await publisher.announce(arrival, key)
            metrics.announced.inc()

        if listener is not None:
            await stack.enter_async_context(_serving(listener, metrics, problems))
        work = [run_feeds(settings, announce, feed_problems, UnreadableFiles(metrics.unreadable.inc))]
        if settings.posttroll_publish:
            work.append(_relay_products(settings, tell))
        await asyncio.gather(*work)


async def _relay_products(settings: Settings, tell: Callable[[ProductNotice], None]) -> None:
    """From now on only: like Pytroll's own publishers, it keeps nothing for those who were not listening."""
    partitions = await partitions_of(settings, [topics(settings).products])
    async with open_consumer(settings, auto_offset_reset="latest") as consumer:
        consumer.assign(partitions)
        await consumer.seek_to_end()
        log.info("Announcing products to posttroll on %s", settings.posttroll_publish)
        async for record in consumer:
            try:
                tell(ProductNotice.from_bytes(record.value or b""))
            except ValueError:
                log.warning("Record %d of %s is not a product notice", record.offset, record.topic)


@asynccontextmanager
async def _serving(
    listener: socket.socket, metrics: FeederMetrics, problems: Callable[[], list[str]]
) -> AsyncIterator[None]:
    async def probe(request: web.Request) -> web.Response:
        # A restart mends neither a folder nor a broker that is away, so liveness asks only that the loop turns.
        found = problems() if request.path == "/readyz" else []
        return web.json_response({"ok": not found, "problems": found}, status=503 if found else 200)

    app = web.Application()
    app.router.add_get("/metrics", make_aiohttp_handler(metrics.registry))
    app.router.add_get("/healthz", probe)
    app.router.add_get("/readyz", probe)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        log.info("Probes and metrics at %s", url_of(listener))
        yield
    finally:
        await runner.cleanup()
