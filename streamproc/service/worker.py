"""One worker: its parts put together, started in order, and drained."""

import asyncio
import logging
import signal
import socket
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import ExitStack
from typing import Any

from aiokafka.errors import KafkaError

from streamproc.errors import StreamprocError
from streamproc.feeds.runner import check_feeds, product_announcer, run_feeds
from streamproc.messages import ProductNotice
from streamproc.service.agents.assembler import Assembler
from streamproc.service.agents.background import BackgroundTable
from streamproc.service.agents.children import Children
from streamproc.service.agents.dead_letters import Postbox
from streamproc.service.agents.intake import Intake
from streamproc.service.agents.scene_agents import SceneAgent, SceneRunner
from streamproc.service.embedded.broker import Broker, exit_on_signals
from streamproc.service.embedded.keeper import keep_running
from streamproc.service.kafka.app import Stream, Table
from streamproc.service.kafka.clients import BrokerError
from streamproc.service.kafka.lag import LagWatch
from streamproc.service.kafka.provision import create_topics
from streamproc.service.kafka.publisher import Publisher, open_publisher
from streamproc.service.kafka.stored_state import IMAGER_TABLE, MISR_TABLE
from streamproc.service.monitoring.health import Health
from streamproc.service.monitoring.logs import Redactor
from streamproc.service.monitoring.metrics import Metrics
from streamproc.service.web.page import StatusPage
from streamproc.service.web.server import listen, serving, url_of
from streamproc.settings import Settings

_PRUNE_SECONDS = 30
_STOP_SECONDS = 8

log = logging.getLogger(__name__)


class WorkerFailed(StreamprocError):
    """The worker cannot go on. What it had not finished is uncommitted, so a restart loses nothing."""


class Worker:
    def __init__(
        self,
        settings: Settings,
        publisher: Publisher,
        children: Children,
        tell: Callable[[ProductNotice], None],
        url: str,
    ) -> None:
        self.settings = settings
        self.publisher = publisher
        self.url = url
        self._children = children
        self.stream = stream = Stream(settings, publisher)
        self.lag = LagWatch(settings, publisher.faults)
        self.health = Health(settings, stream, children, self.lag)

        postbox = Postbox(settings, publisher)
        intake = Intake(settings, publisher, children)
        self.assembler = Assembler(settings, stream, children, intake, postbox)
        runner = SceneRunner(settings, stream, children.classifier)
        self._background = BackgroundTable(settings, stream)
        agents = [
            SceneAgent(IMAGER_TABLE, stream, runner, postbox, tell, self._background),
            SceneAgent(MISR_TABLE, stream, runner, postbox, tell),
        ]
        self._tables: list[Table | BackgroundTable] = [self.assembler.table, runner.attempts, self._background]
        self._tables += [agent.table for agent in agents]
        names = publisher.topics
        stream.agent("intake", names.granules, postbox.guard(intake.handle))
        stream.agent("assembler", names.files, postbox.guard(self.assembler.handle))
        for agent in agents:
            stream.agent(agent.name, names.scenes, postbox.guard(agent.handle))

    async def run(
        self, listener: socket.socket, stop: asyncio.Event, broker: Broker | None, errand: "Errand | None"
    ) -> None:
        """Work until `stop` is set or the errand is done, then drain."""
        page = StatusPage(self.settings, self.health.summary)
        async with serving(listener, self.publisher.metrics, self.health, page, Redactor(self.settings)):
            problems, unreadable = self.health.feed_problems, self.health.unreadable
            feeds = asyncio.create_task(run_feeds(self.settings, self.publisher.announce, problems, unreadable))
            chores = [
                self._join(),
                self._watch_over(),
                *([self._keep(broker)] if broker else []),
                self._prune(),
                self.lag.follow(),
                self._background.follow(),
                self.assembler.sound_alarms(lambda: self.lag.intake_read_until),
                page.follow(),
            ]
            endings = {asyncio.ensure_future(end) for end in [stop.wait(), *([errand(self)] if errand else [])]}
            tasks: set[asyncio.Future[Any]] = {feeds, *map(asyncio.create_task, chores), *endings}
            try:
                while not any(ending.done() for ending in endings):
                    done, tasks = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                    for task in done:
                        task.result()
            finally:
                feeds.cancel()
                await self._drain()
                for task in tasks:
                    task.cancel()
                await _within(_STOP_SECONDS, asyncio.gather(self._stop_stream(), *tasks, return_exceptions=True))

    async def _join(self) -> None:
        # A cold worker would take partitions away from warm ones, and sit on them.
        await self._children.reader.warmed()
        await self._children.classifier.warmed()
        if refusal := self._children.classifier.refusal:
            raise refusal
        try:
            await self.stream.app.start()
        except Exception as error:
            raise WorkerFailed(f"cannot join the consumer group: {error!r}") from error
        while self.stream.consumer.lease is None:
            await asyncio.sleep(0.05)
        log.info("Ready")

    async def _keep(self, broker: Broker) -> None:
        try:
            await keep_running(broker, self.publisher.faults)
        except StreamprocError as error:
            raise WorkerFailed(str(error)) from None

    async def _watch_over(self) -> None:
        while True:
            if reason := self.stream.crash_reason():
                raise WorkerFailed(f"the stream has crashed: {reason!r}")
            self._children.revive()
            self.health.observe()
            for table in self._tables:
                self.publisher.metrics.table_keys.labels(table.name).set(len(table))
            await asyncio.sleep(0.25)

    async def _prune(self) -> None:
        from streamproc.products.retention import prune

        while True:
            try:
                if removed := await asyncio.to_thread(prune, self.settings):
                    log.info("Retention removed %d files", len(removed))
            except (StreamprocError, OSError) as error:
                log.warning("Retention: %s", error)
            await asyncio.sleep(_PRUNE_SECONDS)

    async def _drain(self) -> None:
        self.health.draining = True
        log.info("Draining")
        if not await _within(self.settings.drain_timeout + 1, self.stream.consumer.leave()):
            log.warning("Stopping with work in hand; it is not committed, and will be done again")

    async def _stop_stream(self) -> None:
        """Leaving the group hands the partitions over at once, and not after the session has timed out."""
        if self.stream.app.started and self.stream.consumer.progress.idle.is_set():
            await self.stream.app.stop()


