import zlib

import numpy as np
import pytest
from pyproj import Proj

from streamproc.products.pictures.map_layer import CLEAR, NOT_SEEN, map_layer
from streamproc.products.pictures.plane import HEADER, Plane
from tests.products.sample import make_product, swath


def unpacked(layer):
    raw = zlib.decompress(layer)
    plane = Plane(*HEADER.unpack_from(raw)[1:])
    return plane, np.frombuffer(raw, np.uint8, offset=HEADER.size).reshape(plane.rows, plane.columns)


@pytest.mark.parametrize("centre", [(45, 10), (-17, 180), (89.9, 30)])
def test_each_pixel_is_found_where_proj_puts_it(centre):
    product, view = make_product(100, 200, names=("cloudy",)), swath(100, 200, centre)
    cloudy = np.kron(np.random.default_rng(0).choice([0, 1, 255], (5, 10)), np.ones((20, 20))).astype(np.uint8)
    product.arrays = {"cloudy": cloudy, "latitude": view.latitude, "longitude": view.longitude}
    plane, cells = unpacked(map_layer(product))
    project = Proj(proj="laea", lat_0=plane.latitude, lon_0=plane.longitude, R=1)
    x, y = project(view.longitude, view.latitude)
    found = cells[((plane.top - y) / plane.cell).astype(int), ((x - plane.left) / plane.cell).astype(int)]
    assert np.mean(np.select([found == NOT_SEEN, found == CLEAR], [255, 0], 1) == cloudy) > 0.995
    x, _ = project(*plane.positions()[::-1])
    assert (x[3] - plane.left) / plane.cell == pytest.approx(np.arange(plane.columns) + 0.5, abs=0.02)


def test_a_layer_of_noise_is_made_coarser_until_it_fits_a_record():
    assert 20_000 < len(map_layer(make_product(700, 700, names=("cloudy",)))) <= 250_000


def test_a_scene_without_positions_has_none():
    product = make_product()
    product.arrays["latitude"][:] = np.nan
    assert map_layer(product) is None
