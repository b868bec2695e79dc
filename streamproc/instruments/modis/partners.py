"""Whether two MODIS files come from the same reception, by what they hold."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from streamproc.errors import in_words
from streamproc.instruments.modis import tie_points
from streamproc.instruments.modis.contents import (
    FINENESS,
    SCAN_SECONDS,
    Contents,
    Metadata,
    expect_contents,
    read_metadata,
)
from streamproc.instruments.modis.files import ModisFile
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, Floats, to_vectors

# A shift of one scan moves a row by 10 km. Predicted and final orbit data differ by much less.
_MOST_APART_KM = 5.0
# Producers round the stated start in different ways, so within a minute the positions decide.
_MOST_APART_TIME = timedelta(minutes=1)
_PLACES = (0.0, 0.25, 0.5, 0.75, 0.999)


@dataclass(frozen=True)
class Examined:
    file: ModisFile
    contents: Contents
    metadata: Metadata

    @classmethod
    def of(cls, file: ModisFile, kind: str) -> "Examined":
        return cls(file, expect_contents(file, kind), read_metadata(file))

    def has_size_of(self, l1b: "Examined") -> bool:
        side = FINENESS.get(self.contents.kind, 1)
        return self.contents.shape == tuple(side * length for length in l1b.contents.shape)

    def starts_apart_from(self, other: "Examined") -> bool:
        """Whether both files state their start, and these are a scan or more apart."""
        return _time_apart(self, other).total_seconds() > 0.9 * SCAN_SECONDS


def misfit(l1b: Examined, other: Examined) -> str | None:
    """Why `other` cannot belong with the 1 km file, in words for an error about `other`. None if it can."""
    radiances = f"the radiances in {l1b.file.name}"
    if not other.has_size_of(l1b):
        shapes = in_words(other.contents.shape), in_words(l1b.contents.shape)
        return f"it is {shapes[0]}, which does not fit the {shapes[1]} of {radiances}"
    platforms = other.metadata.platform, l1b.metadata.platform
    if all(platforms) and platforms[0] != platforms[1]:
        return f"it is from {platforms[0]}, but {radiances} are from {platforms[1]}"
    apart = _km_apart(l1b, other)
    if apart is not None and apart > _MOST_APART_KM:
        return f"it is from another reception: its positions lie {apart:,.0f} km from those of {radiances}"
    if _time_apart(l1b, other) > _MOST_APART_TIME or (apart is None and other.starts_apart_from(l1b)):
        starts = [f"{each.metadata.start_time:%Y-%m-%d %H:%M:%S}" for each in (other, l1b)]
        return f"it is from another reception: it starts at {starts[0]}, but {radiances} start at {starts[1]}"
    return None


def _time_apart(first: Examined, second: Examined) -> timedelta:
    starts = first.metadata.start_time, second.metadata.start_time
    return abs(starts[0] - starts[1]) if starts[0] and starts[1] else timedelta(0)


def _km_apart(l1b: Examined, other: Examined) -> float | None:
    """The least distance between the same rows of both files. None if no row has positions in both.

    One row that agrees settles it, because the others may have been spoilt in only one of the files.
    """
    rows, columns = l1b.contents.shape
    distances = []
    for place in _PLACES if min(rows, columns) >= tie_points.STEP else ():
        tie_row = int(place * (rows // tie_points.STEP))
        first, second = (_tie_positions(each, tie_row, (rows, columns)) for each in (l1b, other))
        apart = np.linalg.norm(first - second, axis=0) * EARTH_RADIUS_KM
        if np.isfinite(apart).any():
            distances.append(float(np.nanmedian(apart)))
            if distances[-1] <= _MOST_APART_KM:
                break
    return min(distances, default=None)


def _tie_positions(examined: Examined, tie_row: int, shape: tuple[int, int]) -> Floats:
    """Unit vectors (3, tie columns) along one 5 km row, whether the file has positions at 1 km or 5 km."""
    grid = examined.contents.shapes.get("Latitude", ())
    count = shape[1] // tie_points.STEP
    if grid == shape:
        row, columns = tie_points.FIRST + tie_points.STEP * tie_row, slice(tie_points.FIRST, None, tie_points.STEP)
    else:
        row, columns = tie_row, slice(None)
    if grid != examined.contents.shapes.get("Longitude") or not (grid == shape or tie_points.is_tie_grid(grid, shape)):
        return np.full((3, count), np.nan)
    latitude, longitude = (examined.file.row(name, row)[columns][:count] for name in ("Latitude", "Longitude"))
    return to_vectors(latitude, longitude)
