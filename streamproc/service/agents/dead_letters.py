"""Writing dead letters."""

import asyncio
import logging
from datetime import UTC, datetime
from typing import Any

from aiokafka.errors import KafkaError
from faust.types import Message

from streamproc.errors import StreamprocError
from streamproc.messages import DeadLetter
from streamproc.service.agents.records import digest
from streamproc.service.kafka.app import Handler
from streamproc.service.kafka.clients import BrokerError, read_topics
from streamproc.service.kafka.offsets import Interrupted, Lease, Turn
from streamproc.service.kafka.oversized import refuse_stand_in
from streamproc.service.kafka.publisher import Publisher
from streamproc.service.monitoring.logs import Redactor, reached
from streamproc.settings.service import KafkaSettings

TEXT_LIMIT = 16_384
# Far more than can be written between two commits.
_LOOK_BACK = 1000
_LOOK_SECONDS = 30

log = logging.getLogger(__name__)


def record_id(message: Message) -> str:
    return digest(message.topic, message.partition, message.offset, message.timestamp)


def event_text(message: Message) -> str:
    return (message.value or b"")[:TEXT_LIMIT].decode(errors="backslashreplace")


def cause_of(error: Exception) -> str:
    """Without the file's name, which a letter holds apart."""
    if trace := getattr(error, "trace", ""):
        log.error("%s", trace)
    if isinstance(error, StreamprocError):
        return getattr(error, "cause", str(error))
    return f"unexpected {type(error).__name__}: {' '.join(str(error).split())}"


class Postbox:
    """Sends each letter once, even if the worker before this one died between sending it and committing."""

    def __init__(self, settings: KafkaSettings, publisher: Publisher) -> None:
        self._settings = settings
        self._publisher = publisher
        self._redact = Redactor(settings)
        self._earlier: set[bytes] = set()
        self._read_under: Lease | None = None

    async def post(self, turn: Turn, **fields: Any) -> None:
        """`fields` are those of a DeadLetter."""
        texts = {name: self._clean(text) for name in ("cause", "file", "event") if (text := fields.get(name))}
        uris = [u if u.startswith("/") and u.isprintable() else self._clean(u) for u in fields.get("uris", ())]
        letter = DeadLetter(**fields | texts | {"uris": uris}, failed_at=datetime.now(UTC))
        await self._read_earlier(turn.lease)
        if letter.id.encode() not in self._earlier:
            await self._publisher.send(self._publisher.topics.dead_letters, letter.id, letter.to_bytes())
            self._publisher.metrics.dead_letters.labels(letter.stage).inc()
            log.error("Dead letter %s: %s", letter.id, ": ".join(filter(None, [letter.file, letter.cause])))
        reached("dead letter sent")

    def guard(self, handle: Handler) -> Handler:
        """Whatever an agent did not foresee ends as a dead letter too, so that one event cannot block its partition."""

        async def guarded(turn: Turn) -> None:
            try:
                refuse_stand_in(turn.message)
                await handle(turn)
            except (Interrupted, KafkaError):
                raise
            except Exception as error:
                if not isinstance(error, StreamprocError):
                    log.exception("Cannot handle a record on %s", turn.message.topic)
                await self.post(turn, id=record_id(turn.message), cause=cause_of(error), event=event_text(turn.message))

        return guarded

    async def _read_earlier(self, lease: Lease) -> None:
        topic = self._publisher.topics.dead_letters
        while self._read_under is not lease:
            try:
                records = await asyncio.wait_for(read_topics(self._settings, topic, last=_LOOK_BACK), _LOOK_SECONDS)
            except (BrokerError, KafkaError, OSError):
                await lease.pause(1)
            else:
                self._earlier, self._read_under = {record.key for record in records}, lease

    def _clean(self, text: str) -> str:
        return self._redact(text)[:TEXT_LIMIT].encode(errors="backslashreplace").decode()
