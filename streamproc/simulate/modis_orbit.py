"""MODIS's orbit and scan."""

import numpy as np

from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM
from streamproc.simulate.world.orbit import ScannerOrbit, Vectors

DETECTORS = 10
FULL_WIDTH = 1354
_HEIGHT_KM = 705.0
_PIXEL_ANGLE = 1 / _HEIGHT_KM


class Orbit(ScannerOrbit):
    detectors = DETECTORS
    orbit_km = EARTH_RADIUS_KM + _HEIGHT_KM
    inclination = float(np.radians(98.2))
    scan_km = 10.0
    widest_angle = (FULL_WIDTH - 1) / 2 * _PIXEL_ANGLE

    def angles(self, columns: int) -> tuple[Vectors, Vectors]:
        across = (np.arange(columns) - (columns - 1) / 2) * _PIXEL_ANGLE * min(1, FULL_WIDTH / columns)
        along = (np.arange(DETECTORS)[:, None] - (DETECTORS - 1) / 2) * _PIXEL_ANGLE + 0 * across
        return across, along
