"""A simulated granule's truth, dressed as the MOD35 file that may arrive with a real one."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.ml.classes import SceneType
from streamproc.products.formats.mod35 import write_mod35
from streamproc.products.product import Product
from streamproc.simulate import CLOUDY_DEPTH
from streamproc.simulate.world.orbit import View
from streamproc.simulate.world.terrain import DESERT, SNOW, WATER, Ground

_ANGLES = ("solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth")
_LEVEL_DEPTHS = (2 * CLOUDY_DEPTH, CLOUDY_DEPTH, CLOUDY_DEPTH / 3)
# The bit of the test that finds each type of cloud, by day and by night.
_FINDERS = {
    SceneType.LOW_CLOUD: (20, 19),
    SceneType.MID_LOW_CLOUD: (20, 19),
    SceneType.MID_HIGH_CLOUD: (16, 17),
    SceneType.HIGH_CLOUD: (14, 14),
    SceneType.CIRRUS: (9, 11),
}


class TrueMask:
    def __init__(self) -> None:
        self._blocks: list[dict[str, NDArray[Any]]] = []

    def add(self, view: View, ground: Ground, truth: Mapping[str, NDArray[Any]]) -> None:
        """The next whole scans."""
        day, surface = truth["day"], truth["surface"]
        level = np.sum([truth["optical_depth"] < depth for depth in _LEVEL_DEPTHS], axis=0)
        background = np.select(
            [ground.land_sea == 2, (surface == WATER) | truth["sea_ice"], surface == DESERT], [1, 0, 2], 3
        )
        applied, found = np.zeros((2, *day.shape), np.int64)
        for kind, (by_day, by_night) in _FINDERS.items():
            bit = 1 << np.where(day, by_day, by_night)
            applied |= bit
            found |= bit * (truth["scene_type"] == kind)
        no_glint = 1 << 4
        bits = 1 | level << 1 | day << 3 | no_glint | (surface != SNOW) << 5 | background << 6 | applied & ~found
        self._blocks.append(
            {
                "latitude": view.latitude,
                "longitude": view.longitude,
                "threshold_mask": level.astype(np.uint8),
                "test_bits": bits.astype(np.uint32),
                "test_applied": applied.astype(np.uint32),
                **{name: getattr(view, name)[2::5, 2::5].copy() for name in _ANGLES},
            }
        )

    def write(self, path: Path, platform: str, start: datetime, end: datetime, radiance_name: str) -> None:
        arrays = {name: np.concatenate([block[name] for block in self._blocks]) for name in self._blocks[0]}
        angles = {name: arrays.pop(name) for name in _ANGLES}
        no_picture = np.zeros((0, 0, 3), np.uint8)
        product = Product(
            path.stem, "modis", platform, start, end, arrays, no_picture, tie_points=angles, input_names=[radiance_name]
        )
        with path.open("wb", buffering=0) as file:
            write_mod35(product, file, path.name, "simulated truth")
