"""The demo's errand: announce passes to a running worker, and report what comes out on the topics."""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer
from rich.console import Console

from streamproc.messages import DeadLetter, ProductNotice
from streamproc.service.kafka.announcing import arrivals_of
from streamproc.service.kafka.clients import open_consumer, partitions_of
from streamproc.service.worker import Worker

_SHOWN_SITES = 20
_SHOWN_METRICS = ("scenes_total", "chunks_total", "pixels_total", "ml_starts_total", "threshold_sources_total")


@dataclass
class Demo:
    console: Console
    days: list[list[str]]
    """The files of each day. The next day's are announced once these are finished."""
    stay: bool
    products: list[ProductNotice] = field(default_factory=list)
    letters: list[DeadLetter] = field(default_factory=list)
    finished: bool = False
    _chunks: Counter[bytes] = field(default_factory=Counter)

    async def __call__(self, worker: Worker) -> None:
        names = worker.publisher.topics
        with self.console.status("Loading the kernels (the first time, compiling them takes a minute or two)"):
            while worker.health.why_not_ready():
                await asyncio.sleep(0.1)
        self.console.print(f"The worker is ready. Status page: {worker.url}")
        partitions = await partitions_of(worker.settings, [names.masks, names.products, names.dead_letters])
        async with open_consumer(worker.settings, fetch_max_wait_ms=100) as consumer:
            consumer.assign(partitions)
            for number, uris in enumerate(self.days, 1):
                day = f"Day {number}. " if len(self.days) > 1 else ""
                self.console.print(f"\n{day}Announcing {len(uris)} file(s)")
                for arrival in arrivals_of(uris):
                    await worker.publisher.announce(arrival)
                await self._report_until_idle(worker, consumer)
        self.finished = True
        self._sum_up(worker)
        if not self.stay:
            self.console.print("\nTo see these passes on the status page's map, run the demo with --stay.")
            return
        self.console.print(f"\nThe status page, with the map, stays up at {worker.url} until Ctrl-C.")
        await asyncio.Event().wait()

    async def _report_until_idle(self, worker: Worker, consumer: AIOKafkaConsumer) -> None:
        names, quiet_since, idle = worker.publisher.topics, time.time(), False
        with self.console.status("Classifying"):
            while True:
                if worker.assembler.waiting:
                    quiet_since = time.time()
                idle = idle or (worker.lag.offsets.taken_at > quiet_since and not any(worker.lag.group_lag().values()))
                batches = await consumer.getmany(timeout_ms=400 if idle else 100)
                for record in sorted((r for batch in batches.values() for r in batch), key=lambda r: r.timestamp):
                    if record.topic == names.masks:
                        self._chunks[record.key] += 1
                    elif record.topic == names.products:
                        self._report(ProductNotice.from_bytes(record.value))
                    else:
                        self._report_failure(DeadLetter.from_bytes(record.value))
                if idle and not batches and await _has_read_all(consumer):
                    return

    def _report(self, product: ProductNotice) -> None:
        self.products.append(product)
        facts = [
            "no valid pixels" if product.cloud_fraction is None else f"{product.cloud_fraction:.0%} cloud",
            f"{self._chunks[product.scene_id.encode()]} chunk(s)",
            f"{product.timings['total']:.1f} s",
        ]
        if product.iterations is not None:
            facts.append(f"{product.start} start, {product.iterations} iteration(s)")
        if product.ndai_threshold is not None:
            facts.append(f"NDAI threshold {product.ndai_threshold:.3f} ({product.threshold_source})")
        self.console.print(f"  {product.scene_id}: {', '.join(facts)}")

    def _report_failure(self, letter: DeadLetter) -> None:
        self.letters.append(letter)
        self.console.print(f"  {letter.scene_id or 'a file'}: dead letter", style="red")

    def _sum_up(self, worker: Worker) -> None:
        self.console.print("\nFrom /metrics:")
        for family in worker.publisher.metrics.registry.collect():
            for sample in family.samples:
                if sample.value and sample.name.removeprefix("streamproc_") in _SHOWN_METRICS:
                    labels = ",".join(f'{name}="{value}"' for name, value in sample.labels.items())
                    self.console.print(f"  {sample.name}{{{labels}}} {sample.value:.0f}")
        self.console.print(f"\n{len(self.products)} product(s), in these files:")
        for product in self.products:
            for file in product.files:
                if not file.endswith(".json"):
                    self.console.print(f"  {file}")
        answers = sorted((site for product in self.products for site in product.sites), key=lambda site: site["time"])
        latest = sorted({site["name"]: site for site in answers}.items())
        if latest:
            self.console.print("\nThe latest answer for each site:")
        for name, site in latest[:_SHOWN_SITES]:
            self.console.print(f"  {name}: {site['cloud_fraction']:.0%} cloud at {site['time']:%Y-%m-%d %H:%M} UTC")
        if len(latest) > _SHOWN_SITES:
            self.console.print(f"  and {len(latest) - _SHOWN_SITES} more")


async def _has_read_all(consumer: AIOKafkaConsumer) -> bool:
    ends = await consumer.end_offsets(list(consumer.assignment()))
    return all([await consumer.position(partition) >= end for partition, end in ends.items()])
