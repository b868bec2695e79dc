"""An imager's granule from files to arrays, in two walks over its scan chunks.

The first walk reads, runs the threshold tests, publishes each early mask and lets the methods gather samples. The
methods then fit, and the second walk reads again and applies them. Keeping the features in between would take five
times the memory of the outputs.
"""

import pkgutil
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.confidence import cloud_probability
from streamproc.algorithms.swath import Swath
from streamproc.algorithms.thresholds import level_is_cloudy
from streamproc.codes import UNDETERMINED
from streamproc.errors import InputError
from streamproc.instruments.base import Imager
from streamproc.instruments.granule import Granule
from streamproc.instruments.registry import instrument_of
from streamproc.pipelines.contract import Classified, Job
from streamproc.pipelines.imager.composite import Composite
from streamproc.pipelines.imager.method import Chunk, Mask, Method, MethodResult
from streamproc.pipelines.imager.ml import Features, MaximumLikelihood
from streamproc.pipelines.imager.thresholds import ThresholdStage
from streamproc.products.product import Product
from streamproc.products.scoring.comparison import agreement
from streamproc.readers.uris import base_name

# Imported only when asked for, since loading kernels takes time.
_OTHER_METHODS = {"unmixing": "UnmixingMethod", "tropical": "TropicalMethod", "lroi": "LroiMethod"}
# An imager that records a row at a time is cut into chunks as if its scans had this many.
_SHORTEST_SCAN = 10
_BEST_FIRST = ("ml", "unmixing", "thresholds", "tropical", "lroi")
_PER_PIXEL = {
    "latitude": np.float32,
    "longitude": np.float32,
    "cloudy": np.uint8,
    "cloud_probability": np.float32,
    "threshold_mask": np.uint8,
    "clear_confidence": np.float32,
    "test_bits": np.uint32,
    "test_applied": np.uint32,
}


def classify_imager(job: Job) -> Classified:
    imager = instrument_of(job.scene.files[0])
    assert isinstance(imager, Imager)
    with imager.open(job.scene, job.paths) as granule:
        if job.settings.ml_start == "mod35" and granule.companion_mask is None:
            raise InputError(granule.name, "ml_start is mod35, but no MOD35 file came with this granule")
        pool = ThreadPoolExecutor(job.settings.thread_count, "chunk")
        try:
            return _Run(job, granule, pool).classify()
        finally:
            pool.shutdown(cancel_futures=True)  # before the files close


