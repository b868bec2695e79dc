"""A simulated scene's truth as a netCDF file, which `streamproc compare` takes for a reference."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from streamproc import __version__
from streamproc.codes import UNDETERMINED
from streamproc.products.formats.variables import GRID, VARIABLES, Variable
from streamproc.simulate.world.terrain import SURFACES

FORMAT_VERSION = 1
_VARIABLES = {
    "cloudy": VARIABLES["cloudy"],
    "scene_type": VARIABLES["scene_type"],
    "optical_depth": Variable("cloud optical depth", attributes={"units": "1"}),
    "surface": Variable("what covers most of the ground", classes=dict(enumerate(SURFACES))),
    "fog": Variable("whether cloud lies on the ground", classes={0: "no_fog", 1: "fog"}),
    "sea_ice": Variable("whether ice covers most of the pixel", classes={0: "no_sea_ice", 1: "sea_ice"}),
    "skin_temperature": Variable("temperature of the ground or the water", attributes={"units": "K"}),
    "day": Variable("whether the sun is up", classes={0: "night", 1: "day"}),
}


def write_truth(path: Path, truth: Mapping[str, NDArray[Any]]) -> None:
    # Made in memory, because the netCDF library cannot open every name that a folder may have.
    file = netCDF4.Dataset("truth", "w", memory=1)
    file.setncatts(
        {"title": "Truth of a simulated scene", "source": f"streamproc {__version__}", "truth_version": FORMAT_VERSION}
    )
    for name, size in zip(GRID, truth["cloudy"].shape, strict=True):
        file.createDimension(name, size)
    for name, described in _VARIABLES.items():
        if name not in truth:
            continue
        kind, fill = (np.uint8, UNDETERMINED) if described.classes else (np.float32, np.nan)
        variable = file.createVariable(name, kind, GRID, compression="zlib", complevel=1, fill_value=fill)
        variable.setncatts(described.cf_attributes())
        variable[:] = truth[name]
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(file.close())
