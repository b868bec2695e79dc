import numpy as np
import pytest
import shapely
from hypothesis import example, given
from hypothesis import strategies as st

from streamproc.products.maps.footprint import bounding_box, footprint
from streamproc.simulate.modis_orbit import Orbit
from tests.products.sample import swath


def positions(centre, scans=203, northbound=False):
    """Every row and every 33rd column of a full-width swath."""
    view = Orbit(centre, scans, 1354, northbound, (40, 150)).view(np.arange(10 * scans), np.arange(0, 1354, 33))
    return view.latitude, view.longitude


def assert_outlines(geometry, latitude, longitude):
    shape = shapely.geometry.shape(geometry)
    assert shape.is_valid
    assert shapely.box(-180, -90, 180, 90).covers(shape)
    assert all(part.exterior.is_ccw for part in shapely.get_parts(shape))
    inner = np.s_[30:-30:20, 1:-1]
    assert shapely.intersects_xy(shape, longitude[inner], latitude[inner]).all()
    x, y = np.meshgrid(np.arange(-179.5, 180), np.arange(-89.5, 90))
    square_km = np.sum(shapely.contains_xy(shape, x, y) * np.cos(np.radians(y))) * 111.2**2
    assert square_km == pytest.approx(len(latitude) * 2320, rel=0.1)


@given(latitude=st.floats(-90, 90), longitude=st.floats(-180, 180), northbound=st.booleans())
@example(latitude=10, longitude=180, northbound=False)
@example(latitude=82, longitude=-179, northbound=True)
@example(latitude=-82, longitude=40, northbound=False)
def test_it_outlines_a_granule_anywhere(latitude, longitude, northbound):
    grid = positions((latitude, longitude), northbound=northbound)
    assert_outlines(footprint(*grid), *grid)


@pytest.mark.parametrize("scans", [458, 2030])
def test_it_outlines_a_long_pass(scans):
    grid = positions((0, 30), scans)
    assert_outlines(footprint(*grid), *grid)


def test_over_180_degrees_it_is_cut_and_its_box_wraps():
    geometry = footprint(*positions((0, 180)))
    west, _, east, _ = bounding_box(geometry)
    assert geometry["type"] == "MultiPolygon"
    assert 165 < west < 170 and -170 < east < -165


@pytest.mark.parametrize("side", [1, -1])
def test_over_a_pole_its_box_has_every_longitude(side):
    west, south, east, north = bounding_box(footprint(*positions((side * 82, 0))))
    assert (west, east) == (-180, 180)
    assert (north if side > 0 else -south) == 90


@pytest.mark.parametrize("fill", [np.nan, -999])
@pytest.mark.parametrize("rows", [np.s_[:30], np.s_[1000:1100], np.s_[-30:]])
def test_filled_scans_are_left_out(rows, fill):
    latitude, longitude = positions((45, 10))
    whole = bounding_box(footprint(latitude, longitude))
    latitude[rows] = longitude[rows] = fill
    assert bounding_box(footprint(latitude, longitude)) == pytest.approx(whole, abs=0.4)


def test_last_rows_that_drift_to_the_south_pole_are_left_out():
    latitude, longitude = positions((45, 10))
    sound = bounding_box(footprint(latitude[:-20], longitude[:-20]))
    drift = np.linspace(0.05, 1, 20)[:, None]
    latitude[-20:] += drift * (-90 - latitude[-20:])
    longitude[-20:] *= 1 - drift
    assert bounding_box(footprint(latitude, longitude)) == pytest.approx(sound, abs=0.01)


def test_one_scan_has_a_footprint_but_one_row_or_only_fill_has_none():
    view = swath(10, 1354)
    assert shapely.geometry.shape(footprint(view.latitude, view.longitude)).is_valid
    assert footprint(view.latitude[:1], view.longitude[:1]) is None
    assert footprint(view.latitude * np.nan, view.longitude) is None
