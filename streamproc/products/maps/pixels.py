"""Where a scene's pixels lie, and how much ground each may speak for."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.products.maps.search import BLOCK, bound_blocks
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, Floats, is_position

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_ROWS_AT_ONCE = 2 * BLOCK
_SAMPLED_EVERY = BLOCK // 2
# High enough for the wider pixels of a block, and low enough to miss the leap from one scan to the next.
_STEP_QUANTILE = 0.7
# These keep wild positions from reaching across the map.
_MOST_TIMES_USUAL, _FURTHEST_KM = 8, 200.0


@dataclass(frozen=True)
class Pixels:
    points: NDArray[np.float32]
    """(rows, columns, 4): km from the Earth's centre in x, y and z, then the pixel's reach in km.

    The reach is 0 for a pixel that was trimmed on board, and NaN for any other that has nothing to show.
    """
    boxes: NDArray[np.float32]
    """(block rows, block columns, 6): the least x, y, z and the greatest that each block's pixels reach."""
    spacing_km: float
    """The distance between pixels where they are finest."""


def locate(
    latitude: Floats,
    longitude: Floats,
    measured: NDArray[np.bool_] | None = None,
    trimmed: NDArray[np.bool_] | None = None,
    spread: Spread = map,
) -> Pixels | None:
    """Prepare a scene for any number of grids. None if it has nothing to put on a map.

    All arrays are (rows, columns), and positions are in degrees. Pixels that are not `measured` leave a gap; those
    that are `trimmed` leave their ground to the next scan. `spread` may be a thread pool's `map`.
    """
    points = np.empty((*latitude.shape, 4), np.float32)

    def convert(start: int) -> None:
        rows = slice(start, start + _ROWS_AT_ONCE)
        placed = is_position(latitude[rows], longitude[rows])
        radian = np.where(placed, np.float32(np.pi / 180), np.float32("nan"))
        phi, lam = (np.multiply(angle[rows], radian, dtype=np.float32) for angle in (latitude, longitude))
        from_axis = EARTH_RADIUS_KM * np.cos(phi)
        points[rows, :, 0], points[rows, :, 1] = from_axis * np.cos(lam), from_axis * np.sin(lam)
        points[rows, :, 2] = EARTH_RADIUS_KM * np.sin(phi)
        shown = placed if measured is None else placed & measured[rows]
        reach = np.where(shown, np.float32(1), np.float32("nan"))
        if trimmed is not None:
            reach[trimmed[rows]] = 0
        points[rows, :, 3] = reach

    list(spread(convert, range(0, len(points), _ROWS_AT_ONCE)))
    across, along = _block_steps(points)
    across, along = np.where(across > 0, across, along), np.where(along > 0, along, across)
    known = across > 0
    if not known.any():
        return None
    # A whole diagonal is twice what a regular lattice needs. The rest is for mountains, which shift pixels aside.
    reach = np.hypot(across, along)
    usual = np.median(reach[known])
    reach = np.minimum(np.where(known, reach, usual), min(_MOST_TIMES_USUAL * usual, _FURTHEST_KM))
    boxes = bound_blocks(points, reach.astype(np.float32))
    if not np.isfinite(boxes).any():
        return None
    return Pixels(points, boxes, float(np.quantile(np.sqrt(across * along)[known], 0.1)))


def _block_steps(points: NDArray[np.float32]) -> tuple[Floats, Floats]:
    """For each block, the km to the next pixel in a row and to the next in a column; NaN if it has no such pair."""
    blocks = [-(-size // BLOCK) for size in points.shape[:2]]
    here, right = points[:, ::_SAMPLED_EVERY], points[:, 1::_SAMPLED_EVERY]

    def by_block(first: Floats, second: Floats) -> Floats:
        squares = np.full((blocks[0] * BLOCK, blocks[1] * BLOCK // _SAMPLED_EVERY), np.nan, np.float32)
        squares[: first.shape[0], : first.shape[1]] = sum((first[..., k] - second[..., k]) ** 2 for k in range(3))
        ranked = np.sort(squares.reshape(blocks[0], BLOCK, blocks[1], -1).swapaxes(1, 2).reshape(*blocks, -1))
        rank = (_STEP_QUANTILE * np.maximum(np.isfinite(ranked).sum(axis=2, keepdims=True) - 1, 0)).astype(np.intp)
        return np.sqrt(np.take_along_axis(ranked, rank, axis=2)[..., 0])

    return by_block(here[:, : right.shape[1]], right), by_block(here[1:], here[:-1])
