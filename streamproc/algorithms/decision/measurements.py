"""All that the decision needs to know of each pixel, packed so that a whole pass can be kept until its end."""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.clear_air import Field
from streamproc.algorithms.decision.climate import LAPSE_KELVIN_PER_METRE
from streamproc.algorithms.decision.quality import Quality
from streamproc.algorithms.decision.scene_types import both_types
from streamproc.algorithms.decision.signs import Sign, Signs
from streamproc.algorithms.decision.view import View
from streamproc.algorithms.jit import kernel
from streamproc.algorithms.surface import Cover
from streamproc.algorithms.swath import DAY_ZENITH_LIMIT

STEPS_PER_SCORE = 64
ABSENT = -32768

# The highest score that a pixel may show and still be taken as a sample of clear sky.
_HIGHEST_CLEAR = {
    Sign.BRIGHT: 2.0, Sign.SUNLIT_4UM: 3.0, Sign.SPLIT_WINDOW: 3.0, Sign.BRIGHT_OVER_SNOW: 4.0, Sign.CIRRUS: 2.0,
    Sign.THIN_4UM: 3.7, Sign.FOG_4UM: 3.7, Sign.ICE: 3.0,
}  # fmt: skip
_HOTTER_THAN_CLOUD = 303
_SMOOTH_KELVIN, _EVEN_KELVIN = 0.6, 0.3
_MELTED_ICE, _MELTED_SNOW = 274, 280
_TWILIGHT = (80, 92)
_PLAIN_GLINT = 0.02
_EDGE_ZENITH = 60
_POLAR_LATITUDE = 60


class Trait(IntFlag):
    WATER = 1
    SNOW = 2
    """Snow or ice; or, in the dark, cold enough to be."""
    LOOKS_CLEAR = 4
    """No sign of cloud, though an opaque cloud may show none but its coldness."""
    SURELY_CLEAR = 8
    """It is also dark in sunlight, or else as even as only the ground is."""
    EVEN_LAND = 16
    """Sunlit land that is too dim to be opaque cloud, and too even for thin cloud. What it shows is the ground's."""


@dataclass(frozen=True)
class Measurements:
    """Arrays end in (rows, columns)."""

    scores: NDArray[np.int16]
    """For each Sign, in steps of 1 / STEPS_PER_SCORE; or ABSENT."""
    kelvin: Field
    """The 11 um temperature, as it would be at sea level."""
    lift: Field
    """The kelvin that were added for the height."""
    brightness: Field
    """The score of Sign.BRIGHT before remembered bright ground was allowed for."""
    traits: NDArray[np.uint8]
    latitude: Field
    longitude: Field
    solar_zenith: Field

    @classmethod
    def empty(cls, latitude: Field, longitude: Field, solar_zenith: Field) -> "Measurements":
        """Room for a pass, around the arrays that its positions and sun are put in."""
        shape = latitude.shape
        kelvin, lift, brightness = np.empty((3, *shape), np.float32)
        scores, traits = np.empty((len(Sign), *shape), np.int16), np.empty(shape, np.uint8)
        return cls(scores, kelvin, lift, brightness, traits, latitude, longitude, solar_zenith)

    def __getitem__(self, where: tuple[slice, slice]) -> "Measurements":
        return Measurements(*(values[..., where[0], where[1]] for values in vars(self).values()))

    def score(self, sign: Sign) -> Field:
        """One sign's scores, with NaN where it is absent."""
        packed = self.scores[sign]
        return np.where(packed == ABSENT, np.float32(np.nan), packed * np.float32(1 / STEPS_PER_SCORE))

    def has(self, trait: Trait) -> NDArray[np.bool_]:
        return self.traits & np.uint8(trait) != 0


def measure(
    view: View, clear_confidence: Field, inner: slice, into: Measurements
) -> tuple[NDArray[np.uint16], NDArray[np.uint8]]:
    """Measure the view's `inner` rows, of which the threshold tests have that confidence. The others are neighbours.

    Returns their Quality, and their two scene types as `both_types` packs them.
    """
    with np.errstate(all="ignore"):
        signs = Signs(view)
        tested = np.full_like(view.bt11, np.nan)
        tested[inner] = clear_confidence
        scores = signs.scores(tested)
        _dismiss(scores, signs.fire, Sign.TESTS, Sign.TEXTURE)
        brightness = scores.get(Sign.BRIGHT, np.full_like(tested, np.nan)).copy()
        if view.ground.brightness is not None and Sign.BRIGHT in scores:
            usual = view.ground.brightness * ~view.water
            known = (usual > 0) & (scores[Sign.BRIGHT] < 1.3 * usual + 1)
            _dismiss(scores, known & (scores[Sign.BRIGHT] > 2), Sign.BRIGHT, Sign.SUNLIT_4UM, Sign.TESTS)
        snow, even = _snow(view, signs, scores), _is_even_land(view, signs, scores)
        looks_clear, surely = _clear_samples(view, signs, scores)
        _dismiss(scores, even, Sign.BRIGHT, Sign.SUNLIT_4UM)
        types = both_types(view, scores, snow)
    _store(scores, inner, into)
    into.brightness[:] = brightness[inner]
    into.lift[:] = LAPSE_KELVIN_PER_METRE * view.height[inner]
    into.kelvin[:] = view.bt11[inner] + into.lift
    unseen = looks_clear & np.isnan(brightness) & (view.bt11 < _MELTED_ICE)
    if unseen.any():
        unseen &= view.snow_season
    traits = {
        Trait.WATER: view.water,
        Trait.SNOW: snow | unseen,
        Trait.LOOKS_CLEAR: looks_clear,
        Trait.SURELY_CLEAR: surely,
    }
    traits[Trait.EVEN_LAND] = even
    into.traits[:] = sum(np.uint8(trait) * pixels[inner] for trait, pixels in traits.items())
    return _quality(view, snow, signs.fire)[inner], types[inner]


