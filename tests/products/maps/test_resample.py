"""The resampler against a slow twin, and against pyresample."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyresample import AreaDefinition, SwathDefinition, kd_tree
from scipy import ndimage

from streamproc.products.maps.fitting import FittedArea
from streamproc.products.maps.grid import Grid
from streamproc.products.maps.pixels import locate
from streamproc.products.maps.resample import place
from streamproc.products.maps.search import TILE
from streamproc.products.maps.tiles import Tiles
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, to_vectors
from tests.products.sample import swath

PLACES = {"europe": (45, 10), "180 degrees": (-20, 180), "north pole": (89.5, 30), "south pole": (-89.8, -100)}
GEOSTATIONARY = "+proj=geos +h=35785831 +ellps=WGS84"


def positions(rows, columns, centre=PLACES["europe"], part=slice(None)):
    view = swath(rows, columns, centre)
    return view.latitude[:, part].copy(), view.longitude[:, part].copy()


def numbered(latitude):
    return np.arange(latitude.size).reshape(latitude.shape)


def shown(latitude, longitude, grid=None, **options):
    """The grid, and the number of the pixel in each of its cells; -1 for none."""
    pixels = locate(latitude, longitude, **options)
    grid = grid or FittedArea().fit(pixels)
    return grid, place(pixels, grid).take(numbered(latitude), -1)


def by_pyresample(latitude, longitude, grid, metres):
    extent = (grid.left, grid.top - grid.rows * grid.cell_height, grid.left + grid.columns * grid.cell_width, grid.top)
    area = AreaDefinition("", "", "", grid.crs, grid.columns, grid.rows, extent)
    source = SwathDefinition(longitude.astype(float), latitude.astype(float))
    return kd_tree.resample_nearest(source, numbered(latitude), area, metres, fill_value=-1, reduce_data=False)


def covered_km2(grid, image):
    return np.count_nonzero(image >= 0) * grid.cell_width * grid.cell_height / 1e6


def holes(image):
    return np.count_nonzero(ndimage.binary_fill_holes(image >= 0) & (image < 0))


def slow_nearest(pixels, grid):
    """Every pixel against every cell, and then the rule for the scene's edges."""
    points, cells = pixels.points.astype(float), grid.points(*np.indices((grid.rows, grid.columns)))
    padded = np.pad(points, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan)
    found = np.full((grid.rows, grid.columns), -1)
    for cell in np.ndindex(found.shape):
        offsets = cells[:, cell[0], cell[1]] - points[..., :3]
        distances = np.linalg.norm(offsets, axis=2)
        distances[~(distances < points[..., 3])] = np.inf
        row, column = np.unravel_index(distances.argmin(), distances.shape)
        inside = np.isfinite(distances[row, column])
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            if np.isnan(padded[row + 1 + down, column + 1 + right, 3]):
                step = points[row, column, :3] - padded[row + 1 - down, column + 1 - right, :3]
                inside &= not offsets[row, column] @ step > step @ step / 2
        if inside:
            found[cell] = distances.argmin()
    return found


@given(seed=st.integers(0, 99), centre=st.sampled_from(list(PLACES.values())), cell=st.sampled_from([1300, 2500, 6000]))
def test_the_kernel_agrees_with_its_slow_twin(seed, centre, cell):
    rng = np.random.default_rng(seed)
    latitude, longitude = positions(20, 1354, centre, slice(first := rng.integers(0, 600), first + 18))
    latitude[rng.random(latitude.shape) < 0.03] = -999
    pixels = locate(latitude, longitude, rng.random(latitude.shape) > 0.05, rng.random(latitude.shape) < 0.05)
    grid = FittedArea(cell=(cell, cell)).fit(pixels)
    wrong = place(pixels, grid).take(numbered(latitude), -1) != slow_nearest(pixels, grid)
    assert wrong.sum() <= 1 + 0.005 * wrong.size  # ties, in single precision


