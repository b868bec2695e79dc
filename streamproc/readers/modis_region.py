"""The part of the world that a granule shows, which decides whose class centres it starts from."""

from bisect import bisect
from pathlib import Path

import numpy as np

from streamproc.errors import InputError
from streamproc.messages import FileKind
from streamproc.readers.hdf4 import library_call, open_hdf4
from streamproc.readers.modis_files import expect_contents
from streamproc.readers.sphere import to_degrees, to_vectors

# A station's passes are centred up to about 1,500 km either side of it, so regions are far larger than that. The
# sectors are cut roughly between the continents, and one spans 180 degrees.
_BELT_EDGES = (-62.5, -22.5, 22.5, 62.5)
_BELTS = ("antarctic", "south", "tropics", "north", "arctic")
_FIRST_SECTOR_EDGE, _SECTOR_WIDTH = -22.5, 60
_SECTORS = ("008e", "068e", "128e", "172w", "112w", "052w")

# Where to look, as shares of the granule's length. The middle may be fill.
_PLACES = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9, 0.0, 0.999)


def region_at(latitude: float, longitude: float) -> str:
    belt = _BELTS[bisect(_BELT_EDGES, latitude)]
    if belt in ("antarctic", "arctic"):
        return belt
    return f"{belt}-{_SECTORS[int((longitude - _FIRST_SECTOR_EDGE) // _SECTOR_WIDTH) % len(_SECTORS)]}"


def read_region(path: Path, kind: FileKind) -> str:
    """The region of the middle of a geolocation or L1B file; `unknown` if its positions are all fill."""
    with open_hdf4(path) as file:
        contents = expect_contents(file, kind)
        shape = contents.shapes.get("Latitude")
        if shape is None:
            raise InputError(file.name, "holds no positions, and no geolocation file came with it")
        if len(shape) != 2 or shape != contents.shapes.get("Longitude") or not 0 < shape[1] <= contents.shape[1]:
            raise InputError(file.name, "its Latitude and Longitude do not fit its other data sets")
        fields = [file.select(name) for name in ("Latitude", "Longitude")]
        for place in _PLACES:
            row = int(place * min(shape[0], contents.shape[0]))
            with library_call(file.name):
                vectors = to_vectors(*(field.get((row, 0), (1, shape[1]))[0] for field in fields))
            if np.isfinite(vectors).any():
                return region_at(*map(float, to_degrees(np.nanmean(vectors, axis=1))))
    return "unknown"
