"""Where a simulated VIIRS looks, and which of its pixels are trimmed on board."""

import numpy as np
from numpy.typing import NDArray

from streamproc.instruments.viirs.facts import COLUMNS, SCAN_ROWS
from streamproc.simulate.modis_orbit import EARTH_KM, Orbit, Vectors

_HEIGHT_KM = 830.0
_PIXEL_KM = 0.742
_WIDEST_ANGLE = np.radians(56.06)
# From the edge of the swath to its middle: the columns of each zone, and how many samples are averaged into each.
# A zone has as many rows trimmed at either end of a scan as it averages fewer than three.
_ZONE_COLUMNS, _ZONE_SAMPLES = (640, 368, 592), (1, 2, 3)
_HALF = np.repeat(_ZONE_SAMPLES, _ZONE_COLUMNS)
_SAMPLES = np.concatenate([_HALF, _HALF[::-1]])


def chosen_columns(columns: int, whole_swath: bool) -> NDArray[np.intp]:
    """Which of the real columns a narrow file holds: the middle ones, or some from edge to edge."""
    if whole_swath:
        return np.linspace(0, COLUMNS - 1, columns).round().astype(np.intp)
    return np.arange(columns) + (COLUMNS - columns) // 2


def trimmed_pixels(scans: int, columns: NDArray[np.intp]) -> NDArray[np.bool_]:
    """(scans * 16, len(columns))."""
    detector = np.arange(scans * SCAN_ROWS)[:, None] % SCAN_ROWS
    return np.minimum(detector, SCAN_ROWS - 1 - detector) < max(_ZONE_SAMPLES) - _SAMPLES[columns]


class ViirsOrbit(Orbit):
    """Always of the full width. Ask `view` for the columns that are wanted."""

    detectors = SCAN_ROWS
    orbit_km = EARTH_KM + _HEIGHT_KM
    inclination = float(np.radians(98.7))
    scan_km = SCAN_ROWS * _PIXEL_KM

    def angles(self, columns: int) -> tuple[Vectors, Vectors]:
        middles = np.cumsum(_SAMPLES) - _SAMPLES / 2
        across = (2 * middles / _SAMPLES.sum() - 1) * _WIDEST_ANGLE
        along = (np.arange(SCAN_ROWS)[:, None] - (SCAN_ROWS - 1) / 2) * _PIXEL_KM / _HEIGHT_KM
        return across, along + 0 * across
