"""The imager and MISR agents: each has a scene classified, publishes it, and then updates its table."""

import asyncio
import logging
import time
from collections.abc import Callable

from streamproc.errors import MissingFileError, StreamprocError
from streamproc.messages import MaskChunk, ProductNotice, Scene, SiteReports
from streamproc.pipelines.child import ChildDied
from streamproc.pipelines.state import StateRecord
from streamproc.service.agents.background import BackgroundTable, Visit
from streamproc.service.agents.child_side import Made
from streamproc.service.agents.children import WarmChild
from streamproc.service.agents.dead_letters import Postbox, cause_of, event_text
from streamproc.service.agents.faults import MAY_PASS, back_off, kind_of, patience
from streamproc.service.agents.records import digest
from streamproc.service.kafka.app import Stream
from streamproc.service.kafka.offsets import Turn
from streamproc.service.kafka.stored_state import LARGEST_RECORD, REPLACE_STATE, changelog_of, table_of
from streamproc.service.monitoring.logs import about_scene, reached
from streamproc.service.monitoring.metrics import seconds_since
from streamproc.settings import Settings

_MAKE = "streamproc.service.agents.child_side:make_scene"

log = logging.getLogger(__name__)


class SceneRunner:
    """Gets one scene through the child, whatever passes or crashes on the way. Both agents share it."""

    def __init__(self, settings: Settings, stream: Stream, child: WarmChild) -> None:
        self._settings = settings
        self._publisher = stream.publisher
        self._metrics = stream.publisher.metrics
        self._child = child
        self._free = asyncio.Lock()
        self.attempts = stream.table("attempts", stream.publisher.topics.attempts_changelog)
        """By ticket: tries that began and never ended. Written first, so that it counts a worker's own death.

        It also holds the place of the last reset or import in each partition: see `SceneAgent._is_history`.
        """

    async def run(self, turn: Turn, scene: Scene, ticket: str, state: StateRecord, visit: Visit | None) -> Made:
        """Raises StreamprocError if the scene cannot be made."""
        deaths = int(self.attempts.get(ticket) or 0)
        last_death = ChildDied("it stopped the worker that took it")
        first_fault = None
        with self._publisher.faults.scope() as owner:
            while deaths < self._settings.max_attempts:
                try:
                    return await self._attempt(turn, scene, ticket, state, visit, deaths)
                except ChildDied as error:
                    deaths, last_death = deaths + 1, error
                    self._metrics.retries.labels("crash").inc()
                    log.warning("%s", error)
                except MAY_PASS as error:
                    first_fault = first_fault or time.time()
                    # The file was there when the scene was sent, so in a backlog its time to appear has long run.
                    waited = time.time() - (
                        turn.message.timestamp if isinstance(error, MissingFileError) else first_fault
                    )
                    if (left := patience(error, self._settings) - waited) <= 0:
                        raise
                    await self.attempts.put(turn, ticket, b"%d" % deaths if deaths else None)
                    self._publisher.faults.retrying(owner, kind_of(error), str(error))
                    await turn.lease.pause(min(back_off(waited), left))
        raise ChildDied(f"set aside after {deaths} attempt(s): {last_death.cause}", last_death.file)

    async def forget(self, turn: Turn, ticket: str) -> None:
        if self.attempts.get(ticket):
            await self.attempts.put(turn, ticket, None)

    async def _attempt(
        self, turn: Turn, scene: Scene, ticket: str, state: StateRecord, visit: Visit | None, deaths: int
    ) -> Made:
        chunks: list[asyncio.Task[None]] = []
        reports: list[asyncio.Task[None]] = []

        def publish(news: MaskChunk | SiteReports) -> None:
            with about_scene(scene.scene_id):
                if isinstance(news, SiteReports):
                    reports.append(asyncio.create_task(self._send_reports(news, after=reports[-1:])))
                    return
                if news.stage == "final" and news.row_start == 0:
                    reached("product written")
                chunks.append(asyncio.create_task(self._send_chunk(scene, news, first=not chunks)))

        async with self._free:
            turn.carry_on()
            await self._child.warmed()
            turn.carry_on()
            await self.attempts.put(turn, ticket, b"%d" % (deaths + 1))
            reached("scene begun")
            writer, ask = (visit.writer, visit.records) if visit else ("", None)
            try:
                return await self._child.call(_MAKE, scene, state, self._settings, writer, publish=publish, ask=ask)
            finally:
                await asyncio.gather(*chunks, *reports)

    async def _send_reports(self, reports: SiteReports, after: list[asyncio.Task[None]]) -> None:
        await asyncio.gather(*after)  # a site's early report must come before its final one
        await self._publisher.send_many(self._publisher.topics.sites, reports.by_name)

    async def _send_chunk(self, scene: Scene, chunk: MaskChunk, first: bool) -> None:
        await self._publisher.send(self._publisher.topics.masks, scene.scene_id, chunk.to_bytes())
        instrument = self._metrics.instrument_label(scene.instrument)
        self._metrics.chunks.labels(instrument, chunk.stage).inc()
        if first:
            reached("first chunk sent")
            if scene.arrived_at is not None:
                self._metrics.first_chunk_latency.labels(instrument).observe(seconds_since(scene.arrived_at))


