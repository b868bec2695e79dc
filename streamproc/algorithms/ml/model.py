"""Identified classes: what a granule is classified with, and what a later pass starts from."""

import base64
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.ml.assign import CLEAR, CLOUD, DECISIVE_LEAD, NEITHER, Classifier
from streamproc.algorithms.ml.classes import CLASS_COUNT, NO_CLASS, SceneType
from streamproc.algorithms.ml.features import FEATURE_INDEX, FEATURE_NAMES
from streamproc.algorithms.ml.gaussians import Gaussians

# A pixel this much farther from its class than a typical member is something that no class describes.
STRANGER_MISFIT = 6.0

SIDE_OF_TYPE = np.array([CLEAR if t.is_clear else CLOUD if t.is_cloud else NEITHER for t in SceneType], np.uint8)
_UNDECIDED = int(SceneType.UNDECIDED)


@dataclass(frozen=True)
class Labels:
    """One value a pixel. `cloudy` and `probability` come filled from the threshold mask, which is the fallback."""

    cloudy: NDArray[np.uint8]
    probability: NDArray[np.float32]
    classes: NDArray[np.uint8]
    types: NDArray[np.uint8]


@dataclass(frozen=True)
class Model:
    gaussians: Gaussians
    types: NDArray[np.uint8]
    """Each class's SceneType."""

    @cached_property
    def classifier(self) -> Classifier:
        return Classifier(self.gaussians, SIDE_OF_TYPE[self.types])

    @cached_property
    def type_of_class(self) -> NDArray[np.uint8]:
        """By class number, for every byte."""
        table = np.full(256, _UNDECIDED, np.uint8)
        table[self.gaussians.numbers] = self.types
        return table

    def label(self, features: NDArray[np.float32], wanted: NDArray[np.bool_], into: Labels) -> NDArray[np.int64]:
        """Classify the wanted pixels, and count those of classes 1-15.

        Strangers, and members of mixed or undecided classes, keep the fallback.
        """
        found = self.classifier.assign(features, wanted)
        return _label(found.classes, found.misfit, found.cloud_lead, self.type_of_class, *vars(into).values())

    def to_json(self) -> dict[str, Any]:
        lower = np.tril_indices(len(self.gaussians.features))
        # Factors, not covariances: their product is positive definite however they were rounded.
        factors = np.linalg.cholesky(self.gaussians.covariances)[:, lower[0], lower[1]]
        return {
            "features": [FEATURE_NAMES[feature] for feature in self.gaussians.features],
            "classes": self.gaussians.numbers.tolist(),
            "types": [SceneType(code).name.lower() for code in self.types.tolist()],
            "centres": self.gaussians.means.round(6).tolist(),
            "cholesky_factors": base64.b64encode(factors.astype("<f4").tobytes()).decode(),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Model":
        """Raises ValueError if `stored` is not what `to_json` gives."""
        try:
            features = np.array([FEATURE_INDEX[name] for name in stored["features"]], np.intp)
            numbers = np.array(stored["classes"], np.uint8)
            types = np.array([SceneType[name.upper()] for name in stored["types"]], np.uint8).reshape(len(numbers))
            means = np.array(stored["centres"], float).reshape(len(numbers), len(features))
            packed = np.frombuffer(base64.b64decode(stored["cholesky_factors"]), "<f4")
        except (KeyError, TypeError, AttributeError, OverflowError) as error:
            raise ValueError(f"stored classes are damaged: {error!r}") from None
        factors = np.zeros((len(numbers), len(features), len(features)))
        factors[:, *np.tril_indices(len(features))] = packed.reshape(len(numbers), -1)
        covariances = factors @ factors.transpose(0, 2, 1)
        if not np.isfinite(np.linalg.cholesky(covariances)).all() or not np.isfinite(means).all():
            raise ValueError("stored classes are damaged: not finite")
        return cls(Gaussians(numbers, features, means, covariances), types)


@kernel
def _label(
    found: NDArray[np.uint8],
    misfit: NDArray[np.float32],
    cloud_lead: NDArray[np.float32],
    type_of_class: NDArray[np.uint8],
    cloudy: NDArray[np.uint8],
    probability: NDArray[np.float32],
    classes: NDArray[np.uint8],
    types: NDArray[np.uint8],
) -> NDArray[np.int64]:
    counts = np.zeros(CLASS_COUNT, np.int64)
    for pixel in range(len(found)):
        if found[pixel] == NO_CLASS:
            continue
        classes[pixel] = found[pixel]
        counts[found[pixel] - 1] += 1
        types[pixel] = type_of_class[found[pixel]] if misfit[pixel] <= STRANGER_MISFIT else _UNDECIDED
        side = SIDE_OF_TYPE[types[pixel]]
        if side != NEITHER:
            cloudy[pixel] = side
            lead = cloud_lead[pixel]
            probability[pixel] = side if abs(lead) > DECISIVE_LEAD - 0.01 else 1 / (1 + np.exp(-lead / 2))
    return counts
