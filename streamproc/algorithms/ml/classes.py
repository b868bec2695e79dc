"""The paper's 15 starting classes, and the types that a class can turn out to be."""

from enum import IntEnum

import numpy as np

NO_CLASS = 255
CLEAR, CLOUD, NEITHER = 0, 1, 2


class Start(IntEnum):
    """Table 2. After the iteration a number is only a name: `SceneType` says what the class has become."""

    CLEAR_WATER = 1
    CLEAR_COAST = 2
    CLEAR_DESERT = 3
    CLEAR_LAND = 4
    CLEAR_SNOW = 5
    SHADOW_OR_OTHER_CLEAR = 6
    OTHER_CONFIDENT_CLEAR = 7
    CIRRUS_SOLAR = 8
    CIRRUS_INFRARED = 9
    HIGH_CLOUD_CO2 = 10
    HIGH_CLOUD_67 = 11
    HIGH_CLOUD_138 = 12
    HIGH_CLOUD_37_12 = 13
    OTHER_CLOUD = 14
    UNDECIDED = 15


CLASS_NAMES = tuple(start.name.lower() for start in Start)
CLASS_COUNT = len(Start)


class SceneType(IntEnum):
    WATER = 0
    LAND = 1
    COAST = 2
    DESERT = 3
    SNOW = 4
    MIXED = 5
    LOW_CLOUD = 6
    MID_LOW_CLOUD = 7
    MID_HIGH_CLOUD = 8
    HIGH_CLOUD = 9
    CIRRUS = 10
    UNDECIDED = 11

    @property
    def is_clear(self) -> bool:
        return self < SceneType.MIXED

    @property
    def is_cloud(self) -> bool:
        return SceneType.MIXED < self < SceneType.UNDECIDED


SIDE_OF_TYPE = np.array([CLEAR if t.is_clear else CLOUD if t.is_cloud else NEITHER for t in SceneType], np.uint8)
