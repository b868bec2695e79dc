"""NASA's and IMAPP's MODIS cloud masks."""

from dataclasses import dataclass
from datetime import datetime
from os import PathLike

import numpy as np
from numpy.typing import NDArray

from streamproc.codes import UNDETERMINED
from streamproc.errors import InputError, in_words
from streamproc.instruments.modis.contents import Contents, expect_contents, read_metadata
from streamproc.instruments.modis.files import ModisFile, open_modis
from streamproc.instruments.modis.names import recognise_modis


@dataclass(frozen=True)
class Mod35:
    """Arrays are (rows, columns)."""

    bits: NDArray[np.uint32]
    """Bytes 0-3 of the mask. From bit 8 on, 0 means found, or not tested: see `applied`."""
    applied: NDArray[np.uint32]
    """Bytes 0-3 of the quality assurance: 1 where the test of the same bit was run. All 0 if the file has none."""
    level: NDArray[np.uint8]
    """0 cloudy, 1 uncertain, 2 probably clear, 3 confident clear, 255 undetermined."""
    day: NDArray[np.bool_]
    surface: NDArray[np.uint8]
    """0 water, 1 coast, 2 desert, 3 land; 255 where the file does not say."""
    snow: NDArray[np.bool_]
    collection: int | None
    """5, 6 or 61. Some bits changed their meaning after 5."""
    platform: str | None
    start_time: datetime | None
    levels_only: bool = False
    """IMAPP's decoded mask_byte1: `day`, `surface`, `snow` and the bits above 2 say nothing."""


def read_mod35(path: str | PathLike[str]) -> Mod35:
    with open_modis(path) as file:
        contents = expect_contents(file, "mod35")
        metadata, named = read_metadata(file), recognise_modis(file.name)
        levels_only = "Cloud_Mask" not in contents.shapes
        bits = _decoded_levels(file) if levels_only else _mask_bytes(file)
        applied = _quality_bytes(file, contents)
    first = bits.astype(np.uint8)
    determined = (first & 1).astype(np.bool_)
    described = determined & (not levels_only)
    return Mod35(
        bits=bits,
        applied=applied,
        level=np.where(determined, (first >> 1) & 3, np.uint8(UNDETERMINED)),
        day=described & (first & 8 != 0),
        surface=np.where(described, first >> 6, np.uint8(UNDETERMINED)),
        snow=described & (first & 32 == 0),
        collection=metadata.collection,
        platform=named.platform if named else metadata.platform,
        start_time=named.start_time if named else metadata.start_time,
        levels_only=levels_only,
    )


def _mask_bytes(file: ModisFile) -> NDArray[np.uint32]:
    reader = file.rows("Cloud_Mask")
    if reader.dtype.itemsize != 1:
        raise InputError(file.name, "Cloud_Mask does not hold bytes")
    reader.kept_planes = range(min(reader.planes, 4))
    packed = np.zeros((reader.rows, reader.columns, 4), np.uint8)
    for plane in reader.kept_planes:
        packed[:, :, plane] = reader.read(0, reader.rows, plane).view(np.uint8)
    return packed.view("<u4")[:, :, 0]


def _decoded_levels(file: ModisFile) -> NDArray[np.uint32]:
    reader = file.rows("MODIS_Cloud_Mask")
    level = reader.read(0, reader.rows)
    no_glint_no_snow = 0b110000
    known = (level >= 0) & (level <= 3)
    return np.where(known, level.astype(np.uint32) << 1 | 1 | no_glint_no_snow, np.uint32(0))


def _quality_bytes(file: ModisFile, contents: Contents) -> NDArray[np.uint32]:
    packed = np.zeros((*contents.shape, 4), np.uint8)
    if shape := contents.shapes.get("Quality_Assurance"):
        if len(shape) != 3 or shape[:2] != contents.shape or not 4 <= shape[2] <= 16:
            raise InputError(
                file.name, f"Quality_Assurance is {in_words(shape)} but the mask is {in_words(contents.shape)}"
            )
        reader = file.rows("Quality_Assurance")
        for row in range(reader.planes):  # the bytes come last here, so a row of pixels is a plane
            packed[row] = reader.read(0, reader.rows, row)[:, :4]
    return packed.view("<u4")[:, :, 0]
