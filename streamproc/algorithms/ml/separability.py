"""Equations 4 and 5: how far apart the classes are, and how much of that noise could explain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Separability:
    """One value a class; NaN, or -1, where there is no class to measure against."""

    neighbour: NDArray[np.intp]
    """The index of the nearest other class."""
    distance: NDArray[np.float64]
    noise_distance: NDArray[np.float64]
    confidence: NDArray[np.float64]
    """For a cloud class, the distance to the nearest clear class."""


def separability(
    means: NDArray[np.float64],
    overall_covariance: NDArray[np.float64],
    noise: NDArray[np.float64],
    is_clear: NDArray[np.bool_],
    is_cloud: NDArray[np.bool_],
) -> Separability:
    differences = means[:, None] - means[None]
    scaled = differences @ np.linalg.inv(overall_covariance)
    distances = (scaled * differences).sum(axis=2)
    np.fill_diagonal(distances, np.inf)
    each, neighbour = np.arange(len(means)), distances.argmin(axis=1)
    found = np.isfinite(distances[each, neighbour])
    to_clear = np.where(is_clear, distances, np.inf).min(axis=1)
    return Separability(
        neighbour=np.where(found, neighbour, -1),
        distance=np.where(found, distances[each, neighbour], np.nan),
        noise_distance=np.where(found, 4 * np.abs(scaled[each, neighbour] @ noise), np.nan),
        confidence=np.where(is_cloud & np.isfinite(to_clear), to_clear, np.nan),
    )
