"""The product's tables of classes: a row for each of the 15, empty where the granule has no such class."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.ml.classes import CLASS_COUNT, NO_CLASS
from streamproc.algorithms.ml.features import FEATURE_NAMES
from streamproc.algorithms.ml.fit import Outcome


def class_tables(outcome: Outcome, class_pixels: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
    gaussians, apart = outcome.model.gaussians, outcome.separability
    rows = gaussians.numbers - 1

    def column(values: NDArray[Any]) -> NDArray[Any]:
        table = (
            np.full(CLASS_COUNT, NO_CLASS, np.uint8) if values.dtype == np.uint8 else np.full(CLASS_COUNT, np.nan, "f4")
        )
        table[rows] = values
        return table

    centres = np.full((CLASS_COUNT, len(FEATURE_NAMES)), np.nan, np.float32)
    centres[np.ix_(rows, gaussians.features)] = gaussians.means
    return {
        "class_centre": centres,
        "class_type": column(outcome.model.types),
        "class_pure": column(outcome.model.pure.astype(np.uint8)),
        "class_pixels": class_pixels.astype(np.int32),
        "class_neighbour": column(
            np.where(apart.neighbour < 0, np.uint8(NO_CLASS), gaussians.numbers[apart.neighbour])
        ),
        "class_separability": column(apart.distance),
        "class_noise_distance": column(apart.noise_distance),
        "class_confidence": column(apart.confidence),
        "classification_matrix": outcome.fit.matrix,
    }