@pytest.mark.parametrize("centre", PLACES.values(), ids=PLACES)
def test_a_whole_swath_is_as_pyresample_has_it_without_holes_or_smear(centre):
    latitude, longitude = positions(60, 1354, centre)
    grid, ours = shown(latitude, longitude)
    theirs = by_pyresample(latitude, longitude, grid, 3000)
    assert grid.cell_width == 1000
    assert np.mean(ours[ours >= 0] == theirs[ours >= 0]) > 0.995
    assert not holes(ours)
    assert (ours[ndimage.binary_erosion(theirs >= 0, iterations=4)] >= 0).all()
    larger = replace(grid, left=grid.left - 5e3, top=grid.top + 5e3, rows=grid.rows + 10, columns=grid.columns + 10)
    assert covered_km2(*shown(latitude, longitude, larger)) == pytest.approx(covered_km2(grid, ours), abs=5)


def test_the_map_ends_where_the_outer_pixels_do():
    latitude, longitude = positions(50, 40)  # pixels of 1 km
    pixels = locate(latitude, longitude)
    grid = FittedArea(cell=(200, 200)).fit(pixels)
    assert covered_km2(grid, place(pixels, grid).take(numbered(latitude), -1)) == pytest.approx(50 * 40, rel=0.01)


def test_the_wide_pixels_at_the_edge_are_drawn_whole_and_no_wider():
    latitude, longitude = positions(100, 1354, part=slice(0, 12))
    vectors = EARTH_RADIUS_KM * to_vectors(latitude, longitude)
    width = np.linalg.norm(vectors[:, 50, 0] - vectors[:, 50, -1]) * 12 / 11
    length = np.linalg.norm(vectors[:, 0, 6] - vectors[:, -1, 6]) + 2
    grid, image = shown(latitude, longitude, FittedArea(cell=(500, 500)).fit(locate(latitude, longitude)))
    assert covered_km2(grid, image) == pytest.approx(width * length, rel=0.01)
    assert not holes(image)


@pytest.mark.parametrize("fill", ["positions", "measurements"])
def test_a_scan_of_fill_leaves_a_gap_of_its_own_size(fill):
    latitude, longitude = positions(50, 40)
    measured = np.ones(latitude.shape, bool)
    if fill == "positions":
        latitude[20:30] = longitude[20:30] = -999
    else:
        measured[20:30] = False
    grid, image = shown(latitude, longitude, measured=measured)
    assert covered_km2(grid, image) == pytest.approx(40 * 40, rel=0.02)
    assert ndimage.label(image >= 0)[1] == 2


@pytest.mark.parametrize("have_positions", [True, False])
def test_trimmed_pixels_leave_no_stripes(have_positions):
    latitude, longitude = positions(100, 1354, part=slice(0, 60))
    trimmed = np.isin(np.arange(100) % 10, (0, 1, 8, 9))[:, None] & np.ones(60, bool)
    if not have_positions:
        latitude[trimmed] = np.nan
    _, image = shown(latitude, longitude, measured=~trimmed, trimmed=trimmed)
    assert not holes(image) and ndimage.label(image >= 0)[1] == 1
    assert not trimmed.ravel()[image[image >= 0]].any()


