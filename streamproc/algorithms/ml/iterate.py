"""Section 3: estimate the classes, reassign the pixels, and repeat until few change."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.ml.assign import Classifier
from streamproc.algorithms.ml.classes import CLASS_COUNT, NO_CLASS
from streamproc.algorithms.ml.gaussians import Gaussians, Moments, Spread

SETTLED_PERCENT = 6.0
# In a warm start each stored class counts as this share of the pixels. Without it small classes drift along the
# cloud's edge for many rounds, and the mask gets no better.
EARLIER_WEIGHT = 0.5
# Work is cut at fixed places and summed in order, so the thread count cannot change a digit.
PART_PIXELS = 8192

Parts = Sequence[NDArray[np.float32]]


@dataclass(frozen=True)
class Fit:
    gaussians: Gaussians
    classes: NDArray[np.uint8]
    """Each pixel's class after the last iteration."""
    matrix: NDArray[np.float32]
    """The last classification matrix: percent of class i + 1 that went to class j + 1. NaN rows had no members."""
    overall_covariance: NDArray[np.float64]
    iterations: int
    converged: bool


def cut(values: NDArray) -> list[NDArray]:
    """Contiguous parts along the pixel axis, which is the last."""
    starts = range(0, values.shape[-1], PART_PIXELS)
    return [np.ascontiguousarray(values[..., start : start + PART_PIXELS]) for start in starts]


def iterate(
    parts: Parts,
    features: NDArray[np.intp],
    classes: NDArray[np.uint8],
    noise: NDArray[np.float64],
    max_iterations: int = 20,
    spread: Spread = map,
    earlier: Gaussians | None = None,
) -> Fit | None:
    """Iterate from `classes` on a `cut` feature matrix without gaps. None if no class is large enough.

    `earlier` classes, on the same features, anchor the iteration. The result is from this granule's pixels alone.
    """
    moments = Moments(features, parts[0][features].mean(axis=1, dtype=np.float64))

    def follow(old: NDArray[np.uint8], new: NDArray[np.uint8]) -> Gaussians | None:
        for change in spread(lambda job: moments.change(*job), zip(parts, cut(old), cut(new), strict=True)):
            moments.add(change)
        return moments.gaussians(noise)

    gaussians = follow(np.full_like(classes, NO_CLASS), classes)
    if earlier and gaussians:
        # A new class is anchored to the pixels that it was seeded with, or new snow would slide into its cloud.
        earlier = gaussians.drawn_towards(earlier, np.ones(len(gaussians.numbers)))
    iterations = 0
    while gaussians is not None:
        previous = classes
        if earlier:
            members = moments.counts[gaussians.numbers] / len(classes)
            gaussians = gaussians.drawn_towards(earlier, EARLIER_WEIGHT / (EARLIER_WEIGHT + members))
        classes = np.concatenate([part.classes for part in spread(Classifier(gaussians).assign, parts)])
        iterations += 1
        matrix = classification_matrix(previous, classes)
        # A class that was dropped has lost all its members, and cannot settle.
        converged = bool((100 - matrix.diagonal()[gaussians.numbers - 1] < SETTLED_PERCENT).all())
        gaussians = follow(previous, classes)
        if gaussians is not None and (converged or iterations == max_iterations):
            return Fit(gaussians, classes, matrix, moments.overall_covariance(noise), iterations, converged)
    return None


def classification_matrix(before: NDArray[np.uint8], after: NDArray[np.uint8]) -> NDArray[np.float32]:
    pairs = np.bincount(before.astype(np.intp) << 8 | after, minlength=1 << 16).reshape(256, 256)
    counts = pairs[1 : CLASS_COUNT + 1, 1 : CLASS_COUNT + 1]
    with np.errstate(invalid="ignore"):
        return (100 * counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)
