"""How warm the ground is as a rule, by latitude and season. It is all that is known before any clear sky is seen."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.clear_air import Field

LAPSE_KELVIN_PER_METRE = 0.0065
_WARMEST_DAY_IN_THE_NORTH = 200
# Round zonal means of what an 11 um band reads through clear air at sea level, in kelvin.
_LATITUDES = (-90, -70, -55, -40, -25, 0, 25, 40, 55, 70, 90)
_LAND_MEAN = (248, 258, 277, 286, 294, 296, 295, 286, 274, 262, 255)
_LAND_SEASON = (15, 13, 4, 6, 6, 0, 7, 12, 15, 18, 17)
_SEA_MEAN = (271, 271, 275, 286, 293, 295, 293, 287, 279, 273, 271)
_SEA_SEASON = (0, 0, 1, 2, 2, 0, 2, 4, 3, 2, 0)


class Normal(NamedTuple):
    """Kelvin at sea level, and the standard deviation of real places and days about it."""

    kelvin: Field
    spread: Field


def summer(latitude: Field, time: datetime) -> Field:
    """1 at the height of the local summer, and -1 in the depth of its winter."""
    north = np.cos(2 * np.pi * (time.timetuple().tm_yday - _WARMEST_DAY_IN_THE_NORTH) / 365.25)
    return np.sign(latitude) * np.float32(north)


def land_normal(latitude: Field, sun_cosine: Field | float, time: datetime) -> Normal:
    """The land's temperature. It follows the sun through the day, and varies most in a high-latitude winter."""
    season = summer(latitude, time)
    swing = _along(latitude, _LAND_SEASON)
    kelvin = _along(latitude, _LAND_MEAN) + swing * season - 5 + 12 * np.maximum(sun_cosine, np.float32(0))
    return Normal(kelvin, 5 + swing * (1 - season) / 5)


def sea_normal(latitude: Field, time: datetime) -> Normal:
    """The temperature of open water."""
    kelvin = _along(latitude, _SEA_MEAN) + _along(latitude, _SEA_SEASON) * summer(latitude, time)
    return Normal(kelvin, np.full_like(kelvin, 4))


def sea_may_freeze(latitude: Field, time: datetime) -> NDArray[np.bool_]:
    """Where some sea of this latitude holds ice in this season, as far south as the Bohai Sea in winter."""
    limit = np.where(latitude > 0, 51 + 13 * summer(latitude, time), 56 + 3 * summer(latitude, time))
    return np.abs(latitude) > limit


def _along(latitude: Field, values: tuple[int, ...]) -> Field:
    return np.interp(latitude, _LATITUDES, values).astype(np.float32)
