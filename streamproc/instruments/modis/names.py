"""What a MODIS file's name says that it is."""

import re
from datetime import UTC, datetime, timedelta

from streamproc.messages import SceneFile
from streamproc.readers.uris import base_name, without_packing

_KINDS: dict[str, str] = {
    "021km": "l1b", "1000m": "l1b", "l1b_lac": "l1b",
    "02hkm": "hkm", "500m": "hkm", "l1b_hkm": "hkm",
    "02qkm": "qkm", "250m": "qkm", "l1b_qkm": "qkm",
    "03": "geo", "geo": "geo",
    "35_l2": "mod35", "mod35": "mod35", "mask_byte1": "mod35",
}  # fmt: skip
_PLATFORMS = {"o": "Terra", "t": "Terra", "y": "Aqua", "a": "Aqua"}

_PRODUCT = r"(?:thin_)?m(?P<platform>[oy])d(?P<kind>021km|02hkm|02qkm|03|35_l2)"
_CLOCK = r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?"
_PATTERNS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        # NASA's archive and near real time, EUMETCast, and Pytroll's SeaDAS runner
        rf"{_PRODUCT}[._]a(?P<year>\d\d|\d{{4}})(?P<day>\d{{3}})[._]{_CLOCK}(?:[._].*)?\.(?:hdf|nc)",
        # IPOPP
        rf"{_PRODUCT}\.(?P<year>\d\d)(?P<day>\d{{3}}){_CLOCK}\.(?:hdf|nc)",
        # IMAPP
        rf"(?P<platform>[ta])1\.(?P<year>\d\d)(?P<day>\d{{3}})\.{_CLOCK}"
        r"\.(?P<kind>1000m|500m|250m|geo|mod35|mask_byte1)\.hdf",
        # SeaDAS
        rf"(?P<platform>[ta])(?P<year>\d{{4}})(?P<day>\d{{3}}){_CLOCK}\.(?P<kind>l1b_lac|l1b_hkm|l1b_qkm|geo)(?:\.hdf)?",
    )
]


def recognise_modis(uri: str) -> SceneFile | None:
    """Judge by the name alone, in any letter case. None if the name is not a known one."""
    unpacked = without_packing(base_name(uri))
    for pattern in _PATTERNS:
        if (match := pattern.fullmatch(unpacked.lower())) and (start := _start_time(match)):
            kind, platform = _KINDS[match["kind"]], _PLATFORMS[match["platform"]]
            return SceneFile(uri=uri, instrument="modis", kind=kind, platform=platform, start_time=start)
    return None


def is_thinned(uri: str) -> bool:
    """EUMETCast's thinned files come alone."""
    return base_name(uri).lower().startswith("thin_")


def could_share_start(first: SceneFile, second: SceneFile) -> bool:
    """For two files of one minute. Many names give no seconds, so a start on the minute agrees with any other."""
    apart = abs(first.start_time - second.start_time)
    return apart <= timedelta(seconds=1) or 0 in (first.start_time.second, second.start_time.second)


def _start_time(match: re.Match[str]) -> datetime | None:
    year, day, hour, minute, second = (int(match[part] or 0) for part in ("year", "day", "hour", "minute", "second"))
    if len(match["year"]) == 2:
        year += 2000
    try:
        start = datetime(year, 1, 1, hour, minute, second, tzinfo=UTC) + timedelta(days=day - 1)
    except (ValueError, OverflowError):
        return None
    return start if start.year == year and 1999 <= year < 2200 else None
