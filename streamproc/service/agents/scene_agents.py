"""The imager and MISR agents: each has a scene classified, publishes it, and then updates its table."""

import asyncio
import logging
import time
from collections.abc import Callable

from streamproc.errors import MissingFileError, StreamprocError
from streamproc.messages import MaskChunk, ProductNotice, Scene
from streamproc.pipelines.child import ChildDied
from streamproc.pipelines.state import StateRecord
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
        """By ticket: tries that began and never ended. Written first, so that it counts a worker's own death."""

    async def run(self, turn: Turn, scene: Scene, ticket: str, state: StateRecord) -> tuple[ProductNotice, StateRecord]:
        """Raises StreamprocError if the scene cannot be made."""
        deaths = int(self.attempts.get(ticket) or 0)
        last_death = ChildDied("it stopped the worker that took it")
        first_fault = None
        with self._publisher.faults.scope() as owner:
            while deaths < self._settings.max_attempts:
                try:
                    return await self._attempt(turn, scene, ticket, state, deaths)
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
        self, turn: Turn, scene: Scene, ticket: str, state: StateRecord, deaths: int
    ) -> tuple[ProductNotice, StateRecord]:
        sending: list[asyncio.Task[None]] = []

        def publish(chunk: MaskChunk) -> None:
            with about_scene(scene.scene_id):
                if chunk.stage == "final" and chunk.row_start == 0:
                    reached("product written")
                sending.append(asyncio.create_task(self._send_chunk(scene, chunk, first=not sending)))

        async with self._free:
            turn.carry_on()
            await self._child.warmed()
            turn.carry_on()
            await self.attempts.put(turn, ticket, b"%d" % (deaths + 1))
            reached("scene begun")
            try:
                return await self._child.call(
                    "streamproc.service.warmup:run_logged", scene, state, self._settings, publish=publish
                )
            finally:
                await asyncio.gather(*sending)

    async def _send_chunk(self, scene: Scene, chunk: MaskChunk, first: bool) -> None:
        await self._publisher.send(self._publisher.topics.masks, scene.scene_id, chunk.to_bytes())
        self._metrics.chunks.labels(scene.instrument, chunk.stage).inc()
        if first:
            reached("first chunk sent")
            if scene.arrived_at is not None:
                self._metrics.first_chunk_latency.labels(scene.instrument).observe(seconds_since(scene.arrived_at))


class SceneAgent:
    def __init__(
        self,
        name: str,
        stream: Stream,
        runner: SceneRunner,
        postbox: Postbox,
        tell: Callable[[ProductNotice], None],
    ) -> None:
        self.name = name
        self.table = stream.table(name, changelog_of(name, stream.publisher.topics))
        self._publisher = stream.publisher
        self._metrics = stream.publisher.metrics
        self._runner = runner
        self._postbox = postbox
        self._tell = tell

    async def handle(self, turn: Turn) -> None:
        message = turn.message
        key = (message.key or b"").decode(errors="replace")
        if table_of(key) != self.name:
            return
        if REPLACE_STATE in (message.headers or ()):
            await self.table.put(turn, key, message.value or None)
            log.info("The state %s was %s", key, "imported" if message.value else "reset")
            return
        scene = Scene.from_bytes(message.value or b"")
        with about_scene(scene.scene_id):
            stored = self.table.get(key)
            state = StateRecord.from_bytes(stored, key) if stored else StateRecord(key=key)
            made, tried = _tickets(scene)
            if made in state.tickets or tried in state.tickets:
                self._metrics.scenes.labels(scene.instrument, "repeat").inc()
            else:
                revision = max(scene.revision, state.applied.get(scene.scene_id, 0) + 1)
                scene = scene.model_copy(update={"revision": revision})
                try:
                    notice, changed = await self._runner.run(turn, scene, tried, state)
                except StreamprocError as error:
                    await self._give_up(turn, scene, tried, error)
                    state = state.with_ticket(tried)
                else:
                    await self._announce(notice)
                    state = _bounded(changed, state, scene).with_ticket(made)
                await self.table.put(turn, key, state.to_bytes())
                reached("state stored")
            await self._runner.forget(turn, tried)
            reached("scene finished")

    async def _announce(self, notice: ProductNotice) -> None:
        reached("chunks sent")
        await self._publisher.send(self._publisher.topics.products, notice.scene_id, notice.to_bytes())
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
        self._metrics.scenes.labels(scene.instrument, "dead_letter").inc()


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
