"""Prometheus metrics. Every label takes its values from a small set."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics

from streamproc.instruments.registry import instruments
from streamproc.messages import ProductNotice

THRESHOLD_SOURCES = ("dip", "labels", "previous", "neighbour", "default")
_SECONDS = (0.05, 0.1, 0.25, 0.5, 1, 2, 3.5, 5, 10, 20, 30, 60, 120, 300, 900, 3600)
_MOST_NAMES = 24
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9 ._/+-]{0,31}")

disable_created_metrics()


class _Labels:
    """Label values for names that come from users' files: the first few plain ones as they are, the rest `other`."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = set(known)

    def __call__(self, name: str) -> str:
        if len(self._known) < _MOST_NAMES and _PLAIN_NAME.fullmatch(name):
            self._known.add(name)
        return name if name in self._known else "other"


class Metrics:
    def __init__(self) -> None:
        self.instrument_label = _Labels(instruments())
        """Gives the `instrument` label for any instrument's name."""
        self._platform_label = _Labels(())
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"streamproc_{name}", text, labels, registry=self.registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"streamproc_{name}", text, labels, registry=self.registry)

        def histogram(name: str, text: str, *labels: str, buckets: tuple[float, ...] = _SECONDS) -> Histogram:
            return Histogram(f"streamproc_{name}", text, labels, registry=self.registry, buckets=buckets)

        self.events = counter("events", "Records read from the granules topic.")
        self.scenes = counter("scenes", "Scenes by how they ended.", "instrument", "outcome")
        self.dead_letters = counter("dead_letters", "Dead letters by how far the work had come.", "stage")
        self.chunks = counter("chunks", "Mask chunks that Kafka has acknowledged.", "instrument", "stage")
        self.first_chunk_latency = histogram("first_chunk_latency_seconds", "Arrival to first chunk.", "instrument")
        self.product_latency = histogram("product_latency_seconds", "Arrival to product notice.", "instrument")
        self.stage_seconds = histogram("stage_seconds", "Time in each stage of a scene.", "instrument", "stage")
        self.pixels = counter("pixels", "Pixels in finished products.", "instrument")
        self.cloud_fraction = gauge("cloud_fraction", "Cloudy share of the last product.", "instrument")
        self.last_product = gauge("last_product_timestamp_seconds", "When the last product was made.", "instrument")
        self.threshold_sources = counter("threshold_sources", "MISR scenes by NDAI threshold source.", "source")
        self.ml_iterations = histogram("ml_iterations", "Iterations a granule.", buckets=(1, 2, 3, 4, 6, 8, 12, 20))
        self.ml_starts = counter("ml_starts", "Granules by how maximum likelihood started.", "start")
        self.early_agreement = gauge("early_agreement", "Last granule's early mask against its final one.", "platform")
        self.mod35_agreement = gauge("mod35_agreement", "Last granule's mask against its MOD35 file.", "platform")
        self.pending_scenes = gauge("pending_scenes", "Granules that are waiting for files.")
        self.consumer_lag = gauge("consumer_lag", "Uncommitted records in this worker's partitions.", "topic")
        self.table_keys = gauge("table_keys", "Keys in this worker's share of each table.", "table")
        self.retries = counter("retries", "Tries that met a passing fault or a crash.", "fault")
        self.faults_active = gauge("faults_active", "Passing faults that are being retried now.", "fault")
        self.unreadable_files = counter("unreadable_files", "Satellite files in watched folders that no one reads.")
        self.restored_offsets = counter("restored_offsets", "Partitions resumed from a bookmark.")
        self.ready = gauge("ready", "1 while /readyz answers 200.")

        # increase() misses a counter's first step unless the series was there at zero.
        for instrument in instruments():
            self.pixels.labels(instrument)
            self.first_chunk_latency.labels(instrument)
            self.product_latency.labels(instrument)
            for outcome in ("product", "dead_letter", "repeat"):
                self.scenes.labels(instrument, outcome)
        for stage in ("event", "file", "assembly", "scene"):
            self.dead_letters.labels(stage)
        for source in THRESHOLD_SOURCES:
            self.threshold_sources.labels(source)
        for start in ("warm", "cold", "rejected"):
            self.ml_starts.labels(start)
        for fault in ("broker", "storage", "missing_file"):
            self.retries.labels(fault)
            self.faults_active.labels(fault)
        self.retries.labels("crash")

    def count_product(self, notice: ProductNotice) -> None:
        instrument, platform = self.instrument_label(notice.instrument), self._platform_label(notice.platform)
        self.scenes.labels(instrument, "product").inc()
        self.pixels.labels(instrument).inc(notice.rows * notice.columns)
        self.last_product.labels(instrument).set(notice.finished_at.timestamp())
        if notice.arrived_at is not None:
            self.product_latency.labels(instrument).observe(seconds_since(notice.arrived_at))
        for stage, seconds in notice.timings.items():
            self.stage_seconds.labels(instrument, stage).observe(seconds)
        if notice.cloud_fraction is not None:
            self.cloud_fraction.labels(instrument).set(notice.cloud_fraction)
        if notice.threshold_source is not None:
            self.threshold_sources.labels(notice.threshold_source).inc()
        if notice.iterations is not None:
            self.ml_iterations.observe(notice.iterations)
        if notice.start is not None:
            self.ml_starts.labels(notice.start).inc()
        if notice.early_agreement is not None:
            self.early_agreement.labels(platform).set(notice.early_agreement)
        if notice.mod35_agreement is not None:
            self.mod35_agreement.labels(platform).set(notice.mod35_agreement)


def seconds_since(moment: datetime) -> float:
    """Never negative, whatever the sender's clock said."""
    return max(0.0, (datetime.now(UTC) - moment).total_seconds())
