"""The service on real Kafka: how soon the first chunk comes, and what a second worker adds.

The granules are simulated, full size and uncompressed.
"""

import asyncio
import itertools
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Any

from aiokafka.partitioner import DefaultPartitioner

from streamproc.messages import Arrival
from streamproc.readers.geometry.regions import region_at
from streamproc.service.kafka import clients
from streamproc.simulate.modis import simulate_modis
from tests.granules import PLACES
from tests.kafka import PATIENCE, Deployment, shared_broker

FIRST_CHUNK_TARGET = 0.5
SCALING_TARGET = 1.7
FULL_SCANS = 203


def measure(scans: int = FULL_SCANS, repeats: int = 7, backlog: int = 12) -> dict[str, Any]:
    """Seconds are wall time, as a consumer of the topics sees them."""
    with tempfile.TemporaryDirectory(prefix="streamproc-benchmark-") as scratch:
        folder = Path(scratch)
        passes = _passes(folder, scans)
        return {
            "broker": shared_broker().description,
            "rows": 10 * scans,
            **_latency(folder, passes, repeats),
            **_scaling(folder, passes, backlog),
        }


def _passes(folder: Path, scans: int) -> Iterator[bytes]:
    """Arrival events without end: one granule under ever later names, by turns as Terra's and as Aqua's."""
    files = simulate_modis(folder, scans=scans, seed=1, centre=_place_that_splits()).files
    for number in itertools.count():
        start = datetime(2024, 6, 1, tzinfo=UTC) + timedelta(minutes=5 * number)
        links = [folder / f"{'ta'[number % 2]}1.{start:%y%j.%H%M}.{suffix}.hdf" for suffix in ("1000m", "geo")]
        for link, kind in zip(links, ("l1b", "geo"), strict=True):
            link.hardlink_to(files[kind])
        yield Arrival(uris=list(map(str, links))).to_bytes()


def _place_that_splits() -> tuple[float, float]:
    """Scenes that share state cannot be shared out, so the two platforms must fall in different partitions."""

    def partitions(place: tuple[float, float]) -> set[int]:
        keys = (f"modis/{platform}/{region_at(*place)}".encode() for platform in ("terra", "aqua"))
        return {DefaultPartitioner()(key, [0, 1], [0, 1]) for key in keys}

    return next(place for place in PLACES if len(partitions(place)) == 2)


def _latency(folder: Path, passes: Iterator[bytes], repeats: int) -> dict[str, Any]:
    with Deployment(folder) as deployment:
        deployment.start_worker()
        runs = []
        for _ in range(repeats + 2):
            runs.append(_stream(deployment, [next(passes)]))
            deployment.wait_idle()
    first_chunks, products = zip(*runs[2:], strict=True)  # each platform's first pass starts cold
    return {
        "first_chunk_seconds": median(first_chunks),
        "slowest_first_chunk_seconds": max(first_chunks),
        "cold_start_first_chunk_seconds": runs[0][0],
        "first_chunk_target": FIRST_CHUNK_TARGET,
        "product_seconds": median(products),
    }


def _scaling(folder: Path, passes: Iterator[bytes], backlog: int) -> dict[str, Any]:
    seconds = []
    with Deployment(folder, threads=1) as deployment:
        for _ in range(2):
            deployment.start_worker()
            _stream(deployment, [next(passes), next(passes)])
            seconds.append(_stream(deployment, list(itertools.islice(passes, backlog)))[1])
    return {
        "backlog": backlog,
        "one_worker_seconds": seconds[0],
        "two_workers_seconds": seconds[1],
        "scaling": seconds[0] / seconds[1],
        "scaling_target": SCALING_TARGET,
    }


def _stream(deployment: Deployment, events: list[bytes]) -> tuple[float, float]:
    """Seconds from just before the first event is sent to the first chunk, and to the last product."""
    settings, names = deployment.settings, deployment.names

    async def streaming() -> tuple[float, float]:
        partitions = await clients.partitions_of(settings, [names.masks, names.products, names.dead_letters])
        async with clients.open_producer(settings) as producer, clients.open_consumer(settings) as consumer:
            consumer.assign(partitions)
            for partition, end in (await consumer.end_offsets(partitions)).items():
                consumer.seek(partition, end)
            await producer.partitions_for(names.granules)
            await asyncio.sleep(1)  # the consumer's first fetch is under way, and the worker is at rest
            began, first_chunk, made = time.perf_counter(), 0.0, set()
            for event in events:
                await producer.send(names.granules, event)
            while len(made) < len(events):
                record = await asyncio.wait_for(consumer.getone(), PATIENCE)
                if record.topic == names.dead_letters:
                    raise RuntimeError(f"a dead letter: {record.value.decode()}")
                if record.topic == names.products:
                    made.add(record.key)
                first_chunk = first_chunk or time.perf_counter() - began
            return first_chunk, time.perf_counter() - began

    return clients.run_client(streaming())
