"""Grids that are made to fit a scene."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from streamproc.products.maps.grid import Grid, projection, unit_km
from streamproc.products.maps.pixels import Pixels
from streamproc.products.maps.search import BLOCK
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, to_degrees

_MOST_FITTED_CELLS = 40_000_000
# Further from its centre than this, an azimuthal map is too bent to read.
_WIDEST_DEGREES = 100
_LATITUDE_LONGITUDE = "EPSG:4326"


@dataclass(frozen=True)
class FittedArea:
    """An area whose extent follows each scene. What is not given is chosen to suit the scene as well."""

    name: str = ""
    crs: str | None = None
    cell: tuple[float, float] | None = None
    """Width and height, in the projection's units."""
    shape: tuple[int, int] | None = None

    def fit(self, pixels: Pixels) -> Grid | None:
        """None if the projection cannot show the scene. Cells are made larger where there would be too many."""
        points = _outermost(pixels)
        crs = self.crs or _suitable_projection(points)
        unit = unit_km(crs)
        x, y = np.array(projection(crs).transform(*to_degrees(points[:, :3].T)[::-1]))
        x, y = (values[np.isfinite(x) & np.isfinite(y)] for values in (x, y))
        if not len(x):
            return None
        margin = float(points[:, 3].max()) / 2 / unit
        west, east, south, north = x.min() - margin, x.max() + margin, y.min() - margin, y.max() + margin
        if CRS(crs).is_geographic:
            west, east, south, north = _on_the_globe(x, y, margin, BLOCK * 2 * margin)
        if self.shape:
            return Grid(
                self.name, crs, west, north, (east - west) / self.shape[1], (north - south) / self.shape[0], *self.shape
            )

        width, height = self.cell or (float(f"{pixels.spacing_km / unit:.2g}"),) * 2
        coarser = math.ceil(math.sqrt((east - west) / width * (north - south) / height / _MOST_FITTED_CELLS))
        width, height = width * coarser, height * coarser
        # On multiples of the cell, so that the grids of one projection line up.
        first, top = math.floor(west / width), math.ceil(north / height)
        rows, columns = top - math.floor(south / height), math.ceil(east / width) - first
        return Grid(self.name, crs, first * width, top * height, width, height, rows, columns)


def _outermost(pixels: Pixels) -> NDArray[np.float64]:
    """(n, 4): the ends of every row and column, and a thin sample from between them."""
    shown = pixels.points[..., 3] > 0
    rows, columns = np.arange(shown.shape[0]), np.arange(shown.shape[1])
    points = np.concatenate(
        [
            pixels.points[rows, shown.argmax(axis=1)],
            pixels.points[rows, -1 - shown[:, ::-1].argmax(axis=1)],
            pixels.points[shown.argmax(axis=0), columns],
            pixels.points[-1 - shown[::-1].argmax(axis=0), columns],
            pixels.points[::BLOCK, ::BLOCK].reshape(-1, 4),
        ]
    )
    return points[points[:, 3] > 0].astype(np.float64)


def _suitable_projection(points: NDArray[np.float64]) -> str:
    middle = points[:, :3].mean(axis=0)
    if (points[:, :3] @ middle).min() <= math.cos(math.radians(_WIDEST_DEGREES)) * EARTH_RADIUS_KM * math.hypot(
        *middle
    ):
        return _LATITUDE_LONGITUDE
    latitude, longitude = (round(float(angle)) for angle in to_degrees(middle))
    return f"+proj=laea +lat_0={latitude} +lon_0={longitude} +datum=WGS84 +units=m"


def _on_the_globe(
    longitude: NDArray[np.float64], latitude: NDArray[np.float64], margin: float, near_pole: float
) -> tuple[float, float, float, float]:
    """West, east, south and north. East is past 180 degrees for a scene that crosses it."""
    south, north = latitude.min() - margin, latitude.max() + margin
    ranked = np.sort(longitude)
    gaps = np.diff(ranked, append=ranked[0] + 360)
    widest = int(gaps.argmax())
    sideways = margin / math.cos(math.radians(min(max(-south, north), 89.9)))
    if gaps[widest] < max(2 * sideways, 30):  # all the way round
        return -180, 180, -90 if south < near_pole - 90 else south, 90 if north > 90 - near_pole else north
    west = ranked[(widest + 1) % len(ranked)]
    return west - sideways, west + 360 - gaps[widest] + sideways, max(south, -90), min(north, 90)
