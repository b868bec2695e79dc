"""The Faust application: its configuration, and the loop that every agent runs."""

import logging
from collections.abc import Awaitable, Callable
from typing import Any, cast

import faust

from streamproc.service.kafka import faust_patches
from streamproc.service.kafka.bookmarks import Bookmarks
from streamproc.service.kafka.clients import servers, topics
from streamproc.service.kafka.credentials import security
from streamproc.service.kafka.offsets import Interrupted, Turn
from streamproc.service.kafka.publisher import Publisher
from streamproc.service.kafka.table import Table
from streamproc.settings.service import ServiceSettings

Handler = Callable[[Turn], Awaitable[None]]

_RAW: dict[str, Any] = {"key_type": bytes, "value_type": bytes, "key_serializer": "raw", "value_serializer": "raw"}

log = logging.getLogger(__name__)


class Stream:
    """Agents and tables on one mended Faust app."""

    def __init__(self, settings: ServiceSettings, publisher: Publisher) -> None:
        self.publisher = publisher
        self.failure: BaseException | None = None
        self.app: Any = faust_patches.App(
            topics(settings).group,
            env_prefix="STREAMPROC_FAUST_",  # or a stray BROKER_URL variable would outrank the settings
            broker=[f"kafka://{server}" for server in servers(settings)],
            broker_credentials=_credentials(settings),
            broker_client_id="streamproc",
            broker_session_timeout=settings.session_timeout,
            broker_heartbeat_interval=min(1.0, settings.session_timeout / 4),
            # A rebalance waits for the scene in hand, and the other members' requests wait with it.
            broker_rebalance_timeout=settings.scene_timeout + 60,
            broker_request_timeout=90,
            # After leaving the group for not polling, aiokafka rejoins only on a poll, which Faust never makes.
            broker_max_poll_interval=365 * 86400,
            broker_commit_interval=0.5,
            broker_commit_every=None,
            broker_max_poll_records=8,
            consumer_auto_offset_reset="earliest",
            stream_buffer_maxsize=1_000_000,  # never reached: the mended consumer holds back single partitions
            stream_recovery_delay=0,
            store="memory://",
            datadir=settings.data_dir / "faust",
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
        )
        self.consumer = cast(faust_patches.Consumer, self.app.consumer)
        self.consumer.bookmarks = Bookmarks(settings, publisher)
        self.consumer.security = lambda: security(settings)

    def table(self, name: str, changelog: str) -> Table:
        return Table(self.app, self.publisher, name, self.app.topic(changelog, acks=False, allow_empty=True, **_RAW))

    def agent(self, name: str, topic: str, handle: Handler) -> None:
        """Have `handle` called with each event, as raw bytes. If it raises, the event is never committed."""
        self.consumer.progress.add_reader(name, topic)

        async def run(events: Any) -> None:
            async for event in events.noack().events():
                lease = self.consumer.lease
                if self.failure or lease is None or lease.generation != event.message.generation_id:
                    continue
                turn = Turn(event.message, lease)
                try:
                    with self.consumer.progress.handling(name, turn):
                        await handle(turn)
                except Interrupted:
                    self.consumer.end_lease()
                except Exception as error:
                    log.exception("The %s agent failed", name)
                    self.failure = error

        self.app.agent(self.app.topic(topic, allow_empty=True, **_RAW), name=name)(run)

    def crash_reason(self) -> BaseException | None:
        return self.failure or self.app.crash_reason or self.consumer.unseen_failure()


def _credentials(settings: ServiceSettings) -> Any:
    options = security(settings)
    if settings.sasl_username:
        return faust.SASLCredentials(
            username=options["sasl_plain_username"],
            password=options["sasl_plain_password"],
            mechanism=settings.sasl_mechanism,
            ssl_context=options.get("ssl_context"),
        )
    return faust.SSLCredentials(options["ssl_context"]) if "ssl_context" in options else None
