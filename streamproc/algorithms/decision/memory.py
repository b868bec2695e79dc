"""What passes leave behind of the ground: a few dated observations for each quarter-degree cell of the map.

Nothing is averaged, so a wrong observation does no lasting harm: the next three passes replace it.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.background import Background
from streamproc.algorithms.decision.clear_air import Field
from streamproc.algorithms.decision.measurements import Measurements, Trait
from streamproc.algorithms.decision.quality import Quality

CELLS_PER_DEGREE = 4
TILE_DEGREES = 10
TILE_CELLS = CELLS_PER_DEGREE * TILE_DEGREES
TILE_ROWS, TILE_COLUMNS = 180 // TILE_DEGREES, 360 // TILE_DEGREES
SLOTS = 3
DAY_MINUTES = 1440
OLDEST_MINUTES = 30 * DAY_MINUTES
# Land counts as sunlit once the sun is high enough to warm it.
WARMING_ZENITH = 80

_FEWEST_SAMPLES = 3
# Winter fog and stratus can lie for days, as warm as the ground around them. Kelvin at sea level.
_WARMER_THAN_FOG = 286


class Kind(IntEnum):
    """What is observed. Temperatures are in kelvin at sea level."""

    LAND_BY_DAY = 0
    LAND_BY_NIGHT = 1
    WATER = 2
    SNOW = 3
    """The share of the clear pixels that were snow or ice."""
    BRIGHTNESS = 4
    """The score of Sign.BRIGHT that the brightest quarter of the land reached, where it was as warm as ground."""


# Observations within one such period share a slot, so that a satellite which looks every five minutes still leaves
# three that differ. Ground is bright for good only if it was so on separate days.
_PERIOD_MINUTES = np.array([360, 360, 360, 360, DAY_MINUTES])[:, None, None, None]


@dataclass(frozen=True)
class Tile:
    """Ten degrees square. Arrays are (Kind, observations, TILE_CELLS, TILE_CELLS), from the south-west corner."""

    minutes: NDArray[np.int32]
    """When each was made, counted from 1970; 0 for an empty slot."""
    values: Field

    @classmethod
    def empty(cls) -> "Tile":
        shape = len(Kind), SLOTS, TILE_CELLS, TILE_CELLS
        return cls(np.zeros(shape, np.int32), np.zeros(shape, np.float32))

    def after(self, seen: Field, minute: int) -> "Tile":
        """The tile with a pass's observations, (Kind, TILE_CELLS, TILE_CELLS) with NaN for none, put in."""
        same_period = self.minutes // _PERIOD_MINUTES == minute // _PERIOD_MINUTES
        # An observation from the far future came from a wrong clock, unless this pass does. Either way it is one slot.
        wrong_clock = (self.minutes > minute + OLDEST_MINUTES) & (self.minutes > 0).all(axis=1, keepdims=True)
        order = np.where(same_period, -2, np.where(wrong_clock, -1, self.minutes))
        chosen = np.arange(SLOTS)[:, None, None] == order.argmin(axis=1)[:, None]
        replaced = chosen & ~np.isnan(seen[:, None]) & (wrong_clock | (self.minutes <= minute))
        return Tile(np.where(replaced, np.int32(minute), self.minutes), np.where(replaced, seen[:, None], self.values))


def cell_numbers(latitude: Field, longitude: Field) -> NDArray[np.intp]:
    """For each valid position, its tile's number times the cells in a tile, plus its cell's number in the tile."""
    row = np.minimum(((latitude + 90) * CELLS_PER_DEGREE).astype(np.intp), TILE_ROWS * TILE_CELLS - 1)
    column = ((longitude + 180) * CELLS_PER_DEGREE).astype(np.intp) % (TILE_COLUMNS * TILE_CELLS)
    tile = row // TILE_CELLS * TILE_COLUMNS + column // TILE_CELLS
    return (tile * TILE_CELLS + row % TILE_CELLS) * TILE_CELLS + column % TILE_CELLS


def observe(
    pixels: Measurements,
    background: Background,
    cloudy: NDArray[np.uint8],
    clear_sky_bt11: Field,
    quality: NDArray[np.uint16],
) -> dict[int, Field]:
    """What a finished pass has seen, by tile number, as `Tile.after` takes it."""
    gather = background.blocks.gather
    samples = background.blocks.samples(pixels)
    valid = ~np.isnan(samples.latitude + samples.longitude + samples.kelvin + samples.solar_zenith)
    numbers = cell_numbers(samples.latitude[valid], samples.longitude[valid])
    tiles = np.flatnonzero(np.bincount(numbers // TILE_CELLS**2, minlength=1))
    cells = np.searchsorted(tiles, numbers // TILE_CELLS**2) * TILE_CELLS**2 + numbers % TILE_CELLS**2
    size = len(tiles) * TILE_CELLS**2

    def count(chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.bincount(cells[chosen], minlength=size)

    def mean(values: NDArray[np.generic], chosen: NDArray[np.bool_]) -> Field:
        found = count(chosen)
        total = np.bincount(cells[chosen], values[chosen], size)
        return np.where(found >= _FEWEST_SAMPLES, total / np.maximum(found, 1), np.nan)

    kelvin, water, snow = samples.kelvin[valid], samples.has(Trait.WATER)[valid], samples.has(Trait.SNOW)[valid]
    brightness, sunlit = samples.brightness[valid], samples.solar_zenith[valid] < WARMING_ZENITH
    clear = gather(cloudy)[valid] == 0
    ground = clear & background.ground[valid]
    seen = np.empty((len(Kind), size), np.float32)
    seen[Kind.LAND_BY_DAY] = mean(kelvin, ground & ~water & sunlit)
    seen[Kind.LAND_BY_NIGHT] = mean(kelvin, ground & ~water & ~sunlit)
    seen[Kind.WATER] = mean(kelvin, ground & water)
    seen[Kind.SNOW] = mean(snow, clear & ~np.isnan(brightness))

    # Bright ground may have been called cloud, so here the verdict does not count. Only warmth does.
    departure = (samples.kelvin - samples.lift - gather(clear_sky_bt11))[valid]
    allowed = np.where(gather(quality)[valid] & Quality.NO_BACKGROUND, 0, -4)
    land = ~water & ~np.isnan(brightness)
    warm = land & ~snow & (departure > allowed) & (kelvin > _WARMER_THAN_FOG)
    seen[Kind.BRIGHTNESS] = _upper_quartile(brightness[warm], cells[warm], count(warm), count(land))
    by_tile = seen.reshape(len(Kind), len(tiles), TILE_CELLS, TILE_CELLS).swapaxes(0, 1)
    return {int(tile): values for tile, values in zip(tiles, by_tile, strict=True) if not np.isnan(values).all()}


def _upper_quartile(values: Field, cells: NDArray[np.intp], count: NDArray[np.intp], of: NDArray[np.intp]) -> Field:
    """By cell; NaN unless its `count` values are at least half `of` all."""
    if not len(values):
        return np.full(len(count), np.nan, np.float32)
    span = 2048.0  # wider than the range of any score
    ordered = np.sort(cells * span + values)
    quartile = ordered[np.maximum(np.cumsum(count) - 1 - count // 4, 0)] - np.arange(len(count)) * span
    return np.where((count >= _FEWEST_SAMPLES) & (2 * count >= of), quartile, np.nan)
