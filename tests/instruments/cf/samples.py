"""Small made-up scenes, saved by satpy's own `cf` writer."""

import warnings
from datetime import datetime, timedelta

import numpy as np
import xarray as xr
from pyresample.geometry import SwathDefinition
from satpy import Scene
from satpy.dataset.dataid import WavelengthRange

START = datetime(2024, 6, 21, 10, 0, 0, 250000)
SHAPE = (8, 6)
WINDOW, RED = WavelengthRange(10.3, 10.8, 11.3), WavelengthRange(0.58, 0.63, 0.68)


def swath(shape=SHAPE, west=20.0):
    """The centres of pixels that cover one degree, whatever their number."""
    down, across = ((np.arange(size) + 0.5) / size for size in shape)
    longitude, latitude = np.meshgrid(west + across, 50 - down)
    return SwathDefinition(*(xr.DataArray(values, dims=("y", "x")) for values in (longitude, latitude)))


def image(values, area=None, **attributes):
    area = swath() if area is None else area
    defaults = {"platform_name": "Metop-B", "sensor": "avhrr-3", "start_time": START, "area": area}
    defaults["end_time"] = START + timedelta(minutes=1)
    axes = {}
    if hasattr(area, "area_id"):
        axes = {"x": area.projection_x_coords, "y": area.projection_y_coords, "crs": area.crs}
    data = np.broadcast_to(np.float32(values), area.shape).copy()
    return xr.DataArray(data, dims=("y", "x"), coords=axes, attrs=defaults | attributes)


def thermal(values=280.0, area=None, **attributes):
    return image(values, area, **{"wavelength": WINDOW, "units": "K"} | attributes)


def solar(values=30.0, area=None, **attributes):
    return image(values, area, **{"wavelength": RED, "units": "%"} | attributes)


def save(path, images, **options):
    scene = Scene()
    for name, data in images.items():
        scene[name] = data
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(action="ignore"):
        scene.save_datasets(writer="cf", filename=str(path), **options)
    return path
