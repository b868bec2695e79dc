"""A granule as the methods see it: with a land/sea mask, and without the bands that the settings skip."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.view import first
from streamproc.algorithms.swath import DAY_ZENITH_LIMIT, NO_LAND_SEA, ROLE_INDEX, Swath
from streamproc.instruments.granule import Granule
from streamproc.readers.surface.land_sea import land_sea_codes

_KM_PER_DEGREE = 111.2
_LAND = np.uint8(1)
# Where to look for the size of a pixel, as shares of the granule's length. The middle may be fill.
_PLACES = (0.5, 0.25, 0.75, 0.1, 0.9, 0.0, 0.999)


class Prepared(Granule):
    def __init__(self, granule: Granule, skip_bands: Sequence[int]) -> None:
        self._granule = granule
        self.name, self.platform, self.profile = granule.name, granule.platform, granule.profile
        self.start_time, self.end_time = granule.start_time, granule.end_time
        self.rows, self.columns = granule.rows, granule.columns
        self.has_fine_texture, self.companion_mask = granule.has_fine_texture, granule.companion_mask
        self.skipped_bands = [number for number in skip_bands if number in self.profile.skippable]
        self._skipped = {self.profile.skippable[number] for number in self.skipped_bands}
        self.roles = granule.roles - self._skipped

    def read(self, start: int, stop: int) -> Swath:
        swath = self._granule.read(start, stop)
        if self._skipped:
            swath = dataclasses.replace(swath, bands=swath.bands.copy())
            swath.bands[[ROLE_INDEX[role] for role in self._skipped]] = np.nan
        if (unknown := swath.land_sea == NO_LAND_SEA).any():
            codes = np.where(unknown, _mapped_land_sea(swath), swath.land_sea)
            swath = dataclasses.replace(swath, land_sea=codes)
        return swath

    def read_fine_texture(self, start: int, stop: int) -> NDArray[np.float32]:
        return self._granule.read_fine_texture(start, stop)

    def read_radiances(self, roles: Sequence[str], start: int, stop: int) -> NDArray[np.float32]:
        radiances = self._granule.read_radiances(roles, start, stop)
        radiances[[role in self._skipped for role in roles]] = np.nan
        return radiances

    def tie_points(self) -> dict[str, NDArray[np.float32]]:
        return self._granule.tie_points()

    @cached_property
    def pixel_km(self) -> float:
        """The usual distance between neighbours in a row; 1 if the positions do not tell."""
        for place in _PLACES:
            swath = self._granule.read(row := int(place * self.rows), row + 1)
            latitude, longitude = swath.latitude[0], swath.longitude[0]
            east = ((np.diff(longitude) + 180) % 360 - 180) * np.cos(np.radians(latitude[1:]))
            steps = np.hypot(east, np.diff(latitude)) * _KM_PER_DEGREE
            if (steps > 0).any():
                return float(np.clip(np.median(steps[steps > 0]), 0.01, 50))
        return 1.0


def _mapped_land_sea(swath: Swath) -> NDArray[np.uint8]:
    """The shipped mask, except where sunlight shows plain land, since lakes dry up.

    Neither water nor cloud is much brighter in the infrared than in the visible, as leaves and soil are.
    """
    codes = land_sea_codes(swath.latitude, swath.longitude)
    if not (swath.solar_zenith <= DAY_ZENITH_LIMIT).any():
        return codes
    visible = first(swath.band("r066"), lambda: swath.band("r047"))
    infrared = np.fmax(swath.band("r086"), swath.band("r164"))
    return np.where(infrared > 1.25 * visible + 0.04, _LAND, codes)
