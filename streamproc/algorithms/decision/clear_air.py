"""What a cloudless sky adds to the ground's own signal: scattered sunlight, glint, and sunlight at 4 um."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.profile import Profile
from streamproc.algorithms.radiometry import SECOND_RADIATION_CONSTANT
from streamproc.algorithms.swath import Cosines

Field = NDArray[np.floating[Any]]
"""Always float32. NumPy's types cannot follow that through arithmetic with plain numbers."""

_TYPICAL_VIEW = np.float32(np.cos(np.radians(30)))
_LOWEST_SUN = 0.05
_AEROSOL_PATH = 0.006  # at 0.55 um, for an overhead sun and view
_SEA_SLOPE_VARIANCE = 0.035  # under a wind of 6 m/s (Cox and Munk, 1954)
_WATER_REFLECTANCE = 0.022
_SCALE_HEIGHT_METRES = 8000


@dataclass(frozen=True)
class Geometry:
    """The sun and the view. Where the file gives no view angles, a typical view with no glint stands for them."""

    sun: Field
    """The cosine of the solar zenith angle; negative by night."""
    view: Field
    air_mass: Field
    """The path down and up again, in units of the vertical one."""
    phase: Field
    """Rayleigh's phase function, over four times the two cosines."""
    glint: Field
    """The reflectance that a wind-roughened sea would show."""

    @classmethod
    def of(cls, cosines: Cosines) -> "Geometry":
        sun, view, sideways = cosines
        view = np.where(np.isnan(view), _TYPICAL_VIEW, np.maximum(view, np.float32(0.1)))
        lit = np.maximum(sun, np.float32(_LOWEST_SUN))
        if not (sun > 0).any():
            return cls(sun, view, 1 / lit + 1 / view, np.zeros_like(sun), np.zeros_like(sun))
        if (unknown := np.isnan(sideways)).any():
            sideways = np.where(unknown, np.float32(0), sideways)
        both = lit * view
        scattering = sideways - both
        # The squared secant of the tilt of the facet that mirrors the sun into the sensor.
        facet = 2 * (1 - scattering) / (lit + view) ** 2
        glint = np.exp(np.maximum((1 - facet) / _SEA_SLOPE_VARIANCE, -20)) * facet**2 / both
        glint *= _WATER_REFLECTANCE / (4 * _SEA_SLOPE_VARIANCE)
        glint[unknown] = 0
        return cls(sun, view, 1 / lit + 1 / view, 0.1875 * (1 + scattering**2) / both, glint)

    def without_haze(self, reflectance: Field, wavelength: float, height: Field) -> Field:
        """The reflectance less what molecules and a little aerosol scatter. `height` is in metres."""
        at_sea_level = 0.0088 * wavelength**-4.05
        depth = at_sea_level - height * (at_sea_level * 0.85 / _SCALE_HEIGHT_METRES)
        aerosol = _AEROSOL_PATH * 0.55 / wavelength / 0.25
        return reflectance - self.phase * (depth + aerosol) / (1 + 0.1 * (depth + 0.1) * self.air_mass)


class Sunlit:
    """The kelvin that sunlight adds at 4 um to surfaces of known temperature, as a function of their reflectance."""

    def __init__(self, bt11: Field, geometry: Geometry, profile: Profile) -> None:
        self._bt11, self._exponent = bt11, np.float32(SECOND_RADIATION_CONSTANT / profile.wavelength_4um)
        self._emitted = np.exp(-self._exponent / bt11)
        self._sunlight = np.maximum(geometry.sun, 0) * np.float32(profile.sunlight_4um)

    def __call__(self, reflectance: Field | float) -> Field:
        return -self._exponent / np.log(self._emitted + reflectance * self._sunlight) - self._bt11


def noise_4um(bt4: Field, noise_at_300: float, profile: Profile) -> Field:
    """The band's noise in kelvin. A cold scene sends so little at 4 um that it grows thirtyfold by 230 K."""
    exponent = np.float32(SECOND_RADIATION_CONSTANT / profile.wavelength_4um)
    return noise_at_300 * (bt4 / 300) ** 2 * np.exp(exponent * (1 / bt4 - 1 / 300))
