"""The shipped land/sea mask: 30 seconds of arc (0.9 km), with lakes, in the codes of a MODIS geolocation file."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.swath import NO_LAND_SEA
from streamproc.readers.surface.land_sea_runs import CELLS_PER_DEGREE, COLUMNS, ROWS, shipped_runs


def land_sea_codes(latitude: ArrayLike, longitude: ArrayLike) -> NDArray[np.uint8]:
    """The code at each position, in the positions' shape. Degrees; longitudes may run from -180 or from 0. Thread-safe.

    1 is land, 2 shoreline, 3 a lake and 0 the sea within 5 km of a shore, 5 a lake and 7 the sea further out. Ice
    shelves are land. Where a position is NaN or out of range the code is NO_LAND_SEA.
    """
    runs = shipped_runs()
    north, east = np.broadcast_arrays(np.asarray(latitude, np.float32), np.asarray(longitude, np.float32))
    codes = np.empty(north.size, np.uint8)
    _look_up(runs.first, runs.ends, runs.codes, north.flatten(), east.flatten(), codes)
    return codes.reshape(north.shape)


@kernel
def _look_up(
    first: NDArray[np.int64],
    ends: NDArray[np.uint16],
    run_codes: NDArray[np.uint8],
    latitude: NDArray[np.float32],
    longitude: NDArray[np.float32],
    codes: NDArray[np.uint8],
) -> None:
    # A swath comes back to each row of the grid close to where it left it, so the last run found there is tried first.
    last_found = first[:-1].copy()
    for pixel in range(codes.size):
        if not (abs(latitude[pixel]) <= 90 and abs(longitude[pixel]) <= 360):
            codes[pixel] = NO_LAND_SEA
            continue
        row = min(int((90 - np.float64(latitude[pixel])) * CELLS_PER_DEGREE), ROWS - 1)
        column = int((np.float64(longitude[pixel]) + 540) * CELLS_PER_DEGREE) % COLUMNS
        run = last_found[row]
        if column >= ends[run] or (run > first[row] and column < ends[run - 1]):
            run, last = first[row], first[row + 1] - 1
            while run < last:
                middle = (run + last) >> 1
                if ends[middle] > column:
                    last = middle
                else:
                    run = middle + 1
            last_found[row] = run
        codes[pixel] = run_codes[run]
