"""Enhanced linear correlation matching (ELCM) and ELCM-QDA, as published."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.misr.features import Features, Image
from streamproc.codes import UNDETERMINED

SD_THRESHOLD = 2.0
CORR_THRESHOLD = 0.75
ONE_CLASS_PERCENT = 98

Mask = NDArray[np.uint8]
Doubles = NDArray[np.float64]

_RIDGE = 1e-9


def elcm(features: Features, ndai_threshold: float) -> Mask:
    """The paper's rule, as a uint8 mask (rows, columns): 0 clear, 1 cloudy, 255 undetermined.

    A pixel is clear if SD is under 2 W m-2 sr-1 um-1, or if CORR is over 0.75 and NDAI is under `ndai_threshold`. It
    is undetermined if the answer depends on a feature that is missing.
    """
    ndai, sd, corr = features
    threshold = np.float32(ndai_threshold)
    clear = (sd < SD_THRESHOLD) | ((corr > CORR_THRESHOLD) & (ndai < threshold))
    cloudy = (sd >= SD_THRESHOLD) & ((corr <= CORR_THRESHOLD) | (ndai >= threshold))
    return cloudy.view(np.uint8) | (~(clear | cloudy)).view(np.uint8) * np.uint8(UNDETERMINED)


def is_one_class(labels: Mask) -> bool:
    """The 98% rule: the unit is almost wholly clear or wholly cloudy."""
    clear, cloudy = np.count_nonzero(labels == 0), np.count_nonzero(labels == 1)
    return bool(100 * max(clear, cloudy) >= ONE_CLASS_PERCENT * (clear + cloudy))


def elcm_qda(features: Features, labels: Mask) -> Image:
    """The probability of cloud, from 0 to 1, by quadratic discriminant analysis (QDA) of the three features.

    `labels` is the mask from `elcm`, which trains it. The result is float32 (rows, columns), and NaN where a feature
    is missing. If 98% of the labels are of one class, or a class is too small to fit, the result is the labels.
    """
    if not is_one_class(labels) and (log_odds := qda_log_odds(np.stack(features), labels)) is not None:
        return logistic(log_odds)
    return np.where(labels == UNDETERMINED, np.float32(np.nan), labels.astype(np.float32))


def logistic(log_odds: Image) -> Image:
    return np.float32(0.5) + np.float32(0.5) * np.tanh(np.float32(0.5) * log_odds)


def qda_log_odds(values: NDArray[np.float32], labels: Mask) -> Image | None:
    """Log odds of class 1 under two Gaussians fitted to `values` (3, rows, columns), with the classes' own shares
    as priors. NaN where a value is missing; None if a class is too small to have a covariance."""
    flat = np.ascontiguousarray(values, np.float32).reshape(3, -1)
    moments = np.array([_moments(flat, labels.ravel() == label) for label in (0, 1)])
    if moments[:, 0, 0].min() <= 3:
        return None
    # Each class's log density is a quadratic form in (1, values).
    form = np.zeros((4, 4))
    for sign, sums in zip((-1, 1), moments, strict=True):
        count, mean = sums[0, 0], sums[0, 1:] / sums[0, 0]
        covariance = (sums[1:, 1:] - count * np.outer(mean, mean)) / (count - 1) + _RIDGE * np.eye(3)
        centring = np.column_stack([-mean, np.eye(3)])
        form -= sign / 2 * centring.T @ np.linalg.solve(covariance, centring)
        form[0, 0] += sign * (np.log(count) - np.linalg.slogdet(covariance)[1] / 2)
    return _quadratic(flat, form).reshape(labels.shape)


@kernel
def _moments(values: NDArray[np.float32], members: NDArray[np.bool_]) -> Doubles:
    """The sum over the members of the outer products of (1, values)."""
    n = sa = sb = sc = aa = ab = ac = bb = bc = cc = 0.0
    for i in range(members.size):
        a, b, c = np.float64(values[0, i]), np.float64(values[1, i]), np.float64(values[2, i])
        if members[i] and np.isfinite(a + b + c):
            n, sa, sb, sc = n + 1, sa + a, sb + b, sc + c
            aa, ab, ac = aa + a * a, ab + a * b, ac + a * c
            bb, bc, cc = bb + b * b, bc + b * c, cc + c * c
    return np.array(((n, sa, sb, sc), (sa, aa, ab, ac), (sb, ab, bb, bc), (sc, ac, bc, cc)))


@kernel
def _quadratic(values: NDArray[np.float32], form: Doubles) -> Image:
    out = np.empty(values.shape[1], np.float32)
    for i in range(out.size):
        a, b, c = np.float64(values[0, i]), np.float64(values[1, i]), np.float64(values[2, i])
        out[i] = (
            form[0, 0]
            + a * (2 * form[0, 1] + form[1, 1] * a + 2 * form[1, 2] * b + 2 * form[1, 3] * c)
            + b * (2 * form[0, 2] + form[2, 2] * b + 2 * form[2, 3] * c)
            + c * (2 * form[0, 3] + form[3, 3] * c)
        )
    return out
