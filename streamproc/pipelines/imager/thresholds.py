"""The threshold mask as a stage of the imager pipeline. Every other method starts from it."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from streamproc.algorithms.decision.recall import Memory
from streamproc.algorithms.decision.view import Ground
from streamproc.algorithms.surface import SNOW_SEEN
from streamproc.algorithms.swath import Swath
from streamproc.algorithms.thresholds import Mixture, ThresholdResult, bits, load_thresholds, threshold_mask
from streamproc.errors import InputError
from streamproc.pipelines.imager.prepared import Prepared
from streamproc.readers.surface.land_cover import LandCover
from streamproc.settings import Settings
from streamproc.text import read_toml

Table = TypeVar("Table")


def read_changes(file: Path | None, load: Callable[[Mapping[str, Any]], Table]) -> Table:
    """A shipped table, with the changes in the user's TOML file if there is one."""
    if file is None:
        return load({})
    changes = read_toml(file)
    if not changes:
        raise InputError(file, "it is empty: it sets nothing")
    try:
        return load(changes)
    except ValueError as error:
        raise InputError(file, str(error)) from None


def provenance(file: Path | None) -> str:
    """Names a user's file so that two versions of it can be told apart."""
    return "shipped" if file is None else f"{file.name} (sha256 {hashlib.sha256(file.read_bytes()).hexdigest()[:12]})"


class ThresholdStage:
    """Thread-safe."""

    def __init__(self, granule: Prepared, settings: Settings, memory: Memory | None) -> None:
        self.table = read_changes(settings.thresholds_file, lambda changes: load_thresholds(changes, granule.profile))
        self.land_cover = LandCover(settings.land_cover)
        self._memory = memory
        self._source = provenance(settings.thresholds_file)
        self._skipped_bands = granule.skipped_bands
        self._polar_night = False

    @property
    def attributes(self) -> dict[str, str | int | float]:
        """Provenance. Complete once every chunk has been run."""
        attributes: dict[str, str | int | float] = {
            "thresholds": self._source,
            "land_cover": self.land_cover.description,
        }
        if self._skipped_bands:
            attributes["thresholds_skipped_bands"] = " ".join(map(str, self._skipped_bands))
        if self._polar_night:
            attributes["thresholds_warning"] = "unreliable in polar night: unmapped snow and sea ice can read as cloud"
        return attributes

    def ground(self, swath: Swath) -> Ground:
        """What the maps and earlier passes say of the ground under the swath."""
        cover = self.land_cover.cover(swath.latitude, swath.longitude)
        return Ground(cover, *self._memory.looks(swath.latitude, swath.longitude)) if self._memory else Ground(cover)

    def run(self, swath: Swath, inner: slice, ground: Ground, mixture: Mixture | None = None) -> ThresholdResult:
        cover = ground.cover if ground.snow is None else ground.cover | np.uint8(SNOW_SEEN) * ground.snow
        result = threshold_mask(swath, cover, self.table, inner, mixture)
        if np.any(result.path & (bits.POLAR | bits.DAY) == bits.POLAR):
            self._polar_night = True
        return result
