"""Rasters on Lambert's azimuthal equal-area plane, which holds any part of the Earth and has no seam at 180 degrees.

The status page reads them in static/raster.js.
"""

import struct
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.readers.geometry.sphere import Floats, to_degrees

FORMAT_VERSION = 1
HEADER = struct.Struct("<I5d2I")
"""The version, then a Plane's fields. One byte for each cell follows, row by row, and the whole is zlib-compressed."""


class Plane(NamedTuple):
    latitude: float
    """Degrees: where the plane touches the Earth."""
    longitude: float
    left: float
    """Earth radii from that point, as are `top` and `cell`."""
    top: float
    cell: float
    rows: int
    columns: int

    def _axes(self) -> Floats:
        """East, north and up, as rows."""
        (sin_n, sin_e), (cos_n, cos_e) = (f(np.radians([self.latitude, self.longitude])) for f in (np.sin, np.cos))
        east, north = [-sin_e, cos_e, 0], [-sin_n * cos_e, -sin_n * sin_e, cos_n]
        return np.array([east, north, [cos_n * cos_e, cos_n * sin_e, sin_n]])

    def project(self, vectors: Floats) -> tuple[Floats, Floats]:
        """x and y, in Earth radii, of unit vectors (3, n)."""
        east, north, up = self._axes() @ vectors
        stretch = np.sqrt(2 / np.maximum(1 + up, 1e-9))
        return east * stretch, north * stretch

    def positions(self) -> tuple[Floats, Floats]:
        """Latitude and longitude of the cells' centres, (rows, columns); NaN beyond the Earth."""
        x = (self.left + (np.arange(self.columns) + 0.5) * self.cell).astype(np.float32)
        y = (self.top - (np.arange(self.rows) + 0.5) * self.cell).astype(np.float32)[:, None]
        up = 1 - (x * x + y * y) / 2
        shrink = np.sqrt(np.where(up > -1, (1 + up) / 2, np.nan))
        local = np.stack([x * shrink, y * shrink, up])
        return to_degrees(np.einsum("ij,iyx->jyx", self._axes().astype(np.float32), local))

    def pack(self, cells: NDArray[np.uint8]) -> bytes:
        """The plane and its cells, (rows, columns), as the page takes them."""
        packer = zlib.compressobj(strategy=zlib.Z_RLE)
        return packer.compress(HEADER.pack(FORMAT_VERSION, *self) + cells.tobytes()) + packer.flush()
