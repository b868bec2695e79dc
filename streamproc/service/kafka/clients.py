"""Topic names and aiokafka clients, from the settings."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError, UnsupportedSaslMechanismError
from aiokafka.protocol.metadata import MetadataRequest

from streamproc.errors import SettingsError, StreamprocError
from streamproc.service.embedded.broker import running_broker
from streamproc.service.kafka.connections import mend
from streamproc.service.kafka.credentials import security
from streamproc.settings.service import KafkaSettings

CONNECT_SECONDS = 15
LARGEST_NOTICE = 16 << 20
"""Bytes in a record of `products`. Those of other topics stay within Kafka's usual 1 MB."""

Result = TypeVar("Result")
Client = TypeVar("Client", AIOKafkaProducer, AIOKafkaConsumer, AIOKafkaAdminClient)


class BrokerError(StreamprocError):
    """The cluster cannot be reached, or refuses what it is asked."""


@dataclass(frozen=True)
class Topics:
    """The full name of every topic, and of the workers' consumer group."""

    granules: str
    files: str
    scenes: str
    masks: str
    products: str
    sites: str
    dead_letters: str
    assembly_changelog: str
    modis_changelog: str
    misr_changelog: str
    attempts_changelog: str
    background_changelog: str
    bookmarks: str
    group: str


def topics(settings: KafkaSettings) -> Topics:
    names = {field: field.replace("_", "-") for field in Topics.__dataclass_fields__} | {"group": "streamproc"}
    return Topics(**{field: settings.topic_prefix + name for field, name in names.items()})


def servers(settings: KafkaSettings) -> list[str]:
    """The servers given, or else the embedded broker that is running on the data folder."""
    if settings.broker:
        return list(settings.broker)
    if address := running_broker(settings.data_dir):
        return [address]
    raise SettingsError(f"give --broker HOST:PORT; no embedded broker is running on {settings.data_dir}")


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """The keywords that any aiokafka client needs to reach the cluster."""
    return {"bootstrap_servers": servers(settings), "client_id": "streamproc", **security(settings)}


def open_producer(settings: KafkaSettings, **options: Any) -> Any:
    """A started producer whose acknowledgements mean that every in-sync replica has the record."""
    return _started(AIOKafkaProducer, settings, {"acks": "all", **options})


def open_consumer(settings: KafkaSettings, *subscriptions: str, **options: Any) -> Any:
    """A started consumer, by default in no group and from the start of each topic."""
    defaults = {"auto_offset_reset": "earliest", "enable_auto_commit": False}
    return _started(AIOKafkaConsumer, settings, defaults | options, *subscriptions)


def open_admin(settings: KafkaSettings) -> Any:
    return _started(AIOKafkaAdminClient, settings, {})


@asynccontextmanager
async def _started(
    kind: type[Client], settings: KafkaSettings, options: dict[str, Any], *arguments: str
) -> AsyncIterator[Client]:
    client = kind(*arguments, **client_options(settings), **options)
    mend(client, lambda: security(settings), LARGEST_NOTICE)
    try:
        try:
            await asyncio.wait_for(client.start(), CONNECT_SECONDS * (1 + len(settings.broker)))
        except (KafkaError, OSError) as error:
            raise BrokerError(await _why_unreachable(settings) or f"Kafka: {error}") from None
        yield client
    finally:
        # Stopping waits for the broker, which may be the very thing that is away.
        with suppress(TimeoutError, KafkaError):
            await asyncio.wait_for(client.close() if kind is AIOKafkaAdminClient else client.stop(), 5)


async def _why_unreachable(settings: KafkaSettings) -> str:
    """aiokafka reports every failure as "unable to bootstrap", so ask each server again for the cause."""
    causes = await asyncio.gather(*(_probe(server, settings) for server in servers(settings)))
    return "; ".join(cause for cause in causes if cause)


async def _probe(server: str, settings: KafkaSettings) -> str | None:
    host, _, port = server.rpartition(":")
    try:
        connection = await create_conn(host.strip("[]"), int(port), request_timeout_ms=5000, **security(settings))
        try:
            await connection.send(MetadataRequest([]))
        finally:
            connection.close()
    except ssl.SSLCertVerificationError as error:
        cause = f"its certificate is not trusted ({error.verify_message}); check --tls-ca-file"
    except ConnectionRefusedError:
        cause = "connection refused; check the address"
    except TimeoutError:
        cause = "no answer; check the address and the TLS settings"
    except UnsupportedSaslMechanismError:
        cause = f"it does not offer {settings.sasl_mechanism}"
    except (KafkaError, ssl.SSLError, ConnectionResetError) as error:
        cause = "it closed the connection; check the TLS and SASL settings"
        if "Authentication" in type(error).__name__:
            cause = f"it refused the user name {settings.sasl_username!r} or its password"
    except OSError as error:
        cause = f"{error.strerror or error}; check the address"
    else:
        return None
    return f"Kafka at {server}: {cause}"


def run_client(work: Coroutine[Any, Any, Result]) -> Result:
    """Run a short command's talk with Kafka, so that a failure is one line."""
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    try:
        return asyncio.run(work)
    except KafkaError as error:
        raise BrokerError(f"Kafka: {error}") from None


async def partitions_of(settings: KafkaSettings, names: Iterable[str]) -> list[TopicPartition]:
    """The partitions of those topics that exist. Asking for all topics cannot make a cluster create one."""
    wanted = set(names)
    async with open_admin(settings) as admin:
        described = await admin.describe_topics()
    return [
        TopicPartition(topic["topic"], partition["partition"])
        for topic in described
        if topic["topic"] in wanted
        for partition in topic["partitions"]
    ]


async def read_topics(settings: KafkaSettings, *names: str, last: int | None = None) -> list[ConsumerRecord]:
    """What the topics hold now, in order within each partition: everything, or the `last` records of each."""
    partitions = await partitions_of(settings, names)
    records: list[ConsumerRecord] = []
    if not partitions:
        return records
    async with open_consumer(settings, fetch_max_wait_ms=50) as consumer:
        consumer.assign(partitions)
        starts, ends = await consumer.beginning_offsets(partitions), await consumer.end_offsets(partitions)
        for partition, start in starts.items():
            consumer.seek(partition, start if last is None else max(start, ends[partition] - last))
        while any([await consumer.position(partition) < end for partition, end in ends.items()]):
            for partition, batch in (await consumer.getmany(timeout_ms=200)).items():
                records += [record for record in batch if record.offset < ends[partition]]
    return records
