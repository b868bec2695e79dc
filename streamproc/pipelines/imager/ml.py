"""Maximum likelihood over a granule: sunlit and dark pixels apart, each started from its stored classes if it can."""

import itertools
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.ml.classes import CLASS_COUNT, NO_CLASS
from streamproc.algorithms.ml.features import DAY_FEATURES, NIGHT_FEATURES, build_features, features_at
from streamproc.algorithms.ml.fit import Options, Outcome, fit_classes
from streamproc.algorithms.ml.gaussians import Spread
from streamproc.algorithms.ml.model import Labels, Model
from streamproc.algorithms.ml.sample import EvenSample, Pixels
from streamproc.algorithms.ml.starts import classes_from_mask
from streamproc.algorithms.swath import DAY_ZENITH_LIMIT, Swath
from streamproc.codes import UNDETERMINED
from streamproc.instruments.granule import Granule
from streamproc.pipelines.contract import Stopwatch
from streamproc.pipelines.imager.method import Chunk, Mask, MethodResult
from streamproc.pipelines.imager.ml_priors import Recalled, recall, remember
from streamproc.pipelines.imager.ml_tables import class_tables
from streamproc.settings import Settings

# Features are made for about this many pixels at a time, so that they stay in the processor's cache.
_BLOCK_PIXELS = 30_000


@dataclass
class _Lighting:
    name: str
    prior_name: str
    options: Options
    sample: EvenSample
    recalled: Recalled
    class_pixels: NDArray[np.int64]
    outcome: Outcome | None = None


