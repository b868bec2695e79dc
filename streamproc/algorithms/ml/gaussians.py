"""Class means and covariances, and the running sums that they come from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.ml.classes import CLASS_COUNT, NO_CLASS

# Like `map`, and in order. A thread pool's `map` spreads the work over its cores.
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

# With fewer members a covariance describes them rather than their class.
MEMBERS_PER_FEATURE = 3
FEWEST_MEMBERS = 30


def smallest_class(feature_count: int) -> int:
    return max(FEWEST_MEMBERS, MEMBERS_PER_FEATURE * feature_count)


@dataclass(frozen=True)
class Gaussians:
    numbers: NDArray[np.uint8]
    """(classes,): each one's number, 1-15, rising."""
    features: NDArray[np.intp]
    """(features,): the rows of a feature matrix that they describe."""
    means: NDArray[np.float64]
    """(classes, features)."""
    covariances: NDArray[np.float64]
    """(classes, features, features), positive definite."""

    def marginal(self, features: Sequence[int]) -> "Gaussians":
        """The same classes, seen through those of their features that are listed."""
        kept = np.flatnonzero(np.isin(self.features, features))
        return Gaussians(self.numbers, self.features[kept], self.means[:, kept], self.covariances[:, kept][:, :, kept])

    def only(self, kept: NDArray[np.bool_]) -> "Gaussians":
        return Gaussians(self.numbers[kept], self.features, self.means[kept], self.covariances[kept])

    def drawn_towards(self, other: "Gaussians", shares: NDArray[np.float64]) -> "Gaussians":
        """Each class moved by its share of the way to the class of the same number in `other`, if there is one."""
        _, ours, theirs = np.intersect1d(self.numbers, other.numbers, return_indices=True)
        means, covariances = self.means.copy(), self.covariances.copy()
        means[ours] += shares[ours, None] * (other.means[theirs] - means[ours])
        # Inverses are blended, since in a blend of covariances a few stray members would set the narrow directions.
        own, others = np.linalg.inv(covariances[ours]), np.linalg.inv(other.covariances[theirs])
        covariances[ours] = np.linalg.inv(own + shares[ours, None, None] * (others - own))
        return Gaussians(self.numbers, self.features, means, covariances)


class Moments:
    """Each class's count, sums and sums of products. Only pixels that change class cost anything to follow."""

    def __init__(self, features: NDArray[np.intp], origin: NDArray[np.float64]) -> None:
        self._features = features
        self._origin = origin
        # A leading 1 in each pixel's vector makes one outer product hold all three.
        self._sums = np.zeros((CLASS_COUNT + 1, len(features) + 1, len(features) + 1))

    def change(self, part: NDArray[np.float32], old: NDArray[np.uint8], new: NDArray[np.uint8]) -> NDArray[np.float64]:
        """What to `add` when the pixels of `part` go from the old classes to the new."""
        sums = np.zeros_like(self._sums)
        _move_pixels(part, self._features, self._origin, old, new, sums)
        return sums

    def add(self, change: NDArray[np.float64]) -> None:
        self._sums += change

    @property
    def counts(self) -> NDArray[np.int64]:
        """By class number."""
        return np.rint(self._sums[:, 0, 0]).astype(np.int64)

    def gaussians(self, noise: NDArray[np.float64]) -> Gaussians | None:
        """The classes large enough to have a covariance. Adding the noise's variance keeps each one invertible."""
        numbers = np.flatnonzero(self.counts >= smallest_class(len(self._features)))
        if len(numbers) == 0:
            return None
        return Gaussians(numbers.astype(np.uint8), self._features, *self._describe(self._sums[numbers], noise))

    def overall_covariance(self, noise: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._describe(self._sums.sum(axis=0, keepdims=True), noise)[1][0]

    def _describe(
        self, lower: NDArray[np.float64], noise: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        sums = np.tril(lower) + np.tril(lower, -1).transpose(0, 2, 1)
        counts = sums[:, :1, :1]
        means = sums[:, 1:, :1] / counts
        covariances = (sums[:, 1:, 1:] - counts * means * means.transpose(0, 2, 1)) / (counts - 1)
        return means[:, :, 0] + self._origin, covariances + np.diag(noise[self._features] ** 2)


@kernel
def _move_pixels(
    part: NDArray[np.float32],
    used: NDArray[np.intp],
    origin: NDArray[np.float64],
    old: NDArray[np.uint8],
    new: NDArray[np.uint8],
    sums: NDArray[np.float64],
) -> None:
    """Float64 here: a class's smallest variance is a millionth of its largest."""
    size = len(used) + 1
    vector = np.ones(size)
    for pixel in range(part.shape[1]):
        if old[pixel] == new[pixel]:
            continue
        for row in range(1, size):
            vector[row] = part[used[row - 1], pixel] - origin[row - 1]
        for number, sign in ((old[pixel], -1.0), (new[pixel], 1.0)):
            if number != NO_CLASS:
                for row in range(size):
                    scaled = sign * vector[row]
                    for column in range(row + 1):
                        sums[number, row, column] += scaled * vector[column]
