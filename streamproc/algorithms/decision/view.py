"""Some rows of a scene, with what the signs of cloud are measured against: sun, surface and climate."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision import climate
from streamproc.algorithms.decision.clear_air import Field, Geometry
from streamproc.algorithms.jit import kernel
from streamproc.algorithms.lazy import lazy
from streamproc.algorithms.profile import Profile
from streamproc.algorithms.surface import NEAR_SHORE, Cover
from streamproc.algorithms.swath import WAVELENGTHS, Swath
from streamproc.algorithms.windows import any_around

# Sets of the geolocation file's land/sea codes, a bit for each.
_WET, _LAKE = (np.uint8(sum(1 << code for code in codes)) for codes in ((0, 3, 5, 6, 7), (3, 5)))
_SHORELINE = 2
_LATITUDES = np.arange(-90, 91, dtype=np.float32)
_ICE_SHEET_METRES = 2000
_FREEZING_KELVIN = 271


def ramp(value: Field, zero: float, one: float) -> Field:
    """A straight line from 0 at `zero` to 1 at `one`, and level beyond them. NaN stays."""
    return _ramp(value.ravel(), np.float32(zero), np.float32(1 / (one - zero))).reshape(value.shape)


@kernel
def _ramp(values: Field, zero: np.float32, slope: np.float32) -> Field:
    result, lowest, highest = np.empty_like(values), np.float32(0), np.float32(1)
    for pixel in range(len(values)):
        height = (values[pixel] - zero) * slope
        result[pixel] = lowest if height < lowest else highest if height > highest else height
    return result


def first(best: Field, *others: Field | float | Callable[[], Field]) -> Field:
    """For each pixel, the first value that is not NaN. A function is called only if its value is needed."""
    for other in others:
        if not (gaps := np.isnan(best)).any():
            break
        best = np.where(gaps, other() if callable(other) else other, best)
    return best


def _is_among(codes: NDArray[np.uint8], chosen: np.uint8) -> NDArray[np.bool_]:
    return (chosen >> codes) & 1 == 1


@dataclass(frozen=True)
class Ground:
    """What the maps and earlier passes say of the ground under a swath. Arrays are (rows, columns)."""

    cover: NDArray[np.uint8]
    snow: NDArray[np.bool_] | None = None
    """Where an earlier pass saw snow or ice."""
    brightness: Field | None = None
    """The score of Sign.BRIGHT that the ground itself has shown day after day, or 0."""


class View:
    """Arrays are (rows, columns), as in the swath."""

    def __init__(self, swath: Swath, ground: Ground, profile: Profile, time: datetime, pixel_km: float) -> None:
        self.swath, self.ground, self.profile, self.time, self.pixel_km = swath, ground, profile, time, pixel_km
        self.band = swath.band
        self._present: dict[str, bool] = {}
        self._surfaces: dict[str, Field] = {}
        self.geometry = Geometry.of(swath.cosines)

        self.wet = _is_among(swath.land_sea, _WET)
        self.water = ~any_around(~self.wet)
        """Open water: no land lies within a pixel."""
        self.shore = any_around(self.wet | (swath.land_sea == _SHORELINE)) & ~self.water
        mapped = ground.cover & np.uint8(NEAR_SHORE - 1)
        self.cover = (np.maximum(mapped, np.uint8(Cover.VEGETATION)) * ~self.water).astype(np.intp)
        """The land cover, made to agree with the finer land/sea mask."""
        self.bare = (mapped == Cover.BARE_SOIL) & ~self.water
        self.height = np.fmax(first(swath.height, lambda: np.float32(_ICE_SHEET_METRES) * (mapped == Cover.ICE)), 0)

        self.bt11 = first(self.band("bt11"), lambda: self.band("bt12"))
        self.role_4um = next((role for role in ("bt37", "bt39", "bt40") if self.has(role)), "")
        self.bt4 = self.band(self.role_4um or "bt37")

    def has(self, *roles: str) -> bool:
        """Whether any pixel holds any of these bands."""
        for role in roles:
            if role not in self._present:
                self._present[role] = not np.isnan(np.fmax.reduce(self.band(role), axis=None))
            if self._present[role]:
                return True
        return False

    def surface(self, role: str) -> Field:
        """A solar band without the light that clear air scatters."""
        if role not in self._surfaces:
            wavelength = self.profile.bands[role][1] if role in self.profile.bands else WAVELENGTHS[role]
            self._surfaces[role] = self.geometry.without_haze(self.band(role), wavelength, self.height)
        return self._surfaces[role]

    @lazy
    def visible(self) -> Field:
        return first(self.surface("r066"), lambda: self.surface("r047"), lambda: self.surface("r086"))

    @lazy
    def may_freeze(self) -> NDArray[np.bool_]:
        """Where the place and the season allow snow or ice."""
        return self._freezes(2)

    @lazy
    def snow_season(self) -> NDArray[np.bool_]:
        """Where they are common."""
        return self._freezes(1)

    def _freezes(self, deviations: float) -> NDArray[np.bool_]:
        normal = climate.land_normal(_LATITUDES, 0, self.time)
        coldest = (normal.kelvin - deviations * normal.spread).take(self._parallel)
        land = coldest - climate.LAPSE_KELVIN_PER_METRE * self.height < _FREEZING_KELVIN
        return np.where(self._sea, self._sea_may_freeze, land)

    @lazy
    def _sea(self) -> NDArray[np.bool_]:
        return self.water & ~_is_among(self.swath.land_sea, _LAKE)

    @lazy
    def _sea_may_freeze(self) -> NDArray[np.bool_]:
        return climate.sea_may_freeze(_LATITUDES, self.time).take(self._parallel)

    @lazy
    def warmest_night(self) -> Field:
        """Kelvin that neither land nor sea reaches by night at this latitude and season."""
        land, sea = climate.land_normal(_LATITUDES, 0, self.time), climate.sea_normal(_LATITUDES, self.time)
        return (np.maximum(land.kelvin + 2 * land.spread, sea.kelvin + 2 * sea.spread) + 3).take(self._parallel)

    @lazy
    def _parallel(self) -> NDArray[np.intp]:
        return np.fmin(np.fmax(self.swath.latitude + 90.5, 0), 180).astype(np.intp)