def _dismiss(scores: dict[Sign, Field], pixels: NDArray[np.bool_], *signs: Sign) -> None:
    """Something other than cloud accounts for these signs there."""
    if pixels.any():
        for sign in scores.keys() & signs:
            scores[sign][pixels] = 0


def _store(scores: dict[Sign, Field], inner: slice, into: Measurements) -> None:
    for sign in Sign:
        if sign in scores:
            _pack(scores[sign][inner].astype(np.float32, copy=False).ravel(), into.scores[sign].reshape(-1))
        else:
            into.scores[sign] = ABSENT


@kernel
def _pack(scores: Field, packed: NDArray[np.int16]) -> None:
    # Counting up from ABSENT, truncation rounds. The comparisons are written so that NaN fails them.
    lowest, highest, zero = np.float32(1), np.float32(-2 * ABSENT - 1), np.float32(0)
    for pixel in range(len(scores)):
        steps = scores[pixel] * np.float32(STEPS_PER_SCORE) + np.float32(0.5 - ABSENT)
        steps = highest if steps > highest else steps
        steps = lowest if steps < lowest else steps
        packed[pixel] = np.int32(steps if steps > zero else zero) + np.int32(ABSENT)


def _snow(view: View, signs: Signs, scores: dict[Sign, Field]) -> NDArray[np.bool_]:
    """As sunlight shows it, and else as the map of ice sheets and earlier passes have it."""
    known = view.cover == Cover.ICE
    if view.ground.snow is not None:
        known |= view.ground.snow
    known &= view.bt11 < np.where(view.water, np.float32(_MELTED_ICE), np.float32(_MELTED_SNOW))
    return np.where(np.isnan(scores[Sign.BRIGHT]), known, signs.snow > 0.5) if Sign.BRIGHT in scores else known


def _quality(view: View, snow: NDArray[np.bool_], fire: NDArray[np.bool_]) -> NDArray[np.uint16]:
    swath, zenith = view.swath, view.swath.solar_zenith
    day = zenith <= DAY_ZENITH_LIMIT
    # By night low cloud shows only at 4 um. By day it needs a visible band, and 1.6 or 4 um to tell it from snow.
    lacking = np.isnan(view.bt4)
    if day.any():
        by_day = np.isnan(view.visible) | (lacking & np.isnan(view.band("r164")) & np.isnan(view.band("r213")))
        lacking = np.where(day, by_day, lacking)
    flags = {
        Quality.BANDS_MISSING: (lacking | np.isnan(view.band("bt11"))) & ~np.isnan(zenith),
        Quality.TWILIGHT: (zenith > _TWILIGHT[0]) & (zenith < _TWILIGHT[1]),
        Quality.SUN_GLINT: view.wet & day & (view.geometry.glint > _PLAIN_GLINT),
        Quality.SWATH_EDGE: swath.sensor_zenith > _EDGE_ZENITH,
        Quality.SNOW_OR_ICE: snow,
        Quality.POLAR_NIGHT: ~day & (np.abs(swath.latitude) > _POLAR_LATITUDE) & view.may_freeze,
        Quality.FIRE: fire,
    }
    return sum((np.uint16(flag) * pixels for flag, pixels in flags.items()), np.zeros(zenith.shape, np.uint16))


def _is_even_land(view: View, signs: Signs, scores: dict[Sign, Field]) -> NDArray[np.bool_]:
    if Sign.BRIGHT not in scores:
        return np.zeros(view.bt11.shape, np.bool_)
    even = (signs.roughness < _EVEN_KELVIN) & (scores[Sign.BRIGHT] < 4) & (scores[Sign.TESTS] < 1.5)
    return even & (view.geometry.sun > 0.5) & ~view.water & (signs.snow == 0)


def _clear_samples(view: View, signs: Signs, scores: dict[Sign, Field]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    suspect = np.zeros(view.bt11.shape, np.bool_)
    for sign in scores.keys() & _HIGHEST_CLEAR.keys():
        # Haze and glint brighten a whole clear sea, which the pass then has to teach.
        suspect |= scores[sign] > _HIGHEST_CLEAR[sign] + (np.float32(2) * view.water if sign == Sign.BRIGHT else 0)
    if Sign.BRIGHT in scores:  # under a low sun, thin fog is hardly brighter than the haze that is allowed for
        suspect |= (scores[Sign.BRIGHT] > 1) & (scores[Sign.TESTS] > 2.9) & ~view.water
    # In the dark there are fewer signs to go by, so a sample must also be smooth.
    suspect |= (view.geometry.sun < 0) & (scores[Sign.TEXTURE] > 2)
    looks_clear = (~suspect | (view.bt11 > _HOTTER_THAN_CLOUD)) & ~np.isnan(view.bt11 + view.geometry.sun)

    def measured(*wanted: Sign) -> NDArray[np.bool_]:
        found = np.zeros_like(suspect)
        for sign in scores.keys() & wanted:
            found |= ~np.isnan(scores[sign])
        return found

    dark = measured(Sign.BRIGHT) & (signs.snow < 0.3)
    if Sign.SUNLIT_4UM in scores:
        dark |= ~measured(Sign.BRIGHT) & (scores[Sign.SUNLIT_4UM] < 2) & (view.geometry.sun > 0.2) & ~view.may_freeze
    even = (signs.roughness < _SMOOTH_KELVIN) & measured(Sign.FOG_4UM, Sign.BRIGHT_OVER_SNOW, Sign.ICE)
    return looks_clear, looks_clear & (dark | even)
