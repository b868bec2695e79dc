"""What a MODIS file says of itself: its kind, size, platform and times."""

import math
from dataclasses import dataclass
from datetime import datetime

from streamproc.algorithms.profile import load_profile
from streamproc.errors import InputError, in_words
from streamproc.instruments.modis.files import ModisFile
from streamproc.readers.hdf4.odl import eos_time

PROFILE = load_profile("streamproc.instruments.modis")
SCAN_ROWS = PROFILE.scan_rows
SCAN_SECONDS = 1.4771

KIND_WORDS: dict[str, str] = {
    "l1b": "1 km L1B",
    "geo": "geolocation",
    "hkm": "500 m L1B",
    "qkm": "250 m L1B",
    "mod35": "MOD35 cloud mask",
}
# Any one of these data sets marks the kind.
IMAGES: dict[str, tuple[str, ...]] = {
    "l1b": ("EV_1KM_Emissive", "EV_1KM_RefSB", "EV_500_Aggr1km_RefSB", "EV_250_Aggr1km_RefSB", "EV_Band26"),
    "hkm": ("EV_500_RefSB", "EV_250_Aggr500_RefSB"),
    "qkm": ("EV_250_RefSB",),
    "mod35": ("Cloud_Mask", "MODIS_Cloud_Mask"),
}
ANGLES = {
    "solar_zenith": "SolarZenith",
    "solar_azimuth": "SolarAzimuth",
    "sensor_zenith": "SensorZenith",
    "sensor_azimuth": "SensorAzimuth",
}
LAND_SEA = "Land/SeaMask"
# Pixels along each side of a 1 km pixel.
FINENESS: dict[str, int] = {"hkm": 2, "qkm": 4}

# A whole orbit has about 40,200 rows of 1,354 columns.
_MOST_ROWS, _MOST_COLUMNS, _MOST_PIXELS, _MOST_BANDS = 45_000, 4_096, 61_000_000, 38
# Deflate cannot shrink data more than this, so a file that seems to has declared rows that it does not hold.
_BEST_COMPRESSION = 1032


@dataclass(frozen=True)
class Contents:
    kind: str
    shape: tuple[int, int]
    """Rows and columns at the file's own resolution."""
    shapes: dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Metadata:
    platform: str | None
    start_time: datetime | None
    end_time: datetime | None
    short_name: str
    collection: int | None


def read_contents(file: ModisFile) -> Contents | None:
    """None if this is no MODIS file that we use. Grids and absurd sizes are refused."""
    shapes = file.shapes()
    found = [(kind, names) for kind, marks in IMAGES.items() if (names := [n for n in marks if n in shapes])]
    if not found and {"Latitude", "Longitude"} <= shapes.keys() and _is_geolocation(file, shapes):
        found = [("geo", ["Latitude", "Longitude"])]
    if not found:
        return None
    kind, names = found[0]
    if "Latitude" not in shapes and file.is_grid():
        raise InputError(file.name, "is a reprojected grid, not a swath; order the granule without reprojection")
    for name in names:
        _check_size(file, name, shapes[name], FINENESS.get(kind, 1))
        if shapes[name][-2:] != shapes[names[0]][-2:]:
            raise InputError(
                file.name, f"{name} is {in_words(shapes[name])} but {names[0]} is {in_words(shapes[names[0]])}"
            )
    rows, columns = shapes[names[0]][-2:]
    return Contents(kind, (rows, columns), shapes)


def expect_contents(file: ModisFile, kind: str) -> Contents:
    contents = read_contents(file)
    if contents is None:
        raise InputError(file.name, f"is not a MODIS {KIND_WORDS[kind]} file: it has none of the data sets of one")
    if contents.kind != kind:
        raise InputError(file.name, f"is a {KIND_WORDS[contents.kind]} file, not a {KIND_WORDS[kind]} file")
    return contents


def read_metadata(file: ModisFile) -> Metadata:
    short_name = (file.stated("SHORTNAME") or "").upper()
    platforms = {"TERRA": "Terra", "AM-1": "Terra", "MOD": "Terra", "AQUA": "Aqua", "PM-1": "Aqua", "MYD": "Aqua"}
    stated = (file.stated("ASSOCIATEDPLATFORMSHORTNAME") or "").upper().removeprefix("EOS-")
    version = file.stated("VERSIONID") or ""
    return Metadata(
        platform=platforms.get(stated) or platforms.get(short_name[:3]),
        start_time=eos_time(file.stated("RANGEBEGINNINGDATE"), file.stated("RANGEBEGINNINGTIME")),
        end_time=eos_time(file.stated("RANGEENDINGDATE"), file.stated("RANGEENDINGTIME")),
        short_name=short_name,
        collection=int(version) if version.isdecimal() and len(version) < 5 else None,
    )


def _is_geolocation(file: ModisFile, shapes: dict[str, tuple[int, ...]]) -> bool:
    """Most Level 2 products carry positions too, but spell their angles otherwise."""
    return bool({"SensorZenith", "SolarZenith"} & shapes.keys()) or read_metadata(file).short_name in ("MOD03", "MYD03")


def _check_size(file: ModisFile, name: str, shape: tuple[int, ...], fineness: int) -> None:
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise InputError(file.name, f"{name} is not an image: its shape is {in_words(shape)}")
    bands, rows, columns = math.prod(shape[:-2]), shape[-2] // fineness, shape[-1] // fineness
    if bands > _MOST_BANDS or rows > _MOST_ROWS or columns > _MOST_COLUMNS or rows * columns > _MOST_PIXELS:
        raise InputError(file.name, f"declares absurd dimensions: {name} is {in_words(shape)}, more than an orbit")
    if shape[-2] * shape[-1] > _BEST_COMPRESSION * file.size:
        raise InputError(file.name, f"declares absurd dimensions: {name} is {in_words(shape)} in {file.size:,} bytes")
