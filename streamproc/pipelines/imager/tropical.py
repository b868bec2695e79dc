"""The tropical spectral and PCA masks as a method of the imager pipeline."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms import tropical
from streamproc.algorithms.swath import DAY_ZENITH_LIMIT, ROLE_INDEX
from streamproc.algorithms.thresholds import level_to_learn_from
from streamproc.codes import UNDETERMINED
from streamproc.instruments.granule import Granule
from streamproc.pipelines.imager.coverage import Coverage
from streamproc.pipelines.imager.lattice import Lattice
from streamproc.pipelines.imager.method import Chunk, Mask, MethodResult
from streamproc.pipelines.imager.thresholds import ThresholdStage, provenance, read_changes
from streamproc.settings import Settings

_SAMPLE = 200_000
_PLANES = [ROLE_INDEX[band] for band in tropical.BANDS]


class TropicalMethod:
    def __init__(self, granule: Granule, settings: Settings, stage: ThresholdStage) -> None:
        self._granule = granule
        self._thresholds = read_changes(settings.tropical_file, tropical.load_tropical)
        self._source = provenance(settings.tropical_file)
        self._fixed_cut = settings.tropical_pca_threshold
        self._coverage = Coverage(tropical.BANDS)
        self._lattice = Lattice(granule.rows, granule.columns, _SAMPLE)
        self._component: tropical.Component | None = None
        self._cut = np.inf
        self._spectral, self._pca = np.full((2, granule.rows, granule.columns), UNDETERMINED, np.uint8)

    def observe(self, chunk: Chunk) -> None:
        self._coverage.observe(chunk)
        bands = chunk.swath.bands[_PLANES, chunk.inner]
        zenith = chunk.swath.solar_zenith[chunk.inner]
        bands[: len(tropical.SOLAR)] *= np.cos(zenith * np.float32(np.pi / 180))
        bands[:, np.isnan(zenith)] = np.nan
        self._spectral[chunk.rows] = tropical.spectral_mask(bands, self._thresholds)
        level = level_to_learn_from(chunk.tests, chunk.swath.band("r086")[chunk.inner])
        self._lattice.add(chunk.rows, self._sunlit_radiances(chunk), level)

    def fit(self) -> None:
        radiances, level = self._lattice.gather()
        whole = np.isfinite(radiances).all(axis=0)
        if not whole.any():
            return
        self._component = tropical.Component.fit(radiances[:, whole])
        if self._fixed_cut is None:
            score, level = self._component.score(radiances[:, whole]), level[whole]
            self._cut = tropical.histogram_threshold(score[level == 0], score[(level == 2) | (level == 3)])
        else:
            self._cut = self._fixed_cut

    def apply(self, chunk: Chunk) -> None:
        if self._component:
            score = self._component.score(self._sunlit_radiances(chunk))
            self._pca[chunk.rows] = np.where(np.isnan(score), np.uint8(UNDETERMINED), score >= np.float64(self._cut))

    def result(self) -> MethodResult:
        masks = {"tropical": self._spectral, "tropical_pca": self._pca}
        ran = {name: mask for name, mask in masks.items() if mask.min() != UNDETERMINED}
        pca = self._coverage.comment(ran="tropical_pca" in ran)
        if self._component:
            pca |= {
                "threshold": self._cut,
                "threshold_source": "histogram" if self._fixed_cut is None else "setting",
                "bands": " ".join(tropical.BANDS),
                "loadings": " ".join(f"{value:.5f}" for value in self._component.loadings),
                "mean_radiances": " ".join(f"{value:.4f}" for value in self._component.mean),
            }
        return MethodResult(
            arrays={"tropical_spectral": self._spectral, "tropical_pca": self._pca},
            masks={name: Mask(mask, _as_probability(mask)) for name, mask in ran.items()},
            attributes={"tropical_thresholds": self._source},
            variable_attributes={"tropical_spectral": self._spectral_comment("tropical" in ran), "tropical_pca": pca},
        )

    def _sunlit_radiances(self, chunk: Chunk) -> NDArray[np.float32]:
        day = chunk.swath.solar_zenith[chunk.inner] <= DAY_ZENITH_LIMIT
        if not day.any():
            return np.broadcast_to(np.float32(np.nan), (len(tropical.BANDS), *day.shape))
        radiances = self._granule.read_radiances(tropical.BANDS, chunk.rows.start, chunk.rows.stop)
        radiances[0, ~day] = np.nan
        return radiances

    def _spectral_comment(self, ran: bool) -> dict[str, str | int | float]:
        missing = self._coverage.missing
        if not ran:
            return {"comment": f"not run: missing bands {' '.join(missing)}" if missing else "not run: no valid pixel"}
        notes = ["only the thermal tests run by night"] if self._coverage.night else []
        notes += [f"tests on the missing bands {' '.join(missing)} were not run"] if missing else []
        return {"comment": "; ".join(notes)} if notes else {}


def _as_probability(mask: NDArray[np.uint8]) -> NDArray[np.float32]:
    """The paper's masks have no measure of doubt."""
    return np.where(mask == UNDETERMINED, np.float32(np.nan), mask)
