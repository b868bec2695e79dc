"""From the 5 km tie points inside an L1B file to every 1 km pixel."""

import numpy as np
from numpy.typing import NDArray

from streamproc.readers.geometry.sphere import Floats

# Tie points lie at rows and columns 2, 7, 12...
FIRST, STEP = 2, 5
SCAN_TIE_ROWS = 2


def is_tie_grid(grid: tuple[int, ...], shape: tuple[int, int]) -> bool:
    """Whether `grid` holds the tie points of an image of `shape`. Some producers leave out the last of a row."""
    most = (len(range(FIRST, size, STEP)) for size in shape)
    least = (max(size // STEP, 1) for size in shape)
    return len(grid) == 2 and all(low <= size <= high for low, size, high in zip(least, grid, most, strict=True))


def tie_rows_for(start: int, stop: int, tie_rows: int) -> tuple[int, int]:
    """The tie rows that the 1 km rows from `start` to `stop` depend on."""
    first, last = _upper_tie_row(np.array([start, max(start, stop - 1)]), tie_rows)
    return int(first), min(int(last) + SCAN_TIE_ROWS, tie_rows)


def interpolate(ties: Floats, first_tie_row: int, start: int, stop: int, columns: int) -> NDArray[np.float32]:
    """Spread (fields, tie rows, tie columns) over 1 km rows.

    Scans overlap away from nadir, so each is extended from its own two tie rows alone. Across the track pixels grow
    towards the edges, which a cubic follows and a line does not; beside a missing tie point a line has to do.
    """
    across = _across(ties, columns, 4)
    if np.isnan(across).any():
        across = np.where(np.isnan(across), _across(ties, columns, 2), across)
    rows = np.arange(start, stop)
    upper = _upper_tie_row(rows, first_tie_row + ties.shape[1])
    weight = ((rows - FIRST) / STEP - upper).astype(np.float32)[:, None]
    upper -= first_tie_row
    slope = np.diff(across, axis=1, append=across[:, -1:]).astype(np.float32)
    return across.astype(np.float32).take(upper, axis=1) + weight * slope.take(upper, axis=1)


def _upper_tie_row(rows: NDArray[np.int64], tie_rows: int) -> NDArray[np.int64]:
    return np.minimum(rows // (STEP * SCAN_TIE_ROWS) * SCAN_TIE_ROWS, max(tie_rows - SCAN_TIE_ROWS, 0))


def _across(ties: Floats, columns: int, points: int) -> Floats:
    """Lagrange's polynomial through the nearest `points` tie columns."""
    points = min(points, ties.shape[2])
    position = (np.arange(columns) - FIRST) / STEP
    left = np.clip(np.floor(position).astype(np.int64) - (points // 2 - 1), 0, ties.shape[2] - points)
    result = np.zeros((*ties.shape[:2], columns))
    for point in range(points):
        others = [(position - left - other) / (point - other) for other in range(points) if other != point]
        result += ties.take(left + point, axis=2) * np.prod(others, axis=0)
    return result
