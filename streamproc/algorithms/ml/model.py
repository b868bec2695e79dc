"""Identified classes: what a granule is classified with, and what a later pass starts from."""

import base64
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.ml.assign import DECISIVE_LEAD, Classifier
from streamproc.algorithms.ml.classes import CLASS_COUNT, NEITHER, NO_CLASS, SIDE_OF_TYPE, SceneType
from streamproc.algorithms.ml.features import FEATURE_INDEX, FEATURE_NAMES
from streamproc.algorithms.ml.gaussians import Gaussians

# A pixel this much farther from its class than a typical member is something that no class describes.
STRANGER_MISFIT = 6.0


@dataclass(frozen=True)
class Labels:
    """One value a pixel. `cloudy` is left as it is for the members of a class that is not pure."""

    cloudy: NDArray[np.uint8]
    probability: NDArray[np.float32]
    classes: NDArray[np.uint8]


@dataclass(frozen=True)
class Model:
    gaussians: Gaussians
    types: NDArray[np.uint8]
    """Each class's SceneType."""
    pure: NDArray[np.bool_]
    """Whether nearly all its members, judged one by one, are on the class's side."""
    fine_texture: bool

    @cached_property
    def classifier(self) -> Classifier:
        return Classifier(self.gaussians, SIDE_OF_TYPE[self.types])

    @cached_property
    def _without_sides(self) -> Classifier:
        return Classifier(self.gaussians)

    def label(self, features: NDArray[np.float32], wanted: NDArray[np.bool_], into: Labels) -> NDArray[np.int64]:
        """Classify the wanted pixels, and count those of classes 1-15."""
        found = self.classifier.assign(features, wanted)
        side_of_class = np.full(256, NEITHER, np.uint8)
        side_of_class[self.gaussians.numbers] = np.where(self.pure, SIDE_OF_TYPE[self.types], NEITHER)
        return _label(found.classes, found.cloud_lead, side_of_class, into.cloudy, into.probability, into.classes)

    def sort(
        self, features: NDArray[np.float32], wanted: NDArray[np.bool_], classes: NDArray[np.uint8]
    ) -> NDArray[np.int64]:
        """As `label`, but only the classes. That is quicker, since no rival class's distance is needed."""
        found = self._without_sides.assign(features, wanted).classes
        np.copyto(classes, found, where=wanted)
        return np.bincount(found, minlength=CLASS_COUNT + 1)[1 : CLASS_COUNT + 1]

    def to_json(self) -> dict[str, Any]:
        lower = np.tril_indices(len(self.gaussians.features))
        # Factors, not covariances: their product is positive definite however they were rounded.
        factors = np.linalg.cholesky(self.gaussians.covariances)[:, lower[0], lower[1]]
        return {
            "features": [FEATURE_NAMES[feature] for feature in self.gaussians.features],
            "classes": self.gaussians.numbers.tolist(),
            "types": [SceneType(code).name.lower() for code in self.types.tolist()],
            "pure": self.pure.tolist(),
            "fine_texture": self.fine_texture,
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
            pure, fine_texture = np.array(stored["pure"], bool).reshape(len(numbers)), bool(stored["fine_texture"])
            means = np.array(stored["centres"], float).reshape(len(numbers), len(features))
            packed = np.frombuffer(base64.b64decode(stored["cholesky_factors"]), "<f4")
        except (KeyError, TypeError, AttributeError, OverflowError) as error:
            raise ValueError(f"stored classes are damaged: {error!r}") from None
        factors = np.zeros((len(numbers), len(features), len(features)))
        factors[:, *np.tril_indices(len(features))] = packed.reshape(len(numbers), -1)
        covariances = factors @ factors.transpose(0, 2, 1)
        if not np.isfinite(np.linalg.cholesky(covariances)).all() or not np.isfinite(means).all():
            raise ValueError("stored classes are damaged: not finite")
        if len(numbers) == 0 or not np.isin(numbers, range(1, CLASS_COUNT + 1)).all():
            raise ValueError(f"stored classes are damaged: not numbered from 1 to {CLASS_COUNT}")
        return cls(Gaussians(numbers, features, means, covariances), types, pure, fine_texture)


@kernel
def _label(
    found: NDArray[np.uint8],
    cloud_lead: NDArray[np.float32],
    side_of_class: NDArray[np.uint8],
    cloudy: NDArray[np.uint8],
    probability: NDArray[np.float32],
    classes: NDArray[np.uint8],
) -> NDArray[np.int64]:
    counts = np.zeros(CLASS_COUNT, np.int64)
    for pixel in range(len(found)):
        if found[pixel] == NO_CLASS:
            continue
        classes[pixel] = found[pixel]
        counts[found[pixel] - 1] += 1
        side, lead = side_of_class[found[pixel]], cloud_lead[pixel]
        if side != NEITHER:
            cloudy[pixel] = side
            probability[pixel] = side if abs(lead) >= DECISIVE_LEAD else 1 / (1 + np.exp(-lead / np.float32(2)))
    return counts
