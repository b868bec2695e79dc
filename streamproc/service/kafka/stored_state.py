"""Reading and replacing the state in Kafka from outside a worker, and the export format."""

import os
import time
from collections.abc import Mapping
from pathlib import Path

import orjson
from aiokafka import ConsumerRecord

from streamproc.errors import InputError
from streamproc.pipelines.background import KEY_PREFIX
from streamproc.pipelines.state import BACKGROUND_DAYS, StateRecord
from streamproc.service.kafka.clients import Topics, read_topics, topics
from streamproc.service.kafka.provision import create_topics
from streamproc.service.kafka.publisher import open_publisher
from streamproc.service.kafka.versions import is_late, version_of
from streamproc.settings.service import KafkaSettings
from streamproc.text import decode_text

LARGEST_RECORD = 500_000  # Kafka takes 1 MB
REPLACE_STATE = ("streamproc", b"replace-state")
EXPORT_FORMAT = 1
IMAGER_TABLE, MISR_TABLE = "modis", "misr"


def table_of(key: str) -> str:
    """The table that holds a state key. Every imager shares the one that was first made for MODIS."""
    return MISR_TABLE if key.startswith("misr") else IMAGER_TABLE


def changelog_of(table: str, names: Topics) -> str:
    return names.misr_changelog if table == MISR_TABLE else names.modis_changelog


async def read_state(settings: KafkaSettings) -> list[StateRecord]:
    """The class centres and NDAI thresholds, in order of key."""
    names = topics(settings)
    return _decoded(await _read_latest(settings, names.modis_changelog, names.misr_changelog))


async def read_background(settings: KafkaSettings) -> list[StateRecord]:
    """Every writer's record of every tile of the clear-sky background, in order of key."""
    return _decoded(await _read_tiles(settings))


async def read_keys(settings: KafkaSettings) -> list[str]:
    """Every key, the background's included, also of a record that cannot be read."""
    names = topics(settings)
    tables = await _read_latest(settings, names.modis_changelog, names.misr_changelog)
    return [record.key.decode() for record in [*tables, *await _read_tiles(settings)]]


def is_stale(record: ConsumerRecord) -> bool:
    """Whether a record of the background has had its time. Kafka deletes it too, but only with its whole segment."""
    return record.timestamp / 1000 < time.time() - BACKGROUND_DAYS * 86400


async def _read_latest(settings: KafkaSettings, *changelogs: str) -> list[ConsumerRecord]:
    latest: dict[bytes, ConsumerRecord] = {}
    for record in await read_topics(settings, *changelogs):
        if not is_late(version_of(record), version_of(latest.get(record.key))):
            latest[record.key] = record
    return [latest[key] for key in sorted(latest) if latest[key].value]


async def _read_tiles(settings: KafkaSettings) -> list[ConsumerRecord]:
    latest = await _read_latest(settings, topics(settings).background_changelog)
    return [record for record in latest if not is_stale(record)]


def _decoded(records: list[ConsumerRecord]) -> list[StateRecord]:
    return [StateRecord.from_bytes(record.value, record.key.decode()) for record in records]


async def replace_state(settings: KafkaSettings, records: Mapping[str, StateRecord | None]) -> None:
    """None deletes a key. The changelog tells workers that start later; `scenes` tells the running owner, in turn."""
    values = {key: record.to_bytes() if record else None for key, record in records.items()}
    for key, value in values.items():
        if len(value or b"") > LARGEST_RECORD:
            raise InputError(key, f"the record is larger than {LARGEST_RECORD} bytes")
    await create_topics(settings)
    async with open_publisher(settings) as publisher:
        for key, value in values.items():
            if key.startswith(KEY_PREFIX):  # every worker follows this changelog
                await publisher.send(publisher.topics.background_changelog, key, value)
                continue
            await publisher.send(changelog_of(table_of(key), publisher.topics), key, value)
            await publisher.send(publisher.topics.scenes, key, value or b"", headers=[REPLACE_STATE])


def export_bytes(records: list[StateRecord]) -> bytes:
    document = {"streamproc_state": EXPORT_FORMAT, "records": [record.model_dump() for record in records]}
    return orjson.dumps(document, option=orjson.OPT_APPEND_NEWLINE)


def write_export(path: Path, records: list[StateRecord]) -> None:
    """A failure leaves an earlier export of that name whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        partial.write_bytes(export_bytes(records))
        partial.replace(path)
    except OSError as error:
        if partial.is_file():
            partial.unlink()
        raise InputError(path, f"cannot be written: {error.strerror}") from None


def read_export(path: Path) -> list[StateRecord]:
    try:
        document = orjson.loads(decode_text(path.read_bytes()))
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from None
    except ValueError as error:
        raise InputError(path, f"not a streamproc state export: {error}") from None
    match document:
        case {"streamproc_state": int(version)} if version > EXPORT_FORMAT:
            raise InputError(path, f"export format {version} needs a newer streamproc")
        case {"streamproc_state": int(), "records": list(records)}:
            return [StateRecord.from_bytes(orjson.dumps(record), str(path)) for record in records]
    raise InputError(path, "not a streamproc state export")
