"""Sites from GeoJSON points and polygons."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.errors import InputError
from streamproc.products.sites.numbers import degrees, radius
from streamproc.products.sites.site import Site, area_site, checked_name, checked_position
from streamproc.readers.tables.delimited import column_key
from streamproc.text import plain

MOST_CORNERS = 500_000

_FEATURE = re.compile(r'"type"\s*:\s*"Feature"', re.IGNORECASE)
# A string, which is kept; or a comment or a comma before a closing bracket, which JSON does not allow.
_STRING_OR_SLIP = re.compile(r'("(?:[^"\\\n]|\\.)*+"?)|(?://|#)[^\n]*|,(?=\s*+[\]}])')


def geojson_sites(file: str, text: str, aliases: dict[str, str], default_radius: float) -> Iterator[tuple[str, Site]]:
    """Each site, after the words that say where in the file it is. Raises InputError."""
    document, text = _parsed(file, text)
    features = _features(file, document)
    lines = _feature_lines(text)
    corners = 0
    for index, feature in enumerate(features):
        place = (f"line {lines[index]}, " if len(lines) == len(features) else "") + f"feature {index + 1}"
        try:
            site = _site(feature, aliases, default_radius)
        except ValueError as error:
            raise InputError(file, f"{place}: {error}") from None
        if (corners := corners + sum(map(len, site.rings))) > MOST_CORNERS:
            raise InputError(file, f"{place}: the polygons have more than the limit of {MOST_CORNERS:,} corners")
        yield place, site


def _parsed(file: str, text: str) -> tuple[Any, str]:
    """The document, and the text that it was read from once slips of typing were mended."""
    for mend in (str, _without_slips, lambda typed: _without_slips(plain(typed))):
        try:
            return json.loads(mended := mend(text), object_pairs_hook=_lower_keys), mended
        except json.JSONDecodeError as error:
            cause = f"line {error.lineno}: not valid JSON: {error.msg[0].lower()}{error.msg[1:]}"
        except (RecursionError, ValueError):
            cause = "not valid JSON: it is nested too deeply, or holds an endless number"
    raise InputError(file, cause)


def _without_slips(text: str) -> str:
    return _STRING_OR_SLIP.sub(lambda found: found[1] or "", text)


def _lower_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in pairs}


def _kind(member: Any) -> str:
    return str(member.get("type")).strip().lower() if isinstance(member, dict) else ""


def _features(file: str, document: Any) -> list[Any]:
    if isinstance(document, list):
        return document
    if _kind(document) == "feature":
        return [document]
    if not isinstance(document, dict) or not isinstance(document.get("features"), list):
        raise InputError(file, "it is JSON, but not a GeoJSON Feature or FeatureCollection")
    if (crs := document.get("crs")) and not re.search(r"CRS:?8[34]|\b(4326|4258|4269|4979)\b", str(crs), re.IGNORECASE):
        raise InputError(file, "its `crs` is not longitude and latitude; save it in WGS 84 (EPSG:4326)")
    return document["features"]


def _feature_lines(text: str) -> list[int]:
    lines, line, counted = [], 1, 0
    for found in _FEATURE.finditer(text):
        line, counted = line + text.count("\n", counted, found.start()), found.start()
        lines.append(line)
    return lines


def _site(feature: Any, aliases: dict[str, str], default_radius: float) -> Site:
    if not isinstance(feature, dict) or not isinstance(feature.get("geometry"), dict):
        raise ValueError("it is not a Feature with a geometry")
    given = feature["properties"] if isinstance(feature.get("properties"), dict) else {}
    named = {column_key(key): value for key, value in given.items() if isinstance(value, str | int | float)}
    properties = {aliases[key]: value for key, value in named.items() if key in aliases} | named
    if (name := properties.get("name", feature.get("id"))) is None:
        raise ValueError("it has no property `name`")
    name, kind, points = checked_name(str(name)), _kind(feature["geometry"]), feature["geometry"].get("coordinates")
    if kind == "multipoint" and isinstance(points, list) and len(points) == 1:  # as QGIS saves some point layers
        kind, points = "point", points[0]
    if kind == "point":
        return Site(name, *_position(points), radius(str(properties.get("radiuskm", "")), default_radius))
    if kind not in ("polygon", "multipolygon"):
        raise ValueError("its geometry is not a Point, a Polygon or a MultiPolygon")
    polygons = _filled(points) if kind == "multipolygon" else [points]
    return area_site(name, [[_ring(ring) for ring in _filled(polygon)] for polygon in polygons])


def _filled(items: Any) -> list[Any]:
    if not isinstance(items, list) or not items:
        raise ValueError("its coordinates are not nested as its type of geometry needs")
    return items


def _position(point: Any) -> tuple[float, float]:
    """Latitude and longitude."""
    if len(_filled(point)) not in (2, 3):
        raise ValueError("a position is not [longitude, latitude]")
    if type(point[0]) is float and type(point[1]) is float:
        return checked_position(point[1], point[0])
    return checked_position(degrees(str(point[1]), "latitude"), degrees(str(point[0]), "longitude"))


def _ring(points: Any) -> NDArray[np.float64]:
    if not 3 <= len(_filled(points)) <= MOST_CORNERS:
        raise ValueError(f"a polygon needs from 3 to {MOST_CORNERS:,} corners")
    return np.array([_position(point)[::-1] for point in points])
