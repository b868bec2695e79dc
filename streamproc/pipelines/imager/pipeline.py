"""An imager's granule from files to arrays, in two walks over its scan chunks.

The first walk reads, runs the threshold tests, measures the signs of cloud, publishes each early mask and lets the
methods gather samples. The background is then estimated and the methods are fitted. The second walk gives the final
answer, and reads the rows again for the methods that need them: keeping the bands in between would take five times the
memory of the outputs.
"""

import pkgutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.confidence import cloud_probability
from streamproc.algorithms.decision.quality import Quality
from streamproc.algorithms.decision.scene_types import scene_type
from streamproc.algorithms.swath import Swath
from streamproc.algorithms.thresholds import level_is_cloudy
from streamproc.codes import UNDETERMINED
from streamproc.errors import InputError
from streamproc.instruments.base import Imager
from streamproc.instruments.registry import instrument_of
from streamproc.pipelines.contract import Classified, Job
from streamproc.pipelines.imager import conditions
from streamproc.pipelines.imager.composite import Composite
from streamproc.pipelines.imager.decision import Decision
from streamproc.pipelines.imager.method import Chunk, Mask, Method, MethodResult
from streamproc.pipelines.imager.ml import MaximumLikelihood
from streamproc.pipelines.imager.prepared import Prepared
from streamproc.pipelines.imager.thresholds import ThresholdStage
from streamproc.pipelines.imager.tiles import StoredBackground
from streamproc.pipelines.state import StateRecord
from streamproc.products.product import Product
from streamproc.products.scoring.comparison import agreement
from streamproc.readers.uris import base_name

# Imported only when asked for, since loading kernels takes time.
_OTHER_METHODS = {"unmixing": "UnmixingMethod", "tropical": "TropicalMethod", "lroi": "LroiMethod"}
# An imager that records a row at a time is cut into chunks as if its scans had this many.
_SHORTEST_SCAN = 10
# An imager with more pixels than this in a scan gets fewer scans in a chunk, which keeps memory and latency down.
_LARGEST_SCAN = 16_000
# `auto` takes the source of the first of these methods that is listed.
_SOURCE_OF = {"decision": "decision", "ml": "decision"} | {n: n for n in ("unmixing", "thresholds", "tropical", "lroi")}
_PER_PIXEL = {
    "latitude": np.float32,
    "longitude": np.float32,
    "solar_zenith_angle": np.float32,
    "sensor_zenith_angle": np.float32,
    "cloudy": np.uint8,
    "cloud_probability": np.float32,
    "quality": np.uint16,
    "clear_sky_bt11": np.float32,
    "scene_type": np.uint8,
    "threshold_mask": np.uint8,
    "clear_confidence": np.float32,
    "test_bits": np.uint32,
    "test_applied": np.uint32,
}
_KEPT_WHERE_TRIMMED = ("latitude", "longitude", "solar_zenith_angle", "sensor_zenith_angle")


def classify_imager(job: Job) -> Classified:
    with imager_run(job) as run:
        return run.classify()


@contextmanager
def imager_run(job: Job) -> Iterator["Run"]:
    """Open the job's granule, ready to be classified."""
    imager = instrument_of(job.scene.files[0])
    assert isinstance(imager, Imager)
    with imager.open(job.scene, job.paths) as granule:
        if job.settings.ml_start == "mod35" and granule.companion_mask is None:
            raise InputError(granule.name, "ml_start is mod35, but no MOD35 file came with this granule")
        pool = ThreadPoolExecutor(job.settings.thread_count, "chunk")
        try:
            yield Run(job, Prepared(granule, job.settings.skip_bands), pool)
        finally:
            pool.shutdown(cancel_futures=True)  # before the files close


