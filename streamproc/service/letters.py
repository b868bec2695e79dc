"""Writing dead letters."""

import logging
from datetime import UTC, datetime
from typing import Any

from faust.types import Message

from streamproc.errors import StreamprocError
from streamproc.messages import DeadLetter
from streamproc.service.app import Handler
from streamproc.service.progress import Interrupted, Turn
from streamproc.service.publisher import TEXT_LIMIT, Publisher
from streamproc.service.records import digest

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


def letter(**fields: Any) -> DeadLetter:
    return DeadLetter.model_construct(failed_at=datetime.now(UTC), **fields)


def or_dead_letter(handle: Handler, publisher: Publisher) -> Handler:
    """Whatever an agent did not foresee ends as a dead letter too, so that one event cannot block its partition."""

    async def guarded(turn: Turn) -> None:
        try:
            await handle(turn)
        except Interrupted:
            raise
        except Exception as error:
            if not isinstance(error, StreamprocError):
                log.exception("Cannot handle a record on %s", turn.message.topic)
            message = turn.message
            await publisher.dead_letter(letter(id=record_id(message), cause=cause_of(error), event=event_text(message)))

    return guarded
