"""`streamproc tail`: printing a topic."""

import asyncio
import base64
import dataclasses
from contextlib import suppress

import click
import orjson

from streamproc.cli.options import with_settings
from streamproc.errors import StreamprocError
from streamproc.settings import Settings
from streamproc.settings.service import KafkaSettings


@click.command()
@click.argument("topic")
@click.option("--from-start", is_flag=True, help="Begin with the oldest message, not with the next one to come.")
@click.option("--count", type=click.IntRange(min=1), help="Stop after this many messages.")
@with_settings(KafkaSettings)
def tail(topic: str, from_start: bool, count: int | None, settings: Settings) -> None:
    """Print the messages on TOPIC, one JSON line each: granules, masks, sites, products or dead-letters."""
    from streamproc.service.kafka.clients import run_client

    with suppress(KeyboardInterrupt):
        run_client(_follow(settings, topic, from_start, count))


async def _follow(settings: Settings, topic: str, from_start: bool, count: int | None) -> None:
    from streamproc.service.kafka.clients import open_consumer, partitions_of, topics

    ours = dataclasses.astuple(topics(settings))
    name = settings.topic_prefix + topic if settings.topic_prefix + topic in ours else topic
    if not (partitions := await partitions_of(settings, [name])):
        if name not in ours:
            raise StreamprocError(f"there is no topic {name!r}; try granules, masks, sites, products or dead-letters")
        needs = " Only one with --sites does." if name == topics(settings).sites else ""
        click.echo(f"Waiting for a worker to create {name}.{needs}", err=True)
        from_start = True
        while not (partitions := await partitions_of(settings, [name])):
            await asyncio.sleep(0.5)
    async with open_consumer(settings, auto_offset_reset="earliest" if from_start else "latest") as consumer:
        consumer.assign(partitions)
        printed = 0
        while printed != count:
            click.echo(_json_line((await consumer.getone()).value))
            printed += 1


def _json_line(value: bytes | None) -> bytes:
    try:
        return orjson.dumps(None if value is None else orjson.loads(value))
    except (orjson.JSONDecodeError, orjson.JSONEncodeError):
        return orjson.dumps({"not_json_base64": base64.b64encode(value or b"").decode()})
