"""LROI as a method of the imager pipeline."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms import lroi
from streamproc.algorithms.swath import ROLE_INDEX
from streamproc.algorithms.thresholds import level_to_learn_from
from streamproc.codes import UNDETERMINED
from streamproc.instruments.granule import Granule
from streamproc.pipelines.imager.coverage import Coverage
from streamproc.pipelines.imager.lattice import Lattice
from streamproc.pipelines.imager.method import Chunk, Mask, MethodResult
from streamproc.pipelines.imager.thresholds import ThresholdStage, provenance
from streamproc.readers.tables.labelled_samples import RATIO_COLUMNS, read_lroi_samples
from streamproc.settings import Settings

_SAMPLE = 8000
_PHASE_BANDS = ("bt86", "bt11", "bt12")
_BANDS = ("r086", "r124", *RATIO_COLUMNS, *_PHASE_BANDS)
_OWN_PIXELS = "this granule's own confident pixels: it repeats the threshold mask's errors, and is no check on it"


class LroiMethod:
    def __init__(self, granule: Granule, settings: Settings, stage: ThresholdStage) -> None:
        self._samples = read_lroi_samples(settings.lroi_file) if settings.lroi_file else None
        self._source = provenance(settings.lroi_file) if settings.lroi_file else _OWN_PIXELS
        self._radius = settings.lroi_radius or (self._samples and self._samples.radius) or lroi.DEFAULT_RADIUS
        self._coverage = Coverage(_BANDS)
        self._lattice = Lattice(granule.rows, granule.columns, _SAMPLE)
        self._classifier: lroi.Lroi | None = None
        self._divisor = self._cause = ""
        self._counts = np.zeros(len(lroi.CLASSES), np.intp)
        self._fractions = np.full((len(lroi.CLASSES), granule.rows, granule.columns), np.nan, np.float32)
        self._classes = np.full((granule.rows, granule.columns), UNDETERMINED, np.uint8)

    def observe(self, chunk: Chunk) -> None:
        self._coverage.observe(chunk)
        level = level_to_learn_from(chunk.tests, chunk.swath.band("r086")[chunk.inner])
        self._lattice.add(chunk.rows, chunk.swath.bands[:, chunk.inner], level)

    def fit(self) -> None:
        present = self._coverage.present
        divisors = [band for band in RATIO_COLUMNS if not self._samples or band in self._samples.ratios]
        self._divisor = next((band for band in divisors if band in present), divisors[-1])
        needed = ("r086", "r124", self._divisor, *(() if self._samples else _PHASE_BANDS))
        if missing := [band for band in needed if band not in present]:
            self._cause = f"missing bands {' '.join(missing)}"
            if missing == ["r164"] and "r213" in present:
                self._cause += ", and the labelled table has no r213 to stand in"
            return
        features, labels = self._samples.training_set(self._divisor) if self._samples else self._own_training_set()
        if labels.size:
            self._classifier = lroi.Lroi(features, labels, self._radius)
            self._counts = np.bincount(labels, minlength=len(lroi.CLASSES))
        else:
            self._cause = "no confident pixel to train on"

    def apply(self, chunk: Chunk) -> None:
        if self._classifier:
            fractions = self._classifier.fractions(self._features(chunk.swath.bands[:, chunk.inner]))
            self._fractions[:, chunk.rows], self._classes[chunk.rows] = fractions, lroi.largest_class(fractions)

    def result(self) -> MethodResult:
        arrays: dict[str, NDArray[Any]] = {"lroi_class": self._classes, "lroi_fraction": self._fractions}
        notes = self._coverage.comment(self._classifier is not None, self._cause)
        if not self._classifier:
            return MethodResult(arrays, {}, variable_attributes=dict.fromkeys(arrays, notes))
        notes |= {
            "features": f"r086, log10(r124 / {self._divisor})",
            "radius": self._radius,
            "samples": ", ".join(f"{count} {name}" for count, name in zip(self._counts, lroi.CLASSES, strict=True)),
        }
        attributes: dict[str, str | int | float] = {"lroi_trained_on": self._source}
        return MethodResult(arrays, {"lroi": self._mask()}, attributes, dict.fromkeys(arrays, notes))

    def _features(self, bands: NDArray[np.float32]) -> NDArray[np.floating]:
        r086, r124, divisor = (bands[ROLE_INDEX[band]] for band in ("r086", "r124", self._divisor))
        return np.stack([r086, lroi.log_ratio(r124, divisor)])

    def _own_training_set(self) -> tuple[NDArray[np.floating], NDArray[np.uint8]]:
        bands, level = self._lattice.gather()
        features = self._features(bands)
        labels = lroi.confident_labels(level, *(bands[ROLE_INDEX[band]] for band in _PHASE_BANDS))
        usable = (labels != UNDETERMINED) & np.isfinite(features).all(axis=0)
        usable[usable] = lroi.in_majority(features[:, usable], labels[usable])
        return features[:, usable], labels[usable]

    def _mask(self) -> Mask:
        """The likelier cloud against clear sky, so that the probability passes 0.5 where the class changes."""
        cloud = np.maximum(self._fractions[lroi.ICE], self._fractions[lroi.WATER])
        cloud /= cloud + self._fractions[lroi.CLEAR]
        return Mask(np.where(self._classes == lroi.WATER, np.uint8(1), self._classes), cloud)
