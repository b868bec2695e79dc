"""What the remembered observations say about the ground under a new pass."""

import threading
from collections.abc import Callable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.background import KELVIN_PER_KM, Recalled
from streamproc.algorithms.decision.clear_air import Field
from streamproc.algorithms.decision.memory import (
    CELLS_PER_DEGREE,
    DAY_MINUTES,
    OLDEST_MINUTES,
    SLOTS,
    TILE_CELLS,
    TILE_COLUMNS,
    TILE_DEGREES,
    TILE_ROWS,
    WARMING_ZENITH,
    Kind,
    Tile,
)
from streamproc.algorithms.jit import inline, kernel

# By Kind of temperature: how much it changes between passes, and how much more for the square root of each day.
_CHANGE_KELVIN = np.array([4.5, 1.8, 0.8], np.float32)[:, None, None, None]
_DRIFT_KELVIN = np.array([1.5, 1.0, 0.4], np.float32)[:, None, None, None]
# And how much it may have cooled for each day since it was last seen, so that no memory can deny a front for long.
_FRONT_KELVIN = np.array([2.0, 2.0, 1.0], np.float32)[:, None, None]
_TEMPERATURES = 3
_SNOW_DAYS = 10
_LEAST_BRIGHTNESS = 2.0
# A cell with no observation asks its neighbours, this many cells away in turn: up to about 330 km.
_REACHES = (0, 1, 3, 6, 12)
_SPARSE = 61  # every so many pixels are enough to tell which tiles a chunk touches
_CELL_KM = 111.2 / CELLS_PER_DEGREE
_ROWS, _COLUMNS = TILE_ROWS * TILE_CELLS, TILE_COLUMNS * TILE_CELLS


class _Plane(IntEnum):
    """After four planes for each Kind of temperature, in the order of Recalled's fields."""

    SNOW = 4 * _TEMPERATURES
    BRIGHTNESS = SNOW + 1


class Memory:
    """The remembered ground, as it bears on a pass at one time. Tiles are loaded when first needed. Thread-safe."""

    def __init__(self, load: Callable[[int], list[Tile]], minute: int) -> None:
        """`load` gives every writer's copy of the tile with that number."""
        self._load, self._minute = load, minute
        self._planes = np.empty((TILE_ROWS * TILE_COLUMNS, _Plane.BRIGHTNESS + 1, TILE_CELLS, TILE_CELLS), np.float32)
        self._held = np.zeros((TILE_ROWS * TILE_COLUMNS, _Plane.BRIGHTNESS + 1), np.bool_)
        self._asked: set[int] = set()
        self._lock = threading.Lock()

    def temperature(self, latitude: Field, longitude: Field, solar_zenith: Field, water: bool) -> Recalled:
        """What is remembered around some positions, none of which may be NaN."""
        self._fetch_around(latitude.ravel(), longitude.ravel(), _REACHES[-1] / CELLS_PER_DEGREE)
        by_light = np.where(solar_zenith < WARMING_ZENITH, Kind.LAND_BY_DAY, Kind.LAND_BY_NIGHT)
        kinds = np.full_like(by_light, Kind.WATER) if water else by_light
        found = np.full((4, kinds.size), np.nan, np.float32)
        if self._held[:, : _Plane.SNOW].any():
            _search(self._planes, self._held, latitude.ravel(), longitude.ravel(), kinds.ravel(), found)
        return Recalled(*found.reshape(4, *latitude.shape))

    def looks(self, latitude: Field, longitude: Field) -> tuple[NDArray[np.bool_], Field]:
        """For each pixel: whether snow lies there, and the score of ground that is always bright there, or 0."""
        north, east = latitude.ravel()[::_SPARSE], longitude.ravel()[::_SPARSE]
        placed = ~np.isnan(north + east)
        self._fetch_around(north[placed], east[placed], 1)
        snow, brightness = np.zeros(latitude.shape, np.bool_), np.zeros(latitude.shape, np.float32)
        if self._held[:, _Plane.SNOW :].any():
            _look_up(self._planes, self._held, latitude.ravel(), longitude.ravel(), snow.ravel(), brightness.ravel())
        return snow, brightness

    def _fetch_around(self, latitude: Field, longitude: Field, degrees: float) -> None:
        steps, wide = np.array([-1, 0, 1]), degrees / np.maximum(np.cos(np.radians(latitude)), 0.3)
        north, east = np.clip(latitude + degrees * steps[:, None, None], -90, 90), longitude + wide * steps[:, None]
        rows = np.minimum((north + 90) / TILE_DEGREES, TILE_ROWS - 1).astype(np.intp)
        tiles = np.flatnonzero(
            np.bincount((rows * TILE_COLUMNS + ((east + 540) / TILE_DEGREES).astype(np.intp) % TILE_COLUMNS).ravel())
        )
        with self._lock:
            for number in set(tiles.tolist()) - self._asked:
                self._asked.add(number)
                if copies := self._load(number):
                    self._planes[number] = planes = summarise(copies, self._minute)
                    self._held[number] = (planes > 0).any(axis=(1, 2))


