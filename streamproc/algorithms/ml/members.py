"""What each pixel says of itself, and whether a class's members bear out its name.

Cloud thins gradually into clear sky, so the iteration always makes classes that straddle the edge. One name cannot
serve all their members.
"""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.ml.assign import DECISIVE_LEAD, Assignment, Classifier
from streamproc.algorithms.ml.classes import CLEAR, CLOUD, NEITHER, SIDE_OF_TYPE, SceneType
from streamproc.algorithms.ml.gaussians import Gaussians, Spread
from streamproc.algorithms.ml.identify import Surroundings, identify
from streamproc.algorithms.ml.iterate import Parts
from streamproc.algorithms.ml.sample import Pixels
from streamproc.algorithms.thresholds import bits as mask

HIGH_GROUND_METRES = 2000.0
# A class is pure unless this share of its members contradicts it...
MOST_DISSENT = 0.03
# ...or this share, if there are clear and cloud classes and hardly a pixel between them: then dissent is noise.
MOST_DISSENT_WITHOUT_EDGES = 0.25
_EDGE_SHARE = 0.0005

# Tests that bright ground cannot set off.
_ICE_TESTS = sum(1 << bit for bit in (9, 11, *range(mask.CO2_BIT, mask.SPLIT_WINDOW_BIT + 1)))
_DROPLET_TEST = 1 << mask.LOW_CLOUD_BIT
_HIDES_THIN_CLOUD = np.isin(list(SceneType), [SceneType.LAND, SceneType.COAST, SceneType.DESERT, SceneType.MIXED])
_RESTORALS = sum(1 << bit for bit in (mask.NDVI_RESTORAL_BIT, mask.SMOOTH_RESTORAL_BIT, mask.RESTORAL_BIT))
_CLOUD_TESTS = 0xFFFFFF00 & ~_RESTORALS & ~(1 << mask.SHADOW_BIT)


def surroundings_of(pixels: Pixels) -> Surroundings:
    return Surroundings(np.cos(np.radians(pixels.solar_zenith)), *_flags(pixels.bits, pixels.applied, pixels.height))


def own_types(pixels: Pixels, fine_texture: bool, wanted: NDArray[np.bool_] | None = None) -> NDArray[np.uint8]:
    """Each wanted pixel's SceneType by the rules of section 5, helped by its threshold tests."""
    types = identify(pixels.features, surroundings_of(pixels), fine_texture, wanted)
    _add_thin_cloud(types, pixels.bits, pixels.applied)
    return types


def pure_classes(
    gaussians: Gaussians, types: NDArray[np.uint8], parts: Parts, own: NDArray[np.uint8], spread: Spread
) -> NDArray[np.bool_]:
    """Which classes may speak for all their members, given those members' own types."""
    sides = SIDE_OF_TYPE[types]
    found = Assignment.join(spread(Classifier(gaussians, sides).assign, parts))
    between = np.mean(np.abs(found.cloud_lead) < DECISIVE_LEAD)
    has_edges = between > _EDGE_SHARE or set(sides.tolist()) != {CLEAR, CLOUD}
    side_of_class = np.full(256, NEITHER, np.uint8)
    side_of_class[gaussians.numbers] = sides
    dissenters = found.classes[side_of_class[found.classes] + SIDE_OF_TYPE[own] == CLEAR + CLOUD]
    sizes, dissent = (np.bincount(members, minlength=256)[gaussians.numbers] for members in (found.classes, dissenters))
    return (sides != NEITHER) & (dissent < sizes * (MOST_DISSENT if has_edges else MOST_DISSENT_WITHOUT_EDGES))


@kernel
def _flags(bits: NDArray[np.uint32], applied: NDArray[np.uint32], height: NDArray[np.float32]) -> NDArray[np.float32]:
    """The shares of a Surroundings, for classes of one pixel."""
    flags = np.empty((7, len(bits)), np.float32)
    for pixel in range(len(bits)):
        word = bits[pixel]
        level, surface = word >> 1 & 3, word >> mask.SURFACE_BIT & 3
        # Land that is "uncertain" with no test failed mostly just lies near a threshold. Water varies less.
        suspect = (surface == 0) | (~word & applied[pixel] & _CLOUD_TESTS != 0)
        flags[0, pixel] = (level == 0) | ((level == 1) & suspect)
        flags[1, pixel] = surface == 0
        flags[2, pixel] = surface == 1
        flags[3, pixel] = surface == 2
        flags[4, pixel] = word >> mask.NO_SNOW_BIT & 1 == 0
        flags[5, pixel] = (surface == 0) & (word >> mask.NO_GLINT_BIT & 1 == 0)
        flags[6, pixel] = height[pixel] > HIGH_GROUND_METRES
    return flags


@kernel
def _add_thin_cloud(types: NDArray[np.uint8], bits: NDArray[np.uint32], applied: NDArray[np.uint32]) -> None:
    """Land varies enough to hide thin cloud from the rules, so there a failed infrared or 1.38 um test prevails."""
    for pixel in range(len(types)):
        failed = ~bits[pixel] & applied[pixel]
        if _HIDES_THIN_CLOUD[types[pixel]] and bits[pixel] >> 1 & 3 < 2:
            if failed & _ICE_TESTS:
                types[pixel] = SceneType.CIRRUS.value
            elif failed & _DROPLET_TEST:
                types[pixel] = SceneType.LOW_CLOUD.value
