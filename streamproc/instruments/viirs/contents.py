"""What a VIIRS file holds, by its own account. No pixels are read here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import h5py

from streamproc.errors import InputError, in_words
from streamproc.instruments.strangers import UnknownFile
from streamproc.instruments.viirs.facts import (
    COLUMNS,
    ELLIPSOID,
    GEOLOCATION,
    GRANULE_SCANS,
    ROLE_OF_BAND,
    SCAN_ROWS,
    SCAN_SECONDS,
    TERRAIN,
    part_in_words,
    platform_called,
)
from streamproc.instruments.viirs.file import OpenFile, member
from streamproc.instruments.viirs.names import RAW_DATA
from streamproc.readers.cloud_masks import MASK_VARIABLES
from streamproc.readers.hdf5 import datasets, library_call, number, text

# Sixteen SDR granules, or 23 minutes. A station sees a satellite for 15 at most.
MOST_ROWS = 16 * GRANULE_SCANS * SCAN_ROWS
# Times that differ by less are those of one scan.
SAME_SCAN = timedelta(seconds=SCAN_SECONDS / 2)

SDR_PRODUCTS = {
    "VIIRS-MOD-GEO-TC": TERRAIN,
    "VIIRS-MOD-GEO": ELLIPSOID,
    **{f"VIIRS-{band}-SDR": band for band in ROLE_OF_BAND},
}


@dataclass(frozen=True)
class Part:
    """One band, or the geolocation."""

    name: str
    file: OpenFile
    layout: Literal["SDR", "L1B"]
    group: h5py.Group
    image: h5py.Dataset
    """The band's counts, or the latitudes."""
    shape: tuple[int, int]
    platform: str | None
    start_time: datetime | None
    end_time: datetime | None
    description: h5py.Group | None = None
    """An SDR's group under Data_Products."""

    def misfit(self, other: "Part") -> str | None:
        """Why the two cannot be of one granule, or None if they can."""
        there = f"{part_in_words(other.name)} in {other.file.name}"
        if self.layout != other.layout:
            return f"is an {self.layout} file, but {there} is {other.layout}"
        if self.platform and other.platform and self.platform != other.platform:
            return f"is from {self.platform}, but {there} is from {other.platform}"
        if self.start_time and other.start_time and abs(self.start_time - other.start_time) > SAME_SCAN:
            return f"begins at {moment(self.start_time)}, but {there} begins at {moment(other.start_time)}"
        if self.shape != other.shape:
            return f"is {in_words(self.shape)}, but {there} is {in_words(other.shape)}"
        return None


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S}"


def read_parts(file: OpenFile) -> dict[str, Part]:
    """The parts that a cloud mask can use, by name. There are none in a file of another kind."""
    with library_call(file.name):
        return {part.name: part for part in (*_sdr_parts(file), *_l1b_parts(file))}


def expect_parts(file: OpenFile) -> dict[str, Part]:
    """As `read_parts`, but a file with none is refused."""
    if parts := read_parts(file):
        return parts
    refuse_raw_data(file)
    with library_call(file.name):
        if any(path.rpartition("/")[2] in MASK_VARIABLES for path in datasets(file.name, file.root)):
            raise InputError(file.name, "is named as VIIRS radiances or positions, but is a cloud mask")
    raise InputError(file.name, "holds no VIIRS M band and no geolocation of one")


def refuse_raw_data(file: OpenFile) -> None:
    with library_call(file.name):
        if member(file.root, "All_Data/VIIRS-SCIENCE-RDR_All") is not None:
            raise UnknownFile(file.name, RAW_DATA)


def _sdr_parts(file: OpenFile) -> Iterator[Part]:
    data = member(file.root, "All_Data")
    if not isinstance(data, h5py.Group):
        return
    platform = platform_called(text(file.root, "Platform_Short_Name"))
    for key in list(data):
        product = key.removesuffix("_All")
        name, group = SDR_PRODUCTS.get(product), member(data, key)
        if name is None or not isinstance(group, h5py.Group):
            continue
        thermal = ROLE_OF_BAND.get(name, "").startswith("bt")
        variable = "Latitude" if name in GEOLOCATION else "BrightnessTemperature" if thermal else "Reflectance"
        image = member(group, variable)
        if not isinstance(image, h5py.Dataset):
            raise InputError(file.name, f"{product} has no dataset {variable}")
        description = member(file.root, f"Data_Products/{product}")
        summary = member(description, f"{product}_Aggr")
        start, end = (_sdr_time(summary, f"Aggregate{edge}") for edge in ("Beginning", "Ending"))
        yield Part(name, file, "SDR", group, image, _shape(file, name, image), platform, start, end, description)


def _l1b_parts(file: OpenFile) -> Iterator[Part]:
    bands, positions = member(file.root, "observation_data"), member(file.root, "geolocation_data")
    images = {band: (bands, member(bands, f"M{int(band[1:]):02}")) for band in ROLE_OF_BAND if bands is not None}
    # NASA's level 2 products have the same group of positions.
    if positions is not None and member(file.root, "geophysical_data") is None:
        images[TERRAIN] = positions, member(positions, "latitude")
    if not images or text(file.root, "instrument").lower() not in ("", "viirs"):
        return
    platform = platform_called(text(file.root, "platform"))
    start, end = (_iso_time(text(file.root, f"time_coverage_{edge}")) for edge in ("start", "end"))
    for name, (group, image) in images.items():
        if isinstance(image, h5py.Dataset):
            yield Part(name, file, "L1B", group, image, _shape(file, name, image), platform, start, end)


def _shape(file: OpenFile, name: str, image: h5py.Dataset) -> tuple[int, int]:
    shape: tuple[int, ...] = image.shape or ()
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(file.name, f"{part_in_words(name)} is not an image")
    if shape[0] > MOST_ROWS or shape[1] > COLUMNS:
        limit = in_words((MOST_ROWS, COLUMNS))
        raise InputError(file.name, f"{part_in_words(name)} is {in_words(shape)}, over the limit of {limit}")
    return shape[0], shape[1]


def _sdr_time(summary: Any, prefix: str) -> datetime | None:
    stamp = "" if summary is None else f"{text(summary, prefix + 'Date')}T{text(summary, prefix + 'Time')}"
    return _iso_time(stamp) if re.fullmatch(r"\d{8}T\d{6}(\.\d+)?Z?", stamp) else None


def _iso_time(stamp: str) -> datetime | None:
    try:
        time = datetime.fromisoformat(stamp)
    except ValueError:
        return None
    if not 2000 <= time.year < 2200:  # an SDR's unset date is 1958-01-01
        return None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def granule_rows(part: Part, granules: int) -> list[int]:
    """The rows that each granule of an SDR takes. Normally that is 768, even for a granule of 47 scans."""
    rows = part.shape[0]
    if granules == 1 or rows == granules * GRANULE_SCANS * SCAN_ROWS:
        return [rows // granules] * granules
    with library_call(part.file.name):
        product = "" if part.description is None else part.description.name.rpartition("/")[2]
        found = [member(part.description, f"{product}_Gran_{index}") for index in range(granules)]
        scans = [-1 if granule is None else number(granule, "N_Number_Of_Scans", -1) for granule in found]
    if min(scans) >= 0 and sum(scans) * SCAN_ROWS == rows:
        return [int(count) * SCAN_ROWS for count in scans]
    if rows % (granules * SCAN_ROWS):
        raise InputError(part.file.name, f"its {rows} rows do not divide among its {granules} pairs of factors")
    return [rows // granules] * granules