@pytest.mark.parametrize(
    ("centre", "grid"),
    [
        ("180 degrees", Grid("globe", "EPSG:4326", -180, -19, 0.04, 0.04, 50, 9000)),
        ("180 degrees", Grid("mercator", "EPSG:3832", 3.2e6, -2.15e6, 900, 1100, 200, 300)),
        ("north pole", Grid("plain", "EPSG:4326", -180, 90, 0.5, 0.02, 100, 720)),
        ("south pole", Grid("polar", "EPSG:3031", -1e5, 1e5, 1000, 1000, 200, 200)),
        ("europe", Grid("turned over", GEOSTATIONARY, 5.5e6, -5.5e6, -25e3, -25e3, 440, 440)),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_stations_own_grid_is_as_pyresample_has_it(centre, grid):
    latitude, longitude = positions(120, 200, PLACES[centre])
    ours, theirs = shown(latitude, longitude, grid)[1], by_pyresample(latitude, longitude, grid, 750)
    either = (ours >= 0) | (theirs >= 0)
    assert either.sum() > 10
    assert np.mean(ours[either] == theirs[either]) > 0.99


def test_a_grid_may_run_on_past_180_degrees():
    """pyresample leaves such cells empty, so it gets the same scene on the other side of the Earth."""
    latitude, longitude = positions(120, 200, PLACES["180 degrees"])
    grid = Grid("", "EPSG:4326", 179.5, -19.7, 0.01, 0.01, 60, 100)
    theirs = by_pyresample(latitude, longitude % 360 - 180, replace(grid, left=-0.5), 750)
    assert (theirs >= 0).all() and np.mean(shown(latitude, longitude, grid)[1] == theirs) > 0.99


@pytest.mark.parametrize("centre", PLACES.values(), ids=PLACES)
def test_a_fitted_grid_in_degrees_holds_the_whole_scene_and_little_else(centre):
    latitude, longitude = positions(120, 200, centre)
    polar = abs(centre[0]) > 80
    grid = FittedArea("", "EPSG:4326", (0.2 if polar else 0.005, 0.005)).fit(locate(latitude, longitude))
    image = shown(latitude, longitude, grid)[1]
    assert len(np.unique(image)) > 0.99 * latitude.size
    assert grid.columns * grid.cell_width == pytest.approx(360 if polar else 2.5, abs=0.8)


def test_a_full_disc_fits_its_automatic_grid():
    source = AreaDefinition("", "", "", GEOSTATIONARY, 200, 200, (-5.5e6, -5.5e6, 5.5e6, 5.5e6))
    longitude, latitude = source.get_lonlats()
    grid, image = shown(latitude, longitude)
    assert "laea" in grid.crs and len(np.unique(image)) > 0.99 * np.isfinite(latitude).sum()


def test_a_whole_orbit_gets_a_map_of_the_globe():
    longitude, latitude = np.meshgrid(np.arange(-179.5, 180), np.arange(-9.5, 10))
    grid, image = shown(latitude, longitude)
    assert grid.crs == "EPSG:4326" and len(np.unique(image)) > 0.9 * latitude.size


@pytest.mark.parametrize("crs", ["EPSG:3413", GEOSTATIONARY, "+proj=moll", "+proj=igh"])
def test_interpolated_cells_lie_within_metres_of_the_projected_ones(crs):
    grid = Grid("", crs, -5.6e6, 3e5, 6000, 3000, 2 * TILE, 30 * TILE)
    tiles = Tiles(grid)
    cells = tiles.cells(np.arange(60))
    exact = grid.points(*np.indices((grid.rows, grid.columns))).reshape(3, 2, TILE, 30, TILE)
    np.testing.assert_allclose(cells, exact.transpose(1, 3, 0, 2, 4).reshape(cells.shape), atol=0.005, rtol=0)
    bounds = tiles.boxes[:, :, None, None]
    assert not ((cells < bounds[:, :3]) | (cells > bounds[:, 3:])).any()


def test_a_scene_beside_a_grid_or_without_positions_is_not_placed():
    latitude, longitude = positions(40, 60)
    assert place(locate(latitude, longitude), Grid("", "EPSG:4326", 10.6, 46, 0.01, 0.01, 200, 200)) is None
    assert locate(latitude * np.nan, longitude) is None
    assert locate(latitude * 0, longitude * 0) is None
    assert locate(latitude, longitude, measured=latitude > 90) is None


def test_threads_change_nothing_and_colours_go_through():
    latitude, longitude = positions(400, 400)
    grid, alone = shown(latitude, longitude)
    with ThreadPoolExecutor(3) as pool:
        placement = place(locate(latitude, longitude, spread=pool.map), grid, pool.map)
    np.testing.assert_array_equal(placement.take(np.dstack([numbered(latitude)] * 3), -1), np.dstack([alone] * 3))


def test_real_terrain_corrected_positions_leave_no_holes(real_data):
    with h5py.File(real_data / "modis" / "test_5_to_1_geoloc_full.h5") as file:
        latitude, longitude = (file[name][:] / 1000 for name in ("latitude", "longitude"))
    grid, ours = shown(latitude, longitude)
    assert not holes(ours)
    assert np.mean((ours == by_pyresample(latitude, longitude, grid, 5000))[ours >= 0]) > 0.995