def summarise(copies: list[Tile], minute: int) -> Field:
    """A tile's planes, from the observations nearest in time. A pass that comes again does not count its own."""
    minutes, values = (np.concatenate([getattr(tile, name) for tile in copies], axis=1) for name in vars(copies[0]))
    age = np.abs(minutes.astype(np.int64) - minute)
    age[(minutes == 0) | (age == 0)] = OLDEST_MINUTES
    nearest = np.argsort(age, axis=1, kind="stable")[:, :SLOTS]
    age, values = np.take_along_axis(age, nearest, axis=1), np.take_along_axis(values, nearest, axis=1)
    usable, days = age < OLDEST_MINUTES, (age / DAY_MINUTES).astype(np.float32)
    values = np.where(usable, values, np.float32(np.nan))

    kelvin, passes = values[:_TEMPERATURES], usable[:_TEMPERATURES].sum(axis=1)
    # A night is no warmer than the day before it, so a front that was seen by day is known by night.
    since = age[Kind.LAND_BY_DAY, :1] < age[Kind.LAND_BY_NIGHT]
    np.copyto(
        kelvin[Kind.LAND_BY_NIGHT],
        kelvin[Kind.LAND_BY_DAY, :1],
        where=since & (kelvin[Kind.LAND_BY_DAY, :1] < kelvin[Kind.LAND_BY_NIGHT]),
    )
    doubt = _CHANGE_KELVIN + _DRIFT_KELVIN * np.sqrt(days[:_TEMPERATURES])
    newest, second, third = kelvin.swapaxes(0, 1)
    # The median of three ignores one corrupt pass. Of two the colder is taken, since it calls less ground cloud;
    # but if they are far apart, neither can be trusted.
    middle = np.fmax(np.fmin(newest, second), np.minimum(np.maximum(newest, second), third))
    middle[(passes == 2) & (np.abs(newest - second) > 4 * doubt[:, 1])] = np.nan
    coldest = np.fmin.reduce(kelvin, axis=1) - 2 * _CHANGE_KELVIN[:, 0] - _FRONT_KELVIN * days[:_TEMPERATURES, 0]
    planes = np.empty((_Plane.BRIGHTNESS + 1, TILE_CELLS, TILE_CELLS), np.float32)
    doubt = np.hypot(doubt[:, 0], newest - middle)
    planes[: _Plane.SNOW] = np.stack([middle, doubt, coldest, passes], axis=1).reshape(-1, TILE_CELLS, TILE_CELLS)
    planes[_Plane.SNOW] = (values[Kind.SNOW, 0] > 0.5) & (days[Kind.SNOW, 0] < _SNOW_DAYS)
    # Cloud comes and goes, so the least of several days is the ground's own.
    dimmest, brightest = np.fmin.reduce(values[Kind.BRIGHTNESS]), np.fmax.reduce(values[Kind.BRIGHTNESS])
    several_days = np.fmax.reduce(days[Kind.BRIGHTNESS] * usable[Kind.BRIGHTNESS]) - days[Kind.BRIGHTNESS, 0] > 0.5
    steady = several_days & (dimmest > _LEAST_BRIGHTNESS) & (brightest < 1.3 * dimmest + 1)
    planes[_Plane.BRIGHTNESS] = np.where(steady, dimmest, 0)
    return planes


_SNOW, _BRIGHTNESS = int(_Plane.SNOW), int(_Plane.BRIGHTNESS)


@inline
def _cell(planes: Field, held: NDArray[np.bool_], plane: int, row: int, column: int) -> np.float32:
    row, column = min(max(row, 0), _ROWS - 1), column % _COLUMNS
    tile = row // TILE_CELLS * TILE_COLUMNS + column // TILE_CELLS
    return planes[tile, plane, row % TILE_CELLS, column % TILE_CELLS] if held[tile, plane] else np.float32(0)


@kernel
def _search(
    planes: Field, held: NDArray[np.bool_], latitude: Field, longitude: Field, kinds: NDArray[np.intp], found: Field
) -> None:
    """The mean of the nearest cells that hold the kind of temperature, with more doubt the farther they are."""
    total = np.empty(4, np.float32)
    for point in range(len(kinds)):
        row, column = int((latitude[point] + 90) * CELLS_PER_DEGREE), int((longitude[point] + 180) * CELLS_PER_DEGREE)
        widening, plane = 1 / max(np.cos(np.radians(latitude[point])), 0.3), 4 * kinds[point]
        for reach in _REACHES:
            total[:] = 0
            cells, wide, step = 0, int(reach * widening), 1 + reach // 6
            for y in range(row - reach, row + reach + 1, step):
                for x in range(column - wide, column + wide + 1, step):
                    if _cell(planes, held, plane, y, x) > 0:
                        cells += 1
                        for field in range(4):
                            total[field] += _cell(planes, held, plane + field, y, x)
            if cells:
                apart = reach * _CELL_KM * KELVIN_PER_KM
                found[0, point], found[3, point] = total[0] / cells, total[3] / cells
                found[1, point], found[2, point] = np.hypot(total[1] / cells, apart), total[2] / cells - apart
                break


@kernel
def _look_up(
    planes: Field,
    held: NDArray[np.bool_],
    latitude: Field,
    longitude: Field,
    snow: NDArray[np.bool_],
    brightness: Field,
) -> None:
    """Bright ground may only just reach into a cell, so its brightness is the highest of the four nearest."""
    last = -1, -1
    for pixel in range(len(snow)):
        if np.isnan(latitude[pixel] + longitude[pixel]):
            last = -1, -1
            continue
        # In half cells. Neighbouring pixels mostly share one, and with it the answer.
        y, x = int((latitude[pixel] + 90) * 2 * CELLS_PER_DEGREE), int((longitude[pixel] + 180) * 2 * CELLS_PER_DEGREE)
        if (y, x) == last:
            snow[pixel], brightness[pixel] = snow[pixel - 1], brightness[pixel - 1]
            continue
        last = y, x
        snow[pixel] = _cell(planes, held, _SNOW, y // 2, x // 2) > 0
        for row in ((y - 1) // 2, (y + 1) // 2):
            for column in ((x - 1) // 2, (x + 1) // 2):
                brightness[pixel] = max(brightness[pixel], _cell(planes, held, _BRIGHTNESS, row, column))
