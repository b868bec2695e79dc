"""Where a simulated VIIRS looks, and which of its pixels are trimmed on board."""

import numpy as np
from numpy.typing import NDArray

from streamproc.instruments.viirs.facts import COLUMNS, SCAN_ROWS
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM
from streamproc.simulate.world.orbit import ScannerOrbit, Vectors

_HEIGHT_KM = 830.0
_PIXEL_KM = 0.742
_WIDEST_ANGLE = np.radians(56.06)
# From the edge of the swath to its middle: the columns of each zone, and how many samples are averaged into each.
# A zone has as many rows trimmed at either end of a scan as it averages fewer than three.
_ZONE_COLUMNS, _ZONE_SAMPLES = (640, 368, 592), (1, 2, 3)
_HALF = np.repeat(_ZONE_SAMPLES, _ZONE_COLUMNS)
_SAMPLES = np.concatenate([_HALF, _HALF[::-1]])
_ACROSS = ((2 * np.cumsum(_SAMPLES) - _SAMPLES) / _SAMPLES.sum() - 1) * _WIDEST_ANGLE


def chosen_columns(columns: int, whole_swath: bool, slant: float = 0) -> NDArray[np.intp]:
    """The real columns that a narrow file holds: those `slant` degrees from the zenith, or some from edge to edge."""
    if whole_swath:
        return np.linspace(0, COLUMNS - 1, columns).round().astype(np.intp)
    off_nadir = np.arcsin(np.sin(np.radians(slant)) * EARTH_RADIUS_KM / ViirsOrbit.orbit_km)
    first = int(np.searchsorted(_ACROSS, off_nadir)) - columns // 2
    return np.arange(columns) + min(max(first, 0), COLUMNS - columns)


def trimmed_pixels(scans: int, columns: NDArray[np.intp]) -> NDArray[np.bool_]:
    """(scans * 16, len(columns))."""
    detector = np.arange(scans * SCAN_ROWS)[:, None] % SCAN_ROWS
    return np.minimum(detector, SCAN_ROWS - 1 - detector) < max(_ZONE_SAMPLES) - _SAMPLES[columns]


class ViirsOrbit(ScannerOrbit):
    """Always of the full width. Ask `view` for the columns that are wanted."""

    detectors = SCAN_ROWS
    orbit_km = EARTH_RADIUS_KM + _HEIGHT_KM
    inclination = float(np.radians(98.7))
    scan_km = SCAN_ROWS * _PIXEL_KM
    widest_angle = float(_WIDEST_ANGLE)

    def angles(self, columns: int) -> tuple[Vectors, Vectors]:
        along = (np.arange(SCAN_ROWS)[:, None] - (SCAN_ROWS - 1) / 2) * _PIXEL_KM / _HEIGHT_KM
        return _ACROSS, along + 0 * _ACROSS
