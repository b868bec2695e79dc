"""Reading the sites file, CSV or GeoJSON, as people save it."""

import logging
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from streamproc.errors import InputError
from streamproc.products.sites.geojson import geojson_sites
from streamproc.products.sites.numbers import degrees, radius
from streamproc.products.sites.site import Site, checked_name, checked_position
from streamproc.readers.tables.delimited import Table, column_key, parse_table
from streamproc.settings.sites import SiteSettings
from streamproc.text import MEGABYTE, decode_text, plain, read_text

MOST_SITES = 20_000
_LARGEST_FILE = 16 * MEGABYTE

_SPELLINGS = {
    "name": "site, site name, station, station name, place",
    "latitude": "lat, lat deg, latitude deg, latitude degrees, latitude n, lat n, latitude dd",
    "longitude": "lon, long, lng, lon deg, longitude deg, longitude degrees, longitude e, lon e, longitude dd",
    "radiuskm": "radius, radius in km",
}
_ALIASES = {column_key(other): name for name, others in _SPELLINGS.items() for other in others.split(",")}
# Other code pages, read as Windows-1252, give runs of accented letters, signs inside words, or capitals in them.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÖØ-öø-ÿŠšŽžŒœ°ºª‘’“”„–—«»\xa0]|[a-z][À-ÞŠŽŒ]|[a-z][„“–—][a-z]")
_UNDECODED = "\ufffd"

log = logging.getLogger(__name__)
_known: dict[tuple[Path, float, str], tuple[object, tuple[Site, ...]]] = {}


def current_sites(settings: SiteSettings) -> tuple[Site, ...]:
    """The sites that the settings name, read again only when the file has changed; () without `--sites`.

    Raises InputError, unless this process has read the file before: an edit that spoils it leaves the old list in use.
    """
    if settings.sites is None:
        return ()
    key, version = (settings.sites, settings.site_radius_km, settings.sites_encoding), None
    with suppress(OSError):
        status = settings.sites.stat()
        version = (status.st_ino, status.st_mtime_ns, status.st_size)
    if key not in _known or _known[key][0] != version:
        try:
            _known[key] = version, read_sites(*key)
        except InputError as error:
            if key not in _known:
                raise
            log.warning("%s; the sites stay as they were", error)
            _known[key] = version, _known[key][1]
    return _known[key][1]


def read_sites(path: Path, default_radius_km: float, encoding: str = "") -> tuple[Site, ...]:
    """The file's sites, in its order. Raises InputError, which names the line."""
    file, text = str(path), _text(path, encoding)
    is_json = re.match(r"(\s*+(//|#).*+)*+\s*+(\{|\[\s*+[{\]])", plain(text[:4096]))
    found = geojson_sites(file, text, _ALIASES, default_radius_km) if is_json else _rows(file, text, default_radius_km)
    sites: list[Site] = []
    places: dict[str, str] = {}
    for place, site in found:
        key = unicodedata.normalize("NFC", site.name)
        if key in places:
            raise InputError(file, f"{place}: the name {site.name!r} was already given on {places[key]}")
        if len(sites) == MOST_SITES:
            raise InputError(file, f"{place}: there are more than the limit of {MOST_SITES:,} sites")
        places[key] = place
        sites.append(site)
    if not sites:
        raise InputError(file, "it holds no sites")
    return tuple(sites)


def _text(path: Path, encoding: str) -> str:
    text = read_text(path, _LARGEST_FILE)
    if _UNDECODED not in text:
        return text
    line = text.count("\n", 0, text.index(_UNDECODED)) + 1
    with suppress(UnicodeError, OSError):
        legacy = decode_text(path.read_bytes().decode(encoding or "cp1252").encode())
        if encoding:
            return legacy
        if not (foreign := _NOT_WESTERN.search(legacy)):
            log.warning("%s: not UTF-8, so read as Windows-1252; if names look wrong, give --sites-encoding", path)
            return legacy
        line = legacy.count("\n", 0, foreign.start()) + 1
    cause = f"its letters are not {encoding}" if encoding else "its letters are in an unknown code page"
    raise InputError(path, f"line {line}: {cause}; save the file as UTF-8, or name its code page with --sites-encoding")


def _rows(file: str, text: str, default_radius: float) -> Iterator[tuple[str, Site]]:
    # A name such as "#1 mast" must not pass for a remark.
    table = parse_table(file, re.sub(r'(?m)^(")#|^#(?=\d)', rf"\1{_UNDECODED}", text), list(_SPELLINGS)[:3], _ALIASES)
    if other := [name for name in table.names if name.startswith("radius") and name != "radiuskm"]:
        raise InputError(file, f"the column {other[0]} is not known; give the radius in kilometres, as radius_km")
    lines = text.split("\n")
    columns = zip(table.lines, *(_column(table, name) for name in _SPELLINGS), strict=True)
    for row, (line, name, latitude, longitude, size) in enumerate(columns):
        try:
            site = Site(
                checked_name(_as_typed(name.replace(_UNDECODED, "#").strip(), lines[line - 1])),
                *checked_position(degrees(latitude, "latitude"), degrees(longitude, "longitude")),
                radius(size, default_radius),
            )
        except ValueError as error:
            raise table.error(row, str(error)) from None
        yield f"line {line}", site


def _column(table: Table, name: str) -> list[str]:
    if table.names.count(name) > 1:
        raise InputError(table.file, f"more than one of its columns could be the {name}")
    return table.cells[table.names.index(name) :: len(table.names)] if name in table.names else [""] * len(table)


def _as_typed(cell: str, line: str) -> str:
    """The cell with its own dashes and apostrophes, which the table has made plain."""
    simple = plain(line)
    start = simple.find(cell)
    return line[start : start + len(cell)] if start >= 0 and len(simple) == len(line) else cell
