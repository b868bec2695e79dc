"""Puts a scene on a grid. Each cell takes the nearest pixel on the ground, so classes are never averaged."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.products.maps.grid import Grid
from streamproc.products.maps.pixels import Pixels, Spread
from streamproc.products.maps.search import NO_PIXEL, TILE, nearest_pixels, touched
from streamproc.products.maps.tiles import tiles_of

_TILES_AT_ONCE = 24


@dataclass(frozen=True)
class Placement:
    """Which pixel each cell of a grid shows. Only the tiles near the scene are held."""

    grid: Grid
    corners: NDArray[np.intp]
    """(tiles, 2): each tile's first row and column."""
    pixels: NDArray[np.int32]
    """(tiles, TILE, TILE): flat indices into the scene, or NO_PIXEL."""

    def take(self, values: NDArray[Any], fill: float) -> NDArray[Any]:
        """An image of the scene, (rows, columns, ...), on the grid. Cells that it does not cover get `fill`."""
        image = np.full((self.grid.rows, self.grid.columns, *values.shape[2:]), fill, values.dtype)
        # NO_PIXEL is -1, and so picks the fill at the end.
        flat = np.concatenate([values.reshape(-1, *values.shape[2:]), image[0, :1]])
        for (top, left), pixels in zip(self.corners.tolist(), self.pixels, strict=True):
            part = image[top : top + TILE, left : left + TILE]
            part[:] = flat.take(pixels[: part.shape[0], : part.shape[1]], axis=0)
        return image


def place(pixels: Pixels, grid: Grid, spread: Spread = map) -> Placement | None:
    """None if the scene covers no cell of the grid. `spread` may be a thread pool's `map`."""
    tiles, blocks = tiles_of(grid), pixels.boxes.reshape(-1, 6)
    whole_scene = np.concatenate([blocks[:, :3].min(axis=0), blocks[:, 3:].max(axis=0)])
    near = np.flatnonzero(touched(tiles.boxes, whole_scene[None]))
    near = near[touched(tiles.boxes[near], blocks)]
    found = np.empty((len(near), TILE, TILE), np.int32)

    def search(start: int) -> None:
        some = slice(start, start + _TILES_AT_ONCE)
        nearest_pixels(pixels.points, pixels.boxes, tiles.cells(near[some]), found[some])

    list(spread(search, range(0, len(near), _TILES_AT_ONCE)))
    corners = TILE * np.stack(np.divmod(near, tiles.shape[1]), axis=1)
    for (top, left), tile in zip(corners.tolist(), found, strict=True):
        if (tile[: grid.rows - top, : grid.columns - left] != NO_PIXEL).any():
            return Placement(grid, corners, found)
    return None
