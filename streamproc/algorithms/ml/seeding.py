"""New classes for what a start does not describe. The iteration itself cannot make a class."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.ml.classes import (
    CLASS_COUNT,
    CLEAR,
    CLOUD,
    NEITHER,
    NO_CLASS,
    SIDE_OF_TYPE,
    SceneType,
    Start,
)
from streamproc.algorithms.ml.model import Model

# A type gets a class of its own when this share of the pixels look like it and no class does...
NEW_TYPE_SHARE = 0.005
# ...and a second one when the stored classes fail this share: cloud over new snow, say.
SECOND_CLASS_SHARE = 0.02

_HOME_OF_TYPE = {
    SceneType.WATER: Start.CLEAR_WATER,
    SceneType.LAND: Start.CLEAR_LAND,
    SceneType.DESERT: Start.CLEAR_DESERT,
    SceneType.SNOW: Start.CLEAR_SNOW,
    SceneType.CIRRUS: Start.CIRRUS_SOLAR,
    SceneType.HIGH_CLOUD: Start.HIGH_CLOUD_CO2,
}


def unexplained(prior: Model, classes: NDArray[np.uint8], looks: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The looks of strangers, of pixels in a pure class of the other side, and of new snow. The rest are undecided."""
    side_of_class = np.full(256, NEITHER, np.uint8)
    side_of_class[prior.gaussians.numbers[prior.pure]] = SIDE_OF_TYPE[prior.types[prior.pure]]
    wrong_side = side_of_class[classes] + SIDE_OF_TYPE[looks] == CLEAR + CLOUD
    new_snow = (looks == SceneType.SNOW) & (SceneType.SNOW not in prior.types)
    return np.where((classes == NO_CLASS) | wrong_side | new_snow, looks, np.uint8(SceneType.UNDECIDED))


def seed_classes(
    classes: NDArray[np.uint8], types: dict[int, int], looks: NDArray[np.uint8], smallest: int, second_classes: bool
) -> tuple[NDArray[np.uint8], list[int]]:
    """`classes` with a new class for each look that calls for one, and the new classes' numbers.

    `types` has the SceneType of each class of at least `smallest` members, by number.
    """
    counts, sizes = np.bincount(classes, minlength=256), np.bincount(looks, minlength=len(SceneType))
    classes, types, seeded = classes.copy(), dict(types), []
    for kind in map(SceneType, np.argsort(-sizes, kind="stable").tolist()):
        named = list(types.values())
        share = NEW_TYPE_SHARE if kind not in named else SECOND_CLASS_SHARE if second_classes else np.inf
        if SIDE_OF_TYPE[kind] == NEITHER or sizes[kind] < max(smallest, share * len(looks)):
            continue
        free = [number for number in range(CLASS_COUNT, 0, -1) if number not in types]
        # With all 15 taken, the smallest class that is not the only one of its type makes way.
        spare = sorted((n for n in types if named.count(types[n]) > 1 and n not in seeded), key=lambda n: counts[n])
        if not free + spare:
            break
        number = int(_HOME_OF_TYPE[kind]) if _HOME_OF_TYPE.get(kind) in free else (free + spare)[0]
        classes[classes == number] = NO_CLASS
        classes[looks == kind] = number
        types[number] = kind
        seeded.append(number)
    return classes, seeded
