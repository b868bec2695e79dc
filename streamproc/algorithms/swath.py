"""What the imager algorithms are given: calibrated bands by role, and geometry."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.lazy import lazy

# A role is named for its wavelength: r086 is reflectance at 0.86 um, bt11 is brightness temperature at 11 um.
SOLAR_ROLES = ("r066", "r086", "r047", "r055", "r124", "r164", "r213", "r0905", "r0936", "r094", "r138", "r044")
THERMAL_ROLES = (
    "bt37", "bt39_fire", "bt39", "bt40", "bt446", "bt452", "bt67", "bt73", "bt86", "bt11", "bt12", "bt133", "bt136",
    "bt139",
)  # fmt: skip
ROLES = SOLAR_ROLES + THERMAL_ROLES
ROLE_INDEX = {role: index for index, role in enumerate(ROLES)}
# The bands that are also measured at a finer resolution. They lead ROLES.
FINE_ROLES = ROLES[:7]
# In micrometres.
WAVELENGTHS = dict(zip(ROLES, (
    0.645, 0.858, 0.469, 0.555, 1.24, 1.64, 2.13, 0.905, 0.936, 0.94, 1.375, 0.443,
    3.75, 3.96, 3.96, 4.05, 4.465, 4.515, 6.715, 7.325, 8.55, 11.03, 12.02, 13.335, 13.635, 13.935,
), strict=True))  # fmt: skip
# The papers, and tables of labelled samples, name bands by their MODIS numbers.
ROLE_OF_MODIS_BAND = {
    "1": "r066", "2": "r086", "3": "r047", "4": "r055", "5": "r124", "6": "r164", "7": "r213", "9": "r044",
    "17": "r0905", "18": "r0936", "19": "r094", "26": "r138",
    "20": "bt37", "21": "bt39_fire", "22": "bt39", "23": "bt40", "24": "bt446", "25": "bt452", "27": "bt67",
    "28": "bt73", "29": "bt86", "31": "bt11", "32": "bt12", "33": "bt133", "35": "bt139", "34": "bt136",
}  # fmt: skip

DAY_ZENITH_LIMIT = 85.0
NO_LAND_SEA = 255


class Cosines(NamedTuple):
    sun: NDArray[np.float32]
    view: NDArray[np.float32]
    sideways: NDArray[np.float32]
    """Add `sun * view` to get the cosine of the angle between the view and the sun's reflection."""


@dataclass(frozen=True)
class Swath:
    """Consecutive rows of a granule. Arrays are C-contiguous and (rows, columns) unless stated; NaN is missing."""

    platform: str
    bands: NDArray[np.float32]
    """(len(ROLES), rows, columns). Reflectance is 0-1, divided by the sun's cosine, and NaN by night; else kelvin."""
    latitude: NDArray[np.float32]
    longitude: NDArray[np.float32]
    solar_zenith: NDArray[np.float32]
    """Degrees. NaN wherever the position is missing too: such a pixel is undetermined."""
    sensor_zenith: NDArray[np.float32]
    relative_azimuth: NDArray[np.float32]
    """Degrees; 0 means looking at the sun's reflection."""
    height: NDArray[np.float32]
    """Metres."""
    land_sea: NDArray[np.uint8]
    """The geolocation file's codes 0-7, or NO_LAND_SEA."""
    trimmed: NDArray[np.bool_] | None = None
    """Pixels that were deleted on board because the next scan sees the same ground. Their bands repeat the nearest
    kept row of the scan, so that they disturb no texture. The product leaves them undetermined."""

    def band(self, role: str) -> NDArray[np.float32]:
        return self.bands[ROLE_INDEX[role]]

    @lazy
    def cosines(self) -> Cosines:
        radian = np.float32(np.pi / 180)
        sun, view = np.cos(self.solar_zenith * radian), np.cos(self.sensor_zenith * radian)
        sines = np.sqrt((1 - sun * sun) * (1 - view * view))
        return Cosines(sun, view, sines * np.cos(self.relative_azimuth * radian))
