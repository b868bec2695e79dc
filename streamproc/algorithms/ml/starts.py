"""First classes: from a cloud mask's bits (table 2), or from visible-infrared boxes (section 7)."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.ml.classes import NO_CLASS, Start

_SNOW_BIT, _SHADOW_BIT, _GLINT_BIT = 5, 10, 4
# In order of precedence: tests that see only the highest cloud come before those that see most.
_CLOUD_TESTS = (
    (14, Start.HIGH_CLOUD_CO2),
    (15, Start.HIGH_CLOUD_67),
    (16, Start.HIGH_CLOUD_138),
    (17, Start.HIGH_CLOUD_37_12),
    (9, Start.CIRRUS_SOLAR),
    (11, Start.CIRRUS_INFRARED),
)
_SURFACES = np.array([Start.CLEAR_WATER, Start.CLEAR_COAST, Start.CLEAR_DESERT, Start.CLEAR_LAND], np.uint8)


def classes_from_mask(
    bits: NDArray[np.uint32], applied: NDArray[np.uint32], has_shadow: bool = True
) -> NDArray[np.uint8]:
    """Table 2 from MOD35's bits 0-31 and their quality bits. From Collection 6 on, bit 10 is not shadow."""
    level = bits >> 1 & 3
    found = ~bits & applied  # a 0 also stands for a test that was not run
    shadow = (found >> _SHADOW_BIT & 1 == 1) & has_shadow
    surface = _SURFACES[bits >> 6 & 3]
    rules = [
        (bits & 1 == 0, NO_CLASS),
        ((level >= 2) & (bits >> _SNOW_BIT & 1 == 0), Start.CLEAR_SNOW),
        ((level == 2) | ((level == 3) & shadow), Start.SHADOW_OR_OTHER_CLEAR),
        ((level == 3) & (surface == Start.CLEAR_WATER) & (bits >> _GLINT_BIT & 1 == 0), Start.OTHER_CONFIDENT_CLEAR),
        (level == 3, surface),
        *((found >> bit & 1 == 1, start) for bit, start in _CLOUD_TESTS),
        (level == 0, Start.OTHER_CLOUD),
    ]
    return np.select([when for when, _ in rules], [np.uint8(then) for _, then in rules], np.uint8(Start.UNDECIDED))


# Edges near the tops of high, middle and low cloud, then of cool and hot ground; and dark, grey and bright.
_TEMPERATURE_EDGES = (240.0, 262.0, 280.0, 298.0)
_REFLECTANCE_EDGES = (0.12, 0.35)
_BOXES = np.array([[9, 11, 10], [8, 13, 12], [2, 15, 5], [1, 6, 14], [4, 3, 7]], np.uint8)


def classes_from_boxes(reflectance: NDArray[np.float32], temperature: NDArray[np.float32]) -> NDArray[np.uint8]:
    """Five bands of 11 um temperature by three of red reflectance. Without sunlight, 15 bands of temperature."""
    boxes = _BOXES[np.digitize(temperature, _TEMPERATURE_EDGES), np.digitize(reflectance, _REFLECTANCE_EDGES)]
    unlit = _BOXES.ravel()[np.digitize(temperature, np.linspace(222, 313, _BOXES.size - 1))]
    return np.where(np.isnan(temperature), np.uint8(NO_CLASS), np.where(np.isnan(reflectance), unlit, boxes))
