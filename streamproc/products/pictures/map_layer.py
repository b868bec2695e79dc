"""A scene's mask as a small raster on an equal-area plane, from which the status page draws its map."""

import math

import numpy as np
from numpy.typing import NDArray

from streamproc.codes import UNDETERMINED
from streamproc.products.maps.grid import Grid
from streamproc.products.maps.pixels import locate
from streamproc.products.maps.resample import place
from streamproc.products.pictures.plane import Plane
from streamproc.products.product import Product
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, to_degrees, to_vectors

NOT_SEEN, CLEAR, DARKEST_CLOUD, BRIGHTEST_CLOUD = 0, 1, 2, 7

_MOST_PIXELS, _MOST_CELLS = 500_000, 500_000
_LARGEST_BYTES = 250_000
_SAMPLES_A_SIDE = 150


def map_layer(product: Product) -> bytes | None:
    """The raster as `Plane.pack` gives it, of a few hundred kB at most; None for a scene without positions."""
    cloudy = product.arrays["cloudy"]
    step = math.ceil(math.sqrt(cloudy.size / _MOST_PIXELS))
    mask, latitude, longitude = (
        np.ascontiguousarray(product.arrays[name][::step, ::step]) for name in ("cloudy", "latitude", "longitude")
    )
    trimmed = None if product.trimmed is None else np.ascontiguousarray(product.trimmed[::step, ::step])
    plane, pixels = _plane_round(latitude, longitude), locate(latitude, longitude, trimmed=trimmed)
    if plane is None or pixels is None or (placed := place(pixels, _grid(plane))) is None:
        return None
    cells = placed.take(_shaded(mask, product.composite), NOT_SEEN)
    while len(packed := plane.pack(cells)) > _LARGEST_BYTES:
        cells = cells[::2, ::2]
        plane = plane._replace(cell=2 * plane.cell, rows=cells.shape[0], columns=cells.shape[1])
    return packed


def _plane_round(latitude: NDArray[np.float32], longitude: NDArray[np.float32]) -> Plane | None:
    rows, columns = (np.linspace(0, size - 1, min(size, _SAMPLES_A_SIDE)).astype(int) for size in latitude.shape)
    sample = np.ix_(rows, columns)
    vectors = to_vectors(latitude[sample], longitude[sample]).reshape(3, -1)
    vectors = vectors[:, np.isfinite(vectors[0])]
    if not vectors.size:
        return None
    north, east = map(float, to_degrees(vectors.sum(axis=1)))
    x, y = Plane(north, east, 0, 0, 0, 0, 0).project(vectors)
    margin = 0.01 * max(np.ptp(x), np.ptp(y)) + 1 / EARTH_RADIUS_KM
    width, height = np.ptp(x) + 2 * margin, np.ptp(y) + 2 * margin
    cell = math.sqrt(width * height / min(_MOST_CELLS, 8 * latitude.size))
    return Plane(north, east, x.min() - margin, y.max() + margin, cell, int(height / cell) + 1, int(width / cell) + 1)


def _grid(plane: Plane) -> Grid:
    metres = 1000 * EARTH_RADIUS_KM
    crs = f"+proj=laea +lat_0={plane.latitude} +lon_0={plane.longitude} +R={metres}"
    cell = plane.cell * metres
    return Grid("page", crs, plane.left * metres, plane.top * metres, cell, cell, plane.rows, plane.columns)


def _shaded(mask: NDArray[np.uint8], composite: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Cloud takes its shade from the scene's picture, which gives it some relief."""
    rows, columns = (np.arange(size) * whole // size for size, whole in zip(mask.shape, composite.shape, strict=False))
    light = composite[..., 1][rows][:, columns]
    is_cloud = mask == 1
    sample = light[is_cloud][::16]
    dark, bright = np.percentile(sample, [3, 97]) if sample.size else (0, 0)
    steps = (np.arange(256) - bright) * (BRIGHTEST_CLOUD - DARKEST_CLOUD) / max(bright - dark, 30)
    shades = np.clip(np.rint(BRIGHTEST_CLOUD + steps), DARKEST_CLOUD, BRIGHTEST_CLOUD).astype(np.uint8)
    return np.where(is_cloud, shades[light], np.where(mask == UNDETERMINED, np.uint8(NOT_SEEN), np.uint8(CLEAR)))