class _Run:
    def __init__(self, job: Job, granule: Granule, pool: ThreadPoolExecutor) -> None:
        settings = job.settings
        self.job, self.granule, self.mod35, self.pool = job, granule, granule.companion_mask, pool
        self.timed = job.stopwatch.stage
        self.source: str = settings.cloudy_from
        if self.source == "auto":
            self.source = next(name for name in _BEST_FIRST if name in settings.methods)
        names = {*settings.methods, self.source.removesuffix("_pca")}

        self.stage = ThresholdStage(granule, settings)
        self.ml = MaximumLikelihood(granule, settings, job.memory, pool.map) if "ml" in names else None
        self.others: dict[str, Method] = {
            name: pkgutil.resolve_name(f"{__package__}.{name}:{kind}")(granule, settings, self.stage)
            for name, kind in _OTHER_METHODS.items()
            if name in names
        }
        self.arrays: dict[str, NDArray[Any]] = {
            name: np.empty((granule.rows, granule.columns), kind) for name, kind in _PER_PIXEL.items()
        }
        self.composite = Composite(granule.rows, granule.columns)
        self.trimmed = np.zeros((granule.rows, granule.columns), np.bool_)
        self.changed: dict[int, int] = {}

    def classify(self) -> Classified:
        job, rows = self.job, self.granule.rows
        chunk_rows = job.settings.chunk_scans * max(self.granule.profile.scan_rows, _SHORTEST_SCAN)
        chunks = [slice(start, min(start + chunk_rows, rows)) for start in range(0, rows, chunk_rows)]
        for done in self.pool.map(self._first_walk, chunks):
            with self.timed("publish"):
                job.publish_early(
                    done.start, rows, *(self.arrays[n][done] for n in ("cloudy", "latitude", "longitude"))
                )

        if self.ml:
            with self.timed("ml_fit"):
                self.ml.fit()
        list(self.pool.map(self._fit, self.others))
        if self.ml or self.others:
            list(self.pool.map(self._second_walk, chunks))

        results = [method.result() for method in (self.ml, *self.others.values()) if method]
        chosen = next((result.masks[self.source] for result in results if self.source in result.masks), None)
        if chosen:
            list(self.pool.map(lambda rows: self._adopt(rows, chosen), chunks))
        source = self.source if chosen or (self.source == "ml" and self.ml and self.ml.ran) else "thresholds"
        notice = {"cloudy_from": source} | (self.ml.notice() if self.ml else {}) | self._agreements(chunks)
        memory = self.ml.memory(job.scene.scene_id) if self.ml else job.memory
        return Classified(self._product(results, source), memory, chunk_rows, notice)

    def _read(self, rows: slice) -> tuple[Swath, slice]:
        """The swath, and where the rows are in it. One more on each side makes 3 x 3 windows seamless."""
        start, stop = max(rows.start - 1, 0), min(rows.stop + 1, self.granule.rows)
        with self.timed("read"):
            return self.granule.read(start, stop), slice(rows.start - start, rows.stop - start)

    def _tested(self, rows: slice, swath: Swath, inner: slice) -> Chunk:
        with self.timed("thresholds"):
            return Chunk(rows, swath, inner, self.stage.run(swath, inner))

    def _features(self, ml: MaximumLikelihood, rows: slice, swath: Swath, inner: slice) -> Features:
        with self.timed("ml_features"):
            return ml.features(rows, swath, inner, self.arrays["test_bits"][rows], self.arrays["test_applied"][rows])

    def _first_walk(self, rows: slice) -> slice:
        chunk = self._tested(rows, *self._read(rows))
        with self.timed("collect"):
            for name, values in (
                ("latitude", chunk.swath.latitude[chunk.inner]),
                ("longitude", chunk.swath.longitude[chunk.inner]),
                ("threshold_mask", chunk.tests.level),
                ("clear_confidence", chunk.tests.confidence),
                ("test_bits", chunk.tests.bits),
                ("test_applied", chunk.tests.applied),
            ):
                self.arrays[name][rows] = values
            self.composite.paint(chunk)
            if chunk.swath.trimmed is not None:
                self.trimmed[rows] = chunk.swath.trimmed[chunk.inner]
            early = self._threshold_mask(rows)
        if self.ml:
            features = self._features(self.ml, rows, chunk.swath, chunk.inner)
            with self.timed("ml_early"):
                if self.source == "ml":
                    self.ml.early(features, early)
            with self.timed("ml_sample"):
                self.ml.observe(features)
        early.cloudy[self.trimmed[rows]] = UNDETERMINED
        self.arrays["cloudy"][rows], self.arrays["cloud_probability"][rows] = early.cloudy, early.probability
        for name, method in self.others.items():
            with self.timed(name):
                method.observe(chunk)
        return rows

    def _fit(self, name: str) -> None:
        with self.timed(name):
            self.others[name].fit()

    def _second_walk(self, rows: slice) -> None:
        swath, inner = self._read(rows)
        if self.ml:
            features = self._features(self.ml, rows, swath, inner)
            with self.timed("ml_assign"):
                mask = self._threshold_mask(rows)
                self.ml.apply(features, mask)
                if self.source == "ml":
                    self._make_final(rows, mask)
        if self.others:
            chunk = self._tested(rows, swath, inner)
            for name, method in self.others.items():
                with self.timed(name):
                    method.apply(chunk)

    def _threshold_mask(self, rows: slice) -> Mask:
        level, confidence = self.arrays["threshold_mask"][rows], self.arrays["clear_confidence"][rows]
        return Mask(level_is_cloudy(level), cloud_probability(confidence))

    def _adopt(self, rows: slice, chosen: Mask) -> None:
        """Take another method's answer wherever it has one."""
        mask, known = self._threshold_mask(rows), chosen.cloudy[rows] != UNDETERMINED
        np.copyto(mask.cloudy, chosen.cloudy[rows], where=known)
        np.copyto(mask.probability, chosen.probability[rows], where=known)
        self._make_final(rows, mask)

    def _make_final(self, rows: slice, mask: Mask) -> None:
        mask.cloudy[self.trimmed[rows]] = UNDETERMINED
        self.changed[rows.start] = int(np.count_nonzero(self.arrays["cloudy"][rows] != mask.cloudy))
        self.arrays["cloudy"][rows], self.arrays["cloud_probability"][rows] = mask.cloudy, mask.probability

    def _agreements(self, chunks: list[slice]) -> dict[str, float | None]:
        cloudy = self.arrays["cloudy"]
        determined = sum(np.count_nonzero(cloudy[rows] != UNDETERMINED) for rows in chunks)
        return {
            "early_agreement": max(0.0, 1 - sum(self.changed.values()) / determined) if determined else None,
            "mod35_agreement": agreement(cloudy, level_is_cloudy(self.mod35.level)) if self.mod35 else None,
        }

    def _product(self, results: list[MethodResult], source: str) -> Product:
        scene, granule = self.job.scene, self.granule
        product = Product(
            scene_id=scene.scene_id,
            instrument=scene.instrument,
            platform=scene.platform,
            start_time=granule.start_time,
            end_time=granule.end_time,
            arrays=self.arrays,
            composite=self.composite.image,
            attributes=self.stage.attributes | {"cloudy_from": source, "state_key": scene.state_key},
            tie_points=granule.tie_points() if "mod35" in self.job.settings.formats else {},
            scan_rows=granule.profile.scan_rows,
            input_names=[base_name(file.uri) for file in scene.files],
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


def _blank(arrays: dict[str, NDArray[Any]], trimmed: NDArray[np.bool_]) -> None:
    """Leave the pixels that were never measured undetermined. They keep their positions."""
    for name, values in arrays.items():
        if values.shape[-2:] == trimmed.shape and name not in ("latitude", "longitude"):
            fill = np.nan if values.dtype.kind == "f" else UNDETERMINED if values.dtype == np.uint8 else 0
            np.copyto(values, values.dtype.type(fill), where=trimmed)
