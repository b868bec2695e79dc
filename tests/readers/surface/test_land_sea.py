from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamproc.algorithms.surface import Cover
from streamproc.algorithms.swath import NO_LAND_SEA
from streamproc.readers.surface.coastlines import coastlines
from streamproc.readers.surface.land_cover import LandCover
from streamproc.readers.surface.land_sea import land_sea_codes
from streamproc.readers.surface.land_sea_runs import COLUMNS, ROWS, SHIPPED_MASK, is_land

PLACES = {
    "Sahara": (23, 10, 1),
    "Atlantic": (30, -40, 7),
    "off Ostend": (51.26, 2.89, 0),
    "Lake Superior": (47.7, -87.5, 5),
    "Isle Royale, in that lake": (47.97, -88.95, 1),
    "Lake Balaton": (46.81, 17.72, 3),
    "Caspian Sea": (42, 50.5, 5),
    "Black Sea": (43, 34, 7),
    "Chukotka, from the west": (67, 180, 1),
    "Chukotka, from the east": (67, -180, 1),
    "Pacific at the date line": (0, 180, 7),
    "Kansas, counted from 0 to 360": (38.5, 260, 1),
    "North Pole": (90, 0, 7),
    "South Pole": (-90, 77, 1),
    "Antarctica at Greenwich": (-80, 0, 1),
    "Ross Ice Shelf": (-80, 180, 1),
    "Ronne Ice Shelf": (-78, -60, 1),
    "Ross Sea": (-76, 180, 7),
}


@pytest.mark.parametrize("place", PLACES)
def test_known_places(place):
    latitude, longitude, code = PLACES[place]
    assert land_sea_codes(latitude, longitude) == code


def test_what_is_no_position_has_no_code():
    codes = land_sea_codes([[np.nan, 10, -999], [90.1, 10, 23]], [[10, np.nan, -999], [0, np.inf, 10]])
    assert codes.dtype == np.uint8
    assert codes.tolist() == [[NO_LAND_SEA] * 3, [NO_LAND_SEA, NO_LAND_SEA, 1]]
    assert land_sea_codes([], []).shape == (0,)


def test_rows_equal_the_plainly_unpacked_ones_in_any_order_and_from_threads():
    with np.load(SHIPPED_MASK) as stored:
        first, codes = stored["first"], stored["codes"]
        lengths = (256 * stored["high_bytes"].astype(int) + stored["low_bytes"]) % 65536
    lengths[first[1:-1]] = (lengths[first[1:-1]] + COLUMNS) % 65536  # a row's first counts from the last row's end
    rng = np.random.default_rng(0)

    def check(row, columns):
        runs = slice(first[row], first[row + 1])
        unpacked = np.repeat(codes[runs], lengths[runs])
        assert len(unpacked) == COLUMNS
        found = land_sea_codes(90 - (row + 0.5) / 120, (columns + 0.5) / 120 - 180)
        np.testing.assert_array_equal(found, unpacked[columns])

    rows = [0, ROWS - 1, *rng.integers(ROWS, size=30)]
    orders = [rng.permutation(COLUMNS) if index % 2 else np.arange(COLUMNS) for index in range(len(rows))]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check, rows, orders))


def test_the_look_up_without_numba_finds_the_same_land():
    longitude, latitude = np.concatenate(coastlines("medium")).T + np.float32(0.005)
    latitude, longitude = np.append(latitude, [np.nan, -90, 90, -999]), np.append(longitude, [10, 180, 0, 10])
    latitude, longitude = latitude.astype(np.float32), longitude.astype(np.float32)
    land = is_land(latitude, longitude)
    assert 0.5 < land.mean() < 0.95
    np.testing.assert_array_equal(land, np.isin(land_sea_codes(latitude, longitude), (1, 2)))


def test_it_agrees_with_nasas_land_cover():
    rng = np.random.default_rng(1)
    latitude = np.degrees(np.arcsin(rng.uniform(-1, 1, 50_000))).astype(np.float32)
    longitude = rng.uniform(-180, 180, 50_000).astype(np.float32)
    land = np.isin(land_sea_codes(latitude, longitude), (1, 2))
    assert np.mean(land == (LandCover().cover(latitude, longitude) % 8 != Cover.WATER)) > 0.99


def test_the_fine_coastlines_run_along_the_masks_shoreline():
    longitude, latitude = np.concatenate(coastlines("fine")).T
    assert np.mean(land_sea_codes(latitude, longitude) == 2) > 0.85


@pytest.mark.parametrize("detail", ["coarse", "medium", "fine"])
def test_no_line_jumps_across_the_map_or_follows_a_cut(detail):
    lines = coastlines(detail)
    start, stop = np.concatenate([line[:-1] for line in lines]), np.concatenate([line[1:] for line in lines])
    assert np.abs(stop - start).max() < 25 and start[:, 1].min() > -80
    assert not np.any((np.abs(start[:, 0]) == 180) & (stop[:, 0] == start[:, 0]) & (stop[:, 1] != start[:, 1]))


@pytest.mark.parametrize("box", [(8, 53, 13, 56), (177, -19, -177, -15), (177, -19, 183, -15), (-89, 47, -86, 49)])
def test_a_box_keeps_every_point_in_it_and_few_others(box):
    def inside(lines):
        longitude, latitude = np.concatenate(lines).T
        across = (longitude - box[0]) % 360 <= (box[2] - box[0]) % 360
        return np.sum(across & (latitude >= box[1]) & (latitude <= box[3]))

    some, every = coastlines("fine", box), coastlines("fine")
    assert inside(some) == inside(every) > 100
    assert len(some) < 100


def test_boxes_of_the_whole_globe_and_of_open_sea():
    assert len(coastlines("coarse", (-180, -90, 180, 90))) == len(coastlines("coarse"))
    assert coastlines("fine", (-45, 25, -40, 30)) == []
    with pytest.raises(ValueError, match="coarse, medium or fine"):
        coastlines("high")
