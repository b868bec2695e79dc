"""Clear sky, ice cloud and water cloud by the local region of influence (Huang, Ackerman and Menzel, 2005)."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel
from streamproc.codes import UNDETERMINED

CLASSES = ("clear", "ice", "water")
CLEAR, ICE, WATER = range(3)
DEFAULT_RADIUS = 0.1
RADII = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)

# The look-up grid: the side of a cell, the two features at its corner, and the number of cells along each feature.
CELL, _CORNER, _CELLS = 0.002, (0.0, -0.6), (800, 1100)
# The least squared distance, which keeps a pixel that coincides with a sample from dividing by zero.
_TOUCHING = 1e-18
# A sample whose squared distance is this many times the nearest one's has under 1e-8 of its weight.
_NEGLIGIBLE = 20.0
# Darker than this, a band is mostly noise, and may be negative.
_DARKEST = np.float32(0.001)
# A cloud may be of mixed phase if BT8.6 - BT11 and BT11 - BT12 differ by less than this many kelvin.
_MIXED_PHASE = 0.3
_VOTING_CELL, _VOTING_CELLS = 0.01, 200
_FEWEST_TO_TUNE = 20


def log_ratio(r124: NDArray[np.floating], absorbed: NDArray[np.floating]) -> NDArray[np.floating]:
    """The second feature. `absorbed` is the reflectance at 1.64 um, or at 2.13 um."""
    return np.log10(np.maximum(r124, _DARKEST) / np.maximum(absorbed, _DARKEST))


def confident_labels(
    level: NDArray[np.uint8], bt86: NDArray[np.float32], bt11: NDArray[np.float32], bt12: NDArray[np.float32]
) -> NDArray[np.uint8]:
    """Classes from the threshold mask, with phase as in Li et al. (2003), section 4c. 255 where either is unsure."""
    icy = (bt86 - bt11) - (bt11 - bt12)
    rules = [(level == 2) | (level == 3), (level == 0) & (icy > _MIXED_PHASE), (level == 0) & (icy < -_MIXED_PHASE)]
    return np.select(rules, [CLEAR, ICE, WATER], UNDETERMINED).astype(np.uint8)


def in_majority(features: NDArray[np.floating], labels: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Which samples are of the commonest class around them.

    LROI follows its nearest samples, so each stray label that is kept would make a speck in the mask.
    """
    cells = np.floor(features / _VOTING_CELL).astype(np.intp)
    cells = np.clip(cells, -_VOTING_CELLS, _VOTING_CELLS - 1) + _VOTING_CELLS + 1
    votes = np.zeros((len(CLASSES), 2 * _VOTING_CELLS + 2, 2 * _VOTING_CELLS + 2), np.intp)
    np.add.at(votes, (labels, cells[0], cells[1]), 1)
    around = np.sum([votes[:, cells[0] + down, cells[1] + across] for down in (-1, 0, 1) for across in (-1, 0, 1)], 0)
    return around[labels, np.arange(labels.size)] == around.max(axis=0)


class Lroi:
    """A classifier that follows the labelled samples nearest to each pixel. Several threads may share one.

    `features` is (2, samples): the reflectance at 0.86 um, from 0 to 1 and divided by the sun's cosine, and log10 of
    the reflectance at 1.24 um over that at 1.64 or 2.13 um. `labels` is uint8 (samples,), with 0 for clear, 1 for ice
    cloud and 2 for water cloud. `radius` is the size of the region of influence, in the units of the features.
    """

    def __init__(self, features: NDArray[np.floating], labels: NDArray[np.uint8], radius: float) -> None:
        if not (labels.size and np.isfinite(features).all() and labels.max() < len(CLASSES) and radius > 0):
            raise ValueError("LROI needs a positive radius and at least one sample, each finite and of a known class")
        order = np.lexsort((features[1], features[0], labels))
        self._samples = np.ascontiguousarray(features[:, order], np.float64)
        self._starts = np.searchsorted(labels[order], np.arange(len(CLASSES) + 1))
        self._radius = float(radius)
        self._grid = np.full((*_CELLS, len(CLASSES)), np.nan, np.float32)

    def fractions(self, features: NDArray[np.floating], exact: bool = False) -> NDArray[np.float32]:
        """The shares of clear, ice and water as float32 (3, ...), for `features` of shape (2, ...).

        The shares sum to 1, and are NaN where a feature is missing. Unless `exact` is set, a pixel gets the shares at
        the centre of its 0.002 x 0.002 cell of the feature plane, which are worked out only once.
        """
        flat = np.ascontiguousarray(features, np.float32).reshape(2, -1)
        grid = self._grid[:0] if exact else self._grid
        return _fractions(flat, self._samples, self._starts, self._radius, grid).reshape(-1, *features.shape[1:])


