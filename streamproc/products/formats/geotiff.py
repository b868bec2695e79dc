"""Cloud Optimized GeoTIFFs: one band of bytes with a colour table, so that each opens ready to look at."""

import warnings
from typing import IO, Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.session import DummySession

from streamproc import __version__
from streamproc.codes import UNDETERMINED
from streamproc.products.formats.netcdf import FORMAT_VERSION
from streamproc.products.formats.variables import VARIABLES
from streamproc.products.maps.grid import Grid
from streamproc.products.maps.resample import Placement
from streamproc.products.pictures.colours import CLEAR, CLOUD, class_colours
from streamproc.products.product import Product
from streamproc.readers.staging import write_all

_PERCENT = 100
_COG = {"driver": "COG", "compress": "deflate", "level": 1, "blocksize": 256, "resampling": "nearest"}


def write_geotiff(product: Product, name: str, placement: Placement, file: IO[bytes], mark: str, threads: int) -> None:
    """Write the variable `name`, on a grid, to an open file. A share becomes whole percent."""
    variable, values = VARIABLES[name], product.arrays[name]
    if variable.classes:
        colours = class_colours(name)
        meanings = {
            "flag_values": " ".join(map(str, variable.classes)),
            "flag_meanings": " ".join(variable.classes.values()),
        }
    else:
        values, meanings = _in_percent(values), {}
        colours = dict(enumerate(map(tuple, np.linspace(CLEAR, CLOUD, _PERCENT + 1).round().astype(int).tolist())))
    # GDAL makes the file in memory, so it never meets a full disk.
    with _gdal(), MemoryFile() as memory:
        with memory.open(**_profile(placement.grid), num_threads=threads) as image:
            image.write(placement.take(values, UNDETERMINED)[None])
            image.write_colormap(1, colours | {UNDETERMINED: (0, 0, 0, 0)})
            image.set_band_description(1, name)
            image.update_tags(1, long_name=variable.long_name, **meanings)
            image.update_tags(product_file=mark, **_tags(product))
            if not variable.classes:
                image.scales = (1 / _PERCENT,)
        write_all(file, memory.read())


def holds_projection(crs: str) -> bool:
    """Whether GeoTIFF's keys can describe a projection. For a rotated pole, say, GDAL needs a second file."""
    with _gdal(), MemoryFile() as memory, warnings.catch_warnings(action="ignore"):
        memory.open(**_profile(Grid("", crs, 0, 2, 2, 2, 1, 1))).close()
        with memory.open() as image:
            return bool(image.crs) and (image.crs.is_projected or image.crs.is_geographic)


def _gdal() -> rasterio.Env:
    """With no second files, and with no search for the keys of buckets."""
    return rasterio.Env(session=DummySession(), GDAL_PAM_ENABLED=False)


def _profile(grid: Grid) -> dict[str, Any]:
    layout = {"width": grid.columns, "height": grid.rows, "count": 1, "dtype": "uint8", "nodata": UNDETERMINED}
    return _COG | layout | {"crs": grid.crs, "transform": rasterio.Affine(*grid.transform)}


def _in_percent(shares: NDArray[np.float32]) -> NDArray[np.uint8]:
    return np.fmin(shares * np.float32(_PERCENT) + np.float32(0.5), UNDETERMINED).astype(np.uint8)


def _tags(product: Product) -> dict[str, str]:
    tags = {
        "TIFFTAG_SOFTWARE": f"streamproc {__version__}",
        "TIFFTAG_DATETIME": f"{product.start_time:%Y:%m:%d %H:%M:%S}",
        "product_format_version": str(FORMAT_VERSION),
        "scene_id": product.scene_id,
        "platform_name": product.platform,
        "sensor": product.instrument,
        "time_coverage_start": f"{product.start_time:%Y-%m-%dT%H:%M:%SZ}",
        "time_coverage_end": f"{product.end_time:%Y-%m-%dT%H:%M:%SZ}",
        "lighting": product.lighting,
        "warnings": " ".join(product.warnings),
    }
    # Short, so that the mark stays near the start of the file.
    return {key: "".join(filter(str.isprintable, text[:1000])) for key, text in tags.items() if text}
