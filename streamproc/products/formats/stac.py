"""The STAC Item that stands beside each product."""

from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import orjson

from streamproc.chunks import cloud_fraction
from streamproc.products.destinations import media_type
from streamproc.products.formats.netcdf import FORMAT_VERSION
from streamproc.products.formats.variables import VARIABLES
from streamproc.products.maps.footprint import bounding_box
from streamproc.products.product import Product

if TYPE_CHECKING:
    from streamproc.products.maps.grid import Grid

_PROJECTION_EXTENSION = "https://stac-extensions.github.io/projection/v2.0.0/schema.json"
_EO_EXTENSION = "https://stac-extensions.github.io/eo/v1.1.0/schema.json"
_ASSETS = {".nc": "netcdf", ".hdf": "mod35", ".png": "quicklook", ".tif": "geotiff"}


def grid_asset(grid: "Grid", variable: str) -> dict[str, Any]:
    """What the Item says of a GeoTIFF, so that a catalogue can place it without opening it."""
    from pyproj import CRS

    where = f"the area {_text(grid.name)}" if grid.name else "its own grid"
    return {
        "title": f"{VARIABLES[variable].long_name} on {where}",
        "proj:wkt2": CRS(grid.crs).to_wkt(),
        "proj:shape": [grid.rows, grid.columns],
        "proj:transform": [float(number) for number in grid.transform],
    }


def stac_item(product: Product, item_id: str, names: list[str], gridded: dict[str, dict[str, Any]], mark: str) -> bytes:
    """Links are relative, so the folder can be moved or served as it is. `gridded` has each GeoTIFF's `grid_asset`."""
    geometry = product.footprint
    fraction = cloud_fraction(product.arrays["cloudy"])
    start, end = (f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in (product.start_time, product.end_time))
    assets = {}
    for name in names:
        path = PurePath(name)
        key = _ASSETS[path.suffix] + (path.stem.removeprefix(item_id) if name in gridded else "")
        role = "overview" if path.suffix == ".png" else "data"
        assets[key] = {"href": f"./{name}", "type": media_type(name), "roles": [role], **gridded.get(name, {})}
    item = {
        "type": "Feature",
        "stac_version": "1.1.0",
        "stac_extensions": [_EO_EXTENSION] * (fraction is not None) + [_PROJECTION_EXTENSION] * bool(gridded),
        "id": item_id,
        "properties": {
            "streamproc:product_file": mark,
            "streamproc:product_format_version": FORMAT_VERSION,
            "streamproc:scene_id": _text(product.scene_id),
            "streamproc:lighting": product.lighting,
            "streamproc:warnings": [_text(warning) for warning in product.warnings],
            "datetime": start,
            "start_datetime": start,
            "end_datetime": end,
            "platform": product.platform.lower(),
            "instruments": [product.instrument],
            **({} if fraction is None else {"eo:cloud_cover": round(100 * fraction, 2)}),
        },
        "assets": assets,
        "links": [],
        **({"bbox": bounding_box(geometry)} if geometry else {}),
        "geometry": geometry,
    }
    return orjson.dumps(item, option=orjson.OPT_APPEND_NEWLINE)


def _text(text: str) -> str:
    """JSON cannot hold the stray bytes that a file's name may have."""
    return text.encode(errors="backslashreplace").decode()
