"""What the imager algorithms are given: calibrated bands by role, and geometry."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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

DAY_ZENITH_LIMIT = 85.0
NO_LAND_SEA = 255
UNDETERMINED = 255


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

    def band(self, role: str) -> NDArray[np.float32]:
        return self.bands[ROLE_INDEX[role]]
