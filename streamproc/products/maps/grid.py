"""A grid: rows and columns of equal cells in some map projection."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Transformer

from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM

# Europe at 250 m fits. A cell takes about two bytes of memory while its file is made.
MOST_CELLS = 200_000_000


@dataclass(frozen=True)
class Grid:
    """Lengths are in the projection's own units. `left` and `top` are the outer corner of the first cell."""

    name: str
    crs: str
    left: float
    top: float
    cell_width: float
    cell_height: float
    rows: int
    columns: int

    @property
    def transform(self) -> tuple[float, ...]:
        """From column and row to x and y, as the six numbers that rasterio and STAC use."""
        return self.cell_width, 0.0, self.left, 0.0, -self.cell_height, self.top

    def points(self, rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.float64]:
        """The centres of some cells, in km from the Earth's centre, with x, y and z first. NaN is off the Earth."""
        x, y = np.broadcast_arrays(
            self.left + (columns + 0.5) * self.cell_width, self.top - (rows + 0.5) * self.cell_height
        )
        longitude, latitude = projection(self.crs).transform(x, y, direction="INVERSE")
        on_earth = (np.abs(latitude) <= 90) & np.isfinite(longitude)
        phi, lam = (np.radians(np.where(on_earth, angle, np.nan)) for angle in (latitude, longitude))
        return EARTH_RADIUS_KM * np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


@lru_cache(32)
def projection(crs: str) -> Transformer:
    """From Greenwich longitude and latitude to x and y. As in pyresample, no shift of datum is made."""
    target = CRS(crs)
    shape = target.get_geod()
    assert shape is not None
    return Transformer.from_crs(CRS({"proj": "longlat", "a": shape.a, "b": shape.b}), target, always_xy=True)


def unit_km(crs: str) -> float:
    """The length of a projection's unit; for a degree, along the equator."""
    target = CRS(crs)
    return target.axis_info[0].unit_conversion_factor * (EARTH_RADIUS_KM if target.is_geographic else 1e-3)
