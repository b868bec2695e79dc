"""What a VIIRS file's name says that it is."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from streamproc.instruments.viirs.facts import ELLIPSOID, ROLE_OF_BAND, TERRAIN, platform_called
from streamproc.readers.uris import base_name, without_packing

_SDR = re.compile(
    r"(?P<products>[a-z0-9]{4,5}(?:-[a-z0-9]{5})*)_(?P<platform>[a-z0-9]+)_d(?P<day>\d{8})_t(?P<clock>\d{6})"
    r"(?P<span>\d_e\d{7})_b\d+_c(?P<made>\d+)_.*\.h5",
    re.ASCII,
)
_L1B = re.compile(
    r"v(?P<platform>np|j\d)(?P<products>0[23](?:mod|img|dnb)|01)(?:_nrt)?\.a(?P<day>\d{7})\.(?P<clock>\d{4}(?:\d\d)?)"
    r"(?:\.\d{3})?(?:\.(?P<made>\d{13}))?(?:[._].*)?\.nc",
    re.ASCII,
)
_EARLY_L1B = re.compile(
    r"(?P<products>v(?:l1b|geo)[mid])_(?P<platform>[a-z0-9]+)_d(?P<day>\d{8})_t(?P<clock>\d{6})_c(?P<made>\d+)\.nc",
    re.ASCII,
)

_PARTS: dict[str, tuple[str, ...]] = {
    **{f"svm{int(band[1:]):02}": (band,) for band in ROLE_OF_BAND},
    "gmodo": (ELLIPSOID,),
    **dict.fromkeys(("gmtco", "03mod", "vgeom"), (TERRAIN,)),
    **dict.fromkeys(("02mod", "vl1bm"), tuple(ROLE_OF_BAND)),
}
# The other M bands, the I bands, the day/night band, their positions, and files about the calibration.
_BY_PRODUCTS = re.compile(
    r"svm0[16]|svi0[1-5]|svdnb|gi(tco|mgo)|gdn[bt]o|iv[a-z]{3}|icdbg|0[23](img|dnb)|v(l1b|geo)[id]"
)
RAW_DATA = "is raw VIIRS data (an RDR); CSPP must make SDR files of it first"
_REFUSALS = {
    "rvirs": RAW_DATA,
    "01": "is a VIIRS level 1A file, which is not calibrated; the 02MOD and 03MOD files are needed",
    "svmc": "is EUMETSAT's compact VIIRS format; CVIIRS must expand it to SDR files first",
}


class Name(NamedTuple):
    platform: str
    start_time: datetime
    """To the second."""
    parts: tuple[str, ...]
    """The parts that a cloud mask can use. A by-product has none."""
    span: str
    """An SDR's tenth of a second and its end, as written. Empty for L1B."""
    made: str
    """When the file was made, as digits that sort by time. It may be empty."""
    refusal: str
    """Why the file cannot be used, if it cannot."""


def parse_name(uri: str) -> Name | None:
    """Judge by the name alone, in any letter case. None if it is not the name of a VIIRS file."""
    name = without_packing(base_name(uri)).lower()
    match = _SDR.fullmatch(name) or _L1B.fullmatch(name) or _EARLY_L1B.fullmatch(name)
    if not match:
        return None
    platform, start = platform_called(match["platform"]), _start_time(match["day"], match["clock"])
    products = match["products"].split("-")
    parts = tuple(part for product in products for part in _PARTS.get(product, ()))
    refusal = next((_REFUSALS[product] for product in products if product in _REFUSALS), "")
    if not platform or not start or not (parts or refusal or all(map(_BY_PRODUCTS.fullmatch, products))):
        return None
    return Name(platform, start, parts, match.groupdict().get("span", ""), match["made"] or "", refusal)


def _start_time(day: str, clock: str) -> datetime | None:
    try:
        date = datetime.strptime(day, "%Y%j" if len(day) == 7 else "%Y%m%d").replace(tzinfo=UTC)
        start = date.replace(hour=int(clock[:2]), minute=int(clock[2:4]), second=int(clock[4:] or 0))
    except ValueError:
        return None
    return start if start.year == int(day[:4]) and 2000 <= start.year < 2200 else None
