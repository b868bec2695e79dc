"""Products made up in memory, over a real swath's geometry."""

from datetime import UTC, datetime, timedelta

import numpy as np

from streamproc.products.formats.axes import AXES
from streamproc.products.formats.variables import GRID, VARIABLES
from streamproc.products.product import Product
from streamproc.simulate.modis_orbit import Orbit

START = datetime(2017, 10, 26, 19, 10, tzinfo=UTC)
STEM = "Aqua-modis-20171026191000-20171026191500"
MISR_ONLY = ("elcm", "elcm_qda", "ndai", "sd", "corr")
MODIS_DEFAULT = ("cloudy", "cloud_probability", "threshold_mask", "test_bits", "test_applied", "scene_type")
ANGLES = ("solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth")


def swath(rows=40, columns=60, centre=(45.0, 10.0), northbound=False):
    return Orbit(centre, -(-rows // 10), columns, northbound, (40, 150)).view(np.arange(rows))


def _random_values(rng, name, shape):
    variable = VARIABLES[name]
    if variable.classes:
        return rng.choice(np.array([*variable.classes, 255], np.uint8), shape)
    if name.startswith("test_"):
        return rng.integers(0, 2**32, shape, np.uint32)
    if name == "quality":
        return rng.integers(0, 2**10, shape, np.uint16)
    if name.endswith("class_pixels"):
        return rng.integers(0, 1000, shape, np.int32)
    return np.where(rng.random(shape) < 0.1, np.nan, rng.random(shape)).astype(np.float32)


def make_product(rows=40, columns=60, names=MODIS_DEFAULT, seed=0, minutes_later=0, northbound=False, **fields):
    rng, view = np.random.default_rng(seed), swath(rows, columns, northbound=northbound)
    sizes = dict(zip(GRID, (rows, columns), strict=True)) | {axis: len(labels) for axis, (*_, labels) in AXES.items()}
    arrays = {name: _random_values(rng, name, [sizes[axis] for axis in VARIABLES[name].dimensions]) for name in names}
    arrays |= {"latitude": view.latitude, "longitude": view.longitude}
    if "test_bits" in arrays:
        level = arrays["threshold_mask"]
        arrays["test_bits"] = (arrays["test_bits"] & ~np.uint32(7) | level << 1 | 1) * (level != 255)
    start = START + timedelta(minutes=minutes_later)
    usual = {
        "scene_id": f"aqua-modis-{start:%Y%m%dT%H%M}",
        "instrument": "modis",
        "platform": "Aqua",
        "start_time": start,
        "end_time": start + timedelta(minutes=5),
        "composite": rng.integers(0, 256, (rows, columns, 3), np.uint8),
        "tie_points": {name: getattr(view, name)[2::5, 2::5] for name in ANGLES},
        "scan_rows": 10,
        "input_names": ["MYD021KM.A2017299.1910.061.NRT.hdf", "MYD03.A2017299.1910.061.NRT.hdf"],
    }
    return Product(arrays=arrays, **usual | fields)


def full_modis_product(**options):
    return make_product(names=[name for name in VARIABLES if name not in MISR_ONLY], **options)


def misr_product(**options):
    usual = {
        "instrument": "misr",
        "platform": "Terra",
        "scene_id": "terra-misr-p026-o013490-b020-022",
        "tie_points": {},
        "scan_rows": 1,
    }
    return make_product(names=("cloudy", "cloud_probability", *MISR_ONLY), **usual | options)


# The first two hold the middle of `make_product`'s swath. The last follows the scene.
AREAS = """\
alps:
  description: An extent and a shape
  projection:
    proj: laea
    lat_0: 45
    lon_0: 10
    ellps: WGS84
  shape:
    height: 600
    width: 700
  area_extent:
    lower_left_xy: [-350000.0, -300000.0]
    upper_right_xy: [350000.0, 300000.0]
    units: m
po-valley:
  projection: EPSG:32632
  center: {x: 10, y: 45, units: degrees}
  shape: [80, 100]
  resolution: 500
tasmania:
  projection:
    EPSG: 4326
  upper_left_extent: [143.5, -39.5]
  shape: [450, 500]
  resolution: 0.01
degrees:
  projection: EPSG:4326
  resolution: 0.01
"""
