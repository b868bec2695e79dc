"""The STAC Item that stands beside each product."""

from pathlib import PurePath

import orjson

from streamproc.chunks import cloud_fraction
from streamproc.products.destinations import media_type
from streamproc.products.formats.netcdf import FORMAT_VERSION
from streamproc.products.maps.footprint import bounding_box
from streamproc.products.product import Product

_EO_EXTENSION = "https://stac-extensions.github.io/eo/v1.1.0/schema.json"
_ASSETS = {".nc": ("netcdf", "data"), ".hdf": ("mod35", "data"), ".png": ("quicklook", "overview")}


def stac_item(product: Product, item_id: str, names: list[str], mark: str) -> bytes:
    """Links are relative, so the folder can be moved or served as it is."""
    geometry = product.footprint
    fraction = cloud_fraction(product.arrays["cloudy"])
    start, end = (f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in (product.start_time, product.end_time))
    assets = {}
    for name in names:
        key, role = _ASSETS[PurePath(name).suffix]
        assets[key] = {"href": f"./{name}", "type": media_type(name), "roles": [role]}
    item = {
        "type": "Feature",
        "stac_version": "1.1.0",
        "stac_extensions": [] if fraction is None else [_EO_EXTENSION],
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