class MaximumLikelihood:
    """`observe` and `apply` may be called from any thread."""

    def __init__(self, granule: Granule, settings: Settings, memory: dict[str, Any], spread: Spread) -> None:
        self._granule = granule
        self._settings = settings
        self._memory = memory
        mod35 = granule.companion_mask
        self._mod35 = mod35 if settings.ml_start in ("auto", "mod35") and mod35 and not mod35.levels_only else None
        self._lock = threading.Lock()
        self._classes = np.full((granule.rows, granule.columns), NO_CLASS, np.uint8)
        self._mask: Mask | None = None
        if settings.cloudy_from == "ml":
            self._mask = Mask(np.full_like(self._classes, UNDETERMINED), np.empty_like(self._classes, np.float32))
        usable = memory if settings.ml_start == "auto" else {}
        # The two kinds of texture are different statistics, so each has its own stored classes.
        day_prior = "day_fine" if granule.has_fine_texture else "day"
        self._lightings = [
            _Lighting(
                name,
                prior_name,
                Options(features, granule.profile, granule.has_fine_texture, settings.ml_max_iterations, spread),
                EvenSample(settings.ml_sample, granule.columns),
                recall(usable, prior_name, granule.start_time, settings.prior_max_age_hours),
                np.zeros(CLASS_COUNT, np.int64),
            )
            for name, prior_name, features in (("day", day_prior, DAY_FEATURES), ("night", "night", NIGHT_FEATURES))
        ]

    def observe(self, chunk: Chunk) -> None:
        swath, inner, first = chunk.swath, chunk.inner, chunk.rows.start * self._granule.columns
        wanted = _by_lighting(swath.solar_zenith[inner])
        fine = self._fine_texture(chunk.rows, "day" in wanted)

        def take(which: NDArray[np.intp]) -> Pixels:
            bits, applied = chunk.tests.bits.take(which), chunk.tests.applied.take(which)
            zenith, height = swath.solar_zenith[inner].take(which), swath.height[inner].take(which)
            return Pixels(features_at(swath, inner, which, fine), bits, applied, zenith, height, first + which)

        measured = np.isfinite(swath.band("bt11")[inner]) | (chunk.tests.bits & 1 == 1)
        for light in self._lightings:
            if light.name in wanted:
                light.sample.offer(first, (wanted[light.name] & measured).ravel(), take)

    def fit(self) -> None:
        from_mask = None if self._settings.ml_start == "box" else self._first_classes
        for light in self._lightings:
            if sample := light.sample.pixels():
                light.outcome = fit_classes(sample, light.options, from_mask, light.recalled.model)

    def apply(self, rows: slice, swath: Swath, inner: slice, stopwatch: Stopwatch) -> None:
        """Put each of the rows' pixels in the nearest of this granule's own classes. `inner` is as in a `Chunk`."""
        wanted = _by_lighting(swath.solar_zenith[inner])
        with stopwatch.stage("ml_features"):
            fine = self._fine_texture(rows, "day" in wanted)
        count, step = rows.stop - rows.start, max(1, _BLOCK_PIXELS // self._granule.columns)
        for light, top in itertools.product(self._lightings, range(0, count, step)):
            block = slice(top, min(top + step, count))
            if not (light.outcome and light.name in wanted and wanted[light.name][block].any()):
                continue
            model, texture = light.outcome.model, None if fine is None else fine[:, block]
            with stopwatch.stage("ml_features"):
                features = build_features(swath, _moved(block, inner.start), texture, model.gaussians.features)
            with stopwatch.stage("ml_assign"):
                counts = self._assign(model, features, wanted[light.name][block].ravel(), _moved(block, rows.start))
            with self._lock:
                light.class_pixels += counts

    def result(self) -> MethodResult:
        arrays: dict[str, NDArray[Any]] = {"ml_class": self._classes}
        if not any(light.outcome for light in self._lightings):
            comment = "not run: too few valid pixels to estimate a class"
            return MethodResult(arrays, {}, {}, {name: {"comment": comment} for name in arrays})
        attributes: dict[str, str | int | float] = {
            "ml_texture": "inside the pixel" if self._granule.has_fine_texture else "3 x 3",
            "ml_sample": self._settings.ml_sample,
        }
        for light in self._lightings:
            if outcome := light.outcome:
                prefix = "night_" if light.name == "night" else ""
                arrays |= {prefix + name: table for name, table in class_tables(outcome, light.class_pixels).items()}
                attributes |= {
                    f"ml_{light.name}_start": self._describe_start(light, outcome),
                    f"ml_{light.name}_iterations": outcome.fit.iterations,
                    f"ml_{light.name}_converged": "yes" if outcome.fit.converged else "no",
                }
        return MethodResult(arrays, {"ml": self._mask} if self._mask else {}, attributes)

    def notice(self) -> dict[str, Any]:
        """The `products` fields. A mixed granule reports the lighting that has more of its pixels."""
        main = max(self._lightings, key=lambda light: light.class_pixels.sum())
        if main.outcome is None:
            return {"iterations": 0, "warm_start": False, "start": "cold"}
        warm = main.outcome.start == "prior"
        start = "warm" if warm else "rejected" if main.recalled.source else "cold"
        return {"iterations": main.outcome.fit.iterations, "warm_start": warm, "start": start}

    def memory(self, scene_id: str) -> dict[str, Any]:
        memory = self._memory
        for light in self._lightings:
            if light.outcome:
                model, pixels = light.outcome.model, int(light.class_pixels.sum())
                memory = remember(memory, light.prior_name, model, pixels, scene_id, self._granule.start_time)
        return memory

    def _fine_texture(self, rows: slice, sunlit: bool) -> NDArray[np.float32] | None:
        has_any = self._granule.has_fine_texture and sunlit
        return self._granule.read_fine_texture(rows.start, rows.stop) if has_any else None

    def _assign(
        self, model: Model, features: NDArray[np.float32], wanted: NDArray[np.bool_], rows: slice
    ) -> NDArray[np.int64]:
        classes = self._classes[rows].ravel()
        if self._mask is None:
            return model.sort(features, wanted, classes)
        labels = Labels(self._mask.cloudy[rows].ravel(), self._mask.probability[rows].ravel(), classes)
        return model.label(features, wanted, labels)

    def _first_classes(self, sample: Pixels) -> NDArray[np.uint8]:
        ours = classes_from_mask(sample.bits, sample.applied)
        if self._mod35 is None:
            return ours
        bits, applied = self._mod35.bits.ravel()[sample.index], self._mod35.applied.ravel()[sample.index]
        theirs = classes_from_mask(bits, applied, has_shadow=self._mod35.collection in (4, 5))
        return np.where(theirs == NO_CLASS, ours, theirs)

    def _describe_start(self, light: _Lighting, outcome: Outcome) -> str:
        if outcome.start == "prior":
            return f"stored classes of {light.recalled.source}"
        start = "visible-infrared boxes" if outcome.start == "box" else "MOD35" if self._mod35 else "threshold tests"
        if light.recalled.source is None:
            return start
        fault = light.recalled.fault or f"fitted {outcome.prior_misfit:.0%} of the pixels poorly"
        return f"{start}; the stored classes of {light.recalled.source} {fault}"


def _by_lighting(solar_zenith: NDArray[np.float32]) -> dict[str, NDArray[np.bool_]]:
    """The pixels of each lighting that occurs."""
    lightings = {"day": solar_zenith <= DAY_ZENITH_LIMIT, "night": solar_zenith > DAY_ZENITH_LIMIT}
    return {name: pixels for name, pixels in lightings.items() if pixels.any()}


def _moved(rows: slice, by: int) -> slice:
    return slice(rows.start + by, rows.stop + by)
