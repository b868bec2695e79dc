"""What a GeoTIFF adds to a full granule, beside pyresample's nearest neighbour on the same grid."""

import tempfile
from dataclasses import replace
from typing import Any

import netCDF4
import numpy as np
import rasterio
from pyresample import AreaDefinition, SwathDefinition, kd_tree

from benchmarks.measuring import cores, seconds
from streamproc.algorithms.decision.quality import Quality
from streamproc.codes import UNDETERMINED
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.products.maps.tiles import tiles_of
from streamproc.products.product import Product
from streamproc.products.store import write_product
from streamproc.settings import Settings

# The least that leaves no holes between the pixels at the edge of a MODIS swath.
_RADIUS_METRES = 2700


def measure(files: list[str], repeats: int) -> dict[str, Any]:
    """Both sides start from arrays in memory and end with a Cloud Optimized GeoTIFF on disk."""
    with tempfile.TemporaryDirectory() as scratch:
        product = _classified(files, scratch)
        settings = Settings(out=scratch, formats="geotiff")

        def ours() -> str:
            tiles_of.cache_clear()  # every pass has another automatic grid
            return write_product(replace(product), settings)[0]

        with rasterio.open(ours()) as image:
            mask, profile = image.read(1), {key: image.profile[key] for key in image.meta}
            area = AreaDefinition("", "", "", image.crs.to_wkt(), image.width, image.height, tuple(image.bounds))

        def theirs() -> np.ndarray:
            # Without a position, a pixel that was trimmed on board leaves its ground to the next scan.
            positions = (np.where(product.trimmed, np.nan, product.arrays[name]) for name in ("longitude", "latitude"))
            swath = SwathDefinition(*positions)
            gridded = kd_tree.resample_nearest(
                swath, product.arrays["cloudy"], area, _RADIUS_METRES, fill_value=UNDETERMINED
            )
            cog = {"driver": "COG", "compress": "deflate", "level": 1, "resampling": "nearest", "num_threads": cores()}
            with rasterio.open(f"{scratch}/peer.tif", "w", **profile | cog) as image:
                image.write(gridded[None])
            return gridded

        peer = theirs()
        either = (mask != UNDETERMINED) | (peer != UNDETERMINED)
        return {
            "cells": mask.size,
            "seconds": float(np.median([seconds(ours) for _ in range(repeats)])),
            "pyresample_seconds": float(np.median([seconds(theirs) for _ in range(min(repeats, 3))])),
            "agreement": float(np.mean(mask[either] == peer[either])),
        }


def _classified(files: list[str], folder: str) -> Product:
    settings = Settings(out=folder, formats="netcdf")
    (scene,) = plan([identify(path, settings) for path in files], settings)
    notice, _ = run_scene(scene, StateRecord(key=""), settings)
    with netCDF4.Dataset(notice.path) as file:
        file.set_auto_mask(False)
        arrays = {name: file[name][:] for name in ("cloudy", "latitude", "longitude")}
        trimmed = file["quality"][:] & Quality.TRIMMED != 0
    no_picture = np.zeros((1, 1, 3), np.uint8)
    times = notice.start_time, notice.end_time
    return Product(scene.scene_id, scene.instrument, scene.platform, *times, arrays, no_picture, trimmed=trimmed)