class SceneAgent:
    def __init__(
        self,
        name: str,
        stream: Stream,
        runner: SceneRunner,
        postbox: Postbox,
        tell: Callable[[ProductNotice], None],
        background: BackgroundTable | None = None,
    ) -> None:
        self.name = name
        self.table = stream.table(name, changelog_of(name, stream.publisher.topics))
        self._publisher = stream.publisher
        self._metrics = stream.publisher.metrics
        self._runner = runner
        self._postbox = postbox
        self._tell = tell
        self._background = background

    async def handle(self, turn: Turn) -> None:
        message = turn.message
        key = (message.key or b"").decode(errors="replace")
        if table_of(key) != self.name or self._is_history(turn):
            return
        if REPLACE_STATE in (message.headers or ()):
            await self.table.put(turn, key, message.value or None)
            await self._runner.attempts.put(
                turn, self._mark_key(turn), f"{message.offset} {message.timestamp}".encode()
            )
            log.info("The state %s was %s", key, "imported" if message.value else "reset")
            return
        scene = Scene.from_bytes(message.value or b"")
        with about_scene(scene.scene_id):
            stored = self.table.get(key)
            state = StateRecord.from_bytes(stored, key) if stored else StateRecord(key=key)
            made, tried = _tickets(scene)
            if made in state.tickets or tried in state.tickets:
                self._metrics.scenes.labels(self._metrics.instrument_label(scene.instrument), "repeat").inc()
            else:
                revision = max(scene.revision, state.applied.get(scene.scene_id, 0) + 1)
                scene = scene.model_copy(update={"revision": revision})
                try:
                    changed = await self._make(turn, scene, tried, state)
                except StreamprocError as error:
                    await self._give_up(turn, scene, tried, error)
                    state = state.with_ticket(tried)
                else:
                    state = _bounded(changed, state, scene).with_ticket(made)
                await self.table.put(turn, key, state.to_bytes())
                reached("state stored")
            await self._runner.forget(turn, tried)
            reached("scene finished")

    def _is_history(self, turn: Turn) -> bool:
        """Whether the event is being read again, and is the partition's last reset or import or came before it.

        Tickets cannot tell, since a reset erases them. The time guards against a topic whose offsets began anew.
        """
        if (mark := self._runner.attempts.get(self._mark_key(turn))) is None:
            return False
        offset, timestamp = mark.split()
        return turn.message.offset <= int(offset) and turn.message.timestamp <= float(timestamp)

    def _mark_key(self, turn: Turn) -> str:
        return f"replaced/{self.name}/{turn.message.partition}"

    async def _make(self, turn: Turn, scene: Scene, ticket: str, state: StateRecord) -> StateRecord:
        """The background is stored before the state is, since the state's ticket stops the scene from coming again."""
        visit = None if self._background is None else await self._background.visit(turn)
        made = await self._runner.run(turn, scene, ticket, state, visit)
        await self._announce(made.notice)
        if visit is not None:
            await visit.store(made.tiles)
        return made.state

    async def _announce(self, notice: ProductNotice) -> None:
        reached("chunks sent")
        await self._publisher.send(
            self._publisher.topics.products, notice.scene_id, notice.to_bytes(), headers=notice.headers()
        )
        reached("product published")
        self._metrics.count_product(notice)
        self._tell(notice)
        cloudy = "undetermined" if notice.cloud_fraction is None else f"{notice.cloud_fraction:.0%} cloudy"
        log.info("Wrote %s (%s)", notice.path, cloudy)

    async def _give_up(self, turn: Turn, scene: Scene, ticket: str, error: StreamprocError) -> None:
        uris = [file.uri for file in scene.files]
        await self._postbox.post(
            turn,
            id=ticket,
            stage="scene",
            cause=cause_of(error),
            file=getattr(error, "file", None) or next(iter(uris), None),
            scene_id=scene.scene_id,
            event=event_text(turn.message),
            uris=uris,
        )
        self._metrics.scenes.labels(self._metrics.instrument_label(scene.instrument), "dead_letter").inc()


def _tickets(scene: Scene) -> tuple[str, str]:
    """How a repeat is known after a product, and after a dead letter. A renamed file deserves a try, not a product."""
    versions = sorted(digest(file.kind, file.camera, file.projection, file.fingerprint) for file in scene.files)
    made = digest(scene.scene_id, scene.request, *versions)
    return made, digest(made, *sorted(file.uri for file in scene.files))


def _bounded(changed: StateRecord, before: StateRecord, scene: Scene) -> StateRecord:
    if (size := len(changed.to_bytes())) <= LARGEST_RECORD:
        return changed
    log.error("The state %s would grow to %d bytes, so it stays as it was", before.key, size)
    return before.after(scene, before.memory)
