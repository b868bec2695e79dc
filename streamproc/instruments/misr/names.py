"""What the name of a MISR file says, and when an orbit was flown."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from streamproc.messages import SceneFile
from streamproc.readers.uris import base_name, without_packing

PATHS = 233
BLOCKS = 180
ALL_CAMERAS = ("DF", "CF", "BF", "AF", "AN", "AA", "BA", "CA", "DA")
CAMERAS = ("DF", "BF", "AF", "AN")
"""The four of the nine cameras that the features need."""

Projection = Literal["terrain", "ellipsoid"]
PROJECTIONS: tuple[Projection, ...] = ("terrain", "ellipsoid")

_ORBIT_PERIOD = timedelta(days=16) / PATHS
_KNOWN_ORBIT, _KNOWN_ASCENDING_NODE = 108918, datetime(2020, 6, 9, 16, 27, tzinfo=UTC)
_BLOCKS_IN_ORBIT, _BLOCKS_BEFORE_FIRST = 285.6, 53.0

_L1B2 = re.compile(
    r"(?P<projection>terrain|ellipsoid)_(?:(?P<mode>gm|lm)_)?(?:nrt_)?(?:t(?P<session>\d{14})_)?"
    r"p(?P<path>\d{3})_o(?P<orbit>\d{6})_(?P<camera>[a-d][fa]|an)(?P<rest>[_.].*)?\.(?P<ending>hdf|nc)$",
    re.ASCII,
)
_TABLE = re.compile(
    r"(?<![a-z0-9])p(?P<path>\d{1,3})[_ -]o(?P<orbit>\d{1,6})[_ -]b(?P<first>\d{1,3})[_-]b?(?P<last>\d{1,3})(?!\d)"
    r".*\.(?:csv|tsv|txt|dat)$",
    re.ASCII,
)


@dataclass(frozen=True)
class TableName:
    path: int
    orbit: int
    blocks: tuple[int, int]


def block_time(orbit: int, block: float = 1) -> datetime:
    """When the nadir camera reaches a block, from Terra's 16-day repeat cycle."""
    orbits = orbit - _KNOWN_ORBIT + (_BLOCKS_BEFORE_FIRST + block - 1) / _BLOCKS_IN_ORBIT
    return (_KNOWN_ASCENDING_NODE + orbits * _ORBIT_PERIOD).replace(microsecond=0)


def path_of(orbit: int) -> int:
    """The path that an orbit follows."""
    return (25 + 16 * (orbit - 13490)) % PATHS + 1


def table_stem(uri: str) -> str:
    """A table's name without its endings."""
    return re.sub(r"(?i)\.(csv|tsv|txt|dat)$", "", without_packing(base_name(uri)))


def table_name(uri: str) -> TableName | None:
    """What a name like MISR_P026_O013490_B020-022.csv says."""
    match = _TABLE.search(_plain_name(uri))
    if not match:
        return None
    return TableName(int(match["path"]), int(match["orbit"]), (int(match["first"]), int(match["last"])))


def part_of_orbit(uri: str) -> str:
    """The downlink session, local mode and block subset, which tell apart several files of one orbit and camera."""
    match = _L1B2.search(_plain_name(uri))
    if not match:
        return ""
    subset = re.search(r"[_.](b\d{1,3}-\d{1,3})", match["rest"] or "")
    parts = (match["session"] and f"t{match['session']}", match["mode"] == "lm" and "lm", subset and subset[1])
    return "".join(f"-{part}" for part in parts if part)


def recognise_misr(uri: str) -> SceneFile | None:
    """An L1B2 file or a feature table, by its name alone. The kind `netcdf` is known only so that it can be refused."""
    if match := _L1B2.search(_plain_name(uri)):
        projection: Projection = "terrain" if match["projection"] == "terrain" else "ellipsoid"
        orbit = int(match["orbit"])
        return SceneFile(
            uri=uri,
            instrument="misr",
            kind="netcdf" if match["ending"] == "nc" else "l1b2",
            platform="Terra",
            start_time=block_time(orbit),
            path=int(match["path"]),
            orbit=orbit,
            camera=match["camera"].upper(),
            projection=projection,
        )
    if name := table_name(uri):
        return table_file(uri, block_time(name.orbit, name.blocks[0]), name.path, name.orbit)
    return None


def table_file(uri: str, start_time: datetime, path: int | None, orbit: int | None) -> SceneFile:
    return SceneFile(
        uri=uri, instrument="misr", kind="table", platform="Terra", start_time=start_time, path=path, orbit=orbit
    )


def _plain_name(uri: str) -> str:
    return without_packing(base_name(uri)).lower()