def largest_class(fractions: NDArray[np.float32]) -> NDArray[np.uint8]:
    """The class with the largest of `fractions` (3, ...), as uint8 (...): 0 clear, 1 ice, 2 water, 255 for NaN."""
    clear, ice, water = fractions
    classes = np.where(ice >= water, np.uint8(ICE), np.uint8(WATER)) * (clear < np.maximum(ice, water))
    return np.where(np.isnan(clear), np.uint8(UNDETERMINED), classes)


def held_out_errors(features: NDArray[np.floating], labels: NDArray[np.uint8]) -> dict[float, float]:
    """For each of RADII, the share of samples that the other half of the set gets wrong. Empty for a tiny set."""
    if labels.size < _FEWEST_TO_TUNE:
        return {}
    # Sorted first, so that the order of a table's rows does not matter.
    order = np.lexsort((features[1], features[0], labels))
    order = order[np.random.default_rng(0).permutation(order.size)]
    order = order[np.argsort(labels[order], kind="stable")]
    halves = order[::2], order[1::2]

    def wrong(train: NDArray[np.intp], test: NDArray[np.intp], radius: float) -> int:
        fractions = Lroi(features[:, train], labels[train], radius).fractions(features[:, test], exact=True)
        return int(np.count_nonzero(largest_class(fractions) != labels[test]))

    return {radius: (wrong(*halves, radius) + wrong(halves[1], halves[0], radius)) / labels.size for radius in RADII}


@inline
def _class_distance(x: float, y: float, samples: NDArray[np.float64], start: int, stop: int, radius: float) -> float:
    """The squared distance to the weighted centre of a class's members in the region; infinite if it has none.

    Members are sorted by x, so each search goes outwards from the pixel and ends when x alone is too far.
    """
    middle = start + np.searchsorted(samples[0, start:stop], x)
    nearest, found = radius * radius, False
    for side in range(2):
        member = middle - side
        while start <= member < stop and (samples[0, member] - x) ** 2 <= nearest:
            distance = (samples[0, member] - x) ** 2 + (samples[1, member] - y) ** 2
            if distance <= nearest:
                nearest, found = distance, True
            member += 1 - 2 * side
    if not found:
        return np.inf
    nearest = max(nearest, _TOUCHING)
    reach = min(_NEGLIGIBLE * nearest, radius * radius)
    total = along_x = along_y = 0.0
    for side in range(2):
        member = middle - side
        while start <= member < stop and (samples[0, member] - x) ** 2 <= reach:
            dx, dy = samples[0, member] - x, samples[1, member] - y
            distance = dx**2 + dy**2
            if distance <= reach:
                weight = np.exp(-distance / nearest)
                total, along_x, along_y = total + weight, along_x + weight * dx, along_y + weight * dy
            member += 1 - 2 * side
    return (along_x**2 + along_y**2) / total**2 if total else np.inf


@kernel
def _fractions(
    features: NDArray[np.float32],
    samples: NDArray[np.float64],
    starts: NDArray[np.intp],
    radius: float,
    grid: NDArray[np.float32],
) -> NDArray[np.float32]:
    fractions = np.full((3, features.shape[1]), np.nan, np.float32)
    distances = np.empty(3)
    for pixel in range(features.shape[1]):
        x, y = features[0, pixel] * 1.0, features[1, pixel] * 1.0  # in double precision
        if not np.isfinite(x + y):
            continue
        down, across = (x - _CORNER[0]) / CELL, (y - _CORNER[1]) / CELL
        on_grid = 0 <= down < grid.shape[0] and 0 <= across < grid.shape[1]
        row, column = (int(down), int(across)) if on_grid else (0, 0)
        if on_grid:
            # Threads may fill a cell at once. They write the same numbers, and a half-filled cell still has a NaN.
            for kind in range(3):
                fractions[kind, pixel] = grid[row, column, kind]
            if not np.isnan(fractions[0, pixel] + fractions[1, pixel] + fractions[2, pixel]):
                continue
            x, y = _CORNER[0] + (row + 0.5) * CELL, _CORNER[1] + (column + 0.5) * CELL
        region, least = radius, np.inf
        while least == np.inf:
            for kind in range(3):
                distances[kind] = _class_distance(x, y, samples, starts[kind], starts[kind + 1], region)
                least = min(least, distances[kind])
            region *= 2
        total = 0.0
        for kind in range(3):
            distances[kind] = np.exp(-distances[kind] / max(least, _TOUCHING))
            total += distances[kind]
        for kind in range(3):
            fractions[kind, pixel] = distances[kind] / total
            if on_grid:
                grid[row, column, kind] = fractions[kind, pixel]
    return fractions
