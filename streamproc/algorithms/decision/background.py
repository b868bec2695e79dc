"""What clear sky looks like under a pass: from its own clear pixels, then from earlier passes, then from the climate.

The pass is cut into blocks of about 24 km, and land and water are treated apart. A block's clear-looking pixels give
its temperature, unless that is too cold to be ground. The gaps between such blocks are filled from all three sources,
each weighted by how well it is known there.
"""

from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision import climate
from streamproc.algorithms.decision.blocks import SAMPLES, Blocks, highest_nearby
from streamproc.algorithms.decision.clear_air import Field
from streamproc.algorithms.decision.measurements import ABSENT, Measurements, Trait
from streamproc.algorithms.decision.quality import Quality
from streamproc.algorithms.decision.signs import LOCAL_SIGNS, Sign

_FEWEST_SAMPLES = 4
# Undetected cloud only ever cools a pixel and raises its scores, so a block goes by its warmer and lower samples.
_WARM_QUANTILE, _LOW_QUANTILE = 0.8, 0.3
# How much colder than warmer ground nearby a block may be: at once, and for each kilometre between them.
_STEP_KELVIN, KELVIN_PER_KM = 3.0, 0.013
# Where most of a block is surely clear it may be this much colder again, as behind a front; on sea ice, twice this.
_SURE_KELVIN = 10.0
# The standard deviation of clear ground about its block's temperature, and what an overhead sun and snow add to it.
_UNEVEN_WATER, _UNEVEN_LAND, _UNEVEN_IN_SUN, _UNEVEN_SNOW = 1.0, 2.0, 1.3, 1.0
# Snow and ice may be this much colder than the bare ground or open water beside them.
_SNOW_CONTRAST = 6.0
_FARTHEST_KM = 10_000.0
_SUN_UP = 0.1
# By night more cloud passes for clear sky, so the scores of such samples count for less.
_NIGHT_TRUST = 0.5


class Layer(IntEnum):
    """The layers of a Background."""

    KELVIN = 0
    SPREAD = 1
    """The standard deviation of clear pixels about that temperature, its own doubt included."""
    SPREAD_OF_SNOW = 2
    SCORES = 3
    """From here on, the score of clear sky in each of the local signs."""


@dataclass(frozen=True)
class Recalled:
    """What earlier passes say of each block's temperature at sea level. NaN where they say nothing."""

    kelvin: Field
    doubt: Field
    """The standard deviation that its age and distance leave."""
    coldest: Field
    """Colder ground than this would contradict every pass that is remembered."""
    passes: Field


class Recall(Protocol):
    def __call__(self, latitude: Field, longitude: Field, solar_zenith: Field, water: bool) -> Recalled: ...


@dataclass(frozen=True)
class Background:
    blocks: Blocks
    layers: Field
    """(land and water, Layer, block rows, block columns)."""
    quality: NDArray[np.uint16]
    """(land and water, block rows, block columns): where the temperature came from."""
    ground: NDArray[np.bool_]
    """Which of the samples were taken as clear ground: (block rows, block columns, SAMPLES)."""


def estimate_background(pixels: Measurements, pixel_km: float, time: datetime, recall: Recall | None) -> Background:
    """The background under `pixels`, which may be a whole pass or only some of its rows."""
    blocks = Blocks(pixels.kelvin.shape, pixel_km)
    samples = blocks.samples(pixels)
    place = blocks.centres(samples)
    layers = np.zeros((2, Layer.SCORES + LOCAL_SIGNS, *blocks.shape), np.float32)
    quality, ground = np.zeros((2, *blocks.shape), np.uint16), np.zeros(samples.kelvin.shape, np.bool_)
    for water in (False, True):
        if not (pixels.has(Trait.WATER) == water).any():
            continue
        surface = _Surface(blocks, samples, water, place, time, recall(*place, water) if recall else None)
        ground |= surface.fill(layers[int(water)], quality[int(water)])
    return Background(blocks, layers, quality, ground)


