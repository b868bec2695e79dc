"""Equations 2 and 3: each pixel goes to the class at the smallest distance."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.ml.classes import CLEAR, CLOUD, NEITHER, NO_CLASS
from streamproc.algorithms.ml.gaussians import Gaussians
from streamproc.algorithms.ml.simd import LANES, add, any_at_most, load, multiply_add, splat, store, where_less

# A lead of this much in distance is odds of 160,000 to 1. Larger ones are not worked out.
DECISIVE_LEAD = 24.0
_BLOCK = 6
# A pixel that lacks more than this share of the features is not classified.
MOST_MISSING = 0.25


@dataclass(frozen=True)
class Assignment:
    """One value a pixel."""

    classes: NDArray[np.uint8]
    """The class number, or NO_CLASS."""
    misfit: NDArray[np.float32]
    """Squared Mahalanobis distance to that class, per feature: about 1 for a typical member."""
    cloud_lead: NDArray[np.float32]
    """Distance to the nearest clear class less that to the nearest cloud class, within +-DECISIVE_LEAD."""

    @classmethod
    def empty(cls, pixels: int) -> "Assignment":
        return cls(np.full(pixels, NO_CLASS, np.uint8), np.zeros(pixels, np.float32), np.zeros(pixels, np.float32))

    @classmethod
    def join(cls, parts: Iterable["Assignment"]) -> "Assignment":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class Classifier:
    """Gaussians, factored and packed for the kernel. `sides` has CLEAR, CLOUD or NEITHER for each class."""

    def __init__(self, gaussians: Gaussians, sides: NDArray[np.uint8] | None = None) -> None:
        self.gaussians = gaussians
        classes, features = gaussians.means.shape
        self._sides = np.full(classes, NEITHER, np.uint8) if sides is None else sides
        self._marginals: dict[int, Classifier] = {}

        factors = np.linalg.cholesky(gaussians.covariances)
        whitening = np.tril(np.linalg.inv(factors))
        # Float32 keeps its digits for the differences that matter only if the large common part is taken out first.
        self._origin = gaussians.means.mean(axis=0).astype(np.float32)
        padded = -(-features // _BLOCK) * _BLOCK
        weights = np.zeros((classes, padded, padded), np.float32)
        weights[:, :features, :features] = whitening
        self._offsets = np.zeros((classes, padded), np.float32)
        self._offsets[:, :features] = -np.einsum("kij,kj->ki", whitening, gaussians.means - self._origin)
        self._weights = np.ascontiguousarray(weights.reshape(classes, -1, _BLOCK, padded).transpose(0, 1, 3, 2))
        self._log_determinants = 2 * np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1).astype(np.float32)

    def assign(
        self, features: NDArray[np.float32], wanted: NDArray[np.bool_] | None = None, into: Assignment | None = None
    ) -> Assignment:
        """Classify the wanted columns of `features` (features, pixels). A pixel with gaps goes by what it has."""
        features = np.ascontiguousarray(features, np.float32)
        wanted = np.ones(features.shape[1], bool) if wanted is None else wanted
        result = into or Assignment.empty(features.shape[1])
        if self._assign_complete(features, wanted, result):
            self._assign_with_gaps(features, np.flatnonzero(wanted & (result.classes == NO_CLASS)), result)
        return result

    def _assign_complete(self, features: NDArray[np.float32], wanted: NDArray[np.bool_], into: Assignment) -> int:
        return _assign(
            features, self.gaussians.features, wanted, self._origin, self._weights, self._offsets,
            self._log_determinants, self._sides, self.gaussians.numbers, into.classes, into.misfit, into.cloud_lead,
        )  # fmt: skip

    def _assign_with_gaps(self, features: NDArray[np.float32], pixels: NDArray[np.intp], into: Assignment) -> None:
        used = self.gaussians.features
        gaps = _gap_patterns(features, used, pixels)
        few = np.bitwise_count(gaps) <= MOST_MISSING * len(used)
        order = np.argsort(gaps[few], kind="stable")
        patterns, starts = np.unique(gaps[few][order], return_index=True)
        for pattern, members in zip(patterns.tolist(), np.split(pixels[few][order], starts[1:]), strict=False):
            marginal = self._marginals.get(pattern)
            if marginal is None:
                present = [feature for bit, feature in enumerate(used) if not pattern >> bit & 1]
                marginal = Classifier(self.gaussians.marginal(present), self._sides)
                if len(self._marginals) < 256:
                    self._marginals[pattern] = marginal
            part = Assignment.empty(len(members))
            marginal._assign_complete(features.take(members, axis=1), np.ones(len(members), bool), part)
            into.classes[members] = part.classes
            into.misfit[members] = part.misfit
            into.cloud_lead[members] = part.cloud_lead


@kernel
def _gap_patterns(features: NDArray[np.float32], used: NDArray[np.intp], pixels: NDArray[np.intp]) -> NDArray[np.int64]:
    gaps = np.zeros(len(pixels), np.int64)
    for bit in range(len(used)):
        for index in range(len(pixels)):
            if not np.isfinite(features[used[bit], pixels[index]]):
                gaps[index] |= 1 << bit
    return gaps


@kernel
def _assign(  # noqa: C901 - one function, so that the sums stay in registers
    features: NDArray[np.float32],
    used: NDArray[np.intp],
    wanted: NDArray[np.bool_],
    origin: NDArray[np.float32],
    weights: NDArray[np.float32],
    offsets: NDArray[np.float32],
    log_determinants: NDArray[np.float32],
    sides: NDArray[np.uint8],
    numbers: NDArray[np.uint8],
    classes: NDArray[np.uint8],
    misfit: NDArray[np.float32],
    cloud_lead: NDArray[np.float32],
) -> int:
    """Classify LANES pixels at a time, and return how many wanted pixels had gaps.

    A distance is a sum of squares, so it only grows. A class is given up, six terms at a time, once it can change no
    lane's result. That skips most of the work and changes nothing.
    """
    class_count, blocks, padded, _ = weights.shape
    pixels = features.shape[1]
    tile = np.zeros((padded, LANES), np.float32)
    distances = np.empty((class_count, LANES), np.float32)
    nearest = np.empty((3, LANES), np.float32)
    winner = np.empty((2, LANES), np.float32)
    infinity = splat(np.inf)
    favourite = 0
    unclassified = 0

    for first in range(0, pixels, LANES):
        width = min(LANES, pixels - first)
        live = 0
        for lane in range(width):
            live += wanted[first + lane]
        if live == 0:
            continue
        for row in range(len(used)):
            if width == LANES:
                store(tile, row, 0, add(load(features, used[row], first), splat(-origin[row])))
            else:
                for lane in range(width):
                    tile[row, lane] = features[used[row], first + lane] - origin[row]
        if live < LANES:
            for lane in range(LANES):
                if lane >= width or not wanted[first + lane]:
                    tile[0, lane] = np.nan  # such a lane keeps no class alive

        best = infinity
        for side in range(3):
            store(nearest, side, 0, infinity)
        for turn in range(class_count):
            # The last winner goes first: it usually wins again, and then the others are given up early.
            k = favourite if turn == 0 else turn - (turn <= favourite)
            rival = load(nearest, sides[k], 0)
            limit = best if sides[k] == NEITHER else add(best, splat(DECISIVE_LEAD))
            limit = where_less(rival, limit, rival, limit)
            distance = splat(log_determinants[k])
            for block in range(blocks):
                if not any_at_most(distance, limit):
                    distance = infinity
                    break
                top = block * _BLOCK
                z0, z1, z2 = splat(offsets[k, top]), splat(offsets[k, top + 1]), splat(offsets[k, top + 2])
                z3, z4, z5 = splat(offsets[k, top + 3]), splat(offsets[k, top + 4]), splat(offsets[k, top + 5])
                for row in range(top + _BLOCK):
                    x = load(tile, row, 0)
                    z0 = multiply_add(splat(weights[k, block, row, 0]), x, z0)
                    z1 = multiply_add(splat(weights[k, block, row, 1]), x, z1)
                    z2 = multiply_add(splat(weights[k, block, row, 2]), x, z2)
                    z3 = multiply_add(splat(weights[k, block, row, 3]), x, z3)
                    z4 = multiply_add(splat(weights[k, block, row, 4]), x, z4)
                    z5 = multiply_add(splat(weights[k, block, row, 5]), x, z5)
                distance = multiply_add(z2, z2, multiply_add(z1, z1, multiply_add(z0, z0, distance)))
                distance = multiply_add(z5, z5, multiply_add(z4, z4, multiply_add(z3, z3, distance)))
            store(distances, k, 0, distance)
            store(nearest, sides[k], 0, where_less(distance, rival, distance, rival))
            best = where_less(distance, best, distance, best)

        # In class order, so that a tie goes the same way whichever class was tried first.
        best = infinity
        index = splat(-1.0)
        for k in range(class_count):
            distance = load(distances, k, 0)
            index = where_less(distance, best, splat(k), index)
            best = where_less(distance, best, distance, best)
        store(winner, 0, 0, index)
        store(winner, 1, 0, best)

        per_feature = np.float32(1 / len(used))
        for lane in range(width):
            if winner[0, lane] >= 0:
                favourite = int(winner[0, lane])
                classes[first + lane] = numbers[favourite]
                misfit[first + lane] = (winner[1, lane] - log_determinants[favourite]) * per_feature
                to_clear = min(nearest[CLEAR, lane] - winner[1, lane], np.float32(DECISIVE_LEAD))
                to_cloud = min(nearest[CLOUD, lane] - winner[1, lane], np.float32(DECISIVE_LEAD))
                cloud_lead[first + lane] = to_clear - to_cloud
            else:
                unclassified += wanted[first + lane]
    return unclassified
