"""Counts that lie in the valid range and yet are no measurement, as when a gap is padded with one number."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import ROLE_INDEX, SOLAR_ROLES, THERMAL_ROLES
from streamproc.instruments.modis.bands import LARGEST_COUNT
from streamproc.readers.repeats import void_runs

# The coarsest real bands repeat a count some 15 times. A row of fewer pixels than that is not judged.
_FEWEST_COLUMNS, _SHORTEST_RUN = 16, 128
# Two bands have the same count now and then by chance, but not four, nor two in four pixels running.
_BEYOND_CHANCE = 4
_GROUPS = ((("bt11", "bt12"), THERMAL_ROLES), (("r066", "r086"), SOLAR_ROLES))


def void_stuck_rows(values: NDArray[np.float32]) -> None:
    """Set one band's `values` (rows, columns) to NaN where they stay the same for a whole row or a long stretch."""
    void_runs(values, max(min(values.shape[1], _SHORTEST_RUN), _FEWEST_COLUMNS))


def void_shared_counts(counts: dict[str, NDArray[np.uint16]], bands: NDArray[np.float32]) -> None:
    """Set `bands` (roles, rows, columns) to NaN where several of them have the very same count.

    `counts` are by role, as `Band.counts` gives them.
    """
    for pair, group in _GROUPS:
        if not all(role in counts for role in pair):
            continue
        first, second = (counts[role].ravel() for role in pair)
        pixels = np.flatnonzero(first == second)
        pixels = pixels[first[pixels].view(">u2") <= LARGEST_COUNT]
        if not pixels.size:
            continue
        shared = first[pixels]
        agrees = {role: counts[role].ravel()[pixels] == shared for role in group if role in counts}
        runs = np.cumsum(np.r_[True, (np.diff(pixels) != 1) | (np.diff(shared) != 0)])
        padded = (sum(agrees.values()) >= _BEYOND_CHANCE) | (np.bincount(runs)[runs] >= _BEYOND_CHANCE)
        for role, same in agrees.items():
            bands[ROLE_INDEX[role]].ravel()[pixels[padded & same]] = np.nan