class _Surface:
    """The land, or the water, of some blocks."""

    def __init__(
        self,
        blocks: Blocks,
        samples: Measurements,
        water: bool,
        place: tuple[Field, Field, Field],
        time: datetime,
        recalled: Recalled | None,
    ) -> None:
        self.blocks, self.samples, self.recalled = blocks, samples, recalled
        latitude, _, solar_zenith = place
        self.sun = np.maximum(np.cos(np.radians(solar_zenith)), 0)
        self.normal = climate.sea_normal(latitude, time) if water else climate.land_normal(latitude, self.sun, time)
        self.own = (samples.has(Trait.WATER) == water) & ~np.isnan(samples.kelvin)
        self.size = np.maximum(self.own.sum(axis=-1), SAMPLES // 4)
        self.may_be_ice = water & climate.sea_may_freeze(latitude, time)
        self.unevenness = _UNEVEN_SNOW * self._share(Trait.SNOW)
        self.unevenness += _UNEVEN_WATER if water else _UNEVEN_LAND + _UNEVEN_IN_SUN * self.sun

    def fill(self, layers: Field, quality: NDArray[np.uint16]) -> NDArray[np.bool_]:
        """Fill in this surface's layers and quality, and return the samples that were taken as ground."""
        blocks, samples = self.blocks, self.samples
        clear = self.own & samples.has(Trait.LOOKS_CLEAR)
        kelvin, count = _quantile(samples.kelvin, clear, _WARM_QUANTILE)
        trusted = self._is_ground(kelvin, count)
        distance = -highest_nearby(np.where(trusted, 0, -_FARTHEST_KM), blocks.km)
        doubt = self._blend(blocks.fill_gaps(kelvin, count * trusted), distance, layers[Layer.KELVIN], quality)
        layers[Layer.SPREAD] = np.hypot(self.unevenness, doubt)

        ground = clear & trusted[..., None] & (samples.kelvin > (kelvin - 2 * self.unevenness)[..., None])
        count, snowy = ground.sum(axis=-1), (ground & samples.has(Trait.SNOW)).sum(axis=-1)
        bare = 1 - blocks.fill_gaps(snowy / np.maximum(count, 1), count) if snowy.any() else 1
        layers[Layer.SPREAD_OF_SNOW] = np.hypot(layers[Layer.SPREAD], _SNOW_CONTRAST * bare)

        # Haze and humidity change with the air mass, so far from any clear pixel the usual values hold again.
        near = np.clip((1000 - distance) / 700, 0, 1)
        for sign in map(Sign, range(LOCAL_SIGNS)):
            if (measured := ground & (samples.scores[sign] != ABSENT)).any():
                score = blocks.fill_gaps(*_quantile(samples.score(sign), measured, _LOW_QUANTILE))
                layers[Layer.SCORES + sign] = score * near * np.where(self.sun > 0, 1, _NIGHT_TRUST)
        return ground

    def _is_ground(self, kelvin: Field, count: NDArray[np.intp]) -> NDArray[np.bool_]:
        """An opaque cloud can look clear in every way but its temperature."""
        sure = self._share(Trait.SURELY_CLEAR) > 0.5
        leeway = _SURE_KELVIN * sure
        coldest = self.normal.kelvin - 2.5 * self.normal.spread - 1.5 * leeway
        trusted = (count >= _FEWEST_SAMPLES) & (kelvin > coldest) & (kelvin < self.normal.kelvin + 45)
        if self.recalled:
            # Ground that sunlight shows plainly outranks any memory. By night it outranks the word of a single pass.
            immune = sure & ((self.sun > _SUN_UP) | (self.recalled.passes < 1.5))
            trusted &= immune | ~(kelvin < self.recalled.coldest - 0.6 * leeway)
        warmest = highest_nearby(np.where(trusted, kelvin, 0), self.blocks.km * KELVIN_PER_KM)
        return trusted & (kelvin > warmest - _STEP_KELVIN * (1 + self.sun / 2) - leeway * (1 + self.may_be_ice))

    def _blend(self, seen: Field, distance: Field, into: Field, quality: NDArray[np.uint16]) -> Field:
        """Weigh the pass, the memory and the climate by how well each is known. Returns the doubt that is left."""
        values, doubts = [seen], [np.where(distance < _FARTHEST_KM, 0.5 + KELVIN_PER_KM * distance, np.inf)]
        if self.recalled:
            values.append(np.nan_to_num(self.recalled.kelvin))
            doubts.append(np.where(np.isnan(self.recalled.doubt), np.inf, self.recalled.doubt))
        weights = np.array([*doubts, 1.2 * self.normal.spread]) ** -2
        into[:] = (weights * [*values, self.normal.kelvin]).sum(axis=0) / weights.sum(axis=0)
        source = weights.argmax(axis=0)
        quality[source > 0] = Quality.REMEMBERED_BACKGROUND
        quality[source == len(weights) - 1] = Quality.NO_BACKGROUND
        return weights.sum(axis=0) ** -0.5

    def _share(self, trait: Trait) -> Field:
        return (self.own & self.samples.has(trait)).sum(axis=-1) / self.size


def _quantile(values: Field, chosen: NDArray[np.bool_], share: float) -> tuple[Field, NDArray[np.intp]]:
    """In each block: that quantile of the chosen samples, or 0 if there are none; and how many there are."""
    count, found = chosen.sum(axis=-1), np.zeros(chosen.shape[:-1], np.float32)
    some = count > 0
    ordered = np.sort(np.where(chosen[some], values[some], np.float32(np.inf)))
    found[some] = ordered[np.arange(len(ordered)), np.rint((count[some] - 1) * share).astype(np.intp)]
    return found, count
