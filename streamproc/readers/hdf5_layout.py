"""Tells an HDF5 file, and whether it is whole, from its superblock. No HDF library is used, so any process may ask."""

import os
from pathlib import Path
from typing import IO

from streamproc.errors import InputError

SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A user block, such as the XML that heads an SDR file, moves the superblock to 512 bytes or a power of two above that.
_PLACES = (0, *(512 << power for power in range(16)))
_SUPERBLOCK = 128
# By superblock version: where the width of an address is given, and where the addresses begin.
_FIELDS = {0: (13, 24), 1: (13, 28), 2: (9, 12), 3: (9, 12)}


def declared_size(stored: IO[bytes]) -> int | None:
    """The length in bytes that the file has when it is whole. None if it is not an HDF5 file."""
    for place in _PLACES:
        stored.seek(place)
        block = stored.read(_SUPERBLOCK)
        if block.startswith(SIGNATURE):
            if len(block) < _SUPERBLOCK or block[8] not in _FIELDS:
                return place + _SUPERBLOCK
            width_at, first = _FIELDS[block[8]]
            width = block[width_at]
            base, _, end = (int.from_bytes(block[first + n * width :][:width], "little") for n in range(3))
            # A user block that was put in front afterwards is not counted in the stored addresses.
            return end + place - base
        if not block:
            break
    return None


def is_hdf5(path: Path) -> bool:
    """Whether a local file is HDF5 or netCDF-4, whole or not."""
    with path.open("rb") as stored:
        return declared_size(stored) is not None


def check_whole(name: str, stored: IO[bytes]) -> None:
    """Refuse a file that is not HDF5, or is shorter than it says."""
    declared, size = declared_size(stored), stored.seek(0, os.SEEK_END)
    if declared is None:
        raise InputError(name, "is not an HDF5 or netCDF-4 file")
    if size < declared:
        raise InputError(name, f"is cut short: it has {size:,} of its {declared:,} bytes")
