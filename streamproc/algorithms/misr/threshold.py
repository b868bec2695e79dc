"""The NDAI threshold: the dip of a two-Gaussian mixture, or the best fit to an expert's labels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.misr.elcm import CORR_THRESHOLD, SD_THRESHOLD
from streamproc.algorithms.misr.features import Features, Image

DEFAULT_THRESHOLD = 0.215
PLAUSIBLE_DIPS = (0.08, 0.40)
GRID_STEP = 1e-5

_TRIMMED_SHARE = 0.025
_FEWEST_PIXELS = 100
# EM runs on a histogram whose bins are far narrower than any component, so its cost does not grow with the scene.
_BINS = 1024
_CONVERGED, _MOST_ITERATIONS = 1e-10, 5000
_LEAST_VARIANCE = 1e-8

Doubles = NDArray[np.float64]


class Mixture(NamedTuple):
    weights: Doubles
    means: Doubles
    variances: Doubles


def fit_mixture(ndai: Image) -> Mixture | None:
    """Two Gaussians fitted by EM, from a k-means start, to NDAI without its 2.5% tails. None if too few values."""
    values = ndai[np.isfinite(ndai)]
    if values.size < _FEWEST_PIXELS:
        return None
    cut = int(_TRIMMED_SHARE * values.size)
    values = np.partition(values, cut)[cut:]
    values = np.partition(values, values.size - cut - 1)[: values.size - cut]
    lowest, highest = float(values.min()), float(values.max())
    if lowest == highest:
        return None
    bins = np.minimum(((values - lowest) / (highest - lowest) * _BINS).astype(np.intp), _BINS - 1)
    counts, sums = np.bincount(bins).astype(np.float64), np.bincount(bins, values)
    centres, counts = sums[counts > 0] / counts[counts > 0], counts[counts > 0]
    share_of_upper = (np.arange(counts.size) > _two_means_split(centres, counts)).astype(np.float64)
    return Mixture(*_expectation_maximisation(centres, counts, share_of_upper))


def find_dip(ndai: Image) -> float | None:
    """The NDAI at which two Gaussians, fitted to a unit's values, have their lowest density between their means.

    `ndai` has any shape and no unit, and NaN is ignored. The result is None if the density has a single peak, or
    there are fewer than 100 values. The pipeline uses a dip only if it lies within PLAUSIBLE_DIPS.
    """
    mixture = fit_mixture(ndai)
    if mixture is None or not np.isfinite(mixture).all():
        return None
    weights, means, variances = (part[:, None] for part in mixture)
    grid = np.arange(np.ceil(means.min() / GRID_STEP), means.max() / GRID_STEP) * GRID_STEP
    # In logarithms, or the density between two narrow peaks would be a flat zero.
    density = np.logaddexp(*(np.log(weights / np.sqrt(variances)) - (grid - means) ** 2 / (2 * variances)))
    dips = np.flatnonzero((density[1:-1] < density[:-2]) & (density[1:-1] <= density[2:]))
    return round(float(grid[dips[0] + 1]), 5) if dips.size else None


def fit_to_labels(features: Features, labels: NDArray[np.uint8]) -> float | None:
    """The NDAI threshold from 0 to 1 with which ELCM makes the fewest errors; of several, the middle one.

    `labels` is (rows, columns) like the features, with 0 for clear, 1 for cloudy and 255 for no label. The result is
    None unless both classes occur among the pixels that NDAI decides.
    """
    ndai, sd, corr = features
    decided_by_ndai = (labels <= 1) & (sd >= SD_THRESHOLD) & ~(corr <= CORR_THRESHOLD) & np.isfinite(ndai)
    clear, cloudy = (np.sort(ndai[decided_by_ndai & (labels == label)]) for label in (0, 1))
    if not clear.size or not cloudy.size:
        return None
    grid = np.arange(round(1 / GRID_STEP) + 1) * GRID_STEP
    steps = grid.astype(np.float32)
    errors = np.searchsorted(cloudy, steps) + clear.size - np.searchsorted(clear, steps)
    best = np.flatnonzero(errors == errors.min())
    return round(float(grid[best[best.size // 2]]), 5)


def _two_means_split(centres: Doubles, counts: Doubles) -> int:
    """The last bin of the lower cluster. In one dimension k-means can be solved exactly."""
    below, sum_below = np.cumsum(counts), np.cumsum(counts * centres)
    above, sum_above = below[-1] - below[:-1], sum_below[-1] - sum_below[:-1]
    return int(np.argmax(sum_below[:-1] ** 2 / below[:-1] + sum_above**2 / above))


@kernel
def _expectation_maximisation(centres: Doubles, counts: Doubles, upper: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    weights, means, variances = np.zeros(2), np.zeros(2), np.zeros(2)
    total = 0.0
    for count in counts:
        total += count
    for _ in range(_MOST_ITERATIONS):
        moved = 0.0
        for component in range(2):
            n = s = ss = 0.0
            for i in range(centres.size):
                members = counts[i] * (upper[i] if component else 1 - upper[i])
                n += members
                s += members * centres[i]
                ss += members * centres[i] ** 2
            mean = s / n
            variance = max(ss / n - mean**2, _LEAST_VARIANCE)
            moved += (n / total - weights[component]) ** 2 + (mean - means[component]) ** 2 / variance
            weights[component], means[component], variances[component] = n / total, mean, variance
        if not moved > _CONVERGED:
            break
        odds = weights[0] / weights[1] * np.sqrt(variances[1] / variances[0])
        for i in range(centres.size):
            exponent = (centres[i] - means[1]) ** 2 / variances[1] - (centres[i] - means[0]) ** 2 / variances[0]
            upper[i] = 1 / (1 + odds * np.exp(exponent / 2))
    return weights, means, variances
