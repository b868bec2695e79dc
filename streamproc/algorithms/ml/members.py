"""What each pixel looks like by itself, and whether a class's members bear out its name."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.ml.assign import DECISIVE_LEAD, Assignment, Classifier
from streamproc.algorithms.ml.classes import CLEAR, CLOUD, NEITHER, SIDE_OF_TYPE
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

_RESTORALS = sum(1 << bit for bit in (mask.NDVI_RESTORAL_BIT, mask.SMOOTH_RESTORAL_BIT, mask.RESTORAL_BIT))
_CLOUD_TESTS = 0xFFFFFF00 & ~_RESTORALS & ~(1 << mask.SHADOW_BIT)


def surroundings_of(pixels: Pixels) -> Surroundings:
    return Surroundings(np.cos(np.radians(pixels.solar_zenith)), *_flags(pixels.bits, pixels.applied, pixels.height))


def own_types(pixels: Pixels, fine_texture: bool) -> NDArray[np.uint8]:
    """Each pixel's SceneType, by the rules that section 5 gives for class centres."""
    return identify(pixels.features, surroundings_of(pixels), fine_texture)


def pure_classes(
    gaussians: Gaussians, types: NDArray[np.uint8], parts: Parts, own: NDArray[np.uint8], spread: Spread
) -> NDArray[np.bool_]:
    """Which classes have hardly a member whose own type is on the other side."""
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
