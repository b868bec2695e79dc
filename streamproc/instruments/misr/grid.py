"""MISR's grid: blocks, three-block units, and positions in the Space Oblique Mercator projection."""

from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamproc.instruments.misr.names import BLOCKS

BLOCK_ROWS, COLUMNS = 128, 512
UNIT_BLOCKS = 3
PIXEL_METRES = 1100
ORIGIN_X, ORIGIN_Y = 7_460_750, 527_450
SWATH_METRES = 360_000

Blocks = tuple[int, int]
"""The first and last block, counted from 1."""

# Each block's sideways shift from the one before, in 1.1 km pixels, as NASA's MISR Toolkit gives them.
_SHIFT_SIZES = {"+": 16, ".": 0, "-": -16, "=": -32}
_SHIFTS = (
    ".+.+...+....+.............-...-..-..-.-.-.--.-.--.---.----.-------------------------=----------=-----------"
    "------------.-----.---.--.-.--.-.-..-.-..-....-.................+..+..+."
)
_OFFSETS = (0, *accumulate(_SHIFT_SIZES[shift] for shift in _SHIFTS))
_TIE_STEP = 32


def block_offset(block: int) -> int:
    """How far a block lies to the side of block 1, in 1.1 km pixels. The same on every path."""
    return _OFFSETS[block - 1]


def frame_offset(blocks: Blocks) -> int:
    """The offset of a unit's columns: that of its middle block. Only fill, beside the swath, is shifted out."""
    return block_offset((blocks[0] + blocks[1]) // 2)


def unit_of(block: int) -> Blocks:
    """The unit that holds a block. Units are aligned as 11-13, 14-16 and so on, so the outermost two are short."""
    first = block - (block - 11) % UNIT_BLOCKS
    return max(first, 1), min(first + UNIT_BLOCKS - 1, BLOCKS)


def block_count(blocks: Blocks) -> int:
    return blocks[1] - blocks[0] + 1


@lru_cache(maxsize=256)
def _projection(path: int) -> Any:
    from pyproj import Proj

    return Proj(f"+proj=misrsom +path={path} +a=6378137 +es=0.006694348")


def locate(
    path: int, blocks: Blocks, rows: ArrayLike, columns: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The exact latitude and longitude of pixel centres in a unit."""
    x = ORIGIN_X + ((blocks[0] - 1) * BLOCK_ROWS + np.asarray(rows) + 0.5) * PIXEL_METRES
    y = ORIGIN_Y + (frame_offset(blocks) + np.asarray(columns) + 0.5) * PIXEL_METRES
    longitude, latitude = _projection(path)(*np.broadcast_arrays(x, y), inverse=True)
    return np.asarray(latitude), np.asarray(longitude)


def centre_latitude(blocks: Blocks) -> float:
    """The latitude of a unit's centre, which is the same on every path."""
    return float(locate(1, blocks, (block_count(blocks) * BLOCK_ROWS - 1) / 2, (COLUMNS - 1) / 2)[0])


def positions(path: int, blocks: Blocks) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Latitude and longitude of every pixel of a unit, to a few metres.

    The projection is slow to invert, so that is done on a coarse grid. Directions from the Earth's centre are
    interpolated, as they are smooth across 180 degrees too.
    """
    tie_rows, down = _cubic_weights(block_count(blocks) * BLOCK_ROWS)
    tie_columns, across = _cubic_weights(COLUMNS)
    latitude, longitude = np.radians(locate(path, blocks, tie_rows[:, None], tie_columns))
    directions = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    # einsum, because a BLAS call would wake a pool of spinning threads.
    x, y, z = (np.einsum("rk,kc->rc", down, (part @ across.T).astype(np.float32)) for part in directions)
    to_degrees = np.float32(180 / np.pi)
    return np.arctan2(z, np.sqrt(x * x + y * y)) * to_degrees, np.arctan2(y, x) * to_degrees


@lru_cache(maxsize=4)
def _cubic_weights(size: int) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Tie points along an axis, and each pixel's Lagrange weights on the four around it."""
    ties = np.arange(-1, size // _TIE_STEP + 2) * _TIE_STEP
    pixels = np.arange(size)
    cell, t = pixels // _TIE_STEP, pixels % _TIE_STEP / _TIE_STEP
    weights = np.zeros((size, ties.size), np.float32)
    for node in range(4):
        factors = [(t + 1 - other) / (node - other) for other in range(4) if other != node]
        weights[pixels, cell + node] = np.prod(factors, axis=0)
    return ties, weights
