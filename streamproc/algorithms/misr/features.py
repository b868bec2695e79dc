"""CORR, SD and NDAI at 1.1 km, from red radiances at 275 m."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel

Image = NDArray[np.float32]

FINE = 4
"""275 m samples along each side of a 1.1 km pixel."""
HALO = 2
"""How many samples the 8 x 8 window reaches beyond its pixel."""

_FEWEST_IN_WINDOW, _FEWEST_IN_PIXEL = 32, 8
# Rounding leaves about 1e-16 of a sum of squares behind in the variance of a window that is really flat.
_FLAT = 1e-13


class Features(NamedTuple):
    """Three float32 images of 1.1 km pixels, each (rows, columns) and NaN where unknown."""

    ndai: Image
    """(Df - An) / (Df + An), from -1 to 1."""
    sd: Image
    """The standard deviation of the An camera's radiance, in W m-2 sr-1 um-1."""
    corr: Image
    """The mean of the correlations of Af with An and of Bf with An, from -1 to 1."""


def compute_features(df: Image, bf: Image, af: Image, an: Image, halo: bool = False) -> Features:
    """NDAI, SD and CORR from the red radiances of the Df, Bf, Af and An cameras.

    Each camera is (4 * rows, 4 * columns) samples of 275 m in W m-2 sr-1 um-1, with NaN where one is missing. Each
    feature is (rows, columns), and is NaN where less than half of its window is there. With `halo`, the cameras have
    two more lines at each end, which serve only as context, so that a scene can be done strip by strip.
    """
    cameras = [np.ascontiguousarray(camera, np.float32) for camera in (df, bf, af, an)]
    if not halo:
        cameras = [np.pad(camera, ((HALO, HALO), (0, 0)), constant_values=np.nan) for camera in cameras]
    lines, samples = cameras[0].shape
    if any(camera.shape != (lines, samples) for camera in cameras) or lines % FINE or samples % FINE:
        raise ValueError("the cameras need one shape, with sides that are multiples of 4")
    ndai, sd, corr, other = np.empty((4, lines // FINE - 1, samples // FINE), np.float32)
    df, bf, af, an = cameras
    _ndai(df, an, ndai)
    _deviation(an, sd)
    _correlation(af, an, corr)
    _correlation(bf, an, other)
    corr += other
    corr /= 2
    return Features(ndai, sd, corr)


@kernel
def _ndai(df: Image, an: Image, out: Image) -> None:
    samples = an.shape[1]
    count, forward, nadir = np.empty(samples), np.empty(samples), np.empty(samples)
    for row in range(out.shape[0]):
        top = FINE * row + HALO
        for sample in range(samples):
            n = f = a = 0.0
            for line in range(FINE):
                x, y = np.float64(df[top + line, sample]), np.float64(an[top + line, sample])
                both = x + y == x + y
                n += 1.0 if both else 0.0
                f += x if both else 0.0
                a += y if both else 0.0
            count[sample], forward[sample], nadir[sample] = n, f, a
        for column in range(out.shape[1]):
            f, a = _sum_of_four(forward, column), _sum_of_four(nadir, column)
            out[row, column] = (f - a) / (f + a) if _sum_of_four(count, column) >= _FEWEST_IN_PIXEL else np.nan


# The 8 x 8 windows overlap by half. Each is summed from 4 x 4 cells that straddle the pixels' corners, and each cell
# from sums down its columns, so that a sample is touched once and every loop runs along a row.


@kernel
def _deviation(an: Image, out: Image) -> None:
    samples = an.shape[1]
    down = np.zeros((3, samples + 2 * HALO))
    cells = np.zeros((2, 3, out.shape[1] + 1))
    count, total, squares = down[0, HALO:], down[1, HALO:], down[2, HALO:]
    for band in range(out.shape[0] + 1):
        for sample in range(samples):
            n = s = ss = 0.0
            for line in range(FINE):
                value = np.float64(an[FINE * band + line, sample])
                n += 1.0 if value == value else 0.0
                y = value if value == value else 0.0
                s += y
                ss += y * y
            count[sample], total[sample], squares[sample] = n, s, ss
        _sum_cells(down, cells[band % 2])
        for column in range(out.shape[1] if band else 0):
            n, s, ss = _window(cells, 0, column), _window(cells, 1, column), _window(cells, 2, column)
            deviation = np.sqrt(max(ss - s * s / n, 0.0) / (n - 1))
            out[band - 1, column] = deviation if n >= _FEWEST_IN_WINDOW else np.nan


@kernel
def _correlation(oblique: Image, an: Image, out: Image) -> None:
    samples = an.shape[1]
    down = np.zeros((6, samples + 2 * HALO))
    cells = np.zeros((2, 6, out.shape[1] + 1))
    count, sum_x, sum_y = down[0, HALO:], down[1, HALO:], down[2, HALO:]
    sum_xx, sum_yy, sum_xy = down[3, HALO:], down[4, HALO:], down[5, HALO:]
    for band in range(out.shape[0] + 1):
        for sample in range(samples):
            n = sx = sy = xx = yy = xy = 0.0
            for line in range(FINE):
                a, b = np.float64(oblique[FINE * band + line, sample]), np.float64(an[FINE * band + line, sample])
                both = a + b == a + b
                x, y = a if both else 0.0, b if both else 0.0
                n += 1.0 if both else 0.0
                sx += x
                sy += y
                xx += x * x
                yy += y * y
                xy += x * y
            count[sample], sum_x[sample], sum_y[sample] = n, sx, sy
            sum_xx[sample], sum_yy[sample], sum_xy[sample] = xx, yy, xy
        _sum_cells(down, cells[band % 2])
        for column in range(out.shape[1] if band else 0):
            n, sx, sy = _window(cells, 0, column), _window(cells, 1, column), _window(cells, 2, column)
            xx, yy, xy = _window(cells, 3, column), _window(cells, 4, column), _window(cells, 5, column)
            spread_x, spread_y = n * xx - sx * sx, n * yy - sy * sy
            varies = (spread_x > _FLAT * n * xx) & (spread_y > _FLAT * n * yy)
            pearson = (n * xy - sx * sy) / np.sqrt(spread_x * spread_y) if varies else 0.0
            out[band - 1, column] = pearson if n >= _FEWEST_IN_WINDOW else np.nan


@inline
def _sum_of_four(values: NDArray[np.float64], group: int) -> float:
    return (values[FINE * group] + values[FINE * group + 1]) + (values[FINE * group + 2] + values[FINE * group + 3])


@kernel
def _sum_cells(down: NDArray[np.float64], cells: NDArray[np.float64]) -> None:
    for moment in range(cells.shape[0]):
        sums = down[moment]
        for cell in range(cells.shape[1]):
            cells[moment, cell] = _sum_of_four(sums, cell)


@inline
def _window(cells: NDArray[np.float64], moment: int, column: int) -> float:
    left = cells[0, moment, column] + cells[1, moment, column]
    return left + (cells[0, moment, column + 1] + cells[1, moment, column + 1])
