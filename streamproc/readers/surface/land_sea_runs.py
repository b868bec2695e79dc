"""How the shipped land/sea mask is stored. This module needs no Numba, which a worker's main process does not load."""

import functools
import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SHIPPED_MASK = Path(__file__).parent / "data" / "land_sea.npz"
CELLS_PER_DEGREE = 120
ROWS, COLUMNS = 180 * CELLS_PER_DEGREE, 360 * CELLS_PER_DEGREE
NEAR_SEA, LAND, SHORELINE, NEAR_LAKE, OPEN_LAKE, OPEN_SEA = 0, 1, 2, 3, 5, 7

_loading = threading.Lock()


class Runs(NamedTuple):
    """The grid, from 90 N and 180 W, as runs of equal cells. No run crosses the end of a row."""

    first: NDArray[np.int64]
    """(ROWS + 1): the index of each row's first run."""
    ends: NDArray[np.uint16]
    """The column after each run."""
    codes: NDArray[np.uint8]


@functools.cache
def _load() -> Runs:
    with np.load(SHIPPED_MASK) as stored:
        # Lengths compress far better than columns. They wrap round at 65,536, which brings each row back to 0.
        ends = stored["high_bytes"].astype(np.uint16) << 8 | stored["low_bytes"]
        return Runs(stored["first"].astype(np.int64), np.cumsum(ends, dtype=np.uint16, out=ends), stored["codes"])


def shipped_runs() -> Runs:
    """Loaded once, on first use. Thread-safe."""
    with _loading:
        return _load()


@functools.cache
def _cells_before_run_ends() -> NDArray[np.int32]:
    runs = shipped_runs()
    return np.repeat(np.arange(ROWS, dtype=np.int32) * COLUMNS, np.diff(runs.first)) + runs.ends


def is_land(latitude: NDArray[np.floating[Any]], longitude: NDArray[np.floating[Any]]) -> NDArray[np.bool_]:
    """Land or shoreline at positions in degrees, in their shape; False where there is no position.

    It is slower than `land_sea_codes`.
    """
    known = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    north, east = (np.where(known, angle, 0).astype(np.float64) for angle in (latitude, longitude))
    row = np.minimum(((90 - north) * CELLS_PER_DEGREE).astype(np.int32), ROWS - 1)
    column = ((east + 540) * CELLS_PER_DEGREE).astype(np.int32) % COLUMNS
    codes = shipped_runs().codes[np.searchsorted(_cells_before_run_ends(), row * COLUMNS + column, "right")]
    return known & ((codes == LAND) | (codes == SHORELINE))
