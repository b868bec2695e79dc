"""The shipped shorelines of seas and lakes, for drawing."""

import functools
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Detail = Literal["coarse", "medium", "fine"]

SHIPPED_LINES = Path(__file__).parent / "data" / "coastlines.npz"
STEPS_PER_DEGREE = 500


@functools.cache
def _shipped_lines(detail: Detail) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """All points, and where each line starts among them, with the end of the last."""
    with np.load(SHIPPED_LINES) as stored:
        points = np.cumsum(stored[f"{detail}_steps"], axis=1).T / STEPS_PER_DEGREE
        starts = np.concatenate([[0], np.cumsum(stored[f"{detail}_lengths"], dtype=np.int64)])
    points = np.ascontiguousarray(points, np.float32)
    points.flags.writeable = False
    return points, starts


def coastlines(
    detail: Detail = "medium", box: tuple[float, float, float, float] | None = None
) -> list[NDArray[np.float32]]:
    """Read-only lines, each (points, 2): longitude and latitude in degrees. None crosses 180 degrees.

    `detail` is "coarse" (true to about 25 km), "medium" (5 km) or "fine" (1 km). `box` is west, south, east and north;
    it crosses 180 degrees if west is greater than east, or if either lies beyond 180. Lines that reach into the box are
    returned uncut. Long shores come in several lines, so the lines cannot be filled.
    """
    if detail not in ("coarse", "medium", "fine"):
        raise ValueError(f"detail must be coarse, medium or fine, not {detail!r}")
    points, starts = _shipped_lines(detail)
    wanted = np.ones(len(starts) - 1, bool)
    if box is not None:
        west, south, east, north = box
        (left, bottom), (right, top) = (limit.reduceat(points, starts[:-1]).T for limit in (np.minimum, np.maximum))
        width = east - west if east >= west else east - west + 360
        overlaps = ((left - west) % 360 <= width) | ((west - left) % 360 <= right - left)
        wanted = overlaps & (top >= south) & (bottom <= north)
    return [points[starts[line] : starts[line + 1]] for line in np.flatnonzero(wanted)]
