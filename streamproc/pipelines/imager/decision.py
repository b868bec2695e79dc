"""The decision stage over a granule: measure each chunk, estimate the background, and weigh the evidence."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.background import Background, estimate_background
from streamproc.algorithms.decision.measurements import Measurements, measure
from streamproc.algorithms.decision.memory import observe
from streamproc.algorithms.decision.recall import Memory
from streamproc.algorithms.decision.view import View
from streamproc.algorithms.decision.weigh import EVIDENCE, load_weights, probability, weigh
from streamproc.pipelines.imager.method import Chunk, Mask
from streamproc.pipelines.imager.prepared import Prepared
from streamproc.pipelines.imager.thresholds import provenance, read_changes
from streamproc.settings import Settings

_ALL = slice(None)


class Decision:
    """Every method but `fit` and `observations` may be called from any thread."""

    def __init__(
        self, granule: Prepared, settings: Settings, memory: Memory | None, arrays: dict[str, NDArray[Any]]
    ) -> None:
        """It fills `quality` and `clear_sky_bt11` in `arrays`, and reads the positions and the sun there."""
        self._granule, self._arrays = granule, arrays
        self._pixel_km = granule.pixel_km
        self._recall = memory.temperature if memory else None
        self._weights = read_changes(settings.mask_weights, load_weights)
        self.attributes = {"mask_weights": provenance(settings.mask_weights)}
        self._pixels = Measurements.empty(arrays["latitude"], arrays["longitude"], arrays["solar_zenith_angle"])
        self.both_types = np.empty(self._pixels.kelvin.shape, np.uint8)
        self._cloudy = np.empty_like(self.both_types)
        self._background: Background

    def measure(self, chunk: Chunk) -> None:
        granule, rows = self._granule, chunk.rows
        view = View(chunk.swath, chunk.ground, granule.profile, granule.start_time, self._pixel_km)
        found = measure(view, chunk.tests.confidence, chunk.inner, self._pixels[rows, _ALL])
        self._arrays["quality"][rows], self.both_types[rows] = found

    def early(self, rows: slice, fallback: Mask) -> Mask:
        """The answer from these rows and earlier passes alone, so that it does not depend on the order of chunks."""
        pixels = self._pixels[rows, _ALL]
        verdict = weigh(pixels, self._estimate(pixels), 0, self._weights.vector)
        return self._mask(verdict.evidence, pixels, fallback)

    def fit(self) -> None:
        self._background = self._estimate(self._pixels)

    def final(self, rows: slice, fallback: Mask) -> Mask:
        pixels = self._pixels[rows, _ALL]
        verdict = weigh(pixels, self._background, rows.start, self._weights.vector)
        mask = self._mask(verdict.evidence, pixels, fallback)
        self._arrays["clear_sky_bt11"][rows] = np.where(np.isnan(pixels.solar_zenith), np.nan, verdict.clear_sky_bt11)
        self._arrays["quality"][rows] |= verdict.quality * ~np.isnan(mask.probability)
        self._cloudy[rows] = mask.cloudy
        return mask

    def observations(self) -> dict[int, NDArray[np.float32]]:
        """What the granule has seen of the ground, once every chunk is final."""
        arrays = self._arrays
        return observe(self._pixels, self._background, self._cloudy, arrays["clear_sky_bt11"], arrays["quality"])

    def scores(self, row: int) -> NDArray[np.float32]:
        """What each weight is multiplied by in one row, (EVIDENCE, columns); NaN where this stage has no say."""
        pixels = self._pixels[row : row + 1, _ALL]
        alone = np.eye(len(EVIDENCE), dtype=np.float32)
        scores = np.concatenate([weigh(pixels, self._background, row, weights).evidence for weights in alone])
        return np.where(np.isnan(pixels.kelvin + pixels.solar_zenith), np.float32(np.nan), scores)

    def _estimate(self, pixels: Measurements) -> Background:
        return estimate_background(pixels, self._pixel_km, self._granule.start_time, self._recall)

    def _mask(self, evidence: NDArray[np.float32], pixels: Measurements, fallback: Mask) -> Mask:
        """All the signs rest on a thermal window band. A pixel without one keeps what the threshold tests say."""
        chance = probability(evidence + np.float32(self._weights.clear_sky))
        mask = Mask((chance > 0.5).view(np.uint8), chance)
        if (unmeasured := np.isnan(pixels.kelvin + pixels.solar_zenith)).any():
            np.copyto(mask.cloudy, fallback.cloudy, where=unmeasured)
            np.copyto(mask.probability, fallback.probability, where=unmeasured)
        return mask
