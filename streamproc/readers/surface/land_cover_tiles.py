"""MCD12Q1 land-cover tiles, on MODIS's sinusoidal grid."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.surface import cover_from_igbp
from streamproc.errors import InputError, MissingFileError
from streamproc.readers.hdf4.file import library_call, open_hdf4

_EARTH_RADIUS = 6371007.181
_LAYERS = ("LC_Type1", "Land_Cover_Type_1")  # Collections 6 and 5
_LARGEST_SIDE = 4800


@dataclass(frozen=True)
class Tile:
    path: Path
    modified: int
    layer: str
    left: float
    top: float
    right: float
    bottom: float

    def holds(self, east: NDArray[np.float32], north: NDArray[np.float32]) -> bool:
        return bool(np.any((east >= self.left) & (east <= self.right) & (north >= self.bottom) & (north <= self.top)))

    def cells(
        self, east: NDArray[np.float32], north: NDArray[np.float32], shape: tuple[int, ...]
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Rows and columns, counted from the top left corner."""
        return (
            (self.top - north) * np.float32(shape[0] / (self.top - self.bottom)),
            (east - self.left) * np.float32(shape[1] / (self.right - self.left)),
        )

    def grid(self) -> NDArray[np.uint8]:
        """The tile's `Cover` values."""
        return _read_grid(self)


def sinusoidal(
    latitude: NDArray[np.float32], longitude: NDArray[np.float32]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Metres east and north."""
    per_degree = np.float32(np.radians(_EARTH_RADIUS))
    return longitude * per_degree * np.cos(np.radians(latitude)), latitude * per_degree


def find_tiles(sources: Sequence[Path]) -> list[Tile]:
    """One tile for each place: where several years are given, the last by name, which is the newest."""
    paths: list[Path] = []
    for source in sources:
        if source.is_dir():
            found = [path for path in source.iterdir() if re.fullmatch(r"(?i)mcd12q1.*\.hdf", path.name)]
            if not found:
                raise InputError(source, "this folder holds no MCD12Q1*.hdf land-cover tiles")
            paths += found
        elif source.is_file():
            paths.append(source)
        else:
            raise MissingFileError(source, "no such land-cover file or folder")
    tiles = [_read_tile(path, path.stat().st_mtime_ns) for path in sorted(paths, key=lambda path: path.name.lower())]
    return list({(round(tile.left), round(tile.top)): tile for tile in tiles}.values())


@functools.lru_cache(maxsize=1024)
def _read_tile(path: Path, modified: int) -> Tile:
    with open_hdf4(path) as file:
        layers = file.shapes()
        structure = str(file.attribute("StructMetadata.0"))
    layer = next((name for name in _LAYERS if name in layers), None)
    number = r"\s*(-?\d+\.?\d*)\s*"
    corners = re.search(rf"UpperLeftPointMtrs=\({number},{number}\)\s*LowerRightMtrs=\({number},{number}\)", structure)
    if layer is None or corners is None or "GCTP_SNSOID" not in structure:
        raise InputError(path, "not an MCD12Q1 tile: it has no LC_Type1 layer on the sinusoidal grid")
    left, top, right, bottom = map(float, corners.groups())
    shape = layers[layer]
    if len(shape) != 2 or not 0 < min(shape) <= max(shape) <= _LARGEST_SIDE or left >= right or bottom >= top:
        raise InputError(path, f"not an MCD12Q1 tile: its grid of {shape} cells is not a tile's")
    return Tile(path, modified, layer, left, top, right, bottom)


# A granule touches up to about 16 tiles, of 6 MB each.
@functools.lru_cache(maxsize=24)
def _read_grid(tile: Tile) -> NDArray[np.uint8]:
    with open_hdf4(tile.path) as file, library_call(file.name):
        igbp = np.asarray(file.select(tile.layer).get()).astype(np.uint8)
    return cover_from_igbp(igbp, np.degrees(np.linspace(tile.top, tile.bottom, len(igbp)) / _EARTH_RADIUS))
