"""What is truly in each pixel of the simulated world."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.ml.classes import SceneType
from streamproc.algorithms.swath import DAY_ZENITH_LIMIT
from streamproc.simulate import CLOUDY_DEPTH
from streamproc.simulate.world.orbit import View
from streamproc.simulate.world.terrain import Ground
from streamproc.simulate.world.weather import CIRRUS, HIGH, LOW, MIDDLE, Sky

TRUTH_TYPES = {
    "cloudy": np.uint8,
    "optical_depth": np.float32,
    "surface": np.uint8,
    "scene_type": np.uint8,
    "day": np.uint8,
    "fog": np.uint8,
    "sea_ice": np.uint8,
    "skin_temperature": np.float32,
}


def truth_of(view: View, ground: Ground, sky: Sky) -> dict[str, NDArray[Any]]:
    """An array (rows, columns) for each of TRUTH_TYPES, and the surfaces' `shares`."""
    depth = sky.depth.sum(axis=0)
    return {
        "cloudy": depth >= CLOUDY_DEPTH,
        "optical_depth": depth,
        "surface": ground.surface(),
        "shares": ground.shares,
        "scene_type": scene_types(ground, sky),
        "day": view.solar_zenith <= DAY_ZENITH_LIMIT,
        "fog": (sky.fog > 0.9) & (sky.depth[LOW] >= CLOUDY_DEPTH),
        "sea_ice": ground.sea_ice > 0.5,
        "skin_temperature": ground.skin_kelvin,
    }


def scene_types(ground: Ground, sky: Sky) -> NDArray[np.uint8]:
    """What each pixel truly is: the highest layer that hides the rest, else the deepest layer, else the ground."""
    clear = np.array([SceneType.WATER, SceneType.LAND, SceneType.DESERT, SceneType.LAND, SceneType.SNOW])
    types = np.where(ground.land_sea == 2, SceneType.COAST, clear[ground.surface()])
    layer = sky.depth.argmax(axis=0)
    for above in (MIDDLE, HIGH, CIRRUS):
        layer[(sky.depth[above] >= 1.5) & (layer < above)] = above
    middle = np.where(sky.top_km[MIDDLE] < 4.2, SceneType.MID_LOW_CLOUD, SceneType.MID_HIGH_CLOUD)
    ice = np.where(sky.depth[HIGH:].sum(axis=0) < 3.6, SceneType.CIRRUS, SceneType.HIGH_CLOUD)
    cloud = np.select([layer == LOW, layer == MIDDLE], [SceneType.LOW_CLOUD, middle], ice)
    return np.where(sky.depth.sum(axis=0) >= CLOUDY_DEPTH, cloud, types).astype(np.uint8)
