"""Land cover under a swath: the shipped global map, and the user's MCD12Q1 tiles where they reach."""

import functools
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.surface import SURFACES, Cover, look_up_cover, look_up_shares
from streamproc.readers.surface.land_cover_tiles import find_tiles, sinusoidal

SHIPPED_MAP = Path(__file__).parent / "data" / "land_cover.npz"

_loading = threading.Lock()


@functools.cache
def _shipped_map() -> NDArray[np.uint8]:
    with np.load(SHIPPED_MAP) as stored:
        return stored["cover"]


class LandCover:
    """Thread-safe. `sources` are MCD12Q1 files, or folders of them."""

    def __init__(self, sources: Sequence[Path] = ()) -> None:
        self._tiles = find_tiles(sources)
        self._used: set[str] = set()

    @property
    def description(self) -> str:
        """What has been consulted so far."""
        return ", ".join(["MCD12C1 2019 (shipped)", *sorted(self._used)])

    def cover(self, latitude: NDArray[np.float32], longitude: NDArray[np.float32]) -> NDArray[np.uint8]:
        """Each pixel's `Cover`, plus NEAR_SHORE."""
        cover = np.full(latitude.size, Cover.UNKNOWN, np.uint8)
        for grid, rows, columns in self._grids(latitude.ravel(), longitude.ravel()):
            look_up_cover(grid, rows, columns, cover)
        return cover.reshape(latitude.shape)

    def shares(self, latitude: NDArray[np.float32], longitude: NDArray[np.float32]) -> NDArray[np.float32]:
        """The shares of the four surfaces around each pixel, surface first. NaN without a position."""
        shares = np.full((len(SURFACES), latitude.size), np.nan, np.float32)
        for grid, rows, columns in self._grids(latitude.ravel(), longitude.ravel()):
            look_up_shares(grid, rows, columns, shares)
        return shares.reshape(len(SURFACES), *latitude.shape)

    def _grids(
        self, latitude: NDArray[np.float32], longitude: NDArray[np.float32]
    ) -> Iterator[tuple[NDArray[np.uint8], NDArray[np.float32], NDArray[np.float32]]]:
        """Each grid with the pixels' positions in it; a later one overrules an earlier one."""
        with _loading:
            world = _shipped_map()
        per_degree = np.float32(world.shape[1] / 360)
        yield world, (90 - latitude) * per_degree, (longitude + 180) * per_degree
        if not self._tiles:
            return
        east, north = sinusoidal(latitude, longitude)
        southmost, northmost = np.fmin.reduce(north), np.fmax.reduce(north)
        for tile in self._tiles:
            if tile.bottom <= northmost and southmost <= tile.top and tile.holds(east, north):
                with _loading:
                    grid = tile.grid()
                self._used.add(tile.path.name)
                yield grid, *tile.cells(east, north, grid.shape)
