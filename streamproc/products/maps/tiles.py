"""Where the cells of a grid lie, tile by tile.

Projecting every cell would take longer than all the rest. So a few nodes of each tile are projected, and a polynomial
through them gives the others. Probes between the nodes find the tiles where that will not do.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from streamproc.products.maps.grid import Grid
from streamproc.products.maps.search import TILE

_NODES = np.array([0, 10, 31, 53, TILE - 1])
_PROBES = np.array([4, 43])
_WORST_ERROR_KM = 0.002
# From the values at the nodes to those at every cell of a row.
_WEIGHTS = np.vander(np.arange(TILE) / TILE, len(_NODES)) @ np.linalg.inv(np.vander(_NODES / TILE))
# Where a tile runs off the Earth, as at the limb of a full disc, its last cells can lie this far from any node.
_LIMB_KM = 2500


class Tiles:
    """A grid cut into squares of TILE cells, numbered row by row. The last ones run over its edge."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.shape = (-(-grid.rows // TILE), -(-grid.columns // TILE))
        every = np.arange(self.shape[0] * self.shape[1])
        self._nodes = self._project(every, _NODES)
        error = _WEIGHTS[_PROBES] @ self._nodes @ _WEIGHTS[_PROBES].T - self._project(every, _PROBES)
        self._is_smooth = np.abs(error).max(axis=(1, 2, 3)) < _WORST_ERROR_KM

        nodes = self._nodes.reshape(len(every), 3, -1)
        low, high = np.fmin.reduce(nodes, axis=2), np.fmax.reduce(nodes, axis=2)
        margin = np.where(self._is_smooth, 0.05, 0.5) * (high - low).max(axis=1)
        margin = (margin + _LIMB_KM * np.isnan(nodes).any(axis=(1, 2)))[:, None]
        self.boxes = np.concatenate([low - margin, high + margin], axis=1, dtype=np.float32)
        """(tiles, 6): bounds in space that hold each tile's cells; NaN for a tile that is off the Earth."""

    def cells(self, tiles: NDArray[np.intp]) -> NDArray[np.float32]:
        """(len(tiles), 3, TILE, TILE): the cells' centres, in km from the Earth's centre."""
        nodes, weights = self._nodes[tiles], _WEIGHTS.astype(np.float32)
        corner = nodes[:, :, :1, :1]  # single precision is enough for what is left without it
        cells = weights @ (nodes - corner).astype(np.float32) @ weights.T
        cells += corner.astype(np.float32)
        rough = ~self._is_smooth[tiles]
        if rough.any():
            cells[rough] = self._project(tiles[rough], np.arange(TILE))
        return cells

    def _project(self, tiles: NDArray[np.intp], within: NDArray[np.intp]) -> NDArray[np.float64]:
        top, left = (TILE * index[:, None, None] for index in np.divmod(tiles, self.shape[1]))
        return self._grid.points(top + within[:, None], left + within).swapaxes(0, 1)


# A station's own grids come again with every scene.
tiles_of = lru_cache(8)(Tiles)
