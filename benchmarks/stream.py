"""The service on real Kafka, with simulated and uncompressed granules. Seconds are as a consumer sees them."""

import asyncio
import itertools
import random
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Any

import h5py
import numpy as np
from aiokafka.partitioner import DefaultPartitioner

from benchmarks.granules import MODIS_SCANS
from streamproc.messages import Arrival
from streamproc.readers.geometry.regions import region_at
from streamproc.service.kafka import clients
from streamproc.simulate.modis import simulate_modis
from tests.granules import PLACES
from tests.kafka import PATIENCE, Deployment

_SITES_A_GRANULE = 15


def measure_latency(pairs: dict[str, list[list[str]]], root: Path, repeats: int) -> dict[str, Any]:
    """For each instrument: the files of a first pass, which starts cold, and of a second, which is sent repeatedly."""
    figures = {}
    with tempfile.TemporaryDirectory() as scratch, Deployment(scratch, input_root=root) as deployment:
        deployment.start_worker()
        for instrument, (earlier, files) in pairs.items():
            runs = []
            for uris in [earlier, *[files] * repeats]:
                runs.append(_stream(deployment, [Arrival(uris=uris, reprocess=True).to_bytes()]))
                deployment.wait_idle()
            first_chunks, products = zip(*runs[1:], strict=True)
            figures[instrument] = {
                "first_chunk_seconds": median(first_chunks),
                "slowest_first_chunk_seconds": max(first_chunks),
                "cold_start_first_chunk_seconds": runs[0][0],
                "product_seconds": median(products),
            }
    return figures


def measure_pass(earlier: list[Path], files: list[Path], root: Path) -> dict[str, Any]:
    """From moving a pass's files into a watched folder, in no order, to the last product.

    The worker has made the granule `earlier`. It writes netCDF, a picture and a GeoTIFF, and answers for some sites.
    """
    with tempfile.TemporaryDirectory(dir=root) as scratch:  # on the files' own disk, so that they can be linked
        watched, staged, sites = Path(scratch, "in"), Path(scratch, "staged"), Path(scratch, "sites.csv")
        watched.mkdir()
        staged.mkdir()
        rows = (f"site {number},{latitude},{longitude}" for number, (latitude, longitude) in enumerate(_places(files)))
        sites.write_text("\n".join(["name,latitude,longitude", *rows]))

        def drop(paths: list[Path]) -> tuple[float, float]:
            for path in paths:
                (staged / path.name).hardlink_to(path)

            def move() -> None:
                for path in random.Random(0).sample(paths, len(paths)):
                    (staged / path.name).rename(watched / path.name)

            return _stream(deployment, [], move, sum(path.name.startswith("GMTCO") for path in paths))

        with Deployment(scratch, watch=watched, sites=sites, formats="netcdf,png,geotiff") as deployment:
            deployment.start_worker()
            drop(earlier)
            deployment.wait_idle()
            first_chunk, last_product = drop(files)
            made = deployment.products()[1:]
    return {
        "files": len(files),
        "products": len(made),
        "site_answers": sum(len(notice.sites) for notice in made),
        "first_chunk_seconds": first_chunk,
        "seconds": last_product,
        "stages": {stage: sum(notice.timings.get(stage, 0) for notice in made) for stage in made[0].timings},
    }


def _places(files: list[Path]) -> Iterator[tuple[float, float]]:
    """Some of the positions in each granule."""
    for path in (path for path in files if path.name.startswith("GMTCO")):
        with h5py.File(path) as file:
            fields = [file[f"All_Data/VIIRS-MOD-GEO-TC_All/{name}"][:].ravel() for name in ("Latitude", "Longitude")]
        for pixel in np.random.default_rng(0).integers(fields[0].size, size=_SITES_A_GRANULE):
            yield fields[0][pixel], fields[1][pixel]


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


def measure_scaling(scans: int = MODIS_SCANS, backlog: int = 8) -> dict[str, Any]:
    """A backlog of MODIS granules, for one worker of one thread and then for two."""
    seconds = []
    with tempfile.TemporaryDirectory() as scratch, Deployment(scratch, threads=1) as deployment:
        passes = _passes(Path(scratch), scans)
        for _ in range(2):
            deployment.start_worker()
            _stream(deployment, [next(passes), next(passes)])
            seconds.append(_stream(deployment, list(itertools.islice(passes, backlog)))[1])
    return {
        "backlog": backlog,
        "one_worker_seconds": seconds[0],
        "two_workers_seconds": seconds[1],
        "scaling": seconds[0] / seconds[1],
    }


def _stream(
    deployment: Deployment, events: list[bytes], begin: Callable[[], None] = lambda: None, products: int = 0
) -> tuple[float, float]:
    """Seconds from calling `begin` and sending the events to the first chunk, and to the last of the `products`.

    By default each event is expected to give one product.
    """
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
            begin()
            for event in events:
                await producer.send(names.granules, event)
            while len(made) < (products or len(events)):
                record = await asyncio.wait_for(consumer.getone(), PATIENCE)
                if record.topic == names.dead_letters:
                    raise RuntimeError(f"a dead letter: {record.value.decode()}")
                if record.topic == names.products:
                    made.add(record.key)
                first_chunk = first_chunk or time.perf_counter() - began
            return first_chunk, time.perf_counter() - began

    return clients.run_client(streaming())