Errand = Callable[[Worker], Coroutine[Any, Any, None]]


async def _within(seconds: float, work: Awaitable[Any]) -> bool:
    """Unlike wait_for, this does not wait for the cancellation, which Faust and aiokafka can sit out."""
    task = asyncio.ensure_future(work)
    await asyncio.wait([task], timeout=seconds)
    task.cancel()
    return task.done() and task.exception() is None


def run_worker(settings: Settings, broker: Broker | None, errand: Errand | None = None) -> None:
    """Run until SIGTERM or Ctrl-C, or until the errand is done. An embedded broker is started and stopped too."""
    check_feeds(settings)
    exit_on_signals()
    try:
        settings.data_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StreamprocError(f"{settings.data_dir}: {error.strerror}; see --data-dir") from None
    with ExitStack() as stack:
        listener = stack.enter_context(listen(settings))
        tell = stack.enter_context(product_announcer(settings))
        children = Children(settings)
        stack.callback(children.close)
        if broker is not None:
            stack.enter_context(broker)
            log.info("Embedded broker (%s) at %s", broker.description, broker.address)
            settings = settings.model_copy(update={"broker": (broker.address,)})

        async def work() -> None:
            await create_topics(settings)
            stop = asyncio.Event()
            async with open_publisher(settings, Metrics()) as publisher:
                for number in (signal.SIGINT, signal.SIGTERM):
                    asyncio.get_running_loop().add_signal_handler(number, stop.set)
                log.info("Input may come from %s", ", ".join(settings.input_root))
                log.info("Status page at %s", url_of(listener))
                await Worker(settings, publisher, children, tell, url_of(listener)).run(listener, stop, broker, errand)

        # Not asyncio.run: at the end it waits for every task, and some of Faust's restart when they are cancelled.
        loop = asyncio.new_event_loop()
        asyncio.set_event_loop(loop)
        try:
            loop.run_until_complete(work())
        except KafkaError as error:
            raise BrokerError(f"Kafka: {error}") from None
        finally:
            loop.set_exception_handler(lambda loop, context: None)
