"""The assembler agent: it keeps each granule's files in a table until they make scenes."""

import asyncio
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from streamproc.errors import StreamprocError
from streamproc.instruments.registry import missing
from streamproc.messages import Scene
from streamproc.service.agents import assembly_rules
from streamproc.service.agents.children import Children
from streamproc.service.agents.dead_letters import Postbox, cause_of
from streamproc.service.agents.faults import MAY_PASS, back_off, kind_of, patience
from streamproc.service.agents.intake import Intake
from streamproc.service.agents.records import Announcement, Assembly, Parcel, digest
from streamproc.service.kafka.app import Stream
from streamproc.service.kafka.offsets import Lease, Turn
from streamproc.service.monitoring.logs import about_scene, reached
from streamproc.settings import Settings

_ALARM_SECONDS = 0.1
_CATCH_UP_SECONDS = 30

log = logging.getLogger(__name__)


class Assembler:
    def __init__(
        self, settings: Settings, stream: Stream, children: Children, intake: Intake, postbox: Postbox
    ) -> None:
        self._settings = settings
        self._stream = stream
        self._publisher = stream.publisher
        self._children = children
        self._intake = intake
        self._postbox = postbox
        self.table = stream.table("assembly", stream.publisher.topics.assembly_changelog)
        # An index of the table, made again after each rebalance.
        self.waiting: dict[str, Assembly] = {}
        self._settled: dict[str, None] = {}
        self._alarmed: dict[str, datetime] = {}
        self._indexed: Lease | None = None

    async def handle(self, turn: Turn) -> None:
        self._index(turn.lease)
        key, parcel = (turn.message.key or b"").decode(), Parcel.from_bytes(turn.message.value or b"")
        now = datetime.now(UTC)
        stored = self.table.get(key)
        before = Assembly.from_bytes(stored) if stored else Assembly(key=key, opened_at=now, updated_at=now)
        group: Assembly | None = before
        with about_scene(key):
            if parcel.announcement is None:
                due = before.due_at is not None and before.due_at <= now
                if due and before.retry:
                    group = await self._retry(turn, before, before.retry)
                elif due:
                    group = await self._settle(turn, before)
                self._alarmed.pop(key, None)
            elif parcel.kind == "retry":
                group = await self._retry(turn, before, parcel.announcement)
            else:
                group = await self._add(turn, before, parcel, parcel.announcement)
            if group != before:
                await self._store(turn, key, group)
                reached("group stored")

    async def sound_alarms(self, intake_read_until: Callable[[], float]) -> None:
        """A time-out has to come as an event, so that it takes its turn among the files of its group."""
        while True:
            await asyncio.sleep(_ALARM_SECONDS)
            if (lease := self._stream.consumer.lease) is None:
                continue
            self._index(lease)
            for key, group in list(self.waiting.items()):
                if group.due_at is None or self._alarmed.get(key) == group.due_at:
                    continue
                due = group.due_at.timestamp()
                if group.missing_required:
                    # After an outage the file may be there already, with its event yet to be sent or read.
                    due = max(due, lease.granted_at + min(self._settings.required_wait, _CATCH_UP_SECONDS))
                if due <= (intake_read_until() if assembly_rules.waits_for_events(group) else time.time()):
                    self._alarmed[key] = group.due_at
                    await self._publisher.send(self._publisher.topics.files, key, Parcel(kind="alarm").to_bytes())

    async def _add(self, turn: Turn, group: Assembly, parcel: Parcel, announcement: Announcement) -> Assembly:
        now = datetime.now(UTC)
        merged = assembly_rules.with_files(group, parcel.files, announcement, now, self._settings)
        for refusal in parcel.refusals:
            again = announcement.id if announcement.reprocess else ""
            letter_id = digest(refusal.uri, refusal.fingerprint, refusal.cause, again)
            if letter_id not in merged.seen and not assembly_rules.is_read_again(merged, refusal, announcement):
                uris = list(dict.fromkeys([*(file.uri for file in merged.files), refusal.uri]))
                about = {"file": refusal.uri, "scene_id": _scene_id(group), "event": announcement.event, "uris": uris}
                await self._postbox.post(turn, id=letter_id, stage="file", cause=refusal.cause, **about)
                merged = assembly_rules.with_refusal(merged, refusal, letter_id)
        if merged == group:
            log.info("A repeat, ignored; `streamproc submit --reprocess` does it again")
        elif merged.due_at is not None and not merged.missing_required and merged.due_at <= now:
            return await self._settle(turn, merged)
        elif lacking := merged.due_at and [*merged.missing_required, *merged.missing_wanted]:
            log.info("Waiting until %s for %s", f"{merged.due_at:%H:%M:%S} UTC", " and ".join(lacking))
        return merged

    async def _settle(self, turn: Turn, group: Assembly) -> Assembly:
        """The waiting is over: send the scenes on, or say why there are none."""
        uris = list(dict.fromkeys(file.uri for file in group.files))
        done = group.model_copy(update={"due_at": None, "fault": "", "fault_since": None, "event": ""})
        if group.missing_required:
            if assembly_rules.absence_is_explained(group, self._settings):
                return done
            file = (group.unpaired or group.files)[0].uri
            cause = f"waited {self._settings.required_wait:g} s for {' and '.join(group.missing_required)}"
        else:
            try:
                scenes = await self._children.read("streamproc.instruments.registry:plan", group.files, self._settings)
            except StreamprocError as error:
                if isinstance(error, MAY_PASS) and _waited(group) < patience(error, self._settings):
                    return self._postponed(group, error)
                file, cause = getattr(error, "file", None) or uris[0], cause_of(error)
            else:
                return await self._dispatch(done, scenes)
        letter_id = digest(group.key, group.request, *((file.uri, file.fingerprint) for file in group.files))
        about = {"file": file, "scene_id": _scene_id(group), "event": group.event, "uris": uris}
        await self._postbox.post(turn, id=letter_id, stage="assembly", cause=cause, **about)
        return done

    async def _dispatch(self, group: Assembly, scenes: list[Scene]) -> Assembly:
        """Send the scenes that are whole and have changed. A reception that lacks a file has the group wait again."""
        sent = {scene.scene_id: group.sent[scene.scene_id] for scene in scenes if scene.scene_id in group.sent}
        waiting: dict[str, object] = {}
        for scene in scenes:
            if lacking := missing(scene.files, self._settings).required:
                now = datetime.now(UTC)
                due_at = now + timedelta(seconds=self._settings.required_wait)
                waiting = {"unpaired": scene.files, "missing_required": lacking, "opened_at": now, "due_at": due_at}
                continue
            inputs = digest(group.request, *((file.uri, file.fingerprint) for file in scene.files))
            # A group that an earlier release stored has only a count of its dispatches.
            before, revision = sent.get(scene.scene_id, ("", 0 if group.sent else group.dispatches))
            if inputs != before:
                sent[scene.scene_id] = inputs, revision + 1
                stamp = {"arrived_at": group.arrived_at, "request": group.request, "revision": revision + 1}
                stamped = scene.model_copy(update=stamp)
                await self._publisher.send(self._publisher.topics.scenes, scene.state_key, stamped.to_bytes())
        reached("scene sent")
        return group.model_copy(update={"dispatches": group.dispatches + bool(sent), "sent": sent} | waiting)

    async def _retry(self, turn: Turn, parked: Assembly, announcement: Announcement) -> Assembly | None:
        try:
            await self._intake.forward(turn, announcement, _waited(parked))
        except MAY_PASS as error:
            return self._postponed(parked, error).model_copy(update={"retry": announcement})
        return None

    def _postponed(self, group: Assembly, error: Exception) -> Assembly:
        now, waited, kind = datetime.now(UTC), _waited(group), kind_of(error)
        self._publisher.faults.retrying(group.key, kind, str(error))
        pause = max(0.05, min(back_off(waited), patience(error, self._settings) - waited))
        fault = {"fault": str(error), "fault_kind": kind, "fault_since": group.fault_since or now}
        return group.model_copy(update={"due_at": now + timedelta(seconds=pause), **fault})

    async def _store(self, turn: Turn, key: str, group: Assembly | None) -> None:
        if group is not None:
            group = group.model_copy(update={"updated_at": datetime.now(UTC)})
        await self.table.put(turn, key, group.to_bytes() if group else None)
        self._note(key, group)
        while len(self._settled) > self._settings.remembered_granules:
            oldest = next(iter(self._settled))
            await self.table.put(turn, oldest, None)
            self._note(oldest, None)

    def _index(self, lease: Lease) -> None:
        if lease is not self._indexed:
            self._indexed = lease
            self._alarmed.clear()
            for key in [*self.waiting, *self._settled]:
                self._note(key, None)
            for group in sorted(map(Assembly.from_bytes, self.table.values()), key=lambda group: group.updated_at):
                self._note(group.key, group)

    def _note(self, key: str, group: Assembly | None) -> None:
        self.waiting.pop(key, None)
        self._settled.pop(key, None)
        self._publisher.faults.clear(key)
        if group is not None and group.due_at is None:
            self._settled[key] = None
        elif group is not None:
            self.waiting[key] = group
            if group.fault:
                self._publisher.faults.show(key, group.fault_kind, group.fault)
        self._publisher.metrics.pending_scenes.set(len(self.waiting))


def _scene_id(group: Assembly) -> str | None:
    return None if group.key.startswith("unknown/") else group.key


def _waited(group: Assembly) -> float:
    return (datetime.now(UTC) - group.fault_since).total_seconds() if group.fault_since else 0.0
