"""How far the day has warmed the ground, and the night has cooled it."""

import numpy as np

from streamproc.simulate.fields import Field, ramp
from streamproc.simulate.world.orbit import View

_LAG_HOURS = 1.0  # the ground is warmest this long after noon


def heating_and_cooling(view: View) -> tuple[Field, Field]:
    """The sun's cosine an hour ago, or 0; and 0-1, rising from dusk to dawn and gone once the sun is well up."""
    latitude, zenith, azimuth = (np.radians(angle) for angle in (view.latitude, view.solar_zenith, view.solar_azimuth))
    sin, cos, northward = np.sin(latitude), np.cos(latitude), np.sin(zenith) * np.cos(azimuth)
    # The sun's direction along the Earth's axis, towards the local meridian, and westward.
    axial = view.sun_cosine * sin + northward * cos
    meridional, westward = view.sun_cosine * cos - northward * sin, -np.sin(zenith) * np.sin(azimuth)
    lag = np.float32(np.radians(15 * _LAG_HOURS))
    heating = np.maximum(axial * sin + cos * (meridional * np.cos(lag) + westward * np.sin(lag)), 0)
    # The ground cools all night, while the sun passes from west to east. Near a pole the hour matters little.
    cooling = 0.7 - 0.3 * cos * westward / np.maximum(np.hypot(westward, meridional), 1e-6)
    return heating, cooling * ramp(heating, 0.3, 0.0)
