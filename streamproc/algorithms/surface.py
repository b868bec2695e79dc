"""Land cover: its kinds, and what a grid of them says about a swath's pixels."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel


class Cover(IntEnum):
    """The first four are the surfaces that a pixel is unmixed into, in the order of their shares."""

    WATER = 0
    VEGETATION = 1
    BARE_SOIL = 2
    URBAN = 3
    SCRUB = 4
    ICE = 5
    UNKNOWN = 6


SURFACES = ("water", "vegetation", "bare_soil", "urban")
# Added to a pixel's cover where the grid has both land and water within a cell of it.
NEAR_SHORE = 8
# Added where an earlier pass saw snow or ice.
SNOW_SEEN = 16

_WATER, _UNKNOWN = int(Cover.WATER), int(Cover.UNKNOWN)
# By cover. Ice has no share of its own and counts as bare ground.
_SHARES = np.array(
    [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0.5, 0.5, 0], [0, 0, 1, 0], [0, 0, 0, 0]], np.float32
)
_OPEN_SHRUBLAND = 7
_TUNDRA_LATITUDE = 50.0


def cover_from_igbp(igbp: NDArray[np.uint8], row_latitude: NDArray[np.float64]) -> NDArray[np.uint8]:
    """Reduce a grid of IGBP classes. Water is 0 in MCD12C1 and 17 in MCD12Q1; open shrubland near a pole is tundra."""
    covers = np.full(256, Cover.UNKNOWN, np.uint8)
    covers[1:15] = Cover.VEGETATION
    covers[[0, 17, 13, 15, 16]] = Cover.WATER, Cover.WATER, Cover.URBAN, Cover.ICE, Cover.BARE_SOIL
    grid = covers[igbp]
    grid[(igbp == _OPEN_SHRUBLAND) & (np.abs(row_latitude) < _TUNDRA_LATITUDE)[:, None]] = Cover.SCRUB
    return grid


@inline
def _clamp(index: int, size: int) -> int:
    return min(max(index, 0), size - 1)


@kernel
def look_up_cover(
    grid: NDArray[np.uint8], rows: NDArray[np.float32], columns: NDArray[np.float32], cover: NDArray[np.uint8]
) -> None:
    """Set `cover`, with NEAR_SHORE, for the positions that the grid knows. Positions are in cells from its corner."""
    height, width = grid.shape
    for pixel in range(rows.size):
        if not (0 <= rows[pixel] <= height and 0 <= columns[pixel] <= width):
            continue
        row, column = min(int(rows[pixel]), height - 1), min(int(columns[pixel]), width - 1)
        here = grid[row, column]
        if here == _UNKNOWN:
            continue
        shore = False
        for other in (
            grid[max(row - 1, 0), column],
            grid[min(row + 1, height - 1), column],
            grid[row, max(column - 1, 0)],
            grid[row, min(column + 1, width - 1)],
        ):
            shore |= (other != _UNKNOWN) & ((other == _WATER) != (here == _WATER))
        cover[pixel] = here + NEAR_SHORE * shore


@kernel
def look_up_shares(
    grid: NDArray[np.uint8], rows: NDArray[np.float32], columns: NDArray[np.float32], shares: NDArray[np.float32]
) -> None:
    """Set `shares` (4, pixels) from the four cells around each position that the grid knows, by their nearness."""
    height, width = grid.shape
    for pixel in range(rows.size):
        if not (0 <= rows[pixel] <= height and 0 <= columns[pixel] <= width):
            continue
        top, left = int(rows[pixel] + 0.5) - 1, int(columns[pixel] + 0.5) - 1
        down, across = rows[pixel] - 0.5 - top, columns[pixel] - 0.5 - left
        water = vegetation = soil = urban = 0.0
        for corner in range(4):
            cell = grid[_clamp(top + corner // 2, height), _clamp(left + corner % 2, width)]
            weight = (down if corner // 2 else 1 - down) * (across if corner % 2 else 1 - across)
            water += weight * _SHARES[cell, 0]
            vegetation += weight * _SHARES[cell, 1]
            soil += weight * _SHARES[cell, 2]
            urban += weight * _SHARES[cell, 3]
        total = water + vegetation + soil + urban
        if total > 0:
            scale = 1 / total
            shares[0, pixel], shares[1, pixel] = water * scale, vegetation * scale
            shares[2, pixel], shares[3, pixel] = soil * scale, urban * scale
