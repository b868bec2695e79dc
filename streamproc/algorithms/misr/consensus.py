"""The MISR product's mask: ELCM-QDA on features that are averaged over neighbouring pixels."""

import numpy as np

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.misr.elcm import CORR_THRESHOLD, SD_THRESHOLD, Mask, is_one_class, logistic, qda_log_odds
from streamproc.algorithms.misr.features import Features, Image
from streamproc.codes import UNDETERMINED

WINDOW = 5
"""The side of a neighbourhood, in pixels."""
GROUND_CORR = 0.85
"""Cloud appears shifted from one camera to the next. Where the cameras correlate this well, they see the ground."""

_LEAST_SD = np.float32(0.05)  # about one count


def cloud_probability(features: Features, ndai_threshold: float) -> Image:
    """The probability of cloud that MISR products hold: float32 (rows, columns), from 0 to 1.

    It is NaN only where SD is. Where CORR is missing, SD gives the first labels, QDA refines them with NDAI, and
    `ndai_threshold` plays no part.
    """
    probability = np.full(features.sd.shape, np.nan, np.float32)
    # A third of a unit's columns lie beside the swath.
    if (used := np.flatnonzero(np.isfinite(features.sd).any(axis=0))).size:
        swath = np.s_[:, used[0] : used[-1] + 1]
        ndai, sd, corr = (np.ascontiguousarray(feature[swath]) for feature in features)
        probability[swath] = _probability(ndai, sd, corr, ndai_threshold)
    return probability


def _probability(ndai: Image, sd: Image, corr: Image, ndai_threshold: float) -> Image:
    # SD spans three decades, and only its logarithm is near enough to Gaussian in each class.
    log_sd = np.log(np.maximum(sd, _LEAST_SD))
    excess = neighbourhood_mean(ndai, sd) - np.float32(ndai_threshold)
    correlation = neighbourhood_mean(corr, sd)
    # Both slopes and low cloud raise NDAI, so a higher NDAI needs a higher correlation to count as ground.
    ground = correlation > np.float32(GROUND_CORR) + np.maximum(excess, 0)
    smooth = neighbourhood_mean(log_sd, sd) < np.float32(np.log(SD_THRESHOLD))
    cloudy = ~(smooth | ((correlation > CORR_THRESHOLD) & (excess < 0)) | ground)
    labels = cloudy.view(np.uint8) | np.isnan(sd).view(np.uint8) * np.uint8(UNDETERMINED)
    probability = _relabelled([log_sd, ndai, corr], labels)
    probability *= ~ground
    return neighbourhood_mean(probability, sd)


def decide(probability: Image) -> Mask:
    """1 where the probability is over a half, 0 elsewhere, and 255 where it is NaN."""
    return (probability > 0.5).view(np.uint8) | np.isnan(probability).view(np.uint8) * np.uint8(UNDETERMINED)


def _relabelled(values: list[Image], labels: Mask) -> Image:
    """QDA trained on the labels. A pixel that lacks the third value uses two, and one with fewer keeps its label."""
    probability = np.full(labels.shape, np.nan, np.float32)
    pending = labels != UNDETERMINED
    if not is_one_class(labels):
        # A value that is the same everywhere drops out of the odds.
        for used in (values, [*values[:2], np.zeros_like(probability)]):
            helps = pending.any() and (pending & np.isfinite(used[1]) & np.isfinite(used[2])).any()
            if helps and (log_odds := qda_log_odds(np.stack(used), labels)) is not None:
                np.copyto(probability, logistic(log_odds), where=pending)
                pending &= np.isnan(probability)
    np.copyto(probability, labels, where=pending)
    return probability


def neighbourhood_mean(image: Image, where: Image) -> Image:
    """The mean of the known values around each pixel; NaN if there are none, or if `where` is NaN."""
    return _neighbourhood_mean(np.ascontiguousarray(image, np.float32), np.ascontiguousarray(where, np.float32))


@kernel
def _neighbourhood_mean(image: Image, where: Image) -> Image:
    rows, columns = image.shape
    reach = WINDOW // 2
    means = np.empty((rows, columns), np.float32)
    totals, counts = np.zeros(columns + 2 * reach, np.float32), np.zeros(columns + 2 * reach, np.float32)
    for row in range(rows):
        for column in range(columns):
            totals[column + reach] = counts[column + reach] = 0
        for near in range(max(row - reach, 0), min(row + reach + 1, rows)):
            for column in range(columns):
                value = image[near, column]
                totals[column + reach] += value if value == value else np.float32(0)
                counts[column + reach] += np.float32(value == value)
        for column in range(columns):
            total = count = np.float32(0)
            for step in range(WINDOW):
                total += totals[column + step]
                count += counts[column + step]
            means[row, column] = total / count if where[row, column] == where[row, column] else np.nan
    return means
