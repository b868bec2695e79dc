"""Sunlight that the clear air scatters, by single scattering off its molecules and a light aerosol."""

import numpy as np

from streamproc.simulate.fields import Field
from streamproc.simulate.world.orbit import View

_AEROSOL_DEPTH, _ASYMMETRY = 0.08, 0.65  # at 0.55 um
_AIR_SCALE_KM, _AEROSOL_SCALE_KM = 8.0, 2.0
_LOWEST_SUN = 0.08  # the cosine below which the Earth's curve keeps the path from growing


def scattering_cosine(view: View) -> Field:
    """Of the angle by which sunlight turns to reach the sensor: -1 with the sun behind it."""
    sideways = np.sin(np.radians(view.solar_zenith)) * np.sin(np.radians(view.sensor_zenith))
    return -view.sun_cosine * view.view_cosine - sideways * np.cos(np.radians(view.solar_azimuth - view.sensor_azimuth))


def haze(
    micrometres: Field, sun_cosine: Field, view_cosine: Field, turn_cosine: Field, height_km: Field
) -> tuple[Field, Field]:
    """The air's own reflectance, and the share of the ground's that comes through it. Arguments broadcast."""
    sun = np.maximum(sun_cosine, _LOWEST_SUN)
    air = 0.0087 * micrometres**-4.05 * np.exp(-height_km / _AIR_SCALE_KM)
    aerosol = _AEROSOL_DEPTH * 0.55 / micrometres * np.exp(-height_km / _AEROSOL_SCALE_KM)
    rayleigh_phase = 0.75 * (1 + turn_cosine**2)
    aerosol_phase = (1 - _ASYMMETRY**2) / (1 + _ASYMMETRY**2 - 2 * _ASYMMETRY * turn_cosine) ** 1.5
    # Light scattered forwards is not lost, so the aerosol dims less than its depth says.
    depth, path = air + aerosol * (1 - _ASYMMETRY), 1 / sun + 1 / view_cosine
    scattered = (air * rayleigh_phase + aerosol * aerosol_phase) / depth
    own = scattered * -np.expm1(-depth * path) / (4 * (sun + view_cosine))
    return own, 1 / ((1 + 0.5 * depth / sun) * (1 + 0.5 * depth / view_cosine))
