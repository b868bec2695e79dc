"""Planck's law, and radiances from calibrated bands."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import SOLAR_ROLES, WAVELENGTHS, Swath

# 2hc² in W um⁴/m²/sr, and hc/k in um K.
FIRST_RADIATION_CONSTANT, SECOND_RADIATION_CONSTANT = 1.191042e8, 14387.77
# The sun as a black body: its temperature, and the square of its radius over its distance.
_SUN_KELVIN, _SUN_DILUTION = 5772.0, 2.163e-5


def planck(wavelength: float, kelvin: NDArray[np.floating] | float) -> NDArray[np.floating]:
    """A black body's radiance in W/m2/um/sr, at a wavelength in micrometres."""
    return FIRST_RADIATION_CONSTANT / wavelength**5 / np.expm1(SECOND_RADIATION_CONSTANT / wavelength / kelvin)


def nominal_radiances(swath: Swath, roles: Sequence[str]) -> NDArray[np.float32]:
    """W/m2/um/sr, (len(roles), rows, columns), as if each band lay exactly at its role's wavelength."""
    sun = np.cos(np.radians(swath.solar_zenith)) * np.float32(_SUN_DILUTION)
    radiances = np.empty((len(roles), *sun.shape), np.float32)
    for role, out in zip(roles, radiances, strict=True):
        if role in SOLAR_ROLES:
            out[:] = swath.band(role) * sun * planck(WAVELENGTHS[role], _SUN_KELVIN)
        else:
            out[:] = planck(WAVELENGTHS[role], swath.band(role))
    return radiances
