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
from streamproc.algorithms.ml.members import own_types
from streamproc.algorithms.ml.sample import Pixels

# A pixel this much farther from its class than a typical member is something that no class describes.
STRANGER_MISFIT = 6.0

# A pixel that is judged alone is never given as certain, nor as even odds.
_SUREST, _LEAST_SURE = 0.99, 0.55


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
    pure: NDArray[np.bool_]
    """Whether the class speaks for all its members."""
    fine_texture: bool

    @cached_property
    def classifier(self) -> Classifier:
        return Classifier(self.gaussians, SIDE_OF_TYPE[self.types])

    def label(self, pixels: Pixels, wanted: NDArray[np.bool_], into: Labels) -> NDArray[np.int64]:
        """Classify the wanted pixels, and count those of classes 1-15.

        Strangers, and members of classes that are not pure, are judged one by one. Failing that they keep the fallback.
        """
        found = self.classifier.assign(pixels.features, wanted)
        type_of_class, impure = np.zeros(256, np.uint8), np.zeros(256, bool)
        type_of_class[self.gaussians.numbers], impure[self.gaussians.numbers] = self.types, ~self.pure
        alone = impure.take(found.classes) | (found.misfit > STRANGER_MISFIT)
        own = own_types(pixels, self.fine_texture, alone)
        return _label(
            found.classes, found.misfit, found.cloud_lead, alone, own, type_of_class,
            into.cloudy, into.probability, into.classes, into.types,
        )  # fmt: skip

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
    misfit: NDArray[np.float32],
    cloud_lead: NDArray[np.float32],
    alone: NDArray[np.bool_],
    own: NDArray[np.uint8],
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
        kind, lead = type_of_class[found[pixel]], cloud_lead[pixel]
        odds = (lead > 0) * 1.0 if abs(lead) >= DECISIVE_LEAD else 1 / (1 + np.exp(-lead / np.float32(2)))
        if not alone[pixel]:
            types[pixel], cloudy[pixel], probability[pixel] = kind, SIDE_OF_TYPE[kind], odds
            continue
        stranger, side = misfit[pixel] > STRANGER_MISFIT, SIDE_OF_TYPE[own[pixel]]
        if side == NEITHER:
            borne_out = cloudy[pixel] == SIDE_OF_TYPE[kind] and not stranger
            types[pixel] = kind if borne_out else own[pixel]
            continue
        types[pixel] = kind if side == SIDE_OF_TYPE[kind] and not stranger else own[pixel]
        # Three witnesses: the classes, the threshold tests where they ran, and the pixel's own spectrum.
        tests = probability[pixel] if cloudy[pixel] < NEITHER else side
        agreement = min(max(1 - abs(side - (odds + tests + side) / 3), _LEAST_SURE), _SUREST)
        cloudy[pixel], probability[pixel] = side, agreement if side else 1 - agreement
    return counts
