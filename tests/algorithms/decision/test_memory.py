import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.algorithms.decision.memory import SLOTS, TILE_CELLS, Kind, Tile
from streamproc.algorithms.decision.recall import Memory, summarise

NOW = 28_000_000
WHOLE = (len(Kind), TILE_CELLS, TILE_CELLS)


@given(st.lists(st.integers(0, 20 * 1440), min_size=1, max_size=12), st.randoms(use_true_random=False))
def test_neither_the_order_of_passes_nor_a_repeat_changes_what_is_kept(minutes, random):
    def kept(order):
        tile = Tile.empty()
        for minute in order:
            tile = tile.after(np.full(WHOLE, minute, np.float32), NOW + minute)
        return sorted(tile.values[Kind.WATER, :, 0, 0][tile.minutes[Kind.WATER, :, 0, 0] > 0].tolist())

    latest_of_each_period = {(NOW + minute) // 360: minute for minute in sorted(minutes)}
    assert kept(random.sample(minutes * 2, 2 * len(minutes))) == sorted(latest_of_each_period.values())[-SLOTS:]


@pytest.fixture(scope="module")
def world():
    """Sparse observations in the four tiles around 60 N, 180 E; and their planes on one map of the whole world."""
    random, tiles = np.random.default_rng(0), {}
    planes = np.full((14, 720, 1440), np.nan, np.float32)
    for row, column in ((14, 35), (14, 0), (15, 35), (15, 0)):
        tile, seen = Tile.empty(), random.uniform(270, 290, WHOLE).astype(np.float32)
        seen[Kind.SNOW], seen[Kind.BRIGHTNESS] = random.random(WHOLE[1:]), random.uniform(0, 9, WHOLE[1:])
        seen[: Kind.SNOW][random.random((3, *WHOLE[1:])) < 0.99] = np.nan
        tiles[row * 36 + column] = [tile.after(seen, NOW - 3000).after(seen, NOW - 900)]
        planes[:, row * 40 : row * 40 + 40, column * 40 : column * 40 + 40] = summarise(tiles[row * 36 + column], NOW)
    north, east = random.uniform((45, 160), (75, 200), (200, 2)).T.astype(np.float32)
    return Memory(lambda number: tiles.get(number, []), NOW), planes, north[None], (east[None] + 180) % 360 - 180


def test_the_search_for_temperatures_equals_its_slow_twin(world):
    memory, planes, north, east = world
    found = np.array(list(vars(memory.temperature(north, east, np.full_like(north, 120), False)).values()))[:, 0]
    assert 0.2 < np.isnan(found[0]).mean() < 0.8
    for point, (latitude, longitude) in enumerate(zip(north[0].tolist(), east[0].tolist(), strict=True)):
        row, column, expected = int((latitude + 90) * 4), int((longitude + 180) * 4), [np.nan] * 4
        for reach, step in ((12, 3), (6, 2), (3, 1), (1, 1), (0, 1)):
            wide = int(reach / max(np.cos(np.radians(latitude)), 0.3))
            columns = np.arange(column - wide, column + wide + 1, step) % 1440
            window = planes[4:8, row - reach : row + reach + 1 : step][:, :, columns]
            if (held := window[0] > 0).any():
                kelvin, doubt, coldest, passes = window[:, held].mean(axis=1)
                apart = reach * 27.8 * 0.013
                expected = [kelvin, np.hypot(doubt, apart), coldest - apart, passes]
        np.testing.assert_allclose(found[:, point], expected, atol=1e-3)


def test_the_look_up_of_snow_and_brightness_equals_its_slow_twin(world):
    memory, planes, north, east = world
    snow, brightness = memory.looks(north, east)
    y, x = (north[0].astype(float) + 90) * 4, (east[0].astype(float) + 180) * 4
    assert snow.any()
    assert np.array_equal(snow[0], planes[12, y.astype(int), x.astype(int)] > 0)
    corners = [
        planes[13, (y + dy).astype(int), np.floor(x + dx).astype(int) % 1440]
        for dy in (-0.5, 0.5)
        for dx in (-0.5, 0.5)
    ]
    assert np.array_equal(brightness[0], np.nan_to_num(corners).max(axis=0))
