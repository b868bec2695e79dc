"""The first agent: it looks at each announced file and passes it on under the key of its granule."""

import asyncio
import logging
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime

from streamproc.errors import InputError, StreamprocError
from streamproc.feeds.envelopes import decode
from streamproc.feeds.named_folders import is_by_product
from streamproc.instruments.registry import group_key, recognise
from streamproc.instruments.strangers import NotTaken
from streamproc.readers.staging import file_status
from streamproc.service.agents.children import Children
from streamproc.service.agents.dead_letters import cause_of, event_text, record_id
from streamproc.service.agents.faults import MAY_PASS, patience
from streamproc.service.agents.records import Announcement, Parcel, Refusal, digest
from streamproc.service.kafka.offsets import Turn
from streamproc.service.kafka.publisher import Publisher
from streamproc.service.monitoring.logs import reached
from streamproc.settings import Settings

MOST_FILES = 1000
_KEPT_TEXT = 4200

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, settings: Settings, publisher: Publisher, children: Children) -> None:
        self._settings = settings
        self._publisher = publisher
        self._children = children

    async def handle(self, turn: Turn) -> None:
        self._publisher.metrics.events.inc()
        for announcement in self._announcements(turn):
            try:
                await self.forward(turn, announcement, waited=0)
            except MAY_PASS:
                # The assembler's table holds it meanwhile: the next event must not wait.
                parcel = Parcel(kind="retry", announcement=announcement)
                await self._publisher.send(self._publisher.topics.files, f"retry/{announcement.id}", parcel.to_bytes())
        reached("files forwarded")

    async def forward(self, turn: Turn, announcement: Announcement, waited: float) -> None:
        """Send each granule its files. If a fault may yet pass, send nothing and raise it."""
        label = announcement.model_copy(update={"uris": []})
        parcels: dict[str, Parcel] = defaultdict(lambda: Parcel(kind="files", announcement=label))
        for uri in announcement.uris:
            turn.carry_on()
            if is_by_product(uri):
                continue
            try:
                file = await self._children.read("streamproc.instruments.identify:identify", uri, self._settings)
                parcels[group_key(file)].files.append(file)
            except NotTaken as error:
                log.info("%s", error)
            except StreamprocError as error:
                if isinstance(error, MAY_PASS) and waited < patience(error, self._settings):
                    raise
                refusal = await asyncio.to_thread(self._refusal, uri, error)
                key = group_key(refusal.named) if refusal.named else f"unknown/{digest(uri)}"
                parcels[key].refusals.append(refusal)
        for key, parcel in parcels.items():
            await self._publisher.send(self._publisher.topics.files, key, parcel.to_bytes())

    def _announcements(self, turn: Turn) -> list[Announcement]:
        message, limit = turn.message, self._settings.max_event_kb
        if (size := len(message.value or b"")) > limit * 1024:
            raise StreamprocError(f"the event has {size} bytes, over the limit of {limit} kB (see --max-event-kb)")
        try:
            arrivals = decode(message.value, message.headers, out=self._settings.out)
        except InputError as error:
            raise StreamprocError(f"the event {error.cause}") from None
        recorded_at = datetime.fromtimestamp(message.timestamp, UTC) if message.timestamp > 0 else datetime.now(UTC)
        announcements = [
            Announcement(
                id=digest(record_id(message), index),
                event=event_text(message),
                announced_at=(arrival.announced_at or recorded_at).astimezone(UTC),
                uris=list(dict.fromkeys(filter(None, [arrival.uri, *arrival.uris]))),
                whole=bool(arrival.uris),
                reprocess=arrival.reprocess,
            )
            for index, arrival in enumerate(arrivals)
        ]
        if (count := sum(len(announcement.uris) for announcement in announcements)) > MOST_FILES:
            raise StreamprocError(f"the event names {count} files, over the limit of {MOST_FILES}")
        return announcements

    def _refusal(self, uri: str, error: StreamprocError) -> Refusal:
        refusal = Refusal(uri=uri[:_KEPT_TEXT], cause=_json_safe(cause_of(error)[:_KEPT_TEXT]))
        with suppress(StreamprocError, ValueError):
            refusal.named = recognise(refusal.uri)
        if not isinstance(error, MAY_PASS):
            with suppress(StreamprocError):
                refusal.fingerprint = file_status(uri, self._settings).fingerprint
        return refusal


def _json_safe(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
