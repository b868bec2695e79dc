"""The part of the world that a granule shows, which decides whose class centres it starts from."""

import numpy as np

from streamproc.errors import InputError
from streamproc.instruments.modis.partners import Examined
from streamproc.readers.geometry.regions import region_at
from streamproc.readers.geometry.sphere import to_degrees, to_vectors

UNKNOWN = "unknown"
# Where to look, as shares of the granule's length. The middle may be fill.
_PLACES = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9, 0.0, 0.999)


def region_of(located: Examined) -> str:
    """The region of the middle of a geolocation or L1B file; UNKNOWN if its positions are all fill."""
    file, contents = located.file, located.contents
    shape = contents.shapes.get("Latitude")
    if shape is None:
        raise InputError(file.name, "holds no positions, and no geolocation file came with it")
    if len(shape) != 2 or shape != contents.shapes.get("Longitude") or not 0 < shape[1] <= contents.shape[1]:
        raise InputError(file.name, "its Latitude and Longitude do not fit its other data sets")
    for place in _PLACES:
        row = int(place * min(shape[0], contents.shape[0]))
        vectors = to_vectors(file.row("Latitude", row), file.row("Longitude", row))
        if np.isfinite(vectors).any():
            return region_at(*map(float, to_degrees(np.nanmean(vectors, axis=1))))
    return UNKNOWN
