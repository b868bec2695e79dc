"""Finds rows whose positions are in range but cannot be right.

When a station loses the satellite, the last rows of a pass can drift thousands of kilometres towards 90 S, 0 E.
"""

import numpy as np
from numpy.typing import NDArray

from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, Floats, to_vectors

# Neighbouring rows lie 1 to 2 km apart. Overlapping scans and mountains add up to about 20 km.
_LONGEST_STEP_KM = 40.0


def stray_rows(latitude: Floats, longitude: Floats, scan_rows: int) -> NDArray[np.bool_]:
    """Judge each row of a whole granule from a few of its columns."""
    vectors = to_vectors(latitude, longitude) * EARTH_RADIUS_KM
    stray = np.zeros(len(latitude), np.bool_)
    rows = np.flatnonzero(np.isfinite(vectors[0]).any(axis=1))
    if len(rows) < 3:
        return stray

    widths = np.linalg.norm(vectors[:, :, 0] - vectors[:, :, -1], axis=0)
    if np.isfinite(widths).any():
        stray = widths < 0.1 * np.nanmax(widths[rows].clip(max=np.nanpercentile(widths, 75)))  # shrunk to a point
        rows = rows[~stray[rows]]

    steps = _distances(vectors[:, rows[1:]], vectors[:, rows[:-1]])
    spans = np.diff(rows)
    if not np.isfinite(steps).any():
        return stray
    usual = float(np.nanpercentile(steps / spans, 25, method="lower"))
    slack = max(_LONGEST_STEP_KM, 12 * usual)
    runs = np.split(rows, np.flatnonzero(steps > slack + 2 * usual * spans) + 1)

    # A run of several scans is believed wherever it lies, since a pass can lack the scans in between.
    longest = max(runs, key=len)
    for run in runs:
        if len(run) <= scan_rows and run is not longest:
            anchor = longest[:1] if run[0] < longest[0] else longest[-1:]
            reach = slack + 2 * usual * abs(run[0] - anchor[0])
            stray[run] = _distances(vectors[:, run[:1]], vectors[:, anchor])[0] > reach
    return stray


def _distances(first: Floats, second: Floats) -> Floats:
    """Between pairs of rows: the median over the columns that both have, or NaN."""
    apart = np.sort(np.linalg.norm(first - second, axis=0), axis=1)
    middle = np.maximum(np.isfinite(apart).sum(axis=1) - 1, 0) // 2
    return apart[np.arange(len(apart)), middle]
