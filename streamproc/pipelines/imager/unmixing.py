"""Unmixing, and the threshold mask blended by its shares, as a method of the imager pipeline."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms import unmixing
from streamproc.algorithms.confidence import cloud_probability
from streamproc.algorithms.surface import SURFACES
from streamproc.algorithms.swath import ROLE_INDEX
from streamproc.algorithms.thresholds import bits, level_is_cloudy
from streamproc.codes import UNDETERMINED
from streamproc.instruments.granule import Granule
from streamproc.pipelines.imager.coverage import Coverage
from streamproc.pipelines.imager.lattice import Lattice
from streamproc.pipelines.imager.method import Chunk, Mask, MethodResult
from streamproc.pipelines.imager.thresholds import ThresholdStage
from streamproc.settings import Settings

_SAMPLE = 200_000
_PLANES = [ROLE_INDEX[band] for band in unmixing.BANDS]


class UnmixingMethod:
    def __init__(self, granule: Granule, settings: Settings, stage: ThresholdStage) -> None:
        shape = granule.rows, granule.columns
        self._stage = stage
        self._coverage = Coverage(unmixing.BANDS)
        self._lattice = Lattice(*shape, _SAMPLE)
        self._roles: list[str] = []
        self._from_scene: tuple[str, ...] = ()
        self._unmixer: unmixing.Unmixer | None = None
        self._shares = np.full((len(SURFACES), *shape), np.nan, np.float32)
        self._level = np.full(shape, UNDETERMINED, np.uint8)
        self._probability = np.full(shape, np.nan, np.float32)

    def observe(self, chunk: Chunk) -> None:
        self._coverage.observe(chunk)
        swath, inner, tests = chunk.swath, chunk.inner, chunk.tests
        position = swath.latitude[inner], swath.longitude[inner]
        self._lattice.add(chunk.rows, swath.bands[_PLANES, inner], *position, tests.path, tests.level)

    def fit(self) -> None:
        self._roles = [band for band in unmixing.BANDS if band in self._coverage.present]
        if len(self._roles) < unmixing.FEWEST_BANDS or not set(unmixing.NEEDED_BANDS) <= set(self._roles):
            return
        bands, latitude, longitude, path, level = self._lattice.gather()
        reflectance = bands[[unmixing.BANDS.index(role) for role in self._roles]]
        mapped = self._stage.land_cover.shares(latitude, longitude)
        endmembers = unmixing.Endmembers.fit(self._roles, reflectance, mapped, path, level)
        self._unmixer, self._from_scene = unmixing.Unmixer(endmembers), endmembers.from_scene

    def apply(self, chunk: Chunk) -> None:
        swath, inner, day = chunk.swath, chunk.inner, chunk.tests.path & bits.DAY != 0
        if not (self._unmixer and day.any()):
            return
        mapped = self._stage.land_cover.shares(swath.latitude[inner], swath.longitude[inner])
        reflectance = swath.bands[[ROLE_INDEX[role] for role in self._roles], inner]
        mixture = self._unmixer.mixture(reflectance, mapped, chunk.tests.path)
        blended = self._stage.run(swath, inner, chunk.ground, mixture)
        outputs: list[tuple[NDArray[np.generic], NDArray[np.generic]]] = [
            (self._shares, mixture.shares),
            (self._level, blended.level),
            (self._probability, cloud_probability(blended.confidence)),
        ]
        for output, values in outputs:
            np.copyto(output[..., chunk.rows, :], values, where=day)

    def result(self) -> MethodResult:
        arrays: dict[str, NDArray[Any]] = {"surface_fraction": self._shares, "unmixing_mask": self._level}
        notes = self._coverage.comment(ran=self._unmixer is not None)
        masks = {}
        if self._unmixer:
            notes |= {"bands": " ".join(self._roles), "endmembers_from_scene": " ".join(self._from_scene) or "none"}
            masks["unmixing"] = Mask(level_is_cloudy(self._level), self._probability)
        return MethodResult(arrays, masks, variable_attributes=dict.fromkeys(arrays, notes))