class Run:
    def __init__(self, job: Job, granule: Prepared, pool: ThreadPoolExecutor) -> None:
        settings = job.settings
        self.job, self.granule, self.pool = job, granule, pool
        self.timed = job.stopwatch.stage
        self.source: str = settings.cloudy_from
        if self.source == "auto":
            self.source = next(source for name, source in _SOURCE_OF.items() if name in settings.methods)
        names = {*settings.methods, self.source.removesuffix("_pca")}
        self.arrays: dict[str, NDArray[Any]] = {
            name: np.empty((granule.rows, granule.columns), kind) for name, kind in _PER_PIXEL.items()
        }
        self.stored = StoredBackground(job.background, granule.start_time) if job.background else None
        memory = self.stored.memory if self.stored else None
        self.stage = ThresholdStage(granule, settings, memory)
        self.decision = Decision(granule, settings, memory, self.arrays)
        self.ml = MaximumLikelihood(granule, settings, job.memory, pool.map) if "ml" in names else None
        self.others: dict[str, Method] = {
            name: pkgutil.resolve_name(f"{__package__}.{name}:{kind}")(granule, settings, self.stage)
            for name, kind in _OTHER_METHODS.items()
            if name in names
        }
        self.composite = Composite(granule.rows, granule.columns)
        self.trimmed = np.zeros((granule.rows, granule.columns), np.bool_)
        self.changed: dict[int, int] = {}

    def classify(self) -> Classified:
        job, arrays, rows = self.job, self.arrays, self.granule.rows
        chunk_rows = _chunk_rows(self.granule, job.settings.chunk_scans)
        chunks = [slice(start, min(start + chunk_rows, rows)) for start in range(0, rows, chunk_rows)]
        for done in self.pool.map(self._first_walk, chunks):
            with self.timed("publish"):
                early = (arrays[name][done] for name in ("cloudy", "latitude", "longitude", "cloud_probability"))
                job.publish_early(done.start, rows, *early)

        background = self.pool.submit(self._fit, "background", self.decision)
        if self.ml:
            self._fit("ml_fit", self.ml)
        list(self.pool.map(self._fit, self.others, self.others.values()))
        background.result()
        list(self.pool.map(self._second_walk, chunks))
        learning = self.pool.submit(self._learn)

        results = [method.result() for method in (self.ml, *self.others.values()) if method]
        source = self.source
        if source != "decision":
            chosen = next((result.masks[source] for result in results if source in result.masks), None)
            list(self.pool.map(lambda rows: self._adopt(rows, chosen), chunks))
            source = source if chosen else "thresholds"
        notice = {"cloudy_from": source} | (self.ml.notice() if self.ml else {}) | self._agreements(chunks)
        memory = self.ml.memory(job.scene.scene_id) if self.ml else job.memory
        learnt = learning.result()
        return Classified(self._product(results, source), memory, chunk_rows, notice, learnt)

    def _read(self, rows: slice) -> tuple[Swath, slice]:
        """The swath, and where the rows are in it. One more on each side makes 3 x 3 windows seamless."""
        start, stop = max(rows.start - 1, 0), min(rows.stop + 1, self.granule.rows)
        with self.timed("read"):
            return self.granule.read(start, stop), slice(rows.start - start, rows.stop - start)

    def _tested(self, rows: slice, swath: Swath, inner: slice) -> Chunk:
        with self.timed("thresholds"):
            ground = self.stage.ground(swath)
            return Chunk(rows, swath, inner, ground, self.stage.run(swath, inner, ground))

    def _first_walk(self, rows: slice) -> slice:
        chunk = self._tested(rows, *self._read(rows))
        self._collect(chunk)
        with self.timed("signs"):
            self.decision.measure(chunk)
        with self.timed("decision_early"):
            early = self._threshold_mask(rows)
            if self.source == "decision":
                early = self.decision.early(rows, early)
            self._answer(rows, early)
        if self.ml:
            with self.timed("ml_sample"):
                self.ml.observe(chunk)
        for name, method in self.others.items():
            with self.timed(name):
                method.observe(chunk)
        return rows

    def _collect(self, chunk: Chunk) -> None:
        swath, tests = chunk.swath, chunk.tests
        with self.timed("collect"):
            for name, values in (
                ("latitude", swath.latitude[chunk.inner]),
                ("longitude", swath.longitude[chunk.inner]),
                ("solar_zenith_angle", swath.solar_zenith[chunk.inner]),
                ("sensor_zenith_angle", swath.sensor_zenith[chunk.inner]),
                ("threshold_mask", tests.level),
                ("clear_confidence", tests.confidence),
                ("test_bits", tests.bits),
                ("test_applied", tests.applied),
            ):
                self.arrays[name][chunk.rows] = values
            self.composite.paint(chunk)
            if swath.trimmed is not None:
                self.trimmed[chunk.rows] = swath.trimmed[chunk.inner]

    def _fit(self, stage: str, method: Decision | MaximumLikelihood | Method) -> None:
        with self.timed(stage):
            method.fit()

    def _second_walk(self, rows: slice) -> None:
        with self.timed("decision"):
            mask = self.decision.final(rows, self._threshold_mask(rows))
            if self.source == "decision":
                self._make_final(rows, mask)
        if not (self.ml or self.others):
            return
        swath, inner = self._read(rows)
        if self.ml:
            self.ml.apply(rows, swath, inner, self.job.stopwatch)
        if self.others:
            chunk = self._tested(rows, swath, inner)
            for name, method in self.others.items():
                with self.timed(name):
                    method.apply(chunk)

    def _learn(self) -> list[StateRecord]:
        with self.timed("background"):
            return self.stored.learn(self.job.scene, self.decision.observations()) if self.stored else []

    def _threshold_mask(self, rows: slice) -> Mask:
        level, confidence = self.arrays["threshold_mask"][rows], self.arrays["clear_confidence"][rows]
        return Mask(level_is_cloudy(level), cloud_probability(confidence))

    def _adopt(self, rows: slice, chosen: Mask | None) -> None:
        """Take one paper's answer wherever it has one, and the threshold tests' elsewhere."""
        mask = self._threshold_mask(rows)
        if chosen:
            known = chosen.cloudy[rows] != UNDETERMINED
            np.copyto(mask.cloudy, chosen.cloudy[rows], where=known)
            np.copyto(mask.probability, chosen.probability[rows], where=known)
        self._make_final(rows, mask)

    def _make_final(self, rows: slice, mask: Mask) -> None:
        early = self.arrays["cloudy"][rows].copy()
        self._answer(rows, mask)
        self.changed[rows.start] = int(np.count_nonzero(early != mask.cloudy))
        self.arrays["scene_type"][rows] = scene_type(self.decision.both_types[rows], mask.cloudy)

    def _answer(self, rows: slice, mask: Mask) -> None:
        if (trimmed := self.trimmed[rows]).any():
            mask.cloudy[trimmed], mask.probability[trimmed] = UNDETERMINED, np.nan
        self.arrays["cloudy"][rows], self.arrays["cloud_probability"][rows] = mask.cloudy, mask.probability

    def _agreements(self, chunks: list[slice]) -> dict[str, float | None]:
        cloudy, companion = self.arrays["cloudy"], self.granule.companion_mask
        determined = sum(np.count_nonzero(cloudy[rows] != UNDETERMINED) for rows in chunks)
        return {
            "early_agreement": max(0.0, 1 - sum(self.changed.values()) / determined) if determined else None,
            "mod35_agreement": agreement(cloudy, level_is_cloudy(companion.level)) if companion else None,
        }

    def _product(self, results: list[MethodResult], source: str) -> Product:
        scene, granule = self.job.scene, self.granule
        provenance = {"cloudy_from": source, "state_key": scene.state_key}
        product = Product(
            scene_id=scene.scene_id,
            instrument=scene.instrument,
            platform=scene.platform,
            start_time=granule.start_time,
            end_time=granule.end_time,
            arrays=self.arrays,
            composite=self.composite.image,
            attributes=self.stage.attributes | self.decision.attributes | provenance,
            tie_points=granule.tie_points() if "mod35" in self.job.settings.formats else {},
            input_names=[base_name(file.uri) for file in scene.files],
            lighting=conditions.lighting(self.arrays["solar_zenith_angle"]),
            warnings=conditions.warnings(self.arrays),
            scan_rows=granule.profile.scan_rows,
        )
        if source != self.source:
            product.variable_attributes["cloudy"] = {
                "comment": f"from the threshold tests: {self.source} could not run"
            }
        for result in results:
            product.arrays |= result.arrays
            product.attributes |= result.attributes
            product.variable_attributes |= result.variable_attributes
        if self.trimmed.any():
            product.trimmed = self.trimmed
            _blank(product.arrays, self.trimmed)
        return product


def _chunk_rows(granule: Prepared, scans: int) -> int:
    scan_rows = max(granule.profile.scan_rows, _SHORTEST_SCAN)
    return scan_rows * max(1, min(scans, scans * _LARGEST_SCAN // (scan_rows * granule.columns)))


def _blank(arrays: dict[str, NDArray[Any]], trimmed: NDArray[np.bool_]) -> None:
    """Leave the pixels that were never measured undetermined. They keep their positions and angles."""
    for name, values in arrays.items():
        if values.shape[-2:] == trimmed.shape and name not in _KEPT_WHERE_TRIMMED:
            fill = np.nan if values.dtype.kind == "f" else UNDETERMINED if values.dtype == np.uint8 else 0
            np.copyto(values, values.dtype.type(fill), where=trimmed)
    np.copyto(arrays["quality"], np.uint16(Quality.TRIMMED), where=trimmed)
