"""The real continents, for simulated files that carry no land/sea mask of their own."""

import functools

import numpy as np

from streamproc.readers.surface.land_sea import land_sea_codes
from streamproc.readers.surface.land_sea_runs import NEAR_SEA, OPEN_LAKE, OPEN_SEA
from streamproc.simulate.fields import Field

_PER_DEGREE = 3
_BLUR_PASSES = 6


@functools.cache
def _land_share() -> Field:
    """Blurred over about 100 km, from 90 S and 180 W. The last column repeats the first."""
    latitude, longitude = (np.linspace(-end, end, 2 * end * _PER_DEGREE + 1) for end in (90, 180))
    water = np.isin(land_sea_codes(latitude[:, None], longitude[:-1]), (NEAR_SEA, OPEN_SEA, OPEN_LAKE))
    share = (~water).astype(np.float32)
    for _ in range(_BLUR_PASSES):
        share[:] = (np.roll(share, 1, axis=1) + share + np.roll(share, -1, axis=1)) / 3
        share[1:-1] = (share[:-2] + share[1:-1] + share[2:]) / 3
    return np.concatenate([share, share[:, :1]], axis=1)


def real_inland(latitude: Field, longitude: Field) -> Field:
    """A smooth field from -1 on the high seas through about 0 at the coast to 1 deep in a continent.

    Large lakes count as sea.
    """
    share = _land_share()
    y, x = (latitude + 90) * _PER_DEGREE, (longitude + 180) * _PER_DEGREE
    row, column = np.minimum(y.astype(np.intp), share.shape[0] - 2), np.minimum(x.astype(np.intp), share.shape[1] - 2)
    below, above = (share[r, column] + (share[r, column + 1] - share[r, column]) * (x - column) for r in (row, row + 1))
    return np.asarray(2 * (below + (above - below) * (y - row)) - 1, np.float32)
